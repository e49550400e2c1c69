"""The steps from one region's rows of text to its `Counts`."""

from functools import partial

import pandas as pd

from covlib.errors import InputError
from covlib.reading import advice, anomalies, parts, plausibility, repairs, shapes, versions
from covlib.reading.cells import WITHHELD, YEAR_WEEK, parse_dates, parse_numbers
from covlib.reading.findings import FileFinding, Guess, Log
from covlib.reading.headers import (
    ADMISSIONS,
    BESIDE,
    COUNTED,
    EVIDENCE,
    FLOWS,
    OCCUPANCY,
    ROLES,
    TOTAL_OF,
    says,
)
from covlib.reading.options import Options
from covlib.reading.result import Counts
from covlib.reading.roles import assign_roles, settle_ambiguous
from covlib.reading.sheet import NO_FILE, Sheet
from covlib.text import listed, quoted

SERIES = ["home", "ward", "icu", "dead"]
MAX_COUNT = 10_000_000_000  # more people than there are

_TALLIED = "rows"  # the header of the column of ones that --tally adds
_AS_REPORTED = (*ADMISSIONS, "rate", *BESIDE)  # in `Counts.table`, after the model's series
_STRAY_SHARE = 0.1  # of its days. A sum that is needed on fewer adds nothing to its parts


def read_rows(region: str, place: str | None, sheet: Sheet, options: Options) -> Counts:
    """Read and check one region's rows.

    Parameters
    ----------
    region
        Its name, or "" for a whole file.
    place
        The header of the column in which it was found, if any.
    sheet
        Its rows.
    options
        The user's instructions.

    Returns
    -------
    Counts
        The region's series and findings.
    """
    # What each column is.
    sheet, roles = _with_roles(sheet, options)
    unused = [h for h in sheet.labels if h and h not in (place, *roles.values())]
    unplaced = "" if place else region  # a region that no column has may be named by headers
    suggest = partial(advice.suggestions, sheet, unplaced, options)
    if not EVIDENCE & set(roles):
        hint = suggest(unused, roles) or advice.other_ways(sheet)
        raise InputError(
            "No column is known to hold counts. Name each with --column ROLE=HEADER, where "
            f"ROLE is one of {', '.join(COUNTED)}. {sheet.choices} {hint}".strip()
        )
    log = Log(roles | ({"region": place} if place else {}), options.period)
    if unplaced and (unused or sheet.name != NO_FILE):
        message = f"No region column was found, so {quoted(region)} only labels the counts."
        log.say("label", "", f"{message} --column region=HEADER names one.")

    # From text to numbers, and the labels that tell a date's rows apart.
    headers = {role: header for role, header in roles.items() if role in COUNTED}
    notes = list(sheet.notes)
    rows, days = sheet.dated_rows(list(headers.values()), options.dates, notes)
    shift = _to_week_ends(rows[sheet.date], days, options.week_starts, log)
    counts = _numbers(rows, days + shift, headers, options.decimal, notes)
    labels = rows[[] if options.tally else unused].set_axis(counts.index)
    if "as_of" in roles:
        published = parse_dates(rows[roles["as_of"]], options.dates)
        counts, labels, reports = versions.split(counts, labels, published, options, log)
        last_day = None  # the file's may be that of a later version
    else:
        counts, labels = _told_apart(counts, labels, options, log)
        if not labels.shape[1] and not options.tally:
            plausibility.wrong_year(days + shift, rows.index, log)
        reports, last_day = None, sheet.last_day and sheet.last_day + shift

    # From rows to series.
    counts, renamed = _by_day(counts, labels, options, log)
    counts = _kinds_checked(repairs.cleaned(counts, options, log, last_day), options, log)
    table, series = _table_and_series(counts, options, log)
    history = None
    if reports is not None:
        history = versions.Versions(reports.rename(columns=renamed), list(counts), options)

    # What was used, and what else might be.
    used = {*counts, "date", "as_of", "region"} & set(log.headers)
    columns = {role: log.headers[role] for role in ROLES if role in used}
    unused = [header for header in unused if header not in labels]
    if hint := suggest(unused, columns):
        log.say("guess" if isinstance(hint, Guess) else "unused", "", str(hint))
    unused += [h for h in dict.fromkeys(log.headers.values()) if h not in columns.values()]
    for note in notes:
        log.say("guess" if isinstance(note, Guess) else "reading", "", str(note))
    findings = sorted(log.findings, key=lambda f: (not f.blocks, f.date or pd.Timestamp.min))
    name = region or sheet.name
    return Counts(name, table, columns, findings, series, unused, options.real_zeros, history)


def _with_roles(sheet: Sheet, options: Options) -> tuple[Sheet, dict[str, str]]:
    """The sheet with a row a date and a column a series, and the header of each role."""
    sheet = shapes.with_dates_down(sheet, options.given) if sheet.across else sheet
    given = options.given | {"date": sheet.date}
    if not options.tally:
        sheet = shapes.pivoted(sheet, options.pivot, given)
        return sheet, assign_roles(sheet, given)
    named = {role: header for role, header in given.items() if role in COUNTED and header}
    if set(named) - set(FLOWS) or set(named.values()) - {_TALLIED}:
        raise InputError(
            "--tally counts the rows, and reads no column of counts. If the rows are not "
            f"cases, say what they are, such as --column admissions={_TALLIED}"
        )
    sheet = sheet.with_cells(sheet.cells.assign(**{_TALLIED: "1"}))
    return sheet, {"date": sheet.date, next(iter(named), "new_cases"): _TALLIED}


def _to_week_ends(texts: pd.Series, days: pd.DatetimeIndex, asked: bool, log: Log) -> pd.Timedelta:
    """How far to move the dates, so that a week is dated by its last day."""
    weekly = days.day_of_week.nunique() == 1
    if asked and not weekly:
        raise InputError("--week-starts needs weekly rows, all on the same day of the week.")
    starts = weekly and (asked or says(log.headers["date"], "week start"))
    if not starts or YEAR_WEEK.fullmatch(texts.iloc[0]):  # 2020-W40 is dated by its end already
        return pd.Timedelta(0)
    log.say("reading", "date", "each date starts a week, dated here by its last day.")
    return pd.Timedelta(days=6)


def _numbers(
    rows: pd.DataFrame, days: pd.Index, headers: dict[str, str], mark: str | None, notes: list[str]
) -> pd.DataFrame:
    """The rows' numbers by date, for each role that has any."""
    persons = [header for role, header in headers.items() if role != "rate"]
    numbers, guesses = parse_numbers(rows[persons], mark)
    notes.extend(guesses)
    if rate := headers.get("rate"):  # in a rate, 1.234 is no thousand
        cells = rows[rate].str.rstrip("% ")
        mark = mark or (None if cells.str.contains(",").any() else "point")
        numbers[rate] = parse_numbers(cells.to_frame(), mark)[0][rate].to_numpy()
    counts = pd.DataFrame(numbers[list(headers.values())].to_numpy(), days, list(headers))
    for role, column in counts.items():
        if len(huge := column[(column.abs() > MAX_COUNT) & (column > WITHHELD)]):
            problem = f"{huge.iloc[0]:g} is more people than there are."
            raise InputError(str(FileFinding("", headers[role], huge.index[0], problem)))
    counts = counts.loc[:, (counts > WITHHELD).any()]
    if not EVIDENCE & set(counts):
        raise InputError(f"There are no numbers in {listed(headers.values())}.")
    return counts


def _told_apart(
    counts: pd.DataFrame, labels: pd.DataFrame, options: Options, log: Log
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """As `versions.split`, for a file of one version: the rows to use, and their labels."""
    if options.as_of:
        raise InputError("--as-of needs a file of versions: give --column as_of=HEADER.")
    if options.sum:
        counts, labels = parts.without_repeats(counts, labels, log)
    elif counts.index.has_duplicates and (counts.min(axis=None), counts.max(axis=None)) == (0, 1):
        raise InputError(f"Rows share dates, and hold only 0 and 1. {advice.TALLY}")
    return counts, labels[parts.telling_apart(counts, labels)]


def _by_day(
    counts: pd.DataFrame, labels: pd.DataFrame, options: Options, log: Log
) -> tuple[pd.DataFrame, dict[str, str]]:
    """One row a date under the roles that the numbers bear out, and each role that changed."""
    if options.sum:
        counts = parts.by_part(counts, labels, log)
        largest = counts.clip(lower=0).groupby("part").sum().sum(axis="columns").idxmax()
        example = counts.xs(largest, level="part")  # a sum of totals dips if a part is missing
    else:
        counts = example = parts.one_row_a_day(counts, labels, log)
    example = repairs.masked(example.where(example > WITHHELD), options.masks)
    renamed = settle_ambiguous(example, options.given, log)
    log.headers = {renamed.get(role, role): header for role, header in log.headers.items()}
    counts = counts.rename(columns=renamed)
    return parts.added_up(counts, bool(options.absent), log) if options.sum else counts, renamed


def _kinds_checked(counts: pd.DataFrame, options: Options, log: Log) -> pd.DataFrame:
    """One column a series. A wrong one blocks a fit, or is left out if it is an extra."""
    plausibility.disagreements(counts, log)
    counts = counts[[role for role in counts if TOTAL_OF.get(role) not in counts]]
    plausibility.not_persons(counts, log)
    # An extra is a column that a fit does without, and that the user did not name.
    extras = {*ADMISSIONS, *BESIDE}
    if {"home", "active"} & set(counts):
        extras |= {"cases", "new_cases"}
    extras = extras - set(options.given) if set(counts) - extras else set()
    # New counts are added up later, and findings about their total name the same header.
    log.headers |= {TOTAL_OF[role]: log.headers[role] for role in TOTAL_OF if role in counts}
    for role, column in counts.items():
        if wrong := plausibility.wrong_kind(role, column, log.headers[role]):
            kind, message = wrong
            if role in extras:
                counts, message = counts.drop(columns=role), f"{message} It is not used."
            log.say(kind, role, message, blocks=role not in extras)
        else:
            plausibility.never_falls(role, column, log)
    if "imported" in counts and not {"cases", "new_cases"} & set(counts):
        raise InputError("imported counts some of the new cases, but no column holds cases.")
    return counts


def _table_and_series(
    counts: pd.DataFrame, options: Options, log: Log
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The `table` and the `series` of `Counts`."""
    period = options.period
    repairs.check_requests(counts, options, log)
    values, series = repairs.as_series(counts, options, log)
    if series[period].isna().all(axis=None):
        first, last = series.index[[0, -1]]
        asked = f"{period.start or first:%Y-%m-%d} to {period.stop or last:%Y-%m-%d}"
        held = f"{first:%Y-%m-%d} to {last:%Y-%m-%d}"
        raise InputError(f"There are no counts from {asked}. The table runs from {held}.")

    values = values.drop(columns=["rate", *BESIDE], errors="ignore")
    if not options.zeros and not options.tally:
        values = _without_hindsight_gaps(values, log)
    plausibility.odd_days(values, log, options.real_zeros)
    table = repairs.masked(_model_table(values), options.masks)[period]
    if roles := [role for role in _AS_REPORTED if role in counts]:
        reported = repairs.without(counts[roles], values.filter(ADMISSIONS).isna())[period]
        table = table.join(reported.dropna(axis="columns", how="all"))
    return table, series[period].dropna(axis="columns", how="all")


def _without_hindsight_gaps(values: pd.DataFrame, log: Log) -> pd.DataFrame:
    """Without the days that only later days show to be no report. `series` keeps them."""
    early = anomalies.zeros_before_reporting(values.filter(OCCUPANCY))
    log.habit("zero", early, "the zeros before the first count are read as no report.")
    values = repairs.without(values, early)
    repeated = anomalies.repeated_reports(values)
    message = "the last report is only repeated: the counts move weekly, or on some days of "
    log.habit("repeated", repeated, f"{message}each week. Those days are read as no report.")
    return repairs.without(values, repeated)


def _model_table(reported: pd.DataFrame) -> pd.DataFrame:
    """The model's four series, and the sums that cannot be split into them."""
    known = repairs.completed(reported)
    given, unsplit = reported.reindex(columns=[*OCCUPANCY, "cases"]), {}
    if "hospital" in reported:
        unsplit["hospital"] = given["hospital"].where(given["icu"].isna() & given["ward"].isna())
    if "active" in reported:
        unsplit["active"] = given["active"].where(known["hospital"].isna() & given["home"].isna())
    # Who is ill now says more than who ever was, and is what the paper fits.
    if not {"home", "active"} & set(reported):
        unsplit["cases"] = given["cases"]
    needed = {n: s for n, s in unsplit.items() if s.count() > _STRAY_SHARE * given[n].count()}
    return known.reindex(columns=SERIES).assign(**needed)
