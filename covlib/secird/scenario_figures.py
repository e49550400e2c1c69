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
    """Each table's last column, the nominal run, as a line in the mean ± sd of all its columns."""
    for index, (label, members) in enumerate(ensembles.items()):
        mean, sd = members.mean(axis="columns"), members.std(axis="columns")
        colour = f"C{index}"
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
    """Sliders on patients and deaths. `rules` must do to the parameters what `scenario` does."""

    def curves(fit: WindowFit) -> pd.DataFrame:
        run = fit.trajectory.loc[:until]
        return pd.DataFrame({"In hospital (persons)": run["ward"] + run["icu"], _DEAD: run["dead"]})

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
