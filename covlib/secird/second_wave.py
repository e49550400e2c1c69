"""The worked example of the `own_data` chapter: an Italian area from September 2020."""

import numpy as np
import pandas as pd

from covlib.datasets.bulletin import load_bulletin
from covlib.datasets.reporting import add_reporting_noise
from covlib.dates import Day, as_day
from covlib.errors import InputError
from covlib.secird.areas import published_area
from covlib.secird.model import SECIRD
from covlib.secird.sample import ESTIMATES, stored_outbreak
from covlib.secird.windows import WindowFit

REGION, START, END = "Lombardia", "2020-09-01", "2021-01-31"
_SEED = 2021


def true_second_wave(region: str = REGION) -> WindowFit:
    """The outbreak behind the sample: our stored fit to Lombardia's second wave.

    Parameters
    ----------
    region : str
        The area to whose population it is scaled.

    Returns
    -------
    WindowFit
        Its `trajectory` and `rt` are the truth that an estimate from the sample should find.
    """
    steps = pd.read_csv(ESTIMATES / "own_data_windows.csv", index_col=0, parse_dates=True)
    shares = pd.read_csv(ESTIMATES / "own_data_first_state.csv", index_col=0)["share"]
    population = published_area(region).population
    return stored_outbreak(steps.assign(population=population), shares * population, 1.0, END)


def load_second_wave(
    region: str = REGION, start: Day = START, end: Day = END, data: str = "real"
) -> pd.DataFrame:
    """Load an area's counts for the second wave.

    Parameters
    ----------
    region : str
        An area of the bulletin.
    start, end : str or date
        The first and last day.
    data : {"real", "sample"}
        The bulletin, or `true_second_wave` seen through reporting noise.

    Returns
    -------
    pandas.DataFrame
        `home`, `ward`, `icu` and `dead` by date.
    """
    first, last = as_day(start, "start"), as_day(end, "end")
    if data == "sample":
        truth = true_second_wave(region).trajectory
        counts = add_reporting_noise(truth, np.random.default_rng(_SEED))
    else:
        counts = load_bulletin(region, last, data)[list(SECIRD.series)]
    if counts[first:last].empty:
        raise InputError(f"The {data} data have no days from {first.date()} to {last.date()}.")
    return counts[first:last]
