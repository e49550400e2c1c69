"""The SIDARTHE model of Giordano et al. (2020), doi:10.1038/s41591-020-0883-7.

Simoni et al. (2020), doi:10.1101/2020.07.15.20154500, split the healed by whether they were ever
detected; the flows, bounds and ties here are theirs. All sixteen rates stay separate, since the
original ties them differently.
"""

from covlib.engine.model import Definition, Flow, Model, Parameter, State

POPULATION = 60_360_000
INFECTED = ("undetected_mild", "detected_mild", "undetected_ill", "detected_ill", "critical")
UNDETECTED = ("undetected_mild", "undetected_ill")
"""The infected states that no bulletin counts."""
EVER_INFECTED = (*INFECTED, "healed_detected", "healed_undetected", "deceased")
"""Every state but the susceptible."""
# In the calibration each key equals its value.
TIED = {
    "contagion_detected_ill": "contagion_detected_mild",
    "healing_detected_mild": "healing_undetected_mild",
    "healing_detected_ill": "healing_undetected_ill",
}
# In the calibration each key stays at or below its value, which is declared before it.
CAPPED = {
    "contagion_undetected_ill": "contagion_undetected_mild",
    "contagion_detected_mild": "contagion_undetected_ill",
    "detection_mild": "detection_ill",
}


def _fitted(name: str, symbol: str, meaning: str, lowest: float = 0.01) -> Parameter:
    return Parameter(name, symbol, meaning, "1/day", bounds=(lowest, 1), source="fitted")


def _tied(name: str, symbol: str, meaning: str, to: str) -> Parameter:
    return Parameter(name, symbol, meaning, "1/day", source=f"set equal to ${to}$")


# fmt: off
_STATES = (
    State("susceptible", "S", "never infected", False, (0, 1.2)),
    State("undetected_mild", "I", "few or no symptoms, undetected", True, (1, 1.2)),
    State("detected_mild", "D", "few or no symptoms, detected", True, (1.7, 2.8)),
    State("undetected_ill", "A", "has symptoms, undetected", True, (2.6, 1.2)),
    State("detected_ill", "R", "has symptoms, detected", True, (3.3, 2.8)),
    State("critical", "T", "in intensive care", False, (4.7, 2)),
    State("healed_detected", "H_1", "healed, was detected", False, (4, 4.3)),
    State("healed_undetected", "H_2", "healed, never detected", False, (1.8, 0)),
    State("deceased", "E", "dead", False, (5.8, 2)),
)

_PARAMETERS = (
    _fitted("contagion_undetected_mild", r"\alpha", "contagion from $I$"),
    _fitted("contagion_undetected_ill", r"\gamma", "contagion from $A$"),
    _fitted("contagion_detected_mild", r"\beta", "contagion from $D$"),
    _tied("contagion_detected_ill", r"\delta", "contagion from $R$", r"\beta"),
    _fitted("detection_ill", r"\theta", "detection in $A$"),
    _fitted("detection_mild", r"\varepsilon", "detection in $I$"),
    Parameter("onset_undetected", r"\zeta", "symptom onset in $I$", "1/day",
              0.125, source="assumed"),
    Parameter("onset_detected", r"\eta", "symptom onset in $D$", "1/day",
              0.125, source="assumed"),
    _fitted("healing_undetected_mild", r"\lambda", "healing in $I$"),
    _tied("healing_detected_mild", r"\rho", "healing in $D$", r"\lambda"),
    _fitted("healing_undetected_ill", r"\kappa", "healing in $A$", 0.005),
    _tied("healing_detected_ill", r"\xi", "healing in $R$", r"\kappa"),
    _fitted("worsening_undetected", r"\mu", "worsening in $A$"),
    _fitted("worsening_detected", r"\nu", "worsening in $R$", 0.005),
    _fitted("healing_critical", r"\sigma", "healing in $T$"),
    _fitted("death_critical", r"\tau", "death in $T$"),
    Parameter("population", "N", "residents", "persons", POPULATION, source="Italy, 2019"),
)

_FORCE = Definition(
    "force",
    "(contagion_undetected_mild * undetected_mild + contagion_detected_mild * detected_mild"
    " + contagion_undetected_ill * undetected_ill + contagion_detected_ill * detected_ill)"
    " / population",
    r"\Lambda", "force of infection",
)
# fmt: on

CONTAGION = tuple(each.name for each in _PARAMETERS if each.name.startswith("contagion_"))
"""The four rates that seasons and lockdowns change."""

# From, to, and the rate for each person there.
_MOVES = (
    ("susceptible", "undetected_mild", "force"),
    ("undetected_mild", "detected_mild", "detection_mild"),
    ("undetected_mild", "undetected_ill", "onset_undetected"),
    ("undetected_mild", "healed_undetected", "healing_undetected_mild"),
    ("detected_mild", "detected_ill", "onset_detected"),
    ("detected_mild", "healed_detected", "healing_detected_mild"),
    ("undetected_ill", "detected_ill", "detection_ill"),
    ("undetected_ill", "critical", "worsening_undetected"),
    ("undetected_ill", "healed_undetected", "healing_undetected_ill"),
    ("detected_ill", "critical", "worsening_detected"),
    ("detected_ill", "healed_detected", "healing_detected_ill"),
    ("critical", "healed_detected", "healing_critical"),
    ("critical", "deceased", "death_critical"),
)

SIDARTHE = Model(
    "SIDARTHE",
    _STATES,
    _PARAMETERS,
    [Flow(source, target, f"{rate} * {source}") for source, target, rate in _MOVES],
    [_FORCE],
    series={
        "cases": ("detected_mild", "detected_ill", "critical", "healed_detected", "deceased"),
        "active": ("detected_mild", "detected_ill", "critical"),
        "outside_icu": ("detected_mild", "detected_ill"),
        "icu": ("critical",),
        "dead": ("deceased",),
        "recovered": ("healed_detected",),
    },
)
"""Nine states and thirteen flows, in persons and days."""
