"""Symmetric banded matrices, whose algebra takes time and memory in proportion to their size.

One is stored as LAPACK's lower band, transposed: `band[j, i - j]` is the entry `(i, j)`, `i >= j`.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy.linalg import lapack
from threadpoolctl import ThreadpoolController

from covlib.tracking.delays import Floats

one_thread = ThreadpoolController().wrap(limits=1, user_api="blas")
"""A decorator. On matrices this small, more threads only wait for each other."""


def solve(band: Floats, right: Floats) -> tuple[Floats, Floats]:
    """A system's solution, and its Cholesky factor, which takes the place of the matrix."""
    lower, solution, failed = lapack.dpbsv(band.T, right, lower=True, overwrite_ab=True)
    if failed:
        raise np.linalg.LinAlgError("The matrix is not positive definite.")
    return solution, lower.T


def inverse(lower: Floats) -> Floats:
    """The entries of a matrix's inverse that lie within the band, from its Cholesky factor.

    It is Takahashi's recursion. With the factor's transpose cut into square blocks, U on the
    diagonal and V beside it, and Σ the inverse's next block on the diagonal, G = U⁻¹ V gives its
    own: U⁻¹ U⁻ᵀ + G Σ Gᵀ, with -G Σ beside it.
    """
    size, width = lower.shape
    blocks = math.ceil(size / width)
    padded = np.zeros((blocks * width, width))
    padded[:size], padded[size:, 0] = lower, 1
    result = np.empty_like(padded)
    later = np.zeros((width, width))
    for block in reversed(range(blocks)):
        rows = slice(block * width, (block + 1) * width)
        upper = np.zeros((width, 2 * width))
        _diagonals(upper)[:] = padded[rows]
        own = lapack.dtrtri(upper[:, :width])[0]
        gain = own @ upper[:, width:]
        across = -gain @ later
        later = own @ own.T - across @ gain.T
        result[rows] = _diagonals(np.hstack([later, across]))
    return result[:size]


def _diagonals(wide: Floats) -> Floats:
    """A view of a matrix twice as wide as high, in which each row starts at the diagonal."""
    down, along = wide.strides
    return as_strided(wide, (len(wide), len(wide)), (down + along, along))
