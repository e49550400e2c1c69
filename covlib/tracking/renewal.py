"""Rt from new cases by the renewal equation: Cori et al. (2013), doi:10.1093/aje/kwt133."""

import numpy as np
import pandas as pd
from scipy import stats

from covlib.engine.model import Floats
from covlib.errors import InputError

_PRIOR_SHAPE, _PRIOR_RATE = 1.0, 0.2  # mean 5 and standard deviation 5, as in Cori et al.
_FEWEST_CASES = 12  # below it the posterior's coefficient of variation passes 0.3


def serial_interval(mean: float, sd: float, days: int = 40) -> Floats:
    """A Gamma law as weights of lags 0 to `days`. Nobody infects on their own day."""
    if not (mean > 0 and sd > 0):
        raise InputError("The serial interval's mean and standard deviation must be positive.")
    edges = np.r_[0, np.arange(1, days + 1) + 0.5]
    weights = np.diff(stats.gamma.cdf(edges, (mean / sd) ** 2, scale=sd**2 / mean))
    return np.r_[0, weights / weights.sum()]


def renewal_rt(
    new_cases: pd.Series, weights: Floats, window: int = 7, level: float = 0.9
) -> pd.DataFrame:
    """Posterior mean `rt` and credible interval `low`, `high`, dated by each window's last day.

    A negative count corrects earlier days, so it is read as 0. There is no estimate until a mean
    serial interval after the first case, for a window with a missing day, or from under 12 cases.
    """
    incidence = new_cases.sort_index().asfreq("D").clip(lower=0)
    pressure = np.convolve(incidence.fillna(0), weights)[: len(incidence)]
    cases = incidence.rolling(window).sum()
    exposure = pd.Series(pressure, incidence.index).rolling(window).sum()
    posterior = stats.gamma(_PRIOR_SHAPE + cases, scale=1 / (_PRIOR_RATE + exposure))
    low, high = posterior.interval(level)
    estimate = pd.DataFrame({"rt": posterior.mean(), "low": low, "high": high}, incidence.index)
    days_since_first = (incidence > 0).cummax().cumsum() - 1
    mean_interval = weights @ np.arange(len(weights))
    informed = (cases >= _FEWEST_CASES) & (exposure >= 1)
    return estimate.where(informed & (days_since_first >= max(mean_interval, window)))
