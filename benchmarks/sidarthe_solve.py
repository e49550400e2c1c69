"""One SIDARTHE solve (122 days, eight sets of rates, daily output): covlib against libroadrunner.

Both get the same flows, and each the coarsest setting that keeps every state within a millionth
of its largest value. Times are processor time on one core, the least of several rounds.
"""

import sys
import time
import timeit
from functools import partial
from itertools import product

import numpy as np
import pandas as pd

from covlib import load_bulletin
from covlib.engine.solve import integrate
from covlib.sidarthe.calibration import Problem, calibrate, fitted_series
from covlib.sidarthe.model import SIDARTHE

ACCURACY = 1e-6
MEMBERS = 96


def peer_solve(runner, initial, parameters, lengths, stiff, scale, tolerance):
    solver = runner.integrator
    solver.stiff, solver.relative_tolerance = stiff, tolerance
    solver.absolute_tolerance = scale * tolerance

    def solve():
        runner.model.setFloatingSpeciesAmounts(initial)
        pieces = [initial[None]]
        for rates, days in zip(parameters, lengths, strict=True):
            runner.model.setGlobalParameterValues(rates)
            pieces.append(np.asarray(runner.simulate(0, days, days + 1))[1:])
        return np.vstack(pieces)

    return solve


def microseconds(solve):
    return 1e6 * min(timeit.repeat(solve, timer=time.process_time, number=20, repeat=10)) / 20


def main():
    try:
        import roadrunner
    except ImportError:
        print("libroadrunner is not installed, so there is nothing to compare with.")
        print("Install the `bench` extra to get it.")
        return

    bulletin = load_bulletin("Italy", "2020-06-24")
    fits = calibrate(Problem(fitted_series(bulletin)), 4)
    initial, parameters = fits.initial[fits.cost.argmin()], fits.parameters[fits.cost.argmin()]
    lengths = pd.Series([*fits.starts, fits.days[-1]]).diff().dt.days[1:].astype(int).tolist()
    schedule = np.repeat(range(len(lengths)), lengths)

    def ours(start, steps):
        return partial(integrate, SIDARTHE, start, parameters, 1.0, schedule, 1 / steps)

    exact = ours(initial, 256)()

    def error(solve):
        return (np.abs(solve() - exact) / exact.max(axis=0)).max()

    runner = roadrunner.RoadRunner(SIDARTHE.to_sbml())
    runner.timeCourseSelections = SIDARTHE.state_names
    theirs = partial(peer_solve, runner, initial, parameters, lengths)
    peers = []
    for (stiff, method), scale in product(enumerate(["Adams", "BDF"]), [0.01, 1, 100]):
        for tolerance in np.logspace(-4, -11, 29):
            if (missed := error(solve := theirs(bool(stiff), scale, tolerance))) <= ACCURACY:
                peers.append((microseconds(solve), missed, method))
                break
    if not peers:
        sys.exit("libroadrunner and covlib disagree at every tolerance.")
    peer_time, missed, method = min(peers)

    steps = next(steps for steps in range(1, 256) if error(ours(initial, steps)) <= ACCURACY)
    print("SIDARTHE, µs a solve" + ", fitted to SIMULATED data" * bulletin.attrs["simulated"])
    print(f"  {f'libroadrunner ({method})':24}{peer_time:8.1f}   off by {missed:.0e}")
    for name, count in [(f"covlib, {MEMBERS} in lanes", MEMBERS), ("covlib, one alone", 1)]:
        solve = ours(np.tile(initial, (count, 1)), steps)
        each = microseconds(solve) / count
        print(
            f"  {name:24}{each:8.1f}   off by {error(solve):.0e}"
            f"   {peer_time / each:.1f} times as fast"
        )


if __name__ == "__main__":
    main()
