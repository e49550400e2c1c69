"""Days on which a series does what its kind of series should not.

Every series here is indexed by date, and may have NaN where a report is missing. The thresholds
are rules of thumb: each is set so that the ordinary noise of reported counts does not reach it.
"""

from typing import Literal

import numpy as np
import pandas as pd

from covlib.reading.headers import ADMISSIONS, BESIDE, OCCUPANCY

CHANCE_DATES = 3  # so many dates may coincide, or stand twice, by accident
LONGEST_GAP = 28  # days between two reports. Over a longer gap, no count is estimated
INCOMPLETE = 0.7  # of the expected rise. From the first day below it, days are marked

_WEEK = 7
_FEW = 5  # persons: such counts may be zero, or fall, by chance
_SLIPS = 2  # numbers with decimals that a column of persons may have by a slip of the hand
_AROUND = "15D"  # a week on either side, so that every weekday is seen

# A dump or a jump must be large both in ratio and in persons.
_DUMP_RATIO, _JUMP_RATIO, _MANY = 3, 5, 20
_JUMP_SHARE, _REDEFINED_SHARE = 0.1, 0.25  # of the level
_LASTING_SHARE, _LASTING_REPORTS = 0.6, 5  # how much of a jump must stay, and for how long

# New counts or a running total? A total is corrected downwards only now and then.
_OFTEN, _SELDOM = 1 / 6, 0.1  # share of its moves that are falls
_FAR, _SLIGHT, _TINY = 0.25, 0.05, 0.01  # a fall, as a share of the level
_FEWEST_FALLS, _FEWEST_MOVES = 3, 8  # fewer could be corrections, or a rise by chance
_STALLED_SHARE, _STALLED_WEEKS = 1 / 3, 4  # beds would have emptied after so long with less growth
_RISING_WEEKS = 26  # no wave grows for so long
_LONGEST_WEEKLY_RISE = 20  # weekly new counts may rise for months; daily ones dip within a week
_SPEEDING_UP = 1.2  # ratio of the rises in the last third of a series to those in the middle one

_GAP_RATIO, _SPACING_REPORTS = 1.5, 9  # a gap is this much longer than the last reports' spacing
_PLAINLY_NOT_EMPTY = 100  # persons, who cannot all leave between two reports
_REPEAT_EVIDENCE = 6  # persons that a still period should have seen. None has a chance of 0.25%
_REPEAT_WEEKS, _LONGEST_REPEAT = 3, 14  # weeks that make a habit; days that a report can wait

_FAR_TOO_LOW, _NEARLY_COMPLETE = 0.55, 0.9  # of the expected rise
_FASTEST_GROWTH = 1.2  # a week. Expecting more would make every crest look incomplete
_CHANCE_SDS = 4  # Poisson standard deviations
_LOW_QUANTILE, _BELOW_LOW = 0.1, 0.8  # the last days must be well under the earlier low ones
_REPORTS_NEEDED = 40  # to cover the last four weeks, and to spare


def days_apart(days: pd.DatetimeIndex) -> pd.Series:
    """Count the days from each report to the next.

    Parameters
    ----------
    days
        The dates of the reports, in order.

    Returns
    -------
    pandas.Series
        By date, the days since the report before. NaN for the first.
    """
    numbers = days.to_numpy().astype("datetime64[D]").astype(float)
    return pd.Series(np.diff(numbers, prepend=np.nan), days)


def running_total_anomalies(total: pd.Series) -> pd.DataFrame:
    """Find the falls of a running total, and its dumps.

    A dump is a day's rise of over three times the usual, and 20 above it. Usual is the median
    daily change over the surrounding two weeks.

    Parameters
    ----------
    total
        The running total.

    Returns
    -------
    pandas.DataFrame
        By date: the `kind` ("fall" or "dump"), the `change` and the `usual` daily change.
    """
    known = total.dropna()
    change = known.diff()
    daily = change / days_apart(known.index)
    usual = daily.rolling(_AROUND, center=True).median()
    dump = (daily > _DUMP_RATIO * usual) & (daily > usual + _MANY)
    table = pd.DataFrame({"kind": np.where(dump, "dump", "fall"), "change": change, "usual": usual})
    return table[dump | (daily < 0)]


def occupancy_jumps(level: pd.Series) -> pd.Series:
    """Find one-day changes of over 20 persons, a tenth of the level and five times the usual.

    Parameters
    ----------
    level
        The people present on each day.

    Returns
    -------
    pandas.Series
        The change on each such date.
    """
    known = level.dropna()
    size = known.diff().abs() / days_apart(known.index)
    usual = size.rolling(_AROUND, center=True).median()
    large = (size > _MANY) & (size > _JUMP_SHARE * known.shift())
    return known.diff()[large & (size > _JUMP_RATIO * usual)]


def _moves(series: pd.Series) -> np.ndarray:
    """The changes from one report to the next that are not zero."""
    changes = np.diff(series.dropna().to_numpy())
    return changes[changes != 0]


def has_decimals(series: pd.Series) -> bool:
    """Tell whether numbers are fractions too often for a slip of the hand.

    Parameters
    ----------
    series
        The numbers.

    Returns
    -------
    bool
        Whether more than two different values are not whole.
    """
    values = series.dropna().to_numpy()
    return len(np.unique(values[values % 1 > 0])) > _SLIPS


def looks_daily(series: pd.Series) -> bool:
    """Tell whether a series cannot be a running total.

    Parameters
    ----------
    series
        The numbers.

    Returns
    -------
    bool
        Whether it falls both too often and too far.
    """
    moves = _moves(series)
    often = (moves < 0).sum() >= max(_FEWEST_FALLS, _OFTEN * len(moves))
    return bool(often and -moves[moves < 0].sum() > _FAR * series.max())


def looks_cumulative(series: pd.Series) -> bool:
    """Tell whether a series behaves as no occupancy or daily count does.

    Rising is not enough, since a growing wave does so for months.

    Parameters
    ----------
    series
        The numbers.

    Returns
    -------
    bool
        Whether it never falls far, and either stays up for four weeks after its growth has died
        down, or rises for half a year.
    """
    known, moves = series.dropna(), _moves(series)
    if len(moves) < _FEWEST_MOVES or (moves < 0).mean() > _SELDOM:
        return False
    if (known.cummax() - known).max() > _SLIGHT * known.max():
        return False
    weekly = known.asfreq("D").interpolate().iloc[::_WEEK].diff()
    fastest = weekly.cummax()
    stalled = (weekly < _STALLED_SHARE * fastest) & (fastest > _STALLED_SHARE * weekly.max())
    return bool(stalled.sum() >= _STALLED_WEEKS or (weekly > 0).sum() >= _RISING_WEEKS)


def total_or_new(series: pd.Series) -> Literal["total", "new"] | None:
    """Tell a running total from new counts, where the numbers allow it.

    New counts fall now and then, even while they grow, and a total hardly ever does. But the sum
    of an exponential is an exponential, so a series that rises ever faster could be either.

    Parameters
    ----------
    series
        The numbers.

    Returns
    -------
    {"total", "new", None}
        None if both are plausible.
    """
    known = without_lost_totals(series).dropna()
    if not known.any() or looks_cumulative(known):
        return "total"  # nothing but zeros reads the same either way
    before = known.shift()
    rises = (known - before)[before > 0]  # a zero cannot fall, so it is no evidence
    falls = (rises < -_TINY * before[rises.index]).sum()
    if looks_daily(known) or falls >= max(_FEWEST_FALLS, _SELDOM * len(rises)):
        return "new"
    weekly = days_apart(known.index).median() >= _WEEK
    if len(rises) < (_LONGEST_WEEKLY_RISE if weekly else _WEEK) or falls > _SELDOM * len(rises):
        return None
    if (known.cummax() - known).max() > _FAR * known.max():
        return None  # a great correction, or new counts whose last reports are incomplete
    _, middle, late = (third.mean() for third in np.array_split(rises.to_numpy(), 3))
    return None if late > _SPEEDING_UP * middle > 0 else "total"


def unreported_counts(new: pd.Series, fewest: float = _FEW) -> pd.Series:
    """Estimate what each short gap in a series of new counts hides.

    The report after a gap may hold the whole of it, as Monday's often holds the weekend. It does
    not if it is a weekly report, or if such reports are, in ratio, nearer to one usual report than
    to as many as the gap spans. Each missing report is then put at the geometric mean of the usual
    one and the next. No later report is consulted.

    Parameters
    ----------
    new
        The new counts, without NaN.
    fewest
        Where a report is usually smaller, a day with no row may well have had none.

    Returns
    -------
    pandas.Series
        The estimates, each dated by the report after its gap.
    """
    days = days_apart(new.index)
    if days[days <= LONGEST_GAP].nunique() < 2:
        return new.iloc[:0]
    spacing = days.rolling(_SPACING_REPORTS, min_periods=CHANCE_DATES).median().shift()
    spans, weekly = days / spacing, spacing >= _WEEK
    after_gap = spans > _GAP_RATIO
    usual = new[~after_gap].rolling(_WEEK, min_periods=1).mean().reindex(new.index).ffill()
    usual = usual.mask(weekly, new.shift())
    # Gaps of one length are judged together, so that one quiet Monday changes nothing.
    gaps = pd.DataFrame({"seen": new, "midway": usual * spans**0.5})[after_gap]
    so_far = gaps.groupby(days[after_gap]).cumsum()
    uncovered = (so_far["seen"] < so_far["midway"]).reindex(new.index, fill_value=False)
    between = (usual * new).clip(lower=0) ** 0.5
    estimated = after_gap & (uncovered | weekly) & (between >= fewest) & (days <= LONGEST_GAP)
    return (between * (spans - 1)).round()[estimated]


def without_lost_totals(total: pd.Series) -> pd.Series:
    """Leave out the zeros of a total that had been well above zero.

    Parameters
    ----------
    total
        The running total.

    Returns
    -------
    pandas.Series
        With NaN for those zeros. If they outnumber the other reports it is no total, and they stay.
    """
    lost = (total == 0) & (total.cummax() >= _FEW)
    return total.mask(lost) if lost.sum() <= (total > 0).sum() else total


def empty_reports(levels: pd.DataFrame) -> pd.DataFrame:
    """Find zeros that no occupancy could have dropped to since its last count.

    Parameters
    ----------
    levels
        A column for each occupancy.

    Returns
    -------
    pandas.DataFrame
        True for such a zero, for those that follow it, and for the others of a row of zeros.
    """
    if not (zero := levels == 0).to_numpy().any():
        return zero
    counted = levels > 0
    last = levels.where(counted).ffill()
    nobody = ~counted.any(axis="columns")
    # More people can leave between two reports that are further apart.
    large = last.ge(2 * _FEW * days_apart(levels.index) ** 0.5, axis="index")
    usual = last.diff().abs().where(counted).rolling(_WEEK, min_periods=CHANCE_DATES + 1).max()
    # With too few counts to know the usual change, only a large level or a row of zeros tells.
    plain = (last >= _PLAINLY_NOT_EMPTY) | zero.mul(nobody, axis="index")
    steady = (last > 2 * usual) | (usual.isna() & plain)
    sudden = zero & ~zero.shift(fill_value=False) & large & steady
    # Each sudden zero is carried forward, until a count ends the run.
    until_next_count = sudden.astype(float).where(sudden | counted).ffill() == 1
    blank_row = (zero & until_next_count).any(axis="columns") & nobody
    return zero & (until_next_count | last.notna().mul(blank_row, axis="index"))


def zeros_before_reporting(levels: pd.DataFrame) -> pd.DataFrame:
    """Find a week or more of leading zeros from which an occupancy leaps at once.

    Parameters
    ----------
    levels
        A column for each occupancy.

    Returns
    -------
    pandas.DataFrame
        True for those zeros.
    """
    if not (zero := levels == 0).to_numpy().any():
        return zero
    before = zero & ~(levels > 0).cummax()
    first_count = levels.where(levels > 0).bfill().iloc[0]
    return before & ((first_count > _MANY) & (before.sum() >= _WEEK))


def repeated_reports(table: pd.DataFrame) -> pd.DataFrame:
    """Find days that merely repeat the last report, on the same weekdays week after week.

    Parameters
    ----------
    table
        A column for each running total or occupancy.

    Returns
    -------
    pandas.DataFrame
        True for each repeat.
    """
    none = pd.DataFrame(False, table.index, table.columns)
    if not (days_apart(table.index) == 1).any():
        return none
    daily = table.asfreq("D")
    still = daily.diff() == 0
    if not still.to_numpy().any():
        return none
    own = pd.DataFrame({name: _own_repeats(column, still[name]) for name, column in daily.items()})
    # A series too small to show the habit shares it, unless it mostly moves on those days.
    habit = own.any(axis="columns")
    repeated = own | (still.mul(habit, axis="index") & (still[habit].mean() > 0.5))
    if len(daily) > _WEEK:  # the first row may be a repeat too
        repeated.iloc[0] = repeated.iloc[_WEEK]
    return repeated.reindex(table.index) & table.notna()


def _own_repeats(daily: pd.Series, still: pd.Series) -> pd.Series:
    """The repeats that one series shows by itself. `still` is true where it did not move."""
    wait = still.groupby((~still).cumsum()).transform("sum")  # still days in each run
    waited = wait.shift().where(~still)
    # At the pace of the change that ends a run, it would have seen this many.
    missed = daily.diff().abs() * waited / (waited + 1)
    catch_ups = _every_week((missed >= _REPEAT_EVIDENCE) & (waited < _LONGEST_REPEAT))
    if catch_ups.sum() < _REPEAT_WEEKS:
        return still & False
    near = catch_ups.rolling(2 * _WEEK + 1, center=True, min_periods=1).max() == 1
    return _every_week(still) & near & (wait < _LONGEST_REPEAT)


def _every_week(days: pd.Series) -> pd.Series:
    """The marked days that are marked a week before or after too."""
    return days & (days.shift(_WEEK, fill_value=False) | days.shift(-_WEEK, fill_value=False))


def incomplete_days(total: pd.Series) -> pd.Series:
    """Find last days whose rises are far too low, as when reports are still to come.

    Expected is the rise on the same weekday of the last two weeks, grown as in the week before.

    Parameters
    ----------
    total
        The running total.

    Returns
    -------
    pandas.Series
        The share of the expected rise on each of those days. Empty if the end looks complete.
    """
    known = total.dropna()
    nothing = known.iloc[:0]
    recent = known.iloc[-_REPORTS_NEEDED:]
    rise = recent.asfreq("D").interpolate().diff().iloc[-4 * _WEEK :]
    ratio = (rise / rise.shift(_WEEK)).where(rise.shift(_WEEK) > 0)
    week_before = ratio.iloc[-2 * _WEEK : -_WEEK]
    growth = min(week_before.median() if week_before.any() else 0, _FASTEST_GROWTH)
    if not growth > 0:
        return nothing
    # The lower of two weeks, since a holiday inflates the report after it.
    lower = rise.shift(_WEEK).clip(upper=growth * rise.shift(2 * _WEEK))
    expected = growth * lower.iloc[-_WEEK:]
    share = rise.iloc[-_WEEK:] / expected.where(expected > 0)
    if not share.iloc[-2:].min() < _FAR_TOO_LOW:
        return nothing
    low_to_the_end = (share < _NEARLY_COMPLETE)[::-1].cummin()[::-1]
    tail, due = share[low_to_the_end], expected[low_to_the_end]
    beyond_chance = (due * (1 - tail)).sum() > _CHANCE_SDS * due.sum() ** 0.5
    earlier_low = (ratio / growth).iloc[:-_WEEK].quantile(_LOW_QUANTILE)
    unusual = tail.iloc[-2:].min() < min(_FAR_TOO_LOW, _BELOW_LOW * earlier_low)
    return tail if beyond_chance and unusual else nothing


def odd_reports(name: str, series: pd.Series, real_zeros: bool = False) -> pd.DataFrame:
    """Find the odd reports of one occupancy or running total.

    Parameters
    ----------
    name
        Its role.
    series
        Its numbers.
    real_zeros
        Whether a last report of nobody is to be believed.

    Returns
    -------
    pandas.DataFrame
        By date: the `kind` (jump, redefined, dump, fall or incomplete), the `change`, and for a
        dump or a fall the `usual` daily change.
    """
    known = series.dropna()
    if name in OCCUPANCY:
        return _odd_levels(known)
    odd, rise = running_total_anomalies(known), known.diff()
    if len(odd):
        # A weekday that is large every week is a habit, and a week of steady growth a trend.
        weeks = [rise.shift(days, "D") for days in (-_WEEK, _WEEK)]
        same_weekday = pd.concat(weeks, axis=1, sort=True).max(axis=1).reindex(odd.index)
        habit = odd["change"] < 2 * same_weekday
        trend = (rise / rise.shift()).between(1, 2).rolling(_WEEK).sum()[odd.index] == _WEEK
        odd = odd[(odd["kind"] == "fall") | ~(habit | trend)]
    if (real_zeros and not rise.iloc[-1:].any()) or (short := incomplete_days(known)).empty:
        return odd
    short = short[short.index.isin(known.index)]
    short = short[(short < INCOMPLETE).cummax()].drop(odd.index, errors="ignore")
    late = pd.DataFrame({"kind": "incomplete", "change": rise[short.index], "usual": 0.0})
    return pd.concat([odd, late]) if len(late) else odd


def _odd_levels(level: pd.Series) -> pd.DataFrame:
    """The jumps of an occupancy. After a large one that stays, it may count other people."""
    jumps, change = occupancy_jumps(level), level.diff()
    before = level.shift().rolling(_LASTING_REPORTS, min_periods=1).median()
    after = level[::-1].rolling(_LASTING_REPORTS, min_periods=CHANCE_DATES).median()[::-1]
    stays = (after - before) / change > _LASTING_SHARE
    large = change.abs() > _REDEFINED_SHARE * level.shift()
    kind = (stays & large)[jumps.index].map({True: "redefined", False: "jump"})
    return pd.DataFrame({"kind": kind, "change": jumps, "usual": 0.0})


def doubtful_reports(series: pd.DataFrame, real_zeros: bool = False) -> pd.DataFrame:
    """Mark the odd reports of every series. It looks at later days too.

    Parameters
    ----------
    series
        As `Counts.series`.
    real_zeros
        Whether a last report of nobody is to be believed.

    Returns
    -------
    pandas.DataFrame
        Like `series`, with the kind of doubt or "". A fall that is lost in a day's usual rise is
        no doubt.
    """
    kinds = pd.DataFrame("", series.index, series.columns)
    totals = series.assign(**{name: series[name].cumsum() for name in ADMISSIONS if name in series})
    totals = totals.drop(columns=["rate", *BESIDE], errors="ignore")
    for name, column in totals.mask(repeated_reports(totals)).items():
        odd = odd_reports(str(name), column, real_zeros)
        slight = (odd["kind"] == "fall") & (-odd["change"] < odd["usual"].clip(lower=_FEW))
        kinds.loc[odd.index[~slight], name] = odd["kind"][~slight]
    return kinds
