"""Counts as the model takes them: each report, and the days that it covers.

- A running total enters by its rises, so its level cannot matter. A report that covers several days
  is fitted as their sum.
- A fall is left out, since it corrects unknown days. So is the rise over a long gap: more than 35
  days, or more than 10 where that is three times the mean spacing of the reports.
- A zero means "no report" for up to 9 days after reports of 3 or more, and for any time after
  reports of 20 or more, unless the zeros were said to be real.
- ``hospital`` is used only where ``ward`` is missing. ``active`` and ``home`` follow paperwork more
  than illness, and are used only when there is nothing else.
- A fit takes 14 days, 3 reports and 10 people.

No rule looks past the day of a forecast, so cutting the file at that day, or at that version,
changes nothing in it. There are three exceptions. What a column means, such as new counts or a
running total, is judged on the whole file. The user may spread a dump over earlier days. And an
incomplete end is looked for only on the last day.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from covlib.datasets.areas import region_name
from covlib.datasets.bulletin import load_bulletin
from covlib.dates import Day
from covlib.errors import InputError
from covlib.reading.counts import Counts
from covlib.tracking.assumptions import STAYS
from covlib.tracking.delays import Floats, Indices

LONGEST_SPAN = 35  # days; a report that covers more says too little about when things happened
# Less than this cannot tell growth from the weekdays and from chance.
FEWEST_DAYS, FEWEST_REPORTS, FEWEST_PEOPLE = 14, 3, 10

_PAPERWORK = ("active", "home")  # they follow the rules for release more than illness
# Zeros mean "no report": for up to 9 days after reports of 3 or more, for ever after 20 or more.
_BRIEF_SILENCE, _SMALL_REPORT, _LARGE_REPORT = 9, 3, 20
_LONG_GAP = 3  # times the mean spacing of the reports


class TooFewCountsError(InputError):
    """The counts were read, but are too few or too broken for an Rt, a forecast or a fit."""


@dataclass(frozen=True, eq=False)
class Reports:
    """The reports of some series.

    Attributes
    ----------
    names : tuple of str
        The series.
    counts : array of float
        Persons, by series and day: those in a bed, or those who are new in that day's report.
    spans : array of int
        Likewise, the days that each report covers. 0 means no report that day.
    """

    names: tuple[str, ...]
    counts: Floats
    spans: Indices

    def last_days(self, days: int) -> "Reports":
        """The latest days of the series that counted anybody in them."""
        return _with_people(self.names, self.counts[:, -days:], self.spans[:, -days:])

    def shortfall(self, totals: Floats) -> str:
        """Why these reports, made from `totals`, cannot be fitted, or nothing if they can."""
        if self.counts.sum() < FEWEST_PEOPLE:
            apart = np.diff(np.flatnonzero(~np.isnan(totals).all(axis=0)))
            if len(apart) and apart.min() > LONGEST_SPAN:
                return f"their reports are more than {LONGEST_SPAN} days apart"
            return f"they count fewer than {FEWEST_PEOPLE} cases, patients or deaths"
        return self.too_short()

    def too_short(self) -> str:
        """The part of `shortfall` that is about days."""
        days = np.flatnonzero(self.spans.any(axis=0))
        covered = days[-1] - days[0] + self.spans[:, days[0]].max()
        most = np.count_nonzero(self.spans, axis=1).max()
        # The first row of a running total has no rise, so 14 rows cover 13 days.
        if covered < FEWEST_DAYS - 1 or most < FEWEST_REPORTS:
            return (
                f"it takes {FEWEST_DAYS} days and {FEWEST_REPORTS} reports, "
                f"and there are {most} over {covered} day{'s' * int(covered > 1)}"
            )
        return ""


def bulletin_counts(area: str, end: Day | None = None, data: str = "auto") -> Counts:
    """An area's cases, beds and deaths from Italy's daily bulletin, not checked for odd days.

    Parameters
    ----------
    area : str
        A region, an autonomous province or "Italy".
    end : date or str, optional
        The last day. By default it is the bulletin's.
    data : {"auto", "real", "sample"}
        Whether to take the real bulletin or the simulated sample.

    Returns
    -------
    Counts
    """
    table = load_bulletin(area, end, data)[["cases", "ward", "icu", "dead"]].astype(float)
    series = table.assign(hospital=table["ward"] + table["icu"])
    return Counts(region_name(area), table, {}, [], series)


def reports_of(names: tuple[str, ...], values: Floats, real_zeros: bool = False) -> Reports:
    """Tell the reports in some series from the days without one.

    Parameters
    ----------
    names : tuple of str
        The series.
    values : array of float
        By series and day: beds, or a running total. NaN on a day with no row.
    real_zeros : bool
        Whether a zero is always a count, and never a report that did not come.

    Returns
    -------
    Reports
        Of the series that count anybody, and that add something to the others.
    """
    counts, spans = np.zeros(values.shape), np.zeros(values.shape, np.intp)
    known = ~np.isnan(values)
    if "hospital" in names and "ward" in names:
        known[names.index("hospital")] &= ~known[names.index("ward")]
    for row, name in enumerate(names):
        days = np.flatnonzero(known[row])
        if name in STAYS:
            days = days[real_zeros | ~_silent(days, values[row, days])]
            counts[row, days], spans[row, days] = values[row, days], 1
        elif len(days):
            days, rises, covered = _rises(days, values[row, days], real_zeros)
            counts[row, days], spans[row, days] = rises, covered
    clinical = counts[[name not in _PAPERWORK for name in names]]
    if clinical.sum() >= FEWEST_PEOPLE:
        counts[[name in _PAPERWORK for name in names]] = 0
    return _with_people(names, counts, spans)


def _with_people(names: tuple[str, ...], counts: Floats, spans: Indices) -> Reports:
    rows = np.flatnonzero(counts.any(axis=1))
    return Reports(tuple(names[row] for row in rows), counts[rows], spans[rows])


def _rises(days: Indices, total: Floats, real_zeros: bool) -> tuple[Indices, Floats, Indices]:
    """The day, size and span of each rise. A fall corrects unknown days, and is left out."""
    reported = np.concatenate([[True], real_zeros | ~_silent(days[1:], np.diff(total))])
    days, total = days[reported], total[reported]
    rises, spans = np.diff(total), np.diff(days)
    # The rise over a long gap in frequent reports may be the reader's estimate, or hide a break.
    longest = max(_BRIEF_SILENCE + 1, _LONG_GAP * (days[-1] - days[0]) / max(len(spans), 1))
    usable = (rises >= 0) & (spans <= min(longest, LONGEST_SPAN))
    if len(days) > 2 and spans[0] < spans[1:3].min() and not reported[: spans[0]].all():
        usable[0] = False  # the table starts between two reports
    return days[1:][usable], rises[usable], spans[usable]


def _silent(days: Indices, counts: Floats) -> NDArray[np.bool_]:
    """Which zeros stand for a report that did not come, judging by the reports around them."""
    zero, positive = counts == 0, np.flatnonzero(counts > 0)
    if not (zero.any() and len(positive)):
        return np.zeros(len(days), bool)
    sizes = counts[positive]
    latest = np.concatenate([sizes[:1], sizes[:1], sizes])
    usual = np.cbrt(latest[2:] * latest[1:-1] * latest[:-2])  # geometric mean of the last three
    # Each day lies in the run of zeros that ends with the report numbered `following`.
    following = np.searchsorted(positive, np.arange(len(days)))
    bounds = np.concatenate([[days[0] - 1], days[positive], [days[-1] + 1]])
    brief = (np.diff(bounds) - 1 <= _BRIEF_SILENCE)[following]
    before = usual[np.maximum(following - 1, 0)]
    return zero & np.where(
        brief, before >= _SMALL_REPORT, (before >= _LARGE_REPORT) & (following > 0)
    )
