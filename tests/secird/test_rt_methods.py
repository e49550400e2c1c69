from functools import partial

import numpy as np
import pandas as pd
import pytest

from covlib import InputError, fit_secird, load_bulletin, paper_area
from covlib.datasets.reporting import add_reporting_noise
from covlib.reading.anomalies import running_total_anomalies
from covlib.secird import uncertainty
from covlib.secird.sample import true_outbreaks
from covlib.tracking.renewal import renewal_rt, serial_interval

WEIGHTS = serial_interval(6.6, 4.9)


def daily(values):
    return pd.Series(values, pd.date_range("2020-02-24", periods=len(values)), dtype=float)


@pytest.mark.parametrize("growth", [0.1, 0.0, -0.05])
def test_renewal_gives_the_euler_lotka_number(growth):
    estimate = renewal_rt(daily(1e6 * np.exp(growth * np.arange(90))), WEIGHTS).iloc[-1]
    expected = 1 / (WEIGHTS @ np.exp(-growth * np.arange(len(WEIGHTS))))
    assert estimate["rt"] == pytest.approx(expected, rel=1e-4)
    assert estimate["low"] < expected < estimate["high"]


def test_serial_interval_has_the_asked_mean():
    assert WEIGHTS @ np.arange(len(WEIGHTS)) == pytest.approx(6.6, abs=0.05)


def test_no_renewal_estimate_before_there_are_cases():
    estimate = renewal_rt(daily([0] * 20 + [30] * 20 + [0] * 20), WEIGHTS)["rt"]
    assert estimate.iloc[:27].isna().all() and estimate.iloc[46:].isna().all()
    assert estimate.iloc[27:46].notna().all()


def test_a_negative_count_is_no_incidence():
    with_recount, with_zero = ([50] * 20 + [value] + [50] * 20 for value in (-229, 0))
    pd.testing.assert_frame_equal(
        renewal_rt(daily(with_recount), WEIGHTS), renewal_rt(daily(with_zero), WEIGHTS)
    )


@pytest.mark.slow
def test_the_bootstrap_band_is_near_its_nominal_coverage():
    rng, covered = np.random.default_rng(7), []
    for region, outbreak in list(true_outbreaks().items())[::2]:
        truth = uncertainty.smoothed_outbreak(outbreak)
        reported = add_reporting_noise(truth.trajectory, rng, persistence=0)
        refit = partial(fit_secird, area=paper_area(region))
        band = uncertainty.rt_interval(reported, refit(reported), refit, resamples=19)
        covered.append(truth.rt.between(band["low"], band["high"]).mean())
    assert 0.85 <= np.mean(covered) <= 0.95


def test_too_few_resamples_are_refused():
    with pytest.raises(InputError, match="at least 19"):
        uncertainty.rt_interval(None, None, None, resamples=5)


def test_known_anomalies_of_the_bulletin_are_found(real_data):
    marche = running_total_anomalies(load_bulletin("Marche")["dead"])
    assert list(marche.index[marche["kind"] == "fall"].strftime("%d %b")) == [
        "29 May",
        "25 Jun",
        "01 Jul",
    ]
    lombardia = running_total_anomalies(load_bulletin("Lombardia")["dead"])
    assert lombardia.loc["2020-05-02", "kind"] == "dump"
