"""Where the coefficients of a curve stand, so that its normal matrix is banded.

The days are cut into stretches of whole weeks, which end with the last day. Each has its own
weekday effects and touches only nearby coefficients of the splines. A stretch repeats the week
before it, so that a bed count can be set against the one before.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from covlib.tracking.delays import WEEK, Floats, Indices, Timing, whole_weeks

_LONGEST_STRETCH = 12  # weeks; habits of reporting change, and a longer one widens the band


def splines(days: Floats, spacing: float, size: int) -> Floats:
    """Cubic B-splines with evenly spaced knots.

    Parameters
    ----------
    days : array of float
        Counted from the start of the first interval.
    spacing : float
        The days between two knots.
    size : int
        The number of splines.

    Returns
    -------
    array of float
        By day and spline.
    """
    distance = np.abs(days[:, None] / spacing + 1 - np.arange(size))
    return (np.maximum(2 - distance, 0) ** 3 - 4 * np.maximum(1 - distance, 0) ** 3) / 6


class Layout:
    """All of a fit that no count changes: the order of the coefficients, and their bases.

    Parameters
    ----------
    timings : tuple of Timing
        Of each series.
    days, span : int
        The days of the reports, and the most that one covers, each rounded up to whole weeks.
    knots, history : int
        As in `Settings`.

    Attributes
    ----------
    curve, shares, weekdays : array of int
        The places of the coefficients of ln I, of a and of w, when all are ordered by time.
    own : array of int
        By stretch and series, the places of those that bear on its reports.
    size, width : int
        Of the normal matrix, and of its band.
    """

    def __init__(
        self, timings: tuple[Timing, ...], days: int, span: int, knots: int, history: int
    ) -> None:
        stretches = math.ceil(days / WEEK / _LONGEST_STRETCH)
        weeks = math.ceil(days / WEEK / stretches)  # in each
        longest = max(history, *(len(timing.weights) for timing in timings))
        reach = whole_weeks(longest) + span - WEEK  # days of infections before a stretch's rows
        series, before = len(timings), reach // WEEK + 1
        self.stretches, self.days, self.span = stretches, WEEK * weeks, span
        rows, columns = self.days + WEEK, self.days + WEEK * before

        times = [  # in weeks from the start of the first stretch
            np.arange(knots * (stretches * weeks + before) + 3) / knots - before - 1 / knots,
            np.tile(np.arange(stretches * weeks + 4) - 2.0, series),
            np.repeat((np.arange(stretches) + 0.5) * weeks, series * WEEK),
        ]
        places = np.argsort(np.argsort(np.concatenate(times), kind="stable"))  # each one's rank
        curve, shares, weekdays = np.split(places, np.cumsum([len(part) for part in times[:2]]))
        self.size, self.curve, self.shares = len(places), curve, shares.reshape(series, -1)
        self.weekdays = weekdays.reshape(stretches, series, WEEK)
        self.knot_days = WEEK * times[0] - stretches * self.days  # the last day is 0

        self.own_curve = sliding_window_view(curve, knots * (weeks + before) + 3)[:: knots * weeks]
        own_shares = sliding_window_view(self.shares, weeks + 4, 1)[:, ::weeks].swapaxes(0, 1)
        self.own_linear = np.concatenate([own_shares, self.weekdays], axis=2)
        self.own = np.concatenate([self.own_curve[:, None].repeat(series, 1), self.own_linear], 2)
        self.width = int(np.ptp(self.own, axis=2).max()) + 1
        self.upper = np.flatnonzero(np.tri(self.own.shape[2]).T)  # each pair once
        self.cells = self.cells_of(self.own).reshape(stretches, series, -1)
        self.upper_cells = self.cells[..., self.upper].ravel()

        self.curve_basis = splines(
            np.arange(1, columns + 1, dtype=float), WEEK / knots, self.own_curve.shape[1]
        )
        self.share_basis = splines(np.arange(1, rows + 1, dtype=float), WEEK, weeks + 4)
        self.weekday_basis = np.eye(WEEK)[np.arange(rows) % WEEK]
        # With the kernels added up, a report over any days is a difference of two rows.
        lags = np.arange(reach - span, reach + rows)[:, None] - np.arange(columns)
        added = [np.r_[0, timing.weights.cumsum()] for timing in timings]
        self._added_kernels = np.stack([a[np.clip(lags + 1, 0, len(a) - 1)] for a in added])

    def cells_of(self, places: Indices) -> Indices:
        """Where, in the flattened band, each pair of the coefficients on the last axis meets."""
        one, other = places[..., :, None], places[..., None, :]
        return np.minimum(one, other) * self.width + np.abs(one - other)

    def by_stretch(self, values: NDArray) -> NDArray:
        """A row of days for each series, with the axes (stretch, series, day)."""
        padded = np.zeros((len(values), self.stretches * self.days + WEEK), values.dtype)
        padded[:, -values.shape[1] :] = values
        starts = self.days * np.arange(self.stretches)
        return np.stack([padded[:, start : start + self.days + WEEK] for start in starts])

    def kernels(self, spans: Indices) -> Floats:
        """How much each day's infections weigh in each report, given the days that it covers."""
        series, ends = np.arange(spans.shape[1])[:, None], np.arange(spans.shape[2]) + self.span
        return self._added_kernels[:, self.span :] - self._added_kernels[series, ends - spans]


layout_for = lru_cache(maxsize=16)(Layout)  # a backtest meets the same few again and again
