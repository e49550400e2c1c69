"""SIDARTHE, its calibration and its policies, against SciPy and separately computed values."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize
from scipy.integrate import solve_ivp

from covlib import InputError, load_bulletin, simulate
from covlib.engine import search
from covlib.files import PROJECT
from covlib.sidarthe import calibration
from covlib.sidarthe.calibration import (
    BREAKS,
    FITTED_SERIES,
    VARIANTS,
    Problem,
    calibrate,
    fitted_series,
    refit,
)
from covlib.sidarthe.fits import Fits, basic_reproduction
from covlib.sidarthe.lockdown import (
    PROJECTED_DAYS,
    SEASONS,
    Policy,
    Projection,
    policy_outcomes,
    project,
)
from covlib.sidarthe.model import CAPPED, EVER_INFECTED, INFECTED, SIDARTHE, TIED

DAYS = pd.date_range("2020-02-24", "2020-06-24")
# One rounded fit of variant P. What it leads to was computed with a separate implementation.
REFERENCE_RATES = """
0.4357 0.3791 0.02812 0.05482 0.02041 0.03136 0.01378 0.0229 0.01099 0.07842 0.097
0.219 0.2061 0.02787 0.07126 0.01085 0.04498 0.009995 0.01748 0.007155 0.08272 0.1442
0.1194 0.1079 0.02084 0.08682 0.01008 0.04637 0.005989 0.01674 0.008612 0.07797 0.2049
0.05974 0.05506 0.01875 0.09405 0.0102 0.04056 0.00797 0.01961 0.008023 0.09993 0.2314
0.03879 0.03161 0.01882 0.08065 0.01164 0.03262 0.0116 0.01951 0.005028 0.1447 0.1755
0.02027 0.01663 0.0101 0.1209 0.01721 0.04761 0.01739 0.02154 0.005 0.2168 0.18
0.01064 0.01013 0.01002 0.08272 0.02378 0.06815 0.02609 0.01152 0.005005 0.3249 0.196
0.01128 0.01028 0.01007 0.1205 0.03567 0.08535 0.03911 0.01341 0.00501 0.4802 0.1977
"""


@pytest.fixture(scope="module")
def reference():
    rates = pd.DataFrame(np.loadtxt(REFERENCE_RATES.splitlines()), columns=list(SIDARTHE.bounds))
    rates = rates.assign(**{name: rates[other] for name, other in TIED.items()})
    people = [1292, 1, 233, 273, 26, 1, 286, 7]
    initial = np.array([[60_360_000 - sum(people), *people]], float)
    starts = pd.DatetimeIndex([DAYS[0], *BREAKS])
    return Fits(initial, SIDARTHE.parameter_array(rates)[None], starts, DAYS, *np.zeros((2, 1)))


@pytest.fixture(scope="module")
def exact(reference):
    """Series without noise, which some point of the cube fits perfectly."""
    return pd.DataFrame({name: reference.series(name)[0] for name in FITTED_SERIES})


@pytest.fixture(scope="module")
def italy(real_data):
    return fitted_series(load_bulletin("Italy", DAYS[-1], "real"))


def run(reference, policy, season="prose"):
    start = reference.states[:, -1]
    return project(start, reference.parameters, {"": policy}, SEASONS[season])[""]


def test_giordanos_sets_give_their_r0_and_trajectory():
    table = PROJECT / "data" / "published" / "sidarthe_giordano.csv"
    rates = pd.read_csv(table, comment="#", index_col="day").assign(population=60e6)
    published = rates.pop("r0")
    r0 = basic_reproduction(SIDARTHE.parameter_array(rates))
    assert r0 == pytest.approx([2.381548, 1.657991, 1.801542, 1.601797, 0.986845, 0.84694], 1e-6)
    assert list(r0.round(2)) == list(published)

    start = dict(zip(SIDARTHE.state_names, [60e6 - 223, 200, 20, 1, 2], strict=False))
    states = simulate(SIDARTHE, start, rates.reindex(range(350), method="ffill"), 350)
    expected = [24647.7, 43944.0, 2246.9, 28202.1, 4634.4, 14793.6, 37035.5, 495.7]
    assert list(states.iloc[38, 1:]) == pytest.approx(expected, abs=0.06)
    infected = states[list(INFECTED)].sum(axis=1)
    assert (infected.idxmax(), round(infected.max())) == (51, 114_620)
    assert states["deceased"].iloc[-1] == pytest.approx(35931.1, abs=0.06)


def test_the_flows_are_the_papers_equations(reference):
    rates = np.random.default_rng(1).uniform(0.01, 0.6, 16)  # all different, unlike in a fit
    al, ga, be, de, th, ep, ze, et, la, rho, ka, xi, mu, nu, si, tau = rates

    def slopes(_, state):
        s, i, d, a, r, t = state[:6]
        new = s * (al * i + be * d + ga * a + de * r) / 60_360_000
        return [
            -new,
            new - (ep + ze + la) * i,
            ep * i - (et + rho) * d,
            ze * i - (th + mu + ka) * a,
            et * d + th * a - (nu + xi) * r,
            mu * a + nu * r - (si + tau) * t,
            rho * d + xi * r + si * t,
            la * i + ka * a,
            tau * t,
        ]

    theirs = solve_ivp(slopes, (0, 30), reference.initial[0], rtol=1e-10, atol=1e-10).y[:, -1]
    start = dict(zip(SIDARTHE.state_names, reference.initial[0], strict=True))
    ours = simulate(SIDARTHE, start, dict(zip(SIDARTHE.parameter_names, rates, strict=False)), 30)
    assert list(ours.iloc[-1]) == pytest.approx(theirs, 1e-5)


def test_the_reference_set_gives_its_r0_last_state_and_day_zero(reference):
    r0 = [6.001, 3.546, 2.180, 1.365, 1.111, 0.435, 0.254, 0.183]
    assert list(reference.r0[0]) == pytest.approx(r0, abs=6e-4)
    last = [963.5, 198.1, 888.9, 17948.2, 158.9, 184280.4, 109835.2, 34709.4]
    people = reference.states[0, :, 1:]
    # The values' rounding, plus the error of quarter-day steps.
    assert (np.abs(people[-1] - last) <= 0.05 + 1.2e-6 * people.max(axis=0)).all()
    leads = [
        reference.days_to_reach_start({"undetected_mild": mild, "undetected_ill": ill})[0]
        for mild, ill in [(0, 1), (1, 0), (1, 1), (2, 2), (10, 1)]
    ]
    assert leads == pytest.approx([20.7, 20.3, 18.6, 16.7, 13.7], abs=0.06)
    assert np.isnan(reference.days_to_reach_start({"undetected_ill": 1}, longest=10)[0])
    assert reference.days_to_reach_start({"undetected_ill": 1e5})[0] == 0


def test_the_reference_set_gives_its_errors(reference, italy):
    expected = [1.131, 1.178, 1.955, 0.406, 1.502]
    assert list(reference.errors(italy).iloc[0]) == pytest.approx(expected, abs=6e-4)


@pytest.mark.parametrize(
    ("policy", "peak", "day"),
    [
        (Policy(14), 157_892, "2021-01-29"),
        (Policy(6), 3836, "2021-04-29"),
        (Policy(7), 24_023, "2021-04-28"),
        (Policy(reopen_below=250), 156, "2021-03-25"),
    ],
)
def test_the_reference_set_gives_its_winter_peaks(reference, policy, peak, day):
    icu = run(reference, policy).icu.loc["2020-10":"2021-09", 0]
    assert (icu.max(), icu.idxmax()) == (pytest.approx(peak, abs=1), pd.Timestamp(day))


def test_the_reference_set_gives_its_closures(reference):
    six = run(reference, Policy(6))
    closed = six.closed[0]
    assert closed.idxmax() == pd.Timestamp("2020-12-06")
    assert list(closed["2020-12-06":][:28]) == 2 * (8 * [True] + 6 * [False])
    assert not closed["2021-06":"2021-09"].any()
    assert six.icu.loc["2021-10":, 0].max() == pytest.approx(2001, abs=1)
    spells = run(reference, Policy(reopen_below=250)).mean_spells()
    assert list(spells.iloc[0]) == pytest.approx([10.1, 24.2], abs=0.06)


def test_policies_run_together_as_they_do_alone(reference):
    policies = {"cycle": Policy(3, 7), "driven": Policy(close_above=900, reopen_below=100)}
    together = project(reference.states[:, -1], reference.parameters, policies, SEASONS["prose"])
    for name, policy in policies.items():
        pd.testing.assert_frame_equal(together[name].icu, run(reference, policy).icu)


def test_spells_cut_short_by_the_summer_are_left_out():
    closed = pd.DataFrame(False, PROJECTED_DAYS, ["some", "none"])
    for first, last in [("01-01", "01-10"), ("01-15", "02-03"), ("02-10", "05-31")]:
        closed.loc[f"2021-{first}" : f"2021-{last}", "some"] = True
    closed.loc["2021-12-01":"2021-12-30", "some"] = True
    spells = Projection(closed, closed, closed, closed).mean_spells()
    assert list(spells.iloc[0]) == [5, 20]
    assert spells.iloc[1].isna().all()


@pytest.mark.parametrize(
    ("season", "expected"),
    [
        ("prose", [0, 0.018, 0.984, 1, 0.982, 0.016]),
        ("literal", [0.036, 0.499, 0.869, 0.9, 0.501, 0.133]),
    ],
)
def test_winter_weights(season, expected):
    days = ["2020-06-24", "2020-10-01", "2020-12-01", "2021-01-15", "2021-04-01", "2021-06-01"]
    weights = SEASONS[season].winter_weight(pd.DatetimeIndex(days))
    assert list(weights) == pytest.approx(expected, abs=0.005)  # midnight values; ours are noon's


def test_frozen_rates_agree_until_the_next_break_and_then_part(reference):
    dead, frozen = reference.series("dead")[0], reference.frozen(6, "2020-12-31").series("dead")[0]
    assert frozen[:"2020-05-04"].to_numpy() == pytest.approx(dead[:"2020-05-04"].to_numpy())
    assert frozen["2020-05-05"] != pytest.approx(dead["2020-05-05"])
    assert frozen.index[-1] == pd.Timestamp("2020-12-31")


@pytest.mark.parametrize("variant", VARIANTS)
def test_every_point_of_the_cube_obeys_the_constraints(exact, variant):
    problem = Problem(exact, variant)
    places = np.random.default_rng(0).uniform(-0.3, 1.3, (500, problem.size)).clip(0, 1)
    points, constraints = problem.from_cube(places), problem.constraints()
    room = np.array([constraints.limits - constraints.times(point) for point in points])
    assert room.min() > -1e-12
    assert (
        room.min(axis=0) < 1e-12
    ).mean() > 0.7  # the constraints are no wider than the constraints
    initial, parameters = problem.decode(points)
    rates = dict(zip(SIDARTHE.parameter_names, parameters.T, strict=True))
    slack = 1 + 1e-12
    assert problem.size == 93
    assert initial.sum(axis=1) == pytest.approx(60_360_000)
    assert all((rates[name] == rates[other]).all() for name, other in TIED.items())
    assert all((rates[name] <= rates[other] * slack).all() for name, other in CAPPED.items())
    for name, (low, high) in SIDARTHE.bounds.items():
        inside = (rates[name] >= low / slack) & (rates[name] <= high * slack)
        assert inside[0].all() and inside.all() == (variant in ("P", "F"))
        assert (np.abs(rates[name][1:] / rates[name][:-1] - 1) <= 0.5 * slack).all()
    assert np.isfinite(problem.cost(points)).all()


def test_a_known_outbreak_is_fitted_alike_by_any_number_of_workers(exact):
    alone, shared = (calibrate(Problem(exact), 2, seed=5, workers=count) for count in (1, 2))
    np.testing.assert_array_equal(alone.parameters, shared.parameters)
    best = alone.select([alone.cost.argmin()])
    assert best.errors(exact).max(axis=None) < 0.1
    assert best.r0.iloc[0, 0] == pytest.approx(6, abs=0.01)


def test_a_search_that_runs_out_of_steps_says_so(exact, monkeypatch):
    monkeypatch.setattr(search, "_MOST_STEPS", 5)
    assert not calibrate(Problem(exact), 1).converged[0]


@pytest.mark.parametrize("extra", [{"infections": 1e6}, {"first_case": "2020-02-03"}])
def test_the_jacobian_agrees_with_central_differences(exact, reference, extra):
    problem = Problem(exact, **extra)
    point, nudges = problem.encode(reference)[0], 1e-6 * np.eye(problem.size)
    plain = (problem.residuals(point + nudges) - problem.residuals(point - nudges)).T / 2e-6
    gaps = np.abs(problem.jacobian(point) - plain).max(axis=1)
    assert (gaps <= 1e-4 * np.abs(plain).max(axis=1)).all()


@pytest.fixture(scope="module")
def attempts(italy):
    return calibrate(Problem(italy), 6, workers=1)


def test_every_start_on_italy_ends_at_one_of_two_optima(attempts, italy):
    """The costs and the open days are those of a separate implementation."""
    optima = attempts.optima()
    assert attempts.converged.all()
    assert optima.cost == pytest.approx([0.2498, 0.2543], abs=1e-4)
    for fit in range(len(attempts)):
        nearest = np.abs(optima.cost - attempts.cost[fit]).argmin()
        assert attempts.parameters[fit] == pytest.approx(optima.parameters[nearest], rel=1e-3)
    outcomes = policy_outcomes(attempts.named("P"), {str(n): Policy(n) for n in range(1, 15)})
    within = outcomes.query("season == 'prose' and icu_peak <= 8940")
    assert within["fit"].value_counts().to_dict() == {"P": 6, "P 2": 10}
    assert optima.errors(italy).max(axis=None) < 2.5


def test_scipy_cannot_improve_on_the_best_optimum(attempts, italy):
    problem, best = Problem(italy), attempts.optima().select([0])
    constraints = problem.constraints()
    dense = np.array([constraints.times(unit) for unit in np.eye(problem.size)]).T

    def cost_and_slope(point):
        costs = problem.cost(point + 1e-8 * np.eye(problem.size + 1, problem.size, -1))
        return costs[0], (costs[1:] - costs[0]) / 1e-8

    with search.one_blas_thread():
        theirs = optimize.minimize(
            cost_and_slope,
            problem.encode(best)[0],
            jac=True,
            method="SLSQP",
            constraints=optimize.LinearConstraint(dense, ub=constraints.limits),
            options={"maxiter": 250, "ftol": 1e-10},
        )
    assert best.cost[0] - 1e-5 < theirs.fun < 1.02 * best.cost[0]


def test_a_survey_holds_the_infections(attempts, italy):
    fit = refit(Problem(italy, infections=1.48e6), attempts.optima().select([0]))
    assert fit.series(*EVER_INFECTED).iloc[-1, 0] == pytest.approx(1.48e6, rel=0.02)
    assert fit.cost[0] == pytest.approx(0.44, abs=0.01)


def test_a_held_quantity_is_met_and_is_no_part_of_the_cost(exact, reference):
    """On series without noise the truth costs nothing, and a tenth more deaths must cost more."""
    problem = Problem(exact)

    def log_deaths(fits):
        return np.log(fits.series("dead").iloc[-1])

    true_value = log_deaths(reference)[0]
    at_truth, beyond = (
        refit(problem, reference, log_deaths, true_value + shift, slack=1e-3) for shift in (0, 0.1)
    )
    assert log_deaths(beyond)[0] == pytest.approx(true_value + 0.1, abs=1e-4)
    assert at_truth.cost[0] < 1e-4 < beyond.cost[0]
    misses = pd.DataFrame({name: beyond.series(name)[0] for name in exact}) - exact
    by_hand = (misses**2 / exact.clip(lower=exact.max() / 1000, axis=1) / exact.max()).sum(
        axis=None
    )
    assert beyond.cost[0] == pytest.approx(by_hand, rel=0.01)


def test_cma_es_descends_and_is_seeded(exact, monkeypatch):
    problem = Problem(exact)
    monkeypatch.setattr(calibration, "CMA_EVALUATIONS", 320)
    alone, shared = (calibrate(problem, 2, "cma", workers=count).cost for count in (1, 2))
    assert list(alone) == list(shared)
    monkeypatch.setattr(calibration, "CMA_EVALUATIONS", 6400)
    assert calibrate(problem, 1, "cma").cost[0] < alone[0] / 5


def test_a_first_case_gives_one_unbroken_trajectory(exact):
    fit = calibrate(Problem(exact, first_case="2020-01-25"), 1)
    rates = dict(zip(SIDARTHE.parameter_names, fit.parameters[0, 0], strict=True))
    grown = simulate(SIDARTHE, {"susceptible": 60_359_999, "undetected_ill": 1}, rates, 30)
    assert list(grown.iloc[-1]) == pytest.approx(fit.initial[0], rel=1e-4)
    assert fit.errors(exact).max(axis=None) < 0.5


def test_a_rule_can_count_infections_or_act_all_year(reference):
    detected, infections = (run(reference, Policy(reopen_below=250, sees_all=k)) for k in (0, 1))
    # In a growing wave, infections pass any threshold before the cases that they become.
    assert infections.closed[0].idxmax() < detected.closed[0].idxmax()
    resting, watchful = (run(reference, Policy(close_above=20, all_year=k)) for k in (0, 1))
    assert not resting.closed[0][:"2020-09"].any()
    assert list(watchful.closed[0][:5]) == [False, False, False, True, True]


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda data: Problem(data, "Q"), "Unknown variant"),
        (lambda data: Problem(data, breaks=BREAKS[::-1]), "in order"),
        (lambda data: Problem(data[:"2020-05-01"]), "inside the data"),
        (lambda data: Problem(data.drop(DAYS[9])), "every day"),
        (lambda data: Problem(data.assign(icu=np.nan)), "every day"),
        (lambda data: Problem(data, first_case="2020-03-01"), "before the data"),
        (lambda data: Problem(data, infections=0), "above 0 and below 60,360,000"),
        (lambda data: calibrate(Problem(data), 0), "repeats .* at least 1"),
        (lambda data: calibrate(Problem(data), optimiser="cmaes"), "Did you mean 'cma'"),
        (lambda _: Policy(15), "cannot have 15 open days"),
        (lambda _: Policy(close_above=0), "positive"),
        (lambda _: Policy(reopen_below=600), "at most close_above"),
    ],
)
def test_bad_input_names_its_cause(exact, attempt, message):
    with pytest.raises(InputError, match=message):
        attempt(exact)


def test_a_policy_may_have_no_end_and_no_threshold():
    assert Policy(open_days=30, cycle_days=np.inf, close_above=np.inf).open_days == 30
