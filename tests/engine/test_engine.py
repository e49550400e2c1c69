import itertools
import math
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize
from scipy.integrate import solve_ivp

from covlib import Flow, InputError, Model, Parameter, State, reproduction_number, simulate
from covlib.engine import stored, symbolic
from covlib.engine.fitting import least_squares
from covlib.engine.solve import integrate
from covlib.secird.model import SECIRD
from covlib.views.model_card import flow_diagram

SIR = Model(
    "SIR",
    [State("S"), State("I", infected=True), State("R")],
    [Parameter("beta", r"\beta", value=0.4), Parameter("gamma", r"\gamma", value=0.1)],
    [Flow("S", "I", "beta * S * I / 1e6"), Flow("I", "R", "gamma * I")],
)
SIR_START = {"S": 1e6 - 50, "I": 50}
SECIRD_START = {"susceptible": 1e7, "exposed": 5000}
secird_parameters = st.fixed_dictionaries(
    {name: st.floats(*limits) for name, limits in SECIRD.bounds.items()}
    | {"undetected": st.floats(0.4, 0.99), "population": st.just(1e7)}
)


def supplement_equations(_, y, values):
    """Equation 1 of the supplement, typed independently of the flows and in its own symbols."""
    R1, R10, rho, theta, delta, R3, R4, R5, R6, R7, R8, alpha, beta, _, hidden, N = values
    S, E, CI, CR, IH, IR, IX, HU, HR, UD, UR = y[:11]
    mu, R2, R9 = (1 - hidden) / (1 - alpha), 1 / (5.2 - 1 / R3), 1 / (1 / R3 + 0.5 / R4)
    new = R1 * (CI + CR + IX + beta * (IH + IR)) * S / N
    return [
        -new,
        new - R2 * E,
        (1 - alpha) * R2 * E - R3 * CI,
        alpha * R2 * E - R9 * CR,
        mu * rho * R3 * CI - R6 * IH,
        mu * (1 - rho) * R3 * CI - R4 * IR,
        (1 - mu) * R3 * CI - R4 * IX,
        theta * R6 * IH - R7 * HU,
        (1 - theta) * R6 * IH - R5 * HR,
        delta * R7 * HU - R10 * UD,
        (1 - delta) * R7 * HU - R8 * UR,
        R4 * IR + R5 * HR + R8 * UR,
        R9 * CR + R4 * IX,
        R10 * UD,
    ]


@given(secird_parameters)
@pytest.mark.slow
def test_secird_agrees_with_solve_ivp(parameters):
    exact = solve_ivp(
        supplement_equations,
        (0, 60),
        SECIRD.state_array(SECIRD_START),
        "DOP853",
        np.arange(61),
        args=(SECIRD.parameter_array(parameters),),
        rtol=1e-11,
        atol=1e-11,
    ).y.T
    ours = simulate(SECIRD, SECIRD_START, parameters, 60).to_numpy()
    assert (np.abs(ours - exact) <= 1e-6 * exact.max(axis=0) + 1e-9).all()


@given(st.lists(secird_parameters, min_size=1, max_size=4))
def test_people_are_conserved_and_never_negative(phases):
    sets = np.array([SECIRD.parameter_array(phase) for phase in phases])
    schedule = np.repeat(np.arange(len(sets)), 30)
    states = integrate(SECIRD, SECIRD.state_array(SECIRD_START), sets, schedule=schedule)
    np.testing.assert_allclose(states.sum(axis=1), 1e7 + 5000, rtol=1e-12)
    assert states.min() >= -1e-9


@given(secird_parameters, st.floats(0.1, 1))
def test_reproduction_number_is_the_closed_form(parameters, susceptible):
    R1, _, rho, _, _, R3, R4, _, R6, _, _, alpha, beta, _, hidden, N = SECIRD.parameter_array(
        parameters
    )
    days = (
        alpha * (1 / R3 + 0.5 / R4)
        + (1 - alpha) / R3
        + (hidden - alpha) / R4
        + beta * (1 - hidden) * ((1 - rho) / R4 + rho / R6)
    )
    ours = reproduction_number(SECIRD, {"susceptible": susceptible * N}, parameters)
    assert ours == pytest.approx(R1 * susceptible * days, rel=1e-12)


def test_reproduction_number_of_host_and_vector_is_a_geometric_mean():
    states = [
        State("hosts"),
        State("ill", infected=True),
        State("flies"),
        State("carriers", infected=True),
    ]
    flows = [
        Flow("hosts", "ill", "2 * hosts * carriers"),
        Flow("flies", "carriers", "3 * flies * ill"),
        Flow("ill", None, "ill / 4"),
        Flow("carriers", None, "carriers / 6"),
    ]
    number = reproduction_number(Model("vector", states, [], flows), {"hosts": 1, "flies": 1}, {})
    assert number == pytest.approx(np.sqrt(2 * 6 * 3 * 4))


def test_ensemble_members_do_not_depend_on_their_neighbours():
    members = SIR.parameter_array({"beta": np.linspace(0.1, 0.9, 19)})[:, np.newaxis]
    start = SIR.state_array(SIR_START)
    together = integrate(SIR, start, members, 40.0)
    alone = [integrate(SIR, start, member, 40.0) for member in members]
    np.testing.assert_array_equal(together, alone)


def test_daily_parameters_apply_on_their_own_day():
    ill = simulate(SIR, SIR_START, {"beta": 0, "gamma": [0.1, 0.5, 0.2]}, 3)["I"]
    np.testing.assert_allclose(ill, 50 * np.exp([0, -0.1, -0.6, -0.8]), rtol=1e-6)


def test_a_fast_rate_gets_a_shorter_step_and_a_hopeless_one_a_message():
    recovered = simulate(SIR, SIR_START, {"beta": 0, "gamma": 40}, 2)["R"]
    assert recovered[2] == pytest.approx(50)
    with pytest.raises(InputError, match="does not converge"):
        simulate(SIR, SIR_START, {"gamma": 1e9}, 2)


@pytest.mark.parametrize("highest_beta", [2.0, 0.35])
def test_least_squares_finds_scipys_optimum_inside_and_on_a_bound(highest_beta):
    rng = np.random.default_rng(1)
    seen = simulate(SIR, SIR_START, {}, 40).loc[1:, ["I", "R"]] * rng.normal(1, 0.05, (40, 2))
    seen.iloc[5:9, 0] = np.nan
    weights = np.array([1.0, 3.0])

    def residuals(rates):
        def slopes(_, y):
            new = rates[0] * y[0] * y[1] / 1e6
            return -new, new - rates[1] * y[1], rates[1] * y[1]

        run = solve_ivp(slopes, (0, 40), [1e6 - 50, 50, 0], t_eval=seen.index, rtol=1e-11).y
        return np.nan_to_num((run[1:].T - seen.to_numpy()) * weights).ravel()

    theirs = optimize.least_squares(residuals, [0.3, 0.2], bounds=(0.01, [highest_beta, 1]))
    bounds = {"beta": (0.01, highest_beta), "gamma": (0.01, 1)}
    ours = least_squares(SIR, SIR_START, {"beta": 0.3, "gamma": 0.2}, seen, bounds, weights=weights)
    np.testing.assert_allclose(ours.parameters[0], theirs.x, rtol=1e-4)
    assert ours.squares[0] == pytest.approx(2 * theirs.cost, rel=1e-4)


def test_least_squares_recovers_an_initial_state():
    seen = simulate(SIR, SIR_START, {}, 20).loc[1:, ["R"]]
    fit = least_squares(SIR, SIR_START | {"I": 3}, {}, seen, {"I": (1, 1e4)})
    assert fit.states[0, 1] == pytest.approx(50, rel=1e-4)


def test_equations_and_diagram_follow_the_declaration():
    assert r"\mathrm{d}R/\mathrm{d}t &=  \gamma \, I" in symbolic.equations(SIR)
    labels = {text.get_text() for text in flow_diagram(SIR).axes[0].texts}
    assert r"$\gamma$" in labels
    assert all(any(f"${state}$" in label for label in labels) for state in "SIR")


def test_mistakes_in_a_declaration_are_named():
    with pytest.raises(InputError, match="Did you mean 'recovered'"):
        Model("typo", [State("recovered")], [], [Flow("recoverd", None, "1")])
    typo = Model("typo", SIR.states, SIR.parameters, [Flow("I", "R", "gama * I")])
    with pytest.raises(InputError, match="Did you mean 'gamma'"):
        simulate(typo, SIR_START, {}, 1)
    with pytest.raises(InputError, match="'undetected' has no default"):
        simulate(SECIRD, SECIRD_START, pd.Series({"population": 1e7}), 1)


@pytest.mark.parametrize("stiff", [False, True])
def test_the_functions_of_a_rate_are_sympys(stiff):
    formulas = [
        "tanh(x) + tanh(30 * x) + 1e9 * tanh(1e-9 * x)",
        "exp(-x) + log(3 + x) + sin(x) + gamma(3 + x) + erf(x) + sec(x / 3)",
        "sqrt(3 + x) + (3 + x) ** -1.3 + (3 + x) ** -3 + 2 ** x + x ** 7",
        "Max(x, 0.5, -x) + Min(x, 0) + Abs(x) + sign(x) + Heaviside(x)",
        "floor(x) + ceiling(x) + Mod(x, 0.7) + factorial(3 + x)",
        "Piecewise((1, (x > 0) & (x < 1)), (2, (x < -1) | (x >= 1.5)), (x, True))",
        "Piecewise((1, Piecewise((x, x < 1), (-5, True)) > -1), (2, Xor(x > 0, x > 1)), (3, True))",
        "sinc(x) + acot(x) + Heaviside(Max(x, -x / 2) - 0.6) + sign(Min(x, 1 - x))",
    ]
    states = [State(f"total{i}") for i in range(len(formulas))]
    flows = [Flow(None, state.name, rate) for state, rate in zip(states, formulas, strict=True)]
    model = Model("functions", states, [Parameter("x")], flows, stiff=stiff)
    values = np.linspace(-1.9, 1.9, 12)
    ours = integrate(model, np.zeros(len(states)), values[:, None, None])[:, 1]
    theirs = [[float(rate.subs("x", x)) for rate in symbolic.flow_rates(model)] for x in values]
    np.testing.assert_allclose(ours, theirs, rtol=1e-13)
    with pytest.raises(InputError, match="besselj, which cannot be compiled"):
        simulate(replace(model, flows=[Flow(None, "total0", "besselj(0, x)")]), {}, {"x": 1}, 1)


@pytest.mark.parametrize("stiff", [False, True])
def test_a_rate_may_hold_a_computed_number(stiff):
    flows = [Flow("I", "R", "log(2) * I"), Flow(None, "S", "sqrt(2) + Min(I, exp(-9))")]
    end = simulate(replace(SIR, flows=flows, stiff=stiff), {"I": 80}, {}, 3).loc[3]
    np.testing.assert_allclose(end, [3 * (2**0.5 + np.exp(-9)), 10, 70], rtol=1e-6)


@pytest.mark.parametrize(
    ("rate", "total"),
    [
        ("Heaviside(S - 2.5) + sign(S - 1)", 1.5 + 2),
        ("floor(S) + ceiling(S) + Mod(S, 3)", 6 + 10 + 5),
        ("Max(1, S, R / 100)", 8.5),
    ],
)
def test_a_stiff_model_may_switch_on_a_state(rate, total):
    clock = replace(SIR, flows=[Flow(None, "S", "1"), Flow(None, "R", rate)], stiff=True)
    assert simulate(clock, {}, {}, 4)["R"][4] == pytest.approx(total, rel=1e-5)


def test_reproduction_number_knows_the_functions_that_numpy_lacks():
    model = SIR.extended("erf", flows=[Flow("I", "R", "erf(gamma) * I")])
    assert reproduction_number(model, {"S": 1e6}, {}) == pytest.approx(0.4 / math.erf(0.1))


def test_stored_code_follows_the_model_and_the_generator_and_survives_damage(tmp_path, monkeypatch):
    generator = tmp_path / "generator.py"
    generator.write_text("one")
    monkeypatch.setenv("COVLIB_CACHE", str(tmp_path))
    monkeypatch.setattr(stored, "_GENERATOR", [generator])
    count = itertools.count()

    def version(model, kind="stepper"):
        return int(stored.stored(model, kind, lambda: b"%d" % next(count)))

    faster = SIR.extended("SIR", flows=[Flow("I", "R", "2 * gamma * I")])
    swapped = replace(SIR, parameters=SIR.parameters[::-1])
    models = [SIR, replace(SIR, name="twin"), faster, swapped, replace(SIR, stiff=True), SIR]
    assert [version(model) for model in models] == [0, 0, 1, 2, 3, 0]
    assert version(SIR, "another processor") == 4
    generator.write_text("two")
    assert version(SIR) == 5
    for file in (tmp_path / "compiled").iterdir():
        file.write_bytes(file.read_bytes()[:-1])
    assert [version(SIR), version(SIR)] == [6, 6]


def test_a_cache_that_cannot_be_made_costs_only_time(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("COVLIB_CACHE", str(tmp_path / "file"))
    assert stored.stored(SIR, "stepper", lambda: b"code") == b"code"


@pytest.mark.slow
def test_a_second_process_neither_compiles_nor_loads_sympy(tmp_path, monkeypatch):
    monkeypatch.setenv("COVLIB_CACHE", str(tmp_path))
    program = (
        "import sys; from covlib import reproduction_number, simulate;"
        "from covlib.engine.kernels import integrate; from covlib.secird.model import SECIRD;"
        "given = {'susceptible': 90, 'exposed': 10}, {'population': 100, 'undetected': 0.5};"
        "result = simulate(SECIRD, *given, 9).iloc[9, 0] + reproduction_number(SECIRD, *given);"
        "print(result, 'sympy.core' in sys.modules, len(integrate.__wrapped__.stats.cache_hits))"
    )
    # Both are fresh: this process may hold the model's code without ever having stored it.
    first, second = (
        subprocess.check_output([sys.executable, "-c", program], text=True).split()
        for _ in range(2)
    )
    assert first[1] == "True"
    assert second == [first[0], "False", "1"]
