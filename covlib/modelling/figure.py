"""A fitted model over its counts."""

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.figure import Figure

from covlib.views import style


def fit_figure(observed: pd.DataFrame, fitted: pd.DataFrame, model: str) -> Figure:
    size = (style.WIDTH, 2.2 * observed.shape[1] + 0.6)
    figure, axes = plt.subplots(observed.shape[1], figsize=size, sharex=True, squeeze=False)
    for name, axis in zip(observed, axes.flat, strict=True):
        axis.plot(observed[name], ".", color=style.INK, markersize=4, label="counted")
        axis.plot(fitted[name].dropna(), label=f"{model} model")
        axis.set_title(name, parse_math=False)
        axis.set(ylabel="Persons", ylim=(0, None), xlabel="")
        style.count_axis(axis)
    if isinstance(observed.index, pd.DatetimeIndex):
        style.date_axis(axis)
        axis.set_xlabel(style.date_label(observed.index))
    else:
        axis.set_xlabel("Day")
    style.legend_above(figure)
    return figure
