"""Four weeks ahead from any counts, with the record of the same forecast from each earlier week."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from covlib.dates import spell
from covlib.errors import InputError
from covlib.reading.counts import Counts, Source
from covlib.results import Result
from covlib.text import plain, quoted
from covlib.tracking import outlook
from covlib.tracking.delays import (
    SERIES_OF_ROLE,
    STAYS,
    WEEK,
    DaysByRole,
    Floats,
    Timing,
    assumed_timings,
    by_role,
    timings,
    unused_timings,
)
from covlib.tracking.reports import TooFewCountsError, as_counts, daily_table, reports_of
from covlib.tracking.scores import (
    HORIZONS,
    LEVELS,
    flat_baseline,
    summarise_scores,
    weighted_interval_score,
)
from covlib.tracking.wording import LABELS, about, label, noun, percent, short_date

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Capacities: TypeAlias = Mapping[str, float] | Iterable[str] | str | None

LIMIT = (
    "The forecast expects growth to fade, as it does when people and governments react. "
    "It is no scenario of unchecked growth, and it is weakest at the start of a wave."
)
_SHOWN = {"low": 0.05, "low_50": 0.25, "median": 0.5, "high_50": 0.75, "high": 0.95}
_SHORTEST_RECORD = 8  # weeks
_BEYOND = 10  # times the largest count
_BREAK, _SMALL = 3, 10  # times the last count, once so many persons are added to both
_DOUBTS = {
    "incomplete": "looks incomplete from {}, which pulls the forecast down. Use --end DATE.",
    "jump": "jumps on {}. If it was redefined, the forecast mistakes that for a trend.",
}


def capacities(given: Capacities) -> dict[str, float]:
    """Numbers by target, from a mapping or from entries such as `icu=120`."""
    limits = {}
    for target, number in by_role(given, "icu=120").items():
        try:
            limits[target] = float(str(number))
        except ValueError:
            problem = f"The capacity of {quoted(target)} must be a number, not {quoted(number)}."
            raise InputError(problem) from None
        if not 0 <= limits[target] < np.inf:
            raise InputError(f"The capacity of {quoted(target)} must be 0 or more, not {number}.")
    return limits


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Result):
    """The next four weeks, and the same forecast made from each earlier week of the counts.

    Beds are the count on a day, and cases, admissions and deaths the sum of the week that ends on
    it. `observed` has those values for each week, and `daily` for each day.
    """

    name: str
    daily: pd.DataFrame
    observed: pd.DataFrame
    spread: outlook.Spread
    timings: dict[str, Timing]
    cautions: list[str]

    @property
    def origin(self) -> pd.Timestamp:
        """The last day of the counts, from which the forecast is made."""
        return self.observed.index[-1]

    @property
    def table(self) -> pd.DataFrame:
        """By `target` and `horizon`: the `median`, its 90% (`low`, `high`) and 50% ranges."""
        latest = self.forecasts[self.forecasts["origin_date"] == self.origin]
        return latest.set_index(["target", "horizon"])[["target_end_date", *_SHOWN]]

    @cached_property
    def forecasts(self) -> pd.DataFrame:
        """Like `table` for every week, with what was `observed` and the scores once that is known.

        The `log_` scores are those of ln(1 + count).
        """
        weekly, ours = self.observed.to_numpy(), self.spread.quantiles
        truth = outlook.later(weekly)
        flat = np.stack([flat_baseline(column) for column in weekly.T], axis=1)
        columns = {name: ours[..., np.isclose(LEVELS, p).argmax()] for name, p in _SHOWN.items()}
        columns["observed"] = truth
        for name, quantiles in (("wis", ours), ("baseline_wis", flat)):
            columns[name] = weighted_interval_score(quantiles, truth)
            columns[f"log_{name}"] = weighted_interval_score(np.log1p(quantiles), np.log1p(truth))
        return self._labels.assign(**{name: v[self._made] for name, v in columns.items()})

    @property
    def scores(self) -> pd.DataFrame:
        """The earlier forecasts against the flat baseline, by target and horizon."""
        return summarise_scores(self.forecasts, ["target", "horizon"])

    @cached_property
    def overall(self) -> pd.DataFrame:
        """Like `scores` for all horizons together, and NaN where too few `weeks` were scored."""
        targets = self.table.index.unique("target")
        scored = self.forecasts.dropna().groupby("target")["origin_date"].nunique()
        weeks = scored.reindex(targets, fill_value=0)
        scores = summarise_scores(self.forecasts, "target").reindex(targets)
        return scores.where(weeks >= _SHORTEST_RECORD, axis="index").assign(weeks=weeks)

    @property
    def record(self) -> dict[str, str]:
        """For each target, its track record on these counts in a sentence."""
        lines = {}
        for target, weeks in self.overall["weeks"].items():
            if weeks < _SHORTEST_RECORD:
                lines[target] = (
                    f"The history is too short for a record: {weeks} of {_SHORTEST_RECORD} weeks."
                )
                continue
            ratio, held = self.overall.loc[target, ["relative_wis", "coverage_90"]]
            verdict = f"{ratio:.2f} times a flat line's" if ratio < 100 else "above a flat line's"
            verdict += "" if ratio < 1 else ", so THE FLAT LINE WAS BETTER"
            lines[target] = (
                f"Over {weeks} weeks its error was {verdict}, "
                f"and the 90% range held {held:.0%} of outcomes."
            )
        return lines

    @property
    def answer(self) -> str:
        """Beds and deaths in the fourth week, or else what there is, and how far to trust them."""
        ends = self.table.xs(HORIZONS[-1], level="horizon")
        wanted = ["ward" if "ward" in ends.index else "hospital", "icu", "deaths"]
        targets = [target for target in wanted if target in ends.index] or list(ends.index)
        each = ", ".join(
            f"{about(row['median'])} ({about(row['low'])} to {about(row['high'])}) {noun(name)}"
            for name, row in ends.loc[targets].iterrows()
        )
        ratios = self.overall.loc[targets, "relative_wis"].dropna()
        if ratios.empty:
            trust = "The history is too short for a track record."
        elif (ratios < 1).all():
            trust = "On these counts its earlier forecasts beat a flat line."
        else:
            worse = " and ".join(map(noun, ratios.index[ratios >= 1]))
            trust = f"On these counts a flat line has done better for {worse}."
        day = spell(ends["target_end_date"].iloc[0], year=True)
        return f"The forecast for {day}, with 90% ranges, is {each}. {trust}"

    def worded(self, capacity: Capacities = None) -> pd.DataFrame:
        """The last count, the medians and 90% ranges as text, and any chance above a `capacity`."""
        limits = capacities(capacity)
        chances = {target: self.chance_above(target, limit) for target, limit in limits.items()}
        rows = []
        for target, ahead in self.table.groupby("target", sort=False):
            now, ends = (
                self.observed[target].iloc[-1],
                zip(ahead["low"], ahead["high"], strict=True),
            )
            rows.append(
                [
                    label(target),
                    "?" if pd.isna(now) else f"{now:,.0f}",
                    *map(about, ahead["median"]),
                ]
            )
            rows.append(["  90% range", "", *(f"{about(low)}-{about(high)}" for low, high in ends)])
            if target in limits:
                rows.append(
                    [f"  chance above {limits[target]:,.10g}", "", *map(percent, chances[target])]
                )
        days = [self.origin, *self.table["target_end_date"].unique()]
        return (
            pd.DataFrame(rows)
            .set_index(0)
            .set_axis(list(map(short_date, days)), axis="columns")
            .rename_axis(None)
        )

    @property
    def assumptions(self) -> str:
        """The delays that were used, and what the forecast takes for granted."""
        return f"{assumed_timings(self.timings)} {LIMIT}"

    def hubverse(self, backtest: bool = False) -> pd.DataFrame:
        """The 23 quantiles in the hubs' layout: from the last day, or from the earlier weeks."""
        labels, values = self.quantiles(backtest)
        rows = labels.loc[labels.index.repeat(len(LEVELS))].reset_index(drop=True)
        return rows.assign(output_type_id=np.tile(LEVELS, len(labels)), value=values.ravel())

    def quantiles(self, backtest: bool = False) -> tuple[pd.DataFrame, Floats]:
        """What `hubverse` holds, as a label and a row of the 23 levels for each forecast."""
        chosen = (self._labels["origin_date"] < self.origin) == backtest
        labels = self._labels[chosen].assign(location=self.name, output_type="quantile")
        return labels, self.spread.quantiles[self._made][chosen]

    def chance_above(self, target: str, capacity: float) -> pd.Series:
        """The probability that a target exceeds a number, for each of the four dates."""
        ((target, capacity),) = capacities({target: capacity}).items()
        if target not in (targets := self.table.index.unique("target")):
            raise InputError(
                f"There is no forecast of {quoted(target)} to set against a capacity. These counts "
                f"give one of {', '.join(targets)}."
            )
        chances = self.spread.chance_above(capacity)[-1, self.observed.columns.get_loc(target)]
        return pd.Series(chances, pd.Index(self.table.loc[target, "target_end_date"]), name=target)

    def plot(self, capacity: Capacities = None) -> "Figure":
        """A fan chart of each target, with a line at any `capacity`, such as `{"icu": 120}`."""
        from covlib.tracking.figures import fan_figure

        return fan_figure(self, capacities(capacity))

    @cached_property
    def _surprises(self) -> dict[str, str]:
        """The targets whose forecast is far from their counts, and how."""
        found = {}
        for (target, counts), ahead in zip(
            self.daily.items(), self.spread.centres[-1], strict=True
        ):
            last = counts.iloc[-1]
            if ahead.max() > _BEYOND * (counts.max() + 1):
                found[target] = (
                    f"rises to over {_BEYOND} times any count so far. Nothing in these counts can "
                    "vouch for that."
                )
            elif abs(np.log((ahead[0] + _SMALL) / (last + _SMALL))) > np.log(_BREAK):
                found[target] = (
                    f"goes from {last:,.0f} to {about(ahead[0])} in a week. Look for a dump or a "
                    "correction in the last days, or a delay that does not fit."
                )
        return found

    @property
    def _made(self) -> Any:
        return ~np.isnan(self.spread.centres)

    @cached_property
    def _labels(self) -> pd.DataFrame:
        week, target, horizon = np.nonzero(self._made)
        origins = self.observed.index[week]
        return pd.DataFrame(
            {
                "origin_date": origins,
                "target": self.observed.columns[target],
                "horizon": HORIZONS[horizon],
                "target_end_date": origins + pd.to_timedelta(WEEK * HORIZONS[horizon], unit="D"),
            }
        )

    def _headline(self) -> str:
        return "\n".join([f"{plain(self.name)}. {self.answer}", *self.cautions])

    def _overview(self) -> pd.DataFrame:
        return self.table


def forecast(
    counts: Counts | Source,
    *,
    delays: DaysByRole = None,
    stays: DaysByRole = None,
    force: bool = False,
    **reading: Any,
) -> Forecast:
    """Beds, admissions, deaths and cases for four weeks after a file, a DataFrame or `Counts`.

    `delays` and `stays` are as for `estimate_rt`. Other keywords go to `read_counts`.
    """
    timing = timings(delays, stays)
    counts = as_counts(counts, force, **reading)
    daily = daily_table(counts.series)
    names, values = tuple(daily), daily.to_numpy().T
    reports = reports_of(names, values)
    if shortfall := reports.shortfall(daily):
        raise TooFewCountsError(f"No forecast can be made from these counts: {shortfall}.")

    origins = np.arange(len(daily) - 1, -1, -WEEK)[::-1]
    with threadpool_limits(1, user_api="blas"):  # on such small matrices, threads only wait
        centres = np.array(
            [outlook.central_forecast(names, values[:, : day + 1], timing) for day in origins]
        )
    targets = [
        name
        for name in LABELS
        if name in names and not np.isnan(centres[:, names.index(name)]).all()
    ]
    centres = centres[:, [names.index(name) for name in targets]]
    current = [name for name, centre in zip(targets, centres[-1, :, 0], strict=True) if centre >= 0]
    if not current:
        raise TooFewCountsError(
            f"No forecast can be made from {daily.index[-1]:%Y-%m-%d}: the weeks before it have "
            "too few reports, or zeros that look like none. End the counts sooner with --end DATE."
        )
    shown = _as_forecast(daily[targets])
    observed = shown.iloc[origins]
    cautions = [
        f"There is no forecast of {name}, which has too few recent reports."
        for name in targets
        if name not in current and name in reports.names
    ]
    cautions += [
        f"The reports of {name} are not a week apart, so its forecast cannot be scored."
        for name in current
        if shown[name].isna().all()
    ]
    cautions += _recent_doubts(counts, daily.index[-1], targets)
    spread = outlook.spread_of(targets, centres, observed.to_numpy())
    used = {name: timing[name] for name in reports.names}
    cautions += unused_timings(delays, stays, used)
    result = Forecast(counts.name, shown, observed, spread, used, cautions)
    cautions += [f"The forecast of {name} {doubt}" for name, doubt in result._surprises.items()]
    return result


def _as_forecast(daily: pd.DataFrame) -> pd.DataFrame:
    """Each day's beds, and the flows of the week up to it, from reports less than a week old."""
    flows = [name for name in daily if name not in STAYS]
    values = daily.ffill(limit=WEEK - 1)
    reported = daily.notna().mul(np.arange(len(daily)), axis="index").cummax()
    weeks = values[flows].diff(WEEK).where(reported[flows].diff(WEEK) == WEEK)
    return values.assign(**weeks.clip(lower=0))


def _recent_doubts(counts: Counts, origin: pd.Timestamp, targets: list[str]) -> list[str]:
    """What the reader doubts in the last four weeks. The forecast takes it as it stands."""
    since = origin - pd.Timedelta(weeks=HORIZONS[-1])
    used = [h for role, h in counts.columns.items() if SERIES_OF_ROLE.get(role, role) in targets]
    recent = {(f.column, f.kind): f.date for f in counts.findings if f.date and f.date >= since}
    return [
        f"Column {quoted(column)} {_DOUBTS[kind].format(day.date())}"
        for (column, kind), day in recent.items()
        if kind in _DOUBTS and column in used
    ]
