"""Profiles against the closed form of a straight-line fit."""

import numpy as np
import pytest
from scipy.optimize import least_squares

from covlib import InputError, engine

DAYS = np.arange(20.0)
DESIGN = np.c_[np.ones(20), DAYS]
COUNTS = 3 + 2 * DAYS + np.random.default_rng(0).normal(size=20)
BEST, (LEAST,) = np.linalg.lstsq(DESIGN, COUNTS)[:2]
DAY_40 = np.array([1, 40.0])


def residuals(line):
    return DESIGN @ line - COUNTS


def refit(value, nearby):
    held = engine.holding(residuals, lambda line: DAY_40 @ line, value, slack=1e-4)
    line = least_squares(held, nearby).x
    return line, np.sum(residuals(line) ** 2)


@pytest.mark.parametrize("rise", [engine.ALLOWED_RISE, engine.STRICT_RISE])
def test_the_range_of_a_derived_quantity_is_the_closed_form(rise):
    centre = DAY_40 @ BEST
    reach = np.sqrt(rise * LEAST * DAY_40 @ np.linalg.inv(DESIGN.T @ DESIGN) @ DAY_40)
    curve = engine.profile(refit, centre + np.arange(-4, 5), BEST, around=centre, precision=1e-4)
    assert curve.interval(rise) == pytest.approx((centre - reach, centre + reach), abs=1e-3)
    slopes = curve.table(lambda line: {"slope": line[1]}, rise)
    assert slopes["rise"].max() <= rise and slopes["slope"].is_monotonic_increasing
    assert curve.fits[curve.misfits.idxmin()] == pytest.approx(BEST, abs=1e-4)


def test_a_range_spans_two_valleys_and_passes_over_a_failed_fit():
    def two_valleys(value, _):
        return value, np.nan if value == 0 else 1 + (abs(value) - 3) ** 2

    low, high = engine.profile(two_valleys, range(-6, 7)).interval()
    assert (low, high) == pytest.approx((-3 - 0.05**0.5, 3 + 0.05**0.5), abs=0.02)


def test_each_search_starts_from_its_neighbour_on_the_way_out():
    starts = {}

    def noting(value, nearby):
        starts[value] = nearby
        return value, 1.0

    curve = engine.profile(noting, [0, 1, 2, 3, 4], "best", around=2)
    assert starts == {2: "best", 1: 2, 3: 2, 0: 1, 4: 3} and curve.interval() == (0, 4)


def test_fits_are_judged_against_a_better_one_that_is_known():
    curve = engine.profile(lambda value, _: (value, 2.0), [0, 1], least=1.0)
    assert np.isnan(curve.interval()).all()


def test_a_profile_with_no_fit_is_refused():
    with pytest.raises(InputError, match="finite"):
        engine.profile(lambda value, _: (None, np.nan), [0, 1])
