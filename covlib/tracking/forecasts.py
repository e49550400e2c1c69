"""A forecast as it is read: its tables, its track record and its answer in words."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import pandas as pd

from covlib.dates import spell
from covlib.errors import InputError
from covlib.results import Result
from covlib.text import plain, quoted
from covlib.tracking.assumptions import assumed_disease, assumed_timings, by_role
from covlib.tracking.delays import Floats, Timing
from covlib.tracking.labels import about, label, noun, percent, short_date
from covlib.tracking.regions import Regions, by_line
from covlib.tracking.scores import (
    HORIZONS,
    LEVELS,
    outcomes_of,
    summarise_scores,
    weighted_interval_score,
)
from covlib.tracking.spread import Spread

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Capacities: TypeAlias = Mapping[str, float] | Iterable[str] | str | None

LIMIT = (
    "The forecast expects growth to fade, as it does when people and governments react. "
    "It is no scenario of unchecked growth, and it is weakest at the start of a wave."
)
WINTER_LIMIT = (
    "The forecast expects this winter to be like earlier ones. It is no worst case, and it is "
    "weakest for a wave that comes unusually early or grows unusually high."
)
REAL_TIME = "Each forecast knew only what had been published by then."
HINDSIGHT = "That may flatter: it saw the counts as later revised."
SHORTEST_RECORD = 8  # weeks; a score of fewer is mostly luck
_SHOWN = {"low": 0.05, "low_50": 0.25, "median": 0.5, "high_50": 0.75, "high": 0.95}
_CHANGES = {"_low": "low", "": "median", "_high": "high"}
_LIKELY, _POSSIBLE = 0.5, 0.1  # chances, for the words about a capacity
_FEW = 10  # persons added to both sides of a ratio, so that small counts do not top a ranking
_KEYS = ["origin_date", "target", "horizon"]


def capacities(given: Capacities) -> dict[str, float]:
    """Numbers by target, from a mapping or from entries such as `icu=120`."""
    limits = {}
    for target, number in by_role(given, "icu=120").items():
        limits[target] = float(pd.to_numeric(str(number), errors="coerce"))
        if not 0 <= limits[target] < np.inf:
            what = f"The capacity of {quoted(target)}"
            raise InputError(f"{what} must be a number, 0 or more, not {quoted(number)}.")
    return limits


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Result):
    """The next four weeks, and the same forecast made from each earlier week of the counts.

    Beds are the count on a day. The other targets are the sum of the week that ends on it.

    Attributes
    ----------
    name : str
        The region's, or else the file's.
    daily, observed : pandas.DataFrame
        Each target's values in the newest version, for each day and for each week.
    spread : Spread
        Every forecast's distribution and the flat baseline's, by week, target and horizon.
    timings : dict of str to Timing
        When infections show in each series.
    cautions : list of str
        Each guess or doubt that bears on the answer.
    real_time : bool
        Whether each earlier forecast knew only what had been published at the time.
    disease : str or None
        As it was given.
    capacity : dict of str to float
        As it was given, by target.
    notes : list of str
        All that the reader noticed, routine or not.
    """

    name: str
    daily: pd.DataFrame
    observed: pd.DataFrame
    spread: Spread
    timings: dict[str, Timing]
    cautions: list[str]
    real_time: bool = False
    disease: str | None = None
    capacity: dict[str, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @property
    def origin(self) -> pd.Timestamp:
        """The last day of the counts, from which the forecast is made."""
        return self.observed.index[-1]

    @property
    def targets(self) -> list[str]:
        """The series that are forecast from the last day."""
        return list(self.observed.columns[~np.isnan(self.spread.centres[-1, :, 0])])

    @cached_property
    def table(self) -> pd.DataFrame:
        """By `target` and `horizon`: the `median`, its 90% (`low`, `high`) and 50% ranges."""
        latest = self.forecasts[self.forecasts["origin_date"] == self.origin]
        return latest.set_index(["target", "horizon"])[["target_end_date", *_SHOWN]]

    @cached_property
    def forecasts(self) -> pd.DataFrame:
        """Like `table` for every week, with what was `observed` and the scores once that is known.

        The `log_` scores are those of ln(1 + count). `method` is "seasonal" or "curve".
        """
        spread, truth = self.spread, outcomes_of(self.observed.to_numpy())
        every = pd.MultiIndex.from_product([*self.observed.axes, HORIZONS], names=_KEYS)
        table = every.to_frame(index=False)
        table["target_end_date"] = table["origin_date"] + table["horizon"] * pd.Timedelta(weeks=1)
        for name, level in _SHOWN.items():
            table[name] = spread.quantiles[..., np.isclose(LEVELS, level)].ravel()
        table["observed"] = truth.ravel()
        persons = spread.persons[-1, :, None]
        for name, quantiles in (("wis", spread.quantiles), ("baseline_wis", spread.flat)):
            logs = np.log1p(quantiles * persons[..., None]), np.log1p(truth * persons)
            table[name] = weighted_interval_score(quantiles, truth).ravel()
            table[f"log_{name}"] = weighted_interval_score(*logs).ravel()
        table["method"] = np.where(spread.power.ravel() > 0, "seasonal", "curve")
        return table.dropna(subset="median", ignore_index=True)

    @property
    def scores(self) -> pd.DataFrame:
        """The earlier forecasts against the flat baseline, by target and horizon."""
        return summarise_scores(self.forecasts, ["target", "horizon"])

    @cached_property
    def overall(self) -> pd.DataFrame:
        """Like `scores` for all horizons together, and NaN where too few `weeks` were scored."""
        targets = pd.Index(self.targets, name="target")
        scored = self.forecasts.dropna().groupby("target")["origin_date"].nunique()
        weeks = scored.reindex(targets, fill_value=0)
        scores = summarise_scores(self.forecasts, "target").reindex(targets)
        return scores.where(weeks >= SHORTEST_RECORD, axis="index").assign(weeks=weeks)

    @property
    def record(self) -> dict[str, str]:
        """For each target, its track record on these counts in a sentence."""
        return {name: _record(row, self.real_time) for name, row in self.overall.iterrows()}

    @property
    def method(self) -> dict[str, str]:
        """For each target, the method of its latest forecast and why, in a sentence."""
        methods = np.where(self.spread.seasonal[-1], "past winters", "the curve of infections")
        sentences = "The forecast uses " + methods + ", since " + self.spread.reasons[-1] + "."
        return dict(pd.Series(sentences, self.observed.columns)[self.targets])

    @property
    def from_past_winters(self) -> bool:
        """Whether the seasonal regression made the latest forecast of any target."""
        return bool(self.spread.seasonal[-1].any())

    @property
    def answer(self) -> str:
        """When any capacity is reached, the fourth week's counts, and how far to trust them."""
        ends = self.table.xs(HORIZONS[-1], level="horizon")
        patients = [name for name in ("ward", "hospital", "admissions") if name in ends.index]
        wanted = [*patients[:1], "icu", "deaths"]
        targets = [target for target in wanted if target in ends.index] or list(ends.index)
        each = ", ".join(f"{self.in_four_weeks(name)} {noun(name)}" for name in targets)
        ratios = self.overall.loc[targets, "relative_wis"].dropna()
        if ratios.empty:
            trust = "The history is too short for a track record."
        elif (ratios < 1).all():
            trust = "On these counts its earlier forecasts beat a flat line."
        else:
            worse = " and ".join(map(noun, ratios.index[ratios >= 1]))
            trust = f"On these counts a flat line has done better for {worse}."
        day = spell(ends["target_end_date"].iloc[0], year=True)
        weeks = f"The forecast for {day}, with 90% ranges, is {each}."
        reached = [self.when_reached(*limit) for limit in self.capacity.items()]
        return " ".join([*reached, weeks, trust])

    def when_reached(self, target: str, capacity: float) -> str:
        """A sentence on when a target is likely to pass a capacity.

        Parameters
        ----------
        target : str
            Such as "icu".
        capacity : float
            The number of beds, or of people in a week.

        Returns
        -------
        str
            It names the first of the four dates with an even chance, or else the likeliest.
        """
        chances = self.chance_above(target, capacity)
        target, likely = str(chances.name), chances[chances >= _LIKELY]
        start = f"{label(target)}: the capacity of {capacity:,.10g}"
        if self.observed[target].iloc[-1] > capacity:
            chance, day = percent(chances.iloc[-1]), spell(chances.index[-1])
            return f"{start} is already exceeded. The chance of that on {day} is {chance}."
        if len(likely):
            chance, day = percent(likely.iloc[0]), spell(likely.index[0])
            return f"{start} is likely to be reached by {day} (chance {chance})."
        verdict = "may" if chances.max() >= _POSSIBLE else "is unlikely to"
        chance, day = percent(chances.max()), spell(chances.idxmax())
        return f"{start} {verdict} be reached within four weeks (chance {chance} on {day})."

    def worded(self, capacity: Capacities = None) -> pd.DataFrame:
        """The last count, the medians and the 90% ranges as text.

        Parameters
        ----------
        capacity : mapping, optional
            Such as `{"icu": 120}`, for a row with the chance of more. By default the forecast's.

        Returns
        -------
        pandas.DataFrame
            With a column for each date.
        """
        limits = capacities(capacity) or self.capacity
        chances = {target: self.chance_above(target, limit) for target, limit in limits.items()}
        rows = []
        for target, ahead in self.table.groupby("target", sort=False):
            now = self.observed[target].iloc[-1]
            last = about(now, target) if target == "rate" else f"{now:,.0f}"  # a count is exact
            spelt = ahead[["median", "low", "high"]].map(about, target=target)
            rows.append([label(target), "?" if pd.isna(now) else last, *spelt["median"]])
            rows.append(["  90% range", "", *(spelt["low"] + "-" + spelt["high"])])
            if target in limits:
                words = f"  chance above {limits[target]:,.10g}"
                rows.append([words, "", *map(percent, chances[target])])
        days = map(short_date, [self.origin, *self.table["target_end_date"].unique()])
        return pd.DataFrame(rows, columns=["row", *days]).set_index("row").rename_axis(None)

    @property
    def assumptions(self) -> str:
        """The disease and the delays that were assumed, and what the forecast takes for granted."""
        limit = WINTER_LIMIT if self.from_past_winters else LIMIT
        return f"{assumed_disease(self.disease)} {assumed_timings(self.timings)} {limit}"

    def hubverse(self, backtest: bool = False) -> pd.DataFrame:
        """The 23 quantiles in the layout of the forecast hubs.

        Parameters
        ----------
        backtest : bool
            Whether to give the forecasts of the earlier weeks in place of the latest.

        Returns
        -------
        pandas.DataFrame
            With a row for each origin, target, horizon and level.
        """
        labels, values = self.quantiles(backtest)
        rows = labels.loc[labels.index.repeat(len(LEVELS))].reset_index(drop=True)
        return rows.assign(output_type_id=np.tile(LEVELS, len(labels)), value=values.ravel())

    def quantiles(self, backtest: bool = False) -> tuple[pd.DataFrame, Floats]:
        """What `hubverse` holds, as a label and a row of the 23 levels for each forecast."""
        chosen = (self.forecasts["origin_date"] < self.origin) == backtest
        labels = self.forecasts.loc[chosen, [*_KEYS, "target_end_date"]]
        values = self.spread.quantiles[~np.isnan(self.spread.centres)][chosen]
        return labels.assign(location=self.name, output_type="quantile"), values

    def chance_above(self, target: str, capacity: float) -> pd.Series:
        """The probability that a target exceeds a number.

        Parameters
        ----------
        target : str
            Such as "icu".
        capacity : float
            The number of beds, or of people in a week.

        Returns
        -------
        pandas.Series
            For each of the four dates.
        """
        ((target, capacity),) = capacities({target: capacity}).items()
        if target not in self.targets:
            raise InputError(
                f"There is no forecast of {quoted(target)} to set against a capacity. These counts "
                f"give one of {', '.join(self.targets)}."
            )
        place = self.observed.columns.get_loc(target)
        # People come whole: more than none is at least one, so what rounds to none is not it.
        least = 0.5 / self.spread.persons[-1, place]
        chances = self.spread.chance_above(max(capacity, least))[-1, place]
        return pd.Series(chances, pd.Index(self.table.loc[target, "target_end_date"]), name=target)

    def plot(self, capacity: Capacities = None) -> "Figure":
        """A fan chart of each target, under the answer, with any past winters behind it.

        Parameters
        ----------
        capacity : mapping, optional
            Such as `{"icu": 120}`, to draw a line there. By default the forecast's.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from covlib.tracking.figures import fan_figure

        return fan_figure(self, capacities(capacity) or self.capacity)

    def in_four_weeks(self, target: str) -> str:
        """A target's median and 90% range in the fourth week, as in "120 (80 to 190)"."""
        end = self.table.loc[target].iloc[-1]
        return "{} ({} to {})".format(*(about(end[n], target) for n in ("median", "low", "high")))

    def _headline(self) -> str:
        basis = " ".join([assumed_disease(self.disease), *dict.fromkeys(self.method.values())])
        return "\n".join([f"{plain(self.name)}. {self.answer}", *self.cautions, basis])

    def _overview(self) -> pd.DataFrame:
        return self.table


def _record(scores: Mapping[str, float], real_time: bool) -> str:
    weeks, ratio, held = scores["weeks"], scores["relative_wis"], scores["coverage_90"]
    if weeks < SHORTEST_RECORD:
        return f"The history is too short for a record: {weeks:.0f} of {SHORTEST_RECORD} weeks."
    verdict = f"{ratio:.2f} times a flat line's" if ratio < 100 else "above a flat line's"
    verdict += "" if ratio < 1 else ", so THE FLAT LINE WAS BETTER"
    coverage = f"the 90% range held {held:.0%} of outcomes"
    known = REAL_TIME if real_time else HINDSIGHT
    return f"Over {weeks:.0f} weeks its error was {verdict}, and {coverage}. {known}"


class RegionalForecasts(Regions[Forecast]):
    """Each region's `Forecast` by its name, and a ranking of them.

    Parameters
    ----------
    results : mapping
        Each region's result.
    left_out : mapping of str to str
        Why each other region has none.
    """

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each region: its fourth week, for the first target or that with a capacity.

        They are ranked by `chance_above`, the highest of the four dates', or with no capacity by
        `change`, the median over the last count with ten persons added to both.
        """
        rows = {}
        for name, each in self.items():
            target = next(iter(each.capacity or each.targets))
            place, ahead = each.observed.columns.get_loc(target), each.table.loc[target]
            end, now = ahead.iloc[-1], pd.Series(each.spread.completed[:, place]).ffill().iloc[-1]
            base = ahead["median"].iloc[0] if pd.isna(now) else now  # monthly rows have no week
            few = _FEW / each.spread.persons[-1, place]
            rows[name] = {
                "target": target,
                "now": now,
                **end[["target_end_date", "median", "low", "high"]],
                **{f"change{e}": (end[n] + few) / (base + few) for e, n in _CHANGES.items()},
                "relative_wis": each.overall.at[target, "relative_wis"],
                "method": "seasonal" if each.spread.seasonal[-1, place] else "curve",
            }
            if each.capacity:
                rows[name]["chance_above"] = each.chance_above(target, each.capacity[target]).max()
        return self._ranked(rows, "chance_above" if self.first.capacity else "change")

    @cached_property
    def forecasts(self) -> pd.DataFrame:
        """Every region's `Forecast.forecasts`, with its name as `location`."""
        parts = [each.forecasts.assign(location=name) for name, each in self.items()]
        return pd.concat(parts, ignore_index=True)

    @property
    def scores(self) -> pd.DataFrame:
        """All the earlier forecasts against the flat baseline, by target and horizon."""
        return summarise_scores(self.forecasts, ["target", "horizon"])

    def hubverse(self, backtest: bool = False) -> pd.DataFrame:
        """Every region's `Forecast.hubverse`."""
        return pd.concat([each.hubverse(backtest) for each in self.values()], ignore_index=True)

    @property
    def record(self) -> str:
        """The track record of all regions and targets together, in a sentence."""
        rows = self.forecasts.dropna().assign(together=True)
        weeks = rows["origin_date"].nunique()
        scores = summarise_scores(rows, "together").mean()
        return _record({**scores, "weeks": weeks}, all(each.real_time for each in self.values()))

    @property
    def method(self) -> list[str]:
        """Which method each region's latest forecast uses, and why."""
        return by_line({n: list(dict.fromkeys(each.method.values())) for n, each in self.items()})

    @property
    def answer(self) -> str:
        """In how many regions a capacity is likely to be passed, or else the counts to rise."""
        table, capacity = self.table, self.first.capacity
        target, day = table["target"].iloc[0], spell(table["target_end_date"].max(), year=True)
        if capacity:
            what = f"above {capacity[target]:,.10g} by {day}"
            regions = (table["chance_above"] >= _LIKELY).sum()
        else:
            what, regions = f"higher on {day} than now", (table["change"] > 1).sum()
        return f"{label(target)}: more likely than not {what} in {regions} of {len(self)} regions."

    def plot(self) -> "Figure":
        """Each region's fourth week against its capacity, or else its last count."""
        from covlib.tracking.figures import ranking_figure

        ranges, base = self.table[[f"change{end}" for end in _CHANGES]], "now"
        if capacity := next(iter(self.first.capacity.values()), 0):
            ranges, base = self.table[list(_CHANGES.values())] / capacity, "capacity"
        return ranking_figure(self, ranges, f"In four weeks, over {base} (90% range)")
