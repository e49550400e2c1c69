"""What-ifs on a fitted outbreak. A scenario is the fit with some parameters changed, not refitted.

Each is a `WindowFit` again, so it has a trajectory, an Rt and an ensemble like any other.
"""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral

import numpy as np
import pandas as pd

from covlib.dates import Day, as_day
from covlib.engine.model import Floats
from covlib.errors import InputError, check_number
from covlib.secird.model import WINDOW_PARAMETERS
from covlib.secird.variants import TESTING
from covlib.secird.windows import NEVER_DETECTED, WindowFit

START_DAYS = {"early": 7, "late": 21}
"""The days from an area's first case to the paper's early and late testing."""
PACES = {"fast": 0.02, "slow": 0.005}
"""The paper's daily falls of the undetected share, as parts of its first value."""
FLOOR = 0.6
"""The undetected share below which the paper's testing does not go."""
WIDEST_SPREAD = 1 / 9  # a share on its upper bound of 0.9 then reaches 1, and no more


def with_testing(
    fit: WindowFit, start: Day | int, pace: float = PACES["fast"], floor: float = FLOOR
) -> WindowFit:
    """The outbreak, not refitted, had testing begun to grow on a given day.

    On the n-th day of more testing, the share of all infections that it newly finds is

        Δ(n) = min(μ̄ · pace · n, μ̄ - floor)

    where μ̄ is the fit's undetected share. If μ̄ is below the floor already, Δ is 0.

    Parameters
    ----------
    fit : WindowFit
        The outbreak as it happened, with or without limited beds.
    start : date, str or int
        The first day of more testing (n = 1): a date, or a count of days after the fit's first.
    pace : float
        The daily fall of the undetected share, as a part of its fitted value.
    floor : float
        The undetected share at which testing stops growing.

    Returns
    -------
    WindowFit
        The scenario, with Δ as its parameter ``newly_found``.
    """
    steps = fit.parameters.index
    if isinstance(start, float):
        raise InputError(f"Testing must start on a date or a whole number of days, not {start}.")
    first = start if isinstance(start, int | Integral) else (as_day(start, "start") - steps[0]).days
    if not 0 <= first < len(steps):
        raise InputError(
            f"Testing cannot start on {start}: the fitted steps run from {steps[0]:%Y-%m-%d} "
            f"(day 0) to {steps[-1]:%Y-%m-%d} (day {len(steps) - 1})."
        )
    check_number("The daily pace of testing", pace, at_least=0, at_most=1)
    asymptomatic = fit.parameters["asymptomatic_share"].max()
    check_number("The floor", floor, at_least=asymptomatic, at_most=1, why=NEVER_DETECTED)
    undetected = fit.parameters["undetected"].to_numpy()
    days_of_growth = (np.arange(len(steps)) - first + 1).clip(min=0)
    found = np.minimum(undetected * pace * days_of_growth, (undetected - floor).clip(min=0))
    # The Capacity model has the state for the newly found already; plain SECIRD must gain it.
    model = fit.model if "newly_found" in fit.model.parameter_names else TESTING
    seed = fit.seed.reindex(model.state_names, fill_value=0.0)  # a new state starts empty
    return replace(fit, model=model, seed=seed, parameters=fit.parameters.assign(newly_found=found))


def perturb(fit: WindowFit, draws: int = 100, spread: float = 0.1, seed: int = 0) -> Floats:
    """Draw the parameters of the paper's ensemble of perturbed runs.

    Nothing is refitted, so the spread of the runs is no confidence band.

    In each step the five window parameters are drawn uniformly within ±`spread` of their fitted
    values, again and again until their product too is within ±`spread` of its own. As in the
    authors' program, only the hospital share is kept inside its bounds.

    Parameters
    ----------
    fit : WindowFit
        A fit or a scenario.
    draws : int
        The number of perturbed members.
    spread : float
        The largest change, as a part of the fitted value. The paper's is 0.1.
    seed : int
        A fit and its scenarios get the same draws from the same seed.

    Returns
    -------
    array of shape (draws + 1, steps, parameters)
        For `WindowFit.replay` or `burden`. The last member is the fit itself, the nominal run.
    """
    if not (draws >= 1 and 0 < spread <= WIDEST_SPREAD):
        raise InputError("An ensemble needs a draw, and a spread of 0 to 1/9 to keep shares ≤ 1.")
    if isinstance(seed, int) and seed < 0:
        raise InputError(f"The seed must not be negative, as {seed} is.")
    fitted = fit.parameters[list(WINDOW_PARAMETERS)].to_numpy()
    low, high = fitted * (1 - spread), fitted * (1 + spread)
    bounded = WINDOW_PARAMETERS.index("hospital_share")
    for limit in (low, high):
        limit[:, bounded] = limit[:, bounded].clip(*fit.model.bounds["hospital_share"])

    rng = np.random.default_rng(seed)
    drawn = np.empty((draws, *fitted.shape))
    # Rejection sampling. `member` and `step` list the pairs that still need a draw: at first, all.
    member, step = np.indices(drawn.shape[:2]).reshape(2, -1)
    while len(step):
        drawn[member, step] = tried = rng.uniform(low[step], high[step])
        refused = np.abs((tried / fitted[step]).prod(axis=-1) - 1) > spread
        member, step = member[refused], step[refused]

    members = np.tile(fit.parameters.to_numpy(), (draws + 1, 1, 1))
    members[:draws, :, fit.parameters.columns.get_indexer(WINDOW_PARAMETERS)] = drawn
    return members


def burden(fit: WindowFit, members: Floats) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Patients in hospital and deaths so far, for each member of an ensemble.

    Parameters
    ----------
    fit : WindowFit
        A fit or a scenario.
    members : array of shape (members, steps, parameters)
        The parameters to replay it with, as from `perturb`.

    Returns
    -------
    patients, dead : DataFrame
        A row for each date and a column for each member. Patients are ward plus intensive care.
    """
    states = fit.replay(members)[:, 1:]  # without the seed, which lies before the first day
    ward, icu, dead = (states @ fit.model.series_matrix(["ward", "icu", "dead"]).T).T
    return pd.DataFrame(ward + icu, fit.days), pd.DataFrame(dead, fit.days)


def compare(
    runs: Mapping[str, WindowFit], until: Day | None = None, draws: int = 100, seed: int = 0
) -> pd.DataFrame:
    """The peak in hospital and the deaths of each run, and how far they lie below the first's.

    Parameters
    ----------
    runs : mapping of str to WindowFit
        The baseline first, and then its scenarios.
    until : date or str, optional
        The day on which the dead are counted. By default, the last that was fitted.
    draws, seed : int
        The size and seed of the ensemble of `perturb`. All runs share their draws.

    Returns
    -------
    DataFrame
        A row for each run: ``peak_beds``, ``deaths``, ``deaths_sd``, ``peak_reduction_pct`` and
        ``death_reduction_pct``. These are of the ensemble's mean curve, as in the paper. The
        columns with ``nominal`` in their names give the same for the unperturbed run.
    """
    rows = {}
    for name, fit in runs.items():
        last = fit.days[-1] if until is None else as_day(until, "until")
        if last not in fit.days:
            raise InputError(f"Deaths cannot be read on {last:%Y-%m-%d}, which was not fitted.")
        beds, dead = (table.loc[:last] for table in burden(fit, perturb(fit, draws, seed=seed)))
        # Each column is a member of the ensemble, and the last is the nominal run.
        rows[name] = {
            "peak_beds": beds.mean(axis="columns").max(),
            "deaths": dead.iloc[-1].mean(),
            "deaths_sd": dead.iloc[-1].std(),
            "peak_beds_nominal": beds.iloc[:, -1].max(),
            "deaths_nominal": dead.iloc[-1, -1],
        }
    table = pd.DataFrame(rows).T.rename_axis("scenario")
    for kind in ("", "_nominal"):
        for outcome, column in (("peak", "peak_beds"), ("death", "deaths")):
            values = table[column + kind]
            # Rounded, so that a scenario that changes nothing cuts 0 and not -1e-14.
            cut = (100 * (1 - values / values.iloc[0])).round(9) + 0.0
            table[f"{outcome}_reduction{kind}_pct"] = cut
    return table
