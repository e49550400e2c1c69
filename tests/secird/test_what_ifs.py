import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

from covlib import InputError, fit_counts, what_if
from covlib.engine.symbolic import slopes
from covlib.secird.sample import true_outbreaks


@pytest.fixture(scope="module")
def outbreak():
    return true_outbreaks()["Veneto"]


def test_less_contact_agrees_with_scipy_and_leaves_the_past_alone(outbreak):
    result = what_if(outbreak, "2020-03-10", less_contact=0.3, until="2020-03-30")
    pd.testing.assert_frame_equal(
        result.trajectory[:"2020-03-09"], outbreak.trajectory[:"2020-03-09"], check_freq=False
    )
    state = outbreak.states.loc["2020-03-09"].to_numpy()
    for _, values in outbreak.parameters["2020-03-10":"2020-03-30"].iterrows():
        values = values.copy()
        values["transmission"] *= 0.7
        day = solve_ivp(slopes(outbreak.model), (0, 1), state, args=(list(values),), rtol=1e-8)
        state = day.y[:, -1]
    np.testing.assert_allclose(result.scenario.states.iloc[-1], state, rtol=1e-3)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_users_fit_takes_both_changes_and_runs_on(outbreak):
    fit = fit_counts(outbreak.trajectory[:"2020-04-15"].round(), population=4.9e6)
    assert what_if(fit, "2020-03-05", more_testing=0.02).summary["reduction_pct"].min() > 5
    ahead = what_if(fit, "2020-04-20", less_contact=1, until="2020-06-30")
    assert ahead.rt["2020-04-20":].eq(0).all() and ahead.trajectory.index[-1].month == 6
    assert "100% less contact from 20 April 2020" in repr(ahead)
    for result in (outbreak, fit, ahead):
        assert len(repr(result)) < 250 and "<table" in result._repr_html_()
        assert any(axis.lines for axis in result.plot().axes)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_fit_from_mid_wave_says_which_deaths_it_counts(outbreak):
    fit = fit_counts(outbreak.trajectory["2020-04-01":"2020-05-15"].round(), population=4.9e6)
    result = what_if(fit, "2020-04-20", less_contact=0.3)
    assert "deaths between 1 April 2020 and 15 May 2020" in repr(result)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_baseline_of_a_fit_from_mid_wave_has_the_fits_rt(outbreak):
    fit = fit_counts(outbreak.trajectory["2020-04-01":"2020-05-15"].round(), population=4.9e6)
    baseline = what_if(fit, "2020-04-20", less_contact=0.1).baseline
    np.testing.assert_allclose(baseline.rt[fit.rt.index], fit.rt)


@pytest.mark.parametrize(
    ("start", "change", "message"),
    [
        ("2020-03-10", {}, "Nothing is changed"),
        ("2020-03-10", {"less_contact": 30}, "at least 0 and at most 1"),
        ("2021-03-10", {"less_contact": 0.3}, "A later `until`"),
        ("soon", {"less_contact": 0.3}, "must be a date"),
    ],
)
def test_an_impossible_change_is_refused(outbreak, start, change, message):
    with pytest.raises(InputError, match=message):
        what_if(outbreak, start, **change)
