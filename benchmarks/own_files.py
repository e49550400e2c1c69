"""How reading and fitting grow with the file, and how often the Rt interval holds a known truth.

Run: python benchmarks/own_files.py
"""

import tempfile
import time
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from covlib import read_counts
from covlib.datasets.reporting import add_reporting_noise
from covlib.reading.counts import read_regions
from covlib.secird.any_wave import fit_wave
from covlib.secird.second_wave import true_second_wave
from covlib.secird.uncertainty import rt_interval, smoothed_outbreak


def waves(days):
    level = 1.2 + np.sin(np.arange(days) / 25)
    exact = {"home": 5000 * level, "ward": 400 * level, "icu": 50 * level}
    table = pd.DataFrame(exact, pd.date_range("2020-03-01", periods=days, name="date"))
    return add_reporting_noise(table.assign(dead=5 * level.cumsum()), np.random.default_rng(0))


def cost(work):
    """The least CPU seconds of three runs, and the peak of megabytes allocated."""
    seconds = []
    for _ in range(3):
        began = time.process_time()
        work()
        seconds.append(time.process_time() - began)
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([min(seconds), peak / 1e6])


def growth(folder):
    costs = {}
    for days in (365, 3650):
        table, file = waves(days), folder / f"{days}.csv"
        table.to_csv(file)
        costs["read", days] = cost(partial(read_counts, file))
        costs["fit", days] = cost(partial(fit_wave, table, 1e8))
    for step in ("read", "fit"):
        (seconds, size), ratio = costs[step, 365], costs[step, 3650] / costs[step, 365]
        print(
            f"{step}: a year takes {seconds:.3f} s and {size:.1f} MB; "
            f"ten take {ratio[0]:.1f} and {ratio[1]:.1f} times that"
        )


def versions_file(regions, weeks=57):
    """Each week's version adds a week, and revises the two before."""
    ends = pd.date_range("2024-01-06", periods=weeks, freq="7D")
    rng = np.random.default_rng(0)
    rows = [
        (ends[week] + pd.Timedelta(days=4), ends[week - age], f"region {n}", rng.poisson(100))
        for n in range(regions)
        for week in range(weeks)
        for age in range(min(3, week + 1))
    ]
    return pd.DataFrame(rows, columns=["as_of", "date", "region", "admissions"])


def many_regions():
    seconds = {}
    for regions in (40, 400):
        table, began = versions_file(regions), time.process_time()
        for read in read_regions(table, ["all"]).values():
            counts = read()
            for day in counts.version_dates:
                counts.series_as_of(day)
        seconds[regions] = time.process_time() - began
    print(
        f"40 regions, each in all 57 versions, take {seconds[40]:.1f} s; "
        f"400 take {seconds[400] / seconds[40]:.1f} times that"
    )


def coverage(spacing, outbreaks=20):
    truth, rng = smoothed_outbreak(true_second_wave()), np.random.default_rng(0)
    refit = partial(fit_wave, population=truth.parameters["population"].iloc[0], trim=False)
    held = []
    for seed in range(outbreaks):
        fit = refit(add_reporting_noise(truth.trajectory, rng)[::spacing])
        band = rt_interval(fit.observed, fit, refit, resamples=19, seed=seed, fitted=fit.fitted)
        held.append(truth.rt[band.index].between(band["low"], band["high"]).mean())
    print(f"reports {spacing} days apart: the 90% interval holds on {np.mean(held):.0%} of days")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        growth(Path(scratch))
    many_regions()
    coverage(1)
    coverage(7)
