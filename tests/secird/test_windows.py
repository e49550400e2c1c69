import datetime
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from covlib import InputError, fit_secird, load_bulletin, paper_area
from covlib.datasets.areas import published_areas
from covlib.engine.fitting import least_squares, spread_starts
from covlib.secird.model import SECIRD, WINDOW_PARAMETERS
from covlib.secird.sample import true_outbreaks
from covlib.secird.scenarios import perturb
from covlib.secird.windows import first_below_one, fit_error

STORED_AREAS = ["Italy", "Lombardia", "Veneto", "Emilia-Romagna", "Piemonte"]


def stored_rt(authors_table, region, model):
    table = authors_table("rt").query("region == @region and model == @model")
    return table.set_index(pd.to_datetime(table["window_start"]))


@pytest.mark.parametrize("model", ["reference", "asymptomatic"])
@pytest.mark.parametrize("region", STORED_AREAS)
def test_rt_is_the_authors(real_data, authors_table, region, model):
    area = paper_area(region)
    area = area if model == "reference" else area.without_hidden_illness()
    ours = fit_secird(load_bulletin(region), area).rt
    theirs = stored_rt(authors_table, region, model)["rt"]
    assert list(ours.index) == list(theirs.index)
    np.testing.assert_allclose(ours, theirs, atol=0.001)
    assert first_below_one(ours) == first_below_one(theirs)


def test_ensemble_is_the_authors_up_to_sampling(real_data, authors_table):
    fit = fit_secird(load_bulletin("Lombardia"), paper_area("Lombardia"))
    members = fit.reproduction(perturb(fit), at_end=True)
    theirs = stored_rt(authors_table, "Lombardia", "reference")
    assert np.nanmedian(np.abs(members.mean(axis=0) / theirs["ens_mean"] - 1)) < 0.02
    assert np.nanmedian(members.std(axis=0) / theirs["ens_sd"]) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("region", published_areas().index)
def test_every_area_starts_on_the_authors_day_and_reaches_the_best_optimum(
    real_data, authors_table, region
):
    observed = load_bulletin(region)
    day_zero = authors_table("region_inputs").set_index("region").loc[region, "first_date"]
    assert observed.index[0] == pd.Timestamp(day_zero)
    fit = fit_secird(observed, paper_area(region))
    bounds = {name: SECIRD.bounds[name] for name in WINDOW_PARAMETERS}
    start = fit.states.iloc[0], fit.parameters.iloc[0], observed[list(SECIRD.series)].iloc[1:]
    twenty_starts = least_squares(
        SECIRD, *start, bounds, window=7, starts=spread_starts(bounds, 20)
    )
    assert fit.squares.iloc[1:].sum() <= 1.001 * twenty_starts.squares.sum()
    assert fit.states.min(axis=None) >= -1e-9


@pytest.fixture(scope="module")
def steady():
    """An outbreak with constant parameters, and its fit."""

    outbreak = true_outbreaks()["Veneto"]
    constant = outbreak.parameters * 0 + outbreak.parameters.iloc[0]
    truth = replace(outbreak, parameters=constant.iloc[:40], days=outbreak.days[:46])
    return truth, fit_secird(truth.trajectory, paper_area("Veneto"))


def test_a_known_rt_is_recovered(steady):
    truth, fit = steady
    np.testing.assert_allclose(fit.rt, truth.rt, rtol=1e-3)
    assert fit_error(fit, truth.trajectory).max() < 0.01


def test_missing_days_are_gaps_and_not_zeros(steady):
    truth, _ = steady
    gappy = truth.trajectory.drop(truth.days[[20, 21, 30]]).sample(frac=1, random_state=0)
    np.testing.assert_allclose(fit_secird(gappy, paper_area("Veneto")).rt, truth.rt, rtol=1e-3)


def test_perturbations_follow_the_papers_rule(steady):
    _, fit = steady
    members = perturb(fit)
    ratios = members / fit.parameters.to_numpy()
    assert np.abs(ratios - 1).max() == pytest.approx(0.1, abs=0.001)
    assert np.abs(ratios.prod(axis=-1) - 1).max() <= 0.1
    assert (ratios[-1] == 1).all() and len(members) == 101
    np.testing.assert_array_equal(members, perturb(fit))


def test_a_short_dip_is_not_the_turn():
    rt = pd.Series([2, *[0.9] * 6, 1.0, *[0.9] * 7], pd.date_range("2020-03-01", periods=15))
    assert first_below_one(rt) == pd.Timestamp("2020-03-09")
    assert first_below_one(rt[:-1]) is pd.NaT


@pytest.mark.parametrize("name", ["transmission", "undetected"])
def test_fixing_what_would_not_stay_fixed_is_refused(name):
    with pytest.raises(InputError, match="cannot be fixed"):
        fit_secird(load_bulletin("Veneto", data="sample"), paper_area("Veneto"), fixed={name: 0.5})


def test_campania_is_raised_but_a_users_infeasible_fraction_is_refused():
    assert paper_area("Campania").undetected == 0.4
    for fraction in (0.1856, 1.0, float("nan")):
        with pytest.raises(InputError, match="infeasible"):
            fit_secird(load_bulletin("Campania", data="sample"), paper_area("Campania", fraction))


def test_dates_may_be_strings_or_dates():
    ends = ["2020-05-01", datetime.date(2020, 5, 1), pd.Timestamp("2020-05-01 18:00")]
    assert {len(load_bulletin("Veneto", end, "sample")) for end in ends} == {68}
    with pytest.raises(InputError, match="such as 2020-07-23"):
        load_bulletin("Veneto", "01/05/2020", "sample")
