"""What-ifs on a fitted outbreak. A scenario is the fit with some parameters changed, not refitted.

Each is a `WindowFit` again, so it has a trajectory, an Rt and an ensemble like any other.
"""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Real

import numpy as np
import pandas as pd

from covlib.dates import Day, as_day
from covlib.engine.model import Floats
from covlib.errors import InputError
from covlib.secird.ensemble import perturb
from covlib.secird.variants import TESTING
from covlib.secird.windows import WindowFit

START_DAYS = {"early": 7, "late": 21}
"""The days from an area's first case to the paper's early and late testing."""
PACES = {"fast": 0.02, "slow": 0.005}
"""The paper's daily falls of the undetected share, as parts of its first value."""
FLOOR = 0.6
"""The undetected share below which the paper's testing does not go."""


def with_testing(
    fit: WindowFit, start: Day | int, pace: float = PACES["fast"], floor: float = FLOOR
) -> WindowFit:
    """The outbreak had testing grown from `start`, a date or a count of days after the fit's first.

    On that day and each one after it, the undetected share falls by `pace` times its fitted value,
    until it reaches `floor`. A share that is already below the floor stays as it is.
    """
    steps = fit.parameters.index
    if isinstance(start, float):
        raise InputError(f"Testing must start on a date or a whole number of days, not {start}.")
    first = (
        start if isinstance(start, int | np.integer) else (as_day(start, "start") - steps[0]).days
    )
    if not 0 <= first < len(steps):
        raise InputError(
            f"Testing cannot start on {start}: the fitted steps run from {steps[0]:%Y-%m-%d} "
            f"(day 0) to {steps[-1]:%Y-%m-%d} (day {len(steps) - 1})."
        )
    if not (isinstance(pace, Real) and 0 <= pace <= 1):
        raise InputError(f"The pace of testing must be a share from 0 to 1 a day, not {pace!r}.")
    asymptomatic = fit.parameters["asymptomatic_share"].max()
    if not (isinstance(floor, Real) and asymptomatic <= floor <= 1):
        raise InputError(
            f"A floor of {floor!r} is infeasible. It must be at most 1 and at least "
            f"{asymptomatic:g}, the share without symptoms, which the model never detects."
        )
    undetected = fit.parameters["undetected"].to_numpy()
    days_of_growth = (np.arange(len(steps)) - first + 1).clip(min=0)
    found = np.minimum(undetected * pace * days_of_growth, (undetected - floor).clip(min=0))
    model = fit.model if "newly_found" in fit.model.parameter_names else TESTING
    values = model.parameter_array({**fit.parameters, "newly_found": found})
    return replace(
        fit,
        model=model,
        seed=pd.Series(model.state_array(fit.seed), model.state_names),
        parameters=pd.DataFrame(values, steps, model.parameter_names),
    )


def burden(fit: WindowFit, members: Floats) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Hospital patients and deaths so far, by date, with a column for each set of parameters."""
    series = fit.replay(members)[:, 1:] @ fit.model.series_matrix(["ward", "icu", "dead"]).T
    ward, icu, dead = series.T
    return pd.DataFrame(ward + icu, fit.days), pd.DataFrame(dead, fit.days)


def compare(
    runs: Mapping[str, WindowFit], until: Day | None = None, draws: int = 100, seed: int = 0
) -> pd.DataFrame:
    """Peak of hospital patients and deaths by `until`, and their reductions against the first run.

    Columns marked `nominal` are of the fit itself. The others are of the ensemble's mean curve,
    as in the paper; all runs share their draws.
    """
    rows = {}
    for name, fit in runs.items():
        last = fit.days[-1] if until is None else as_day(until, "until")
        if last not in fit.days:
            raise InputError(f"Deaths cannot be read on {last:%Y-%m-%d}, which was not fitted.")
        beds, dead = (table.loc[:last] for table in burden(fit, perturb(fit, draws, seed=seed)))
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
