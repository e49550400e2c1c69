"""Rows that share a date: told apart, added up on request, and never taken for one another."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from covlib.errors import InputError
from covlib.reading.anomalies import CHANCE_DATES
from covlib.reading.cells import BLANKS, WITHHELD, is_number, is_spelt_date, parse_dates
from covlib.reading.findings import Log
from covlib.reading.flags import flag
from covlib.reading.headers import FLOWS, roles_among, says
from covlib.text import listed, quoted

_PATIENCE = 14  # reports for which a part is missed before it is taken to have ended
_FULL_GRID = 0.8  # share of all pairs of date and value that stand, for bare numbers to be labels
_VALUES_SEEN = 100  # of a column, to tell whether it holds words
_TOTAL_TOLERANCE = 0.03  # by which rows of totals may miss the sum of the others
_ROUNDING = 0.001  # a smaller miss, date after date, is no coincidence
_TWINS = 0.95  # ratio of two labels' sums above which they may count the same people
_MOST_OFFERED = 6  # values of a column, each with its flag

# Throughout, `counts` has a column for each role and `labels` the unused columns. Both have the
# file's rows, indexed by date.


def telling_apart(counts: pd.DataFrame, labels: pd.DataFrame) -> list[str]:
    """Find the fewest columns that tell a date's rows apart, such as age and sex.

    Parameters
    ----------
    counts, labels
        The rows' numbers and their unused columns.

    Returns
    -------
    list of str
        Their headers, the most telling first. Empty if no date has two counts of one role.
    """
    if labels.empty or counts.index.is_unique:
        return []
    filled = counts.notna().to_numpy()

    def surplus(key: np.ndarray) -> int:
        """How many counts share their key with an earlier one of their role."""
        return sum(rows.sum() - len(np.unique(key[rows])) for rows in filled.T)

    key = pd.factorize(counts.index)[0]
    left, found = surplus(key), []
    candidates = _possible_labels(key, labels) if left else {}
    while left and candidates:
        keys = {h: pd.factorize(key * c.size + c.codes)[0] for h, c in candidates.items()}
        lefts = {header: surplus(joint) for header, joint in keys.items()}
        # Bare numbers come last: a latitude tells places apart too, but says nothing.
        ranks = {
            header: (c.unnamed and c.numeric, lefts[header], c.unnamed, c.numeric, c.size)
            for header, c in candidates.items()
            if lefts[header] < left
        }
        if not ranks:
            break
        found.append(min(ranks, key=lambda header: ranks[header]))
        key, left = keys[found[-1]], lefts[found[-1]]
    return found


class _Label(NamedTuple):
    """A column that may label rows."""

    codes: np.ndarray  # a number for each row's value
    size: int  # how many values there are
    unnamed: bool  # its header does not speak of a place, a group or a measure
    numeric: bool


def _possible_labels(days: np.ndarray, labels: pd.DataFrame) -> dict[str, _Label]:
    """The columns whose values come back date after date, as a remark or a count does not."""
    rows_a_day, found = np.bincount(days), {}
    for header, column in labels.items():
        codes, values = pd.factorize(column)
        pairs = len(np.unique(days * len(values) + codes))
        fills_grid = pairs > _FULL_GRID * len(rows_a_day) * len(values)
        wordless = [is_number(text) or text.casefold() in BLANKS for text in values[:_VALUES_SEEN]]
        numeric = 2 * sum(wordless) >= len(wordless)
        named = any(says(header, meaning) for meaning in ("place", "group", "measure"))
        often = (rows_a_day > 1).sum() > CHANCE_DATES or (column != "").all()
        recurs = len(values) <= max(len(column) / 2, 2)
        if often and recurs and (named or fills_grid or not numeric):
            found[header] = _Label(codes, len(values), not named, numeric)
    return found


def numbered(labels: pd.DataFrame) -> np.ndarray:
    """Number the parts.

    Parameters
    ----------
    labels
        The columns that tell a date's rows apart, or none.

    Returns
    -------
    numpy.ndarray
        For each row, a number from 0 that it shares with the rows that have its labels.
    """
    if not labels.shape[1]:
        return np.zeros(len(labels), int)
    return labels.groupby(list(labels)).ngroup().to_numpy()


def without_repeats(
    counts: pd.DataFrame, labels: pd.DataFrame, log: Log
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Before rows are added up, leave out those that were pasted in twice.

    They are the rows that repeat another in every column, in a table where each other row has a
    date and labels of its own. In a list of small batches, equal rows are no accident, and stay.

    Parameters
    ----------
    counts, labels
        The rows' numbers and their unused columns.
    log
        Takes a caution on the repeats.

    Returns
    -------
    counts, labels : pandas.DataFrame
        The rows that stay.
    """
    part, numbers = numbered(labels), counts.reset_index(drop=True)
    repeat = numbers.assign(date=counts.index, part=part).duplicated().to_numpy()
    if not repeat.any() or not labels.shape[1]:
        return counts, labels
    # A long table has a row for each role, so each role is looked at by itself.
    rest = counts[~repeat].groupby([counts.index[~repeat], part[~repeat]]).count()
    if rest.max(axis=None) > 1 or counts[repeat].max(axis=None) <= 1:
        return counts, labels
    first, last = counts.index[repeat].min(), counts.index[repeat].max()
    rows = f"{repeat.sum()} of the rows, dated {first:%Y-%m-%d} to {last:%Y-%m-%d}"
    log.say("sum", "", f"Counted once, since they repeat others in every column: {rows}.")
    return counts[~repeat], labels[~repeat]


def are_revisions(counts: pd.DataFrame, published: pd.Series) -> bool:
    """Tell whether a date's later rows replace its earlier ones, or only add to them.

    Parameters
    ----------
    counts
        The rows' numbers.
    published
        The day on which each was published.

    Returns
    -------
    bool
        Whether the newest rows hold most of what the largest hold. Additions dwindle instead.
    """
    sizes = pd.Series(np.nansum(counts.to_numpy().clip(min=0), axis=1))
    by_date = sizes.groupby([counts.index, published.to_numpy()]).max().groupby(level=0)
    return bool(2 * by_date.last().sum() >= by_date.max().sum())


def one_row_a_day(counts: pd.DataFrame, labels: pd.DataFrame, log: Log) -> pd.DataFrame:
    """Mend a date that merely stands twice, and refuse rows that are of different things.

    Parameters
    ----------
    counts, labels
        The rows' numbers, and the columns that tell a date's rows apart.
    log
        Takes each duplicate date.

    Returns
    -------
    pandas.DataFrame
        Sorted by date. A count on which two rows differ is left out.
    """
    if labels.shape[1]:
        raise InputError(_advice(counts, labels, log))
    if counts.index.is_unique:
        return counts.sort_index()
    days = counts.groupby("date")
    rows, disputed = days.count().max(axis="columns"), days.nunique() > 1
    twice = rows > 1
    # New counts that share dates are often parts, even where they are equal.
    parts = twice.sum() > CHANCE_DATES and any(role in FLOWS for role in counts)
    differing = disputed.any(axis="columns")
    if differing.sum() > (CHANCE_DATES if parts else max(CHANCE_DATES, len(rows) / 2)):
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
    """How to read rows that share dates. Flags are picked only where they give everyone, once."""
    lines, flags, choices = ["Several rows share a date."], [], []
    for header, column in labels.items():
        values = list(column.unique())
        lines.append(f"Column {quoted(header)} tells them apart: {listed(values, 12)}.")
        whole, _ = _whole(counts, column)
        if all(map(is_spelt_date, values)):
            flags.append(_for_versions(counts, column, log))
        elif _are_series(column) and counts.shape[1] == 1:
            pivot = flag("pivot", header, log.headers[counts.columns[0]])
            choices.append(f"To make a column of each, give {pivot} and name those with --column.")
        elif whole is not None:
            lines.append(f"The rows with {quoted(whole)} hold the total of the others.")
            flags.append(flag("where", header, whole))
        elif "rate" in counts or _are_different(counts, column):
            each = "; ".join(flag("where", header, value) for value in values[:_MOST_OFFERED])
            choices.append(f"They are no parts of a whole. Choose one of: {each}")
        else:
            flags.append("--sum")
    if flags and not choices:
        choices = [f"To read all of them, give {' '.join(dict.fromkeys(flags))}"]
        lines += ["--where HEADER=VALUE reads one kind of row."] if "--sum" in flags else []
    return "\n  ".join([*lines, *choices])


def _for_versions(counts: pd.DataFrame, column: pd.Series, log: Log) -> str:
    """The flags for a table with two columns of dates: of the events, and of their reports."""
    events, reports = log.headers["date"], str(column.name)
    published, flags = parse_dates(column.reset_index(drop=True)), []
    if (published.to_numpy() <= counts.index).all():  # the two have been taken the wrong way round
        events, reports = reports, events
        counts, published = counts.set_axis(published), counts.index.to_series()
        flags = [flag("column", "date", events)]
    revised = are_revisions(counts, published)
    return " ".join([*flags, flag("column", "as_of", reports) if revised else "--sum"])


def _by_label(counts: pd.DataFrame, column: pd.Series) -> pd.Series:
    """The largest series, by date and label."""
    known = counts.clip(lower=0)
    return known[known.sum().idxmax()].groupby([counts.index, column.to_numpy()]).sum()


def _whole(counts: pd.DataFrame, column: pd.Series) -> tuple[str | None, bool]:
    """The label of rows that hold the total of the others, and whether that is beyond doubt."""
    sizes = _by_label(counts, column)
    largest = sizes.groupby(level=1).sum().idxmax()
    if "rate" in counts:  # everyone's rate is not the largest, nor the sum of the others
        whole = next((label for label in column.unique() if says(label, "whole")), None)
        return whole, whole is not None
    if says(largest, "whole"):
        return largest, True
    own = sizes.xs(largest, level=1)
    rest = sizes.groupby(level=0).sum()[own.index] - own
    miss = (own - rest).abs().sum()
    # Of two labels alone, one that equals "the rest" is its twin, and no total.
    if column.nunique() > 2 and miss < _TOTAL_TOLERANCE * own.sum():
        exact = miss < _ROUNDING * own.sum() and own.nunique() > CHANCE_DATES
        return largest, exact or not largest.strip("0+") or largest.casefold() in BLANKS
    return None, False


def _are_series(column: pd.Series) -> bool:
    """Whether the labels name series, as in a long table."""
    return roles_among(column.unique()) > 1 and not says(str(column.name), "place")


def _are_different(counts: pd.DataFrame, column: pd.Series) -> bool:
    """Whether the rows are different things, or one thing counted twice, and so no parts."""
    header = str(column.name)
    if says(header, "measure") or _are_series(column) or is_spelt_date(column.iloc[0]):
        return True
    sizes = _by_label(counts, column).groupby(level=1).sum().nlargest(2)
    twins = sizes.iloc[-1] > _TWINS * sizes.iloc[0]
    return bool(twins and not (says(header, "place") or says(header, "group")))


def by_part(counts: pd.DataFrame, labels: pd.DataFrame, log: Log) -> pd.DataFrame:
    """Prepare ``--sum``: refuse rows that must not be added up, and warn of those that may not.

    Parameters
    ----------
    counts, labels
        The rows' numbers, and the columns that tell a date's rows apart.
    log
        Takes the warnings.

    Returns
    -------
    pandas.DataFrame
        The counts, indexed by date and part.
    """
    if "rate" in counts and counts["rate"].dropna().index.has_duplicates:
        raise InputError(
            "Rates cannot be added up. Add up the counts and their denominator instead."
        )
    for header, column in labels.items():
        whole, sure = _whole(counts, column)
        where = flag("where", header, "VALUE" if whole is None else whole)
        if whole is not None:
            doubt = f"the rows with {quoted(whole)} {'hold' if sure else 'seem to hold'} the total"
            doubt += f" of the others, so --sum counts everyone twice. For them alone, give {where}"
        elif _are_different(counts, column):
            doubt = f"{listed(column.unique(), 6)} may be no parts of a whole. For one: {where}"
        else:
            continue
        if sure or _are_series(column):
            raise InputError(f"In column {quoted(header)}, {doubt}")
        log.say("sum", "", f"In column {quoted(header)}, {doubt}")
    what = f" of {listed(labels)}" if labels.shape[1] else ""
    if counts.index.has_duplicates:
        log.say("reading", "", f"Added up over the rows{what} that share a date.")
    return counts.assign(part=numbered(labels)).groupby(["date", "part"]).sum(min_count=1)


def added_up(parts: pd.DataFrame, absent_is_zero: bool, log: Log) -> pd.DataFrame:
    """Add up the parts of each date.

    Parameters
    ----------
    parts
        From `by_part`.
    absent_is_zero
        Whether a part with no row had nobody.
    log
        Takes the days that lack a part.

    Returns
    -------
    pandas.DataFrame
        By date. A level or a total is left out on a day when a part is missing: it would dip.
    """
    sums = parts.groupby("date").sum(min_count=1)
    present = parts.drop(columns=[*FLOWS, "denominator"], errors="ignore").groupby("date").count()
    if absent_is_zero or present.empty:
        return sums
    known = (present > 0) & (sums[present.columns] > WITHHELD)
    short = known & (present < present.rolling(_PATIENCE + 1, min_periods=1).max())
    message = "some rows to add up are missing, so the sum is left out. --absent zero keeps it."
    log.habit("missing part", short, message)
    early = known & ~short & (present.cummax() < present.max())
    log.habit("late part", early, "the sum has fewer parts than it has later.")
    return sums.mask(short.reindex(columns=sums.columns, fill_value=False))
