"""What every result shares: it prints briefly, and shows as a table in a notebook."""

from abc import ABC, abstractmethod
from html import escape
from typing import TYPE_CHECKING

import pandas as pd

from covlib.text import brief

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result(ABC):
    """A dataclass that inherits from this must say `repr=False`."""

    @abstractmethod
    def _headline(self) -> str:
        """What this is and what it found, in a line or a few."""

    @abstractmethod
    def _overview(self) -> pd.DataFrame:
        """The table to show in a notebook. Only the ends of a long one are shown."""

    @abstractmethod
    def plot(self) -> "Figure":
        """The result as a Matplotlib figure."""

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._headline()}>"

    def _repr_html_(self) -> str:
        table = self._overview().to_html(
            max_rows=12, na_rep="–", float_format=brief, border=0, classes="table"
        )
        return "".join(f"<p>{escape(line)}</p>" for line in self._headline().splitlines()) + table
