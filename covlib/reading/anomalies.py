"""Days on which a series does what its kind of series should not."""

import pandas as pd

from covlib.reading.headers import ADMISSIONS, OCCUPANCY

INCOMPLETE, _FAR_TOO_LOW = 0.7, 0.55  # of the expected rise
_DUMP_RATIO, _DUMP_EXCESS = 3.0, 20
_FEW = 5  # persons


def running_total_anomalies(total: pd.Series) -> pd.DataFrame:
    """Each `fall`, and each `dump`: a day's rise over three times the usual and 20 above it.

    Usual is the median daily change over the surrounding two weeks.
    """
    known = total.dropna()
    change = known.diff() / known.index.to_series().diff().dt.days
    usual = change.rolling("15D", center=True).median()
    dump = (change > _DUMP_RATIO * usual) & (change > usual + _DUMP_EXCESS)
    table = pd.DataFrame({"kind": dump.map({True: "dump", False: "fall"}), "change": known.diff()})
    return table.assign(usual=usual)[dump | (change < 0)]


def occupancy_jumps(level: pd.Series) -> pd.Series:
    """One-day changes of over 20 persons, a tenth of the level and five times the usual change."""
    known = level.dropna()
    change = known.diff() / known.index.to_series().diff().dt.days
    usual = change.abs().rolling("15D", center=True).median()
    size = change.abs()
    return known.diff()[(size > _DUMP_EXCESS) & (size > known.shift() / 10) & (size > 5 * usual)]


def looks_daily(series: pd.Series) -> bool:
    """Whether a series falls too often, or too far for too long, to be a running total."""
    known = series.dropna()
    moves = known.diff().dropna().loc[lambda change: change != 0]
    lost = -moves[moves < 0].sum()
    often = (moves < 0).sum() >= max(3, len(moves) / 6)
    return bool(often and lost > known.max() / 4)


def looks_cumulative(series: pd.Series) -> bool:
    """Whether a series behaves as no occupancy or daily count does.

    Rising is not enough, since a growing wave does so for months. It must never fall far, and
    either stay up for four weeks after its growth has died down, or rise for half a year.
    """
    known = series.dropna()
    moves = known.diff().dropna().loc[lambda change: change != 0]
    if len(moves) < 8 or (moves < 0).mean() > 0.1:
        return False
    if (known.cummax() - known).max() > known.max() / 20:
        return False
    weekly = known.asfreq("D").interpolate().iloc[::7].diff()
    stalled = (weekly < weekly.cummax() / 3) & (weekly.cummax() > weekly.max() / 3)
    return bool(stalled.sum() >= 4 or (weekly > 0).sum() >= 26)


def unreported_counts(new: pd.Series) -> pd.Series:
    """An estimate of what each gap in a series of new counts hides, dated by the report after it.

    That report may hold the whole gap, as Monday's often holds the weekend. It does not if such
    reports are, in ratio, nearer to one usual report than to as many as the gap spans. Where
    counts are small, a day with no row may well have had none. No later report is consulted.
    """
    days = new.index.to_series().diff().dt.days
    if days.nunique() < 2:
        return new.iloc[:0]
    spans = days / days.rolling(9, min_periods=3).median().shift()
    usual = new[~(spans > 1.5)].rolling(7, min_periods=1).mean().reindex(new.index).ffill()
    gaps = pd.DataFrame({"seen": new, "divide": usual * spans**0.5})[spans > 1.5]
    alike = gaps.groupby(days[gaps.index]).cumsum()
    between = (usual * new).clip(lower=0) ** 0.5
    hidden = (between * (spans - 1)).round()[between >= _FEW]
    return hidden[hidden.index.isin(alike.index[alike["seen"] < alike["divide"]])]


def without_lost_totals(total: pd.Series) -> pd.Series:
    """Without the zeros of a total that had been well above, unless it is mostly zeros."""
    lost = (total == 0) & (total.cummax() >= _FEW)
    return total.mask(lost) if lost.sum() <= (total > 0).sum() else total


def empty_reports(levels: pd.DataFrame) -> pd.DataFrame:
    """Zeros that no occupancy could have dropped to since its last count, and those beside them."""
    if not (zero := levels == 0).to_numpy().any():
        return zero
    last = levels.where(levels > 0).ffill()
    nobody = ~(levels > 0).any(axis="columns")
    # More people can leave between two reports that are further apart.
    days = levels.index.to_series().diff().dt.days
    large = last.ge(2 * _FEW * days**0.5, axis="index")
    usual = last.diff().abs().where(levels > 0).rolling(7, min_periods=4).max()
    plain = (last >= 100) | zero.mul(nobody, axis="index")  # even with no usual change to go by
    steady = (last > 2 * usual) | (usual.isna() & plain)
    sudden = zero & ~zero.shift(fill_value=False) & large & steady
    lasting = sudden.astype(float).where(sudden | (levels > 0)).ffill() == 1
    blank_row = (zero & lasting).any(axis="columns") & nobody
    return zero & (lasting | last.notna().mul(blank_row, axis="index"))


def zeros_before_reporting(levels: pd.DataFrame) -> pd.DataFrame:
    """A week or more of zeros from which an occupancy leaps at once."""
    if not (zero := levels == 0).to_numpy().any():
        return zero
    before = zero & ~(levels > 0).cummax()
    leaps = levels.where(levels > 0).bfill().iloc[0] > _DUMP_EXCESS
    return before & (leaps & (before.sum() >= 7))


def repeated_reports(table: pd.DataFrame) -> pd.DataFrame:
    """Days on which totals or occupancies merely repeat their last report, week after week."""
    daily = table.asfreq("D")
    still = daily.diff() == 0
    own = still & False
    if not still.to_numpy().any():
        return own.reindex(table.index)
    for name, column in daily.items():
        run = (~still[name]).cumsum()
        waits = still[name].groupby(run).transform("sum")
        length = waits.shift().where(~still[name])
        # At the pace of the change that ends it, such a run would have seen six or more.
        ends = (column.diff().abs() * length / (length + 1) >= 6) & (length < 14)
        ends = _weekly(ends)
        if ends.sum() >= 3:
            near = ends.rolling(15, center=True, min_periods=1).max() == 1
            own[name] = _weekly(still[name]) & near & (waits < 14)
    # A series too small to show the habit shares it, unless it mostly moves on those days.
    habit = own.any(axis="columns")
    repeated = own | (still.mul(habit, axis="index") & (still[habit].mean() > 0.5))
    if len(daily) > 7:  # the first row may be a repeat too
        repeated.iloc[0] = repeated.iloc[7]
    return repeated.reindex(table.index) & table.notna()


def _weekly(days: pd.Series) -> pd.Series:
    return days & (days.shift(7, fill_value=False) | days.shift(-7, fill_value=False))


def incomplete_days(total: pd.Series) -> pd.Series:
    """The share of the expected rise that a total has on its last days, if it ends far too low.

    Expected is the same weekday of the last two weeks, grown as in the weeks before.
    """
    known = total.dropna()
    rise = known.iloc[-40:].asfreq("D").interpolate().diff().iloc[-28:]
    ratio = (rise / rise.shift(7)).where(rise.shift(7) > 0)
    growth = min(ratio.iloc[-14:-7].median() if ratio.iloc[-14:-7].any() else 0, 1.2)
    if not growth > 0:
        return known[:0]
    # The lower of two weeks, since a holiday inflates the report after it.
    expected = (growth * rise.shift(7).clip(upper=growth * rise.shift(14))).iloc[-7:]
    share = rise.iloc[-7:] / expected.where(expected > 0)
    if not share.iloc[-2:].min() < _FAR_TOO_LOW:
        return known[:0]
    tail = share[(share < 0.9)[::-1].cummin()[::-1]]
    lacking = (expected * (1 - share))[tail.index].sum()
    beyond_chance = lacking > 4 * expected[tail.index].sum() ** 0.5
    unusual = min(_FAR_TOO_LOW, 0.8 * (ratio / growth).iloc[:-7].quantile(0.1))
    return tail if len(tail) and beyond_chance and tail.iloc[-2:].min() < unusual else known[:0]


def odd_reports(name: str, series: pd.Series) -> pd.DataFrame:
    """The `kind`, `change` and `usual` change of each odd report of an occupancy or a total."""
    known = series.dropna()
    if name in OCCUPANCY:
        change = occupancy_jumps(known)
        before, after = known.shift(), known[::-1].rolling(5, min_periods=3).median()[::-1]
        earlier = before.rolling(5, min_periods=1).median()
        lasts = ((after - earlier) / known.diff() > 0.6) & (known.diff().abs() > before / 4)
        kind = lasts[change.index].map({True: "redefined", False: "jump"})
        return pd.DataFrame({"kind": kind, "change": change, "usual": 0.0})
    odd, rise = running_total_anomalies(known), known.diff()
    if len(odd):
        # A weekday that is large every week is a habit, and a week of steady growth a trend.
        weekly = pd.concat([rise.shift(n, "D") for n in (-7, 7)], axis=1, sort=True).max(axis=1)
        usual_then = odd["change"] < 2 * weekly.reindex(odd.index)
        growing = (rise / rise.shift()).between(1, 2).rolling(7).sum()[odd.index] == 7
        odd = odd[(odd["kind"] == "fall") | ~(usual_then | growing)]
    if (short := incomplete_days(known)).empty:
        return odd
    short = short[short.index.isin(known.index)]
    short = short[(short < INCOMPLETE).cummax()].drop(odd.index, errors="ignore")
    late = pd.DataFrame({"kind": "incomplete", "change": rise[short.index], "usual": 0.0})
    return pd.concat([odd, late]) if len(late) else odd


def doubtful_reports(series: pd.DataFrame) -> pd.DataFrame:
    """For each day and series, the kind of doubt about its report, or an empty string.

    It looks at later days too. A fall that is lost in a day's usual rise is no doubt.
    """
    kinds = pd.DataFrame("", series.index, series.columns)
    totals = series.assign(**{name: series[name].cumsum() for name in ADMISSIONS if name in series})
    for name, column in totals.mask(repeated_reports(totals)).items():
        odd = odd_reports(str(name), column)
        slight = (odd["kind"] == "fall") & (-odd["change"] < odd["usual"].clip(lower=_FEW))
        kinds.loc[odd.index[~slight], name] = odd["kind"][~slight]
    return kinds
