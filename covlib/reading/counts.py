"""A user's counts: read, checked, and turned into the series that the model can fit."""

import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from covlib.dates import Day, as_day
from covlib.errors import InputError, unknown_name
from covlib.reading import anomalies
from covlib.reading.roles import ROLES, Columns, assign_roles, select_region
from covlib.reading.spreadsheet import Sheet, read_sheet
from covlib.text import quoted

SERIES = ["home", "ward", "icu", "dead"]
ADMISSIONS = ["admissions", "icu_admissions"]
MAX_COUNT = 10_000_000_000

_DAILY_ROLE = {"dead": "new_deaths", "cases": "new_cases"}
_OCCUPANCY = ("home", "active", "ward", "hospital", "icu")

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame


class Finding(NamedTuple):
    """Something odd in a table. One that `blocks` would make a fit meaningless."""

    kind: str
    column: str
    date: pd.Timestamp | None
    message: str
    blocks: bool = False

    def __str__(self) -> str:
        place = [f"Column {quoted(self.column)}"] if self.column else []
        place += [f"{self.date:%Y-%m-%d}"] if self.date else []
        return f"{', '.join(place)}: {self.message}" if place else self.message


@dataclass(frozen=True, eq=False)
class Counts:
    """One region's series by reported date, NaN where missing, and how they were come by.

    `table` has home, ward, icu and dead, and hospital, active or cases where these stand in,
    then any admissions. `series` has all that the file holds or implies, and no empty column.
    In both, dead and cases are running totals, and admissions are since the last report.
    """

    name: str
    table: pd.DataFrame
    columns: dict[str, str]  # the header of each role
    findings: list[Finding]
    series: pd.DataFrame

    @property
    def doubtful(self) -> pd.DataFrame:
        """Like `series`: why a report is in doubt (jump, dump, fall, incomplete), or ""."""
        return anomalies.doubtful_reports(self.series)

    @property
    def checks(self) -> pd.DataFrame:
        """The findings as a table."""
        table = pd.DataFrame(self.findings, columns=Finding._fields)
        return table.assign(date=pd.to_datetime(table["date"]))

    def refuse_if_blocked(self) -> None:
        if causes := [f"\n  {finding}" for finding in self.findings if finding.blocks]:
            # In a chapter this message is all that the user sees.
            causes += [f"\n  {f}" for f in self.findings if f.kind in ("fall", "duplicate")][:5]
            raise InputError(
                f"These counts cannot be fitted as they stand.{''.join(causes)}\n"
                "If the columns do hold what their roles say, fit with --force."
            )


def read_counts(
    source: Source,
    region: str | None = None,
    columns: Columns | None = None,
    *,
    start: Day | None = None,
    end: Day | None = None,
    mask: Iterable[Day] | Day | None = None,
    dates: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Counts:
    """Read a CSV, TSV or xlsx file, or a DataFrame. The manual's page on files has the rules."""
    sheet = read_sheet(source, encoding)
    roles = assign_roles(sheet, columns or ())
    name = region or ""
    if "region" in roles:
        name, sheet = select_region(sheet, roles["region"], region)
    name = name or ("the table" if isinstance(source, pd.DataFrame) else Path(source).name)
    reported = _reported(sheet, roles, dates, decimal)
    roles = {r: header for r, header in roles.items() if r in ("date", "region", *reported)}

    findings: list[Finding] = []
    reported = _one_row_a_day(reported, roles, findings)
    values = _with_totals(reported, roles, findings)
    headers = {
        total: roles[daily] for total, daily in _DAILY_ROLE.items() if daily in roles
    } | roles
    values = _masked(values, mask, findings)
    table = _masked(_series(values, headers, findings), mask, [])
    sums = {"hospital": table["ward"] + table["icu"]}
    series = table.combine_first(values).combine_first(pd.DataFrame(sums))
    if {"home", "active"} & set(values):  # who is ill now says more, and is what the paper fits
        table, values = (t.drop(columns="cases", errors="ignore") for t in (table, values))
    findings += _wrong_kinds(values, headers)
    findings += _odd_days(values, headers)

    first = table.index[0] if not start else as_day(start, "start")
    last = table.index[-1] if not end else as_day(end, "end")
    if table[first:last].isna().all(axis=None):
        raise InputError(
            f"There are no counts from {first:%Y-%m-%d} to {last:%Y-%m-%d}. The table runs from "
            f"{table.index[0]:%Y-%m-%d} to {table.index[-1]:%Y-%m-%d}."
        )
    table = table[first:last]
    findings = [f for f in findings if f.date is None or first <= f.date <= last]
    findings += _gaps(values[first:last], headers)
    findings += [Finding("reading", "", None, note) for note in sheet.notes]
    findings.sort(key=lambda f: (not f.blocks, f.date or pd.Timestamp.min))
    return Counts(name, table, roles, findings, series[first:last].dropna(axis=1, how="all"))


def read_regions(
    source: Source, regions: Iterable[str] | None = None, **reading: Any
) -> dict[str, Callable[[], Counts]]:
    """For each region, or `all`, a call that reads it, so that one can fail alone."""
    asked = list(regions or ())
    if "all" in map(str.lower, asked):
        sheet = read_sheet(source, reading.get("encoding"))
        header = assign_roles(sheet, reading.get("columns") or ()).get("region")
        asked = sorted(filter(None, sheet.cells[header].unique())) if header else []
    if len(asked) > 1:
        return {name: partial(read_counts, source, name, **reading) for name in asked}
    counts = read_counts(source, *asked, **reading)
    return {counts.name: lambda: counts}


def _reported(
    sheet: Sheet, roles: dict[str, str], dates: str | None, decimal: str | None
) -> pd.DataFrame:
    """The numbers of each role that is needed and not blank throughout."""
    counted = {role: header for role, header in roles.items() if role in ROLES[2:]}
    table = sheet.by_date(roles["date"], list(counted.values()), dates, decimal)
    for header, column in table.items():
        if len(huge := column[column.abs() > MAX_COUNT]):
            problem = f"{huge.iloc[0]:g} is more people than there are."
            raise InputError(str(Finding("", header, huge.index[0], problem)))
    table = table.set_axis(list(counted), axis="columns").dropna(axis="columns", how="all")
    if table.empty:
        raise InputError(f"There are no numbers in {', '.join(map(quoted, counted.values()))}.")
    spare = [daily for total, daily in _DAILY_ROLE.items() if total in table]
    return table.drop(columns=spare, errors="ignore")


def _one_row_a_day(
    table: pd.DataFrame, roles: dict[str, str], findings: list[Finding]
) -> pd.DataFrame:
    days = table.groupby("date")
    rows, disputed = days.size(), days.nunique() > 1
    if disputed.any(axis="columns").sum() > max(3, len(rows) / 2):
        raise InputError(
            f"Most dates in column {quoted(roles['date'])} stand more than once with different "
            f"counts, first {disputed.any(axis='columns').idxmax():%Y-%m-%d}. If the rows are of "
            "several places, name their column with --column region=HEADER; else add them up."
        )
    for day, count in rows[rows > 1].items():
        unclear = ", ".join(quoted(roles[role]) for role in table if disputed.at[day, role])
        outcome = f"They differ in {unclear}, left out that day." if unclear else "They agree."
        findings.append(
            Finding("duplicate", roles["date"], day, f"duplicate date, in {count} rows. {outcome}")
        )
    return days.first().mask(disputed)


def _with_totals(
    table: pd.DataFrame, roles: dict[str, str], findings: list[Finding]
) -> pd.DataFrame:
    """Daily counts added up, and without the negative counts that are not corrections."""
    values = {}
    totals = {daily: total for total, daily in _DAILY_ROLE.items()}
    for role, column in table.items():
        outcome = "It is kept, as a correction." if role in totals else "It is left out."
        for day, count in column[column < 0].items():
            message = f"negative count, {count:,.0f}. {outcome}"
            findings.append(Finding("negative", roles[role], day, message))
        if role not in totals:
            values[role] = column.mask(column < 0)
            continue
        known = column.dropna()
        unreported = anomalies.unreported_counts(known)
        values[totals[role]] = column.add(unreported, fill_value=0).cumsum()
        for day, count in unreported.items():
            message = (
                "this number is too small to cover the gap before it. So that the gap does not "
                f"count as zero, the total from here on includes an estimated {count:,.0f}."
            )
            findings.append(Finding("gap", roles[role], day, message))
        if anomalies.looks_cumulative(known) or _only_rises(known):
            message = (
                "hardly ever falls, so it looks like a running total, not daily counts. "
                f"If it is one, give --column {totals[role]}=HEADER."
            )
            findings.append(Finding("total as daily", roles[role], None, message, True))
        message = "added up from the first row, so the total leaves out whatever came before."
        findings.append(Finding("reading", roles[role], None, message))
    return pd.DataFrame(values)


def _only_rises(known: pd.Series) -> bool:
    return len(known) >= 28 and known.is_monotonic_increasing and known.nunique() > 14


def _masked(
    table: pd.DataFrame, mask: Iterable[Day] | Day | None, findings: list[Finding]
) -> pd.DataFrame:
    """Without the days of each [ROLE=]DATE[..DATE]."""
    table = table.copy()
    entries = mask if isinstance(mask, Iterable) and not isinstance(mask, str) else [mask or ""]
    for entry in filter(None, (part.strip() for e in entries for part in str(e).split(","))):
        role, _, period = entry.rpartition("=")
        if role and role not in ROLES[2:]:
            raise unknown_name("role", role, ROLES[2:])
        role = {daily: total for total, daily in _DAILY_ROLE.items()}.get(role, role)
        days = [as_day(day, "A masked day") for day in period.split("..", 1)]
        if table[days[0] : days[-1]].empty:
            raise InputError(f"The mask {entry!r} covers no row of the table.")
        table.loc[days[0] : days[-1], [name for name in table if role in ("", name)]] = np.nan
        findings.append(Finding("masked", "", None, f"Masked, as asked: {entry}."))
    return table


def _series(values: pd.DataFrame, headers: dict[str, str], findings: list[Finding]) -> pd.DataFrame:
    """The model's four series, from sums where need be, and the sums that cannot be split."""
    known = values.reindex(columns=[*_OCCUPANCY, "dead", "cases"])

    def remainder(whole: str, part: pd.Series, kind: str, what: str) -> pd.Series:
        rest = known[whole] - part
        for day in rest.index[rest < 0]:
            message = (
                f"{known.at[day, whole]:,.0f} is below the {part[day]:,.0f} {what}, whom it should "
                f"include ({kind}). The difference is left out."
            )
            findings.append(Finding(kind, headers[whole], day, message))
        return rest.mask(rest < 0)

    icu = f"of {quoted(headers.get('icu'))}"
    ward = remainder("hospital", known["icu"], "ICU above hospital", icu)
    beds = known["hospital"].fillna(known["ward"] + known["icu"])
    home = remainder("active", beds, "hospital above active", "in hospital")
    table = known[SERIES].fillna({"ward": ward, "home": home})
    unsplit = {
        "hospital": known["hospital"].where(known["icu"].isna() & known["ward"].isna()),
        "active": known["active"].where(beds.isna() & known["home"].isna()),
        "cases": known["cases"],
    }
    # A few odd days of a sum add nothing to its parts.
    needed = {n: s for n, s in unsplit.items() if s.count() > known[n].count() / 10}
    return table.assign(**needed).join(values.filter(ADMISSIONS))


def _wrong_kinds(values: pd.DataFrame, headers: dict[str, str]) -> Iterator[Finding]:
    for role, column in values.items():
        known = column.dropna()
        if role in _OCCUPANCY and anomalies.looks_cumulative(known):
            message = (
                f"hardly ever falls from {known.index[0]:%Y-%m-%d} to {known.index[-1]:%Y-%m-%d}"
                ", so it looks like a cumulative running total, not occupancy (the people there "
                f"on the day). Leave it out with --column {role}=."
            )
            yield Finding("total as occupancy", headers[role], None, message, True)
        elif role in _OCCUPANCY and _only_rises(known):
            message = "never falls. Make sure that it is occupancy, not a cumulative running total."
            yield Finding("never falls", headers[role], None, message)
        elif role in _DAILY_ROLE and anomalies.looks_daily(known):
            falls = known.index[known.diff() < 0]
            message = (
                f"falls {len(falls)} times, first on {falls[0]:%Y-%m-%d}, so it looks like daily "
                f"counts, not a running total. If so, give --column {_DAILY_ROLE[role]}=HEADER."
            )
            yield Finding("daily as total", headers[role], None, message, True)


def _odd_days(values: pd.DataFrame, headers: dict[str, str]) -> Iterator[Finding]:
    sums = [whole for whole, part in (("active", "home"), ("hospital", "ward")) if part in values]
    for role, column in values.drop(columns=sums, errors="ignore").items():
        if role in _OCCUPANCY:
            for day, change in anomalies.occupancy_jumps(column).items():
                yield Finding("jump", headers[role], day, f"jumps by {change:+,.0f} at once.")
        elif role in _DAILY_ROLE and not anomalies.looks_daily(column):
            for day, kind, change, usual in anomalies.running_total_anomalies(column).itertuples():
                message = f"one-day dump of {change:,.0f}, where {usual:,.0f} a day is usual."
                if kind == "fall":
                    message = f"the running total falls by {-change:,.0f}."
                yield Finding(kind, headers[role], day, message)


def _gaps(values: pd.DataFrame, headers: dict[str, str]) -> Iterator[Finding]:
    days = pd.date_range(values.index[0], values.index[-1])
    if len(absent := days.difference(values.index)):
        spacing = values.index.to_series().diff().dt.days.median()
        message = f"{len(absent)} of {len(days)} days missing, first {absent[0]:%Y-%m-%d}."
        message += f" The rows are mostly {spacing:.0f} days apart." if spacing > 1 else ""
        yield Finding("missing", headers["date"], None, message)
    for role, column in values.items():
        if len(blank := column.index[column.isna()]):
            message = f"missing in {len(blank)} of {len(column)} rows, first {blank[0]:%Y-%m-%d}."
            yield Finding("missing", headers[role], None, message)
