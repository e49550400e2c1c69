"""Two measures of association, each with a p-value."""

import numpy as np
import pandas as pd
from scipy import stats

from covlib.engine.model import Floats


def distance_correlation(x: Floats, y: Floats) -> Floats:
    """Of Székely, Rizzo and Bakirov, doi:10.1214/009053607000000505, along the last axis."""
    # The dcor package gives the same, but compiles for half a minute on every import.
    a, b = _centred_distances(x), _centred_distances(y)
    ab, aa, bb = (product.mean(axis=(-2, -1)) for product in (a * b, a * a, b * b))
    return np.sqrt(ab / np.sqrt(aa * bb))


def association(x: pd.Series, y: pd.Series, seed: int = 0, shuffles: int = 1999) -> pd.Series:
    """Kendall's tau and the distance correlation, over the labels that have both values."""
    first, second = pd.concat([x, y], axis="columns").dropna().to_numpy(float).T
    kendall = stats.kendalltau(first, second)
    distance = stats.permutation_test(
        [first],
        lambda shuffled, axis: distance_correlation(shuffled, second),
        permutation_type="pairings",
        alternative="greater",
        n_resamples=shuffles,
        rng=seed,
    )
    values = [len(first), kendall.statistic, kendall.pvalue, distance.statistic, distance.pvalue]
    return pd.Series(values, ["regions", "tau", "tau_p", "dcor", "dcor_p"])


def _centred_distances(values: Floats) -> Floats:
    distances = np.abs(values[..., :, None] - values[..., None, :])
    distances = distances - distances.mean(axis=-1, keepdims=True)
    return distances - distances.mean(axis=-2, keepdims=True)
