"""From reported numbers to occupancies and running totals. Each change is told.

Nothing here changes a day on account of a later one, but a dump that the user asks to spread.
"""

import numpy as np
import pandas as pd

from covlib.errors import InputError
from covlib.reading import anomalies, plausibility
from covlib.reading.cells import WITHHELD
from covlib.reading.findings import Log
from covlib.reading.flags import DayList, Period
from covlib.reading.headers import ADMISSIONS, DAILY_OF, FLOWS, OCCUPANCY, TOTAL_OF
from covlib.reading.options import Options
from covlib.text import listed, quoted

Days = DayList  # its released name

ADDED_UP = "added up from the first row, so the total leaves out whatever came before."
_USUAL_REPORTS = 7  # before a step, whose median rise is taken as the usual one


def cleaned(
    counts: pd.DataFrame, options: Options, log: Log, last_day: pd.Timestamp | None = None
) -> pd.DataFrame:
    """Fill and mask as the user asks, and leave out what is no count.

    Parameters
    ----------
    counts
        As reported, by date and role.
    options, log
        The user's instructions, and the findings so far.
    last_day
        The file's last date, which may be later than this region's.

    Returns
    -------
    pandas.DataFrame
        Like `counts`, with NaN for each cell that was left out.
    """
    if options.absent:
        counts = _absent_as_zero(counts, last_day, log)
    counts = masked(counts, options.masks)
    plausibility.gaps(counts, log)
    counts = _without_negatives(counts, log)
    return counts if options.zeros else _without_false_zeros(counts, log)


def as_series(
    counts: pd.DataFrame, options: Options, log: Log
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Add up the new counts, treat dumps as asked, and work out what the columns imply.

    Parameters
    ----------
    counts
        From `cleaned`.
    options, log
        The user's instructions, and the findings so far.

    Returns
    -------
    values : pandas.DataFrame
        The reported columns, with all new counts as running totals.
    series : pandas.DataFrame
        As `Counts.series`, but for all dates and with empty columns.
    """
    values = _as_totals(counts, options, log)
    for step in options.steps:
        if step.first <= values.index[-1]:  # an early version may not reach it
            values = _without_step(values, step, log)
    series = masked(completed(values, log), options.masks)
    for role in ADMISSIONS:
        if role in series:
            total = series[role].dropna()
            series[role] = total - total.shift(fill_value=0)
    return values, series


def check_requests(counts: pd.DataFrame, options: Options, log: Log) -> None:
    """Refuse a mask or a step that would do nothing, and note each mask.

    Parameters
    ----------
    counts
        From `cleaned`.
    options, log
        The user's instructions, and the findings so far.
    """
    names = [TOTAL_OF.get(role, role) for role in counts]
    if len(set(names) & set(OCCUPANCY)) > 1:
        implied = completed(counts).filter(OCCUPANCY)
        names += [name for name in implied if name not in names and implied[name].count()]
    for _, entry, name, first, last in options.masks:
        if name and name not in names:
            raise InputError(f"The mask {entry!r} names no series. There are {listed(names)}.")
        if counts[first:last].index.empty:
            raise InputError(f"The mask {entry!r} covers no row of the table.")
        log.say("masked", "", f"Masked, as asked: {entry}.")
    for step in options.steps:
        if step.first > counts.index[-1]:
            raise _no_step(step)


def _absent_as_zero(counts: pd.DataFrame, last_day: pd.Timestamp | None, log: Log) -> pd.DataFrame:
    """New counts of 0 where there are none, up to ``--end`` or else to the file's last day."""
    flows, days = [role for role in counts if role in FLOWS], counts.index
    if not flows:
        log.say("reading", "", "--absent zero fills no day: no column holds new counts.")
        return counts
    step = "D"
    if len(days) > anomalies.CHANCE_DATES and days.day_of_week.nunique() == 1:
        step = "7D"
    elif len(days) > anomalies.CHANCE_DATES and days.is_month_end.all():
        step = "ME"
    last_row = max(days[-1], last_day or days[-1])
    end = max(days[-1], log.period.stop or last_row)
    counts = counts.reindex(pd.date_range(days[0], end, freq=step, name="date", unit="ns"))
    log.habit("absent", counts[flows].isna(), "there is no count. It is read as 0, as asked.")
    if counts.index[-1] > last_row:
        message = f"The file ends on {last_row:%Y-%m-%d}. The later days to --end are read as 0."
        log.say("guess", "", message)
    return counts.fillna(dict.fromkeys(flows, 0))


def _without_negatives(counts: pd.DataFrame, log: Log) -> pd.DataFrame:
    """Without codes such as -999, and negative counts that are no corrections."""
    if not (counts.to_numpy() < 0).any():
        return counts
    counts = counts.mask(counts == WITHHELD)
    for role, column in counts.items():
        for day, count in column[column < 0].items():
            kept = role in FLOWS and counts.loc[:day, role].sum() >= 0
            outcome = "It is kept, as a correction." if kept else "It is left out."
            log.say("negative", role, f"negative count, {count:,.0f}. {outcome}", day, count)
            counts.loc[day, role] = count if kept else np.nan
    return counts


def _without_false_zeros(counts: pd.DataFrame, log: Log) -> pd.DataFrame:
    """Without the zeros of totals and occupancies that mean no report."""
    if not (counts.filter([*DAILY_OF, *OCCUPANCY]).to_numpy() == 0).any():
        return counts
    totals = counts.filter(DAILY_OF)
    lost = totals.notna() & totals.apply(anomalies.without_lost_totals).isna()
    lost = lost.loc[:, [not anomalies.looks_daily(totals[r].mask(lost[r])) for r in totals]]
    zeros = anomalies.empty_reports(counts.filter(OCCUPANCY)).join(lost).astype(bool)
    log.habit("zero", zeros, "a sudden 0 is read as no report. --zeros real keeps it.")
    return without(counts, zeros)


def without(table: pd.DataFrame, cells: pd.DataFrame) -> pd.DataFrame:
    """Leave cells out of a table.

    Parameters
    ----------
    table
        By date and role.
    cells
        True for each cell to leave out. It may have other columns.

    Returns
    -------
    pandas.DataFrame
        The table, with NaN in those cells.
    """
    if not cells.to_numpy().any():
        return table
    return table.mask(cells.reindex(columns=table.columns, fill_value=False))


def masked(table: pd.DataFrame, masks: list[Period]) -> pd.DataFrame:
    """Apply ``--mask``.

    Parameters
    ----------
    table
        By date and role.
    masks
        The periods to leave out.

    Returns
    -------
    pandas.DataFrame
        A copy, with NaN in those periods.
    """
    table = table.copy()
    for mask in masks:
        names = [name for name in table if mask.series in ("", TOTAL_OF.get(name, name))]
        table.loc[mask.first : mask.last, names] = np.nan
    return table


def _as_totals(counts: pd.DataFrame, options: Options, log: Log) -> pd.DataFrame:
    """New counts added up, admissions too. A short gap is estimated, not taken for zero."""
    values = {}
    for role, column in counts.items():
        if role in FLOWS:
            hidden = _hidden_in_gaps(role, column.dropna(), options)
            column = (column.add(hidden, fill_value=0) if len(hidden) else column).cumsum()
            for day, count in hidden.items():
                message = (
                    f"this number does not cover the gap before it, so an estimated {count:,.0f} "
                    f"are added ({hidden.sum():,.0f} in all gaps)."
                )
                undo = "" if options.masks else " --absent zero adds none."
                log.say("gap", role, message + undo, day, count)
        if role in TOTAL_OF:
            log.say("reading", role, ADDED_UP)
        values[TOTAL_OF.get(role, role)] = column
    return pd.DataFrame(values, counts.index)


def _hidden_in_gaps(role: str, new: pd.Series, options: Options) -> pd.Series:
    """What to add to the report after each gap. A masked day had its counts, however few."""
    hidden = new.iloc[:0] if options.absent else anomalies.unreported_counts(new)
    for mask in options.masks:
        if mask.series in ("", TOTAL_OF.get(role, role)):
            next_report = new.index[new.index > mask.last][:1]
            estimates = anomalies.unreported_counts(new, fewest=0)
            hidden = hidden.combine_first(estimates[estimates.index.isin(next_report)])
    return hidden


def _without_step(values: pd.DataFrame, step: Period, log: Log) -> pd.DataFrame:
    """Take out what a total gained on a day beyond the usual. "spread" gives it to earlier days."""
    values, day = values.copy(), step.first
    totals = {role: column.dropna() for role, column in values.filter(DAILY_OF).items()}
    roles = [r for r, total in totals.items() if day in total.index[1:] and step.series in ("", r)]
    if not step.series:
        roles = [r for r in roles if day in anomalies.running_total_anomalies(totals[r]).index]
    if not roles or step.last != day:
        raise _no_step(step)
    for role in roles:
        known = totals[role][:day]
        excess = _excess(known)
        earlier = known.iloc[:-1].cummax() - known.iloc[0]
        if step.flag == "remove":
            values.loc[day:, role] -= excess
        elif earlier.iloc[-1] > max(-excess, 0):
            # In proportion to each day's rise, which leaves the growth as it was.
            values.loc[earlier.index, role] += (excess * earlier / earlier.iloc[-1]).round()
        else:
            raise InputError(f"--spread {step.entry} finds too few earlier counts: use --remove.")
        done = "removed from here on" if step.flag == "remove" else "spread over the earlier days"
        log.say(step.flag, role, f"a step of {excess:+,.0f} is {done}, as asked.", day, excess)
    return values


def _excess(total: pd.Series) -> int:
    """By how much the last rise of a total exceeds what the reports before it make usual."""
    rises, apart = total.diff(), anomalies.days_apart(total.index)
    earlier = (rises / apart).iloc[-_USUAL_REPORTS - 1 : -1].dropna()
    usual = earlier.median() * apart.iloc[-1] if len(earlier) else 0
    return round(rises.iloc[-1] - usual)


def _no_step(step: Period) -> InputError:
    return InputError(
        f"--{step.flag} {step.entry} finds no step. Give one day on which dead or cases has a "
        "count, after its first, as dead=DATE or cases=DATE."
    )


def completed(values: pd.DataFrame, log: Log | None = None) -> pd.DataFrame:
    """Work out, row by row, the occupancies that the reported ones imply.

    hospital = ward + icu, and active = home + hospital.

    Parameters
    ----------
    values
        By date and role.
    log
        If given, it takes each day on which a part exceeds its sum.

    Returns
    -------
    pandas.DataFrame
        With a column for every occupancy, empty or not, and then the other columns.
    """
    known = values.reindex(columns=list(dict.fromkeys([*OCCUPANCY, *values])))
    if not {"active", "hospital", "ward"} & set(values):
        return known

    log = log or Log({}, slice(None))

    def rest(whole: str, part: pd.Series, kind: str, what: str) -> pd.Series:
        left = known[whole] - part
        for day in left.index[left < 0]:
            below = f"{known.at[day, whole]:,.0f} is below the {part[day]:,.0f} {what}"
            message = f"{below}, whom it should include ({kind}). The difference is left out."
            log.say(kind, whole, message, day, left[day])
        return left.mask(left < 0)

    icu, ward = (f"of {quoted(log.headers.get(role))}" for role in ("icu", "ward"))
    only_ward = known["ward"].where(known["icu"].isna())
    implied = {"hospital": known["hospital"].fillna(known["ward"] + known["icu"])}
    implied["ward"] = rest("hospital", known["icu"], "ICU above hospital", icu)
    implied["icu"] = rest("hospital", only_ward, "ward above hospital", ward)
    implied["home"] = rest("active", implied["hospital"], "hospital above active", "in hospital")
    return known.fillna(implied)
