"""The moving windows of a fit, each as a problem of its own."""

import pandas as pd

from covlib.engine.profiles import Experiment
from covlib.secird.model import WINDOW_PARAMETERS
from covlib.secird.windows import WindowFit


def window_experiments(fit: WindowFit, observed: pd.DataFrame) -> dict[pd.Timestamp, Experiment]:
    """Each moving window of a fit by its first day, with the state that it inherits held fixed."""
    length = len(fit.days) - len(fit.parameters) + 1
    daily = observed.reindex(index=fit.days, columns=list(fit.model.series)).astype(float)
    bounds = {name: fit.model.bounds[name] for name in WINDOW_PARAMETERS}
    values = fit.parameters.join(fit.states.shift(1)).iloc[1:]
    return {
        day: Experiment(fit.model, row.to_dict(), daily.loc[day:].iloc[:length], bounds)
        for day, row in values.iterrows()
    }
