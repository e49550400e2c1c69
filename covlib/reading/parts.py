"""Rows that share a date: told apart, added up on request, and never taken for one another."""

import numpy as np
import pandas as pd

from covlib.errors import InputError
from covlib.reading.cells import BLANKS, WITHHELD, is_spelt_date
from covlib.reading.findings import Log
from covlib.reading.headers import FLOWS, roles_among, says
from covlib.reading.wording import flag, listed
from covlib.text import quoted

_RARELY = 3  # dates that may stand twice by accident
_PATIENCE = 14  # reports for which a part is missed before it is taken to have ended

# Throughout, `counts` has a column for each role and `labels` the unused columns. Both have the
# file's rows, indexed by date.


def telling_apart(counts: pd.DataFrame, labels: pd.DataFrame) -> list[str]:
    """The fewest columns that tell a date's rows apart, the most telling first."""
    filled = counts.notna().to_numpy()

    def surplus(key: np.ndarray) -> int:
        return sum(rows.sum() - len(np.unique(key[rows])) for rows in filled.T)

    key = days = pd.factorize(counts.index)[0]
    if not (left := surplus(key)):
        return []
    sizes = np.bincount(days)
    codes = {}
    for header, column in labels.items():
        code, values = pd.factorize(column)
        grid = len(np.unique(days * len(values) + code)) / (len(sizes) * len(values))
        worded = sum(not _is_number(text) for text in values[:100]) > len(values[:100]) / 2
        named = any(says(header, meaning) for meaning in ("place", "group", "measure"))
        often = (sizes > 1).sum() > _RARELY or (column != "").all()
        # A label comes back date after date, which a remark or a count does not.
        if often and len(values) <= max(len(column) / 2, 2) and (worded or named or grid > 0.8):
            codes[header] = (code, len(values), not named, not worded)
    found = []
    while left and codes:
        keys = {h: pd.factorize(key * size + code)[0] for h, (code, size, *_) in codes.items()}
        lefts = {header: surplus(joint) for header, joint in keys.items()}
        # Bare numbers come last: a latitude tells places apart too, but says nothing.
        ranks = {
            header: (lefts[header] == left, all(bare), lefts[header], *bare, size)
            for header, (_, size, *bare) in codes.items()
        }
        best = min(ranks, key=lambda header: ranks[header])
        if lefts[best] == left:
            break
        found.append(best)
        key, left = keys[best], lefts[best]
    return found


def _is_number(text: str) -> bool:
    return text.casefold() in BLANKS or text.lstrip("-").replace(".", "").replace(",", "").isdigit()


def one_row_a_day(counts: pd.DataFrame, labels: pd.DataFrame, log: Log) -> pd.DataFrame:
    """Refuses rows that are of different things. A date that merely stands twice is mended."""
    if labels.shape[1]:
        raise InputError(_advice(counts, labels, log))
    if counts.index.is_unique:
        return counts.sort_index()
    days = counts.groupby("date")
    rows, disputed = days.count().max(axis="columns"), days.nunique() > 1
    twice = rows > 1
    # New counts that share dates are often parts, even where they are equal.
    parts = twice.sum() > _RARELY and any(role in FLOWS for role in counts)
    differing = disputed.any(axis="columns")
    if differing.sum() > (_RARELY if parts else max(_RARELY, len(rows) / 2)):
        raise InputError(
            f"{differing.sum()} dates in column {quoted(log.headers['date'])} stand more than once "
            f"with different counts, first {differing.idxmax():%Y-%m-%d}, and no column tells the "
            "rows apart. If they are of several places, name their column with --column "
            "region=HEADER. Only if each row is a part of its day's count, give --sum."
        )
    for day, count in rows[twice].items():
        unclear = listed(log.headers[role] for role in counts if disputed.at[day, role])
        outcome = f"They differ in {unclear}, left out that day."
        if not unclear:
            outcome = "They agree, and count once" + (": --sum counts each." if parts else ".")
        message = f"duplicate date, in {count} rows. {outcome}"
        log.say("duplicate", "date", message, day, bool(unclear))
    return days.first().mask(disputed)


def _advice(counts: pd.DataFrame, labels: pd.DataFrame, log: Log) -> str:
    lines, flags, addable = ["Several rows share a date."], [], True
    for header, column in labels.items():
        values = list(column.unique())
        lines.append(f"Column {quoted(header)} tells them apart: {listed(values, 12)}.")
        whole, _ = _whole(counts, column)
        if whole is not None:
            lines.append(f"The rows with {quoted(whole)} hold the total of the others.")
        if _are_series(column) and counts.shape[1] == 1:
            pivot = flag("pivot", header, log.headers[counts.columns[0]])
            lines.append(f"To make a column of each, give {pivot} and name those with --column.")
        flags.append(flag("where", header, values[0] if whole is None else whole))
        addable &= whole is None and not _are_different(counts, column)
    lines.append(f"To read one kind of row, give {' '.join(flags)}")
    lines += ["If they are parts of one whole, --sum adds them up."] if addable else []
    return "\n  ".join(lines)


def _by_label(counts: pd.DataFrame, column: pd.Series) -> pd.Series:
    """The largest series, by date and label."""
    known = counts.clip(lower=0)
    return known[known.sum().idxmax()].groupby([counts.index, column.to_numpy()]).sum()


def _whole(counts: pd.DataFrame, column: pd.Series) -> tuple[str | None, bool]:
    """The label of rows that hold the total of the others, and whether its name says so."""
    sizes = _by_label(counts, column)
    largest = sizes.groupby(level=1).sum().idxmax()
    if says(largest, "whole"):
        return largest, True
    own = sizes.xs(largest, level=1)
    rest = sizes.groupby(level=0).sum()[own.index] - own
    if column.nunique() > 2 and (own - rest).abs().sum() < 0.03 * own.sum():
        return largest, not largest.strip("0+") or largest.casefold() in BLANKS
    return None, False


def _are_series(column: pd.Series) -> bool:
    return roles_among(column.unique()) > 1 and not says(str(column.name), "place")


def _are_different(counts: pd.DataFrame, column: pd.Series) -> bool:
    """Whether the rows are different things, or one thing counted twice, and so no parts."""
    header = str(column.name)
    if says(header, "measure") or _are_series(column) or is_spelt_date(column.iloc[0]):
        return True
    sizes = _by_label(counts, column).groupby(level=1).sum().nlargest(2)
    twins = sizes.iloc[-1] > 0.95 * sizes.iloc[0]
    return bool(twins and not (says(header, "place") or says(header, "group")))


def by_part(counts: pd.DataFrame, labels: pd.DataFrame, log: Log) -> pd.DataFrame:
    """The counts by date and part, once it is clear that the parts may be added up."""
    for header, column in labels.items():
        whole, sure = _whole(counts, column)
        where = flag("where", header, column.iloc[0] if whole is None else whole)
        if whole is not None:
            doubt = (
                f"the rows with {quoted(whole)} {'hold' if sure else 'seem to hold'} the total of "
                f"the others, so --sum counts everyone twice. To read them alone, give {where}"
            )
        elif _are_different(counts, column):
            doubt = (
                f"{listed(column.unique(), 6)} may be no parts of a whole. For one, give {where}"
            )
        else:
            continue
        if sure or _are_series(column):
            raise InputError(f"In column {quoted(header)}, {doubt}")
        log.say("sum", "", f"Warning: in column {quoted(header)}, {doubt}")
    what = f" of {listed(labels)}" if labels.shape[1] else ""
    if counts.index.has_duplicates:
        log.say("reading", "", f"Added up over the rows{what} that share a date.")
    part = labels.groupby(list(labels)).ngroup().to_numpy() if labels.shape[1] else 0
    return counts.assign(part=part).groupby(["date", "part"]).sum(min_count=1)


def added_up(parts: pd.DataFrame, absent_is_zero: bool, log: Log) -> pd.DataFrame:
    """A level or a total is left out on a day when a part is missing: the sum would dip."""
    sums = parts.groupby("date").sum(min_count=1)
    present = parts.drop(columns=list(FLOWS), errors="ignore").groupby("date").count()
    if absent_is_zero or present.empty:
        return sums
    known = (present > 0) & (sums[present.columns] > WITHHELD)
    short = known & (present < present.rolling(_PATIENCE + 1, min_periods=1).max())
    message = "some rows to add up are missing, so the sum is left out. --absent zero keeps it."
    log.habit("missing part", short, message)
    early = known & ~short & (present.cummax() < present.max())
    log.habit("late part", early, "the sum has fewer parts than it has later.")
    return sums.mask(short.reindex(columns=sums.columns, fill_value=False))
