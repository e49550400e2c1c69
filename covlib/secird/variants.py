"""The SECIRD paper's scenario models, each as what it adds to the one before."""

from dataclasses import replace

from covlib.engine.model import Definition, Flow, Parameter, State
from covlib.secird.model import SECIRD

# fmt: off
TESTING = SECIRD.extended(
    "Testing",
    states=[State("found_ill", "I_{XD}", "has symptoms, found by extra tests and isolated", True,
                  (4.6, 1.3))],
    parameters=[Parameter("newly_found", r"\Delta", "infections found only by extra tests", "share",
                          0.0, source="set by the scenario")],
    definitions=[
        Definition("force",
                   "transmission * (presymptomatic + asymptomatic + undetected_ill + isolation_leak"
                   " * (home_worsening + home_recovering + found_ill)) / population",
                   r"\lambda", "force of infection"),
        Definition("found_share",
                   "newly_found / (1 - asymptomatic_share)",
                   r"\mu_2", "share of symptomatic cases found by extra tests"),
    ],
    flows=[
        Flow("presymptomatic", "undetected_ill",
             "(1 - detected_share - found_share) * onset_rate * presymptomatic"),
        Flow("presymptomatic", "found_ill", "found_share * onset_rate * presymptomatic"),
        Flow("found_ill", "recovered_detected", "home_recovery_rate * found_ill"),
    ],
)
"""SECIRD with a state for the cases that extra tests find, and their share `newly_found`."""

# The share of patients turned away by a unit that has x patients more than beds:
#     f(x) = [1 / (1 + exp(-k x))]^10 = [(1 + tanh(k x / 2)) / 2]^10
# The supplement gives the first form. The second cannot overflow.
_GATE = "((1 + tanh(gate_steepness * ({}) / 2)) / 2) ** 10"
_HOME_RECOVERY = SECIRD.parameters[SECIRD.parameter_names.index("home_recovery_rate")]

CAPACITY = TESTING.extended(
    "Capacity",
    # Not marked as infected, because the paper's Rt leaves these few people out.
    states=[State("turned_away", "I_D", "needed a ward bed and found none", False, (3.3, 5.8))],
    parameters=[
        replace(_HOME_RECOVERY, bounds=(1 / 14, 1 / 4)),  # wider in the authors' Capacity program
        Parameter("ward_beds", r"H_\mathrm{lim}", "beds on wards", "beds",
                  source="by region and day"),
        Parameter("icu_beds", r"U_\mathrm{lim}", "beds in intensive care", "beds",
                  source="by region and day"),
        Parameter("gate_steepness", "k", "how sharply a full unit closes", "1/bed", 10.0,
                  source="assumed"),
    ],
    definitions=[
        Definition("force",
                   "transmission * (presymptomatic + asymptomatic + undetected_ill + isolation_leak"
                   " * (home_worsening + home_recovering + found_ill + turned_away)) / population",
                   r"\lambda", "force of infection"),
        Definition("ward_full",
                   _GATE.format("ward_worsening + ward_recovering - ward_beds"),
                   "f_H", "share turned away from the wards"),
        Definition("icu_full",
                   _GATE.format("icu_dying + icu_recovering - icu_beds"),
                   "f_U", "share turned away from intensive care"),
    ],
    flows=[
        Flow("home_worsening", "ward_recovering",
             "(1 - ward_full) * (1 - icu_share) * admission_rate * home_worsening"),
        Flow("home_worsening", "ward_worsening",
             "(1 - ward_full) * icu_share * admission_rate * home_worsening"),
        Flow("home_worsening", "turned_away", "ward_full * admission_rate * home_worsening"),
        Flow("turned_away", "deceased", "icu_transfer_rate * turned_away"),
        Flow("ward_worsening", "icu_recovering",
             "(1 - icu_full) * (1 - icu_death_share) * icu_transfer_rate * ward_worsening"),
        Flow("ward_worsening", "icu_dying",
             "(1 - icu_full) * icu_death_share * icu_transfer_rate * ward_worsening"),
        Flow("ward_worsening", "deceased", "icu_full * icu_transfer_rate * ward_worsening"),
    ],
    series={"home": (*SECIRD.series["home"], "turned_away")},
    stiff=True,  # a full ward relaxes thousands of times a day: see benchmarks/stiff_gate.py
)
"""The Testing model with limited beds. With `newly_found` above 0 it is the paper's TestCap."""
# fmt: on
