"""Fitting SIAT³HE with rates that are constant within periods, and a free first day.

Time is in days since 1 January of the year in which the series start. A day's flow is what
happens during it, and its level is the state at its end.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.special import kl_div

from covlib.bergamo.model import CAPPED_RATES, COUNTING_SIAT3HE, MEASURES, SIAT3HE, Measure
from covlib.dates import spell
from covlib.engine import ranges
from covlib.engine.model import Floats
from covlib.engine.search import Function, bounded_least_squares
from covlib.engine.solve import integrate
from covlib.errors import InputError, check_names, check_number
from covlib.results import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

RATES = SIAT3HE.parameter_names[:-1]
VARYING = {
    "one": ["transmission"],
    "six": ["transmission", "worsening_rate", "admission_rate", "icu_transfer_rate",
            "ward_recovery_rate", "icu_death_rate"],
    "all": RATES,
}  # fmt: skip
"""Three choices of the rates that change between periods. The paper does not name its own."""

_PLACE = {name: place for place, name in enumerate(COUNTING_SIAT3HE.state_names)}
_CAPPED = [RATES.index(name) for name in CAPPED_RATES]
_CAPS = [RATES.index(cap) for cap, _ in CAPPED_RATES.values()]
_LOG_BOUNDS = np.log([SIAT3HE.bounds.get(name) or CAPPED_RATES[name][1] for name in RATES])
_LEAD = (81, 5)  # days from the first infection to the first admission: Bergamo's 1 Dec to 15 Feb
_STEP = 0.5  # days; it agrees with an adaptive solver to one part in 10,000
_DEVIANCE_SCALE = 30  # a deviance's residuals are about so many times those of J
_DAYS_SLACK, _LOG_SLACK = 2, 0.1  # misses of a held first day, or other total, that count as 1
_DAYS_A_UNIT = 20  # makes a move of the first day about as telling as one of a log-rate


@dataclass(frozen=True, eq=False)
class Study:
    """What SIAT³HE is fitted to, and how the misfit (the `objective`) is measured.

    With weights w from `MEASURES`, the objective is J = Σ w · NRMSE² over the series, where a
    series' NRMSE is its root mean squared error divided by its mean.

    Parameters
    ----------
    observed : pandas.DataFrame
        Daily series named as in `MEASURES`, with NaN for a missing count.
    population : float
        Residents of the area.
    period_starts : sequence of pandas.Timestamp
        The first days of the second and later periods.
    varying : str
        A key of `VARYING`: which rates change between periods.
    poisson : bool
        Use the deviance of independent Poisson counts instead, which makes a profile a likelihood
        interval: D = 2 Σ (m − y + y ln(y / m)), for counts y and the model's m.
    """

    observed: pd.DataFrame
    population: float
    period_starts: Sequence[pd.Timestamp]
    varying: str = "six"
    poisson: bool = False

    def __post_init__(self) -> None:
        check_names("choice of varying rates", [self.varying], VARYING)
        first, last = self.observed.index[[0, -1]]
        starts = pd.DatetimeIndex([first, *self.period_starts])
        if not (starts.is_monotonic_increasing and starts.is_unique and starts[-1] <= last):
            raise InputError(
                f"The periods must start in order, after {first:%Y-%m-%d} and by {last:%Y-%m-%d}, "
                "the first and last days of the series. Set period_starts, whose default "
                "is Italy's March 2020."
            )
        for name, mean in self.observed.mean().items():
            if not mean > 0:
                raise InputError(f"The series {name!r} has no positive count to fit.")
        if self.poisson and self.observed.min(axis=None) < 0:
            raise InputError("Poisson counts cannot be negative.")
        if not self.observed["admissions"].max() >= 1:
            raise InputError("The series must count persons, but no day has a whole admission.")
        counted = max(self.observed[["admissions", "deaths"]].sum().max(), 1000)
        check_number("The population", self.population, at_least=np.floor(counted), below=1e10)

    def day(self, date: pd.Timestamp | pd.DatetimeIndex) -> Floats:
        """Return the model's time at the start of a `date`, or of each of several."""
        return np.asarray((date - self.date(0)) / pd.Timedelta(days=1))

    def date(self, day: float) -> pd.Timestamp:
        """Return the moment that the model's time `day` stands for."""
        return pd.Timestamp(self.observed.index[0].year, 1, 1) + pd.Timedelta(days=day)

    @cached_property
    def first_day_bounds(self) -> Floats:
        """The earliest and the latest time at which a fit may place the first infection."""
        return self.day((self.observed["admissions"] >= 1).idxmax()) - _LEAD

    @cached_property
    def _midnights(self) -> Floats:
        return self.day(self.observed.index[0]) + np.arange(len(self.observed) + 1)

    @cached_property
    def _switches(self) -> Floats:
        return self.day(pd.DatetimeIndex(self.period_starts))

    @cached_property
    def _data(self) -> tuple[list[Measure], Floats, Floats]:
        """Each series' measure, counts, and each day's weight, which is 0 if it is missing."""
        factors = self.observed.notna() / self.observed.mean() / np.sqrt(self.observed.count())
        measures = [MEASURES[name] for name in self.observed]
        weights = factors * np.sqrt([measure.weight for measure in measures])
        return measures, self.observed.fillna(0).to_numpy().T, weights.to_numpy().T

    def run(self, first_day: Floats, rates: Floats, times: Floats) -> Floats:
        """Solve the model for several members, each from one infected person.

        Parameters
        ----------
        first_day : ndarray
            The time of each member's first infection.
        rates : ndarray
            Members × periods × rates.
        times : ndarray
            Rising times, which must include each change of period.

        Returns
        -------
        ndarray
            Members × times × states, with the running totals of `COUNTING_SIAT3HE`.
        """
        seed = np.zeros(len(_PLACE))
        seed[:2] = self.population - 1, 1
        # A segment that ends before a member's first day takes no time.
        durations = np.diff(np.maximum(np.concatenate([[-np.inf], times]), first_day[:, None]))
        schedule = np.searchsorted(self._switches, times)
        parameters = np.dstack([rates, np.full(rates.shape[:2], self.population)])
        return integrate(COUNTING_SIAT3HE, seed, parameters, durations, schedule, _STEP)[:, 1:]

    def compare(self, first_day: Floats, rates: Floats) -> tuple[Floats, Floats, dict[str, Floats]]:
        """Set several members against the observed series.

        Parameters
        ----------
        first_day, rates : ndarray
            As for `run`.

        Returns
        -------
        series : ndarray
            Members × series × days.
        residuals : ndarray
            A row a member, whose squares add up to the objective.
        totals : dict
            The totals that a fit can hold, each with a value a member.
        """
        states = self.run(first_day, rates, self._midnights)
        measures, counts, weights = self._data
        present = weights > 0
        series = np.empty((len(states), *counts.shape))
        for row, measure in enumerate(measures):
            level = states[..., _PLACE[measure.state]]
            model = level[:, 1:] - level[:, :-1] if measure.daily else level[:, 1:]
            # The best factor has a closed form: Σy / Σm for Poisson counts, else Σmy / Σm².
            if measure.scaled and self.poisson:
                model = model * (counts[row].sum() / (model @ present[row]))[:, None]
            elif measure.scaled:
                model = model * (model @ counts[row] / (model**2 @ present[row]))[:, None]
            series[:, row] = model
        if self.poisson:
            deviance = 2 * kl_div(counts, np.maximum(series, 1e-9)).clip(min=0)
            residuals = np.copysign(np.sqrt(deviance), series - counts) * present
        else:
            residuals = (series - counts) * weights
        last = states[:, -1]
        infections = self.population - last[:, _PLACE["susceptible"]]
        totals = {
            "first_day": first_day,
            "infections": infections,
            "asymptomatic_share": 1 - last[:, _PLACE["onsets"]] / infections,
            "deaths": last[:, _PLACE["dead"]],
            "peak_at_home": states[..., _PLACE["grave_at_home"]].max(axis=1),
        }
        return series, residuals.reshape(len(states), -1), totals


@dataclass(frozen=True, eq=False, repr=False)
class Outbreak(Result):
    """One solution of the model, seen against a study's series.

    Parameters
    ----------
    study : Study
        The series and the periods.
    first_day : float
        The time of the first infection, which `Study.date` turns into a date.
    rates : pandas.DataFrame
        A row a period, and a column for each of the model's rates.
    """

    study: Study
    first_day: float
    rates: pd.DataFrame

    @cached_property
    def _arrays(self) -> tuple[Floats, Floats]:
        return np.array([self.first_day]), self.rates[RATES].to_numpy(float)[None]

    @cached_property
    def _compared(self) -> tuple[Floats, Floats, dict[str, Floats]]:
        return self.study.compare(*self._arrays)

    @cached_property
    def states(self) -> pd.DataFrame:
        """Compartments and running totals at the end of each day, from the first infection."""
        first, last = self.study.date(self.first_day).floor("D"), self.study.observed.index[-1]
        days = pd.date_range(first, last, name="date")
        states = self.study.run(*self._arrays, self.study.day(days) + 1)
        return pd.DataFrame(states[0], days, list(_PLACE))

    @cached_property
    def series(self) -> pd.DataFrame:
        """The model's counterpart of each observed series."""
        return pd.DataFrame(self._compared[0][0].T, *self.study.observed.axes)

    @cached_property
    def nrmse(self) -> pd.Series:
        """Each series' root mean squared error, divided by its mean."""
        return ((self.series - self.study.observed) ** 2).mean() ** 0.5 / self.study.observed.mean()

    @cached_property
    def objective(self) -> float:
        """What a fit minimises: see `Study`."""
        return float(np.square(self._compared[1]).sum())

    @cached_property
    def totals(self) -> pd.Series:
        """The objective, and the epidemic up to the last day of the series."""
        totals = {name: value[0] for name, value in self._compared[2].items()}
        derived = {
            "symptomatic": totals["infections"] * (1 - totals["asymptomatic_share"]),
            "attack_rate": totals["infections"] / self.study.population,
            "ifr": totals["deaths"] / totals["infections"],
        }
        return pd.Series({"objective": self.objective, **totals, **derived})

    def plot(self) -> "Figure":
        """The model's series over the observed ones."""
        from covlib.bergamo.figures import series_figure

        return series_figure({"fitted": self})

    def _headline(self) -> str:
        return (
            f"{self.totals['infections']:,.0f} infections and {self.totals['deaths']:,.0f} deaths "
            f"from {spell(self.study.date(self.first_day), year=True)}, "
            f"objective {self.objective:.4g}"
        )

    def _overview(self) -> pd.DataFrame:
        peaks = {"observed peak": self.study.observed.max(), "model's peak": self.series.max()}
        return pd.DataFrame({**peaks, "NRMSE": self.nrmse})


def random_starts(study: Study, count: int, seed: int = 0) -> list[Outbreak]:
    """Draw outbreaks that grow to a visible size in time and then subside, for `fit` to start from.

    Parameters
    ----------
    study : Study
        The series and the periods.
    count : int
        How many to draw.
    seed : int
        Of the draws.

    Returns
    -------
    list of Outbreak
    """
    if count < 1 or seed < 0:
        raise InputError("A fit needs at least one start, and a seed that is not negative.")
    rng = np.random.default_rng(seed)
    low, high = _LOG_BOUNDS.T
    starts = []
    for _ in range(count):
        # Rates from the middle of their bounds, and a first case some weeks before any admission.
        # It grows to 3% of the population by twelve days after that, roughly as in Bergamo.
        rates = pd.Series(np.exp(low + (high - low) * rng.uniform(0.15, 0.85, len(low))), RATES)
        lead = rng.uniform(20, 45)
        growth = np.log(0.03 * study.population) / (lead + 12)
        # The transmission that gives growth r: β₁ = (r + δ + γ₁) / (1 + (β₂ / β₁) δ / (r + r_A)),
        # where r_A is the sum of the rates that leave A.
        ailing = rates[["mild_recovery_rate", "worsening_rate", "admission_rate"]].sum()
        relayed = rates["ailing_transmission"] * rates["onset_rate"] / (growth + ailing)
        opening = (growth + rates["onset_rate"] + rates["silent_recovery_rate"]) / (1 + relayed)
        table = pd.DataFrame([rates] * (len(study.period_starts) + 1))
        # Later periods have a fifth of that, then a tenth, and so on.
        table["transmission"] = opening * np.r_[1, 0.2 / table.index[1:]]
        table.iloc[:, _CAPPED] *= table.iloc[:, _CAPS].to_numpy()
        starts.append(Outbreak(study, study.first_day_bounds[1] + _LEAD[1] - lead, table))
    return starts


def fit(study: Study, starts: Iterable[Outbreak], **pins: float) -> Outbreak:
    """Fit the first day and the rates, perhaps with some totals held.

    Parameters
    ----------
    study : Study
        The series and the periods.
    starts : iterable of Outbreak
        A search starts from each: `random_starts`, or fits with as many periods.
    **pins
        Totals to hold, as in `infections=250_000`. The others are `first_day`, `deaths`,
        `asymptomatic_share` and `peak_at_home`.

    Returns
    -------
    Outbreak
        The best fit. Its `objective` leaves out the residuals that hold the totals.
    """
    found = [_descend(study, start, pins) for start in starts]
    return min(found, key=lambda pair: pair[0])[1]


def profile(best: Outbreak, quantity: str, values: Iterable[float], **pins: float) -> pd.DataFrame:
    """Fit again with a total held at each value. For a range, use `covlib.engine.profile` itself.

    Parameters
    ----------
    best : Outbreak
        The fit from which the walk goes outwards.
    quantity : str
        A total that `fit` can hold.
    values : iterable of float
        Where to hold it.
    **pins
        Other totals, which are held throughout.

    Returns
    -------
    pandas.DataFrame
        The `Outbreak.totals` at each value.
    """

    def refit(value: float, nearby: Outbreak) -> tuple[Outbreak, float]:
        held = fit(best.study, [nearby], **pins | {quantity: value})
        return held, held.objective

    curve = ranges.profile(refit, values, best, around=best.totals[quantity], rises=())
    return curve.table(lambda held: held.totals).drop(columns="rise").rename_axis("value")


def descend(residuals: Function, start: Floats, low: Floats, high: Floats) -> tuple[Floats, float]:
    """The released form of `bounded_least_squares`, for residuals that take a row a point."""
    return bounded_least_squares(residuals, start, low, high)[:2]


def _descend(study: Study, start: Outbreak, pins: Mapping[str, float]) -> tuple[float, Outbreak]:
    """A point is the first day, then logarithms: one a rate, or one a period if the rate varies."""
    periods = len(study.period_starts) + 1
    varies = np.isin(RATES, VARYING[study.varying])
    # Label each period's rates so that those which share an unknown share a label. Then `slots`
    # gives each rate's unknown, and `firsts` each unknown's first rate.
    labels = np.arange(len(RATES)) + len(RATES) * np.outer(range(periods), varies)
    _, firsts, slots = np.unique(labels, return_index=True, return_inverse=True)
    scale = _DEVIANCE_SCALE if study.poisson else 1

    def unpack(points: Floats) -> tuple[Floats, Floats]:
        rates = np.exp(points[:, 1:])[:, slots.reshape(labels.shape)]
        rates[..., _CAPPED] *= rates[..., _CAPS]  # these are fitted as shares of their caps
        return points[:, 0] * _DAYS_A_UNIT, rates

    def residuals(points: Floats) -> Floats:
        _, errors, totals = study.compare(*unpack(points))
        # As `engine.holding` does, but from the same run of the model as the errors.
        held = [
            (totals[name] - value) / _DAYS_SLACK
            if name == "first_day"
            else np.log(totals[name] / value) / _LOG_SLACK
            for name, value in pins.items()
        ]
        return np.column_stack([errors / scale, *held])

    logs = np.log(start.rates[RATES].to_numpy(float))
    logs[:, _CAPPED] -= logs[:, _CAPS]
    bounds = np.vstack([study.first_day_bounds / _DAYS_A_UNIT, _LOG_BOUNDS[firsts % len(RATES)]]).T
    point = np.r_[start.first_day / _DAYS_A_UNIT, logs.ravel()[firsts]]
    point, squares = descend(residuals, point, *bounds)
    first_day, rates = unpack(point[None])
    return squares, Outbreak(study, first_day[0], pd.DataFrame(rates[0], columns=RATES))
