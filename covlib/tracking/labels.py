"""Series, numbers and probabilities as a table, a figure or a sentence spells them."""

import pandas as pd

from covlib.tracking.assumptions import SERIES, STAYS

_SHOWN_FIRST = ("ward", "icu", "hospital", "admissions", "icu_admissions", "deaths")
LABELS = {name: SERIES[name].label for name in (*_SHOWN_FIRST, *SERIES)}  # in the order of a table


def label(target: str) -> str:
    """A target as a table or an axis names it."""
    if target == "rate":
        return "Weekly rate"
    return LABELS[target] + ("" if target in STAYS else " a week")


def noun(target: str) -> str:
    """Likewise, in the middle of a sentence."""
    words = label(target)
    return words if words.startswith("ICU") else words.lower()


def percent(chance: float) -> str:
    """A probability that never claims certainty."""
    return "under 1%" if chance < 0.01 else "over 99%" if chance > 0.99 else f"{chance:.0%}"


def about(count: float, target: str = "") -> str:
    """A forecast to three figures, since it knows no more. Only a rate has decimals."""
    rounded = float(f"{count:.3g}")
    return f"{rounded:,.10g}" if target == "rate" else f"{rounded:,.0f}"


def short_date(day: pd.Timestamp) -> str:
    """Such as "8 Mar"."""
    return f"{day.day} {day.month_name()[:3]}"
