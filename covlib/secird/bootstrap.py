"""An interval for Rt from refitting resampled data."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.ndimage import gaussian_filter1d

from covlib.errors import InputError
from covlib.secird.model import WINDOW_PARAMETERS
from covlib.secird.windows import WindowFit

BLOCK_DAYS = 5
"""Days in a block of the bootstrap: about the cube root of a first wave's, the usual rule."""


def resample(
    observed: pd.DataFrame, fitted: pd.DataFrame, rng: np.random.Generator
) -> pd.DataFrame:
    """A wild block bootstrap: the residuals keep their dates, and blocks of them flip sign.

    That preserves how their size changes over time and how they go together, across series and
    from day to day. On the square-root scale a flipped count cannot fall far below zero.
    """
    centre = np.sqrt(fitted.to_numpy().clip(min=0))
    seen = observed.reindex(index=fitted.index, columns=fitted.columns).to_numpy(float)
    block = (np.arange(len(fitted)) + rng.integers(BLOCK_DAYS)) // BLOCK_DAYS
    signs = rng.choice([-1.0, 1.0], block[-1] + 1)[block, np.newaxis]
    roots = centre + signs * (np.sqrt(seen.clip(min=0)) - centre)
    return pd.DataFrame(roots.clip(min=0) ** 2, *fitted.axes)


def rt_interval(
    observed: pd.DataFrame,
    fit: WindowFit,
    refit: Callable[[pd.DataFrame], WindowFit],
    resamples: int = 199,
    level: float = 0.9,
    seed: int = 0,
    fitted: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """The `low` and `high` percentiles, day by day, of Rt from `refit` on resampled data.

    `fitted` is the model's value of the observed series, where those are not its own four.
    """
    if not 0 < level < 1:
        raise InputError(f"The level must lie between 0 and 1, not {level}.")
    fewest = round(2 / (1 - level)) - 1
    if resamples < fewest:
        raise InputError(f"A {level:.0%} interval needs at least {fewest} resamples.")
    rng = np.random.default_rng(seed)
    centre = fit.trajectory if fitted is None else fitted
    tables = [resample(observed, centre, rng) for _ in range(resamples)]
    # Threads are enough: the compiled solver releases the interpreter's lock.
    curves = Parallel(-1, prefer="threads")(delayed(lambda t: refit(t).rt)(t) for t in tables)
    # Weibull's positions give the band the same expected content for any number of resamples.
    edges = np.quantile(curves, [(1 - level) / 2, (1 + level) / 2], axis=0, method="weibull")
    return pd.DataFrame(edges.T, fit.rt.index, ["low", "high"])


def smoothed_outbreak(fit: WindowFit, days: float = 4.0) -> WindowFit:
    """An outbreak like the fitted one whose parameters change gradually: a known truth."""
    parameters, moving = fit.parameters.copy(), list(WINDOW_PARAMETERS)
    parameters[moving] = gaussian_filter1d(parameters[moving], days, axis=0, mode="nearest")
    return replace(fit, parameters=parameters)
