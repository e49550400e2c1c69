"""Rt beside epyestim and the Cori estimate on outbreaks with a known truth, and how it scales.

The seeds are not those on which the estimator was tuned. Every method gets the same generation
time and the same default delay, which is 1.5 to 3 days off the truth. It needs epyestim.
"""

import tracemalloc
from functools import partial
from time import process_time
from timeit import repeat

import _outbreaks
import epyestim
import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from covlib import estimate_rt, forecast, read_counts, renewal_rt
from covlib.tracking import serial_interval
from covlib.tracking.assumptions import Assumptions

SEEDS = range(1000, 1012)
GENERATION, CASES = Assumptions().generation, Assumptions().timings["cases"]
ALL = ["new_cases", "ward", "icu", "new_deaths"]
OTHER_DELAYS = {
    (0, 0): "delay exact",
    (0, 3): "delay within 3 days",
    (2.5, 5): "delay 2.5 to 5 days off",
}


def ours(columns):
    return lambda table: estimate_rt(read_counts(table[columns])).table[["rt", "rt_low", "rt_high"]]


def bagged(table):
    np.random.seed(0)  # noqa: NPY002 (epyestim draws from the global generator)
    result = epyestim.bagging_r(
        table["new_cases"],
        gt_distribution=serial_interval(*GENERATION),
        delay_distribution=CASES.weights,
        a_prior=3,  # these four are its defaults for COVID-19
        b_prior=1,
        smoothing_window=21,
        r_window_size=3,
        quantiles=(0.05, 0.5, 0.95),
    )
    return result[["Q0.5", "Q0.05", "Q0.95"]]


def cori(table):
    """Moved back by the delay and half its window, so that it too is dated by infection."""
    return renewal_rt(table["new_cases"]).shift(-round(CASES.delay.mean) - 3)


METHODS = {
    "covlib, cases": ours(["new_cases"]),
    "covlib, all series": ours(ALL),
    "covlib, beds and deaths": ours(ALL[1:]),
    "epyestim": bagged,
    "Cori": cori,
}


def compare(simulate, methods):
    rows = []
    for seed in SEEDS:
        table, truth = simulate(seed)
        truth = truth[14:-14]
        for name, method in methods.items():
            start = process_time()
            result = method(table)
            seconds = process_time() - start
            rt, low, high = result.reindex(truth.index).to_numpy().T
            held = ((low <= truth) & (truth <= high))[~np.isnan(rt)].mean()
            rows.append((name, np.nanmean(np.abs(rt - truth)), held, seconds))
    means = pd.DataFrame(rows, columns=["method", "error", "90% band holds", "CPU s"])
    return means.groupby("method", sort=False).mean()


def cost(run, days):
    counts = read_counts(_outbreaks.renewal(0, days)[0][ALL])
    start = process_time()
    run(counts)
    seconds = process_time() - start
    tracemalloc.start()
    run(counts)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([seconds, peak / 1e6])


with threadpool_limits(1):
    for simulator in (_outbreaks.renewal, _outbreaks.seir):
        print(f"{simulator.__name__}, {len(SEEDS)} outbreaks of 180 days, reading included")
        table = compare(simulator, METHODS)
        table["speed"] = table.at["epyestim", "CPU s"] / table["CPU s"]
        for off, words in OTHER_DELAYS.items():
            names = ["covlib, cases", "covlib, all series"][: 2 if off == (0, 3) else 1]
            method = {f"{name}, {words}": METHODS[name] for name in names}
            table = pd.concat([table, compare(partial(simulator, off=off), method)])
        print(table.round(3).to_string(na_rep=""), end="\n\n")
    table = _outbreaks.renewal(SEEDS[0])[0]
    counts = read_counts(table[["new_cases"]])
    alone, theirs = (
        min(repeat(job, timer=process_time, number=1))
        for job in (lambda: estimate_rt(counts), lambda: bagged(table))
    )
    print(f"Counts already read: {alone:.3f} s, {theirs / alone:.0f} times epyestim's speed")
    for label, job in {"Rt": estimate_rt, "Backtest": lambda c: forecast(c).scores}.items():
        year, decade = cost(job, 365), cost(job, 3650)
        ratios = decade / year
        print(
            f"{label}: a year takes {year[0]:.2f} s and {year[1]:.0f} MB; ten years take "
            f"{ratios[0]:.1f} and {ratios[1]:.1f} times that"
        )
