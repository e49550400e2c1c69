"""Figures of what-if runs."""

from collections.abc import Callable, Mapping, Sequence

import pandas as pd
from matplotlib.axes import Axes

from covlib.dates import as_day, spell
from covlib.secird.windows import WindowFit
from covlib.views import style
from covlib.views.explorer import Explorer, Headline, InPageModel, Slider

_DEAD = "Dead so far (persons)"
BEDS_LABEL = "Patients on a ward or in intensive care"
"""The axis label for ward and intensive-care patients together."""


def draw_ensembles(axis: Axes, ensembles: Mapping[str, pd.DataFrame]) -> None:
    """Draw each nominal run as a line, in a band of its ensemble's mean ± one standard deviation.

    Parameters
    ----------
    axis : Axes
        Where to draw.
    ensembles : mapping of str to DataFrame
        By label, a table as from `burden`: a column for each member, and the nominal run last.
    """
    for index, (label, members) in enumerate(ensembles.items()):
        mean, sd = members.mean(axis="columns"), members.std(axis="columns")
        colour = style.nth_colour(index)
        axis.fill_between(members.index, mean - sd, mean + sd, color=colour, alpha=0.22, lw=0)
        axis.plot(members.iloc[:, -1], color=colour, label=label)
    axis.set_ylim(bottom=0)
    style.count_axis(axis)
    style.date_axis(axis)


def scenario_explorer(
    scenario: Callable[..., WindowFit],
    sliders: Sequence[Slider],
    rules: Mapping[str, str],
    baseline: WindowFit,
    baseline_label: str,
    until: str,
) -> Explorer:
    """Sliders on a scenario's patients and deaths, which the reader's browser solves.

    Parameters
    ----------
    scenario : callable
        Takes the sliders' values by name, and returns the scenario as a `WindowFit`.
    sliders : sequence of Slider
        The controls.
    rules : mapping of str to str
        For the browser, a formula for each parameter that `scenario` changes. The two must agree.
    baseline : WindowFit
        The run to draw for comparison.
    baseline_label : str
        Its name in the figure.
    until : str
        The last date shown, on which the dead are counted.

    Returns
    -------
    Explorer
        For `Chapter.explorer`.
    """

    def curves(fit: WindowFit) -> pd.DataFrame:
        run = fit.trajectory.loc[:until]
        return pd.DataFrame({"In hospital (persons)": run["ward"] + run["icu"], _DEAD: run["dead"]})

    # Any position of the sliders will do: the rules overwrite all that they change.
    idle = scenario(**{slider.name: slider.low for slider in sliders})
    series = idle.model.series
    sums = [" + ".join([*series["ward"], *series["icu"]]), " + ".join(series["dead"])]
    daily = idle.parameters.reindex(idle.days, method="ffill").loc[:until]
    return Explorer(
        lambda **values: curves(scenario(**values)),
        sliders,
        Headline(f"Deaths by {spell(as_day(until))}", _DEAD, "last"),
        curves(baseline),
        baseline_label,
        InPageModel(idle.model, idle.seed, daily, rules, sums, idle.lead),
    )
