"""The daily bulletin of the Dipartimento della Protezione Civile."""

from functools import cache

import pandas as pd

from covlib.datasets.areas import PAPER_END, region_name
from covlib.datasets.sources import choose_or_warn, fetch
from covlib.dates import Day, as_day
from covlib.errors import InputError

COLUMNS = {
    "isolamento_domiciliare": "home",
    "ricoverati_con_sintomi": "ward",
    "terapia_intensiva": "icu",
    "deceduti": "dead",
    "dimessi_guariti": "recovered",
    "totale_casi": "cases",
    "nuovi_positivi": "new_cases",
    "tamponi": "swabs",
}


def load_bulletin(region: str, end: Day | None = PAPER_END, data: str = "auto") -> pd.DataFrame:
    """Load one area's daily COVID-19 counts, as the bulletin published them.

    The sample replays each area's fitted SECIRD model to 23 July 2020. Occupancy gets counting
    noise plus a 3% error, running totals run a little ahead or behind, and errors linger from day
    to day (correlation 0.7). Cases and recoveries are the model's own, so they exceed the real
    ones. Swabs are a fixed multiple of cases.

    Parameters
    ----------
    region : str
        An area of the bulletin, or "Italy" for the sum of all 21.
    end : str, date or None
        The last day. The default is the SECIRD paper's, and None takes all there are.
    data : {"auto", "real", "sample"}
        Where the real file cannot be had, "auto" warns and gives the simulated sample, and "real"
        fails.

    Returns
    -------
    pandas.DataFrame
        By date, from the first case, with nothing repaired. `home`, `ward` and `icu` are the people
        there on that day. `dead`, `recovered`, `cases` and `swabs` are running totals, and
        `new_cases` is that day's. `attrs["simulated"]` tells whether it is the sample.

    Examples
    --------
    >>> import covlib
    >>> counts = covlib.load_bulletin("veneto", end="2020-03-31", data="sample")
    >>> counts.index[-1].date(), counts.attrs["simulated"]
    (datetime.date(2020, 3, 31), True)
    """
    name = region_name(region)
    data = choose_or_warn(data, ["bulletin"])
    regions = _regions(data)
    counts = regions.groupby("date").sum() if name == "Italy" else regions.loc[name]
    since_first_case = (counts["cases"] > 0).cummax()
    counts = counts[since_first_case]
    first, last = counts.index[[0, -1]]
    until = last if end is None else as_day(end, "end")
    if not first <= until <= last:
        raise InputError(
            f"The end date {until:%Y-%m-%d} is outside the {data} data for {name}, "
            f"which run from {first:%Y-%m-%d} to {last:%Y-%m-%d}."
        )
    counts = counts.loc[:until].asfreq("D")  # marked as daily, which spares every fit a check
    counts.attrs["simulated"] = data == "sample"
    return counts


@cache
def _regions(data: str) -> pd.DataFrame:
    if data == "sample":
        from covlib.secird.sample import simulated_bulletin

        return simulated_bulletin()
    wanted = {"denominazione_regione": "region", "data": "date", **COLUMNS}
    table = pd.read_csv(fetch("bulletin"), usecols=list(wanted)).rename(columns=wanted)
    table["date"] = pd.to_datetime(table["date"].str[:10])  # the hour varies and means nothing
    return table.set_index(["region", "date"]).sort_index()[list(COLUMNS.values())]
