"""A still plot of "Your region", as the JSON values that book/_static/explorer.js draws."""

from typing import Any

import pandas as pd

from covlib.datasets.areas import LOCKDOWN


def described_plot(
    curves: pd.DataFrame,
    band: tuple[pd.DataFrame, pd.DataFrame] | None = None,
    marks: dict[str, Any] | None = None,
    **others: pd.DataFrame,
) -> dict[str, Any]:
    """A panel for each column. `others` are `baseline` and `observed`."""
    days = pd.to_datetime(curves.index)
    first, last = days[0].year, days[-1].year

    def columns(table: pd.DataFrame) -> list[list[float | None]]:
        aligned = table.set_axis(pd.to_datetime(table.index)).reindex(days, columns=curves.columns)
        return [[None if pd.isna(y) else float(f"{y:.4g}") for y in aligned[c]] for c in aligned]

    spec: dict[str, Any] = {
        "x": list(days.strftime("%Y-%m-%d")),
        "xLabel": str(first) if first == last else f"{first} to {last}",
        "curves": list(curves),
        "marks": marks or {},
        "lockdown": [f"{day:%Y-%m-%d}" for day in LOCKDOWN],
        "tops": [],
        **{name: columns(table) for name, table in others.items()},
    }
    state: dict[str, Any] = {"curves": columns(curves)}
    if band:
        if "observed" not in others:  # there, a wild forecast would flatten what happened
            spec["tops"] = list(1.05 * band[1].max())
        state["bands"] = [[edges] for edges in zip(*map(columns, band), strict=True)]
    return {"spec": spec, "state": state}
