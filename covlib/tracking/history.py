"""One region's counts as they were known on any day: what both Rt and the forecast start from.

This is the one place where versions, late reports, denominators and the reader's findings reach
the series.

**With versions**, the latest reports are corrected for what is still to come. Each earlier forecast
uses the first version that holds its *origin*, the last day of its counts. Once nine origins were
published within their week, the others are left out of the track record, which they would flatter.

**With one version**, an end that the reader finds incomplete is left out, with up to a week before
it, since reports fade gradually. A milder shortfall cannot be told from a crest. So where the last
week is a single report, or touches 24 December to 1 January, a caution gives the answer without it.
That happens if the week moves Rt by 0.1, or lowers next week's median by 15% and by more than
chance.

**A rate** is as noisy as its counts. With a denominator, the new cases, or else the admissions or
deaths, become a rate per 1,000. A rate whose counts are unknown is taken to stand for 1,000 people
at its highest report so far, so that its scale never matters. It is forecast on that scale, and
daily values are added up over the week. Its summers may be missing.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from covlib.errors import InputError
from covlib.reading.counts import Counts
from covlib.tracking import late_reports
from covlib.tracking.assumptions import SERIES, SERIES_OF_ROLE, STAYS, Assumptions
from covlib.tracking.delays import WEEK, Floats, Indices
from covlib.tracking.late_reports import OPEN_DAYS
from covlib.tracking.reports import Reports, TooFewCountsError, reports_of

NEWEST = 10**6  # a day after every version
_PER = 1000  # of a denominator, in the rate that is made from it
_NEW_COUNTS = ("cases", "admissions", "icu_admissions", "deaths")  # the first gets a denominator
_TOTALS = {"cases", "deaths"}  # in `Counts.series`; its other flows are new since the last report
# A bare rate does not say how many people it stands for. Taking its highest report so far as so
# many makes its scale irrelevant, and its counting noise small but not nil.
_PERSONS_AT_PEAK = 1000
UNSEEN_WEEK_SD = 0.2  # of the logarithm of a last week's count that is missing altogether
ZEROS_DOUBTED = "were read as no report. If they are counts, give --zeros real."
_WORTH_SAYING = 0.03  # of a report, that is still to come


class Known(NamedTuple):
    """What one version says, up to some day.

    Attributes
    ----------
    weekly, reported : array of float
        By week and series: the beds on its last day, or the week's sum. `weekly` is corrected for
        late reports, and `reported` is not.
    persons : array of float
        By series, how many people 1 stands for. It is 1 but for a rate.
    late_sd : array of float
        By series, the sd of the logarithm of the last week's corrected value.
    """

    weekly: Floats
    reported: Floats
    persons: Floats
    late_sd: Floats


class History:
    """Every version of one region's series.

    A day is a number, counted from 1970, and arrays have the axes (series, day).

    Parameters
    ----------
    counts : Counts
        As the reader gives them.
    assumed : Assumptions
        The durations with which they are to be fitted.

    Attributes
    ----------
    names : tuple of str
        The series. New counts with a denominator have become a `rate` per 1,000.
    dates : pandas.DatetimeIndex
        Every day from the first report to the last.
    origins : array of int
        The last day, and each seventh before it: the days from which forecasts are made.
    published : array of int
        The day of each version. Counts with no versions have one, older than any origin.
    jumps : array of bool
        By series and day, where the reader saw a count leap.
    days_left_out : int
        The last days that have no report, since theirs looked incomplete.
    latest : Known
        What the newest version says.
    cautions : list of str
        The reader's, and what was done here that changes an answer.
    """

    def __init__(self, counts: Counts, assumed: Assumptions) -> None:
        newest = counts.series.dropna(how="all")
        if newest.empty:
            raise InputError("There are no counts.")
        self.name, self.notes, self.real_zeros = counts.name, counts.notes, counts.real_zeros
        self.assumed, self.cautions = assumed, list(counts.cautions)
        self.dates = pd.date_range(newest.index[0], newest.index[-1], name="date")
        self.first, self.last = _day_numbers(self.dates[[0, -1]])
        self.origins = np.arange(self.last, self.first - 1, -WEEK)[::-1]
        self.has_versions = bool(counts.version_dates)
        self.published = _day_numbers(counts.version_dates or [pd.Timestamp(1900, 1, 1)])

        # Only days with a report are stored. Any other day points to a last column of NaN.
        self._report_days = _day_numbers(newest.index)
        self._columns = np.full(len(self.dates) + 1, -1)
        self._columns[self._report_days - self.first] = np.arange(len(newest))
        tables = [counts.series_as_of(day) for day in counts.version_dates[:-1]] + [newest]
        self._store(tables)
        self._flows = np.array([name not in STAYS for name in self.names])[:, None]
        self.days_left_out = 0
        self.jumps = self._found(counts, "jump")
        if not self.has_versions:  # versions show what is missing, so nothing need be guessed
            self._leave_out_incomplete(self._found(counts, "incomplete"))
        self._weeks: dict[int, Floats] = {}
        self._late: dict[int, tuple[Floats, Floats]] = {}
        self.latest = self.known(self.last)
        self._say_what_is_late()
        self._say_which_zeros_are_doubted()

    def doubt_of_last_week(self) -> str:
        """Why the last week may not be all that it seems, as the end of a sentence, or nothing."""
        day = self.dates[-1]
        if (day.month, day.day) >= (12, 24) or day.day_of_year <= WEEK:
            return "is a holiday week"
        # It is one report, and no earlier version shows how such a report grows.
        reported = np.flatnonzero(~np.isnan(self.totals()[:, ::-1][:, :WEEK]).all(axis=0))
        unproven = list(reported) == [0] and len(self.published) == 1
        return "may still be filled in" if unproven else ""

    def version_holding(self, origin: int) -> int:
        """The day of the first version that reaches an origin. The last origin gets the newest."""
        if origin == self.last or not self.has_versions:
            return NEWEST
        return int(self.published[np.argmax(self._ends >= origin)])

    def in_real_time(self, origin: int) -> bool:
        """Whether the version for an origin came out before the next week's report was in it."""
        return bool(self._ends[self._version(self.version_holding(origin))] < origin + WEEK)

    def known(self, origin: int, as_of: int | None = None) -> Known:
        """The weeks up to an origin as they stood on the day `as_of`, or else when first known."""
        as_of = self.version_holding(origin) if as_of is None else as_of
        version = self._version(as_of)
        if version not in self._weeks:
            totals = np.stack([self.totals(as_of, late) for late in (0, None, 1)])
            ends = self.origins - self.first
            self._weeks[version] = np.stack([self.weekly_values(t)[:, ends].T for t in totals])
        weekly, reported, high = up_to(self._weeks[version], (origin - self.origins[0]) // WEEK + 1)
        ratio = np.divide(high[-1], weekly[-1], np.ones(len(self.names)), where=weekly[-1] > 0)
        late_sd = np.where(np.isnan(weekly[-1]), UNSEEN_WEEK_SD, np.log(ratio))
        return Known(weekly, reported, self._persons(version, origin), late_sd)

    def totals(self, as_of: int = NEWEST, late: float | None = 0) -> Floats:
        """Beds, and flows as running totals, for every day. A day with no report is NaN.

        Parameters
        ----------
        as_of : int
            The newest version on this day is taken.
        late : float or None
            The correction for late reports, in standard deviations above the likeliest.
            None leaves the reports as they are.
        """
        version = self._version(as_of)
        values = self._reports[version][:, self._columns[:-1]]
        if late is not None and version > 0:
            if version not in self._late:
                self._late[version] = self._growth_to_come(version)
            log_factor, sd = self._late[version]
            open_days = values[:, : self._ends[version] - self.first + 1][:, -OPEN_DAYS:]
            open_days *= np.exp(log_factor + late * sd)[:, OPEN_DAYS - open_days.shape[1] :]
        return np.where(self._flows & ~np.isnan(values), np.nancumsum(values, axis=1), values)

    def reports(self, totals: Floats, refusal: str) -> Reports:
        """The reports in some `totals`, in persons. If too few, the error starts with `refusal`."""
        reports = reports_of(self.names, totals * self.latest.persons[:, None], self.real_zeros)
        if shortfall := reports.shortfall(totals):
            problem = f"{refusal} from these counts: {shortfall}."
            raise TooFewCountsError(" ".join([problem, *self.cautions]))
        return reports

    def weekly_values(self, totals: Floats) -> Floats:
        """Each day's beds, and the flows of the week up to it, from reports under a week old."""
        latest, level = _carried_forward(totals)
        level[np.arange(totals.shape[1]) - latest >= WEEK] = np.nan
        sums = np.full(totals.shape, np.nan)
        a_week_apart = latest[:, WEEK:] - latest[:, :-WEEK] == WEEK
        sums[:, WEEK:] = np.where(a_week_apart, level[:, WEEK:] - level[:, :-WEEK], np.nan)
        return np.where(self._flows, sums.clip(0), level)

    def _store(self, tables: list[pd.DataFrame]) -> None:
        """Keep each version's reports: the people in a bed, or those new since the last report."""
        newest = tables[-1]
        cube = np.full((newest.shape[1], len(tables), len(newest) + 1), np.nan)
        for version, table in enumerate(tables):
            cube[:, version, :-1] = table.reindex_like(newest).to_numpy(float).T
        reports = dict(zip(newest.rename(columns=SERIES_OF_ROLE), cube, strict=True))
        for name in reports.keys() & _TOTALS:
            before = _carried_forward(reports[name])[1][:, :-1]
            reports[name][:, 1:] -= np.nan_to_num(before)

        counted = next((name for name in _NEW_COUNTS if name in reports), None)
        if "rate" in reports:
            peaks = np.fmax.accumulate(reports["rate"], axis=1)
            self._rate_persons = _PERSONS_AT_PEAK / np.where(peaks > 0, peaks, np.inf)
        elif "denominator" in reports and counted:
            behind = np.where(reports["denominator"] > 0, reports["denominator"] / _PER, np.nan)
            reports["rate"] = reports.pop(counted) / behind
            # A rate is as noisy as its counts, so 1 stands for the mean denominator so far.
            seen = (behind > 0).cumsum(axis=1)
            self._rate_persons = np.nancumsum(behind, axis=1) / np.maximum(seen, 1)
        self.names = tuple(name for name in SERIES if name in reports)
        self._reports = np.stack([reports[name] for name in self.names], axis=1)
        has_report = ~np.isnan(cube[..., :-1]).all(axis=0)
        self._ends = np.where(has_report, self._report_days, self.first - 1).max(axis=1)

    def _version(self, as_of: int) -> int:
        return int(np.searchsorted(self.published, as_of, "right")) - 1

    def _persons(self, version: int, day: int) -> Floats:
        persons = np.ones(len(self.names))
        if "rate" in self.names:
            latest = np.searchsorted(self._report_days, day, "right") - 1
            persons[self.names.index("rate")] = self._rate_persons[version, latest] or 1
        return persons

    def _growth_to_come(self, version: int) -> tuple[Floats, Floats]:
        chain = late_reports.weekly_versions(self.published, version)
        weeks_back = np.round((self.published[version] - self.published[chain[1:]]) / WEEK)
        open_days = self._ends[version] - self.first + np.arange(1 - OPEN_DAYS, 1)
        equally_old = open_days - WEEK * weeks_back.astype(int)[:, None]
        columns = self._columns[np.maximum(equally_old, -1)]
        persons = self._persons(version, self._ends[version])
        then, week_later = (
            (self._reports[versions[:, None], :, columns] * persons).swapaxes(1, 2)
            for versions in (chain[1:], chain[:-1])
        )
        stride = max(int(np.median(np.diff(weeks_back, prepend=0))), 1)
        return late_reports.growth_to_come(then, week_later, stride)

    def _found(self, counts: Counts, kind: str) -> np.ndarray:
        """Where, by series and day, the reader's findings of one kind lie."""
        found = np.zeros((len(self.names), len(self.dates)), bool)
        series = {header: SERIES_OF_ROLE.get(role, role) for role, header in counts.columns.items()}
        for finding in counts.findings:
            if finding.kind == kind and finding.date in self.dates:
                name = series.get(finding.column, "")
                names = [name, "ward"] if name == "hospital" else [name]
                found[:, self.dates.get_loc(finding.date)] |= np.isin(self.names, names)
        return found

    def _leave_out_incomplete(self, found: np.ndarray) -> None:
        if found.any():
            # Reports fade gradually: if n days are plainly short, the n before are a little short.
            first, days = found.argmax(axis=1), np.arange(len(self.dates))
            first -= np.minimum(days[-1] - first, WEEK)
            short = found.any(axis=1, keepdims=True) & (days >= first[:, None])
            self._reports[0, :, :-1][short[:, self._report_days - self.first]] = np.nan
            self.days_left_out = int(np.argmin(np.isnan(self.totals()[:, ::-1]).all(axis=0)))
            self.cautions.append(
                f"The counts from {self.dates[short.any(axis=0)][0]:%Y-%m-%d} look incomplete, and "
                "were left out. If the drop is real, the outbreak is shrinking faster than this."
            )

    def _say_which_zeros_are_doubted(self) -> None:
        """Of beds only: a zero among new counts is made up for by the next report."""
        reports = reports_of(self.names, totals := self.totals(), self.real_zeros)
        for name, spans in zip(reports.names, reports.spans, strict=True):
            left_out = (totals[self.names.index(name)] == 0) & (spans == 0)
            if name in STAYS and left_out[-OPEN_DAYS:].any():
                self.cautions.append(f"Recent zeros of {name} {ZEROS_DOUBTED}")

    def _say_what_is_late(self) -> None:
        now = self.latest
        for name, final, so_far in zip(self.names, now.weekly[-1], now.reported[-1], strict=True):
            if abs(final - so_far) > _WORTH_SAYING * final:
                self.cautions.append(
                    f"Going by earlier versions, the last week of {name} stands at "
                    f"{so_far / final:.0%} of its final value. That is allowed for."
                )


def up_to(values: Floats, size: int) -> Floats:
    """The first `size` entries along the second axis, with NaN for those beyond its end."""
    if (missing := size - values.shape[1]) > 0:
        return np.concatenate([values, np.nan * values[:, :1].repeat(missing, axis=1)], axis=1)
    return values[:, :size]


def _day_numbers(dates: pd.DatetimeIndex | list[pd.Timestamp]) -> Indices:
    return pd.DatetimeIndex(dates).to_numpy("datetime64[D]").astype(np.intp)


def _carried_forward(values: Floats) -> tuple[Indices, Floats]:
    """For each column, the place and the value of the latest that is not NaN, row by row."""
    places = np.where(np.isnan(values), 0, np.arange(values.shape[1]))
    latest = np.maximum.accumulate(places, axis=1)
    return latest, np.take_along_axis(values, latest, axis=1)
