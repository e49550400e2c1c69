"""How a curve may bend before any count is seen, and what the counts then teach about that."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from covlib.tracking.delays import Floats
from covlib.tracking.layout import Layout

SHARE_PERSISTENCE = (0.6,)  # of the growth of a series' share, from one week to the next
_DRIFT = 0.06  # sd of what is unforeseen in that growth

# When they are learnt: the range of the usual bend, and the least, usual and largest drift.
_BENDS, _LEAST_DRIFT, _USUAL_DRIFT, _LARGEST_DRIFT = (0.01, 0.5), 0.005, 0.03, 0.3
# The weights, in a bend's own sd, of it and its neighbours, and of the usual bend.
_NEARBY, _USUAL = (0.5, 1, 0.5), 0.3


class Settings(NamedTuple):
    """How the curve may bend, and how it is fitted."""

    knots: int  # a week
    bend: float  # sd of what is unforeseen in the growth from one knot to the next
    persistence: tuple[float, ...]  # weights of the growth at the last knots in that at the next
    steps: int
    history: int = 0  # days before each report for which infections are wanted
    learn: bool = False  # whether the bends, drifts and noise are taken from the data


@lru_cache(maxsize=16)
def taps_of(persistence: tuple[float, ...]) -> Floats:
    """The weights of consecutive coefficients in what was unforeseen about the last of them."""
    return np.convolve([1, -1], [1, *np.negative(persistence)])[::-1]


class Prior:
    """Rows of independent normal terms, each a weighted sum of a few coefficients.

    They are the bends of the curve, the drifts of the shares, the first growth, the weekday
    effects and the levels of the shares. `first_seen` is the first day that a report tells of.
    """

    def __init__(
        self, layout: Layout, settings: Settings, first_seen: float, weekday: Floats, levels: Floats
    ) -> None:
        self.layout, self.settings, self.usual_bend = layout, settings, settings.bend
        taps = taps_of(settings.persistence)
        back, (series, weeks) = np.arange(1 - len(taps), 1), layout.shares.shape
        windows = np.maximum(np.arange(len(layout.curve))[:, None] + back, 0)
        bends = layout.curve[windows[2:]]
        drifts = layout.shares[:, windows[1:weeks]].reshape(-1, len(taps))
        singles = np.concatenate([layout.weekdays.ravel(), layout.shares[:, -2]])
        self.places = np.vstack(
            [bends, drifts, layout.curve[windows[1]], singles[:, None].repeat(len(taps), 1)]
        )
        self.bends, self.drifts = slice(len(bends)), slice(len(bends), len(bends) + len(drifts))

        self.taps = np.zeros(self.places.shape)
        self.taps[:, -1] = 1
        self.taps[self.bends] = taps
        # Before the reports can tell, growth does not fade: an outbreak may start at any pace.
        unseen = max(np.count_nonzero(layout.knot_days[1:] <= first_seen), len(taps) - 3)
        self.taps[:unseen, :-3], self.taps[:unseen, -3:] = 0, taps_of((1,))
        self.taps[self.drifts, -3:] = taps_of(SHARE_PERSISTENCE)
        self.taps[self.drifts.stop, -2] = -1

        self.centres = np.concatenate([np.zeros(len(self.places) - series), levels])
        self.sds = np.concatenate(
            [
                np.full(len(bends), settings.bend),
                # One series alone cannot tell a drift of its share from growth.
                np.full(len(drifts), _DRIFT if series > 1 else _DRIFT / 100),
                [2 / settings.knots],
                np.broadcast_to(weekday, layout.weekdays.shape).ravel(),
                # Only ratios of the shares matter: the first is pinned, the others nearly free.
                np.where(np.arange(series), 30.0, 1.0),
            ]
        )
        self._cells = layout.cells_of(self.places)
        # A pair of different coefficients is stored once but met twice.
        halves = np.where(self.places[:, :, None] == self.places[:, None, :], 1, 0.5)
        self._products = self.taps[:, :, None] * self.taps[:, None, :] * halves

    def add_to(self, normal: Floats, gradient: Floats, coefficients: Floats) -> None:
        """Add the prior's part to a flattened normal matrix and to its right-hand side."""
        precisions = self.sds**-2.0
        np.add.at(normal, self._cells.ravel(), (self._products * precisions[:, None, None]).ravel())
        pulls = self.taps * (self._terms(coefficients) * precisions)[:, None]
        gradient -= np.bincount(self.places.ravel(), pulls.ravel(), len(gradient))

    def learn(self, coefficients: Floats, covariances: Floats) -> None:
        """Fellner and Schall's update of each sd, in which its usual value counts as one term."""
        doubts = np.einsum("ri,rij,rj->r", self.taps, covariances.ravel()[self._cells], self.taps)
        squares, freedom = self._terms(coefficients) ** 2, np.maximum(1 - doubts / self.sds**2, 0)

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
        return (coefficients[self.places] * self.taps).sum(axis=1) - self.centres
