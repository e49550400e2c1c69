"""How much the latest reports will still grow, judged by how earlier ones did.

It is the actuaries' chain ladder, and needs a file of versions. Up to eight weekly steps between
them show by what factor a report of each age a grows in a week. With s(a) the median logarithm of
that growth, each report of the last 28 days is multiplied by exp(F), where::

    F = s(a) + s(a + 7) + s(a + 14) + …

F is first shrunk by F² / (F² + its squared standard error), so that erratic revisions move nothing.
If versions usually come k weeks apart, a step spans k weeks and F takes every k-th term. The
scatter of F between versions widens Rt's band and the forecast.
"""

import numpy as np

from covlib.tracking.delays import WEEK, Floats, Indices

OPEN_DAYS = 4 * WEEK  # a report that is older is taken as final
_VERSIONS = 8  # weekly steps to learn from: reporting habits change within a season
_STEP_RANGE = (-1, 3)  # of the logarithm of a week's growth; more is a repair, not a habit
_SD_PER_DEVIATION = 1.25  # a normal distribution's sd over its mean absolute deviation
_LARGEST_SD = 0.5  # of the logarithm of a factor


def nan_quantile(values: Floats, level: float) -> Floats:
    """`numpy.nanquantile` along the first axis, many times faster, and silent where all is NaN."""
    ordered = np.sort(values, axis=0)  # NaN comes last
    position = level * np.maximum((~np.isnan(values)).sum(axis=0) - 1, 0)
    neighbours = np.stack([np.floor(position), np.ceil(position)]).astype(np.intp)
    below, above = np.take_along_axis(ordered, neighbours, axis=0)
    return below + (above - below) * (position % 1)


def weekly_versions(published: Indices, version: int) -> Indices:
    """A version and some before it, each as nearly as possible a week before the last.

    Parameters
    ----------
    published : array of int
        The day on which each version came out, in rising order.
    version : int
        The place in `published` from which to go back.

    Returns
    -------
    array of int
        Places in `published`, the newest first.
    """
    chain = [version]
    while chain[-1] > 0 and len(chain) <= _VERSIONS:
        earlier = published[: chain[-1]]
        chain.append(int(np.abs(earlier - (published[chain[-1]] - WEEK)).argmin()))
    return np.array(chain)


def growth_to_come(then: Floats, week_later: Floats, stride: int = 1) -> tuple[Floats, Floats]:
    """The logarithm of the factor by which each of the last `OPEN_DAYS` reports will grow: F.

    A step is ln((week_later + 1) / (then + 1)), and s its median over the versions.

    Parameters
    ----------
    then, week_later : array of float
        By earlier version, series and day: the report that was then as old as that day's is now,
        and the same report in the next version, in persons. NaN where there was none.
    stride : int
        The usual weeks between versions. A step spans as many, so F takes only every such term.

    Returns
    -------
    log_factor, sd : array of float
        By series and day. The sd is that of one report's factor, not of the mean factor.
    """
    steps = np.log((week_later.clip(0) + 1) / (then.clip(0) + 1)).clip(*_STEP_RANGE)
    seen = np.maximum((~np.isnan(steps)).sum(axis=0), 1)
    usual = np.nan_to_num(nan_quantile(steps, 0.5))
    # One made-up miss of half the step keeps a single version from seeming certain.
    deviation = (np.nansum(np.abs(steps - usual), axis=0) + np.abs(usual) / 2) / seen

    # The sums over a report's later ages: its own day, and each whole step before it.
    days_older = np.arange(OPEN_DAYS) - np.arange(OPEN_DAYS)[:, None]
    later_ages = (days_older >= 0) & (days_older % (WEEK * stride) == 0)
    log_factor, variance = usual @ later_ages, (_SD_PER_DEVIATION * deviation) ** 2 @ later_ages
    shrinkage = log_factor**2 / (log_factor**2 + variance / seen + 1e-12)
    return shrinkage * log_factor, np.minimum(np.sqrt(variance), _LARGEST_SD)
