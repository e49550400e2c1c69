"""Days on which a series does what its kind of series should not."""

import pandas as pd

_DUMP_RATIO, _DUMP_EXCESS = 3.0, 20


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


def doubtful_reports(series: pd.DataFrame) -> pd.DataFrame:
    """For each day and series, the kind of doubt about its report, or an empty string."""
    kinds = pd.DataFrame("", series.index, series.columns)
    for name, column in series.items():
        if name in ("dead", "cases"):
            found = running_total_anomalies(column)["kind"]
            kinds.loc[found.index, name] = found
        elif "admissions" not in name:
            kinds.loc[occupancy_jumps(column).index, name] = "jump"
    return kinds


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
    reports are, in ratio, nearer to one usual report than to as many as the gap spans.
    """
    days = new.index.to_series().diff().dt.days
    spans = days / days.median()
    usual = new.mask(spans > 1.5).rolling(9, center=True, min_periods=1).mean()
    gaps = pd.DataFrame({"seen": new, "divide": usual * spans**0.5})[spans > 1.5]
    alike = gaps.groupby(days[gaps.index]).transform("sum")
    hidden = (usual * (spans - 1)).round()[gaps.index][alike["seen"] < alike["divide"]]
    return hidden[hidden > 0]
