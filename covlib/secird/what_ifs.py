"""One call for what more testing, or less contact, would have done to a fitted outbreak."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from covlib.dates import Day, as_day, spell
from covlib.errors import InputError, check_number
from covlib.results import Result
from covlib.secird.scenarios import with_testing
from covlib.secird.windows import WindowFit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LONGEST_RUN_ON = 3650  # days; a later end is likelier a mistyped year


@dataclass(frozen=True, eq=False, repr=False)
class WhatIf(Result):
    """An outbreak as it was fitted, and as the model says it would have gone. It is no forecast.

    Attributes
    ----------
    baseline, scenario : WindowFit
        The model's run without the change, and with it.
    change : str
        The change, in words.
    """

    baseline: WindowFit
    scenario: WindowFit
    change: str

    @property
    def trajectory(self) -> pd.DataFrame:
        """The scenario's home, ward, icu and dead. Cases found by extra tests are not in home."""
        return self.scenario.trajectory

    @property
    def rt(self) -> pd.Series:
        """The scenario's reproduction number."""
        return self.scenario.rt

    @property
    def summary(self) -> pd.DataFrame:
        """The peaks of hospital and intensive care, and the deaths since the first day."""
        table = pd.DataFrame(index=["peak_hospital", "peak_icu", "deaths"])
        for name, run in self._runs.items():
            deaths = run["dead"].iloc[-1] - self.baseline.seed["deceased"]
            table[name] = [(run["ward"] + run["icu"]).max(), run["icu"].max(), deaths]
        return table.assign(reduction_pct=100 * (1 - table["scenario"] / table["baseline"]))

    def plot(self) -> "Figure":
        """Wards, intensive care and deaths, with and without the change."""
        from covlib.secird.figures import what_if_figure

        return what_if_figure(self._runs, f"Simulated: {self.change}")

    @property
    def _runs(self) -> dict[str, pd.DataFrame]:
        return {"baseline": self.baseline.trajectory, "scenario": self.trajectory}

    def _headline(self) -> str:
        before, after, _ = self.summary.loc["deaths"]
        first, last = (spell(day, year=True) for day in self.baseline.days[[0, -1]])
        return (
            f"with {self.change}, the model has {after:,.0f} deaths between {first} and {last}, "
            f"not {before:,.0f}"
        )

    def _overview(self) -> pd.DataFrame:
        return self.summary


def what_if(
    fit: WindowFit,
    start: Day,
    *,
    less_contact: float = 0.0,
    more_testing: float = 0.0,
    until: Day | None = None,
) -> WhatIf:
    """Replay a SECIRD fit with less contact or more testing. Nothing is refitted.

    Parameters
    ----------
    fit : WindowFit
        The result of `fit_secird` or `fit_counts`.
    start : str or date
        The first day of the change.
    less_contact : float
        The share of the fitted transmission that is avoided, on top of whatever was done in fact.
    more_testing : float
        The daily fall of the undetected share, as a part of its fitted value (the paper's is 0.02),
        until only infections without symptoms are missed. Its effect rests on how well isolation
        works, which the model assumes: see the chapter on testing.
    until : str or date, optional
        The last day. Past the data, both outbreaks run on with the last fitted parameters.

    Returns
    -------
    WhatIf
        With `summary`, `trajectory`, `rt` and `plot()`.

    Examples
    --------
    >>> import covlib
    >>> bulletin = covlib.load_bulletin("Veneto", end="2020-05-15", data="sample")
    >>> counts = bulletin.loc["2020-03-10":, ["home", "ward", "icu", "dead"]]
    >>> fit = covlib.fit_counts(counts, population=4_900_000)
    >>> fewer = covlib.what_if(fit, "2020-03-15", less_contact=0.3)
    >>> bool(fewer.summary.at["deaths", "scenario"] < fewer.summary.at["deaths", "baseline"])
    True
    """
    if not isinstance(fit, WindowFit):
        raise InputError("A what-if needs the result of fit_secird or fit_counts.")
    check_number("The share less_contact", less_contact, at_least=0, at_most=1)
    check_number("The share more_testing", more_testing, at_least=0, at_most=1)
    if not (less_contact or more_testing):
        raise InputError("Nothing is changed: give less_contact or more_testing.")
    first, last = as_day(start, "start"), fit.days[-1] if until is None else as_day(until, "until")
    if not fit.days[0] <= first <= last:
        raise InputError(
            f"The change cannot start on {first:%Y-%m-%d}: the run is from {fit.days[0]:%Y-%m-%d} "
            f"to {last:%Y-%m-%d}. A later `until` carries it on."
        )
    if (last - fit.days[-1]).days > _LONGEST_RUN_ON:
        raise InputError(f"A fit can be run on for {_LONGEST_RUN_ON:,} days at most.")

    days = pd.date_range(fit.days[0], last, name="date")
    daily = fit.parameters.reindex(days, method="ffill")
    baseline = WindowFit(fit.model, fit.seed, fit.lead, daily, fit.squares, days)
    contact = daily["transmission"] * np.where(days >= first, 1 - less_contact, 1)
    scenario = replace(baseline, parameters=daily.assign(transmission=contact))
    changes = [f"{100 * less_contact:g}% less contact"] if less_contact else []
    if more_testing:
        floor = daily["asymptomatic_share"].max()
        if daily["undetected"].max() <= floor:
            raise InputError(
                "More testing has nobody to find: this fit misses only the infections without "
                "symptoms. Fit it with a higher undetected share."
            )
        scenario = with_testing(scenario, first, more_testing, floor)
        changes.append(f"testing that grows by {100 * more_testing:g}% a day")
    return WhatIf(baseline, scenario, f"{' and '.join(changes)} from {spell(first, year=True)}")
