"""Rebuilds the stored winters of the seasonal regression.

    python benchmarks/past_winters.py --write

They are the normal equations of a fit to ILINet, the CDC's weekly share of visits to a doctor that
are for influenza-like illness. They are estimates, from which no observed series can be had.
A test fails while they are out of date.
"""

import json
import sys

import numpy as np
import pandas as pd

from covlib.datasets.sources import fetch
from covlib.tracking.delays import Floats
from covlib.tracking.seasonal import FLOOR, LOCAL, STORED, Dates, Terms, normal_equations, ridge

_PERIOD = slice("2010-10", "2020-02")  # until COVID-19 changed who saw a doctor
_REPORTED = 0.97  # of the weeks, for an area to be used
_MEAN_COUNT = 60  # persons a week, as in a middling state's admissions


def learn_winters(weekly: Floats, dates: Dates) -> list[dict[str, Floats]]:
    """What `STORED` holds for each horizon: all that later fits need of a table of past winters.

    Parameters
    ----------
    weekly, dates
        As for `Terms`.

    Returns
    -------
    list of dict
        `gram` and `moment`, the normal equations; `spread`, the coefficients of ln(|e| + 0.01);
        `local_gram`, the mean products of its first terms; `miss`, the mean of |e| over that fit.
    """
    terms, learnt = Terms(weekly, dates), []
    for changes in terms.changes:
        rows = ~np.isnan(changes)
        x, g, change = terms.mean[:, rows], terms.spread[:, rows], changes[rows]
        errors = np.zeros(len(change))
        for _ in range(3):  # the weights have settled by then
            gram, moment = normal_equations(x, change, terms.z[rows], errors)
            errors = change - ridge(gram, moment) @ x
        sizes = np.abs(errors)
        spread = np.linalg.lstsq(g.T, np.log(sizes + FLOOR))[0]
        local_gram, miss = g[LOCAL] @ g[LOCAL].T / len(sizes), np.mean(sizes / np.exp(spread @ g))
        learnt.append(
            {
                "gram": gram,
                "moment": moment,
                "spread": spread,
                "local_gram": local_gram,
                "miss": miss,
            }
        )
    return learnt


def learn_from_ilinet() -> list[dict[str, Floats]]:
    """Fit the regression to ILINet, made to look like counts of influenza itself."""
    rows = pd.read_csv(fetch("ilinet"), parse_dates=["week_start"])
    ili = rows.pivot(index="week_start", columns="region", values="unweighted_ili")[_PERIOD]
    ili = ili.loc[:, ili.notna().mean() > _REPORTED]
    # Other viruses keep such illness up all year, so most of a year's low level is taken off.
    background = ili.rolling(52, center=True, min_periods=20).quantile(0.35)
    influenza = (ili - 0.8 * background).clip(lower=0) + 0.05 * ili
    week_ends = ili.index.to_numpy("datetime64[D]") + 6
    return learn_winters((_MEAN_COUNT * influenza / influenza.mean()).to_numpy(), week_ends)


if __name__ == "__main__" and "--write" not in sys.argv:
    print(__doc__)
elif __name__ == "__main__":
    rounded = np.vectorize(lambda number: float(f"{number:.10g}"))
    STORED.write_text(
        json.dumps(learn_from_ilinet(), default=lambda array: rounded(array).tolist()) + "\n",
        encoding="utf-8",
    )
    print(f"Wrote {STORED}")
