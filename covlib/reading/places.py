"""Which rows of a table belong to a region, under any of its names and codes."""

import unicodedata
from collections.abc import Iterator
from difflib import SequenceMatcher
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from covlib.datasets.areas import area_spellings, italian_area
from covlib.errors import InputError
from covlib.reading.anomalies import CHANCE_DATES
from covlib.reading.findings import Guess
from covlib.reading.flags import flag
from covlib.reading.headers import KNOWN, says
from covlib.reading.sheet import Sheet
from covlib.text import listed, name_key, quoted

_ALSO_ABROAD = {"piedmont"}  # Italy's only among other Italian areas: it has a population there
_ROWS_SAMPLED = 200  # to tell what each column holds
_MOST_COMPARED = 1000  # names, in looking for a misspelt one
_ALIKE = 0.7  # share of letters that a misspelt name has in common with the right one
_LONGEST_CODE = 3  # letters, as in ITA


class _Region(NamedTuple):
    name: str
    header: str  # of the column that has it
    spellings: list[str]
    rows: np.ndarray  # positions, in order


class RegionIndex:
    """The rows of a table, grouped once by region.

    Parameters
    ----------
    sheet
        The whole table.
    header
        That of the regions, as the user gave it: None if unsaid, and "" for none.

    Attributes
    ----------
    header : str or None
        That of the regions. Unless the user chose it, a region may be found in another column too.
    """

    def __init__(self, sheet: Sheet, header: str | None) -> None:
        self.sheet, cells = sheet, sheet.cells
        self._regions = cache(partial(_regions_in, sheet))  # a column is grouped when first needed
        usual = sheet.find(*KNOWN["region"]) if header is None else header
        self.header = sheet.need(usual) if usual and self._regions(sheet.need(usual)) else None
        self._nameless = cells.index[cells[self.header] == ""] if self.header else []

        # Rows at random, since every nth may be of the same place.
        sample = cells.sample(min(_ROWS_SAMPLED, len(cells)), random_state=0)
        seen = {h: set(sample[h].tolist()) for h in sheet.labels} if header is None else {}
        placed = [h for h in seen if says(h, "place") or all(map(italian_area, seen[h]))]
        # The headers of the columns that hold places, names and not codes of places, and any words.
        self._of_places = list(dict.fromkeys(filter(None, [self.header, *placed])))
        self._of_names = [h for h in placed if not all(map(_is_code, seen[h]))]
        self._of_words = [h for h in seen if any(text[:1].isalpha() for text in seen[h])]

    def names(self) -> list[str]:
        """List the regions.

        Returns
        -------
        list of str
            Their proper names, in the file's order.
        """
        return [r.name for r in self._regions(self.header).values()] if self.header else []

    def select(
        self, region: str | None, together: bool, alone: bool = True
    ) -> tuple[str, str | None, Sheet]:
        """Take one region's rows.

        Parameters
        ----------
        region
            Its name or code. None will do if there is only one.
        together
            Whether to take all rows if no region is asked for.
        alone
            Whether the others go unread, so that one of them might be this one misspelt.

        Returns
        -------
        name : str
            Its proper name, or "" for all rows.
        header : str or None
            That of the column in which it was found.
        rows : Sheet
            Its rows, with notes on how they were chosen.
        """
        sheet = self.sheet
        asked = [region] if region else self.names()
        if len(asked) > 1 and not together:
            holds = f"Column {quoted(self.header)} holds {len(asked)} regions."
            raise InputError(f"{holds} Choose one with --region: {listed(asked)}.")
        if len(asked) != 1:
            return "", None, sheet
        if found := self._find(asked[0]):
            rows = sheet.with_cells(sheet.cells.iloc[found.rows], *self._notes(found, alone))
            return self._worded_name(found), found.header, rows
        own = sheet.find(asked[0])  # there may be a column for each place
        if own not in sheet.labels or "value" in sheet.cells:
            return asked[0], None, sheet
        note = f"The region's counts are column {quoted(own)}, also called 'value'."
        return asked[0], own, sheet.with_cells(sheet.cells.assign(value=sheet.cells[own]), note)

    def _find(self, name: str) -> _Region | None:
        """The region of that name in any column. None if no column names places."""
        # A code of digits could turn up among any counts.
        headers = self._of_places + ([] if name.isdigit() else self._of_words)
        for header in sorted(headers, key=lambda h: says(h, "local")):  # Utah before Utah County
            if region := self._lookup(header, name):
                return region
        if not (named := self.header or next(iter(self._of_names), None)):
            return None
        has = f"Column {quoted(named)} has {listed(r.name for r in self._regions(named).values())}."
        raise InputError(f"The table has no region {quoted(name)}. {has}")

    def _lookup(self, header: str, name: str) -> _Region | None:
        regions = self._regions(header)
        return regions.get(_exact_key(name)) or regions.get(_key(name))

    def _worded_name(self, region: _Region) -> str:
        """A code gives way to a name that has the very same rows."""
        for header in self._of_places if _is_code(region.name) else []:
            twin = self._lookup(header, self.sheet.cells[header].iloc[region.rows[0]])
            if twin and not _is_code(twin.name) and np.array_equal(twin.rows, region.rows):
                return twin.name
        return region.name

    def _notes(self, region: _Region, alone: bool) -> Iterator[str]:
        """Which rows were taken for the region's, and which were not that might be."""
        if len(region.spellings) > 1:
            yield f"Read as one region: {listed(region.spellings)}."
        if region.header == self.header and len(self._nameless):
            rows = f"{len(self._nameless)} of the rows, first row {self._nameless[0]}"
            yield f"Left out for want of a region: {rows}."
        for other in [] if region.name.isdigit() else self._of_places:
            twin = self._lookup(other, region.name)
            if twin and len(twin.rows) != len(region.rows):
                taken = f"{quoted(region.name)} is taken from column {quoted(region.header)}."
                choice = f"For the one in {quoted(other)}, give {flag('column', 'region', other)}"
                yield Guess(f"{taken} {choice}")
        unread = self._regions(region.header).values() if alone else []
        rare = [other.name for other in unread if 2 * len(other.rows) < len(region.rows)]
        if alike := [name for name in rare[:_MOST_COMPARED] if _resembles(name, region.name)]:
            yield f"Not read, though it may be this one misspelt: {listed(alike)}."


Places = RegionIndex  # its released name


def _regions_in(sheet: Sheet, header: str) -> dict[str, _Region]:
    """The regions in a column, by key. Spellings are one region unless they share dates."""
    column = sheet.cells[header]
    rows = column.groupby(column.to_numpy(), sort=False).indices
    alike: dict[str, dict[str, list[str]]] = {}  # by `_key`, and then by `_exact_key`
    for name in filter(None, rows):
        alike.setdefault(_key(name), {}).setdefault(_exact_key(name), []).append(name)
    among_italian = sum(key in area_spellings().values() for key in alike) > max(1, len(alike) / 2)
    regions = {}
    for key, variants in alike.items():
        apart = len(variants) > 1 and _share_dates(sheet, [rows[v[0]] for v in variants.values()])
        groups = variants if apart else {key: [n for names in variants.values() for n in names]}
        for own_key, names in groups.items():
            own = min(names)
            abroad = name_key(own) in _ALSO_ABROAD and not among_italian
            name = own if apart or abroad else italian_area(own) or own
            positions = np.sort(np.concatenate([rows[spelling] for spelling in names]))
            regions[own_key] = _Region(name, header, names, positions)
    return regions


def _share_dates(sheet: Sheet, rows_of_each: list[np.ndarray]) -> bool:
    """Whether spellings stand side by side, as Habo and Håbo, and so are different places."""
    if not sheet.date:
        return bool(sheet.across)
    days = [set(sheet.cells[sheet.date].iloc[rows]) for rows in rows_of_each]
    shared = sum(map(len, days)) - len(set().union(*days))
    return shared > CHANCE_DATES or shared == max(map(len, days))


def _key(name: str) -> str:
    """Accents, punctuation, leading zeros and the spellings of Italian areas are forgiven."""
    return italian_area(name) or name_key(name).lstrip("0") or name


def _exact_key(name: str) -> str:
    """Only case and spacing are forgiven. The "=" keeps it apart from every `_key`."""
    return "=" + " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _is_code(name: str) -> bool:
    return len(name) <= _LONGEST_CODE or any(map(str.isdigit, name))


def _resembles(name: str, other: str) -> bool:
    one, two = name_key(name[:100]), name_key(other[:100])
    return two in one or SequenceMatcher(None, one, two).ratio() > _ALIKE
