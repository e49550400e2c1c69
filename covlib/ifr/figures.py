"""An estimate of the infection fatality ratio, drawn."""

from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from covlib.views import style

if TYPE_CHECKING:
    from covlib.ifr.posterior import IfrEstimate


@style.applied()
def age_figure(estimate: "IfrEstimate") -> Figure:
    """Draw the IFR of each age class on a logarithmic scale, under the prior's cap.

    Parameters
    ----------
    estimate : IfrEstimate
        The posterior. If it is not estimable, the title warns of that.

    Returns
    -------
    matplotlib.figure.Figure
        Each class's median and 95% credible interval.
    """
    low, middle, high = 100 * estimate.ifr_draws.quantile([0.025, 0.5, 0.975]).to_numpy()
    ages = [str(age).replace("$", r"\$") for age in estimate.ifr_draws]
    labels = [f"{value:.2g}%" if value < 99 else "100%" for value in middle]
    span = f"{labels[middle.argmin()]} to {labels[middle.argmax()]}"
    finding = f"By the model, the virus killed from {span} of the infected, depending on age"
    warning = "Not estimable: read no result from this"
    figure, axis = style.chart(finding if estimate.estimable else warning)
    axis.errorbar(ages, middle, [middle - low, high - middle], fmt="o", label="IFR")
    for place, label in enumerate(labels):
        axis.annotate(label, (place, low[place]), (0, -12), textcoords="offset points", ha="center")
    cap = 100 * estimate.priors.ifr_cap
    axis.axhline(cap, color=style.RED, ls=":")
    axis.annotate("the cap", (0, cap), (0, 3), textcoords="offset points", color=style.RED)
    axis.set(yscale="log", xlabel="Age", ylabel="Median IFR (%)", xmargin=0.09, ymargin=0.13)
    style.count_axis(axis)
    return figure
