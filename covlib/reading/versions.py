"""A file that holds each report as it was published, revisions and all."""

import numpy as np
import pandas as pd

from covlib.errors import InputError
from covlib.reading import parts, repairs
from covlib.reading.anomalies import LONGEST_GAP
from covlib.reading.findings import Log
from covlib.reading.flags import flag
from covlib.reading.headers import ADMISSIONS, COUNTED, FLOWS, OCCUPANCY, RATIOS, TOTAL_OF
from covlib.reading.options import Options
from covlib.text import quoted


def split(
    counts: pd.DataFrame, labels: pd.DataFrame, published: pd.Series, options: Options, log: Log
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Take the newest report of each date out of a file of versions.

    It does not matter whether a version is whole or holds only what changed. A blank cell
    replaces nothing.

    Parameters
    ----------
    counts, labels
        The rows' numbers and their unused columns, indexed by date.
    published
        The day on which each row was published.
    options, log
        The user's instructions, and the findings so far.

    Returns
    -------
    counts, labels : pandas.DataFrame
        The newest rows up to ``--as-of``, and the columns that tell their parts apart.
    reports : pandas.DataFrame
        All rows, for `Versions`: by date, with the columns "published" and "part" after the roles.
    """
    known = (published <= (options.known_by or published.max())).to_numpy()
    if not known.any():
        raise InputError(f"--as-of is too early: the first version is of {published.min().date()}.")
    counts, labels, published = counts[known], labels[known], published[known]
    if "as_of" not in options.given and not parts.are_revisions(counts, published):
        header = log.headers["as_of"]
        raise InputError(
            f"A date's later rows in column {quoted(header)} are much smaller than its earlier "
            "ones.\n  If each adds to those before, give --column as_of= --sum\n  If each replaces "
            f"them, give {flag('column', 'as_of', header)}"
        )
    day_number = published.to_numpy("datetime64[D]").astype(float)
    in_version = pd.MultiIndex.from_arrays([counts.index, day_number])
    labels = labels[parts.telling_apart(counts.set_axis(in_version), labels)]
    part = parts.numbered(labels)
    # Cell by cell: the day on which it was published, and the last such day of its date and part.
    reported_on = counts.notna().mul(day_number, axis="index").where(counts.notna())
    latest = reported_on.groupby([counts.index, part]).transform("max")
    newest = reported_on.to_numpy() == latest.to_numpy()
    # A date that is blank in every version keeps its rows.
    kept = newest.any(axis=1) | latest.isna().to_numpy().all(axis=1)
    log.say("reading", "as_of", f"each date takes the newest of {published.nunique()} versions.")
    reports = counts.assign(published=published.to_numpy(), part=part)
    if options.sum:
        keys = ["published", "part"]
        reports = reports.groupby(["date", *keys]).sum(min_count=1).reset_index(keys)
    return counts.where(newest)[kept], labels[kept], reports


class Versions:
    """One region's reports in the order of their publication.

    Parameters
    ----------
    reports
        The rows of all versions.
    roles
        Those of its columns that are in use.
    options
        How the file is read, so that every version is read alike.

    Attributes
    ----------
    dates : list of pandas.Timestamp
        The days of publication, in order.
    """

    def __init__(self, reports: pd.DataFrame, roles: list[str], options: Options) -> None:
        self._options = options
        # In the order that `repairs.completed` gives them.
        self._roles = [role for role in dict.fromkeys([*OCCUPANCY, *roles]) if role in roles]
        reports = reports.sort_values("published", kind="stable")
        self.dates = list(reports["published"].drop_duplicates())
        self._published = reports["published"].to_numpy()
        self._counts, self._part = reports[self._roles].to_numpy(), reports["part"].to_numpy()
        self._day, days = reports.index.factorize(sort=True)
        self._days = days.rename("date")
        self._names = pd.Index([TOTAL_OF.get(role, role) for role in self._roles])

    def series(self, day: pd.Timestamp) -> pd.DataFrame:
        """Rebuild `Counts.series` from the versions up to a day.

        Parameters
        ----------
        day
            The last day of publication to use.

        Returns
        -------
        pandas.DataFrame
            With no rows if nothing had been published.
        """
        counts, days = self._reported(day)
        options = self._options
        if len(days) and self._needs_repairs(counts, days):
            table = pd.DataFrame(counts, days, self._roles).dropna(axis="columns", how="all")
            log = Log({role: role for role in COUNTED}, options.period)  # told already
            _, series = repairs.as_series(repairs.cleaned(table, options, log), options, log)
            return series[options.period].dropna(axis="columns", how="all")
        # A backtest asks for thousands of versions, and pandas' steps would take a minute.
        added_up = [role in FLOWS and role not in ADMISSIONS for role in self._roles]
        values = np.where(added_up, counts.cumsum(axis=0), counts)
        series = pd.DataFrame(values, days, self._names, copy=False)
        return series[options.period] if options.start or options.end else series

    def _reported(self, day: pd.Timestamp) -> tuple[np.ndarray, pd.DatetimeIndex]:
        """The newest count of each date and role on that day, added up over the parts."""
        known = self._published.searchsorted(day.to_datetime64(), side="right")
        cells = np.full((len(self._days), len(self._roles), self._part.max() + 1), np.nan)
        rows, roles = np.nonzero(~np.isnan(self._counts[:known]))
        # Where a cell is assigned twice, the later row stays.
        cells[self._day[rows], roles, self._part[rows]] = self._counts[rows, roles]
        counts = np.where(np.isnan(cells).all(axis=2), np.nan, np.nansum(cells, axis=2))
        present = np.unique(self._day[:known])
        return counts[present], self._days.take(present)

    def _needs_repairs(self, counts: np.ndarray, days: pd.DatetimeIndex) -> bool:
        """Whether `repairs` could do more to these counts than add them up."""
        options = self._options
        asked = options.masks or options.steps or options.absent
        may_be_zero = np.array([role in (*FLOWS, *RATIOS) for role in self._roles])
        plain = ((counts > 0) | ((counts == 0) & may_be_zero)).all()
        steps = np.diff(days.values.astype("datetime64[D]")).astype(int)
        regular = len(set(steps[steps <= LONGEST_GAP])) < 2
        implies_more = len(set(self._roles) & set(OCCUPANCY)) > 1
        return bool(asked or implies_more or not (plain and regular))
