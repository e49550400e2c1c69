"""From reported numbers to occupancies and running totals. Each change is told.

Nothing here changes a day on account of a later one, but a dump that the user asks to spread.
"""

from collections.abc import Iterable, Iterator
from typing import TypeAlias

import numpy as np
import pandas as pd

from covlib.dates import Day, as_day
from covlib.errors import InputError, unknown_name
from covlib.reading import anomalies
from covlib.reading.cells import WITHHELD
from covlib.reading.findings import Log
from covlib.reading.headers import COUNTED, DAILY_OF, FLOWS, OCCUPANCY, TOTAL_OF
from covlib.text import quoted

Days: TypeAlias = Iterable[Day] | Day | None  # each [ROLE=]DATE[..DATE]

ADDED_UP = "added up from the first row, so the total leaves out whatever came before."


def absent_as_zero(counts: pd.DataFrame, log: Log) -> pd.DataFrame:
    flows = [role for role in counts if role in FLOWS]
    if not flows:
        log.say("reading", "", "--absent zero fills no day: no column holds new counts.")
        return counts
    weekly = len(counts) > 3 and counts.index.day_of_week.nunique() == 1
    counts = counts.asfreq("7D" if weekly else "D")
    log.habit("absent", counts[flows].isna(), "there is no count. It is read as 0, as asked.")
    return counts.fillna(dict.fromkeys(flows, 0))


def without_non_counts(counts: pd.DataFrame, log: Log) -> pd.DataFrame:
    """Without codes, negative counts that are no corrections, and zeros that mean no report."""
    counts = counts.mask(counts == WITHHELD)
    for role, column in counts.items():
        for day, count in column[column < 0].items():
            kept = role in FLOWS and counts.loc[:day, role].sum() >= 0
            outcome = "It is kept, as a correction." if kept else "It is left out."
            log.say("negative", role, f"negative count, {count:,.0f}. {outcome}", day, count)
            counts.loc[day, role] = count if kept else np.nan
    if not (counts.filter([*DAILY_OF, *OCCUPANCY]).to_numpy() == 0).any():
        return counts
    totals = counts.filter(DAILY_OF)
    lost = totals.notna() & totals.apply(anomalies.without_lost_totals).isna()
    lost = lost.loc[:, [not anomalies.looks_daily(totals[r].mask(lost[r])) for r in totals]]
    zeros = anomalies.empty_reports(counts.filter(OCCUPANCY)).join(lost).astype(bool)
    log.habit("zero", zeros, "a sudden 0 is read as no report.")
    return without(counts, zeros)


def without(table: pd.DataFrame, cells: pd.DataFrame) -> pd.DataFrame:
    """The table, with NaN where `cells`, which may have fewer columns, is true."""
    if not cells.to_numpy().any():
        return table
    return table.mask(cells.reindex(columns=table.columns, fill_value=False))


def as_totals(counts: pd.DataFrame, bridge: bool, log: Log) -> pd.DataFrame:
    """New counts added up, admissions too. With `bridge`, a gap does not count as zero."""
    values = {}
    for role, column in counts.items():
        if role in FLOWS:
            hidden = anomalies.unreported_counts(column.dropna())[: None if bridge else 0]
            column = column.add(hidden, fill_value=0).cumsum()
            for day, count in hidden.items():
                message = (
                    "this number is too small to cover the gap before it, so an estimated "
                    f"{count:,.0f} are added ({hidden.sum():,.0f} in all gaps). --absent zero "
                    "adds none."
                )
                log.say("gap", role, message, day, count)
        if role in TOTAL_OF:
            log.say("reading", role, ADDED_UP)
        values[TOTAL_OF.get(role, role)] = column
    return pd.DataFrame(values, counts.index)


def _entries(days: Days) -> Iterator[tuple[str, str, list[pd.Timestamp]]]:
    entries = days if isinstance(days, Iterable) and not isinstance(days, str) else [days or ""]
    for entry in filter(None, (part.strip() for e in entries for part in str(e).split(","))):
        role, _, period = entry.rpartition("=")
        if role and role not in COUNTED:
            raise unknown_name("role", role, COUNTED)
        yield entry, TOTAL_OF.get(role, role), [as_day(d, "A day") for d in period.split("..", 1)]


def masked(table: pd.DataFrame, mask: Days, log: Log | None = None) -> pd.DataFrame:
    table = table.copy()
    for entry, role, days in _entries(mask):
        if table[days[0] : days[-1]].index.empty:
            raise InputError(f"The mask {entry!r} covers no row of the table.")
        names = [name for name in table if role in ("", TOTAL_OF.get(name, name))]
        table.loc[days[0] : days[-1], names] = np.nan
        if log:
            log.say("masked", "", f"Masked, as asked: {entry}.")
    return table


def without_steps(values: pd.DataFrame, days: Days, spread: bool, log: Log) -> pd.DataFrame:
    """Take out what a total gained on a day beyond the usual, or share it among earlier days."""
    values, name = values.copy(), "spread" if spread else "remove"
    for entry, asked, (day, *more) in _entries(days):
        totals = {role: column.dropna() for role, column in values.filter(DAILY_OF).items()}
        roles = [role for role, total in totals.items() if day in total.index[1:]]
        odd = [r for r in roles if day in anomalies.running_total_anomalies(totals[r]).index]
        if more or not (roles := [asked] if asked in roles else [] if asked else odd):
            raise InputError(
                f"--{name} {entry} finds no step. Give one day on which dead or cases has a "
                "count, after its first, as dead=DATE or cases=DATE."
            )
        for role in roles:
            known = totals[role][:day]
            apart = known.index.to_series().diff().dt.days
            usual = (known.diff() / apart).iloc[-8:-1].dropna()
            usual_rise = usual.median() * apart[day] if len(usual) else 0
            step = round(known.diff()[day] - usual_rise)
            if spread:  # in proportion to each day's rise, which leaves the growth as it was
                earlier = known.iloc[:-1].cummax() - known.iloc[0]
                if not earlier.iloc[-1] > max(-step, 0):
                    raise InputError(
                        f"--spread {entry} finds too few earlier counts: use --remove."
                    )
                values.loc[earlier.index, role] += (step * earlier / earlier.iloc[-1]).round()
            else:
                values.loc[day:, role] -= step
            done = "spread over the earlier days" if spread else "removed from here on"
            log.say(name, role, f"a step of {step:+,.0f} is {done}, as asked.", day, step)
    return values


def completed(values: pd.DataFrame, log: Log) -> pd.DataFrame:
    """With all that follows, row by row: any two of hospital, ward and icu give the third."""
    known = values.reindex(columns=[*OCCUPANCY, *values.columns.difference(OCCUPANCY, sort=False)])
    if not {"active", "hospital", "ward"} & set(values):
        return known

    def rest(whole: str, part: pd.Series, kind: str, what: str) -> pd.Series:
        left = known[whole] - part
        for day in left.index[left < 0]:
            message = (
                f"{known.at[day, whole]:,.0f} is below the {part[day]:,.0f} {what}, whom it should "
                f"include ({kind}). The difference is left out."
            )
            log.say(kind, whole, message, day, left[day])
        return left.mask(left < 0)

    icu, ward = (f"of {quoted(log.headers.get(role))}" for role in ("icu", "ward"))
    beds = known["hospital"].fillna(known["ward"] + known["icu"])
    only_ward = known["ward"].where(known["icu"].isna())
    return known.fillna(
        {
            "ward": rest("hospital", known["icu"], "ICU above hospital", icu),
            "icu": rest("hospital", only_ward, "ward above hospital", ward),
            "hospital": beds,
            "home": rest("active", beds, "hospital above active", "in hospital"),
        }
    )
