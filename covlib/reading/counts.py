"""A user's counts: the steps from a file to checked series, and their result."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from covlib.dates import Day, as_day
from covlib.errors import InputError, unknown_name
from covlib.reading import anomalies, checks, parts, repairs, shapes
from covlib.reading.cells import WITHHELD, parse_numbers
from covlib.reading.findings import Finding, Log, told_once
from covlib.reading.headers import ADMISSIONS, COUNTED, OCCUPANCY, ROLES, TOTAL_OF
from covlib.reading.places import Places
from covlib.reading.repairs import Days
from covlib.reading.roles import assign_roles, given_roles, settle_ambiguous, suggestions
from covlib.reading.sheet import Sheet
from covlib.reading.spreadsheet import Source as Source
from covlib.reading.spreadsheet import read_sheet
from covlib.reading.wording import Pairs, listed
from covlib.results import Result
from covlib.text import plain, quoted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SERIES = ["home", "ward", "icu", "dead"]
MAX_COUNT = 10_000_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Counts(Result):
    """One region's series by reported date, NaN where missing, and how they were come by.

    `table` is what SECIRD is fitted to: home, ward, icu and dead, and hospital, active or cases
    where these stand in; then any admissions, as reported. `series` has all that the file holds or
    implies, each day as it was known on that day, with admissions since the last count before.
    In both, dead and cases are running totals.
    """

    name: str
    table: pd.DataFrame
    columns: dict[str, str]  # the header of each role
    findings: list[Finding]
    series: pd.DataFrame
    unused: list[str] = field(default_factory=list)  # headers

    @property
    def checks(self) -> pd.DataFrame:
        """The findings as a table."""
        table = pd.DataFrame(self.findings, columns=Finding._fields).drop(columns="size")
        return table.assign(date=pd.to_datetime(table["date"]))

    @property
    def notes(self) -> list[str]:
        """The findings in words, each kind once."""
        return told_once(self.findings)

    @property
    def doubtful(self) -> pd.DataFrame:
        """Like `series`, with "" or a doubt: jump, redefined, dump, fall or incomplete."""
        return anomalies.doubtful_reports(self.series)

    def refuse_if_blocked(self) -> None:
        if causes := [finding for finding in self.findings if finding.blocks]:
            # In a chapter this message is all that the user sees.
            causes += [f for f in self.findings if f.kind in ("fall", "duplicate")]
            lines = "".join(f"\n  {line}" for line in told_once(causes))
            raise InputError(
                f"These counts cannot be fitted as they stand.{lines}\n"
                "If the columns do hold what their roles say, fit with --force."
            )

    def plot(self) -> "Figure":
        """A panel for each series, with a cross on each doubtful report."""
        from covlib.views import style

        figure, axes = style.small_multiples(list(self.series), columns=2)
        doubtful = self.doubtful != ""
        for name, axis in axes.items():
            axis.plot(self.series[name], ".", ms=3)
            axis.plot(self.series[name].where(doubtful[name]), "x", color=style.RED)
            axis.set(ylabel="Persons", ylim=(0, None))
            style.date_axis(axis)
        figure.supxlabel(style.date_label(self.series.index))
        figure.suptitle(plain(self.name), parse_math=False)
        return figure

    def _headline(self) -> str:
        first, last = self.table.index[[0, -1]]
        return (
            f"{plain(self.name)}, {first:%Y-%m-%d} to {last:%Y-%m-%d}: {', '.join(self.series)}; "
            f"{len(self.notes)} note{'s' * (len(self.notes) != 1)}"
        )

    def _overview(self) -> pd.DataFrame:
        return self.series


def read_counts(
    source: Source,
    region: str | None = None,
    columns: Pairs | None = None,
    *,
    start: Day | None = None,
    end: Day | None = None,
    mask: Days = None,
    dates: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    where: Pairs | None = None,
    pivot: str | None = None,
    sum: bool = False,
    absent: str | None = None,
    spread: Days = None,
    remove: Days = None,
) -> Counts:
    """Read a CSV, TSV or xlsx file, or a DataFrame. The manual's page on files has the rules."""
    return _Reader(**{name: v for name, v in locals().items() if name != "region"}).read(region)


def read_regions(
    source: Source, regions: Iterable[str] | None = None, **reading: Any
) -> dict[str, Callable[[], Counts]]:
    """For each region, or `all`, a call that gives its counts, so that one can fail alone."""
    reader, asked = _Reader(source, **reading), []
    for region in regions or ():
        asked += reader.places.names() if region.lower() == "all" else [region]
    if len(asked) < 2:
        counts = reader.read(asked[0] if asked else None)
        return {counts.name: lambda: counts}
    jobs: dict[str, Callable[[], Counts]] = {}
    for region in asked:
        if not (found := reader.places.find(region)):
            raise InputError("No column is known to hold regions: give --column region=HEADER.")
        jobs.setdefault(found[1], partial(reader.read, region))
    return jobs


@dataclass
class _Reader:
    """A file, opened once, and how to read any region of it."""

    source: Source
    columns: Pairs | None = None
    start: Day | None = None
    end: Day | None = None
    mask: Days = None
    dates: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    where: Pairs | None = None
    pivot: str | None = None
    sum: bool = False
    absent: str | None = None
    spread: Days = None
    remove: Days = None

    def __post_init__(self) -> None:
        if not isinstance(self.source, str | PathLike | pd.DataFrame):
            kind = type(self.source).__name__
            raise InputError(f"Give the counts as a file's path or a DataFrame, not as {kind}.")
        if self.absent and self.absent != "zero":
            raise unknown_name("reading of absent days", str(self.absent), ["zero"])
        first = as_day(self.start, "start") if self.start else None
        self.period = slice(first, as_day(self.end, "end") if self.end else None)
        self.given, notes = given_roles(self.columns)
        self.file = "" if isinstance(self.source, pd.DataFrame) else Path(self.source).name
        sheet = read_sheet(self.source, self.encoding, self.sheet, self.given.values())
        sheet.notes.extend(notes)
        self.places = Places(shapes.keep_where(sheet, self.where), self.given.get("region"))

    def read(self, region: str | None) -> Counts:
        name, place, sheet = self.places.select(str(region or ""), self.sum)
        sheet = shapes.pivoted(shapes.with_dates_down(sheet, self.given), self.pivot, self.given)
        roles = assign_roles(sheet, self.given)
        unused = [h for h in sheet.labels if h and h not in (place, *roles.values())]
        suggest = partial(suggestions, sheet, unused, title=self.file, dates=self.dates)
        if not set(roles) & set(COUNTED):
            example = "If 'value' is a running total of deaths, for one, give --column dead=value"
            hint = suggest(self.given | roles) or example * ("value" in unused)
            raise InputError(
                "No column is known to hold counts. Name each with --column ROLE=HEADER, where "
                f"ROLE is one of {', '.join(COUNTED)}. {sheet.choices} {hint}".strip()
            )
        log = Log(roles | ({"region": place} if place else {}), self.period)
        if name and not place and (unused or self.file):
            message = f"No region column was found, so {quoted(name)} only labels the counts."
            log.say("label", "", f"{message} --column region=HEADER names one.")

        counts = self._kinds_checked(self._by_day(sheet, unused, log), log)
        read = {*counts, "date", "region"} & set(log.headers)
        columns = {role: log.headers[role] for role in ROLES if role in read}
        table, series = self._series(counts, log)
        if hint := suggest(self.given | columns):
            log.say("unused", "", f"More columns may hold counts. {hint}")
        findings = log.findings + [Finding("reading", "", None, note) for note in sheet.notes]
        findings.sort(key=lambda f: (not f.blocks, f.date or pd.Timestamp.min))
        name = name or self.file or "the table"
        unused += [header for role, header in log.headers.items() if header not in columns.values()]
        return Counts(name, table, columns, findings, series, list(dict.fromkeys(unused)))

    def _by_day(self, sheet: Sheet, unused: list[str], log: Log) -> pd.DataFrame:
        """The numbers of each role that has any, in one row a date."""
        headers = {role: header for role, header in log.headers.items() if role in COUNTED}
        rows, days = sheet.dated_rows(log.headers["date"], list(headers.values()), self.dates)
        numbers, notes = parse_numbers(rows[list(headers.values())], self.decimal)
        sheet.notes.extend(notes)
        counts = numbers.set_axis(days).set_axis(list(headers), axis="columns")
        for role, column in counts.items():
            if len(huge := column[(column.abs() > MAX_COUNT) & (column > WITHHELD)]):
                problem = f"{huge.iloc[0]:g} is more people than there are."
                raise InputError(str(Finding("", headers[role], huge.index[0], problem)))
        counts = counts.loc[:, (counts > WITHHELD).any()]
        if counts.empty:
            raise InputError(f"There are no numbers in {listed(headers.values())}.")

        labels = rows[unused].set_axis(days)
        labels = labels[parts.telling_apart(counts, labels)]
        unused[:] = [header for header in unused if header not in labels]
        if not labels.shape[1]:
            checks.wrong_year(days, rows.index, log)
        if self.sum:
            counts = parts.by_part(counts, labels, log)
            largest = counts.clip(lower=0).groupby("part").sum().sum(axis="columns").idxmax()
            example = counts.xs(largest, level="part")
        else:
            counts = example = parts.one_row_a_day(counts, labels, log)
        changed = settle_ambiguous(example.where(example > WITHHELD), self.given, log)
        log.headers = {changed.get(role, role): header for role, header in log.headers.items()}
        counts = counts.rename(columns=changed)
        counts = parts.added_up(counts, bool(self.absent), log) if self.sum else counts
        counts = repairs.absent_as_zero(counts, log) if self.absent else counts
        checks.gaps(repairs.masked(counts, self.mask), log)
        return repairs.without_non_counts(counts, log)

    def _kinds_checked(self, counts: pd.DataFrame, log: Log) -> pd.DataFrame:
        """One column a series. A wrong one blocks a fit, or is left out if it is an extra."""
        checks.disagreements(counts, log)
        counts = counts[[role for role in counts if TOTAL_OF.get(role) not in counts]]
        checks.not_persons(counts, log)
        extras = {*ADMISSIONS, *("cases", "new_cases") * bool({"home", "active"} & set(counts))}
        extras = extras - set(self.given) if set(counts) - extras else set()
        log.headers |= {TOTAL_OF[role]: log.headers[role] for role in TOTAL_OF if role in counts}
        for role, column in counts.items():
            # A total is judged without the days that the user has masked.
            judged = repairs.masked(column.to_frame(), self.mask)[role]
            if wrong := checks.wrong_kind(role, judged, log.headers[role]):
                kind, message = wrong
                if role in extras:
                    counts, message = counts.drop(columns=role), f"{message} It is not used."
                log.say(kind, role, message, blocks=role not in extras)
        return counts

    def _series(self, counts: pd.DataFrame, log: Log) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The `table` and the `series` of `Counts`."""
        values = repairs.as_totals(counts, not self.absent, log)
        values = repairs.without_steps(values, self.remove, False, log)
        values = repairs.without_steps(values, self.spread, True, log)
        values = repairs.masked(values, self.mask, log)
        known = repairs.completed(values, log)
        series = repairs.masked(known, self.mask)
        for role in series.columns.intersection(ADMISSIONS):
            total = series[role].dropna()
            series[role] = total - total.shift(fill_value=0)
        if series[self.period].isna().all(axis=None):
            first, last = series.index[[0, -1]]
            asked = f"{self.period.start or first:%Y-%m-%d} to {self.period.stop or last:%Y-%m-%d}"
            held = f"{first:%Y-%m-%d} to {last:%Y-%m-%d}"
            raise InputError(f"There are no counts from {asked}. The table runs from {held}.")

        # These two are known only in hindsight, so `series` goes without them.
        early = anomalies.zeros_before_reporting(values.filter(OCCUPANCY))
        log.habit("zero", early, "the zeros before the first count are read as no report.")
        values = repairs.without(values, early)
        repeated = anomalies.repeated_reports(values)
        message = "the last report is only repeated: the counts move weekly, or on some days of "
        log.habit("repeated", repeated, f"{message}each week. Those days are read as no report.")
        values = repairs.without(values, repeated)
        if early.to_numpy().any() or repeated.to_numpy().any():
            known = repairs.completed(values, Log(log.headers, self.period))
        checks.odd_days(values, log)
        table = repairs.masked(_model_table(values, known), self.mask)[self.period]
        if roles := [role for role in ADMISSIONS if role in counts]:
            admitted = counts[roles].where(values[roles].notna())[self.period]
            table = table.join(admitted.dropna(axis="columns", how="all"))
        return table, series[self.period].dropna(axis="columns", how="all")


def _model_table(reported: pd.DataFrame, known: pd.DataFrame) -> pd.DataFrame:
    """The model's four series, and the sums that cannot be split into them."""
    given, unsplit = reported.reindex(columns=[*OCCUPANCY, "cases"]), {}
    if "hospital" in reported:
        unsplit["hospital"] = given["hospital"].where(given["icu"].isna() & given["ward"].isna())
    if "active" in reported:
        unsplit["active"] = given["active"].where(known["hospital"].isna() & given["home"].isna())
    # Who is ill now says more than who ever was, and is what the paper fits.
    if not {"home", "active"} & set(reported):
        unsplit["cases"] = given["cases"]
    # A few odd days of a sum add nothing to its parts.
    needed = {name: s for name, s in unsplit.items() if s.count() > given[name].count() / 10}
    return known.reindex(columns=SERIES).assign(**needed)
