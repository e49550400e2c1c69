"""Checking a table of deaths by age class and year, and setting one year against the others."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
import pandas as pd

from covlib.errors import InputError, check_number

COLUMNS = ["age_class", "year", "deaths", "population"]


@dataclass(frozen=True, eq=False)
class DeathCounts:
    """Deaths from all causes in the same period of each year. Every series is by age class.

    Attributes
    ----------
    deaths, population : pandas.Series
        In the epidemic year.
    past_deaths, past_population : pandas.Series
        Added up over the baseline years.
    """

    deaths: pd.Series
    population: pd.Series
    past_deaths: pd.Series
    past_population: pd.Series

    @cached_property
    def excess(self) -> pd.Series:
        """Deaths beyond those that the baseline's risk would give in this population."""
        return self.deaths - self.past_deaths * self.population / self.past_population

    @cached_property
    def excess_error(self) -> pd.Series:
        """The standard error of `excess` from counting noise. It is never 0, even with no death."""
        # Counts are taken as Poisson, with one death added to each.
        weight = self.population / self.past_population
        return np.sqrt(self.deaths + 1 + weight**2 * (self.past_deaths + 1))


def count_deaths(
    table: pd.DataFrame, year: int, baseline_years: Iterable[int] | None = None
) -> DeathCounts:
    """Check a table of deaths, and set one year against the years that count as normal.

    Parameters
    ----------
    table : pandas.DataFrame
        Rows of `age_class`, `year`, `deaths` and `population`, as columns or in the index.
    year : int
        The epidemic year.
    baseline_years : iterable of int, optional
        By default, every year from the table's first to the one before `year`.

    Returns
    -------
    DeathCounts
        With the age classes in the table's order.
    """
    rows = _checked_rows(table)
    check_number("year", year, whole=True)
    if baseline_years is None:
        baseline_years = range(min(each for _, each in rows), year)
    baseline = list(baseline_years) if isinstance(baseline_years, Iterable) else [baseline_years]
    if not baseline or year in baseline:
        raise InputError(f"The baseline needs at least one year, and cannot include {year}.")
    ages = pd.Index(list(dict.fromkeys(age for age, _ in rows)), object, name="age_class")
    for wanted, age in product([year, *baseline], ages):
        if (age, wanted) not in rows:
            raise InputError(f"The row for age class {age!r} in {wanted!r} is missing.")
    by_year = {each: np.transpose([rows[age, each] for age in ages]) for each in [year, *baseline]}
    now = by_year.pop(year)
    past = np.sum(list(by_year.values()), axis=0)
    return DeathCounts(*(pd.Series(values, ages) for values in [*now, *past]))


def _checked_rows(table: pd.DataFrame) -> dict[tuple[object, int], tuple[float, float]]:
    """The deaths and the population, by age class and year."""
    if not isinstance(table, pd.DataFrame) or table.empty:
        raise InputError(f"The deaths must be a DataFrame with rows of {', '.join(COLUMNS)}.")
    in_index = [name for name in COLUMNS if name in table.index.names and name not in table]
    given = table.reset_index(in_index) if in_index else table
    for name in COLUMNS:
        if list(given.columns).count(name) != 1:
            raise InputError(f"The table needs exactly one column {name!r}.")
    numbers = [pd.to_numeric(given[name], errors="coerce").astype(float) for name in COLUMNS[1:]]
    rows: dict[tuple[object, int], tuple[float, float]] = {}
    for age, year, deaths, people in zip(given["age_class"], *numbers, strict=True):
        # The upper limits only keep out infinities and slips that would overflow later.
        problems = {
            "the age class is blank": pd.isna(age),
            "that is not a year": not (1 <= year <= 9999 and year.is_integer()),
            "deaths must be a number, 0 or more, not '{deaths}'": not 0 <= deaths <= 1e12,
            "population must be a number, 1 or more, not '{population}'": not 1 <= people <= 1e12,
            "{deaths} deaths are more than the population of {population}": deaths > people,
            "an earlier row has the same age class and year": (age, year) in rows,
        }
        if found := [problem for problem, is_there in problems.items() if is_there]:
            row = given[COLUMNS].astype(object).iloc[len(rows)]  # as the user wrote it
            where = f"Row {row.name} (age class '{age}', year {row['year']})"
            raise InputError(f"{where}: {found[0].format(**row)}.")
        rows[age, int(year)] = deaths, people
    return rows
