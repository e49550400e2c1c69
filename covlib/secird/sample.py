"""The simulated stand-in for the bulletin: our fitted outbreaks, seen through seeded noise."""

import numpy as np
import pandas as pd

from covlib.datasets.areas import PAPER_END, published_areas
from covlib.datasets.reporting import add_reporting_noise
from covlib.files import PROJECT
from covlib.secird.areas import published_area
from covlib.secird.model import INCUBATION_DAYS, SECIRD
from covlib.secird.windows import WindowFit

ESTIMATES = PROJECT / "data" / "estimates"
_SEED = 2020


def stored_outbreak(steps: pd.DataFrame, seed: pd.Series, lead: float, last_day: str) -> WindowFit:
    """Rebuild a fit from its parameters in `data/estimates`.

    Parameters
    ----------
    steps : pandas.DataFrame
        The parameters by date. Those that it lacks take the model's defaults.
    seed, lead : pandas.Series, float
        As in `WindowFit`.
    last_day : str
        To which the last step runs on.

    Returns
    -------
    WindowFit
        With no misfit, since it is the truth.
    """
    parameters = pd.DataFrame(SECIRD.parameter_array(steps), steps.index, SECIRD.parameter_names)
    days = pd.date_range(steps.index[0], last_day, name="date")
    return WindowFit(SECIRD, seed, lead, parameters, pd.Series(0.0, steps.index), days)


def true_outbreaks() -> dict[str, WindowFit]:
    """Give the outbreak behind each area's sample: the paper's fit, as last stored.

    Returns
    -------
    dict of str to WindowFit
        By area. Italy has none, because its sample is the sum of the others.
    """
    frozen = pd.read_csv(ESTIMATES / "secird_frozen.csv", index_col="region")
    steps = pd.read_csv(ESTIMATES / "secird_windows.csv", index_col=[0, 1], parse_dates=["date"])
    outbreaks = {}
    for region in published_areas().index.drop("Italy"):
        area = published_area(region)
        fitted = steps.loc[region].assign(**frozen.loc[region])
        given = fitted.assign(population=area.population, undetected=area.undetected)
        outbreaks[region] = stored_outbreak(given, area.seed(SECIRD), INCUBATION_DAYS, PAPER_END)
    return outbreaks


def simulated_bulletin() -> pd.DataFrame:
    """Simulate a bulletin, by adding reporting noise to the `true_outbreaks`.

    `load_bulletin` describes the result.

    Returns
    -------
    pandas.DataFrame
        The bulletin's columns by region and date, to the end of the SECIRD fits.
    """
    rng = np.random.default_rng(_SEED)
    testing = pd.read_csv(ESTIMATES / "rt_crossings.csv", index_col="region")
    tables = {}
    for region, outbreak in true_outbreaks().items():
        truth = outbreak.trajectory.assign(recovered=outbreak.states["recovered_detected"])
        table = add_reporting_noise(truth.assign(cases=truth.sum(axis=1)), rng)
        table["cases"] = table["cases"].clip(lower=1)  # day 0 is the day of the first case
        table["new_cases"] = np.diff(table["cases"], prepend=0)
        swabs = table["cases"] * testing.loc[region, "swabs_per_case"]
        tables[region] = table.assign(swabs=swabs.round().astype(int))
    return pd.concat(tables, names=["region", "date"]).sort_index()
