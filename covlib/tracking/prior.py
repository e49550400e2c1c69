"""How a curve may bend before any count is seen, and what the counts then teach about that.

The growth g[j] is the difference of neighbouring coefficients of a spline. It is autoregressive::

    g[j] = Σ persistence[k] g[j - 1 - k] + e[j],

with normal innovations e. Those of ln I are called bends here, and those of a share drifts.
A share's growth keeps 0.6 of itself from week to week, and its drifts have an sd of 0.06. With one
series the share is constant, since nothing could tell its drift from growth.

For Rt, the sd of each bend and of each share's drifts is learnt from the counts, by the updates of
Fellner and Schall. A bend's own sd gives the prior heavy tails: Rt can hold still, and then jump.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from covlib.tracking.band_layout import Layout
from covlib.tracking.delays import Floats

SHARE_PERSISTENCE = (0.6,)  # of the growth of a series' share, from one week to the next
_DRIFT = 0.06  # sd of its innovations

# When they are learnt: the range of the usual bend, and the least, usual and largest drift.
_BENDS, _LEAST_DRIFT, _USUAL_DRIFT, _LARGEST_DRIFT = (0.01, 0.5), 0.005, 0.03, 0.3
# The weights, in a bend's own sd, of it and its neighbours, and of the usual bend.
_NEARBY, _USUAL = (0.5, 1, 0.5), 0.3
_FIRST_GROWTH = 2  # sd of the growth of ln I in the first week: an outbreak may start at any pace
_PINNED, _FREE = 1.0, 30.0  # sd of the level of the first series' share, and of the others'


class Settings(NamedTuple):
    """How the curve may bend, and how it is fitted."""

    knots: int  # a week
    bend: float  # sd of the innovations of ln I
    persistence: tuple[float, ...]  # the AR coefficients of its growth
    steps: int
    history: int = 0  # days before each report for which infections are wanted
    learn: bool = False  # whether the bends, drifts and noise are taken from the data


@lru_cache(maxsize=16)
def innovation_weights(persistence: tuple[float, ...]) -> Floats:
    """The weights of consecutive coefficients in the innovation of the last of them."""
    return np.convolve([1, -1], [1, *np.negative(persistence)])[::-1]


class Prior:
    """Rows of independent normal terms, each a weighted sum of a few coefficients.

    They are the bends of the curve, the drifts of the shares, the first growth, the weekday
    effects and the levels of the shares. Row r says that Σ weights[r] · coefficients[places[r]] is
    normal, with the mean centres[r] and the sd sds[r].

    Parameters
    ----------
    layout : Layout
        Where the coefficients stand.
    settings : Settings
        How the curve may bend, and how it is fitted.
    first_seen : float
        The first day of infection that a report tells of.
    weekday : array of float
        By series, the sd of its weekday effects.
    levels : array of float
        By series, the logarithm of its mean count.
    """

    def __init__(
        self, layout: Layout, settings: Settings, first_seen: float, weekday: Floats, levels: Floats
    ) -> None:
        self.layout, self.settings, self.usual_bend = layout, settings, settings.bend
        ar_weights = innovation_weights(settings.persistence)
        series, weeks = layout.shares.shape
        back = np.arange(1 - len(ar_weights), 1)  # each row looks at a coefficient and those before
        windows = np.maximum(np.arange(len(layout.curve))[:, None] + back, 0)
        bends = layout.curve[windows[2:]]
        drifts = layout.shares[:, windows[1:weeks]].reshape(-1, len(ar_weights))
        singles = np.concatenate([layout.weekdays.ravel(), layout.shares[:, -2]])
        self.places = np.vstack(
            [bends, drifts, layout.curve[windows[1]], singles[:, None].repeat(len(ar_weights), 1)]
        )
        self.bends, self.drifts = slice(len(bends)), slice(len(bends), len(bends) + len(drifts))
        self.weights = np.zeros(self.places.shape)
        self.centres, self.sds = np.zeros((2, len(self.places)))

        self.weights[self.bends], self.sds[self.bends] = ar_weights, settings.bend
        # Before the reports can tell, growth does not fade: an outbreak may start at any pace.
        unseen = max(np.count_nonzero(layout.knot_days[1:] <= first_seen), len(ar_weights) - 3)
        self.weights[:unseen] = 0
        self.weights[:unseen, -3:] = innovation_weights((1,))  # a second difference

        self.weights[self.drifts, -3:] = innovation_weights(SHARE_PERSISTENCE)
        # One series alone cannot tell a drift of its share from growth.
        self.sds[self.drifts] = _DRIFT if series > 1 else _DRIFT / 100

        first = self.drifts.stop  # the first growth, which is a plain difference
        self.weights[first, -2:], self.sds[first] = (-1, 1), _FIRST_GROWTH / settings.knots

        self.weights[first + 1 :, -1] = 1  # each weekday effect and level stands alone
        self.sds[first + 1 : -series] = np.broadcast_to(weekday, layout.weekdays.shape).ravel()
        # Only ratios of the shares matter: the first level is pinned, the others nearly free.
        self.centres[-series:] = levels
        self.sds[-series:] = np.where(np.arange(series) == 0, _PINNED, _FREE)

        self._cells = layout.cells_of(self.places)
        # A pair of different coefficients is stored once but met twice.
        halves = np.where(self.places[:, :, None] == self.places[:, None, :], 1, 0.5)
        self._products = self.weights[:, :, None] * self.weights[:, None, :] * halves

    def add_to(self, normal: Floats, gradient: Floats, coefficients: Floats) -> None:
        """Add the prior's part to a flattened normal matrix and to its right-hand side."""
        precisions = self.sds**-2.0
        np.add.at(normal, self._cells.ravel(), (self._products * precisions[:, None, None]).ravel())
        scores = self.weights * (self._terms(coefficients) * precisions)[:, None]
        gradient -= np.bincount(self.places.ravel(), scores.ravel(), len(gradient))

    def learn(self, coefficients: Floats, covariances: Floats) -> None:
        """Fellner and Schall's update of each sd, in which its usual value counts as one term.

            σ² ← Σ e² / Σ (1 - var(e) / σ²),

        over the innovations e, whose posterior variances come from `covariances`.
        """
        own = covariances.ravel()[self._cells]
        posterior_variances = np.einsum("ri,rij,rj->r", self.weights, own, self.weights)
        squares = self._terms(coefficients) ** 2
        freedom = np.maximum(1 - posterior_variances / self.sds**2, 0)

        seen, free = squares[self.bends], freedom[self.bends]
        total = seen @ (self.usual_bend / self.sds[self.bends]) ** 2 + self.settings.bend**2
        self.usual_bend = np.clip(np.sqrt(total / (free.sum() + 1)), *_BENDS)
        # Rt is steady for weeks and then changes at once, so each bend has its own sd.
        nearby = np.convolve(seen, _NEARBY, "same") + _USUAL * self.usual_bend**2
        self.sds[self.bends] = np.sqrt(nearby / (np.convolve(free, _NEARBY, "same") + _USUAL))

        if (series := len(self.layout.shares)) > 1:
            seen, free = (part[self.drifts].reshape(series, -1) for part in (squares, freedom))
            drifts = np.sqrt((seen.sum(axis=1) + _USUAL_DRIFT**2) / (free.sum(axis=1) + 1))
            self.sds[self.drifts] = drifts.clip(_LEAST_DRIFT, _LARGEST_DRIFT).repeat(seen.shape[1])

    def widen(self, unseen: NDArray[np.bool_]) -> None:
        """Allow for a large bend at the knots where the reports could not have shown it."""
        bends, where = self.sds[self.bends], unseen[2:]
        bends[where] = np.sqrt(bends[where] ** 2 + np.mean(bends**2) + self.settings.bend**2)

    def _terms(self, coefficients: Floats) -> Floats:
        return (coefficients[self.places] * self.weights).sum(axis=1) - self.centres
