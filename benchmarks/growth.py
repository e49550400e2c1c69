"""How time and memory grow with the days of a fit and with the members of an ensemble."""

import timeit
import tracemalloc
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from covlib import fit_secird, load_bulletin, paper_area
from covlib.datasets.reporting import add_reporting_noise
from covlib.secird.scenarios import perturb

area = paper_area("Veneto")
fit = fit_secird(load_bulletin("Veneto", data="sample"), area)


def waves(days):
    """Simulated counts from an outbreak that keeps returning, in a population it cannot use up."""
    dates = pd.date_range(fit.days[0], periods=days, name="date")
    steps = fit.parameters.iloc[[40] * days].set_index(dates).assign(population=1e12)
    level = steps["transmission"].iloc[0] / fit.rt.iloc[40]
    steps["transmission"] = level * (1 + 0.8 * np.sin(2 * np.pi * np.arange(days) / 150))
    large = replace(area, population=1e12, first_cases=300)
    truth = replace(fit, seed=large.seed(fit.model), parameters=steps, days=dates)
    return partial(
        fit_secird, add_reporting_noise(truth.trajectory, np.random.default_rng(0)), large
    )


def ensemble(members):
    return lambda: fit.replay(perturb(fit, members))


def measure(task):
    seconds = min(timeit.repeat(task, number=1, repeat=5))
    tracemalloc.start()
    task()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([1e3 * seconds, peak / 1e6])


print("On simulated data; memory is the peak allocated by the task itself")
for name, build, size in [("days fitted", waves, 150), ("members replayed", ensemble, 100)]:
    small, large = measure(build(size)), measure(build(10 * size))
    for count, (time, memory) in [(size, small), (10 * size, large)]:
        print(f"  {count:5} {name:17}{time:8.1f} ms{memory:8.2f} MB")
    print(
        "        ten times the size: {:.1f} times the time, {:.1f} times the memory".format(
            *large / small
        )
    )
