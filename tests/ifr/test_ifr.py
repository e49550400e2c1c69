from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from covlib import InputError, estimate_ifr, paper_area
from covlib.datasets import sources
from covlib.datasets.areas import istat_regions
from covlib.datasets.boundaries import load_boundaries
from covlib.datasets.sources import DataUnavailableError
from covlib.ifr import mortality
from covlib.ifr.correlations import association, distance_correlation
from covlib.ifr.mcmc import sample_posterior
from covlib.ifr.mortality import PERIOD, deaths_by_age, estimate_region
from covlib.ifr.serosurvey import load_serosurvey

LEVELS = [0.025, 0.5, 0.975]


def made_up(people, normal, added, draw=np.multiply):
    rows = [
        (f"class {age}", year, draw(size, normal[age] + added[age] * (year == 2020)), size)
        for age, size in enumerate(people)
        for year in range(2017, 2021)
    ]
    return pd.DataFrame(rows, columns=["age_class", "year", "deaths", "population"])


@pytest.fixture
def table():
    return made_up([50_000, 20_000, 10_000], [0.001, 0.004, 0.02], [0.0002, 0.003, 0.02])


def test_with_endless_data_the_posterior_is_the_pareto_law():
    added = np.linspace(1e-3, 1e-2, 7)
    fit = estimate_ifr(made_up([1e10] * 7, [0.01] * 7, added), attack_prior=(3, 1))
    expected = stats.truncpareto(4, 0.2 / added.max(), scale=added.max() / 0.2).ppf(LEVELS)
    np.testing.assert_allclose(fit.attack_draws.quantile(LEVELS), expected, rtol=2e-3)
    np.testing.assert_allclose(fit.ifr_draws.mul(fit.attack_draws, axis=0).mean(), added, rtol=1e-3)


@pytest.mark.parametrize("size", [1, 0.01], ids=["clear", "a few deaths"])
@pytest.mark.slow
def test_mcmc_and_quadrature_agree(table, size):
    table[["deaths", "population"]] = (table[["deaths", "population"]] * size).round()
    fit = estimate_ifr(table)
    walks = sample_posterior(fit.counts, fit.priors, 100, 5000, seed=0).query("sweep > 1000")
    exact = fit.ifr_draws.add_prefix("ifr ").assign(theta=fit.attack_draws)
    for name in exact:
        assert stats.ks_2samp(walks[name], exact[name]).statistic < 0.02, name


@pytest.mark.slow
def test_intervals_cover_truths_drawn_from_the_prior():
    rng = np.random.default_rng(0)
    hits = []
    for _ in range(300):
        people = (10 ** rng.uniform(2, 6, 7)).round()
        attack, ifr = rng.beta(3, 5), rng.uniform(0, 0.2, 7)
        counts = made_up(people.astype(int), rng.uniform(0, 0.1, 7), attack * ifr, rng.binomial)
        fit = estimate_ifr(counts)
        draws = np.column_stack([fit.attack_draws, fit.overall_draws, fit.ifr_draws])
        low, high = np.quantile(draws, [0.025, 0.975], axis=0)
        truth = np.r_[attack, np.average(ifr, weights=people), ifr]
        hits.append((low <= truth) & (truth <= high))
    np.testing.assert_allclose(np.mean(hits, axis=0), 0.95, atol=3 * (0.95 * 0.05 / 300) ** 0.5)


def test_order_and_index_do_not_matter_and_coverage_scales_infections(table):
    whole = estimate_ifr(table, 100).summary
    half = estimate_ifr(table[::-1].set_index(["year", "age_class"]), 100, coverage=0.5).summary
    assert half["infections"] == pytest.approx(2 * whole["infections"], rel=2e-3)
    assert half["undetected"] == pytest.approx(1 - 100 / half["infections"])


def test_an_estimate_shows_itself(table):
    fit = estimate_ifr(table)
    assert f"{fit.summary['theta_median']:.1%} infected" in repr(fit) and len(repr(fit)) < 120
    assert "class 2" in fit._repr_html_()
    medians = fit.plot().axes[0].lines[0].get_ydata()
    np.testing.assert_allclose(medians.astype(float), 100 * fit.ifr_draws.median())
    none = estimate_ifr(table.assign(deaths=50))
    assert "not estimable" in repr(none) and "%" not in repr(none)
    assert "Not estimable" in none.plot().get_suptitle()


def test_a_growing_population_is_no_excess(table):
    table.loc[table["year"] == 2020, ["deaths", "population"]] *= 2
    assert estimate_ifr(table).summary["excess"] == pytest.approx(2 * (10 + 60 + 200))


@pytest.mark.parametrize(
    ("added", "cases", "reason"),
    [
        ([0, 0], 10, "standard errors"),
        ([-0.001, -0.02], 10, "standard errors"),
        ([0.001, 0.02], 500_000, "reported"),
        ([0] * 20 + [0.001], 10, "standard errors"),
    ],
)
def test_nothing_is_reported_where_it_is_not_estimable(added, cases, reason):
    normal = np.linspace(0.001, 0.02, len(added))
    fit = estimate_ifr(made_up([1e5] * len(added), normal, added), cases)
    assert not fit.estimable and reason in fit.reason
    assert fit.summary.drop(["excess", "estimable", "reason"]).isna().all()
    assert fit.by_age["ifr_mean"].isna().all()


def test_a_clear_excess_that_the_model_discards_is_not_estimable():
    # Forty classes without an excess pull the attack rate down harder than one holds it up.
    fit = estimate_ifr(made_up([1e6] * 40 + [1e5], [1e-6] * 40 + [0.02], [0] * 40 + [0.004]))
    assert "explains only" in fit.reason


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("deaths", 20_001, "Row 5 .*class 1.*2018.*more than the population"),
        ("deaths", -1, "Row 5 .*deaths must be"),
        ("deaths", "n.d.", "Row 5 .*not 'n.d.'"),
        ("population", None, "Row 5 .*population must be"),
        ("population", np.inf, "Row 5 .*population must be"),
        ("year", 2018.5, "Row 5 .*not a year"),
        ("year", 2017, "Row 5 .*an earlier row"),
        ("age_class", None, "Row 5 .*blank"),
        ("age_class", "{x}", "'{x}' in 2020 is missing"),
    ],
)
def test_an_impossible_row_is_named(table, column, value, message):
    table = table.astype(object)
    table.loc[5, column] = value
    with pytest.raises(InputError, match=message):
        estimate_ifr(table)


def test_what_is_missing_is_named(table):
    for broken, message in [
        (table.drop(5), "'class 1' in 2018 is missing"),
        (table.query("year != 2018"), "in 2018 is missing"),
        (table.query("year != 2020"), "in 2020 is missing"),
        (table.query("year == 2020"), "at least one year"),
        (table.drop(columns="deaths"), "column 'deaths'"),
        ("deaths.csv", "DataFrame"),
    ]:
        with pytest.raises(InputError, match=message):
            estimate_ifr(broken)
    assert estimate_ifr(table.query("year != 2018"), baseline_years=[2017, 2019]).estimable


@pytest.mark.parametrize(
    "option",
    [
        {"ifr_cap": 20},
        {"ifr_cap": 0.005},
        {"baseline_cap": 0.01},
        {"coverage": 0},
        {"cases": -1},
        {"attack_prior": (0.5, 1)},
        {"attack_prior": 3},
        {"year": "2020"},
    ],
    ids=str,
)
def test_an_impossible_option_is_named(table, option):
    with pytest.raises(InputError, match=next(iter(option))):
        estimate_ifr(table, **option)


def test_distance_correlation_has_its_closed_form_for_normal_pairs():
    rho = 0.7  # Székely, Rizzo and Bakirov (2007), theorem 7
    x, y = stats.qmc.MultivariateNormalQMC([0, 0], [[1, rho], [rho, 1]], rng=0).random(1024).T
    square = rho * (np.arcsin(rho) - np.arcsin(rho / 2)) + (1 - rho**2) ** 0.5
    square = (square - (4 - rho**2) ** 0.5 + 1) / (1 + np.pi / 3 - 3**0.5)
    assert distance_correlation(x, y) == pytest.approx(square**0.5, abs=0.005)


def test_only_the_distance_correlation_sees_a_parabola():
    x = pd.Series(np.linspace(-1, 1, 41))
    found = association(x, (x**2).drop(20), shuffles=199)
    assert found["regions"] == 40 and found["tau_p"] > 0.5 and found["dcor_p"] < 0.05


def test_a_week_is_shared_out_by_its_days():
    weeks = mortality.weekly_deaths("Veneto", "sample")
    counted = deaths_by_age("Veneto", "2020-01-09", "2020-01-20", "sample")["deaths"]
    np.testing.assert_allclose(counted, weeks.iloc[:, :3] @ [3 / 11, 1, 2 / 7], atol=0.5)
    for period in [("2020-04-15", "2020-02-20"), ("2020-02-20", "2020-06-28")]:
        with pytest.raises(InputError, match="must run forwards and lie within"):
            deaths_by_age("Veneto", *period, "sample")


def test_the_sample_gives_back_its_truth():
    found = estimate_region("Lombardia", *PERIOD, "sample").summary
    truth = mortality.true_attack_rates()["Lombardia"]
    assert found["theta_median"] == pytest.approx(truth, rel=0.1)


def test_the_sample_has_the_shape_of_the_real_files(real_data):
    for load in [
        mortality.population,
        load_serosurvey,
        lambda data: mortality.weekly_deaths("Italy", data),
        lambda data: mortality.covered_by_year("Molise", data),
    ]:
        real, sample = load("real"), load("sample")
        assert all(a.equals(b) for a, b in zip(real.axes, sample.axes, strict=True))
        assert real.index.names == sample.index.names and not real.equals(sample)
    assert (
        {*load_boundaries("real")} == {*load_boundaries("sample")} == {*istat_regions()} - {"Italy"}
    )


def test_the_readers_give_istats_published_totals(real_data):
    assert mortality.population("real")["residents"].sum() == 60_359_546
    assert load_serosurvey("real").loc["Italy", "prevalence"] == pytest.approx(0.025, abs=5e-4)
    assert all((ring[0] == ring[-1]).all() for ring in load_boundaries("real")["Sicilia"])


# From a separate implementation, by Gauss-Hermite quadrature of incomplete beta functions.
@pytest.mark.parametrize(
    ("region", "expected"),
    [
        ("Lombardia", [23_119, 0.1260, 0.1089, 0.2270, 0.0177, 0.953]),
        ("Veneto", [1_790, 0.0270, 0.0216, 0.0549, 0.0142, 0.892]),
        ("Italy", [41_878, 0.0420, 0.0358, 0.0838, 0.0166, 0.938]),
    ],
)
def test_the_posterior_of_a_region(real_data, region, expected):
    names = ["excess", "theta_median", "theta_low", "theta_high", "ifr_mean", "undetected"]
    found = estimate_region(region, *PERIOD, "real").summary[names]
    assert list(found) == pytest.approx(expected, rel=0.005)


@pytest.mark.parametrize(
    ("cap", "expected"),
    [
        (0.1, [24.62, 0.91, 5.37, 0.71]),
        (0.3, [8.47, 2.63, 1.80, 2.12]),
        (0.5, [5.12, 4.34, 1.08, 3.53]),
        (1, [2.57, 8.62, 0.54, 7.04]),
    ],
)
def test_the_cap_sets_the_level(real_data, cap, expected):
    fits = [estimate_region(name, *PERIOD, "real", ifr_cap=cap) for name in ("Lombardia", "Veneto")]
    found = [100 * fit.summary[name] for fit in fits for name in ("theta_median", "ifr_mean")]
    assert found == pytest.approx(expected, rel=0.01)


def test_the_estimate_can_stand_in_for_the_published_fraction(real_data):
    for region in ["Italy", "Lombardia", "Toscana", "P.A. Trento"]:
        ours, theirs = paper_area(region, "ifr").undetected, paper_area(region).undetected
        assert ours != theirs and ours == pytest.approx(theirs, abs=0.012)
    assert paper_area("P.A. Bolzano", "ifr").undetected == ours
    with pytest.raises(InputError, match=r"Lazio is not estimable.*excess of 170"):
        paper_area("Lazio", "ifr")


def test_an_estimate_needs_only_the_files_that_it_reads(real_data, monkeypatch):
    kept = {name: sources.sources()[name] for name in mortality.ESTIMATE_FILES}
    absent = replace(kept["bulletin"], chapters=["ifr"], path="absent", sha256="0" * 64)
    monkeypatch.setattr(sources, "sources", lambda: kept | {"region_boundaries": absent})
    for cached in (mortality._weekly, mortality.population):
        cached.cache_clear()
    assert paper_area("Veneto", "ifr", "real").undetected == pytest.approx(0.89, abs=0.01)


def test_an_estimate_below_the_asymptomatic_share_is_refused(monkeypatch):
    infections = estimate_region("Lombardia", *PERIOD, "sample").summary["infections"]
    monkeypatch.setattr(mortality, "reported", lambda *_: {"cases": 0.7 * infections})
    with pytest.raises(InputError, match=r"0\.300, which is infeasible"):
        paper_area("Lombardia", "ifr", "sample")


def test_an_estimate_from_the_sample_is_never_silent(monkeypatch, tmp_path):
    monkeypatch.setenv("COVLIB_CACHE", str(tmp_path))
    monkeypatch.delenv("COVLIB_MIRROR", raising=False)
    with pytest.warns(UserWarning, match="SIMULATED"):
        paper_area("Lombardia", "ifr")
    with pytest.raises(DataUnavailableError):
        paper_area("Lombardia", "ifr", "real")
