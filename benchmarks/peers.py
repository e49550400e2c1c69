"""A SECIRD solve, a solve with its Jacobian, and a region's window fits, beside three peers.

The solve is one seven-day window at the peak, called from Python. Every solver gets the same
equations, and its fastest setting that keeps each state within a millionth of its largest value.
The peers' fits use SciPy's least_squares with the same starts, bounds and logarithmic scale.
Times are those of the processor. A peer that is not installed is skipped.
"""

import importlib.util
import time
import timeit
from dataclasses import replace
from functools import partial

import numpy as np
import sympy as sp
from scipy import optimize
from scipy.integrate import odeint

from covlib import load_bulletin, paper_area
from covlib.engine import symbolic
from covlib.engine.fitting import least_squares
from covlib.engine.solve import integrate
from covlib.secird.model import SECIRD, WINDOW_PARAMETERS
from covlib.secird.windows import WINDOW_DAYS, fit_opening, fit_windows

REGION, ACCURACY = "Veneto", 1e-6
BOUNDS = {name: SECIRD.bounds[name] for name in WINDOW_PARAMETERS}
FREE = [SECIRD.parameter_names.index(name) for name in BOUNDS]
DEFAULTS = [SECIRD.parameters[index].value for index in FREE]
DAYS = np.arange(WINDOW_DAYS + 1.0)
TOLERANCES = np.logspace(-4, -11, 15)
MOVES = np.eye(len(SECIRD.parameters))[FREE]


def slopes(module):
    rates = symbolic.expanded_rates(SECIRD)
    names = [list(map(sp.Symbol, n)) for n in (SECIRD.state_names, SECIRD.parameter_names)]
    return sp.lambdify(names, list(symbolic.derivatives(SECIRD, rates).values()), module, cse=True)


def with_differences(solve, nudge):
    def jacobian(state, values):
        base = solve(state, values)
        return np.array([solve(state, values * (1 + nudge * m)) - base for m in MOVES]) / nudge

    return solve, jacobian


# Each solver yields families of settings, coarsest first. A setting is (solve, jacobian).


def covlib_settings():
    schedule = np.zeros(WINDOW_DAYS, np.int64)
    nudges = 1 + 1e-7 * np.vstack([0 * MOVES[0], MOVES])[:, None]

    def setting(steps):
        def jacobian(state, values):
            runs = integrate(SECIRD, state, values * nudges, 1.0, schedule, 1 / steps)[:, 1:]
            return (runs[1:] - runs[0]) / 1e-7

        return lambda y, p: integrate(SECIRD, y, p[None], 1.0, schedule, 1 / steps)[1:], jacobian

    yield map(setting, [*range(1, 32), 256])


def scipy_settings():
    plain = slopes("math")

    def derivative(state, _, values):
        return plain(state.tolist(), values)  # floats are the fastest

    def solve(tolerance, state, values):
        return odeint(derivative, state, DAYS, (values.tolist(),), rtol=tolerance, atol=tolerance)[
            1:
        ]

    yield (with_differences(partial(solve, each), 1e-5) for each in TOLERANCES)


def roadrunner_settings():
    import roadrunner

    def setting(runner, tolerance):
        runner.integrator.relative_tolerance = runner.integrator.absolute_tolerance = tolerance

        def solve(state, values):
            runner.model.setFloatingSpeciesAmounts(np.array(state))
            runner.model.setGlobalParameterValues(np.array(values))
            return np.array(runner.simulate(0, WINDOW_DAYS, len(DAYS)))[1:]

        return with_differences(solve, 1e-5)

    for stiff in (False, True):
        runner = roadrunner.RoadRunner(SECIRD.to_sbml())
        runner.timeCourseSelections, runner.integrator.stiff = SECIRD.state_names, stiff
        yield map(partial(setting, runner), TOLERANCES)


def diffrax_settings():
    import diffrax
    import jax

    jax.config.update("jax_enable_x64", True)
    traced = slopes("jax")
    term = diffrax.ODETerm(lambda _, y, values: jax.numpy.stack(traced(y, values)))

    def setting(first_step, control):
        def solve(state, values):
            options = {"saveat": diffrax.SaveAt(ts=DAYS[1:]), "adjoint": diffrax.ForwardMode()}
            problem = term, diffrax.Tsit5(), 0, WINDOW_DAYS, first_step, state, values
            return diffrax.diffeqsolve(
                *problem, stepsize_controller=control, throw=False, **options
            ).ys

        def jacobian(state, values):
            def along(move):
                return jax.jvp(partial(solve, state), (values,), (move * values,))[1]

            return jax.vmap(along)(MOVES)

        return [lambda *a, f=f: np.asarray(f(*a)) for f in map(jax.jit, (solve, jacobian))]

    yield (setting(1 / steps, diffrax.ConstantStepSize()) for steps in range(1, 9))
    yield (setting(0.5, diffrax.PIDController(each, each)) for each in TOLERANCES[::2])


def peer_windows(solve, jacobian, observed, opening):
    state, values = opening.states.iloc[0].to_numpy(), opening.parameters.iloc[0].to_numpy().copy()
    data, series = observed.to_numpy(float), SECIRD.series_matrix(list(observed)).T
    limits = np.log(list(BOUNDS.values())).T

    def at(logs):
        values[FREE] = np.exp(logs)
        return state, values

    def search(start, seen):
        return optimize.least_squares(
            lambda logs: (solve(*at(logs)) @ series - seen).ravel(),
            start,
            lambda logs: (jacobian(*at(logs)) @ series).reshape(len(FREE), -1).T,
            limits,
        )

    fitted = []
    for day in range(1, len(data) - WINDOW_DAYS + 1):
        starts = np.log([values[FREE], DEFAULTS]).clip(*limits)
        tries = [search(start, data[day : day + WINDOW_DAYS]) for start in starts]
        state = solve(*at(min(tries, key=lambda result: result.cost).x))[0]
        fitted.append(values.copy())
    return fitted


def seconds(function, *arguments, number=50):
    function(*arguments)
    timer = timeit.Timer(lambda: function(*arguments), timer=time.process_time)
    return min(timer.repeat(9, number)) / number


def main():
    observed = load_bulletin(REGION)[list(SECIRD.series)]
    opening = fit_opening(observed, paper_area(REGION))
    fit = fit_windows(observed, opening)
    peak = fit.trajectory["ward"].idxmax()
    window = fit.states.loc[peak].to_numpy(), fit.parameters.loc[peak].to_numpy()
    *_, finest = next(covlib_settings())
    exact, exact_jacobian = (function(*window) for function in finest)

    def error(setting):
        return (np.abs(setting[0](*window) - exact) / exact.max(axis=0)).max()

    def rt_of(windows):
        parameters = fit.parameters.copy()
        parameters.iloc[1:] = windows
        return replace(fit, parameters=parameters).rt

    start = opening.states.iloc[0], opening.parameters.iloc[0], observed.iloc[1:], BOUNDS
    fine = least_squares(SECIRD, *start, window=WINDOW_DAYS, starts=DEFAULTS, max_step=1 / 32)

    print(
        f"{REGION}, {len(fine.squares)} windows" + ", SIMULATED data" * observed.attrs["simulated"]
    )
    print(f"{'':11}{'solve, µs':>19}{'with Jacobian, µs':>19}{'all windows, ms':>19}   errors")
    solvers = {"covlib": covlib_settings, "scipy": scipy_settings}
    solvers |= {"roadrunner": roadrunner_settings, "diffrax": diffrax_settings}
    for name, families in solvers.items():
        if not importlib.util.find_spec(name):
            print(f"{name:11}not installed: it comes with the `bench` extra")
            continue
        accurate = [next(s for s in family if error(s) <= ACCURACY) for family in families()]
        solve, jacobian = min(accurate, key=lambda setting: seconds(setting[0], *window))
        times = [seconds(solve, *window), seconds(jacobian, *window)]
        if name == "covlib":
            ours = times = [*times, seconds(fit_windows, observed, opening, number=3)]
            rt = fit.rt
        else:
            began = time.process_time()
            windows = peer_windows(solve, jacobian, observed, opening)
            times.append(time.process_time() - began)
            rt = rt_of(windows)
        cells = zip(times, ours, (1e6, 1e6, 1e3), strict=True)
        misses = (
            error([solve]),
            np.abs(jacobian(*window) - exact_jacobian).max() / np.abs(exact_jacobian).max(),
            (rt - rt_of(fine.parameters)).abs().max(),
        )
        print(
            f"{name:11}"
            + "".join(
                f"{unit * theirs:11.1f} ({theirs / own:4.{int(theirs < 10 * own)}f}×)"
                for theirs, own, unit in cells
            ),
            "  solve {:.0e}, Jacobian {:.0e}, Rt {:.0e}".format(*misses),
        )


if __name__ == "__main__":
    main()
