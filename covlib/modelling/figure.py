"""A fitted model over its counts."""

import pandas as pd
from matplotlib.figure import Figure

from covlib.views import style


@style.applied()
def fit_figure(
    observed: pd.DataFrame, fitted: pd.DataFrame, band: pd.DataFrame, model: str, level: float
) -> Figure:
    """A panel for each series: its counts as dots, and the fit as a line within its band."""
    title = f"The {model} model, with a {100 * level:g}% band for the fitted curve"
    rows = observed.shape[1]
    figure, axes = style.chart(title, rows, height=2.2 * rows + 0.6, sharex=True, squeeze=False)
    for name, axis in zip(observed, axes.flat, strict=True):
        axis.plot(observed[name].dropna(), ".", color=style.INK, markersize=4, label="counted")
        axis.plot(fitted[name].dropna(), label="fitted")
        low, high = (band[end][name].dropna() for end in ("low", "high"))
        axis.fill_between(low.index, low, high, color=style.BLUE, alpha=0.25, linewidth=0)
        axis.set_title(name, parse_math=False)
        # The band of an unknown that the data leave open would flatten the counts.
        top = 1.3 * max(observed[name].max(), fitted[name].max(), 1)
        axis.set(ylabel="Persons", ylim=(0, top))
        style.count_axis(axis)
        style.label_lines(axis)
    if isinstance(observed.index, pd.DatetimeIndex):
        style.date_axis(axis)
        axis.set_xlabel(style.date_label(observed.index))
    else:
        axis.set_xlabel("Day")
    return figure
