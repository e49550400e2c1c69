"""The SIAT³HE model and its fit over periods."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares

from covlib import InputError, load_bulletin
from covlib.bergamo import periods
from covlib.bergamo.eight_series import SYMBOLS, read_eight_series
from covlib.bergamo.inputs import POPULATION, load_bergamo
from covlib.bergamo.model import SIAT3HE
from covlib.bergamo.periods import RATES, Outbreak, Study, fit, profile, random_starts
from covlib.bergamo.reconstruction import back_project, excess_deaths, low_pass, still_in_bed
from covlib.datasets.province_deaths import load_province_deaths
from covlib.engine.solve import simulate
from covlib.engine.symbolic import reproduction_number

SPRING = pd.date_range("2020-02-20", "2020-04-30", name="date")
LOCKDOWNS = list(pd.to_datetime(["2020-03-10", "2020-03-26"]))
BLANK = Study(pd.DataFrame(100.0, SPRING, list(SYMBOLS)), POPULATION, LOCKDOWNS)
STATES = SIAT3HE.state_names
ILL = STATES[1:6]


def rate_table(beta1, ratio, *others):
    """The rates in the order β1, β2 / β1, δ, γ1 … γ5, ε1 … ε3, ν1 … ν3."""
    return pd.DataFrame(dict(zip(RATES, [beta1, np.multiply(beta1, ratio), *others], strict=True)))


SLOW = rate_table(
    [0.35, 0.15, 0.05], 0.5, 0.15, 0.1, 0.1, 0.05, 0.05, 0.04, 0.003, 0.005, 0.015, 0.1, 0.02, 0.03
)


def papers_equations(_, x, b1, b2, d, g1, g2, g3, g4, g5, e1, e2, e3, n1, n2, n3):
    """Equation 2, in shares of the population, written as its three subsystems."""
    (s, i), x2 = x[:2], x[2:6]
    force = s * (b1 * i + b2 * x2[0])
    m = np.diag([-(g2 + e1 + e2), -(g3 + n1), -(g4 + e3 + n2), -(g5 + n3)])
    m[1, 0], m[2, 0], m[3, 2] = e1, e2, e3
    b = np.array([[g2, g3, g4, g5], [0, n1, n2, n3]])
    return np.r_[-force, force - (d + g1) * i, m @ x2 + [d * i, 0, 0, 0], b @ x2 + [g1 * i, 0]]


def test_forward_run():
    states = Outbreak(BLANK, 23, SLOW).states[[*STATES, "onsets"]]
    expected = [
        [1_097_805.7, 4413.8, 2248.8, 20.0, 41.3, 2.4, 3578.6, 15.4, 3543.9],
        [1_085_282.4, 3107.2, 4188.1, 73.6, 178.9, 19.3, 15_137.5, 138.9, 11_841.9],
        [1_082_491.6, 76.9, 384.4, 14.8, 66.3, 24.7, 24_616.3, 451.0, 15_334.5],
    ]
    found = states.loc[["2020-03-09", "2020-03-25", "2020-04-30"]]
    np.testing.assert_allclose(found, expected, rtol=0, atol=0.2)
    opening = {**SLOW.iloc[0], "population": 1}
    assert reproduction_number(SIAT3HE, {"susceptible": 1}, opening) == pytest.approx(2.3722, 1e-4)


@pytest.mark.parametrize("first_day", [-12.66, 30.25, 55.5])
def test_any_first_day_agrees_with_scipy(first_day):
    shares = np.r_[POPULATION - 1, 1, np.zeros(6)] / POPULATION
    for span, rates in zip([(first_day, 69), (69, 85), (85, 121)], SLOW.to_numpy(), strict=True):
        shares = solve_ivp(papers_equations, span, shares, args=rates, rtol=1e-9, atol=1e-16).y[
            :, -1
        ]
    found = Outbreak(BLANK, first_day, SLOW).states[STATES].iloc[-1]
    np.testing.assert_allclose(found, shares * POPULATION, rtol=1e-4)


@given(st.integers(0, 10_000))
def test_people_are_conserved_stay_positive_and_come_to_rest(seed):
    rng = np.random.default_rng(seed)
    rates = {**dict(zip(RATES, rng.uniform(0.05, 0.8, 14), strict=True)), "population": 1e6}
    initial = dict(zip(STATES, 1e6 * rng.dirichlet(np.ones(8)), strict=True))
    states = simulate(SIAT3HE, initial, rates, 600)
    np.testing.assert_allclose(states.sum(axis=1), 1e6, rtol=1e-12)
    assert states.min(axis=None) >= 0
    assert states[ILL].iloc[-1].sum() < 1e-3
    healthy = {name: count for name, count in initial.items() if name not in ILL}
    assert (simulate(SIAT3HE, healthy, rates, 5).nunique() == 1).all()


@pytest.fixture(scope="module")
def bergamo(real_data):
    events, region = load_bergamo("real"), load_bulletin("Lombardia", data="real")
    excess = excess_deaths(load_province_deaths("Bergamo", "real").loc[:"2020-06-30"])
    deaths = low_pass(excess, 0.1).clip(lower=0)
    onsets = back_project(events["admissions"], stats.gamma(3, scale=2.7))
    beds = events.apply(still_in_bed, stay=14)
    series = events[["admissions", "icu_admissions"]].assign(
        deaths=deaths,
        onsets=onsets,
        infections=back_project(onsets, stats.weibull_min(3.04, scale=7.163)),
        ward=region["ward"] * beds["admissions"] / beds["lombardia_admissions"],
        icu=region["icu"] * beds["icu_admissions"] / beds["lombardia_icu_admissions"],
        home_deaths=(deaths - events["confirmed_deaths"]).clip(lower=0),
    )
    assert excess[SPRING].sum() == pytest.approx(6220.2)
    return Study(series.loc[SPRING], POPULATION, LOCKDOWNS)


def test_bergamos_series(bergamo):
    sums = bergamo.observed.drop(columns=["ward", "icu"]).sum()
    np.testing.assert_allclose(sums, [8131.1, 913.2, 6233.7, 7825.6, 7093.3, 3248.4], atol=0.05)
    peaks = [280.4, 29.4, 267.9, 258.6, 254.7, 2366.7, 328.2, 149.4]
    np.testing.assert_allclose(bergamo.observed.max(), peaks, atol=0.05)
    assert list(bergamo.observed.idxmax().dt.day) == [17, 18, 20, 9, 2, 30, 29, 20]
    counts = load_bergamo("real").loc[SPRING].sum()
    assert (counts["cases"], round(counts["confirmed_deaths"], 1)) == (11_313, 3000.4)


def test_the_sample_has_the_real_shape_and_other_counts(real_data):
    real, sample = load_bergamo("real"), load_bergamo("sample")
    assert real.index.equals(sample.index) and real.dtypes.equals(sample.dtypes)
    assert (real != sample).loc[SPRING].mean(axis=None) > 0.9
    np.testing.assert_allclose(sample.loc[SPRING].sum(), real.loc[SPRING].sum(), rtol=0.1)


def test_the_objective_at_given_rates(bergamo):
    dying = [0.02994, 0.04437, 0.01985]
    rates = rate_table(
        [0.7082, 0.5993, 0.3976], 0.01, 0.3333,
        0.25, 0.09998, 0.02778, [0.0881, 0.04032, 0.03559], 0.03634,
        [0.002369, 0.004762, 0.0004472], [0.00582, 0.006411, 0.006173],
        [0.02375, 0.01503, 0.005331],
        0.1528, dying, dying,
    )  # fmt: skip
    outbreak = Outbreak(bergamo, -12.66, rates)
    assert outbreak.objective == pytest.approx(0.3529, abs=1e-4)
    totals = outbreak.totals[["infections", "deaths", "peak_at_home"]]
    np.testing.assert_allclose(totals, [266_306, 6611, 997], rtol=1e-3)
    errors = [0.120, 0.382, 0.200, 0.231, 0.424, 0.227, 0.160, 0.187]
    np.testing.assert_allclose(outbreak.nrmse, errors, atol=1e-3)


def test_bergamos_fits_reach_their_optima_within_the_constraints(bergamo):
    starts = random_starts(bergamo, 2)
    anchored = fit(bergamo, starts, infections=0.24 * POPULATION)
    assert anchored.objective <= 0.36 and fit(bergamo, starts).objective <= 0.295
    assert anchored.totals["attack_rate"] == pytest.approx(0.24, rel=1e-3)
    rates = anchored.rates
    assert (rates["ailing_transmission"] <= rates["transmission"]).all()
    assert (rates["ward_death_rate"] <= rates["icu_death_rate"]).all()
    assert (rates.nunique() > 1).sum() == 8  # the six, and the two that are tied to them


def test_every_start_finds_the_anchored_optimum_that_scipy_cannot_improve(bergamo, monkeypatch):
    def scipy_descend(residuals, start, low, high):
        inside = start.clip(low + 1e-9, high - 1e-9)
        found = least_squares(lambda x: residuals(x[None])[0], inside, bounds=(low, high))
        return found.x, 2 * found.cost

    anchor = {"infections": 0.24 * POPULATION}
    runs = [fit(bergamo, [start], **anchor) for start in random_starts(bergamo, 4)]
    monkeypatch.setattr(periods, "descend", scipy_descend)
    polished = fit(bergamo, runs[:1], **anchor)
    assert [run.objective for run in runs] == pytest.approx([polished.objective] * 4, rel=1e-4)


def test_the_poisson_objective_is_scipys_deviance():
    truth = Outbreak(BLANK, 23, SLOW)
    counts = pd.DataFrame(np.random.default_rng(0).poisson(truth.series), *truth.series.axes)
    counts = counts.mask(counts.index.day.to_numpy()[:, None] + np.arange(8) == 9)
    seen = replace(truth, study=replace(BLANK, observed=counts, poisson=True))
    gain = stats.poisson.logpmf(counts, counts) - stats.poisson.logpmf(counts, seen.series)
    assert (counts == 0).any(axis=None) and seen.objective == pytest.approx(2 * np.nansum(gain))


@pytest.mark.slow
def test_the_likelihood_covers_the_true_infections_and_rejects_three_times_as_many():
    rates = SLOW.assign(transmission=[0.45, 0.2, 0.07], ailing_transmission=[0.225, 0.1, 0.035])
    truth = Outbreak(BLANK, 23, rates)
    infections, rng, rises = truth.totals["infections"], np.random.default_rng(0), []
    for _ in range(20):
        counts = pd.DataFrame(rng.poisson(truth.series), *truth.series.axes)
        study = replace(BLANK, observed=counts, varying="one", poisson=True)
        best = fit(study, random_starts(study, 1))
        held = profile(best, "infections", [infections, 3 * infections])
        rises.append(held["objective"] - best.objective)
    at_truth, beyond = np.transpose(rises)
    assert at_truth.min() > -0.01 and (at_truth < 3.84).sum() >= 17 and beyond.min() > 3.84


def test_an_outbreak_shows_itself():
    outbreak = Outbreak(BLANK, 23, SLOW)
    assert "25,634 infections and 451 deaths from 24 January 2020" in repr(outbreak)
    assert "NRMSE" in outbreak._repr_html_() and len(repr(outbreak)) < 120
    dots, line = outbreak.plot().axes[2].lines[:2]
    assert (dots.get_ydata() == 100).all()
    np.testing.assert_array_equal(line.get_ydata(), outbreak.series["admissions"])


@pytest.fixture(scope="module")
def elsewhere():
    """A simulated city with other dates, which cross a new year, and four periods."""
    days = pd.date_range("2020-11-20", periods=90, name="date")
    periods = list(pd.to_datetime(["2020-12-10", "2020-12-24", "2021-01-15"]))
    blank = Study(pd.DataFrame(100.0, days, list(SYMBOLS)), 600_000, periods, "one")
    rates = SLOW.iloc[[0] * 4].assign(transmission=[0.42, 0.2, 0.1, 0.15])
    rates["ailing_transmission"] = rates["transmission"] / 2
    return Outbreak(blank, 296.4, rates)


def test_a_users_file_gives_back_the_truth(elsewhere, tmp_path):
    series = elsewhere.series.drop(pd.Timestamp("2020-12-25"))
    series.iloc[:5, 3] = np.nan
    series.rename(columns=SYMBOLS).to_csv(tmp_path / "city.csv", sep=";", decimal=",")
    study = replace(elsewhere.study, observed=read_eight_series(tmp_path / "city.csv")[0])
    found = fit(study, random_starts(study, 3))
    assert found.objective < 1e-6
    assert found.first_day == pytest.approx(elsewhere.first_day, abs=1)
    for name in ["infections", "deaths", "ifr"]:
        assert found.totals[name] == pytest.approx(elsewhere.totals[name], rel=0.02)


def test_a_profile_holds_its_quantity_and_is_lowest_at_the_truth(elsewhere):
    truth = replace(elsewhere, study=replace(elsewhere.study, observed=elsewhere.series))
    values = truth.totals["deaths"] * np.array([0.8, 1, 1.2])
    table = profile(truth, "deaths", values)
    np.testing.assert_allclose(table["deaths"], values, rtol=0.01)
    low, middle, high = table["objective"]
    assert middle < 1e-6 and min(low, high) > 0.01


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda table: table.drop(columns="ward"), "no column named ward"),
        (lambda table: table.iloc[[0, *range(90)]], "more than one row for 2020-11-20"),
        (lambda table: table.iloc[:10], "has 10 days"),
        (lambda table: table.assign(deaths=table["deaths"].cumsum()), "running total"),
        (lambda table: table.assign(icu=-table["icu"]), "'icu' is negative"),
        (lambda table: table.rename({table.index[0]: pd.Timestamp("2002-11-20")}), "one wave"),
        (lambda table: table.map(lambda _: "1.234"), "ambiguous. Write dates"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(elsewhere, tmp_path, spoil, message):
    spoil(elsewhere.series).to_csv(tmp_path / "city.csv")
    with pytest.raises(InputError, match=message):
        read_eight_series(tmp_path / "city.csv")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"population": 5000}, "at least 7,100"),
        ({"population": "many"}, "population must be a finite number"),
        ({"period_starts": LOCKDOWNS[::-1]}, "in order"),
        ({"period_starts": [pd.Timestamp("2020-05-01")]}, "by 2020-04-30"),
        ({"varying": "most"}, "one, six, all"),
        ({"observed": BLANK.observed.assign(icu=0)}, "'icu' has no positive count"),
        ({"observed": BLANK.observed / 1e6}, "must count persons"),
        ({"observed": BLANK.observed.assign(deaths=range(-1, 70)), "poisson": True}, "negative"),
    ],
)
def test_an_impossible_study_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        replace(BLANK, **change)
