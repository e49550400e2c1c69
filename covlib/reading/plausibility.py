"""What a reader of these counts should know. Nothing is changed here."""

import pandas as pd

from covlib.reading import anomalies
from covlib.reading.findings import Log
from covlib.reading.flags import flag
from covlib.reading.headers import DAILY_OF, FLOWS, OCCUPANCY, RATIOS, TOTAL_OF, is_known, says
from covlib.text import listed, quoted

_NEARLY_A_YEAR, _MONTH, _WEEK = 300, 31, 7  # days
_LONG_RISE = 28  # reports. Noise makes even a growing wave fall within so many


def wrong_year(days: pd.DatetimeIndex, rows: pd.Index, log: Log) -> None:
    """Block rows that keep the old year after New Year.

    Parameters
    ----------
    days, rows
        The dates and the row numbers, in the file's order.
    log
        Takes the finding.
    """
    if days.is_monotonic_increasing or days.is_monotonic_decreasing:
        return
    for order in (1, -1):  # the file may run forwards or backwards
        dated = pd.Series(days, rows).iloc[::order]
        wrong = (dated.cummax() - dated).dt.days > _NEARLY_A_YEAR
        mended = dated.mask(wrong, dated + pd.DateOffset(years=1))
        steps = mended.diff().dt.days
        stray = dated[wrong]
        # Two places' years, one below the other, also go back from December to January.
        brief = 0 < stray.nunique() < dated.nunique() / 2 or not stray.isin(dated[~wrong]).any()
        if len(stray) and brief and steps.min() >= 0 and steps[wrong].max() <= _MONTH:
            message = (
                f"rows {stray.index.min()}-{stray.index.max()} are dated {stray.min():%Y-%m-%d} to "
                f"{stray.max():%Y-%m-%d}, but follow {dated.cummax()[wrong].iloc[0]:%Y-%m-%d}. "
                f"Their year is probably {stray.min().year + 1}: correct it in the file."
            )
            log.say("wrong year", "date", message, stray.max(), blocks=True)
            return


def disagreements(counts: pd.DataFrame, log: Log) -> None:
    """Note new counts that are not the rise of the total beside them.

    Parameters
    ----------
    counts
        By date and role.
    log
        Takes the findings.
    """
    for total, daily in DAILY_OF.items():
        if {total, daily} <= set(counts) and len(counts) > 1:
            rise, new = counts[total].diff(), counts[daily]
            spacing = counts.index.to_series().diff()
            # By over half a person, which is no rounding, and not after a gap, which hides counts.
            for day in counts.index[((rise - new).abs() > 0.5) & (spacing <= spacing.median())]:
                message = (
                    f"{new[day]:,.0f}, but {quoted(log.headers[total])} rises by {rise[day]:,.0f}. "
                    f"The total is used; --column {total}= uses the new counts."
                )
                log.say("disagreement", daily, message, day, rise[day] - new[day])


def not_persons(counts: pd.DataFrame, log: Log) -> None:
    """Doubt columns that look like rates, averages, identifiers or moving sums.

    Parameters
    ----------
    counts
        By date and role.
    log
        Takes the findings.
    """
    persons = [role for role in counts if role not in RATIOS]
    if odd := [role for role in persons if anomalies.has_decimals(counts[role])]:
        headers = [log.headers[role] for role in odd]
        message = f"The counts of {listed(headers)} have decimals: are they rates or averages?"
        rate = f" For a rate, give {flag('column', 'rate', headers[0])}" if odd[0] in FLOWS else ""
        log.say("decimals", "", f"{message} They are taken as persons.{rate}")
    for role in persons:
        if says(log.headers[role], "identifier") and not is_known(log.headers[role]):
            message = "is named like an identifier, but is read as counts. --tally counts the rows."
            log.say("guess", role, message)
    for role, column in counts.filter(FLOWS).items():
        if not says(log.headers[role], "week"):
            continue
        apart = anomalies.days_apart(column.index[column > 0])
        if len(apart) > _WEEK and apart.median() == 1:
            message = (
                "seems to hold a week's sum on every day, but each count is taken as new since the "
                "day before. Growth is then seen three days late, and sums are sevenfold."
            )
            log.say("moving sum", role, message)


def wrong_kind(role: str, column: pd.Series, header: str) -> tuple[str, str] | None:
    """Tell whether a column cannot be what its role says.

    Parameters
    ----------
    role, column, header
        The role, its numbers by date, and its header in the file.

    Returns
    -------
    (str, str) or None
        The kind of finding and its message, or None if the role is plausible.
    """
    known = column.dropna()
    if role in OCCUPANCY and anomalies.looks_cumulative(known):
        return "total as occupancy", (
            f"hardly ever falls from {known.index[0]:%Y-%m-%d} to {known.index[-1]:%Y-%m-%d}, so "
            "it looks like a cumulative running total, not occupancy (the people there on the "
            f"day). Leave it out with --column {role}=."
        )
    if role in DAILY_OF and anomalies.looks_daily(known):
        falls = known.index[known.diff() < 0]
        return "daily as total", (
            f"falls {len(falls)} times, first on {falls[0]:%Y-%m-%d}, so it looks like daily counts"
            f", not a running total. If so, give {flag('column', DAILY_OF[role], header)} instead."
        )
    if role in FLOWS and anomalies.looks_cumulative(known):
        advice = f"leave it out with --column {role}="
        if role in TOTAL_OF:
            advice = f"give {flag('column', TOTAL_OF[role], header)} instead"
        message = "hardly ever falls, so it looks like a running total, not daily counts."
        return "total as daily", f"{message} If it is one, {advice}."
    return None


def never_falls(role: str, column: pd.Series, log: Log) -> None:
    """Doubt an occupancy or new counts that only rise: a growing total would look the same.

    Parameters
    ----------
    role, column
        The role, and its numbers by date.
    log
        Takes the finding.
    """
    known = column.dropna()
    rises = known.is_monotonic_increasing and known.nunique() > _LONG_RISE / 2
    if role in (*OCCUPANCY, *FLOWS) and len(known) >= _LONG_RISE and rises:
        what = "occupancy" if role in OCCUPANCY else "new counts"
        message = f"never falls. Make sure that it is {what}, not a cumulative running total."
        log.say("never falls", role, message)


def odd_days(values: pd.DataFrame, log: Log, real_zeros: bool = False) -> None:
    """Note jumps, dumps, falls and incomplete last days.

    Parameters
    ----------
    values
        Occupancies and running totals, by date.
    log
        Takes the findings.
    real_zeros
        Whether a last report of nobody is to be believed.
    """
    values = values[: log.period.stop]
    # A sum would only repeat what its parts show.
    sums = ["active"] if "home" in values else []
    sums += ["hospital"] if {"ward", "icu"} <= set(values) else []
    for role, column in values.drop(columns=sums, errors="ignore").items():
        known = column.dropna()
        if role not in OCCUPANCY and anomalies.looks_daily(known):
            continue
        if (odd := anomalies.odd_reports(role, known, real_zeros)).empty:
            continue
        for day, kind, change, usual in odd[odd["kind"] != "incomplete"].itertuples():
            message = _ODD[kind].format(change=change, fall=-change, usual=usual)
            if kind == "dump" and role in DAILY_OF:
                message += f" --spread {role}={day:%Y-%m-%d} or --remove takes it out."
            if kind == "redefined" and change > 0 and known[day:].is_monotonic_increasing:
                message += " It never falls again, like a running total."
            log.say("jump" if kind == "redefined" else kind, role, message, day, change)
        if len(late := odd.index[odd["kind"] == "incomplete"]):
            log.say("incomplete", role, _incomplete(known, late), late[0])


def _incomplete(total: pd.Series, late: pd.DatetimeIndex) -> str:
    share = anomalies.incomplete_days(total)
    sound = total.index[total.index < share.index[0]][-1]
    several = f"the reports from here to {late[-1]:%Y-%m-%d} look"
    return (
        f"{several if len(late) > 1 else 'the last report looks'} incomplete, ending at "
        f"{max(share.iloc[-1], 0):.0%} of what the weeks before suggest. If more is to come, give "
        f"--end {sound:%Y-%m-%d}"
    )


_ODD = {
    "jump": "jumps by {change:+,.0f} at once.",
    "redefined": "jumps by {change:+,.0f} at once and stays there, so its definition may have "
    "changed. --start or --end takes one side.",
    "dump": "one-day dump of {change:,.0f}, where {usual:,.0f} a day is usual.",
    "fall": "the running total falls by {fall:,.0f}.",
}


def gaps(counts: pd.DataFrame, log: Log) -> None:
    """Note days with no row, and empty cells.

    Parameters
    ----------
    counts
        By date and role.
    log
        Takes the findings.
    """
    counts = counts.loc[log.period, [role for role in counts if TOTAL_OF.get(role) not in counts]]
    apart = anomalies.days_apart(counts.index).dropna()
    hint = " If that means none, give --absent zero."
    if apart.median() >= _WEEK:
        usual, longest = apart.median(), apart.max()
        mostly = "" if apart.nunique() == 1 else "mostly "
        message = f"the rows are {mostly}{usual:.0f} days apart."
        if longest > max(anomalies.LONGEST_GAP, 2 * usual):
            message += f" Nothing is filled in over long gaps, of up to {longest:.0f} days."
        log.say("missing", "date", message)
    elif apart.max() > 1:
        days = pd.date_range(counts.index[0], counts.index[-1])
        absent = days.difference(counts.index)
        message = f"{len(absent)} of {len(days)} days missing, first {absent[0]:%Y-%m-%d}."
        log.say("missing", "date", message + (hint if set(FLOWS) & set(counts) else ""))
    for role, column in counts.items():
        if len(blank := column.index[column.isna()]):
            message = f"missing in {len(blank)} of {len(column)} rows, first {blank[0]:%Y-%m-%d}."
            log.say("missing", role, message + (hint if role in FLOWS else ""))
