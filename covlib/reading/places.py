"""Which rows of a table belong to a region, under any of its names and codes."""

from difflib import SequenceMatcher
from functools import cache, cached_property

import numpy as np
import pandas as pd

from covlib.datasets.areas import published_areas
from covlib.errors import InputError
from covlib.reading.headers import KNOWN, says
from covlib.reading.sheet import Sheet
from covlib.reading.wording import flag, listed
from covlib.text import name_key, quoted

_SPELLINGS = {
    "P.A. Bolzano": "Bolzano, Bozen, Bolzano/Bozen, Provincia autonoma di Bolzano, Alto Adige, "
    "South Tyrol, Provincia Autonoma Bolzano/Bozen",
    "P.A. Trento": "Trento, Provincia autonoma di Trento, Provincia Autonoma Trento, Trentino",
    "Friuli Venezia Giulia": "Friuli V. G., Friuli, FVG",
    "Valle d'Aosta": "Valle d'Aosta/Vallée d'Aoste, Val d'Aosta, Aosta Valley",
    "Lombardia": "Lombardy",
    "Piemonte": "Piedmont",
    "Puglia": "Apulia",
    "Sardegna": "Sardinia",
    "Sicilia": "Sicily",
    "Toscana": "Tuscany",
    "Italy": "Italia, ITA",
}


class Places:
    """A sheet's regions. `header` is the column asked for: None if unsaid, empty for none."""

    def __init__(self, sheet: Sheet, header: str | None) -> None:
        self.sheet, self.chosen = sheet, header is not None
        self.header = sheet.need(header) if header else None
        if header is None and (usual := sheet.find(*KNOWN["region"])):
            self.header = sheet.need(usual)
        self._found: dict[str, dict[str, dict[str, np.ndarray]]] = {}
        if self.header and not self._regions(self.header):
            self.header = None

    def names(self) -> list[str]:
        return list(map(_proper, self._regions(self.header).values())) if self.header else []

    def find(self, region: str) -> tuple[str, str] | None:
        """The column that has a region, and its proper name. None if no column names places."""
        seen = {} if self.chosen else {h: set(self._sample[h]) for h in self.sheet.labels}
        placed = [h for h in seen if says(h, "place") or all(map(_in_italy, seen[h]))]
        # A code of digits could turn up among any counts.
        worded = [h for h in seen if not region.isdigit() and any(t[:1].isalpha() for t in seen[h])]
        headers = dict.fromkeys(filter(None, [self.header, *placed, *worded]))
        for header in sorted(headers, key=lambda h: says(h, "local")):  # Utah before Utah County
            if spellings := self._regions(header).get(_key(region)):
                return header, self._name(spellings, [h for h in [self.header, *placed] if h])
        with_names = (h for h in placed if not all(map(_is_code, seen[h])))
        if named := self.header or next(with_names, None):
            names = listed(map(_proper, self._regions(named).values()))
            raise InputError(
                f"The table has no region {quoted(region)}. Column {quoted(named)} has {names}."
            )
        return None

    def select(self, region: str | None, together: bool) -> tuple[str, str | None, Sheet]:
        """A region's name, column and rows. With none asked for, `together` takes them all."""
        if not region and len(names := self.names()) != 1:
            if names and not together:
                raise InputError(
                    f"Column {quoted(self.header)} holds {len(names)} regions. Choose one with "
                    f"--region: {listed(names)}."
                )
            return "", None, self.sheet.with_cells(self.sheet.cells)
        asked = region or names[0]
        if not (found := self.find(asked)):
            cells, own = self.sheet.cells, self.sheet.find(asked)
            if own not in self.sheet.labels or "value" in cells:
                return asked, None, self.sheet.with_cells(cells)
            note = f"The region's counts are column {quoted(own)}, also called 'value'."
            return asked, own, self.sheet.with_cells(cells.assign(value=cells[own]), note)
        header, name = found
        spellings = self._regions(header)[_key(asked)]
        rows = self.sheet.cells.iloc[_rows(spellings)]
        return name, header, self.sheet.with_cells(rows, *self._notes(header, spellings, len(rows)))

    def _name(self, spellings: dict[str, np.ndarray], headers: list[str]) -> str:
        """A code gives way to a name that has the very same rows."""
        rows = _rows(spellings)
        for header in headers if _is_code(_proper(spellings)) else []:
            twin = self._regions(header).get(_key(self.sheet.cells[header].iloc[rows[0]]))
            if twin and not _is_code(_proper(twin)) and np.array_equal(_rows(twin), rows):
                return _proper(twin)
        return _proper(spellings)

    def _notes(self, header: str, spellings: dict[str, np.ndarray], size: int) -> list[str]:
        notes, name, column = [], _proper(spellings), self.sheet.cells[header]
        if len(spellings) > 1:
            notes.append(f"Read as one region: {listed(spellings)}.")
        regions = self._regions(header).values()
        rare = [_proper(r) for r in regions if 2 * sum(map(len, r.values())) < size][:1000]
        if alike := [other for other in rare if _resembles(other, name)]:
            notes.append(f"Not read, though it may be this region misspelt: {listed(alike)}.")
        if header == self.header and len(nameless := column.index[column == ""]):
            rows = f"{len(nameless)} of the rows, first row {nameless[0]}"
            notes.append(f"Left out for want of a region: {rows}.")
        for other in [] if self.chosen else self.sheet.labels:
            twin = self._regions(other).get(_key(name), {}) if says(other, "place") else {}
            if sum(map(len, twin.values())) not in (0, size) and not name.isdigit():
                choice = f"For the one in {quoted(other)}, give {flag('column', 'region', other)}"
                notes.append(f"{quoted(name)} is taken from column {quoted(header)}. {choice}")
        return notes

    def _regions(self, header: str) -> dict[str, dict[str, np.ndarray]]:
        """The rows of each spelling of each region in a column."""
        if header not in self._found:
            column, regions = self.sheet.cells[header], self._found.setdefault(header, {})
            for name, rows in column.groupby(column.to_numpy(), sort=False).indices.items():
                if name:
                    regions.setdefault(_key(name), {})[name] = rows
        return self._found[header]

    @cached_property
    def _sample(self) -> pd.DataFrame:
        """At random, since every nth row may be of the same place."""
        return self.sheet.cells.sample(min(200, len(self.sheet.cells)), random_state=0)


@cache
def _italian() -> dict[str, str]:
    return {name_key(name): name for name in published_areas().index} | {
        name_key(other): name for name, others in _SPELLINGS.items() for other in others.split(", ")
    }


def _in_italy(name: str) -> str | None:
    return _italian().get(name_key(name))


def _key(name: str) -> str:
    return _in_italy(name) or name_key(name).lstrip("0") or name


def _proper(spellings: dict[str, np.ndarray]) -> str:
    return _in_italy(min(spellings)) or min(spellings)


def _rows(spellings: dict[str, np.ndarray]) -> np.ndarray:
    return np.sort(np.concatenate(list(spellings.values())))


def _is_code(name: str) -> bool:
    return len(name) <= 3 or any(map(str.isdigit, name))


def _resembles(name: str, other: str) -> bool:
    one, two = name_key(name[:100]), name_key(other[:100])
    return two in one or SequenceMatcher(None, one, two).ratio() > 0.7
