"""One replay of Lombardia's Capacity fit: the stiff stepper against fixed steps and SciPy.

Error is the largest difference, in persons, in any series on any day from SciPy's Radau at a
tolerance of 1e-10.
"""

import time
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.integrate import solve_ivp

from covlib import load_bulletin, paper_area
from covlib.engine import symbolic
from covlib.engine.solve import integrate
from covlib.secird.areas import CAPACITY_END, paper_beds
from covlib.secird.capacity import bed_limits, fit_capacity
from covlib.secird.variants import CAPACITY


def main(region="Lombardia"):
    observed = load_bulletin(region, CAPACITY_END)
    problem = observed, paper_area(region), bed_limits(paper_beds(region), observed.index)
    fit_capacity(*problem, {"isolation_leak": 0}, starts=2)  # compiles, and keeps another opening
    began = time.process_time()
    fit = fit_capacity(*problem)
    print(f"{region}" + ", SIMULATED data" * observed.attrs["simulated"])
    print(f"  the whole fit takes {time.process_time() - began:.1f} s of CPU time")
    daily = fit.parameters.reindex(fit.days, method="ffill").to_numpy()
    durations = [fit.lead] + [1] * (len(daily) - 1)

    def scipy(method, tolerance):
        path, options = [fit.seed], {"method": method, "rtol": tolerance, "atol": 100 * tolerance}
        for values, days in zip(daily, durations, strict=True):
            run = solve_ivp(
                symbolic.slopes(CAPACITY), (0, days), path[-1], args=[values], **options
            )
            path.append(run.y[:, -1])
        return np.array(path)

    explicit = partial(integrate, replace(CAPACITY, stiff=False), fit.seed, daily, durations)
    solvers = {"stiff stepper": fit.replay, "SciPy LSODA": partial(scipy, "LSODA", 1e-7)}
    for step in (0.25, 0.01, 0.0005, 0.0001):
        solvers[f"RK4, {step} days"] = partial(explicit, max_step=step)
    exact, series = scipy("Radau", 1e-10), CAPACITY.series_matrix(list(CAPACITY.series)).T
    seconds = {}
    for name, solver in solvers.items():
        error = np.abs((solver() - exact) @ series).max()
        began = time.process_time()
        solver()
        seconds[name] = time.process_time() - began
        ratio = seconds[name] / seconds["stiff stepper"]
        print(f"  {name:18}{1000 * seconds[name]:8.1f} ms{ratio:8.1f} ×   off by {error:.2g}")


if __name__ == "__main__":
    main()
