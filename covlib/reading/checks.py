"""What a reader of these counts should know. Nothing is changed here."""

import pandas as pd

from covlib.reading import anomalies
from covlib.reading.findings import Log
from covlib.reading.headers import DAILY_OF, FLOWS, OCCUPANCY, TOTAL_OF, says
from covlib.reading.wording import flag, listed
from covlib.text import quoted


def wrong_year(days: pd.DatetimeIndex, rows: pd.Index, log: Log) -> None:
    """Rows that keep the old year after New Year. `days` are in the file's order."""
    if days.is_monotonic_increasing or days.is_monotonic_decreasing:
        return
    for order in (1, -1):
        dated = pd.Series(days, rows).iloc[::order]
        wrong = (dated.cummax() - dated).dt.days > 300
        mended = dated.mask(wrong, dated + pd.DateOffset(years=1))
        steps = mended.diff().dt.days
        stray = dated[wrong]
        # Two places' years, one below the other, also go back from December to January.
        brief = 0 < stray.nunique() < dated.nunique() / 2 or not stray.isin(dated[~wrong]).any()
        if len(stray) and brief and steps.min() >= 0 and steps[wrong].max() <= 31:
            message = (
                f"rows {stray.index.min()}-{stray.index.max()} are dated {stray.min():%Y-%m-%d} to "
                f"{stray.max():%Y-%m-%d}, but follow {dated.cummax()[wrong].iloc[0]:%Y-%m-%d}. "
                f"Their year is probably {stray.min().year + 1}: correct it in the file."
            )
            log.say("wrong year", "date", message, stray.max(), blocks=True)
            return


def disagreements(counts: pd.DataFrame, log: Log) -> None:
    """New counts that are not the rise of the total beside them."""
    for total, daily in DAILY_OF.items():
        if {total, daily} <= set(counts) and len(counts) > 1:
            rise, new = counts[total].diff(), counts[daily]
            spacing = counts.index.to_series().diff()
            for day in counts.index[((rise - new).abs() > 0.5) & (spacing <= spacing.median())]:
                message = (
                    f"{new[day]:,.0f}, but {quoted(log.headers[total])} rises by {rise[day]:,.0f}. "
                    f"The total is used; --column {total}= uses the new counts."
                )
                log.say("disagreement", daily, message, day, rise[day] - new[day])


def not_persons(counts: pd.DataFrame, log: Log) -> None:
    """Rates, averages and moving sums."""
    fractions = counts.where(counts % 1 > 0).nunique()
    if odd := [log.headers[role] for role in counts if fractions[role] > 2]:
        message = f"The counts of {listed(odd)} have decimals: are they rates or averages?"
        log.say("decimals", "", f"{message} They are taken as persons.")
    for role, column in counts.filter(FLOWS).items():
        apart = column[column > 0].index.to_series().diff().dt.days
        if says(log.headers[role], "week") and len(apart) > 7 and apart.median() == 1:
            message = (
                "seems to hold a week's sum on every day, but each count is taken as new since the "
                "day before. Growth is then seen three days late, and sums are sevenfold."
            )
            log.say("moving sum", role, message)


def wrong_kind(role: str, column: pd.Series, header: str) -> tuple[str, str] | None:
    """The kind and the message, if a column cannot be what its role says."""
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
    if role in FLOWS and (anomalies.looks_cumulative(known) or _only_rises(known)):
        advice = f"leave it out with --column {role}="
        if role in TOTAL_OF:
            advice = f"give {flag('column', TOTAL_OF[role], header)} instead"
        message = "hardly ever falls, so it looks like a running total, not daily counts."
        return "total as daily", f"{message} If it is one, {advice}."
    return None


def _only_rises(known: pd.Series) -> bool:
    return len(known) >= 28 and known.is_monotonic_increasing and known.nunique() > 14


def odd_days(values: pd.DataFrame, log: Log) -> None:
    """Jumps, dumps, falls and incomplete last days, of occupancies and running totals."""
    values = values[: log.period.stop]
    sums = ["active"] * ("home" in values) + ["hospital"] * ({"ward", "icu"} <= set(values))
    for role, column in values.drop(columns=sums, errors="ignore").items():
        known = column.dropna()
        if role in OCCUPANCY and _only_rises(known) and not anomalies.looks_cumulative(known):
            message = "never falls. Make sure that it is occupancy, not a cumulative running total."
            log.say("never falls", role, message)
        if role not in OCCUPANCY and anomalies.looks_daily(known):
            continue
        if (odd := anomalies.odd_reports(role, known)).empty:
            continue
        for day, kind, change, usual in odd[odd["kind"] != "incomplete"].itertuples():
            message = _ODD[kind].format(change=change, fall=-change, usual=usual)
            if kind == "dump" and role in DAILY_OF:
                message += f" --spread {role}={day:%Y-%m-%d} or --remove takes it out."
            if kind == "redefined" and change > 0 and known[day:].is_monotonic_increasing:
                message += " It never falls again, like a running total."
            log.say("jump" if kind == "redefined" else kind, role, message, day, change)
        if len(late := odd.index[odd["kind"] == "incomplete"]):
            share = anomalies.incomplete_days(known)
            sound = known.index[known.index < share.index[0]][-1]
            days = f"the reports from here to {late[-1]:%Y-%m-%d} look" if len(late) > 1 else ""
            message = (
                f"{days or 'the last report looks'} incomplete, ending at "
                f"{max(share.iloc[-1], 0):.0%} of what the weeks before suggest. If more is to "
                f"come, give --end {sound:%Y-%m-%d}"
            )
            log.say("incomplete", role, message, late[0])


_ODD = {
    "jump": "jumps by {change:+,.0f} at once.",
    "redefined": "jumps by {change:+,.0f} at once and stays there, so its definition may have "
    "changed. --start or --end takes one side.",
    "dump": "one-day dump of {change:,.0f}, where {usual:,.0f} a day is usual.",
    "fall": "the running total falls by {fall:,.0f}.",
}


def gaps(counts: pd.DataFrame, log: Log) -> None:
    """Days with no row, and empty cells."""
    counts = counts.loc[log.period, [role for role in counts if TOTAL_OF.get(role) not in counts]]
    apart = counts.index.to_series().diff().dt.days.dropna()
    hint = " If that means none, give --absent zero."
    if apart.nunique() == 1 and len(apart) > 1 and apart.max() > 1:
        log.say("missing", "date", f"the rows are {apart.max():.0f} days apart.")
    elif apart.max() > 1:
        days = pd.date_range(counts.index[0], counts.index[-1])
        absent = days.difference(counts.index)
        message = f"{len(absent)} of {len(days)} days missing, first {absent[0]:%Y-%m-%d}."
        if apart.median() > 1:
            message += f" The rows are mostly {apart.median():.0f} days apart."
        log.say("missing", "date", message + hint * bool(set(FLOWS) & set(counts)))
    for role, column in counts.items():
        if len(blank := column.index[column.isna()]):
            message = f"missing in {len(blank)} of {len(column)} rows, first {blank[0]:%Y-%m-%d}."
            log.say("missing", role, message + hint * (role in FLOWS))
