"""The SIAT³HE model of Polver et al. (2021), doi:10.1016/j.ifacol.2021.10.266, and its series.

The flows are the paper's equation 2, in persons. It prints no rates and no bounds: these are ours.
"""

from dataclasses import dataclass, replace

from covlib.engine.model import Flow, Model, Parameter, State

_STATES = (
    State("susceptible", "S", "never infected", False, (0, 2)),
    State("infectious", "I", "infectious, no symptoms yet", True, (1.1, 2)),
    State("ailing", "A", "infectious, mildly ill", True, (2, 2)),
    State("grave_at_home", "T_n", "gravely ill at home", False, (2.7, 3.3)),
    State("ward", "T_{d1}", "on a hospital ward", False, (4.4, 2)),
    State("icu", "T_{d2}", "in intensive care", False, (5.6, 2)),
    State("healed", "H", "healed", False, (3, 0.2)),
    State("dead", "E", "dead", False, (5, 3.3)),
)


def _rate(name: str, symbol: str, meaning: str, low: float, high: float) -> Parameter:
    return Parameter(name, symbol, meaning, "1/day", None, (low, high), "our bounds")


_PARAMETERS = (
    _rate("transmission", r"\beta_1", "transmission without symptoms", 0.01, 1.5),
    Parameter("ailing_transmission", r"\beta_2", "transmission with mild symptoms", "1/day",
              source=r"1% to 100% of $\beta_1$"),
    _rate("onset_rate", r"\delta", "onset of symptoms", 1 / 14, 1 / 3),
    _rate("silent_recovery_rate", r"\gamma_1", "recovery without symptoms", 1 / 36, 1 / 4),
    _rate("mild_recovery_rate", r"\gamma_2", "recovery from mild illness", 1 / 36, 1 / 4),
    _rate("home_recovery_rate", r"\gamma_3", "recovery from grave illness at home", 1 / 36, 1 / 7),
    _rate("ward_recovery_rate", r"\gamma_4", "recovery on a ward", 1 / 40, 1 / 4),
    _rate("icu_recovery_rate", r"\gamma_5", "recovery in intensive care", 1 / 60, 1 / 7),
    _rate("worsening_rate", r"\epsilon_1", "worsening without a bed", 1e-4, 0.2),
    _rate("admission_rate", r"\epsilon_2", "admission to a ward", 1e-4, 0.2),
    _rate("icu_transfer_rate", r"\epsilon_3", "transfer to intensive care", 0.002, 0.05),
    _rate("home_death_rate", r"\nu_1", "death at home", 0.01, 0.3),
    Parameter("ward_death_rate", r"\nu_2", "death on a ward", "1/day",
              source=r"5% to 100% of $\nu_3$"),
    _rate("icu_death_rate", r"\nu_3", "death in intensive care", 0.01, 0.15),
    Parameter("population", "N", "population", "persons", source="given"),
)  # fmt: skip

# The paper's two inequalities: a rate, the rate it may not exceed, and our bounds on their ratio.
CAPPED_RATES = {
    "ailing_transmission": ("transmission", (0.01, 1.0)),
    "ward_death_rate": ("icu_death_rate", (0.05, 1.0)),
}

_FORCE = "(transmission * infectious + ailing_transmission * ailing) / population"
_COUNTED_FLOWS = {
    "infections": Flow("susceptible", "infectious", f"susceptible * {_FORCE}"),
    "onsets": Flow("infectious", "ailing", "onset_rate * infectious"),
    "admissions": Flow("ailing", "ward", "admission_rate * ailing"),
    "icu_admissions": Flow("ward", "icu", "icu_transfer_rate * ward"),
    "home_deaths": Flow("grave_at_home", "dead", "home_death_rate * grave_at_home"),
}
_FLOWS = (
    *_COUNTED_FLOWS.values(),
    Flow("ailing", "grave_at_home", "worsening_rate * ailing"),
    Flow("infectious", "healed", "silent_recovery_rate * infectious"),
    Flow("ailing", "healed", "mild_recovery_rate * ailing"),
    Flow("grave_at_home", "healed", "home_recovery_rate * grave_at_home"),
    Flow("ward", "healed", "ward_recovery_rate * ward"),
    Flow("icu", "healed", "icu_recovery_rate * icu"),
    Flow("ward", "dead", "ward_death_rate * ward"),
    Flow("icu", "dead", "icu_death_rate * icu"),
)

SIAT3HE = Model("SIAT³HE", _STATES, _PARAMETERS, _FLOWS)
"""The model of Polver et al. (2021), in persons, with our bounds on its rates."""

# The same model with running totals, since most of the data count arrivals and not occupants.
COUNTING_SIAT3HE = replace(
    SIAT3HE,
    states=(*_STATES, *map(State, _COUNTED_FLOWS)),
    flows=(*_FLOWS, *(Flow(None, name, flow.rate) for name, flow in _COUNTED_FLOWS.items())),
)


@dataclass(frozen=True)
class Measure:
    """How a series enters the objective: the model's `state` that it counts, and its `weight`."""

    state: str
    weight: float = 1.0
    daily: bool = True  # the state's increase in a day, not its level
    scaled: bool = False  # only proportional to the model's, by a factor that is fitted


# Each series' symbol in the paper, its title, and how it is measured.
_SERIES = {
    "infections": ("Iin", "Infections, later admitted", Measure("infections", 0.25, scaled=True)),
    "onsets": ("Ain", "Onsets, later admitted", Measure("onsets", 0.25, scaled=True)),
    "admissions": ("Td1in", "Admissions a day", Measure("admissions")),
    "ward": ("Td1", "On a ward", Measure("ward", daily=False)),
    "icu_admissions": ("Td2in", "Into intensive care a day", Measure("icu_admissions")),
    "icu": ("Td2", "In intensive care", Measure("icu", daily=False)),
    "deaths": ("Ein", "Deaths a day", Measure("dead")),
    "home_oxygen": (
        "Tn",
        "On oxygen at home",
        Measure("grave_at_home", 0.5, daily=False, scaled=True),
    ),
    "home_deaths": ("", "Deaths at home a day", Measure("home_deaths", 0.5)),
}
MEASURES = {name: measure for name, (_, _, measure) in _SERIES.items()}
"""The paper's eight series with its weights, then our public substitute for the last of them."""
SYMBOLS = {name: symbol for name, (symbol, _, _) in _SERIES.items() if symbol}
"""Each of the paper's series and its symbol there, which serves as a header too."""
TITLES = {name: title for name, (_, title, _) in _SERIES.items()}
"""What each series is called in figures and tables."""
