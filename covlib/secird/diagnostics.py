"""Where a fit to a user's counts should not be believed, in words and as marks on its Rt."""

from collections.abc import Iterator

import pandas as pd

from covlib.reading.anomalies import doubtful_reports
from covlib.secird.any_wave import (
    EXHAUSTED,
    FEW_CASES,  # noqa: F401 (released under this module's name)
    MARKS,
    SHARES,
    STAGES,
    TOTALS,
    WaveFit,
    free_bounds,
    long_pauses,
)
from covlib.secird.model import SECIRD

POOR_FIT_PCT = 5.0  # of a series' peak; sound fits to real waves miss by 1 or 2
_SMALLEST_MISS = 2  # persons; less is rounding, however small the series
_ON_BOUND, _OFTEN = 0.99, 0.25  # of a bound; and of the days, since a sound fit touches it on a few
_DEPLETED = 0.5  # the susceptible share at which a lack of people alone has halved Rt


def susceptible_share(fit: WaveFit) -> pd.Series:
    """The share of the population that the model has not yet infected.

    Parameters
    ----------
    fit : WaveFit
        The result of `fit_wave` or `fit_counts`.

    Returns
    -------
    pandas.Series
        From 0 to 1, by date.
    """
    return 1 - fit.infected


def rt_marks(fit: WaveFit) -> pd.DataFrame:
    """The reasons not to trust each window's Rt.

    Parameters
    ----------
    fit : WaveFit
        The result of `fit_wave` or `fit_counts`.

    Returns
    -------
    pandas.DataFrame
        By a window's first day, a column of true or false for each of the `MARKS`.
    """
    return fit.marks


def cautions(fit: WaveFit) -> list[str]:
    """Say what a reader of a fit must be told.

    Parameters
    ----------
    fit : WaveFit
        The result of `fit_wave` or `fit_counts`.

    Returns
    -------
    list of str
        Whole sentences, the gravest first.
    """
    kinds = (_depletion, _poor_series, _marked_days, _late_series, _undetermined)
    return [caution for kind in kinds for caution in kind(fit)]


def _depletion(fit: WaveFit) -> Iterator[str]:
    left = susceptible_share(fit)
    undetected, population = fit.parameters[["undetected", "population"]].iloc[0]
    advice = (
        f"Lower --undetected (now {undetected:g}, at least 0.4), check --population (now "
        f"{population:,.0f}), or fit a shorter period with --start and --end."
    )
    if left.min() < EXHAUSTED:
        yield (
            f"The model runs out of susceptibles: by {(left < EXHAUSTED).idxmax():%Y-%m-%d} it has "
            f"infected {1 - EXHAUSTED:.0%} of the population, and the fit collapses once too few "
            f"are left to supply the cases. {advice}"
        )
    elif left.min() < _DEPLETED:
        yield (
            f"The model infects {1 - left.min():.0%} of the population, so a lack of susceptibles "
            f"drives much of its decline. If that is too many: {advice}"
        )


def _poor_series(fit: WaveFit) -> Iterator[str]:
    """A running total is judged by its rise, so that earlier waves do not flatter it."""
    for name, seen in fit.observed.items():
        size, what = (seen.max() - seen.min(), "rise") if name in TOTALS else (seen.max(), "peak")
        misses = fit.fitted[name] - seen
        error = (misses**2).mean() ** 0.5
        if error > max(size * POOR_FIT_PCT / 100, _SMALLEST_MISS):
            share = f" ({error / size:.0%} of its {what})" if size else ""
            yield (
                f"Poor fit of {name}: the typical miss is {error:,.0f} persons{share}, and the "
                f"worst is on {misses.abs().idxmax():%Y-%m-%d}. {_likely_cause(fit, name)}"
            )


def _likely_cause(fit: WaveFit, name: str) -> str:
    doubts = doubtful_reports(fit.observed[[name]])[name]
    if (steps := doubts.isin(["dump", "redefined"])).any():
        remedy = "--spread or --remove takes a dump out" if name in TOTALS else "fit one side of it"
        return f"The counts have a step on {steps.idxmax():%Y-%m-%d}: {remedy}."
    if name == "dead" and "icu" in fit.observed:
        short = fit.fitted["dead"] - fit.observed["dead"]
        highest = _ON_BOUND * SECIRD.bounds["icu_death_share"][1]
        # Too few deaths, although the share who die is on its upper bound for much of the time.
        if short.mean() < 0 and (fit.parameters["icu_death_share"] > highest).mean() > _OFTEN:
            return (
                "The model lets people die only in intensive care, and these counts have more "
                "deaths than its patients can supply."
            )
    return "Look at the counts around that day; --mask leaves days out."


def _marked_days(fit: WaveFit) -> Iterator[str]:
    for name, marked in fit.marks.items():
        if marked.any():
            days = f"{marked.sum()} of {len(marked)} days, first {marked.idxmax():%Y-%m-%d}"
            yield f"Rt is not to be trusted on {days}: {MARKS[name]}."


def _late_series(fit: WaveFit) -> Iterator[str]:
    pauses = long_pauses(fit.observed)
    for name, paused in pauses.items():
        if (paused & ~pauses.all(axis="columns")).any():
            yield (
                f"There is no report of {name} on {paused.sum()} days up to "
                f"{paused[::-1].idxmax():%Y-%m-%d}, so the fit rests on the other series there."
            )


def _undetermined(fit: WaveFit) -> Iterator[str]:
    absent = [name for name in SECIRD.series if name not in fit.observed]
    if not absent:
        return
    stages = {STAGES[name] for name in fit.observed}
    free = free_bounds(fit.observed.columns)
    held = [name for name in (*SHARES, "icu_death_rate") if name not in free]
    # Where a stage in the middle is unseen, the shares into and out of it trade off.
    between = [s for s in range(min(stages), max(stages)) if s not in stages]
    tied = sorted({SHARES[s + side] for s in between for side in (-1, 0)}, key=SHARES.index)
    text = (
        f"There is no series for {', '.join(absent)}, so the model's values for "
        f"{'it' if len(absent) == 1 else 'them'} are not determined by the data."
    )
    text += f" Held at their defaults: {', '.join(held)}." if held else ""
    text += f" Only the product of {', '.join(tied)} is determined." if tied else ""
    if min(stages) > STAGES["home"]:
        text += (
            " The number of infections rests on the held shares, and Rt is smoother and less "
            "sure of its dates, since what is seen comes long after infection."
        )
    yield text
