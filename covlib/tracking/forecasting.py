"""Four weeks ahead from any counts: the steps from a file to each region's forecast.

1. Each region's counts are read, with all their versions.
2. For a winter disease, past winters forecast the weeks and regions where they have earned it.
3. The curve of infections forecasts all the others.

A forecast is made from the last day, and from each seventh day before it, knowing only what was
known then. Those earlier ones are the *backtest*, which gives the track record. Beds are forecast
for the day, and the other targets for the week that ends on it. ``hospital`` is forecast whenever
``ward`` and ``icu`` are.

A forecast gets a caution if it passes 10 times any count so far, or if its first week is a factor
of 3 from the last count, with 10 added to both.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from covlib.errors import check_names
from covlib.reading.counts import Counts
from covlib.tracking.assumptions import Assumptions, disease_named
from covlib.tracking.banded import one_thread
from covlib.tracking.choice import use_past_winters
from covlib.tracking.delays import DurationByRole
from covlib.tracking.forecasts import (
    SHORTEST_RECORD,
    Capacities,
    Forecast,
    RegionalForecasts,
    capacities,
)
from covlib.tracking.history import History
from covlib.tracking.labels import LABELS, about
from covlib.tracking.outlook import Forecaster
from covlib.tracking.regions import AnyCounts, Jobs, each_region, readers_of
from covlib.tracking.reports import TooFewCountsError

METHODS = ("auto", "curve", "seasonal")
_BEYOND = 10  # times the largest count: nothing in the counts can vouch for such a forecast
_BREAK, _SMALL = 3, 10  # times the last count, once so many persons are added to both
# The last report is worth a caution if it lowers next week's median by 15%, beyond chance.
_LOWERED, _BEYOND_CHANCE = 0.85, 4  # a ratio, and standard deviations of a Poisson count


def forecast(
    counts: AnyCounts,
    *,
    disease: str | None = None,
    capacity: Capacities = None,
    method: str = "auto",
    delays: DurationByRole = None,
    stays: DurationByRole = None,
    force: bool = False,
    **reading: Any,
) -> Forecast | RegionalForecasts:
    """Forecast beds, admissions, deaths, cases or a rate for four weeks, with a track record.

    Parameters
    ----------
    counts : path, pandas.DataFrame or Counts, or a mapping of them by region
        Daily or weekly, with or without gaps and versions.
    disease : {"covid", "influenza", "rsv", "measles"}, optional
        It sets the delays and, for influenza and RSV, lets past winters and the other regions
        inform the forecast. The default is COVID-19.
    capacity : mapping, optional
        Such as `{"icu": 120}`. The answer then starts with when that is likely to be reached.
    method : {"auto", "curve", "seasonal"}
        "curve" never uses past winters. "seasonal" uses them wherever it can, earned or not.
    delays, stays : mapping, optional
        By series, days from infection to a report and in a bed, as for `estimate_rt`.
    force : bool
        Use a column that the reader's checks refuse.
    **reading
        For `read_counts`. `region` may also be a list, or "all".

    Returns
    -------
    Forecast or RegionalForecasts
        The second for several regions.

    Examples
    --------
    >>> import covlib, pandas as pd
    >>> weeks = pd.date_range("2025-09-06", periods=10, freq="7D")
    >>> counts = pd.DataFrame({"admissions": [round(200 * 1.3**n) for n in range(10)]}, weeks)
    >>> outlook = covlib.forecast(counts, disease="influenza")
    >>> outlook.table.index.tolist()
    [('admissions', 1), ('admissions', 2), ('admissions', 3), ('admissions', 4)]
    >>> bool(outlook.chance_above("admissions", 2500).iloc[-1] > 0.5)
    True
    """
    assumed, limits = Assumptions(disease, delays=delays, stays=stays), capacities(capacity)
    check_names("method", [method], METHODS)
    readers, several = readers_of(counts, force, reading)
    results = forecast_regions(readers, assumed, limits, method, each_region)
    return results if several else results.first


@one_thread
def forecast_regions(
    readers: Jobs[Counts], assumed: Assumptions, capacity: dict, method: str, each: Callable
) -> RegionalForecasts:
    """Forecast every region.

    Parameters
    ----------
    readers : mapping of str to callable
        Each gives one region's counts.
    assumed : Assumptions
        The disease and the durations.
    capacity, method
        As for `forecast`, but already checked.
    each : callable
        `each_region`, or the command's, which does the jobs in several processes.

    Returns
    -------
    RegionalForecasts
    """
    left_out: dict[str, str] = {}
    jobs: Jobs = {name: partial(Forecaster, read, assumed) for name, read in readers.items()}
    regions = each(jobs, left_out)
    if method == "seasonal" or (method == "auto" and disease_named(assumed.disease).seasonal):
        use_past_winters(regions, forced=method == "seasonal")
    jobs = {name: partial(_finish, region, capacity) for name, region in regions.items()}
    return RegionalForecasts(each(jobs, left_out), left_out)


@one_thread
def _finish(region: Forecaster, capacity: dict[str, float]) -> Forecast:
    """Add the curve's forecasts and the flat baseline's, and say what is doubtful about them."""
    history, spread = region.history, region.spread
    # Weeks that were first published long afterwards would flatter a record in real time.
    on_time = np.array([history.in_real_time(origin) for origin in history.origins])
    real_time = history.has_versions and bool(on_time.sum() > SHORTEST_RECORD)
    region.fill(wanted=on_time | (not real_time))
    made = pd.DataFrame(~np.isnan(spread.centres[..., 0]), columns=history.names)
    if not made.iloc[-1].any():
        raise TooFewCountsError(
            f"No forecast can be made from {history.dates[-1]:%Y-%m-%d}: the weeks before it "
            "have too few reports, or zeros that look like none. End the counts sooner with "
            "--end DATE or, if the zeros are counts, give --zeros real."
        )
    targets = [name for name in LABELS if name in made and made[name].any()]
    spread.keep([history.names.index(name) for name in targets])
    values = history.weekly_values(history.totals(late=None))
    daily = pd.DataFrame(values.T, history.dates, list(history.names))[targets]
    result = Forecast(
        name=history.name,
        daily=daily,
        observed=daily.iloc[history.origins - history.first],
        spread=spread,
        timings={name: history.assumed.timings[name] for name in region.fitted},
        cautions=[*history.cautions, *history.assumed.unused(region.fitted)],
        real_time=real_time,
        disease=history.assumed.disease,
        capacity=capacity,
        notes=history.notes,
    )
    for target, limit in capacity.items():
        result.chance_above(target, limit)  # refuses a target that has no forecast
    result.cautions.extend(line for name in targets for line in _cautions(result, name, history))
    return result


def _cautions(result: Forecast, name: str, history: History) -> Iterator[str]:
    """Why a target's forecast is missing, cannot be scored, or is not to be trusted."""
    if name in result.timings and name not in result.targets:
        yield f"There is no forecast of {name}, which has too few recent reports."
    if name in result.targets and result.daily[name].isna().all():
        yield f"The reports of {name} are not a week apart, so its forecast cannot be scored."

    place, spread = result.observed.columns.get_loc(name), result.spread
    one = 1 / spread.persons[-1, place]  # a person, in the units of the series
    last, next_week = spread.completed[-1, place], spread.centres[-1, place, 0]
    # Last week's forecast for the same day is the forecast without the last week.
    without = spread.centres[-2, place, 1]
    lowered = next_week < min(_LOWERED * without, without - _BEYOND_CHANCE * np.sqrt(without * one))
    if spread.centres[-1, place].max() > _BEYOND * (result.daily[name].max() + one):
        yield (
            f"The forecast of {name} rises to over {_BEYOND} times any count so far. Nothing in "
            "these counts can vouch for that."
        )
    elif abs(np.log((next_week + _SMALL * one) / (last + _SMALL * one))) > np.log(_BREAK):
        yield (
            f"The forecast of {name} goes from {about(last, name)} to {about(next_week, name)} "
            "in a week. Look for a dump or a correction at the end, or a delay that does not fit."
        )
    elif lowered and (doubt := history.doubt_of_last_week()):
        yield (
            f"The forecast of {name} rests on the last report, which {doubt}. Without that week, "
            f"next week's median is {about(without, name)}, not {about(next_week, name)}."
        )
