"""One curve of infections, of which every series is a delayed, scaled and noisy copy.

The logarithms of infections and of each series' share are cubic B-splines whose growth fades. They
are fitted by Gauss-Newton steps. The days are cut into stretches, each with its own weekday effects
and touching only nearby coefficients, so the normal matrix is banded.

Arrays over reports have the axes (stretch, series, day). A stretch repeats the week before it, with
no weight, so that a bed count can be set against the one before.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from covlib.tracking import banded
from covlib.tracking.delays import Floats, Timing, kernel
from covlib.tracking.reports import Reports

WEEK = 7
_LONGEST_STRETCH = 12  # weeks
_TAILS = 5  # degrees of freedom of the Student t that keeps a dump from bending the curve
_DRIFT, _SHARE_PERSISTENCE = 0.06, (0.6,)  # like a bend and its persistence, by the week
_ROUGH_STEPS = 2
_LARGEST_MOVE = 2.0  # of the logarithm of an expected count, in one step
# When they are learnt: the range of the usual bend, how many bends' worth of weight that has in
# each one's own sd, and the least, usual and largest drift of a share.
_BENDS, _BEND_TAILS, _DRIFTS = (0.01, 0.5), 0.7, (0.005, 0.03, 0.3)


class Noise(NamedTuple):
    """A count with mean m has the variance `counting * (m + 0.5) + relative * m**2`."""

    counting: float
    relative: float
    weekday: float = 0.3  # sd of the logarithm of a weekday's effect
    memory: float = 0.0  # correlation of an error with the next day's


_BEDS = Noise(0.4, 0.001, 0.02, 0.9)
NOISE = {
    "cases": Noise(1.5, 0.04),
    "admissions": Noise(1, 0.02),
    "icu_admissions": Noise(1, 0.02),
    "deaths": Noise(1, 0.04),
    **dict.fromkeys(["ward", "hospital", "icu", "active", "home"], _BEDS),
}


class Settings(NamedTuple):
    """How the curve may bend, and how it is fitted."""

    knots: int  # a week
    bend: float  # sd of what is unforeseen in the growth from one knot to the next
    persistence: tuple[float, ...]  # weights of the growth at the last knots in that at the next
    steps: int
    history: int = 0  # days before each report for which infections are wanted
    learn: bool = False  # whether the bends, drifts and noise are taken from the data


def splines(days: Floats, spacing: float, size: int) -> Floats:
    """Cubic B-splines on each day, counted from the start of their first interval."""
    distance = np.abs(days[:, None] / spacing + 1 - np.arange(size))
    return (np.maximum(2 - distance, 0) ** 3 - 4 * np.maximum(1 - distance, 0) ** 3) / 6


class _Layout:
    """Where each coefficient stands, in order of time, and all else that no count changes."""

    def __init__(
        self,
        timings: tuple[Timing, ...],
        stretches: int,
        weeks: int,
        span: int,
        reach: int,
        knots: int,
    ) -> None:
        series, before = len(timings), reach // WEEK + 1  # weeks of infections before a stretch
        self.stretches, self.days, self.reach, self.span = stretches, WEEK * weeks, reach, span
        rows, columns = self.days + WEEK, self.days + WEEK * before

        times = [
            np.arange(knots * (stretches * weeks + before) + 3) / knots - before - 1 / knots,
            np.tile(np.arange(stretches * weeks + 4) - 2.0, series),
            np.repeat((np.arange(stretches) + 0.5) * weeks, series * WEEK),
        ]
        place = np.argsort(np.argsort(np.concatenate(times), kind="stable"))
        curve, shares, weekdays = np.split(place, np.cumsum([len(part) for part in times[:2]]))
        self.size, self.curve, self.knot_days = len(place), curve, WEEK * times[0]
        self.shares = shares.reshape(series, -1)
        self.weekdays = weekdays.reshape(stretches, series, WEEK)

        own_curve = sliding_window_view(curve, knots * (weeks + before) + 3)[:: knots * weeks]
        own_shares = sliding_window_view(self.shares, weeks + 4, 1)[:, ::weeks].swapaxes(0, 1)
        self.own_curve = own_curve
        self.own_linear = np.concatenate([own_shares, self.weekdays], axis=2)
        self.own = np.concatenate([own_curve[:, None].repeat(series, 1), self.own_linear], axis=2)
        self.width = int(np.ptp(self.own, axis=2).max()) + 1
        self.upper = np.ravel_multi_index(
            np.triu_indices(self.own.shape[2]), self.own.shape[2:] * 2
        )
        self.cells = self.cells_of(self.own).reshape(stretches, series, -1)
        self.upper_cells = self.cells[..., self.upper].ravel()

        self.curve_basis = splines(np.arange(columns) + 1.0, WEEK / knots, own_curve.shape[1])
        self.share_basis = splines(np.arange(rows) + 1.0, WEEK, weeks + 4)
        self.weekday_basis = np.eye(WEEK)[np.arange(rows) % WEEK]
        # The kernels added up over the days of report: a difference of two rows is a report's own.
        lags = np.arange(reach - span, reach + rows)[:, None] - np.arange(columns)
        added = [np.r_[0, kernel(timing).cumsum()] for timing in timings]
        self.added_kernels = np.stack([sums[np.clip(lags + 1, 0, len(sums) - 1)] for sums in added])

    def cells_of(self, places: NDArray[np.intp]) -> NDArray[np.intp]:
        """Where, in the flattened band, each pair of the coefficients on the last axis meets."""
        one, other = places[..., :, None], places[..., None, :]
        return np.minimum(one, other) * self.width + np.abs(one - other)

    def by_stretch(self, values: NDArray) -> NDArray:
        """A row of days for each series, cut into stretches that end with the last day."""
        padded = np.zeros((len(values), self.stretches * self.days + WEEK), values.dtype)
        padded[:, -values.shape[1] :] = values
        starts = self.days * np.arange(self.stretches)
        return np.stack([padded[:, start : start + self.days + WEEK] for start in starts])


_short_layout = lru_cache(maxsize=32)(_Layout)  # a backtest meets the same few again and again


@dataclass(frozen=True, eq=False)
class Curve:
    """A fitted curve. Day 0 is the last day of the reports, and earlier days are negative."""

    settings: Settings
    timings: tuple[Timing, ...]
    coefficients: Floats  # of the logarithm of infections, which are known only up to a factor
    covariances: Floats | None  # of each coefficient with the following ones, if learnt
    shares: Floats  # coefficients of each series' logarithm of its share
    fitted: Floats  # each report's expected count, by series and day
    weekday_factor: Floats  # what the weekday effects do to a whole week of each series
    settled: bool

    def log_infections(self, first: int, last: int) -> Floats:
        """From one day to another. After day 0 its growth fades."""
        spacing = WEEK / self.settings.knots
        return _spline(self.coefficients, spacing, first, last, self.settings.persistence)

    def expected(self, first: int, last: int) -> Floats:
        """Each series from one day to another, without its weekday effects."""
        kernels = [kernel(timing) for timing in self.timings]
        reach = max(map(len, kernels))
        infections = np.exp(self.log_infections(first - reach, last))
        delayed = [np.convolve(infections, k, "valid")[first - last - 1 :] for k in kernels]
        shares = _spline(self.shares, WEEK, first, last, _SHARE_PERSISTENCE)
        return np.exp(shares) * delayed * self.weekday_factor[:, None]


def spline_weights(days: NDArray[np.intp], spacing: float, size: int) -> tuple[NDArray, Floats]:
    """The four coefficients of a spline that ends on day 0 that count on each day, and how much."""
    position = days / spacing + size - 3
    interval = np.ceil(position - 1e-9).astype(np.intp) - 1
    return np.maximum(interval[:, None] + np.arange(4), 0), splines(position - interval, 1, 4)


def _taps(persistence: tuple[float, ...]) -> Floats:
    """The weights of consecutive coefficients in what was unforeseen about the last of them."""
    return np.convolve([1, -1], [1, *np.negative(persistence)])[::-1]


def _spline(
    coefficients: Floats, spacing: float, first: int, last: int, persistence: tuple[float, ...]
) -> Floats:
    size, taps = coefficients.shape[-1], _taps(persistence)[:-1]
    extended = np.empty((*coefficients.shape[:-1], size + int(max(last, 0) / spacing) + 1))
    extended[..., :size] = coefficients
    for knot in range(size, extended.shape[-1]):
        extended[..., knot] = -extended[..., knot - len(taps) : knot] @ taps
    places, weights = spline_weights(np.arange(first, last + 1), spacing, size)
    return (extended[..., places] * weights).sum(axis=-1)


def fit_curve(reports: Reports, timings: dict[str, Timing], settings: Settings) -> Curve:
    """The most probable curve behind the reports."""
    fit = _Fit(reports, tuple(timings[name] for name in reports.names), settings)
    covariances, move = None, np.inf
    for step in range(settings.steps):
        lower, move = fit.step(rough=step < _ROUGH_STEPS)
        if settings.learn and step > _ROUGH_STEPS:
            covariances = banded.inverse(lower)
            fit.learn(covariances)
            if step > 12 and move < 1e-3:
                break
    if settings.learn:
        covariances = banded.inverse(fit.widened())
    return fit.curve(covariances, settled=move < 0.1)


class _Fit:
    """The state of one fit."""

    def __init__(self, reports: Reports, timings: tuple[Timing, ...], settings: Settings) -> None:
        self.settings, self.timings, self.days = settings, timings, reports.counts.shape[1]
        weeks = -(-self.days // WEEK)
        weeks_each = -(-weeks // -(-weeks // _LONGEST_STRETCH))
        stretches = -(-weeks // weeks_each)
        span = WEEK * -(-int(reports.spans.max()) // WEEK)
        longest = max(settings.history, *(len(kernel(timing)) for timing in timings))
        reach = WEEK * -(-longest // WEEK) + span - WEEK
        make = _short_layout if stretches == 1 else _Layout
        self.layout = layout = make(timings, stretches, weeks_each, span, reach, settings.knots)
        noise = np.array([NOISE[name] for name in reports.names]).T
        self.counting, self.relative, weekday, memory = noise[..., None]
        self.least_counting = np.minimum(self.counting, 1.0)

        self.counts, spans = layout.by_stretch(reports.counts), layout.by_stretch(reports.spans)
        rows = np.arange(spans.shape[2])
        self.used = (spans > 0) & (rows >= WEEK)
        self.spans = np.maximum(spans, 1)
        series = np.arange(len(timings))[:, None]
        added = layout.added_kernels
        self.kernels = added[:, span:] - added[series, rows + span - self.spans]

        # Each bed count is set against the one before, if that is at most a week old.
        latest = np.maximum.accumulate(np.where(spans > 0, rows, -_LONGEST_STRETCH), axis=2)
        self.gaps = np.full(spans.shape, WEEK + 1)
        self.gaps[..., 1:] = rows[1:] - latest[..., :-1]
        self.carry = np.where(self.gaps <= WEEK, memory**self.gaps, 0)
        self.previous = np.arange(spans.size) - np.where(self.carry, self.gaps, 0).ravel()
        self.whitening = self.used / np.sqrt(1 - self.carry**2)

        # Weekday effects average 0 over the days that a stretch's reports cover.
        self.covered = np.where(self.used, spans, 0)
        weights = self.covered / np.maximum(self.covered.sum(axis=2, keepdims=True), 1)
        self.slopes = np.empty((*spans.shape, layout.own.shape[2]))
        self.linear = self.slopes[..., layout.own_curve.shape[1] :]
        self.linear[..., :-WEEK] = layout.share_basis
        self.linear[..., -WEEK:] = (
            layout.weekday_basis - (weights @ layout.weekday_basis)[:, :, None]
        )

        self.coefficients = np.zeros(layout.size)
        known = reports.spans > 0
        rates = np.log((reports.counts + 0.5) / np.maximum(reports.spans, 1))
        levels = (rates * known).sum(axis=1) / known.sum(axis=1)
        self.coefficients[layout.shares] = levels[:, None]
        self.last_step = np.zeros(self.counts.shape)

        first_report = stretches * layout.days - self.days + known.argmax(axis=1)
        first_seen = min(day - t.delay.mean for day, t in zip(first_report, timings, strict=True))
        self._set_prior(first_seen, weekday, levels)

    def _set_prior(self, first_seen: float, weekday: Floats, levels: Floats) -> None:
        """Every prior, as a weighted sum of a few coefficients that should be near 0."""
        layout, settings = self.layout, self.settings
        taps = _taps(settings.persistence)
        back = np.arange(1 - len(taps), 1)
        bends = layout.curve[np.maximum(np.arange(2, len(layout.curve))[:, None] + back, 0)]
        drifts = layout.shares[
            :, np.maximum(np.arange(1, layout.shares.shape[1])[:, None] + back, 0)
        ]
        singles = np.concatenate([layout.weekdays.ravel(), layout.shares[:, -2]])
        start = layout.curve[np.maximum(1 + back, 0)]
        self.places = np.vstack(
            [bends, drifts.reshape(-1, len(taps)), start, singles[:, None].repeat(len(taps), 1)]
        )
        self.bends, self.drifts = (
            slice(len(bends)),
            slice(len(bends), len(bends) + drifts[..., 0].size),
        )
        self.taps = np.zeros(self.places.shape)
        self.taps[:, -1] = 1
        self.taps[self.bends] = taps
        # Before the reports can tell, growth does not fade: an outbreak may start at any pace.
        unseen = max(np.count_nonzero(layout.knot_days[1:] <= first_seen), len(taps) - 3)
        self.taps[:unseen] = np.r_[np.zeros(len(taps) - 3), _taps((1,))]
        self.taps[self.drifts, -3:] = _taps(_SHARE_PERSISTENCE)
        self.taps[self.drifts.stop, -2] = -1
        # Only ratios of the shares matter, so the first is pinned and the others are nearly free.
        self.centres = np.concatenate([np.zeros(len(self.places) - len(levels)), levels])
        self.sds = np.concatenate(
            [
                np.full(len(bends), settings.bend),
                # One series alone cannot tell a drift of its share from growth.
                np.full(drifts[..., 0].size, _DRIFT if len(levels) > 1 else _DRIFT / 100),
                [2 / settings.knots],
                np.broadcast_to(weekday, layout.weekdays.shape).ravel(),
                np.where(np.arange(len(levels)), 30.0, 1.0),
            ]
        )
        self.prior_cells = layout.cells_of(self.places)
        same = self.places[:, :, None] == self.places[:, None, :]
        # A pair of different coefficients is stored once but met twice.
        self.prior_products = self.taps[:, :, None] * self.taps[:, None, :] * np.where(same, 1, 0.5)
        self.bend = settings.bend

    def _means(self) -> tuple[Floats, Floats, Floats]:
        """Infections in each stretch, their delayed sums, and each report's expected count."""
        layout = self.layout
        logs = self.coefficients[layout.own_curve] @ layout.curve_basis.T
        infections = np.exp(np.clip(logs, -100, 100))
        delayed = (self.kernels @ infections[:, None, :, None])[..., 0]
        shares = (self.linear @ self.coefficients[layout.own_linear][..., None])[..., 0]
        return infections, delayed, delayed * np.exp(np.clip(shares, -100, 100))

    def _whitened(self, values: Floats) -> Floats:
        """What is new in each report, given the one before."""
        flat = values.reshape(len(self.previous), -1)
        earlier = flat[self.previous]
        earlier *= self.carry.reshape(-1, 1)
        flat -= earlier
        return flat.reshape(values.shape)

    def step(self, rough: bool) -> tuple[Floats, float]:
        """A Gauss-Newton step. Returns the normal matrix's factor, and how far the fit moved."""
        layout = self.layout
        infections, delayed, means = self._means()
        # Errors are relative for large counts and absolute for small ones. A rough step takes all
        # as relative, which is nearly linear and so needs no good start.
        sizes = self.counts + 0.5 if rough else means
        self.relative_part = self.relative * sizes**2 / self.spans
        self.variances = self.counting * (sizes + 0.5) + self.relative_part
        if rough:
            errors, reach = sizes * np.log(sizes / (means + 0.5)), sizes * means / (means + 0.5)
        else:
            offset = self.counting / self.relative * self.spans
            errors, reach = (
                (means + offset) * np.log1p((self.counts - means) / (means + offset)),
                means,
            )
        spreads = np.sqrt(self.variances)
        self.residuals = self._whitened(errors / spreads) * self.whitening
        trust = 1.0 if rough else np.sqrt((_TAILS + 1) / (_TAILS + self.residuals**2))

        curve_slopes = self.kernels @ (infections[:, :, None] * layout.curve_basis)[:, None]
        np.divide(curve_slopes, delayed[..., None], out=self.slopes[..., : curve_slopes.shape[3]])
        self.jacobian = self._whitened(self.slopes * (reach / spreads)[..., None])
        self.jacobian *= (self.whitening * trust)[..., None]
        transposed = self.jacobian.swapaxes(2, 3)
        products = (transposed @ self.jacobian).reshape(layout.cells.shape)[..., layout.upper]
        pulls = transposed @ (self.residuals * trust)[..., None]

        precisions, cells = self.sds**-2.0, layout.size * layout.width
        normal = np.bincount(layout.upper_cells, products.ravel(), cells)
        np.add.at(
            normal,
            self.prior_cells.ravel(),
            (self.prior_products * precisions[:, None, None]).ravel(),
        )
        prior_pulls = self.taps * (self._innovations() * precisions)[:, None]
        gradient = np.bincount(layout.own.ravel(), pulls.ravel(), layout.size)
        gradient -= np.bincount(self.places.ravel(), prior_pulls.ravel(), layout.size)
        lower = banded.factor(normal.reshape(layout.size, layout.width))
        change = banded.solve(lower, gradient)

        moves = (self.slopes @ change[layout.own][..., None])[..., 0] * self.used
        length = 1.0
        if not rough:
            length = _LARGEST_MOVE / max(np.abs(moves).max(), _LARGEST_MOVE)
            if (moves * self.last_step).sum() < -0.5 * (self.last_step**2).sum():
                length /= 2  # it is going back the way it came
            self.last_step = length * moves
        self.coefficients += length * change
        return lower, float(np.abs(moves * means / (means + 1)).max())

    def widened(self) -> Floats:
        """The normal matrix's factor, allowing for a large bend too recent to have shown."""
        bends, days = self.sds[self.bends], self.layout.knot_days[2:]
        unseen = min(timing.delay.mean for timing in self.timings) + 2 * WEEK
        recent = days > self.layout.stretches * self.layout.days - unseen
        bends[recent] = np.sqrt(bends[recent] ** 2 + np.mean(bends**2) + self.settings.bend**2)
        fitted = self.coefficients.copy()
        lower, _ = self.step(rough=False)
        self.coefficients = fitted
        return lower

    def _innovations(self) -> Floats:
        return (self.coefficients[self.places] * self.taps).sum(axis=1) - self.centres

    def learn(self, covariances: Floats) -> None:
        """Move each sd towards what its errors show, allowing for how much the fit absorbs."""
        flat, series = covariances.ravel(), len(self.timings)
        doubts = np.einsum("ri,rij,rj->r", self.taps, flat[self.prior_cells], self.taps)
        squares, freedom = self._innovations() ** 2, np.maximum(1 - doubts / self.sds**2, 0)

        # Fellner and Schall's update, with one observation's worth of the starting value.
        ratios = (self.bend / self.sds[self.bends]) ** 2
        total = (squares[self.bends] * ratios).sum() + self.settings.bend**2
        self.bend = np.clip(np.sqrt(total / (freedom[self.bends].sum() + 1)), *_BENDS)
        # Growth is steady for weeks and then changes at once, so each bend has its own sd.
        near, nu = [0.5, 1, 0.5], _BEND_TAILS
        local = np.convolve(squares[self.bends], near, "same") + nu * self.bend**2
        self.sds[self.bends] = np.sqrt(
            local / (np.convolve(freedom[self.bends], near, "same") + nu)
        )
        if series > 1:
            total = squares[self.drifts].reshape(series, -1).sum(axis=1) + _DRIFTS[1] ** 2
            drifts = np.sqrt(total / (freedom[self.drifts].reshape(series, -1).sum(axis=1) + 1))
            self.sds[self.drifts] = np.clip(drifts, *_DRIFTS[::2]).repeat(
                len(squares[self.drifts]) // series
            )

        own = flat[self.layout.cells].reshape(*self.layout.own.shape, -1)
        free = (1 - ((self.jacobian @ own) * self.jacobian).sum(axis=3)) * self.used
        squares = self.residuals**2 * (_TAILS + 1) / (_TAILS + self.residuals**2)

        def excess(part: Floats) -> Floats:
            found, due = (part * squares).sum(axis=(0, 2)), (part * free).sum(axis=(0, 2))
            return ((found + 1) / (due + 1))[:, None]

        part = self.relative_part / self.variances
        self.relative = np.clip(self.relative * excess(part), 1e-4, 1.0)
        self.counting = np.clip(self.counting * excess(1 - part), self.least_counting, 50)

    def curve(self, covariances: Floats | None, settled: bool) -> Curve:
        layout = self.layout
        means = self._means()[2][..., WEEK:].swapaxes(0, 1).reshape(len(self.timings), -1)
        effects = self.linear[-1, ..., -WEEK:] @ self.coefficients[layout.weekdays[-1]][..., None]
        covered = self.covered[-1] + 1e-9
        if covariances is not None:
            nearby = (layout.own_curve.shape[1],)
            pairs = np.minimum(
                np.arange(len(layout.curve))[:, None] + np.arange(*nearby), len(layout.curve) - 1
            )
            apart = layout.curve[pairs] - layout.curve[:, None]
            covariances = covariances[layout.curve[:, None], np.minimum(apart, layout.width - 1)]
        return Curve(
            self.settings,
            self.timings,
            self.coefficients[layout.curve],
            covariances,
            self.coefficients[layout.shares],
            means[:, -self.days :],
            (np.exp(effects[..., 0]) * covered).sum(axis=1) / covered.sum(axis=1),
            settled,
        )
