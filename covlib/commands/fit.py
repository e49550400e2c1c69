"""`covlib fit`: the moving-window fit without a notebook, of the bulletin or of a user's file.

The bulletin up to 23 July 2020 is fitted by the paper's procedure. A file, or the bulletin with a
later end, is fitted as `covlib.secird.any_wave` explains.

The solver and Matplotlib load last, so that bad input is refused at once.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from covlib.commands.shared.output import publish
from covlib.commands.shared.regions import (
    Sources,
    are_several,
    bulletin_areas,
    for_each_region,
    refuse_without_file,
    stacked,
    warn,
)
from covlib.commands.shared.tracking import file_sources, vetted
from covlib.datasets.areas import PAPER_END, population_of, published_areas
from covlib.datasets.bulletin import load_bulletin
from covlib.datasets.sources import choose_data
from covlib.dates import as_day, spell
from covlib.errors import InputError
from covlib.reading.counts import SERIES, Counts, read_counts
from covlib.text import plain
from covlib.tracking.regions import by_line

_LATER_WAVE = pd.Timedelta(days=150)  # as long as the paper's period
_LAST_WINDOW = as_day(PAPER_END) - pd.Timedelta(days=6)


class _Settings(NamedTuple):
    """The flags that set up the model. None leaves one to the kind of fit."""

    model: str
    population: float | None
    undetected: float | str | None
    window: int | None


class _Result(NamedTuple):
    """One region's fit, as the command reports it."""

    draw: Callable[..., Any]  # the figure, given its title
    tables: dict[str, pd.DataFrame]
    period: str
    lines: list[str]  # the last one is the finding
    errors: pd.Series
    cautions: list[str]


def run(**flags: Any) -> None:
    """Fit each region, write the tables and the figure, and print a summary."""
    print(fit_command(**flags))


def fit_command(
    out: Path,
    file: str | None = None,
    model: str = "reference",
    population: float | None = None,
    undetected: float | str | None = None,
    window: int | None = None,
    force: bool = False,
    data: str = "auto",
    regions: list[str] | None = None,
    **reading: Any,
) -> str:
    """Like `run`, but it returns the summary. It also takes one region as `region`."""
    regions = [reading.pop("region")] if reading.get("region") else regions
    if model == "asymptomatic" and undetected is not None:
        raise InputError("--undetected has no place in the asymptomatic model, which fixes it.")
    settings = _Settings(model, population, undetected, window)
    if file is None:
        refuse_without_file(reading, "start", "end", "mask")
        areas, data = bulletin_areas(regions), _choose_data(data, undetected)
        sources = Sources({}, are_several(regions), simulated=data == "sample")
        vet = partial(vetted, several=sources.several, force=force, secird=True)
        jobs = {name: partial(_fit_bulletin, name, data, reading, vet, settings) for name in areas}
    else:
        sources = file_sources(file, regions, force, reading, secird=True)
        jobs = {name: partial(_any_wave, read, settings) for name, read in sources.readers.items()}
    if population is not None and len(jobs) > 1:
        warn([f"each region is given the population {population:,.0f}."])
    return _write(for_each_region(jobs), sources, model, out)


def _choose_data(mode: str, undetected: float | str | None) -> str:
    if undetected != "ifr":
        return choose_data(mode, ["bulletin"]).announce().data
    from covlib.ifr.mortality import ESTIMATE_FILES  # it takes a second to load

    return choose_data(mode, ESTIMATE_FILES).announce().data


def _fit_bulletin(
    name: str, data: str, reading: dict[str, Any], vet: Callable[..., Counts], settings: _Settings
) -> _Result:
    """Up to the end that is given, else the paper's, or as far again from a later start."""
    start = as_day(reading["start"], "start") if "start" in reading else None
    end = reading.get("end", PAPER_END)
    if "end" not in reading and start and start > _LAST_WINDOW:
        last = load_bulletin(name, None, data).index[-1]
        end = max(start, min(start + _LATER_WAVE, last))
    bulletin = load_bulletin(name, end, data)[SERIES]
    if bulletin.index[-1] > as_day(PAPER_END):
        return _any_wave(partial(vet, partial(read_counts, bulletin, name, **reading)), settings)
    if "mask" in reading:
        bulletin = read_counts(bulletin, mask=reading["mask"]).table
    return _first_wave(name, data, bulletin, start, settings)


def _first_wave(
    name: str, data: str, observed: pd.DataFrame, first: pd.Timestamp | None, settings: _Settings
) -> _Result:
    """The paper's procedure, which always runs from the first case."""
    from covlib.secird.assumptions import paper_area
    from covlib.secird.figures import summary_figure
    from covlib.secird.windows import WINDOW_DAYS, first_below_one, fit_error, fit_secird

    area = paper_area(name, settings.undetected, data)
    area = replace(area, population=population_of(name, settings.population))
    published, note = published_areas().loc[name, "undetected"], ""
    if settings.model == "asymptomatic":
        area = area.without_hidden_illness()
    elif settings.undetected is None and area.undetected != published:
        note = f" (the published {published:g} is infeasible)"
    fit = fit_secird(observed, area, WINDOW_DAYS if settings.window is None else settings.window)
    rt, trajectory = fit.rt[first:], fit.trajectory[first:]
    if rt.empty:
        raise InputError(f"No window starts on or after {first:%Y-%m-%d}: move --end later.")
    return _Result(
        lambda title: summary_figure(title, observed[first:], trajectory, rt),
        {"rt": rt.to_frame(), "trajectory": trajectory, "parameters": fit.parameters[first:]},
        f"{spell(rt.index[0])} to {spell(observed.index[-1], year=True)}",
        [
            f"Undetected fraction: {area.undetected:g}{note}",
            f"Rt first stays below 1 for a week: {spell(first_below_one(rt))}",
        ],
        fit_error(fit, observed),
        [],
    )


def _any_wave(read: Callable[[], Counts], settings: _Settings) -> _Result:
    if settings.undetected == "ifr":
        raise InputError(
            "--undetected ifr describes the bulletin's first wave only. Give a number."
        )
    counts = read()
    population = population_of(counts.name, settings.population)

    from covlib.secird.any_wave import UNDETECTED, fit_wave
    from covlib.secird.diagnostics import cautions
    from covlib.secird.figures import wave_figure
    from covlib.secird.model import ASYMPTOMATIC_SHARE

    usual = ASYMPTOMATIC_SHARE if settings.model == "asymptomatic" else UNDETECTED
    undetected = usual if settings.undetected is None else float(settings.undetected)
    fit = fit_wave(counts.table, population, undetected, settings.window)
    doubt = " (not to be trusted)" if fit.marks.iloc[-1].any() else ""
    lengths = " to ".join(map(str, sorted({fit.windows.min(), fit.windows.max()})))
    return _Result(
        lambda title: wave_figure(fit.observed, fit.fitted, (fit.rt, fit.marks), title),
        {
            "rt": fit.rt.to_frame().join(fit.marks),
            "trajectory": fit.trajectory.assign(**fit.fitted),
            "parameters": fit.parameters,
            "checks": counts.checks,
        },
        f"{spell(fit.days[0], year=True)} to {spell(fit.days[-1], year=True)}",
        [
            f"Population: {population:,.0f}. Undetected fraction: {undetected:g}",
            f"Scaled residuals, windows of {lengths} days, first state estimated from the counts",
            f"Latest Rt, from {spell(fit.rt.index[-1], year=True)}: {fit.rt.iloc[-1]:.2f}{doubt}",
        ],
        fit.errors,
        [*counts.cautions, *cautions(fit)],
    )


def _write(results: dict[str, _Result], sources: Sources, model: str, out: Path) -> str:
    """Write the tables and the figure, and return a summary."""
    from covlib.secird.figures import regions_figure

    title = f"{sources.title(results)}, {model} model"
    if sources.several:
        curves = {plain(name): result.tables["rt"] for name, result in results.items()}
        draw: Callable[..., Any] = partial(regions_figure, curves)
        stems = next(iter(results.values())).tables
        tables = {stem: stacked({n: r.tables[stem] for n, r in results.items()}) for stem in stems}
        for table in tables.values():  # before `region`, where scripts expect it
            table.insert(table.shape[1] - 1, "simulated", sources.simulated)
        lines = [title, *(f"{plain(name)}: {r.lines[-1]}" for name, r in results.items())]
        cautions = by_line({name: result.cautions for name, result in results.items()})
    else:
        draw, tables, period, lines, errors, cautions = next(iter(results.values()))
        shares = ", ".join(f"{series} {error:.1f}%" for series, error in errors.dropna().items())
        lines = [f"{title}: {period}", *lines, f"Error, as a share of each series' peak: {shares}"]
    wrote = publish("fit", tables, partial(draw, title), out, sources, title, digits=8)
    warn(cautions)
    advice = "This Rt is the SECIRD model's own. To ask whether it is growing, use covlib rt."
    return "\n".join([*lines, advice, wrote])
