"""What is seen of a model: a user's table, laid on the model's states and flows day by day."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from covlib.engine.model import Flow, Model, State
from covlib.errors import InputError, check_names, unknown_name
from covlib.text import quoted

Series = Mapping[str, str | Sequence[str]]
_MOST_DAYS = 20_000


def by_day(observed: pd.DataFrame | pd.Series) -> pd.DataFrame:
    """A row for every day from day 0, which is the first date if the rows have dates."""
    if not isinstance(observed, pd.DataFrame | pd.Series):
        raise InputError("The observed counts must be a pandas DataFrame, a column a series.")
    table = pd.DataFrame(observed)
    if "date" in table:
        table = table.set_index("date")
    if table.empty or not (table.index.is_unique and table.columns.is_unique):
        raise InputError("The observed table must have counts, with each day and series once.")
    for name, column in table.items():
        if not is_numeric_dtype(column) or np.isinf(column).any() or (column < 0).any():
            raise InputError(f"Column {quoted(name)} must hold counts: numbers, 0 or more.")
        if column.isna().all():
            raise InputError(f"Column {quoted(name)} is empty.")
    if is_numeric_dtype(table.index):
        days = table.index.to_numpy(float)
        if not ((days >= 0) & (days % 1 == 0) & (days < _MOST_DAYS)).all():
            raise InputError(f"Numbered days must be whole, from 0 to below {_MOST_DAYS:,}.")
        return table.astype(float).reindex(pd.RangeIndex(int(days.max()) + 1, name="day"))
    dates = pd.to_datetime(table.index, format="ISO8601", errors="coerce").normalize()
    if dates.hasnans or not dates.is_unique or (dates.max() - dates.min()).days >= _MOST_DAYS:
        raise InputError(
            "The rows must be indexed by day numbers, or by dates such as 2020-03-31, each once."
        )
    return table.astype(float).set_axis(dates).sort_index().asfreq("D").rename_axis("date")


def with_series(model: Model, daily: pd.DataFrame, series: Series) -> tuple[Model, pd.DataFrame]:
    """The model with a series for each column, and the days on which its counters restart at 0.

    A flow is seen through a state that counts it.
    """
    check_names("column", series, daily)
    seen = {state: (state,) for state in model.state_names} | dict(model.series)
    sums: dict[str, Sequence[str]] = {}
    counted: list[Flow] = []
    restarts = pd.DataFrame(index=daily.index)
    for column in daily:
        meaning = series.get(column, str(column))
        terms = [t.strip() for t in (meaning.split("+") if isinstance(meaning, str) else meaning)]
        if all("->" in term for term in terms):
            counter = f"counter_of_series_{len(sums)}"
            counted += [Flow(None, counter, f.rate) for term in terms for f in _flows(model, term)]
            sums[column], restarts[counter] = [counter], _restarts(daily[column])
            continue
        if unknown := [term for term in terms if term not in seen]:
            error = unknown_name("series", unknown[0], seen)
            raise InputError(f"{error} `series` can name a sum, 'a + b', or a flow, 'a -> b'.")
        sums[column] = [state for term in terms for state in seen[term]]
    if not counted and all(seen.get(name) == tuple(states) for name, states in sums.items()):
        return model, restarts  # itself, so that its solver is not generated again
    states = (*model.states, *map(State, restarts))
    return replace(model, states=states, flows=(*model.flows, *counted), series=sums), restarts


def _flows(model: Model, arrow: str) -> list[Flow]:
    """Those from one state to another. An end that is left out stands for any."""
    source, _, target = (end.strip() for end in arrow.partition("->"))
    found = [f for f in model.flows if source in ("", f.source) and target in ("", f.target)]
    if not (found and (source or target)):
        arrows = [f"{flow.source or ''} -> {flow.target or ''}".strip() for flow in model.flows]
        raise unknown_name("flow", arrow, arrows)
    return found


def _restarts(counts: pd.Series) -> np.ndarray:
    """0 on the first day that each count covers: as many as are usual between its reports.

    So a missing report is not mistaken for a part of the next one.
    """
    reports = np.flatnonzero(counts.notna())
    gaps = np.diff(reports)
    usual = np.sort(gaps)[(len(gaps) - 1) // 2] if len(gaps) else reports[0]
    # Months differ in length, so only a gap of more than one and a half reports is a hole.
    covered = np.r_[usual, np.where(gaps > 1.5 * usual, usual, gaps)]
    restarts = np.full(len(counts), np.nan)
    first_days = reports - covered + 1
    restarts[first_days[(first_days > 0) & (covered > 0)]] = 0
    return restarts
