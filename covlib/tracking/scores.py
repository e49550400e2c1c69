"""How good a forecast was: the forecast hubs' score, and the flat baseline that it should beat."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from covlib.tracking.delays import Floats

LEVELS = np.r_[0.01, 0.025, np.arange(1, 20) / 20, 0.975, 0.99]
"""The 23 quantile levels of the forecast hubs."""
HORIZONS = np.arange(1, 5)  # weeks

# A Korobov lattice stands in for random draws of four weekly changes, so there is no seed.
_POINTS = 2 * (np.outer(193 ** (HORIZONS - 1), np.arange(509)) % 509 + 0.5) / 509 - 1


def weighted_interval_score(quantiles: ArrayLike, truth: ArrayLike) -> Floats:
    """The WIS of forecasts whose last axis holds the 23 `LEVELS`, in the units of the counts.

    It is twice the mean quantile loss, and for a forecast of one value its absolute error.
    """
    misses = np.asarray(truth, float)[..., None] - np.asarray(quantiles, float)
    return 2 * np.maximum(LEVELS * misses, (LEVELS - 1) * misses).mean(axis=-1)


def flat_baseline(weekly: Floats) -> Floats:
    """From each week, by horizon and level: its value, plus past weekly changes of either sign."""
    changes = np.abs(np.diff(weekly, prepend=np.nan))
    known = ~np.isnan(changes)
    distances = np.zeros((len(weekly), len(HORIZONS), len(LEVELS)))
    ranks = (np.abs(2 * LEVELS - 1) * _POINTS.shape[1]).astype(int)
    places, signs = np.abs(_POINTS), np.sign(_POINTS)
    for week in np.flatnonzero(known.cumsum()):
        past = np.sort(changes[: week + 1][known[: week + 1]])
        walks = (signs * past[(places * len(past)).astype(np.intp)]).cumsum(axis=0)
        distances[week] = np.sort(np.abs(walks))[:, ranks]
    return np.maximum(weekly[:, None, None] + np.sign(LEVELS - 0.5) * distances, 0)


def summarise_scores(forecasts: pd.DataFrame, by: str | list[str]) -> pd.DataFrame:
    """Scores by some columns of `Forecast.forecasts`, or of several regions' put together.

    `relative_wis` is the mean WIS over the flat baseline's, so under 1 is better, and
    `relative_log_wis` the same for ln(1 + count). A coverage is the share of outcomes held.
    """
    scored = forecasts.dropna(subset=["wis", "baseline_wis"])
    groups = scored.assign(
        coverage_50=scored["observed"].between(scored["low_50"], scored["high_50"]),
        coverage_90=scored["observed"].between(scored["low"], scored["high"]),
    ).groupby(by, sort=False)
    means = groups.mean(numeric_only=True)
    return means[["wis", "baseline_wis"]].assign(
        relative_wis=means["wis"] / means["baseline_wis"],
        relative_log_wis=means["log_wis"] / means["log_baseline_wis"],
        **means[["coverage_50", "coverage_90"]],
        forecasts=groups.size(),
    )
