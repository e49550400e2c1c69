"""What reading gives: one region's series, and how they were come by."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, cast

import pandas as pd

from covlib.dates import Day, as_day
from covlib.errors import InputError
from covlib.reading import anomalies
from covlib.reading.findings import FileFinding, told_once
from covlib.reading.versions import Versions
from covlib.results import Result
from covlib.text import plain

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Counts(Result):
    """One region's series by reported date, NaN where missing.

    Attributes
    ----------
    name
        The region's, or else the file's.
    table
        What SECIRD is fitted to: home, ward, icu and dead, and hospital, active or cases where
        these stand in. Any admissions, rate, denominator and imported cases follow, as reported.
    columns
        The file's header for each role.
    findings
        What is odd in the file, day by day, and what was done about it.
    series
        All that the file holds or implies, with no day changed on account of a later one. dead,
        cases and imported are running totals; admissions are those since the count before; rate
        and denominator are as reported. By default, the columns of `table` that hold numbers.
    unused
        The headers that have no role.
    real_zeros
        Whether a zero is a count, never a missing report, as `zeros`, `absent` and `tally` say.
    versions
        The earlier reports, if the file has them. `series_as_of` reads them.
    """

    name: str
    table: pd.DataFrame
    columns: dict[str, str]
    findings: list[FileFinding]
    series: pd.DataFrame = field(default=cast(pd.DataFrame, None))
    unused: list[str] = field(default_factory=list)
    real_zeros: bool = False
    versions: Versions | None = None

    def __post_init__(self) -> None:
        if self.series is None:
            object.__setattr__(self, "series", self.table.dropna(axis="columns", how="all"))

    @property
    def cautions(self) -> list[str]:
        """The guesses and doubts that could change an answer, to be shown beside it."""
        return told_once(f for f in self.findings if f.is_caution(self.table.index[-1]))

    @property
    def notes(self) -> list[str]:
        """All findings in words, the routine ones too, each kind once."""
        return told_once(self.findings)

    @property
    def checks(self) -> pd.DataFrame:
        """All findings as a table, with a row for each date."""
        table = pd.DataFrame(self.findings, columns=FileFinding._fields).drop(columns="size")
        return table.assign(date=pd.to_datetime(table["date"]))

    @property
    def doubtful(self) -> pd.DataFrame:
        """Like `series`, with "" or a doubt: jump, redefined, dump, fall or incomplete."""
        return anomalies.doubtful_reports(self.series, self.real_zeros)

    @property
    def version_dates(self) -> list[pd.Timestamp]:
        """The days on which reports were published, in order. Empty if the file does not say."""
        return self.versions.dates if self.versions else []

    def series_as_of(self, day: Day) -> pd.DataFrame:
        """Give `series` as it stood on a day.

        Parameters
        ----------
        day
            Versions published after it are left out. Without versions, dates after it are.

        Returns
        -------
        pandas.DataFrame
            Like `series`.
        """
        day = day if isinstance(day, pd.Timestamp) else as_day(day, "day")
        return self.versions.series(day) if self.versions else self.series[:day]

    def refuse_if_blocked(self, force: bool = False) -> None:
        """Raise `InputError`, with every cause, if a column cannot be what its role says.

        Parameters
        ----------
        force : bool
            Let such counts pass, since the user has said that the columns are right.
        """
        if not force and (causes := [finding for finding in self.findings if finding.blocks]):
            # In a chapter this message is all that the user sees.
            causes += [f for f in self.findings if f.kind in ("fall", "duplicate")]
            lines = "".join(f"\n  {line}" for line in told_once(causes))
            raise InputError(
                f"These counts cannot be fitted as they stand.{lines}\n"
                "If the columns do hold what their roles say, fit with --force."
            )

    def plot(self) -> "Figure":
        """Draw a panel for each series, with a cross on each doubtful report.

        Returns
        -------
        matplotlib.figure.Figure
            The figure.
        """
        from covlib.views import style

        series, doubtful = self.series, self.doubtful != ""
        with style.applied():
            columns = min(series.shape[1], 2)
            figure, axes = style.date_panels(plain(self.name), series, series.index, columns, 1.5)
            for name, axis in zip(series, axes, strict=True):
                axis.plot(series[name], ".", ms=3)
                axis.plot(series[name].where(doubtful[name]), "x", color=style.RED)
                axis.set(ylabel="As reported" if name == "rate" else "Persons", ylim=(0, None))
        return figure

    def _headline(self) -> str:
        first, last = self.table.index[[0, -1]]
        notes = f"{len(self.notes)} note{'s' * (len(self.notes) != 1)}"
        period = f"{first:%Y-%m-%d} to {last:%Y-%m-%d}"
        summary = f"{plain(self.name)}, {period}: {', '.join(self.series)}; {notes}"
        return "\n".join([summary, *self.cautions])

    def _overview(self) -> pd.DataFrame:
        return self.series
