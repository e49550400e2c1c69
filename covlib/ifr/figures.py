"""An estimate of the infection fatality ratio, drawn."""

from typing import TYPE_CHECKING

import matplotlib.pyplot as plt
from matplotlib.figure import Figure

from covlib.views import style

if TYPE_CHECKING:
    from covlib.ifr.posterior import IfrEstimate


def age_figure(estimate: "IfrEstimate") -> Figure:
    low, middle, high = 100 * estimate.ifr_draws.quantile([0.025, 0.5, 0.975]).to_numpy()
    ages = [str(age).replace("$", r"\$") for age in estimate.ifr_draws]
    figure, axis = plt.subplots(figsize=(style.WIDTH, 3.2))
    bars = [middle - low, high - middle]
    axis.errorbar(ages, middle, bars, fmt="o", label="median and 95% credible interval")
    for place, value in enumerate(middle):
        label = f"{value:.3g}%" if value >= 10 else f"{value:.2g}%"
        axis.annotate(label, (place, value), (7, -11), textcoords="offset points")
    axis.axhline(100 * estimate.priors.ifr_cap, color=style.RED, ls=":", label="the prior's cap")
    axis.set(yscale="log", xlabel="Age class", ylabel="IFR (%)", xmargin=0.09)
    if not estimate.estimable:
        axis.set_title("Not estimable: read no result from this")
    style.count_axis(axis)
    style.legend_above(figure)
    return figure
