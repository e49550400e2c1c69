"""Series, forecasts and probabilities as people read them."""

import pandas as pd

from covlib.tracking.delays import STAYS

LABELS = {
    "ward": "Ward beds",
    "icu": "ICU beds",
    "hospital": "Hospital beds",
    "admissions": "Admissions",
    "icu_admissions": "ICU admissions",
    "deaths": "Deaths",
    "cases": "Cases",
    "active": "Active cases",
    "home": "Isolated at home",
}


def label(target: str) -> str:
    """A target as a table or an axis names it."""
    return LABELS[target] + ("" if target in STAYS else " a week")


def noun(target: str) -> str:
    """Likewise, in the middle of a sentence."""
    words = label(target)
    return words if words.startswith("ICU") else words.lower()


def percent(chance: float) -> str:
    """A probability that never claims certainty."""
    return "under 1%" if chance < 0.01 else "over 99%" if chance > 0.99 else f"{chance:.0%}"


def about(count: float) -> str:
    """A forecast to three figures, since it knows no more."""
    return f"{float(f'{count:.3g}'):,.0f}"


def short_date(day: pd.Timestamp) -> str:
    return f"{day.day} {day.month_name()[:3]}"
