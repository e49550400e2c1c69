"""What the columns of a user's table mean, and which of its rows belong to a region."""

from collections import Counter
from collections.abc import Iterable, Mapping
from difflib import SequenceMatcher

from covlib.datasets.areas import published_areas
from covlib.errors import InputError, unknown_name
from covlib.reading.cells import is_date
from covlib.reading.spreadsheet import Sheet
from covlib.text import name_key, quoted

# Besides a role's own name. Where a table has several, the earliest here is taken.
_HEADERS = {
    "date": "data, day, giorno, report date, date reported, reporting date, date of report, "
    "datetime, timestamp, week ending, week, settimana",
    "region": "denominazione regione, regione, region name, nome regione, area name, area, "
    "location, province, provincia, territorio, county, state, entity, country, paese",
    "home": "isolamento domiciliare, home isolation, home confinement, isolated at home, at home, "
    "in home isolation, isolated, isolation, in isolamento, isolamento, isolati, domicilio",
    "active": "totale positivi, totale attualmente positivi, attualmente positivi, casi attivi, "
    "attivi, active cases, current cases, currently positive, current positive cases, "
    "total positive",
    "ward": "ricoverati con sintomi, ricoverati ordinari, ricoveri ordinari, reparto, in reparto, "
    "area medica, wards, in ward, on ward, ward patients, general ward, non icu, "
    "hospitalized with symptoms, hospitalised with symptoms",
    "hospital": "totale ospedalizzati, ospedalizzati, totale ricoverati, ricoverati, in ospedale, "
    "hospitalized currently, currently hospitalized, currently hospitalised, in hospital, "
    "hosp patients, hospital patients, hospital cases, hospital occupancy, inpatients, "
    "hospitalized, hospitalised, total hospitalized, total hospitalised, "
    "total hospitalized patients, hospitalizations, hospitalisations",
    "icu": "terapia intensiva, terapie intensive, in terapia intensiva, rianimazione, "
    "intensive care, in intensive care, in icu currently, in icu, icu patients, icu occupancy, "
    "intensive care patients, intensive care unit, critical care",
    "dead": "deceduti, totale deceduti, totale decessi, decessi totali, totale morti, "
    "total deaths, deaths total, cumulative deaths, deaths cumulative, cum deaths, decessi, "
    "morti, deaths, death, deceased, fatalities",
    "new_deaths": "nuovi decessi, nuovi deceduti, nuovi morti, decessi giornalieri, daily deaths, "
    "deaths daily, deaths new, death increase",
    "cases": "totale casi, casi totali, total cases, cumulative cases, cum cases, "
    "confirmed cases, confirmed, total positive cases, casi",
    "new_cases": "nuovi positivi, nuovi casi, daily cases, new positives",
    "admissions": "new admissions, hospital admissions, daily admissions",
    "icu_admissions": "new icu admissions, ingressi terapia intensiva",
}
ROLES = tuple(_HEADERS)
_RIVALS = ({"home", "active"}, {"ward", "hospital"}, {"dead", "new_deaths"}, {"cases", "new_cases"})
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
    "Italy": "Italia",
}

Columns = Mapping[str, str] | Iterable[str] | str


def assign_roles(sheet: Sheet, columns: Columns = ()) -> dict[str, str]:
    """The header of each role. `columns` overrules the usual headers; an empty one drops a role."""
    given = dict(columns) if isinstance(columns, Mapping) else _pairs(columns)
    roles = {}
    for role, wanted in given.items():
        if role not in ROLES:
            raise unknown_name("role", str(role), ROLES)
        if wanted:
            if (header := sheet.find(str(wanted))) is None:
                raise InputError(f"There is no column {quoted(wanted)}. {_choices(sheet.cells)}")
            roles[role] = header
    overruled = set(given).union(*(pair for pair in _RIVALS if pair & set(roles)))
    for role in ROLES:
        header = None if role in overruled else sheet.find(role, *_HEADERS[role].split(", "))
        if header is not None and header not in roles.values():
            roles[role] = header
    if "date" not in roles:
        dated = [h for h, cells in sheet.cells.head(5).items() if all(map(_is_spelt_date, cells))]
        if len(dated) != 1:
            raise InputError(
                "No column is known to hold the dates. Name it with --column date=HEADER. "
                + _choices(sheet.cells)
            )
        roles["date"] = dated[0]
    if not set(roles) - {"date", "region"}:
        raise InputError(
            "No column is known to hold counts. Name each with --column ROLE=HEADER, where ROLE is "
            f"one of {', '.join(ROLES[2:])}. {_choices(sheet.cells)}"
        )
    for header in roles.values():
        if list(roles.values()).count(header) > 1 or list(sheet.cells).count(header) > 1:
            raise InputError(f"Column {quoted(header)} stands twice, or is given two roles.")
    return {role: roles[role] for role in ROLES if role in roles}


def select_region(sheet: Sheet, header: str, region: str | None) -> tuple[str, Sheet]:
    """One region's name and rows, under all its spellings."""
    column = sheet.cells[header]
    italian = {name_key(name): name for name in published_areas().index} | {
        name_key(other): name for name, others in _SPELLINGS.items() for other in others.split(", ")
    }

    def key(name: str) -> str:
        return italian.get(name_key(name)) or name_key(name) or name

    spellings: dict[str, list[str]] = {}
    for name in filter(None, column.unique()):
        spellings.setdefault(key(name), []).append(name)
    names = {k: italian.get(name_key(found[0]), min(found)) for k, found in spellings.items()}
    if not names:
        return region or "", sheet
    if not region and len(names) > 1:
        raise InputError(
            f"Column {quoted(header)} holds {len(names)} regions. Choose one with --region: "
            f"{_listed(names.values())}."
        )
    chosen = key(region) if region else next(iter(names))
    if chosen not in names:
        raise InputError(
            f"The table has no region {quoted(region)}. It has {_listed(names.values())}."
        )
    notes = list(sheet.notes)
    if len(spellings[chosen]) > 1:
        notes.append(f"Read as one region: {_listed(spellings[chosen])}.")
    rows = Counter(column)
    sizes = {k: sum(rows[name] for name in found) for k, found in spellings.items()}
    rare = [k for k in sizes if 2 * sizes[k] < sizes[chosen]][:1000]
    if alike := [names[k] for k in rare if _resembles(names[k], names[chosen])]:
        notes.append(f"Not read, though it may be this region misspelt: {_listed(alike)}.")
    if len(nameless := column.index[column == ""]):
        notes.append(
            f"Left out for want of a region: {len(nameless)} of the rows, first row {nameless[0]}."
        )
    return names[chosen], Sheet(sheet.cells[column.isin(spellings[chosen])], notes)


def _resembles(name: str, other: str) -> bool:
    one, two = name_key(name[:100]), name_key(other[:100])
    return two in one or SequenceMatcher(None, one, two).ratio() > 0.7


def _pairs(columns: Iterable[str] | str) -> dict[str, str]:
    pairs = {}
    entries = columns if isinstance(columns, list | tuple) else str(columns).split(",")
    for entry in filter(None, entries):
        role, equals, header = str(entry).partition("=")
        if not equals:
            raise InputError(f"Name a column as ROLE=HEADER, such as dead=obitos, not {entry!r}.")
        pairs[role.strip().lower()] = header.strip()
    return pairs


def _is_spelt_date(text: str) -> bool:
    return len(text) > 5 and is_date(text)  # five digits may as well be a count


def _choices(headers: Iterable[str]) -> str:
    return f"The columns are {_listed(headers)}."


def _listed(names: Iterable[str], most: int = 30) -> str:
    shown = list(map(quoted, names))
    return ", ".join(shown[:most]) + (f" and {len(shown) - most} more" if shown[most:] else "")
