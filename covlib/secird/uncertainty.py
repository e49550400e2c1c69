"""How sure a moving-window fit is: a bootstrap of its Rt, and profiles of each window."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.ndimage import gaussian_filter1d

from covlib.engine.profiles import Experiment
from covlib.errors import InputError, check_number
from covlib.secird.model import WINDOW_PARAMETERS
from covlib.secird.windows import WindowFit

BLOCK_DAYS = 5
"""Days in a block of the bootstrap: about the cube root of a first wave's, the usual rule."""


def resample(
    observed: pd.DataFrame, fitted: pd.DataFrame, rng: np.random.Generator
) -> pd.DataFrame:
    """Make one new data set by a wild block bootstrap.

        √new = √fitted ± (√observed - √fitted)

    with one random sign for each block of days. The residuals keep their dates, which preserves
    how their size changes over time and how they go together, across series and from day to day.
    On the square-root scale a flipped count cannot fall far below zero.

    Parameters
    ----------
    observed, fitted : DataFrame
        The reported series and the model's, by date.
    rng : numpy.random.Generator
        Draws the signs, and the day on which the blocks begin.

    Returns
    -------
    DataFrame
        Simulated counts, with the rows and columns of `fitted`.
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
    """A bootstrap interval for each day's Rt. It reflects noise, and takes the model as right.

    Parameters
    ----------
    observed : DataFrame
        The counts that were fitted.
    fit : WindowFit
        Their fit.
    refit : callable
        Takes a table of counts and fits it in the same way.
    resamples : int
        The number of data sets from `resample`. A 90% interval needs at least 19.
    level : float
        The share of the refits that the interval spans.
    seed : int
        Of the resampling.
    fitted : DataFrame, optional
        The model's values of the observed series, where those are not its own four.

    Returns
    -------
    DataFrame
        The ``low`` and ``high`` percentiles of the refits' Rt, by date.
    """
    check_number("The level", level, above=0, below=1)
    # n refits cut the line into n + 1 equally likely parts, and each tail needs one of them.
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
    """An outbreak like the fitted one whose parameters change gradually, to serve as a known truth.

    Parameters
    ----------
    fit : WindowFit
        The outbreak to imitate.
    days : float
        The standard deviation of the Gaussian kernel that smooths the five window parameters.

    Returns
    -------
    WindowFit
        The smoothed outbreak.
    """
    parameters, moving = fit.parameters.copy(), list(WINDOW_PARAMETERS)
    parameters[moving] = gaussian_filter1d(parameters[moving], days, axis=0, mode="nearest")
    return replace(fit, parameters=parameters)


def window_experiments(fit: WindowFit, observed: pd.DataFrame) -> dict[pd.Timestamp, Experiment]:
    """Turn each moving window of a fit into a problem of its own, whose profiles can be taken.

    The five window parameters are unknown. The other parameters, and the state that the window
    inherits from the day before, are held as fitted.

    Parameters
    ----------
    fit : WindowFit
        From `fit_secird`.
    observed : pandas.DataFrame
        The counts that it was fitted to.

    Returns
    -------
    dict of pandas.Timestamp to Experiment
        By the window's first day, with an error of one person in every count.
    """
    length = len(fit.days) - len(fit.parameters) + 1
    daily = observed.reindex(index=fit.days, columns=list(fit.model.series)).astype(float)
    bounds = {name: fit.model.bounds[name] for name in WINDOW_PARAMETERS}
    values = fit.parameters.join(fit.states.shift(1)).iloc[1:]  # row 0 is the opening fit
    return {
        day: Experiment(fit.model, row.to_dict(), daily.loc[day:].iloc[:length], bounds)
        for day, row in values.iterrows()
    }
