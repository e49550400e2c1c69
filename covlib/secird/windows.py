"""The SECIRD paper's fit: all parameters on the first days, then five in a moving window.

Both steps minimise the same misfit, in persons and with no weights, over the days d and series s:

    Σ_d Σ_s (model_s(d) − reported_s(d))².

Step 0, the opening, fits all eleven parameters from day 0 to `OPENING_END`. Step k starts from the
state on day k − 1, fits the five window parameters to days k to k + 6, and keeps the state that
they give on day k. No state is ever reset to the data.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from covlib.dates import Day, as_day, spell
from covlib.engine.fitting import least_squares, spread_starts
from covlib.engine.model import Floats, Model
from covlib.engine.solve import integrate
from covlib.engine.symbolic import reproduction_number
from covlib.errors import InputError, check_number
from covlib.results import Result
from covlib.secird.model import ASYMPTOMATIC_SHARE, SECIRD, WINDOW_PARAMETERS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

OPENING_END = "2020-03-09"  # the last day before the national lockdown
WINDOW_DAYS = 7  # the paper's
NEVER_DETECTED = "Less is infeasible, since the model never detects those without symptoms."
_ON_BOUND = 1e-4  # an estimate this close to a bound, relatively, is on it


@dataclass(frozen=True)
class Area:
    """What the model assumes about a place, as opposed to what it fits.

    Parameters
    ----------
    name : str
        For titles and messages.
    population : float
        Its residents.
    undetected : float
        The share of all infections that is never detected. It must be at least the share without
        symptoms, 0.4, and below 1.
    first_cases : float
        The cases detected on day 0, the first day of the counts.

    Examples
    --------
    >>> town = Area("Town", population=100_000, undetected=0.8, first_cases=5)
    >>> town.without_hidden_illness().undetected
    0.4
    """

    name: str
    population: float
    undetected: float
    first_cases: float

    def without_hidden_illness(self) -> "Area":
        """Assume, as the paper's Asymptomatic model does, that everyone with symptoms is detected.

        Returns
        -------
        Area
            With the share without symptoms as its undetected share.
        """
        return replace(self, undetected=ASYMPTOMATIC_SHARE)

    def seed(self, model: Model) -> pd.Series:
        """Give the state from which the model starts, one incubation time before day 0.

        The exposed are first_cases / (1 − undetected). As in the paper, they stay in S too.

        Parameters
        ----------
        model : Model
            SECIRD or one of its variants.

        Returns
        -------
        pandas.Series
            The people in each state.
        """
        exposed = self.first_cases / (1 - self.undetected)
        state = model.state_array({"susceptible": self.population, "exposed": exposed})
        return pd.Series(state, model.state_names)


@dataclass(frozen=True, eq=False, repr=False)
class WindowFit(Result):
    """A fitted outbreak.

    Attributes
    ----------
    model : Model
        SECIRD or one of its variants.
    seed : pandas.Series
        The state from which it starts.
    lead : float
        Days from that state to the first step's date.
    parameters : pandas.DataFrame
        A row for each step, dated by its first fitted day.
    squares : pandas.Series
        Each step's misfit: its sum of squared residuals.
    days : pandas.DatetimeIndex
        All the days that were fitted. The last step runs on to their end.
    fitted_to : pandas.DataFrame or None
        The counts, for `plot`.
    """

    model: Model
    seed: pd.Series
    lead: float
    parameters: pd.DataFrame
    squares: pd.Series
    days: pd.DatetimeIndex
    fitted_to: pd.DataFrame | None = field(default=None, kw_only=True)

    def replay(self, parameters: Floats | None = None) -> Floats:
        """Run the model through all its steps, with no fitting.

        Parameters
        ----------
        parameters : numpy.ndarray, optional
            Other values than the fitted ones, shaped (..., steps, parameters).

        Returns
        -------
        numpy.ndarray
            The seed and then each day's state, shaped (..., days + 1, states).
        """
        steps = self.parameters.to_numpy() if parameters is None else parameters
        durations = [self.lead] + [1.0] * (len(self.days) - 1)
        # Day k runs with the parameters of step k, and the last step's serve the days that remain.
        schedule = np.arange(len(self.days)).clip(max=len(self.parameters) - 1)
        return integrate(self.model, self.seed, steps, durations, schedule)

    def reproduction(self, parameters: Floats | None = None, at_end: bool = False) -> Floats:
        """Compute the reproduction number of each step.

        Parameters
        ----------
        parameters : numpy.ndarray, optional
            Other values than the fitted ones, shaped (..., steps, parameters).
        at_end : bool
            Count the susceptible at the end of each step, as the paper's figures do, and not at its
            start, as its fits do.

        Returns
        -------
        numpy.ndarray
            Shaped (..., steps).
        """
        steps = self.parameters.to_numpy() if parameters is None else parameters
        first = 1 if at_end else 0  # row 0 of a replay is the state at the start of step 0
        states = self.replay(steps)[..., first : first + len(self.parameters), :]
        state = dict(zip(self.model.state_names, np.moveaxis(states, -1, 0), strict=True))
        value = dict(zip(self.model.parameter_names, np.moveaxis(steps, -1, 0), strict=True))
        # The paper's Rt counts the susceptible among the living, though its equations do not.
        value["population"] = value["population"] - state["deceased"]
        # Those who died before the first day take no part in it.
        living = 1 - self.seed["deceased"] / self.parameters["population"].iloc[0]
        return reproduction_number(self.model, state, value) * living

    @cached_property
    def states(self) -> pd.DataFrame:
        """Every compartment on every day."""
        return pd.DataFrame(self.replay()[1:], self.days, self.model.state_names)

    @cached_property
    def trajectory(self) -> pd.DataFrame:
        """The model's home, ward, icu and dead."""
        return self.model.observe(self.states)

    @cached_property
    def detected(self) -> pd.Series:
        """The model's running total of detected cases."""
        return self.trajectory.sum(axis="columns") + self.states["recovered_detected"]

    @cached_property
    def infected(self) -> pd.Series:
        """The share of the population that has been infected so far."""
        return 1 - self.states["susceptible"] / self.parameters["population"].iloc[0]

    @cached_property
    def rt(self) -> pd.Series:
        """The fitted reproduction number of each step."""
        return pd.Series(self.reproduction(), self.parameters.index, name="rt")

    def plot(self) -> "Figure":
        """Draw the model's series over the counts that were fitted, and its Rt.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from covlib.secird.figures import summary_figure

        seen = pd.DataFrame(self.fitted_to, self.days, self.trajectory.columns, float)
        return summary_figure(f"{self.model.name} model", seen, self.trajectory, self.rt)

    def _headline(self) -> str:
        first, last = (spell(day, year=True) for day in self.days[[0, -1]])
        return (
            f"{self.model.name} from {first} to {last}; its Rt goes from {self.rt.iloc[0]:.2f} "
            f"to {self.rt.iloc[-1]:.2f}"
        )

    def _overview(self) -> pd.DataFrame:
        return self.trajectory.assign(rt=self.rt)


def fit_opening(
    observed: pd.DataFrame,
    area: Area,
    until: Day = OPENING_END,
    fixed: Mapping[str, float] | None = None,
    model: Model = SECIRD,
    starts: int = 10,
) -> WindowFit:
    """Fit every parameter that has bounds, as a constant, to the first days.

    Parameters
    ----------
    observed : pandas.DataFrame
        Daily `home`, `ward`, `icu` and `dead` by date, from the first case. A missing day is a gap.
    area : Area
        What is assumed about the place.
    until : str or date
        The last day fitted.
    fixed : mapping, optional
        Values for parameters that are not to be fitted, or that replace an assumed one.
    model : Model
        SECIRD or one of its variants. Its series name the columns that are fitted.
    starts : int
        Searches to make: one from the default values, and the rest from scattered points.

    Returns
    -------
    WindowFit
        With one step, for `fit_windows` to continue.
    """
    given = {**(fixed or {}), "population": area.population, "undetected": area.undetected}
    values = pd.Series(model.parameter_array(given), model.parameter_names)
    _check_assumptions(values, area)
    first_days = _daily(observed, model).loc[: as_day(until)]
    if len(first_days) < 2:
        raise InputError(f"The opening fit needs two days of data by {as_day(until):%Y-%m-%d}.")
    seed = area.seed(model)
    bounds = {name: limits for name, limits in model.bounds.items() if name not in given}
    lead = values["incubation_days"]
    others = spread_starts(bounds, starts - 1)
    best = least_squares(model, seed, values, first_days, bounds, lead=lead, starts=others)
    dated = first_days.index[:1]
    parameters = pd.DataFrame(best.parameters, dated, model.parameter_names)
    squares = pd.Series(best.squares, dated)
    return WindowFit(model, seed, lead, parameters, squares, first_days.index)


def fit_windows(
    observed: pd.DataFrame,
    opening: WindowFit,
    window: int = WINDOW_DAYS,
    given: pd.DataFrame | None = None,
    starts: int = 2,
    hold: bool = True,
) -> WindowFit:
    """Fit the five window parameters again for each day, from the opening's state on day 0.

    Parameters
    ----------
    observed : pandas.DataFrame
        Daily `home`, `ward`, `icu` and `dead` by date, from the first case. A missing day is a gap.
    opening : WindowFit
        From `fit_opening`. It supplies the model and every other parameter.
    window : int
        Days in each moving window.
    given : pandas.DataFrame, optional
        Parameters that are known by date, such as the number of beds.
    starts : int
        Searches in each window: from the last result, from the defaults, and the rest from
        scattered points.
    hold : bool
        Whether a window keeps the `given` values of its first day, as in the paper, or follows
        them day by day.

    Returns
    -------
    WindowFit
        With the opening as its first step.
    """
    model = opening.model
    daily = _daily(observed, model)
    why = f"There are {len(daily)} days of data."
    check_number("The window", window, whole=True, at_least=2, below=len(daily), why=why)
    bounds = {name: model.bounds[name] for name in WINDOW_PARAMETERS}
    defaults = {parameter.name: parameter.value for parameter in model.parameters}
    steps = daily.index[: len(daily) - window + 1]
    known = {} if given is None else dict(given.loc[steps[1:]].items())
    first = opening.parameters.iloc[0]
    solution = least_squares(
        model,
        opening.states.iloc[0],
        first.to_dict() | known,
        daily.iloc[1:],
        bounds,
        window=window,
        starts=np.array([[defaults[name] for name in bounds], *spread_starts(bounds, starts - 2)]),
        daily=None if hold else given,
    )
    values = np.vstack([first.to_numpy(), solution.parameters])
    return replace(
        opening,
        parameters=pd.DataFrame(values, steps, first.index),
        squares=pd.Series(np.append(opening.squares.iloc[0], solution.squares), steps),
        days=daily.index,
        fitted_to=daily,
    )


def fit_secird(
    observed: pd.DataFrame,
    area: Area,
    window: int = WINDOW_DAYS,
    fixed: Mapping[str, float] | None = None,
) -> WindowFit:
    """Fit the SECIRD model by the paper's whole procedure: the opening, then moving windows.

    The opening ends on 9 March 2020, so the counts must start before then. For any other outbreak,
    see `fit_counts`.

    Parameters
    ----------
    observed : pandas.DataFrame
        Daily `home`, `ward`, `icu` and `dead` by date, from the first case. A missing day is a gap.
    area : Area
        What is assumed about the place. See `paper_area`.
    window : int
        Days in each moving window.
    fixed : mapping, optional
        Values for parameters that are otherwise assumed, or fitted to the first days.

    Returns
    -------
    WindowFit
        With `rt`, `trajectory`, `states` and `parameters` by date.

    Examples
    --------
    >>> from covlib import load_bulletin, paper_area
    >>> simulated = load_bulletin("Veneto", "2020-05-31", data="sample")
    >>> fit = fit_secird(simulated, paper_area("Veneto"))
    >>> list(fit.trajectory)
    ['home', 'ward', 'icu', 'dead']
    >>> bool(fit.rt["2020-03-01"] > 1 > fit.rt["2020-05-01"])
    True
    """
    return _opening_then_windows(SECIRD, observed, area, window, fixed)


def fit_cases(
    observed: pd.DataFrame,
    area: Area,
    window: int = WINDOW_DAYS,
    fixed: Mapping[str, float] | None = None,
) -> WindowFit:
    """Follow the paper's procedure, with the running total of cases in place of home isolation.

    That total does not depend on when recoveries were recorded.

    Parameters
    ----------
    observed : pandas.DataFrame
        Daily `cases`, `ward`, `icu` and `dead` by date, from the first case.
    area : Area
        What is assumed about the place.
    window : int
        Days in each moving window.
    fixed : mapping, optional
        Values for parameters that are otherwise assumed, or fitted to the first days.

    Returns
    -------
    WindowFit
        Its `trajectory` has the usual four series, and its `detected` follows the cases.
    """
    return _opening_then_windows(seen_as_cases(SECIRD), observed, area, window, fixed)


@cache
def seen_as_cases(model: Model) -> Model:
    """Give a model the series `cases` in place of `home`.

    Parameters
    ----------
    model : Model
        SECIRD or one of its variants.

    Returns
    -------
    Model
        The same equations. `cases` is everyone who was ever detected: at home, in hospital, dead,
        or recovered after detection.
    """
    detected = [state for states in model.series.values() for state in states]
    others = {name: states for name, states in model.series.items() if name != "home"}
    return replace(model, series={"cases": (*detected, "recovered_detected"), **others})


def fit_error(fit: WindowFit, observed: pd.DataFrame) -> pd.Series:
    """Measure how closely a fit follows each of the four series.

    Parameters
    ----------
    fit : WindowFit
        The fitted outbreak.
    observed : pandas.DataFrame
        The reported counts, by date.

    Returns
    -------
    pandas.Series
        The `error_of_peak` of `home`, `ward`, `icu` and `dead`.
    """
    return error_of_peak(fit.trajectory, observed)


def fit_checks(fit: WindowFit, observed: pd.DataFrame) -> pd.Series:
    """Set a fit against a bulletin, on its last day and throughout.

    Parameters
    ----------
    fit : WindowFit
        The fitted outbreak.
    observed : pandas.DataFrame
        The reported counts by date, with `cases`.

    Returns
    -------
    pandas.Series
        `infected_pct`, the share infected; `overcount`, detected over reported cases; and
        `worst_error_pct`, the largest `error_of_peak` among the series that were fitted.
    """
    series = fit.trajectory.assign(cases=fit.detected)
    fitted = fit.trajectory if fit.fitted_to is None else series[fit.fitted_to.columns]
    infected = 100 * fit.infected.iloc[-1]
    overcount = fit.detected.iloc[-1] / observed["cases"][fit.days[-1]]
    worst = error_of_peak(fitted, observed).max()
    return pd.Series({"infected_pct": infected, "overcount": overcount, "worst_error_pct": worst})


def error_of_peak(fitted: pd.DataFrame, observed: pd.DataFrame) -> pd.Series:
    """Give the root mean squared error of each series, in per cent of its observed maximum.

    Parameters
    ----------
    fitted, observed : pandas.DataFrame
        By date. `observed` has at least the columns of `fitted`.

    Returns
    -------
    pandas.Series
        By column. It is NaN for a series that is always 0.
    """
    seen = observed[fitted.columns]
    return 100 * ((fitted - seen) ** 2).mean() ** 0.5 / seen.max().replace(0, np.nan)


def on_bound(fit: WindowFit) -> pd.DataFrame:
    """Find the estimates that lie on a bound, where the search was stopped.

    Parameters
    ----------
    fit : WindowFit
        The fitted outbreak.

    Returns
    -------
    pandas.DataFrame
        True or False for each step and each parameter that has bounds.
    """
    estimates = fit.parameters[list(fit.model.bounds)]
    lowest, highest = np.transpose(list(fit.model.bounds.values()))
    return (estimates <= lowest * (1 + _ON_BOUND)) | (estimates >= highest * (1 - _ON_BOUND))


def first_below_one(rt: pd.Series, run: int = 7) -> pd.Timestamp:
    """Find the day from which an epidemic shrinks.

    Parameters
    ----------
    rt : pandas.Series
        The reproduction number of every day.
    run : int
        How many days in a row it must stay below 1. One day alone is often noise.

    Returns
    -------
    pandas.Timestamp
        The first of those days, or NaT if there is no such run.
    """
    below = np.append(rt.to_numpy() < 1, False)  # never empty, which NumPy would refuse
    last_days = np.flatnonzero(np.convolve(below, np.ones(run)) == run)  # of each such run
    return rt.index[last_days[0] - run + 1] if len(last_days) else pd.NaT


def check_undetected(undetected: float, asymptomatic: float = ASYMPTOMATIC_SHARE) -> None:
    """Refuse an undetected share that would make a compartment negative.

    Parameters
    ----------
    undetected : float
        The share of all infections that is never detected.
    asymptomatic : float
        The share that has no symptoms, which the model never detects.

    Raises
    ------
    InputError
        Unless asymptomatic ≤ undetected < 1.
    """
    what = "The undetected fraction"
    check_number(what, undetected, at_least=asymptomatic, below=1, why=NEVER_DETECTED)


def _daily(observed: pd.DataFrame, model: Model) -> pd.DataFrame:
    """The model's series with a row for every day, so that a gap stays a gap."""
    missing = [name for name in model.series if name not in observed]
    if missing:
        raise InputError(f"The table lacks the column {missing[0]!r}.")
    if not (isinstance(observed.index, pd.DatetimeIndex) and observed.index.is_unique):
        raise InputError("The table must be indexed by date, with each date once.")
    if observed.columns.tolist() != list(model.series):  # a bootstrap comes here thousands of times
        observed = observed[list(model.series)]
    if observed.index.freqstr != "D":
        observed = observed.sort_index().asfreq("D")
    return observed.rename_axis("date")


def _opening_then_windows(
    model: Model, observed: pd.DataFrame, area: Area, window: int, fixed: Mapping[str, float] | None
) -> WindowFit:
    """The series of `model` are fitted, and the result shows SECIRD's own."""
    for name in fixed or ():
        if name in WINDOW_PARAMETERS:
            raise InputError(f"{name!r} cannot be fixed: it is refitted in every window.")
        if name in ("population", "undetected"):
            raise InputError(f"{name!r} cannot be fixed: it is taken from the area.")
    daily = _daily(observed, model)
    opening = fit_opening(daily, area, fixed=fixed, model=model)
    return replace(fit_windows(daily, opening, window), model=SECIRD)


def _check_assumptions(values: pd.Series, area: Area) -> None:
    undetected, asymptomatic = values["undetected"], values["asymptomatic_share"]
    check_number("The share without symptoms", asymptomatic, at_least=0, below=1)
    check_undetected(undetected, asymptomatic)
    if not 0 < area.first_cases / (1 - undetected) < area.population < np.inf:
        raise InputError(
            f"{area.first_cases:g} first cases, with {undetected:g} of infections undetected, "
            f"are impossible in a population of {area.population:g}."
        )
