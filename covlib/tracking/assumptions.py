"""What is assumed about each disease and each kind of series, and what a user puts in its place.

**Diseases.** A disease's name sets the *generation time*, which is the days from one infection to
the next, and the incubation period. It also says whether past winters may inform a forecast. The
generation time changes Rt, but no forecast.

=========  ============================  ==========  ============
Disease    Generation time, mean and sd  Incubation  Past winters
=========  ============================  ==========  ============
covid      6.6, 4.9, as in the book      5.2 (d)     No
influenza  3.2 (a), 1.6 (b)              1.4 (e)     Yes
rsv        7.5 (c), 3.75                 4.4 (e)     Yes
measles    11.7 (c), 3                   12.5 (e)    No
=========  ============================  ==========  ============

The sources are (a) `Chan et al. <https://pmc.ncbi.nlm.nih.gov/articles/PMC11370535>`_, from US
households; (b) the serial interval of Cowling et al., doi:10.1097/EDE.0b013e31819d1092; (c) the
serial intervals of Vink et al., doi:10.1093/aje/kwu209; (d) the mean that Ganyani et al. take,
doi:10.1101/2020.03.05.20031815; and (e) the medians of Lessler et al.,
doi:10.1016/S1473-3099(09)70069-6. The sds for RSV and measles are our assumptions.

**Series.** The *delay* runs from infection to a report, or to a bed, and the *stay* is the time in
that bed. Each is a Gamma distribution of days. A day's count with the mean μ has the variance
κ (μ + 0.5) + φ μ².

==============  ==================  ======  ===  =====
Series          Delay, mean and sd  Stay    κ    φ
==============  ==================  ======  ===  =====
cases, rate     8, 3                        1.5  0.04
admissions      9, 4                        1    0.02
icu_admissions  10, 4.5                     1    0.02
ward, hospital  9, 4                8, 8    0.4  0.001
icu             10, 4.5             10, 9   0.4  0.001
deaths          20, 8                       1    0.04
active, home    8, 3                14, 10  0.4  0.001
==============  ==================  ======  ===  =====

These were chosen to forecast COVID-19 in Italy up to March 2021, and are not clinical estimates.
Those of rates, admissions, ``active`` and ``home`` were not tuned. For another disease each mean
delay moves by the difference in incubation, and a shorter delay's sd shrinks in proportion. So the
time from symptoms on, and every stay, is taken to be COVID-19's: give your own if you know them.

A duration that you give needs a mean from 0.5 to 60 days, or from 1 for the generation time.
Without an sd, it keeps the default's ratio to the mean. ``ward`` and ``hospital`` follow each other
unless both are given, as do ``cases`` and ``rate``.
"""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from covlib.errors import InputError, check_names
from covlib.text import quoted
from covlib.tracking.delays import Distribution, Duration, DurationByRole, Timing, as_distribution


class Noise(NamedTuple):
    """How a series' reports scatter around their mean."""

    counting: float  # κ
    relative: float  # φ
    weekday: float = 0.3  # sd of the logarithm of a weekday's effect
    autocorrelation: float = 0.0  # of an error with the next day's


class Series(NamedTuple):
    """One kind of series, with COVID-19's durations."""

    label: str
    noise: Noise
    delay: Distribution
    stay: Distribution | None = None


class Disease(NamedTuple):
    """What a disease's name sets."""

    name: str  # as it is printed
    generation: Distribution
    incubation: float  # days from infection to symptoms
    seasonal: bool  # whether its waves come in winter


_BEDS = Noise(0.4, 0.001, weekday=0.02, autocorrelation=0.9)
SERIES = {
    "cases": Series("Cases", Noise(1.5, 0.04), Distribution(8, 3)),
    "rate": Series("Rate", Noise(1.5, 0.04), Distribution(8, 3)),
    "admissions": Series("Admissions", Noise(1, 0.02), Distribution(9, 4)),
    "icu_admissions": Series("ICU admissions", Noise(1, 0.02), Distribution(10, 4.5)),
    "ward": Series("Ward beds", _BEDS, Distribution(9, 4), Distribution(8, 8)),
    "hospital": Series("Hospital beds", _BEDS, Distribution(9, 4), Distribution(8, 8)),
    "icu": Series("ICU beds", _BEDS, Distribution(10, 4.5), Distribution(10, 9)),
    "deaths": Series("Deaths", Noise(1, 0.04), Distribution(20, 8)),
    "active": Series("Active cases", _BEDS, Distribution(8, 3), Distribution(14, 10)),
    "home": Series("Isolated at home", _BEDS, Distribution(8, 3), Distribution(14, 10)),
}
DELAYS = {name: series.delay for name, series in SERIES.items()}
STAYS = {name: series.stay for name, series in SERIES.items() if series.stay}
SERIES_OF_ROLE = {"dead": "deaths", "new_deaths": "deaths", "new_cases": "cases"}
# A duration that is given for one of these holds for the other too. Most people in hospital are
# on a ward, and a rate is mostly one of cases.
_TWINS = {"ward": "hospital", "hospital": "ward", "cases": "rate", "rate": "cases"}

DISEASES = {
    "covid": Disease("COVID-19", Distribution(6.6, 4.9), 5.2, seasonal=False),
    "influenza": Disease("influenza", Distribution(3.2, 1.6), 1.4, seasonal=True),
    "rsv": Disease("RSV", Distribution(7.5, 3.75), 4.4, seasonal=True),
    "measles": Disease("measles", Distribution(11.7, 3), 12.5, seasonal=False),
}
_OTHER_NAMES = {"flu": "influenza", "covid-19": "covid", "covid19": "covid"}


class Assumptions:
    """The durations of one run: the user's where given, else the disease's.

    Wrong ones are refused here, so make this before reading any counts.

    Parameters
    ----------
    disease, generation, delays, stays
        As for `estimate_rt`.

    Attributes
    ----------
    disease : str or None
        As it was given.
    generation : Distribution
        The generation time.
    timings : dict of str to Timing
        For every series.
    """

    def __init__(
        self,
        disease: str | None = None,
        generation: Duration | None = None,
        delays: DurationByRole = None,
        stays: DurationByRole = None,
    ) -> None:
        self.disease, usual = disease, disease_named(disease)
        # Nobody infects on their own day, so the mean is 1 at least.
        self.generation = as_distribution(generation, usual.generation, "the generation time", 1)
        longer = usual.incubation - DISEASES["covid"].incubation
        usual_delays = {
            name: Distribution(mean + longer, sd * min(1 + longer / mean, 1))
            for name, (mean, sd) in DELAYS.items()
        }
        self._given: list[tuple[str, str]] = []
        delay, stay = self._read(delays, usual_delays, "delay"), self._read(stays, STAYS, "stay")
        self.timings = {name: Timing(delay[name], stay.get(name)) for name in SERIES}

    def unused(self, fitted: tuple[str, ...]) -> list[str]:
        """A caution for each duration that was given for a series that is not `fitted`."""
        return [
            f"The {what} of {name} has no effect: no such series is fitted."
            for what, name in self._given
            if name not in fitted and _TWINS.get(name) not in fitted
        ]

    def _read(self, given: DurationByRole, usual: dict, what: str) -> dict[str, Distribution]:
        durations = {}
        for name, days in by_role(given, "ward=9,4").items():
            check_names(f"series for a {what}:", [name], usual)
            durations[name] = as_distribution(days, usual[name], f"the {what} of {name}")
            self._given.append((what, name))
        twins = {_TWINS[name]: days for name, days in durations.items() if name in _TWINS}
        return usual | twins | durations


def disease_named(name: str | None) -> Disease:
    """The entry of `DISEASES` for a name in any letter case. None or "" is COVID-19."""
    key = str(name or "covid").strip().lower()
    key = _OTHER_NAMES.get(key, key)
    check_names("disease", [key], DISEASES)
    return DISEASES[key]


def assumed_disease(name: str | None) -> str:
    """A sentence that names the disease, and says so if it is only the default."""
    default = "" if name else ", the default (--disease sets another)"
    return f"Disease assumed: {disease_named(name).name}{default}."


def assumed_timings(used: Mapping[str, Timing]) -> str:
    """A sentence that lists the timing of each series."""
    each = "; ".join(f"{name} {timing}" for name, timing in used.items())
    return f"Days from infection (mean ± sd): {each}."


def by_role(given: object, example: str) -> dict[str, Duration]:
    """Values by series, from a mapping or from entries like the `example`, `cases=5,2`.

    Entries come in a list, or with spaces between them.
    """
    pairs: Iterable
    if isinstance(given, Mapping):
        pairs = given.items()
    else:
        entries = given if isinstance(given, list | tuple) else str(given or "").split()
        if wrong := [entry for entry in entries if "=" not in str(entry)]:
            raise InputError(f"Name the series too, as in {example}, not {quoted(wrong[0])}.")
        pairs = [entry.split("=", 1) for entry in entries]
    values: dict[str, Duration] = {}
    for role, value in pairs:
        name = SERIES_OF_ROLE.get(key := str(role).strip().lower(), key)
        if str(earlier := values.setdefault(name, value)) != str(value):
            twice = f"{quoted(name)} is given twice, as {quoted(earlier)} and {quoted(value)}."
            raise InputError(f"{twice} Give one value for each series.")
    return values
