"""From a user's file or table to a fit, in one call."""

import warnings

from covlib.datasets.areas import population_of
from covlib.reading.counts import Counts, read_counts
from covlib.reading.spreadsheet import Source
from covlib.secird.any_wave import UNDETECTED, WaveFit, fit_wave
from covlib.secird.diagnostics import cautions


def fit_counts(
    counts: Counts | Source,
    population: float | None = None,
    *,
    undetected: float = UNDETECTED,
    window: int | None = None,
    force: bool = False,
) -> WaveFit:
    """Fit the SECIRD model to your own counts, in a window that moves a day at a time.

    Parameters
    ----------
    counts : Counts, path or pandas.DataFrame
        What `read_counts` gave, or anything that it reads. It needs cases, occupied beds or deaths.
    population : float, optional
        Residents, in persons. Only an area of Italy's bulletin can do without.
    undetected : float
        The share of infections that are never detected, from 0.4 to below 1. It is assumed, not
        estimated.
    window : int, optional
        Days in each window. By default it is suited to the series.
    force : bool
        Whether to fit a column that the checks refuse.

    Returns
    -------
    WaveFit
        With `rt`, `trajectory`, `parameters`, `errors` and `plot()`.

    Warns
    -----
    UserWarning
        For each doubt about the counts or the fit.

    Examples
    --------
    >>> import covlib
    >>> bulletin = covlib.load_bulletin("Veneto", end="2020-05-15", data="sample")
    >>> counts = bulletin.loc["2020-03-10":, ["home", "ward", "icu", "dead"]]
    >>> fit = covlib.fit_counts(counts, population=4_900_000)
    >>> bool(fit.rt["2020-03-12"] > 1 > fit.rt["2020-05-01"])
    True
    """
    if not isinstance(counts, Counts):
        counts = read_counts(counts)
        for caution in counts.cautions:
            warnings.warn(caution, stacklevel=2)
    counts.refuse_if_blocked(force)
    fit = fit_wave(counts.table, population_of(counts.name, population), undetected, window)
    for caution in cautions(fit):
        warnings.warn(caution, stacklevel=2)
    return fit
