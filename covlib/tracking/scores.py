"""How good a forecast was: the forecast hubs' score, and the flat baseline that it should beat.

The *weighted interval score* (WIS) is twice the mean quantile loss over the hubs' 23 levels. It is
in the units of the counts, and lower is better. The *flat baseline* is the hubs' too: for week h,
the last value plus h draws from the past weekly changes and their negatives, cut at zero.

A track record needs 8 scored weeks, so monthly sums get none. A ratio of scores is infinite where
the flat baseline never missed.
"""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from covlib.datasets.sources import fetch
from covlib.tracking.delays import Floats

LEVELS = np.r_[0.01, 0.025, np.arange(1, 20) / 20, 0.975, 0.99]
"""The 23 quantile levels of the forecast hubs."""
HORIZONS = np.arange(1, 5)  # weeks

# A Korobov lattice stands in for random draws of four weekly changes, so there is no seed. Each
# point lies between -1 and 1: its sign is the change's, and its size the change's rank.
_DRAWS, _MULTIPLIER = 509, 193
_LATTICE = np.outer(_MULTIPLIER ** (HORIZONS - 1), np.arange(_DRAWS)) % _DRAWS
_POINTS = 2 * (_LATTICE + 0.5) / _DRAWS - 1
_RANKS = (np.abs(2 * LEVELS - 1) * _DRAWS).astype(int)  # of each level's distance from the median


def weighted_interval_score(quantiles: ArrayLike, truth: ArrayLike) -> Floats:
    """The weighted interval score (WIS) of the forecast hubs. Lower is better.

    It is twice the mean, over the levels p, of max(p (y - q), (p - 1) (y - q)) for the outcome y
    and the quantile q. For a forecast of one value, that is its absolute error.

    Parameters
    ----------
    quantiles : array_like
        Forecasts, whose last axis holds the 23 `LEVELS`.
    truth : array_like
        The outcome of each forecast.

    Returns
    -------
    array of float
        A score for each forecast, in the units of the counts.
    """
    misses = np.asarray(truth, float)[..., None] - np.asarray(quantiles, float)
    return 2 * np.maximum(LEVELS * misses, (LEVELS - 1) * misses).mean(axis=-1)


def flat_forecast(weekly: Floats) -> Floats:
    """The hubs' baseline: the last value, plus h draws from past weekly changes of either sign.

    Parameters
    ----------
    weekly : array of float
        One series, up to the week of the forecast.

    Returns
    -------
    array of float
        Quantiles by horizon h and level, cut at zero.
    """
    changes = np.abs(np.diff(weekly))
    sizes = np.sort(changes[~np.isnan(changes)])
    if not len(sizes):
        sizes = np.zeros(1)
    steps = np.sign(_POINTS) * sizes[(np.abs(_POINTS) * len(sizes)).astype(np.intp)]
    distances = np.sort(np.abs(steps.cumsum(axis=0)))[:, _RANKS]
    return np.maximum(weekly[-1] + np.sign(LEVELS - 0.5) * distances, 0)


def outcomes_of(weekly: Floats) -> Floats:
    """What each week's forecasts aim at, by week, series and horizon. NaN if it is yet to come."""
    padded = np.vstack([weekly, np.full((HORIZONS[-1], weekly.shape[1]), np.nan)])
    return np.stack([padded[h : h + len(weekly)] for h in HORIZONS], axis=-1)


def summarise_scores(forecasts: pd.DataFrame, by: str | list[str]) -> pd.DataFrame:
    """Mean scores of many forecasts, beside the flat baseline's.

    Parameters
    ----------
    forecasts : pandas.DataFrame
        Rows of `Forecast.forecasts`, or of several regions' put together.
    by : str or list of str
        The columns to group them by.

    Returns
    -------
    pandas.DataFrame
        `relative_wis` is the mean `wis` over the mean `baseline_wis`, so under 1 is better, and
        `relative_log_wis` the same for ln(1 + count). `coverage_50` and `coverage_90` are the
        shares of outcomes that those ranges held, and `forecasts` the number scored.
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


def hub_scores() -> pd.DataFrame:
    """How the teams of the European COVID-19 Forecast Hub fared on Italy's weekly deaths.

    They forecast in real time, from March 2021 to August 2022. There is no simulated stand-in.

    Returns
    -------
    pandas.DataFrame
        By `team` and `horizon`: `relative_wis`, over the hub's baseline's, and the number of
        `forecasts`.
    """
    rows = pd.read_csv(fetch("hub_scores")).query(
        "weeks_included == 'All' and target_variable == 'inc death' and location == 'IT'"
    )
    names = {"model": "team", "rel_wis": "relative_wis", "n": "forecasts"}
    table = rows.rename(columns=names).astype({"horizon": int}).set_index(["team", "horizon"])
    return table[["relative_wis", "forecasts"]].dropna().sort_index()
