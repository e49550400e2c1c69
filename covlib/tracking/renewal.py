"""Rt from new cases by the renewal equation: Cori et al. (2013), doi:10.1093/aje/kwt133."""

import numpy as np
import pandas as pd
from scipy.special import gammaincinv

from covlib.errors import InputError
from covlib.tracking.assumptions import Assumptions
from covlib.tracking.delays import Distribution, Duration, Floats, whole_weeks

_PRIOR_SHAPE, _PRIOR_RATE = 1.0, 0.2  # mean 5 and standard deviation 5, as in Cori et al.
_FEWEST_CASES = 12  # below it the posterior's coefficient of variation passes 0.3
_UNKNOWN_PRESSURE = 0.01  # its share from missing days; Rt would be too high by about as much


def serial_interval(mean: float, sd: float, days: int = 40) -> Floats:
    """A Gamma distribution as daily weights. Nobody infects on their own day.

    Parameters
    ----------
    mean, sd : float
        In days.
    days : int
        The longest lag.

    Returns
    -------
    array of float
        The weights of the lags 0 to `days`, which sum to 1.
    """
    if not (mean > 0 and sd > 0):
        raise InputError("The serial interval's mean and standard deviation must be positive.")
    edges = np.r_[0, np.arange(1, days + 1) + 0.5]
    weights = np.diff(Distribution(mean, sd).below(edges))
    return np.r_[0, weights / weights.sum()]


def generation_weights(generation: Distribution) -> Floats:
    """`serial_interval` over as many whole weeks as the distribution needs."""
    return serial_interval(generation.mean, generation.sd, whole_weeks(generation.longest()))


def renewal_rt(
    new_cases: pd.Series,
    weights: Floats | None = None,
    window: int = 7,
    level: float = 0.9,
    *,
    generation: Duration | None = None,
) -> pd.DataFrame:
    """Estimate Rt from daily cases alone, as EpiEstim does.

    With cases C and the weights w, the infectious pressure is Λ(t) = Σ w(d) C(t - d). Over each
    window, Rt has a Gamma posterior of shape 1 + Σ C and rate 0.2 + Σ Λ.

    Parameters
    ----------
    new_cases : pandas.Series
        By date. A negative count corrects earlier days, so it is read as 0.
    weights : array of float, optional
        Of the lags 0, 1, 2… days.
    window : int
        The days over which Rt is taken to be constant.
    level : float
        The probability of the credible interval.
    generation : float or (float, float), optional
        As for `estimate_rt`, in place of `weights`.

    Returns
    -------
    pandas.DataFrame
        The posterior mean `rt` and the interval `low`, `high`, dated by each window's last day.
        They are NaN until a mean serial interval after the first case, from under 12 cases, for a
        window with a missing day, and after it while missing days hold over 1% of the pressure.

    Examples
    --------
    >>> import covlib, pandas as pd
    >>> cases = pd.Series(1000, pd.date_range("2021-01-01", periods=60))
    >>> round(float(covlib.renewal_rt(cases)["rt"].iloc[-1]), 2)
    1.0
    """
    dated = isinstance(new_cases, pd.Series) and isinstance(new_cases.index, pd.DatetimeIndex)
    if not (dated and pd.api.types.is_numeric_dtype(new_cases) and len(new_cases)):
        raise InputError("Give the new cases as a pandas Series of numbers, indexed by date.")
    if not new_cases.index.is_unique:
        raise InputError("A date stands twice among the new cases.")
    if weights is None:
        weights = generation_weights(Assumptions(generation=generation).generation)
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
    unknown = pd.Series(np.convolve(incidence.isna(), weights)[: len(incidence)], incidence.index)
    informed &= unknown.rolling(window).mean() <= _UNKNOWN_PRESSURE
    return estimate.where(informed & (days_since_first >= max(mean_interval, window)))
