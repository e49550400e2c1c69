"""Rt from new cases by the renewal equation: Cori et al. (2013), doi:10.1093/aje/kwt133."""

import numpy as np
import pandas as pd
from scipy.special import gammaincinv

from covlib.errors import InputError
from covlib.tracking.delays import Days, Floats, Law, generation_time, whole_weeks

_PRIOR_SHAPE, _PRIOR_RATE = 1.0, 0.2  # mean 5 and standard deviation 5, as in Cori et al.
_FEWEST_CASES = 12  # below it the posterior's coefficient of variation passes 0.3


def serial_interval(mean: float, sd: float, days: int = 40) -> Floats:
    """A Gamma law as weights of lags 0 to `days`. Nobody infects on their own day."""
    if not (mean > 0 and sd > 0):
        raise InputError("The serial interval's mean and standard deviation must be positive.")
    edges = np.r_[0, np.arange(1, days + 1) + 0.5]
    weights = np.diff(Law(mean, sd).below(edges))
    return np.r_[0, weights / weights.sum()]


def generation_weights(law: Law) -> Floats:
    """`serial_interval` over as many whole weeks as the law needs."""
    return serial_interval(law.mean, law.sd, whole_weeks(law.longest()))


def renewal_rt(
    new_cases: pd.Series,
    weights: Floats | None = None,
    window: int = 7,
    level: float = 0.9,
    *,
    generation: Days | None = None,
) -> pd.DataFrame:
    """Posterior mean `rt` and credible interval `low`, `high`, dated by each window's last day.

    `generation` is as for `estimate_rt`; or give the `weights` of lags 0, 1, 2… yourself.
    A negative count corrects earlier days, so it is read as 0. There is no estimate until a mean
    serial interval after the first case, for a window with a missing day, or from under 12 cases.
    """
    dated = isinstance(new_cases, pd.Series) and isinstance(new_cases.index, pd.DatetimeIndex)
    if not (dated and pd.api.types.is_numeric_dtype(new_cases) and len(new_cases)):
        raise InputError("Give the new cases as a pandas Series of numbers, indexed by date.")
    if not new_cases.index.is_unique:
        raise InputError("A date stands twice among the new cases.")
    if weights is None:
        weights = generation_weights(generation_time(generation))
    elif generation is not None:
        raise InputError("Give the generation time or its weights, not both.")
    incidence = new_cases.sort_index().asfreq("D").clip(lower=0)
    pressure = np.convolve(incidence.fillna(0), weights)[: len(incidence)]
    cases = incidence.rolling(window).sum()
    exposure = pd.Series(pressure, incidence.index).rolling(window).sum()
    shape, rate = _PRIOR_SHAPE + cases, _PRIOR_RATE + exposure  # of the Gamma posterior
    low, high = (gammaincinv(shape, (1 + side * level) / 2) / rate for side in (-1, 1))
    estimate = pd.DataFrame({"rt": shape / rate, "low": low, "high": high}, incidence.index)
    days_since_first = (incidence > 0).cummax().cumsum() - 1
    mean_interval = weights @ np.arange(len(weights))
    informed = (cases >= _FEWEST_CASES) & (exposure >= 1)
    return estimate.where(informed & (days_since_first >= max(mean_interval, window)))
