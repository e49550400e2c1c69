"""What is odd in a table: kept day by day, and told once for each kind."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from covlib.reading.wording import listed
from covlib.text import quoted


class Finding(NamedTuple):
    """Something odd in a table. One that `blocks` would make a fit meaningless."""

    kind: str
    column: str
    date: pd.Timestamp | None
    message: str
    blocks: bool = False
    size: float = 0  # in persons, to choose which of a kind to tell

    def __str__(self) -> str:
        place = [f"Column {quoted(self.column)}"] if self.column else []
        place += [f"{self.date:%Y-%m-%d}"] if self.date else []
        return f"{', '.join(place)}: {self.message}" if place else self.message


@dataclass
class Log:
    """Collects findings by role. Those about days outside `period` are dropped."""

    headers: dict[str, str]
    period: slice
    findings: list[Finding] = field(default_factory=list)

    def say(
        self,
        kind: str,
        role: str,
        message: str,
        day: pd.Timestamp | None = None,
        size: float = 0,
        blocks: bool = False,
    ) -> None:
        if day is None or (self.period.start or day) <= day <= (self.period.stop or day):
            column = self.headers.get(role, "")
            self.findings.append(Finding(kind, column, day, message, blocks, abs(size)))

    def habit(self, kind: str, cells: pd.DataFrame, message: str) -> None:
        """One finding for all the marked cells of a table, whose columns are roles."""
        if not cells.to_numpy().any():
            return
        cells = cells[self.period]
        days = cells.index[cells.any(axis="columns")]
        if len(days):
            headers = list(dict.fromkeys(self.headers[r] for r in cells if cells[r].any()))
            where = f"In {listed(headers)}, " if headers[1:] else ""
            many = f"{len(days)} dates from " * (len(days) > 1)
            text = f"{where}on {many}{days[0]:%Y-%m-%d}, {message}"
            self.findings.append(Finding(kind, "" if where else headers[0], None, text))


def told_once(findings: Iterable[Finding]) -> list[str]:
    """A line for each kind of finding in each column. The largest day stands for the others."""
    groups: dict[object, list[Finding]] = {}
    for finding in findings:
        groups.setdefault(finding[:2] if finding.date else finding, []).append(finding)
    lines = []
    for group in groups.values():
        largest = max(group, key=lambda finding: finding.size)
        days = [f"{f.date:%Y-%m-%d}" for f in group if f.date and f is not largest]
        more = f" and {len(days) - 3} more dates" if days[3:] else ""
        lines.append(str(largest) + (f" Likewise on {', '.join(days[:3])}{more}." if days else ""))
    return lines
