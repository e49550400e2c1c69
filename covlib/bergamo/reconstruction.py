"""Series that nobody recorded, built from ones that somebody did."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import signal, stats

from covlib.errors import InputError, check_number


def excess_deaths(deaths: pd.DataFrame) -> pd.Series:
    """Subtract the mean of the earlier years' deaths from the last year's.

    Parameters
    ----------
    deaths : pandas.DataFrame
        Deaths from all causes, with a row a day of the last year and a column a year.

    Returns
    -------
    pandas.Series
        Excess deaths a day. The usual number for 29 February is that of its neighbours.
    """
    usual = deaths.iloc[:, :-1].mean(axis="columns")
    leap_day = usual.index.strftime("%m-%d") == "02-29"  # most years have none
    return deaths.iloc[:, -1] - usual.mask(leap_day).interpolate()


def low_pass(series: pd.Series, cutoff: float) -> pd.Series:
    """Smooth by a second-order Butterworth filter, run both ways so that it delays nothing.

    Parameters
    ----------
    series : pandas.Series
        One value a day.
    cutoff : float
        In cycles a day: 0.1 damps whatever repeats faster than every ten days.

    Returns
    -------
    pandas.Series
        The smoothed series.
    """
    check_number("The cutoff, in cycles a day,", cutoff, at_least=0.01, below=0.5)
    numerator, denominator = signal.butter(2, cutoff, fs=1)
    return pd.Series(signal.filtfilt(numerator, denominator, series), series.index)


def fit_gamma(delays: ArrayLike) -> Any:
    """Fit a Gamma distribution by maximum likelihood to delays known to the nearest day.

    Parameters
    ----------
    delays : array_like
        Days, one a patient. Zeros are allowed.

    Returns
    -------
    frozen scipy.stats.gamma
    """
    days = pd.to_numeric(pd.Series(delays, dtype=object), errors="coerce").round()
    if not days.between(0, 100).all():
        raise InputError("Each delay must be a number of days from 0 to 100.")
    if days.nunique() < 3:
        raise InputError("Fitting a Gamma law needs at least three different delays.")
    known = stats.CensoredData.interval_censored((days - 0.5).clip(lower=0), days + 0.5)
    scale = days.var() / days.mean()
    return stats.gamma(*stats.gamma.fit(known, days.mean() / scale, floc=0, scale=scale))


def delay_probabilities(law: Any) -> np.ndarray:
    """Round a distribution of delays to whole days.

    Parameters
    ----------
    law : frozen SciPy distribution
        Of the delay, in days.

    Returns
    -------
    ndarray
        The chances p(0), p(1), … of each delay, to at least 40 days. They add up to 1.
    """
    longest = max(40, round(law.ppf(0.999)))
    chances = np.diff(law.cdf(np.arange(-0.5, longest + 1)))
    return chances / chances.sum()


def back_project(events: pd.Series, law: Any, rng: np.random.Generator | None = None) -> pd.Series:
    """Move daily events back by a delay, as from admissions to the onset of symptoms.

    In expectation, earlier(d) = Σ p(k) · events(d + k), with p from `delay_probabilities`.

    Parameters
    ----------
    events : pandas.Series
        Events on consecutive days.
    law : frozen SciPy distribution
        Of the delay, in days.
    rng : numpy.random.Generator, optional
        If given, draw one delay a person, as the paper does, in place of the expectation.

    Returns
    -------
    pandas.Series
        The earlier events. It starts early enough to hold everyone.
    """
    chances = delay_probabilities(law)
    longest = len(chances) - 1
    days = pd.date_range(end=events.index[-1], periods=len(events) + longest, name="date")
    if rng is None:
        return pd.Series(np.convolve(events, chances[::-1]), days)
    persons = np.diff(events.cumsum().round(), prepend=0).astype(int)  # rounding loses nobody
    day = np.repeat(np.arange(len(events)), persons) + longest
    delay = law.rvs(len(day), random_state=rng).round().clip(max=longest).astype(int)
    return pd.Series(np.bincount(day - delay, minlength=len(days)), days)


def still_in_bed(admissions: pd.Series, stay: float) -> pd.Series:
    """Turn admissions into occupancy, if the lengths of stay are exponential.

    With q = exp(−1 / L), occupancy(d) = q · occupancy(d − 1) + L (1 − q) · admissions(d).

    Parameters
    ----------
    admissions : pandas.Series
        Admissions on consecutive days.
    stay : float
        The mean stay L, in days.

    Returns
    -------
    pandas.Series
        Patients at the end of each day.
    """
    kept = np.exp(-1 / stay)
    return pd.Series(signal.lfilter([stay * (1 - kept)], [1, -kept], admissions), admissions.index)
