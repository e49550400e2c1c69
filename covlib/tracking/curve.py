"""One curve of infections, of which every series is a delayed, scaled and noisy copy.

On day t, a series has the mean::

    μ(t) = exp(a(t) + w) Σ f(d) I(t - d)

I, the daily infections
    They are known only up to a factor, and are never printed. ln I is a cubic B-spline, a smooth
    curve with two knots a week for forecasts and three for Rt.
f, the kernel
    The chance of a delay of d days. For beds, that is convolved with the chance of still being
    there.
a, the series' share of the infections
    A spline with weekly knots. Its slow drift absorbs changes in testing and in severity.
w, the weekday's effect
    It is fitted anew for each stretch of up to 12 weeks, with a prior sd of 0.3, or 0.02 for beds.

A count has the variance κ (μ + 0.5) + φ μ². Errors are weighted as a Student t with 5 degrees of
freedom, so that a dump of old reports does not bend the curve. A bed count's error has a
correlation of 0.9 with the next day's.

Gauss-Newton steps find the most probable coefficients. Their normal matrix is banded, so time and
memory grow in proportion to the days.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from covlib.tracking import banded
from covlib.tracking.assumptions import SERIES
from covlib.tracking.band_layout import layout_for, splines
from covlib.tracking.delays import WEEK, Floats, Indices, Timing, whole_weeks
from covlib.tracking.prior import SHARE_PERSISTENCE, Prior, Settings, innovation_weights
from covlib.tracking.reports import Reports

_TAILS = 5  # degrees of freedom of the Student t that keeps a dump from bending the curve
_ROUGH_STEPS = 2  # that take every error as relative, and so need no good start
_FEWEST_LEARNING_STEPS = 12  # the variances settle more slowly than the curve
_LARGEST_MOVE, _SETTLED = 2.0, 0.1  # of the logarithm of an expected count, in one step
_OVERSHOOT = 0.5  # a step that undoes this much of the last one is halved
_LARGEST_LOG = 100  # beyond it a product of two exponentials could overflow
# A learnt φ and κ stay within these, so that one odd stretch cannot silence or trust a series.
_RELATIVE_RANGE, _LARGEST_COUNTING = (1e-4, 1.0), 50


def fit_curve(reports: Reports, timings: dict[str, Timing], settings: Settings) -> "Curve | None":
    """Find the most probable curve behind some reports.

    Parameters
    ----------
    reports : Reports
        The counts to fit.
    timings : dict of str to Timing
        By series.
    settings : Settings
        How the curve may bend, and how it is fitted.

    Returns
    -------
    Curve or None
        None if its equations break down.
    """
    curve = Curve(reports, tuple(timings[name] for name in reports.names), settings)
    try:
        with np.errstate(all="raise", under="ignore"):
            for step in range(settings.steps):
                rough = step < _ROUGH_STEPS
                change, factor = curve.next_step(rough)
                curve.move(change, rough)
                if settings.learn and step > _ROUGH_STEPS:
                    if step + 1 >= _FEWEST_LEARNING_STEPS and curve.settled:
                        break
                    curve.learn(banded.inverse(factor))
            if settings.learn:
                curve.prior.widen(_unseen(curve.layout.knot_days, reports, curve.timings))
                curve.covariances = banded.inverse(curve.next_step(rough=False)[1])
    except (FloatingPointError, np.linalg.LinAlgError):
        return None
    return curve


class Curve:
    """A curve and the reports that it is fitted to. Day 0 is their last, and earlier days negative.

    Arrays over reports have the axes (stretch, series, day): see `band_layout`.

    Parameters
    ----------
    reports, settings
        As for `fit_curve`.
    timings : tuple of Timing
        Of each series in the reports.

    Attributes
    ----------
    coefficients : array of float
        Of ln I, a and w, in the places that `layout` gives them.
    covariances : array of float
        The band of their posterior covariance, once a fit that learns has ended.
    settled : bool
        Whether the last step would have moved no expected count by much.
    """

    covariances: Floats
    settled = False

    def __init__(self, reports: Reports, timings: tuple[Timing, ...], settings: Settings) -> None:
        self.settings, self.timings, self.days = settings, timings, reports.counts.shape[1]
        days, span = whole_weeks(self.days), whole_weeks(int(reports.spans.max()))
        self.layout = layout = layout_for(timings, days, span, settings.knots, settings.history)
        noise = np.array([SERIES[name].noise for name in reports.names]).T
        self.counting, self.relative, weekday, autocorrelation = noise[..., None]
        self.least_counting = np.minimum(self.counting, 1.0)

        self.counts, spans = layout.by_stretch(reports.counts), layout.by_stretch(reports.spans)
        rows = np.arange(spans.shape[2])
        self.used, self.spans = (spans > 0) & (rows >= WEEK), np.maximum(spans, 1)
        self.kernels = layout.kernels(self.spans)

        # Errors of bed counts are AR(1), so each is whitened against the one before, if that is at
        # most a week old: (r - ρ r_before) / √(1 - ρ²), with ρ = autocorrelation ** days apart.
        latest = np.maximum.accumulate(np.where(spans > 0, rows, -2 * WEEK), axis=2)
        gaps = np.full(spans.shape, WEEK + 1)
        gaps[..., 1:] = rows[1:] - latest[..., :-1]
        self.carry = np.where(gaps <= WEEK, autocorrelation**gaps, 0)
        self.previous = np.arange(spans.size) - np.where(self.carry, gaps, 0).ravel()
        self.whitening = self.used / np.sqrt(1 - self.carry**2)

        # Weekday effects average 0 over the days that a stretch's reports cover.
        self.covered = np.where(self.used, spans, 0)
        weights = self.covered / np.maximum(self.covered.sum(axis=2, keepdims=True), 1)
        weekdays = layout.weekday_basis
        self.slopes = np.empty((*spans.shape, layout.own.shape[2]))  # of the log of each mean
        self.linear = self.slopes[..., layout.own_curve.shape[1] :]
        self.linear[..., :-WEEK] = layout.share_basis
        self.linear[..., -WEEK:] = weekdays - (weights @ weekdays)[:, :, None]

        # The start: constant infections, and each share at its series' mean level.
        known = reports.spans > 0
        rates = np.log((reports.counts + 0.5) / np.maximum(reports.spans, 1))
        levels = (rates * known).sum(axis=1) / known.sum(axis=1)
        self.coefficients, self.last_moves = np.zeros(layout.size), np.zeros(spans.shape)
        self.coefficients[layout.shares] = levels[:, None]
        seen = known.argmax(axis=1) - self.days - [timing.delay.mean for timing in timings]
        self.prior = Prior(layout, settings, seen.min(), weekday, levels)

    def expected(self, first: int, last: int) -> Floats:
        """μ by series, from one day to another. After day 0, growth fades as the prior expects."""
        layout, settings = self.layout, self.settings
        kernels = [timing.weights for timing in self.timings]
        days = first - max(map(len, kernels)), last
        curve, shares = self.coefficients[layout.curve], self.coefficients[layout.shares]
        infections = _exp(_spline(curve, WEEK / settings.knots, *days, settings.persistence))
        delayed = [np.convolve(infections, k, "valid")[first - last - 1 :] for k in kernels]
        # The weekday effects are averaged over the days that the last stretch's reports cover.
        effects = self.linear[-1, ..., -WEEK:] @ self.coefficients[layout.weekdays[-1]][..., None]
        weekdays = np.average(np.exp(effects[..., 0]), 1, self.covered[-1] + 1e-9, keepdims=True)
        return _exp(_spline(shares, WEEK, first, last, SHARE_PERSISTENCE)) * delayed * weekdays

    def fitted(self) -> Floats:
        """Each report's expected count, by series and day."""
        _, _, means = self._means()
        return np.concatenate(means[..., WEEK:], axis=1)[:, -self.days :]

    def next_step(self, rough: bool) -> tuple[Floats, Floats]:
        """The Gauss-Newton change of the coefficients, and the factor of its normal matrix."""
        layout = self.layout
        infections, delayed, self.means = self._means()
        # Errors are relative for large counts and absolute for small ones. A rough step takes all
        # as relative, which is nearly linear and so needs no good start.
        sizes = self.counts + 0.5 if rough else self.means
        offset = 0.5 if rough else self.counting / self.relative * self.spans
        scale = sizes if rough else sizes + offset
        errors = scale * np.log((self.counts + offset) / (self.means + offset))
        relative = self.relative * sizes**2 / self.spans
        variances = self.counting * (sizes + 0.5) + relative
        self.relative_part, spreads = relative / variances, np.sqrt(variances)
        self.residuals = self._whitened(errors / spreads) * self.whitening
        # The square roots of the IRLS weights of a Student t, (ν + 1) / (ν + r²).
        robust = 1.0 if rough else np.sqrt((_TAILS + 1) / (_TAILS + self.residuals**2))

        curve_slopes = self.kernels @ (infections[:, :, None] * layout.curve_basis)[:, None]
        np.divide(curve_slopes, delayed[..., None], out=self.slopes[..., : curve_slopes.shape[3]])
        gains = scale * self.means / (self.means + offset) / spreads
        self.jacobian = self._whitened(self.slopes * gains[..., None])
        self.jacobian *= (self.whitening * robust)[..., None]
        transposed = self.jacobian.swapaxes(2, 3)
        products = (transposed @ self.jacobian).reshape(layout.cells.shape).take(layout.upper, 2)
        scores = transposed @ (self.residuals * robust)[..., None]

        normal = _summed(layout.upper_cells, products, layout.size * layout.width)
        gradient = _summed(layout.own, scores, layout.size)
        self.prior.add_to(normal, gradient, self.coefficients)
        return banded.solve(normal.reshape(layout.size, layout.width), gradient)

    def move(self, change: Floats, rough: bool) -> None:
        """Take as much of a step as is safe."""
        moves = (self.slopes @ change[self.layout.own][..., None])[..., 0] * self.used
        length = 1.0
        if not rough:
            length = _LARGEST_MOVE / max(np.abs(moves).max(), _LARGEST_MOVE)
            if (moves * self.last_moves).sum() < -_OVERSHOOT * (self.last_moves**2).sum():
                length /= 2  # it is going back the way it came
            self.last_moves = length * moves
        self.coefficients += length * change
        self.settled = np.abs(moves * self.means / (self.means + 1)).max() < _SETTLED

    def learn(self, covariances: Floats) -> None:
        """Move each variance towards what its errors show, allowing for what the fit absorbs."""
        self.prior.learn(self.coefficients, covariances)
        own = covariances.ravel()[self.layout.cells].reshape(*self.layout.own.shape, -1)
        # One less its leverage: the share of each report's error that the fit cannot absorb.
        freedom = (1 - ((self.jacobian @ own) * self.jacobian).sum(axis=3)) * self.used
        squares = self.residuals**2 * (_TAILS + 1) / (_TAILS + self.residuals**2)

        def excess(part: Floats) -> Floats:
            found, due = (part * squares).sum(axis=(0, 2)), (part * freedom).sum(axis=(0, 2))
            return ((found + 1) / (due + 1))[:, None]

        self.relative = np.clip(self.relative * excess(self.relative_part), *_RELATIVE_RANGE)
        counting = self.counting * excess(1 - self.relative_part)
        self.counting = np.clip(counting, self.least_counting, _LARGEST_COUNTING)

    def _means(self) -> tuple[Floats, Floats, Floats]:
        """Infections in each stretch, their delayed sums, and each report's expected count."""
        layout = self.layout
        infections = _exp(self.coefficients[layout.own_curve] @ layout.curve_basis.T)
        delayed = (self.kernels @ infections[:, None, :, None])[..., 0]
        shares = (self.linear @ self.coefficients[layout.own_linear][..., None])[..., 0]
        return infections, delayed, delayed * _exp(shares)

    def _whitened(self, values: Floats) -> Floats:
        """What is new in each report, given the one before. The values are overwritten."""
        flat = values.reshape(len(self.previous), -1)
        earlier = flat.take(self.previous, axis=0)
        earlier *= self.carry.reshape(-1, 1)
        flat -= earlier
        return flat.reshape(values.shape)


def _unseen(days: Floats, reports: Reports, timings: tuple[Timing, ...]) -> NDArray[np.bool_]:
    """The days whose infections no series follows for two weeks: at the end, or a gap."""
    seen = np.zeros(len(days), bool)
    for spans, timing in zip(reports.spans, timings, strict=True):
        ends = np.flatnonzero(spans)
        starts = ends - spans[ends]
        shown = days + len(spans) - 1 + timing.delay.mean  # when their infections would be reported
        # The wait for the next report to begin, from that day and from two weeks later.
        following = [np.searchsorted(ends, shown + weeks * WEEK) for weeks in (0, 2)]
        waits = np.append(np.maximum(starts, ends[0]), np.inf)[following] - shown
        seen |= (shown < ends[0]) | (waits <= [[WEEK], [3 * WEEK]]).all(axis=0)
    return ~seen


def _summed(places: Indices, values: Floats, size: int) -> Floats:
    return np.asarray(np.bincount(places.ravel(), values.ravel(), size), float)


def _exp(logs: Floats) -> Floats:
    return np.exp(np.minimum(np.maximum(logs, -_LARGEST_LOG), _LARGEST_LOG))


def _spline(
    coefficients: Floats, spacing: float, first: int, last: int, persistence: tuple[float, ...]
) -> Floats:
    """A spline that ends on day 0, from one day to another, run on as its prior expects."""
    size, ar = coefficients.shape[-1], innovation_weights(persistence)[:-1]
    extended = np.empty((*coefficients.shape[:-1], size + int(max(last, 0) / spacing) + 1))
    extended[..., :size] = coefficients
    for knot in range(size, extended.shape[-1]):
        extended[..., knot] = -extended[..., knot - len(ar) : knot] @ ar
    places, weights = _spline_weights(size, spacing, first, last)
    return (extended[..., places] * weights).sum(axis=-1)


@lru_cache(maxsize=16)
def _spline_weights(size: int, spacing: float, first: int, last: int) -> tuple[Indices, Floats]:
    """The four coefficients that bear on each day, and how much."""
    position = np.arange(first, last + 1) / spacing + size - 3
    interval = np.ceil(position - 1e-9).astype(np.intp) - 1
    return np.maximum(interval[:, None] + np.arange(4), 0), splines(position - interval, 1, 4)
