"""The words that publishers use in their headers."""

import re
import unicodedata
from collections.abc import Iterable
from itertools import islice

from covlib.text import name_key

# Read without asking, besides a role's own name. Of several in a table, the earliest here is taken.
_KNOWN = {
    "date": "data, fecha, datum, jour, date rep, day, giorno, report date, date reported, "
    "reporting date, date of report, date of publication, meldedatum, berichtsdatum, datetime, "
    "timestamp, week ending, week ending date, week end, week, year week, settimana, semaine, "
    "semana, woche, meldewoche, mmwr week, epiweek",
    "region": "denominazione regione, regione, region name, nome regione, area name, area, "
    "location name, location, province, provincia, territorio, county, state, entity, country, "
    "paese, country name, countries and territories, province state, geography, bundesland, "
    "ccaa, canton, geo region, abbreviation canton and fl, provincia iso, ccaa iso, maille nom, "
    "lib dep, dep, departement, jurisdiction",
    "home": "isolamento domiciliare, home isolation, home confinement, isolated at home, at home, "
    "in home isolation, isolated, isolation, in isolamento, isolamento, isolati, domicilio",
    "active": "totale positivi, totale attualmente positivi, attualmente positivi, casi attivi, "
    "attivi, active cases, current cases, currently positive, current positive cases, "
    "total positive, cases active, casos activos",
    "ward": "ricoverati con sintomi, ricoverati ordinari, ricoveri ordinari, reparto, in reparto, "
    "area medica, wards, in ward, on ward, ward patients, general ward, non icu, "
    "hospitalized with symptoms, hospitalised with symptoms",
    "hospital": "totale ospedalizzati, ospedalizzati, totale ricoverati, ricoverati, in ospedale, "
    "hospitalized currently, currently hospitalized, currently hospitalised, in hospital, "
    "hosp patients, hospital patients, hospital cases, hospital occupancy, inpatients, "
    "daily hospital occupancy, current hosp, total in, hospitalized, hospitalised, "
    "total hospitalized, total hospitalised, total hospitalized patients, hospitalizations, "
    "hospitalisations, hosp",
    "icu": "terapia intensiva, terapie intensive, in terapia intensiva, rianimazione, "
    "intensive care, in intensive care, in icu currently, in icu, icu patients, icu occupancy, "
    "intensive care patients, intensive care unit, critical care, daily icu occupancy, "
    "current icu, total in icu, covid occupied mv beds, rea, faelle covid aktuell",
    "dead": "deceduti, totale deceduti, totale decessi, decessi totali, totale morti, "
    "total deaths, deaths total, cumulative deaths, deaths cumulative, cum deaths, decessi, "
    "morti, deaths, death, deceased, fatalities, ncumul deceased, dc, total deceased, "
    "obitos acumulado, cum deaths 28 days by death date, cum deaths 28 days by publish date",
    "new_deaths": "nuovi decessi, nuovi deceduti, nuovi morti, decessi giornalieri, daily deaths, "
    "deaths daily, deaths new, death increase, deaths weekly, incid dc, num def, daily deceased, "
    "new deaths 28 days by death date, new deaths 28 days by publish date",
    "cases": "totale casi, casi totali, total cases, cumulative cases, cum cases, "
    "confirmed cases, confirmed, total positive cases, casi, ncumul conf, total confirmed, "
    "casos acumulado, total reported, cum cases by specimen date, cum cases by publish date",
    "new_cases": "nuovi positivi, nuovi casi, daily cases, new positives, positive increase, "
    "cases weekly, cases new, daily confirmed, num casos, new cases by specimen date, "
    "new cases by publish date",
    "admissions": "new admissions, hospital admissions, new hospital admissions, daily admissions, "
    "new hospitalizations, new hospitalisations, nuovi ricoveri, new in, incid hosp, num hosp",
    "icu_admissions": "new icu admissions, daily icu admissions, ingressi terapia intensiva, "
    "incid rea, num uci",
}
KNOWN = {role: [role, *names.split(", ")] for role, names in _KNOWN.items()}
# A country comes before its provinces where both stand, as in the tables of Johns Hopkins.
KNOWN["region"].insert(KNOWN["region"].index("province state"), "country region")
ROLES = tuple(KNOWN)
COUNTED = ROLES[2:]
OCCUPANCY = ("home", "active", "ward", "hospital", "icu")
DAILY_OF = {"dead": "new_deaths", "cases": "new_cases"}
TOTAL_OF = {daily: total for total, daily in DAILY_OF.items()}
ADMISSIONS = ("admissions", "icu_admissions")
FLOWS = (*DAILY_OF.values(), *ADMISSIONS)  # each counts what is new since the last report

# Headers that some publishers use for a running total or an occupancy, and others for new counts.
EITHER = {"deaths", "death", "deceased", "fatalities", "decessi", "morti"}
EITHER |= {"cases", "confirmed", "confirmedcases", "casi", "totalreported"}
EITHER |= {"hospitalizations", "hospitalisations", "hospitalized", "hospitalised"}
VALUES = ("value", "metric value", "valore", "valor", "valeur", "wert", "cumulative count", "count")
DATE_PARTS = {
    "year": "year, anno, jahr, année, año, jaar, meldejahr, iso year, mmwr year",
    "month": "month, mese, monat, mois, mes, maand",
    "day": "day, giorno, tag, jour, dia, dag",
    "week": "week, settimana, woche, kw, semaine, semana, meldewoche, iso week, mmwr week",
}

# Stems in English, Italian, French, Spanish, Portuguese, German, Dutch, Polish, Czech and Swedish.
_STEMS = {
    "derived": r"\b(rates?|per|pct|percent\w*|ratio|share|avg|average|mean|smoothed|taux|tx"
    r"|tasa|tasso|inciden(ce|za|cia)|change|variazione|excess|free|frei|available|capacity)\b"
    r"|inzidenz|100 ?k|100 ?000|\btest|vaccin|recover|discharg|guarit|genesen|recuper|%|percent"
    r"|coverage|utili[sz]ation|non ?covid|hospital onset|out of|\bclosed|staffed.*\bbeds?\b",
    "ours": r"covid|confirm",
    "new": r"\b(new|daily(?!.*(occup|patients))|nuov|nouv|nuev|nov[oaey]|neu|nieuw|now[ey]|nya"
    r"|incid|increase|giornalier|weekly)",
    "total": r"\b(n?cum|acum|kum|to ?date)",
    "entering": r"admi[st]|ingress?[oi]|entrees|aufnahm|opname|hospitalisierung",
    "icu": r"\b(icu|ic|uci|uti|its|iva|jip|rea|critical)\b|intensi[vf]|r[ei]anima|critiques",
    "ward": r"\b(non|ward|enfermaria|planta)\b|normalstation|verpleeg|reparto|kliniek",
    "hospital": r"hosp|osped|ricover|intern[ae]d|krankenh|ziekenh|szpital|sjukhus|inpat|admi[st]",
    "dead": r"death|dead|died|deces|deced|decea|\bmort[eios]|muert|fallec|defunc|obito|\btod\b|"
    r"todes|storben|overled|zgon|umrt|avlid|fatal",
    "active": r"\b(num)?(activ|attiv|ativ|aktiv|actif)",
    "cases": r"\b(cases?|cas|casi|casos|fall|falle|faelle)\b|confirm|positi[vf]|gevallen|przypad"
    r"|nakazen|infect|conf\b",
    "place": r"\b(reg|dep|geo|iso\d?|fips|area|nuts|uf|admin\d)\b|regi[oa]|provin|state|stato"
    r"|estado|country|county|land|kreis|[ck]anton|ccaa|comm?un|municip|district"
    r"|locat|depart|territor|\bcity|pa[yi]s",
    "local": r"county|admin2|municip|comune",
    "group": r"\b(age|eta|edad|idade)|age ?gr|alter|leeftijd|sex|sess|gender|geschl",
    "measure": r"source|fonte|fuente|quelle|indicat|metric|measure|variable|series|type",
    "whole": r"^(tota+l\w*|all|alle|tous|toutes|tutt[ie]|tod[oa]s|ambos|both|overall|t|ensemble|"
    r"(ins)?gesamt\w*|bundesgebiet|nacional|national|world)( ages?| sexes| persons| groups)?$",
    "week": r"weekly|\b7 ?(t|d|days?|tage)\b|hebdo|settimanal|semanal",
}


def says(text: str, meaning: str) -> bool:
    """Whether a header or a label has a word with that meaning, a key of `_STEMS`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})|_", " ", text[:200])
    bare = unicodedata.normalize("NFKD", spaced).encode("ascii", "ignore").decode().lower()
    return bool(re.search(_STEMS[meaning], bare))


def is_known(header: str) -> bool:
    """Whether a header is read as counts without asking."""
    return name_key(header) in _ROLE_OF


def hinted_role(header: str) -> str | None:
    """The role that a header's words suggest. It is only ever offered, never assumed."""
    if (role := _ROLE_OF.get(name_key(header))) or says(header, "derived"):
        return role
    subjects = ("dead", "ward", "icu", "hospital", "active", "cases")
    subject = next((name for name in subjects if says(header, name)), None)
    new = says(header, "new") and not says(header, "total")
    if subject in DAILY_OF:
        return DAILY_OF[subject] if new else subject
    if subject is None or says(header, "total"):  # no role takes a running total of patients
        return None
    if subject != "active" and (new or says(header, "entering")):
        return "icu_admissions" if subject == "icu" else "admissions"
    return subject


def roles_among(labels: Iterable[str]) -> int:
    """How many roles the labels hint at, if many do: Ward and Morton are also counties."""
    hints = list(map(hinted_role, islice(labels, 1000)))
    return len(set(hints) - {None}) if hints.count(None) <= 0.8 * len(hints) else 0


_ROLE_OF = {name_key(name): role for role in COUNTED for name in KNOWN[role]}
