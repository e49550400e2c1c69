"""The module names of earlier releases, which users' copies of the book still import."""

import importlib
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Each old module, and the modules that now hold its names.
MOVED = {
    "analysis": "",
    "models": "",
    "report": "",
    "analysis.anomalies": "reading.anomalies",
    "analysis.any_wave": "secird.any_wave",
    "analysis.association": "ifr.correlations",
    "analysis.bootstrap": "secird.uncertainty",
    "analysis.calibration": "sidarthe.calibration",
    "analysis.capacity": "secird.capacity",
    "analysis.death_counts": "ifr.death_counts",
    "analysis.diagnostics": "secird.diagnostics",
    "analysis.ensemble": "secird.scenarios",
    "analysis.identifiability": "engine.profiles secird.uncertainty",
    "analysis.ifr": "ifr.posterior",
    "analysis.ifr_mcmc": "ifr.mcmc",
    "analysis.lockdown": "sidarthe.lockdown",
    "analysis.periods": "bergamo.periods",
    "analysis.reconstruction": "bergamo.reconstruction",
    "analysis.renewal": "tracking.renewal",
    "analysis.reporting": "datasets.reporting",
    "analysis.scenarios": "secird.scenarios",
    "analysis.sidarthe_fits": "sidarthe.fits",
    "analysis.windows": "secird.windows",
    "bergamo.search": "bergamo.periods",
    "cli": "commands.main",
    "commands.options": "commands.shared.options",
    "commands.reading": "commands.shared.reading",
    "commands.regions": "commands.shared.regions",
    "commands.tracking": "commands.shared.tracking",
    "datasets.assumptions": "secird.assumptions",
    "datasets.beds": "secird.areas",
    "datasets.bergamo": "bergamo.inputs",
    "datasets.cells": "reading.cells",
    "datasets.counts": "reading.counts",
    "datasets.eight_series": "bergamo.eight_series",
    "datasets.mortality": "ifr.mortality",
    "datasets.roles": "reading.roles",
    "datasets.sample": "secird.sample",
    "datasets.second_wave": "secird.second_wave",
    "datasets.serosurvey": "ifr.serosurvey",
    "datasets.spreadsheet": "reading.spreadsheet",
    "engine.cube": "sidarthe.search",
    "modelling.figure": "modelling.result",
    "models.secird": "secird.model",
    "models.secird_variants": "secird.variants",
    "models.siat3he": "bergamo.model",
    "models.sidarthe": "sidarthe.model",
    "publishing.checks": "publishing.answer_checks",
    "publishing.layout": "publishing.page_cells",
    "reading.checks": "reading.plausibility",
    "reading.wording": "reading.flags text",
    "report.chapter": "publishing.chapter",
    "report.check": "commands.check",
    "report.claims": "publishing.claims",
    "report.estimates": "publishing.estimates",
    "report.fit": "secird.own_counts",
    "report.fit_command": "commands.fit",
    "report.lab": "commands.lab",
    "report.notebooks": "publishing.notebooks",
    "report.page": "publishing.page",
    "report.prose": "publishing.prose",
    "report.runner": "publishing.runner",
    "report.site": "publishing.site",
    "report.summary": "publishing.summary",
    "report.tables": "publishing.tables",
    "report.workspace": "commands.init",
    "secird.beds": "secird.areas",
    "secird.bootstrap": "secird.uncertainty",
    "secird.ensemble": "secird.scenarios",
    "secird.identifiability": "secird.uncertainty",
    "secird.scenario_figures": "secird.figures",
    "tracking.hub": "tracking.scores",
    "tracking.layout": "tracking.band_layout",
    "tracking.reproduction": "tracking.rt",
    "tracking.wording": "tracking.labels",
    "views.outbreak": "secird.figures",
    "views.scenarios": "secird.figures",
    "views.wave": "secird.wave_figures",
}


class _Forwarder:
    """Python's import protocol, for a module that only passes on the names of others."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        if not name.startswith("covlib.") or (homes := MOVED.get(name[7:])) is None:
            return None
        return ModuleSpec(name, self, is_package=not homes)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        homes = MOVED[module.__name__.removeprefix("covlib.")].split()
        for home in reversed(homes):
            names = vars(importlib.import_module(f"covlib.{home}"))
            vars(module).update({k: v for k, v in names.items() if not k.startswith("__")})


def moved_function(home: str, name: str) -> Callable[..., Any]:
    """Stand in for a function that has left a module which still exists. It loads on first use."""

    def forward(*arguments: Any, **keywords: Any) -> Any:
        return getattr(importlib.import_module(f"covlib.{home}"), name)(*arguments, **keywords)

    return forward


def forward_old_names() -> None:
    """Let `import covlib.OLD` find each module of `MOVED`."""
    sys.meta_path.append(_Forwarder())
