from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp
from scipy.special import expit

from covlib import Flow, InputError, Model, State, load_bulletin, paper_area, simulate
from covlib.engine.solve import integrate
from covlib.secird.areas import CAPACITY_END, paper_beds, published_beds
from covlib.secird.capacity import bed_limits, excess_deaths, fit_capacity, with_beds
from covlib.secird.model import SECIRD
from covlib.secird.scenarios import with_testing
from covlib.secird.variants import CAPACITY
from covlib.secird.windows import WindowFit

DAYS = pd.date_range("2020-02-24", periods=45, name="date")
AREA = paper_area("Lombardia")
GROWTH = (np.arange(45) - 13).clip(min=0)  # none during the opening fit
LIMITS = pd.DataFrame({"ward_beds": 1500.0 + 40 * GROWTH, "icu_beds": 80.0 + 2 * GROWTH}, DAYS)


@pytest.fixture(scope="module")
def crowded():
    """An outbreak with constant rates that fills both units while they grow."""
    given = {"population": AREA.population, "undetected": AREA.undetected, "transmission": 0.4}
    given |= {"hospital_share": 0.6, "icu_share": 0.4, **LIMITS}
    parameters = pd.DataFrame(CAPACITY.parameter_array(given), DAYS, CAPACITY.parameter_names)
    fit = WindowFit(CAPACITY, AREA.seed(CAPACITY), 5.2, parameters, pd.Series(0.0, DAYS), DAYS)
    assert ((fit.trajectory[["ward", "icu"]] > LIMITS.to_numpy()).sum() > 5).all()
    return fit


def supplement_equations(_, y, values):
    """The supplement's TestCap system, typed independently of the flows and in its own symbols."""
    R1, R10, rho, theta, delta, R3, R4, R5, R6, R7, R8, alpha, beta, _, hidden, N = values[:16]
    found, H_lim, U_lim, _ = values[16:]
    S, E, CI, CR, IH, IR, IX, HU, HR, UD, UR, _, _, _, IXD, ID = y
    mu, mu1, mu2 = np.array([1 - hidden, hidden - found - alpha, found]) / (1 - alpha)
    R2, R9 = 1 / (5.2 - 1 / R3), 1 / (1 / R3 + 0.5 / R4)
    fH, fU = expit(10 * (HU + HR - H_lim)) ** 10, expit(10 * (UD + UR - U_lim)) ** 10
    new = R1 * (CI + CR + IX + beta * (IH + IR + ID + IXD)) * S / N
    return [
        -new,
        new - R2 * E,
        (1 - alpha) * R2 * E - R3 * CI,
        alpha * R2 * E - R9 * CR,
        mu * rho * R3 * CI - R6 * IH,
        mu * (1 - rho) * R3 * CI - R4 * IR,
        mu1 * R3 * CI - R4 * IX,
        theta * (1 - fH) * R6 * IH - R7 * HU,
        (1 - theta) * (1 - fH) * R6 * IH - R5 * HR,
        delta * (1 - fU) * R7 * HU - R10 * UD,
        (1 - delta) * (1 - fU) * R7 * HU - R8 * UR,
        R4 * (IR + IXD) + R5 * HR + R8 * UR,
        R9 * CR + R4 * IX,
        R10 * UD + fU * R7 * HU + R7 * ID,
        mu2 * R3 * CI - R4 * IXD,
        fH * R6 * IH - R7 * ID,
    ]


@pytest.mark.slow
def test_the_gates_agree_with_radau_and_converge_as_the_step_is_halved(crowded):
    steps = with_testing(crowded, 20).parameters.to_numpy()
    durations, exact = [5.2] + [1] * 44, [crowded.seed]
    for values, days in zip(steps, durations, strict=True):
        run = solve_ivp(
            supplement_equations, (0, days), exact[-1], "Radau", args=[values], rtol=1e-9, atol=1e-7
        )
        exact.append(run.y[:, -1])
    ours = [integrate(CAPACITY, crowded.seed, steps, durations, max_step=h) for h in (1 / 4, 1 / 8)]
    coarse, fine = (np.max(np.abs(run - exact) / np.max(exact, axis=0)) for run in ours)
    assert coarse < 2e-5 and fine < coarse / 4
    np.testing.assert_allclose(ours[0].sum(axis=1), crowded.seed.sum(), rtol=1e-12)


def test_a_stiff_model_copes_with_any_speed_but_not_with_a_blow_up():
    states = [State("a"), State("b")]
    quick = Model("quick", states, [], [Flow("a", "b", "1e9 * a"), Flow("b", None, "b**2 / 100")])
    run = simulate(replace(quick, stiff=True), {"a": 100}, {}, 3)
    np.testing.assert_allclose(run["b"][1:], 100 / np.array([2, 3, 4]), rtol=1e-5)
    with pytest.raises(InputError, match="does not converge"):
        simulate(replace(quick, stiff=True), {"b": -200}, {}, 3)


def test_with_beds_to_spare_it_is_the_base_model(crowded):
    base = replace(
        crowded,
        model=SECIRD,
        seed=AREA.seed(SECIRD),
        parameters=crowded.parameters[SECIRD.parameter_names],
    )
    roomy = with_beds(crowded, 1e9, 1e9)
    np.testing.assert_allclose(roomy.trajectory, base.trajectory, rtol=1e-3)
    np.testing.assert_allclose(roomy.rt, base.rt, rtol=1e-5)


def test_with_no_beds_everyone_who_needs_one_dies(crowded):
    bedless = with_beds(crowded, 0, 0)
    assert bedless.trajectory[["ward", "icu"]].max(axis=None) < 2
    assert excess_deaths(crowded, bedless, DAYS[-1])["nominal"] < -1000


def test_a_known_excess_is_recovered_only_if_the_limit_grows_within_the_window(crowded):
    def excess(fit):
        return excess_deaths(fit, with_beds(fit, 1e6, 1e6), DAYS[35])["nominal"]

    frozen = crowded.parameters.iloc[0].filter(regex="(?<!death)_rate$").to_dict()
    daily, held = (
        fit_capacity(crowded.trajectory, AREA, LIMITS, frozen, 2, hold) for hold in (False, True)
    )
    assert excess(daily) == pytest.approx(excess(crowded), rel=0.01)
    assert daily.squares.sum() < held.squares.sum() / 100


@pytest.mark.parametrize("region", ["Lombardia", "Veneto", "Emilia-Romagna", "Piemonte"])
def test_limits_rt_and_excess_are_the_authors(real_data, authors_table, region):
    def theirs(name):
        return authors_table(name).groupby(["region", "model"]).get_group((region, "capacity"))

    observed, plan = load_bulletin(region, CAPACITY_END), paper_beds(region)
    fit = fit_capacity(observed, paper_area(region), bed_limits(plan, observed.index), starts=4)
    beds = fit.parameters[["ward_beds", "icu_beds"]]
    np.testing.assert_array_equal(beds, theirs("window_parameters")[["H_lim", "U_lim"]])
    assert np.nanmedian(np.abs(fit.rt.to_numpy() - theirs("rt")["rt"])) < 0.001
    stored = authors_table("scenarios").set_index(["region", "scenario"]).loc[(region, "maxcap")]
    ours = excess_deaths(fit, with_beds(fit, **plan["final"]), "2020-05-19")
    assert ours["nominal_pct"] == pytest.approx(stored["death_reduction_nominal_pct"], abs=3)


def test_italy_has_the_beds_of_all_regions_and_a_shift_moves_them():
    regions = published_beds().index.unique("region")
    italy = bed_limits(paper_beds("Italy"), DAYS)
    assert len(regions) == 21
    assert italy.equals(sum(bed_limits(paper_beds(name), DAYS) for name in regions))
    np.testing.assert_array_equal(bed_limits(paper_beds("Italy"), DAYS, 3)[:-3], italy[3:])
    now, half, sooner = (bed_limits(paper_beds("Lombardia"), DAYS, days) for days in (0, 0.5, 1))
    np.testing.assert_allclose(half, (now + sooner) / 2, atol=1)


def test_impossible_beds_and_shares_are_refused(crowded):
    plan = paper_beds("Veneto")
    for beds in (-1, float("nan"), "many"):
        with pytest.raises(InputError, match="at least 0"):
            with_beds(crowded, 100, beds)
    with pytest.raises(InputError, match="at least 0"):
        bed_limits(plan.assign(baseline=-5), DAYS)
    with pytest.raises(InputError, match="at most 365"):
        bed_limits(plan, DAYS, float("nan"))
    for share, cause in [(0.99, "infeasible"), (-0.1, "without symptoms")]:
        with pytest.raises(InputError, match=cause):
            fit_capacity(crowded.trajectory, AREA, LIMITS, {"asymptomatic_share": share})


@pytest.mark.slow
@pytest.mark.parametrize("hold", [True, False])
def test_lombardias_excess_depends_neither_on_the_starts_nor_on_rounding(real_data, hold):
    """Its best fits lie on kinks, where a unit fills on the day of a report."""
    observed, plan = load_bulletin("Lombardia", CAPACITY_END), paper_beds("Lombardia")
    limits = bed_limits(plan, observed.index)
    fits = [
        fit_capacity(observed, AREA, limits, hold=hold),
        fit_capacity(observed * (1 + 1e-12), AREA, limits, starts=5, hold=hold),
    ]
    usual, other = (excess_deaths(f, with_beds(f, **plan["final"]), "2020-05-19") for f in fits)
    assert other["nominal"] == pytest.approx(usual["nominal"], rel=0.005)


def test_a_known_excess_is_recovered_from_cases_with_no_count_at_home(crowded):
    seen = crowded.trajectory.drop(columns="home").assign(cases=crowded.detected)
    frozen = crowded.parameters.iloc[0].filter(regex="(?<!death)_rate$").to_dict()
    fit = fit_capacity(seen, AREA, LIMITS, frozen, starts=2, hold=False, cases=True)
    found, true = (
        excess_deaths(run, with_beds(run, 1e6, 1e6), DAYS[35])["nominal"] for run in (fit, crowded)
    )
    assert true > 1000 and found == pytest.approx(true, rel=0.01)
    np.testing.assert_allclose(fit.trajectory["home"], crowded.trajectory["home"], rtol=0.02)
    with pytest.raises(InputError, match="lacks the column 'home'"):
        fit_capacity(seen, AREA, LIMITS, frozen)
