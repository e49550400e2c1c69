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
    """Fit what `read_counts` gave, or would give. Each doubt is raised as a warning."""
    if not isinstance(counts, Counts):
        counts = read_counts(counts)
        for note in counts.notes:
            warnings.warn(note, stacklevel=2)
    if not force:
        counts.refuse_if_blocked()
    fit = fit_wave(counts.table, population_of(counts.name, population), undetected, window)
    for caution in cautions(fit):
        warnings.warn(caution, stacklevel=2)
    return fit
