"""What `fit_model` found, and what it could not."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from covlib.engine import symbolic
from covlib.engine.model import Model
from covlib.engine.profiles import Experiment, threshold
from covlib.engine.solve import simulate
from covlib.modelling.uncertainty import Interval, Quantity, linear_band, profile_interval
from covlib.results import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WIDER = 10.0  # how far the others' bounds are moved, to see whether an interval leans on them
_RUNS = 0.3  # a correlation of each miss with the next, beyond which intervals are much too narrow
_NOISE_TERMS = 3  # fitted to each series: its excess variance is a + b·mean + c·mean²


@dataclass(frozen=True, eq=False, repr=False)
class ModelFit(Result):
    """A fitted model.

    Its intervals are by profile likelihood, with the fitted noise held. They take the model and
    every value that was not fitted as right, and the counts' errors as independent.

    `agreeing` of the `starts` searches ended at the best fit.
    """

    model: Model
    _best: Experiment
    level: float
    _profile_level: float
    agreeing: int
    starts: int

    @cached_property
    def estimates(self) -> pd.DataFrame:
        """Each unknown's `estimate`, its interval (`low`, `high`), and whether it is `identified`.

        It is not if its interval reaches one of its bounds, or is held in by another's.
        """
        table = self._best.intervals(self._profile_level)
        firm = [row.identifiable and not self._leans(row) for row in table.itertuples()]
        return table[["estimate", "low", "high"]].assign(identified=firm)

    def interval(self, quantity: str | Quantity) -> Interval:
        """Give anything that follows from the fit a profile-likelihood interval.

        Parameters
        ----------
        quantity : str or callable
            "R0", the reproduction number on day 0; or a formula in the model's names, such as
            "1 / recovery"; or a function of a mapping of all parameters and initial states, whose
            values may be arrays.

        Returns
        -------
        Interval
            A named tuple of `estimate`, `low`, `high` and `identified`, at the fit's `level`.
        """
        if quantity == "R0" and quantity not in self.model.names:
            quantity = self._first_reproduction_number
        elif not callable(quantity):
            quantity = symbolic.as_function(self.model, quantity)
        return profile_interval(self._best, threshold(self._profile_level), quantity)

    @cached_property
    def band(self) -> pd.DataFrame:
        """Each day's interval for `trajectory`, under the columns `low` and `high`.

        It is for the fitted curve, from a linear approximation. Single counts scatter more widely.
        """
        shown = self.trajectory.notna()
        low, high = linear_band(self._best, threshold(self._profile_level))
        ends = {"low": low.where(shown), "high": high.where(shown)}
        return pd.concat(ends, axis="columns", sort=False)

    @property
    def log_likelihood(self) -> float:
        """ln L = −½ Σ (miss² / σ² + ln 2πσ²), for normal errors with the fitted noise σ."""
        variances = np.square(self._best.noise)[self.observed.notna().to_numpy()]
        return -(self._best.misfit + float(np.log(2 * np.pi * variances).sum())) / 2

    @property
    def aic(self) -> float:
        """Akaike's criterion 2k − 2 ln L. Among fits to the same counts, lower is better.

        k counts the unknowns and the terms of the noise.
        """
        fitted = len(self._best.bounds) + _NOISE_TERMS * self.observed.shape[1]
        return 2 * fitted - 2 * self.log_likelihood

    @property
    def initial(self) -> dict[str, float]:
        """The state on day 0, fitted or given, as `simulate` takes it."""
        return {name: float(self._best.values[name]) for name in self.model.state_names}

    @property
    def parameters(self) -> dict[str, float]:
        """Every parameter, fitted or given, as `simulate` takes them."""
        return {name: float(self._best.values[name]) for name in self.model.parameter_names}

    @property
    def observed(self) -> pd.DataFrame:
        """The counts that were fitted, with a row for every day."""
        return self._best.observed

    @property
    def trajectory(self) -> pd.DataFrame:
        """The model's value of each observed series. A flow has one on the days of its reports."""
        best = self._best
        flows = [name for name, states in best.model.series.items() if states[0] in best.restarts]
        return best.predicted.assign(
            **{name: best.predicted[name].where(best.observed[name].notna()) for name in flows}
        )

    @cached_property
    def states(self) -> pd.DataFrame:
        """Every compartment on every day."""
        run = simulate(self.model, self.initial, self.parameters, len(self.observed) - 1)
        return run.set_axis(self.observed.index)

    @property
    def notes(self) -> list[str]:
        """In plain words: what is not identified, and any reason to doubt the rest.

        They name each unknown whose interval reaches a bound or leans on another's, a best fit that
        only one start found, and misses that come in runs.
        """
        notes = []
        for name, _, low, high, identified in self.estimates.itertuples():
            lowest, highest = self._best.bounds[name]
            if (low, high) == (lowest, highest):
                notes.append(f"{name} is not identified: any value within its bounds fits.")
            elif low == lowest or high == highest:
                side = f"below {high:.3g}" if low == lowest else f"above {low:.3g}"
                notes.append(f"{name} is not identified: the data say only that it is {side}.")
            elif not identified:
                notes.append(f"{name} is not identified: only the others' bounds hold it in.")
        notes = notes or ["Every unknown is identified, given the values that were not fitted."]
        if self.agreeing < min(2, self.starts):
            notes.append("No second start found this fit, so there may be a better: raise starts.")
        for name, errors in (self._best.residuals / self._best.noise).items():
            misses = errors.dropna().to_numpy()
            # Independent errors correlate by 0 ± 1/√n. The floor passes over an exact fit.
            lingering = misses[1:] @ misses[:-1] / max(misses @ misses, len(misses) / 10, 1)
            if lingering > max(_RUNS, 3 / np.sqrt(max(len(misses), 1))):
                notes.append(
                    f"The misses of {name} come in runs: the model has the wrong shape, or the "
                    "errors linger. The intervals are too narrow."
                )
        return notes

    def plot(self) -> "Figure":
        """A panel for each series, with its counts, the fitted curve and its `band`."""
        from covlib.views import style

        band = f"a {100 * self.level:g}% band for the fitted curve"
        title = f"The {self.model.name} model, with {band}"
        observed, fitted, rows = self.observed, self.trajectory, self.observed.shape[1]
        with style.applied():
            height = 2.2 * rows + 0.6
            figure, axes = style.chart(title, rows, height=height, sharex=True, squeeze=False)
            for name, axis in zip(observed, axes.flat, strict=True):
                axis.plot(observed[name].dropna(), ".", color=style.INK, ms=4, label="counted")
                axis.plot(fitted[name].dropna(), label="fitted")
                low, high = (self.band[end][name].dropna() for end in ("low", "high"))
                axis.fill_between(low.index, low, high, color=style.BLUE, alpha=0.25, linewidth=0)
                axis.set_title(name, parse_math=False)
                # The band of an unknown that the data leave open would flatten the counts.
                top = 1.3 * max(observed[name].max(), fitted[name].max(), 1)
                axis.set(ylabel="Persons", ylim=(0, top))
                style.count_axis(axis)
                style.label_lines(axis)
            axis.set_xlabel("Day")
            if isinstance(observed.index, pd.DatetimeIndex):
                style.date_axis(axis)
                axis.set_xlabel(style.date_label(observed.index))
        return figure

    def _first_reproduction_number(self, values: Mapping[str, Any]) -> Any:
        return symbolic.reproduction_number(self.model, *self.model.split(values))

    def _leans(self, row: tuple) -> bool:
        """Whether the interval would reach twice as far if the others' bounds were wider."""
        name, estimate, *ends = row[:4]
        wider = {n: (low / _WIDER, high * _WIDER) for n, (low, high) in self._best.bounds.items()}
        freed = replace(self._best, bounds=wider)
        height = threshold(self._profile_level)
        return any(freed.rise(name, end**2 / estimate) < height / 2 for end in ends)

    def _headline(self) -> str:
        values = ", ".join(
            f"{name} = {estimate:.3g} ({low:.3g} to {high:.3g})"
            for name, estimate, low, high, _ in self.estimates.itertuples()
        )
        heading = f"{self.model.name}, with {100 * self.level:g}% intervals: {values}."
        return "\n".join([heading, *self.notes])

    def _overview(self) -> pd.DataFrame:
        return self.estimates.rename_axis(None)
