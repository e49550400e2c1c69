"""The SECIRD model of Bandyopadhyay et al. (2022), doi:10.1038/s43856-022-00139-y.

The flows are equation 1 of the supplement. Bounds and starting values are those of the authors'
programs (github.com/arnabbandyopadhyay/COVID-19-in-Italy, commit 32eac9a).
"""

from covlib.engine.model import Definition, Flow, Model, Parameter, State

ASYMPTOMATIC_SHARE = 0.4
"""The share of infections that never have symptoms, as the paper assumes it."""
INCUBATION_DAYS = 5.2
"""The mean time from infection to symptoms, as the paper assumes it."""

# fmt: off
# Name, symbol, meaning, whether it counts as infected in Rt, and place in the diagram.
_STATES = (
    State("susceptible", "S", "never infected", False, (0, 1)),
    State("exposed", "E", "infected, not yet infectious", True, (1, 1)),
    State("presymptomatic", "C_I", "infectious, symptoms to come", True, (2, 2)),
    State("asymptomatic", "C_R", "infectious, never has symptoms", True, (2, 0)),
    State("home_worsening", "I_H", "detected, at home, will need a bed", True, (3.3, 3.6)),
    State("home_recovering", "I_R", "detected, at home, will recover there", True, (3.3, 2)),
    State("undetected_ill", "I_X", "has symptoms, never detected", True, (3.3, 0.9)),
    State("ward_worsening", "H_U", "on a ward, will need intensive care", False, (4.6, 4.4)),
    State("ward_recovering", "H_R", "on a ward, will recover", False, (4.6, 2.9)),
    State("icu_dying", "U_D", "in intensive care, will die", False, (5.9, 5)),
    State("icu_recovering", "U_R", "in intensive care, will recover", False, (5.9, 3.6)),
    State("recovered_detected", "R_Z", "recovered, was detected", False, (7, 2)),
    State("recovered_undetected", "R_X", "recovered, never detected", False, (7, 0)),
    State("deceased", "D", "dead", False, (7, 5)),
)

_WINDOW, _FIRST, _ASSUMED = "fitted in each window", "fitted to the first days", "assumed"
# Name, symbol, meaning, unit, value (or start of the search), bounds, and source.
_PARAMETERS = (
    Parameter("transmission", "R_1", "transmission rate", "1/day", 0.58, (0.001, 5), _WINDOW),
    Parameter("icu_death_rate", "R_{10}", "rate of death in intensive care", "1/day",
              0.5, (0.1, 0.9), _WINDOW),
    Parameter("hospital_share", r"\rho", "detected cases who need a bed", "share",
              0.2, (0.01, 0.9), _WINDOW),
    Parameter("icu_share", r"\vartheta", "ward patients who need intensive care", "share",
              0.2, (0.01, 0.7), _WINDOW),
    Parameter("icu_death_share", r"\delta", "intensive-care patients who die", "share",
              0.5, (0.1, 0.9), _WINDOW),
    Parameter("onset_rate", "R_3", "rate of symptom onset in carriers", "1/day",
              1 / 4.2, (1 / 4.2, 2 / 5.2), _FIRST),
    Parameter("home_recovery_rate", "R_4", "rate of recovery outside hospital", "1/day",
              1 / 10, (1 / 14, 1 / 7), _FIRST),
    Parameter("ward_recovery_rate", "R_5", "rate of recovery on a ward", "1/day",
              1 / 10, (1 / 16, 1 / 5), _FIRST),
    Parameter("admission_rate", "R_6", "rate of admission after onset", "1/day",
              1 / 5, (1 / 7, 0.9), _FIRST),
    Parameter("icu_transfer_rate", "R_7", "rate of transfer to intensive care", "1/day",
              1 / 2.5, (1 / 3.5, 1), _FIRST),
    Parameter("icu_recovery_rate", "R_8", "rate of recovery in intensive care", "1/day",
              1 / 8, (1 / 16, 1 / 3), _FIRST),
    Parameter("asymptomatic_share", r"\alpha", "infections without symptoms", "share",
              ASYMPTOMATIC_SHARE, source=_ASSUMED),
    Parameter("isolation_leak", r"\beta", "infectiousness left in home isolation", "share",
              0.05, source=_ASSUMED),
    Parameter("incubation_days", r"\tau", "time from infection to symptoms", "days",
              INCUBATION_DAYS, source=_ASSUMED),
    Parameter("undetected", r"\bar{\mu}", "infections never detected", "share",
              source="by area, from excess deaths"),
    Parameter("population", "N", "residents", "persons", source="by area, ISTAT 2019"),
)

_DEFINITIONS = (
    Definition("force",
               "transmission * (presymptomatic + asymptomatic + undetected_ill"
               " + isolation_leak * (home_worsening + home_recovering)) / population",
               r"\lambda", "force of infection"),
    Definition("detected_share",
               "(1 - undetected) / (1 - asymptomatic_share)",
               r"\mu", "share of symptomatic cases that is detected"),
    Definition("latency_rate",
               "1 / (incubation_days - 1 / onset_rate)",
               "R_2", "rate of becoming infectious"),
    Definition("clearance_rate",
               "1 / (1 / onset_rate + 1 / (2 * home_recovery_rate))",
               "R_9", "rate of recovery without symptoms"),
)

# From, to, and the people who move in a day.
_FLOWS = (
    Flow("susceptible", "exposed", "force * susceptible"),
    Flow("exposed", "presymptomatic", "(1 - asymptomatic_share) * latency_rate * exposed"),
    Flow("exposed", "asymptomatic", "asymptomatic_share * latency_rate * exposed"),
    Flow("asymptomatic", "recovered_undetected", "clearance_rate * asymptomatic"),
    Flow("presymptomatic", "undetected_ill", "(1 - detected_share) * onset_rate * presymptomatic"),
    Flow("presymptomatic", "home_recovering",
         "detected_share * (1 - hospital_share) * onset_rate * presymptomatic"),
    Flow("presymptomatic", "home_worsening",
         "detected_share * hospital_share * onset_rate * presymptomatic"),
    Flow("undetected_ill", "recovered_undetected", "home_recovery_rate * undetected_ill"),
    Flow("home_recovering", "recovered_detected", "home_recovery_rate * home_recovering"),
    Flow("home_worsening", "ward_recovering", "(1 - icu_share) * admission_rate * home_worsening"),
    Flow("home_worsening", "ward_worsening", "icu_share * admission_rate * home_worsening"),
    Flow("ward_recovering", "recovered_detected", "ward_recovery_rate * ward_recovering"),
    Flow("ward_worsening", "icu_recovering",
         "(1 - icu_death_share) * icu_transfer_rate * ward_worsening"),
    Flow("ward_worsening", "icu_dying", "icu_death_share * icu_transfer_rate * ward_worsening"),
    Flow("icu_recovering", "recovered_detected", "icu_recovery_rate * icu_recovering"),
    Flow("icu_dying", "deceased", "icu_death_rate * icu_dying"),
)
# fmt: on

WINDOW_PARAMETERS = tuple(each.name for each in _PARAMETERS if each.source == _WINDOW)
"""The paper's five behavioural parameters, which are fitted again in every window."""
FROZEN_PARAMETERS = tuple(each.name for each in _PARAMETERS if each.source == _FIRST)
"""The paper's six physiological parameters, fitted to the first days and then frozen."""

SECIRD = Model(
    "SECIRD",
    _STATES,
    _PARAMETERS,
    _FLOWS,
    _DEFINITIONS,
    series={
        "home": ("home_worsening", "home_recovering"),
        "ward": ("ward_worsening", "ward_recovering"),
        "icu": ("icu_dying", "icu_recovering"),
        "dead": ("deceased",),
    },
)
"""The paper's Reference model. Its series are `home`, `ward`, `icu` and `dead`."""
