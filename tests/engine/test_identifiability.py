from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import least_squares
from scipy.stats import norm

from covlib import Flow, InputError, Model, Parameter, State, fit_secird, load_bulletin, paper_area
from covlib.engine.profiles import Experiment, threshold
from covlib.engine.solve import simulate
from covlib.secird.uncertainty import window_experiments

# Two taps fill `total`, and only the second fills `part`: a linear regression on time.
TAPS = Model(
    "taps",
    [State("total"), State("part")],
    [Parameter("first"), Parameter("second")],
    [Flow(None, "total", "first + second"), Flow(None, "part", "second")],
)
TRUTH = {"total": 0.0, "part": 0.0, "first": 30.0, "second": 20.0}
BOUNDS = {"first": (1, 45), "second": (1, 100)}
DAYS = np.arange(1.0, 21)


def taps(noise=0.0, seed=0):
    exact = np.outer(DAYS, [50, 20])
    errors = np.random.default_rng(seed).normal(0, noise, exact.shape)
    return Experiment(TAPS, TRUTH, pd.DataFrame(exact + errors, columns=["total", "part"]), BOUNDS)


@pytest.fixture(scope="module")
def sample():
    observed = load_bulletin("Veneto", "2020-04-30", "sample")
    fit = fit_secird(observed, paper_area("Veneto"))
    return fit, observed, window_experiments(fit, observed)


@pytest.mark.parametrize("level", [0.68, 0.95])
def test_intervals_match_linear_regression(level):
    experiment = replace(taps(noise=10), noise=[10, 30]).fit()
    total, part = DAYS @ experiment.observed.to_numpy() / (DAYS @ DAYS)
    reach = norm.ppf((1 + level) / 2) * np.array([np.hypot(10, 30), 30]) / np.linalg.norm(DAYS)
    table = experiment.intervals(level)
    assert table["estimate"].to_numpy() == pytest.approx([total - part, part], rel=1e-6)
    assert (table["high"] - table["estimate"]).to_numpy() == pytest.approx(reach, rel=2e-3)
    assert (table["estimate"] - table["low"]).to_numpy() == pytest.approx(reach, rel=2e-3)
    assert table["identifiable"].all()


def test_says_no_to_a_parameter_seen_only_in_a_sum():
    both = taps()
    blind = replace(both, observed=both.observed[["total"]])
    assert both.intervals().loc["first", "identifiable"]
    verdict = blind.intervals().loc["first"]
    assert not verdict["identifiable"]
    assert (verdict["low"], verdict["high"]) == BOUNDS["first"]
    slope, move = blind.flattest_direction()
    assert slope < 1e-6
    assert move["first"] / move["second"] == pytest.approx(-20 / 30)


def test_says_no_to_the_population_which_secird_has_only_under_transmission(sample):
    experiment = sample[2][pd.Timestamp("2020-03-20")]
    size = experiment.values["population"]
    loose = replace(experiment, bounds={**experiment.bounds, "population": (size / 2, size * 2)})
    assert experiment.intervals().loc["transmission", "identifiable"]
    assert loose.intervals().loc["population", "bounds_reached"] == 2
    move = loose.flattest_direction()[1].abs()
    assert move[["transmission", "population"]].to_numpy() == pytest.approx(0.5**0.5)


def test_an_estimate_on_a_bound_is_not_identifiable():
    capped = replace(taps(), bounds={**BOUNDS, "first": (1, 25)}).fit()
    verdict = capped.intervals().loc["first"]
    assert (verdict["high"], verdict["bounds_reached"], verdict["identifiable"]) == (25, 1, False)


def test_the_flattest_slope_matches_the_exact_sensitivities():
    exact = np.vstack([np.outer(DAYS, [30, 20]), np.outer(DAYS, [0, 20]) / 4])
    smallest = np.linalg.svd(exact)[1][-1] / np.sqrt(len(exact))
    assert replace(taps(), noise=[1, 4]).flattest_direction()[0] == pytest.approx(smallest)


def test_fewer_observations_than_unknowns_leave_a_flat_direction():
    scarce = replace(taps(), observed=taps().observed.iloc[:1, :1])
    assert scarce.flattest_direction()[0] == pytest.approx(0, abs=1e-9)
    with pytest.raises(InputError, match="1 observations with 2 unknowns"):
        scarce.with_residual_noise()


def test_residual_noise_is_the_regressions_and_skips_missing_days():
    experiment = taps(noise=10)
    experiment.observed.iloc[3, 0] = np.nan
    design = np.kron(DAYS[:, None], [[1, 1], [0, 1]])
    counts = experiment.observed.to_numpy().ravel()
    seen = np.isfinite(counts)
    squares = np.linalg.lstsq(design[seen], counts[seen])[1][0]
    assert experiment.fit().with_residual_noise().noise == pytest.approx((squares / 37) ** 0.5)
    assert taps().with_residual_noise().noise == 1  # an exact fit is not infinite precision


@pytest.mark.slow
def test_intervals_with_noise_by_series_cover_the_truth():
    fits = [taps([5, 40], seed).fit().with_residual_noise(by_series=True) for seed in range(300)]
    assert np.mean([fit.noise for fit in fits], axis=0) == pytest.approx([5, 40], rel=0.05)
    low, high = np.transpose([fit.interval("first") for fit in fits])
    assert 0.90 <= np.mean((low < 30) & (high > 30)) <= 0.98  # Student's t makes it 0.935


def test_each_window_has_the_misfit_that_the_moving_fit_found(sample):
    fit, _, windows = sample
    misfits = pd.Series({day: experiment.misfit for day, experiment in windows.items()})
    assert misfits.to_dict() == pytest.approx(fit.squares.iloc[1:].to_dict())


def test_scipy_finds_the_threshold_at_the_ends_of_a_secird_interval(sample):
    experiment = sample[2][pd.Timestamp("2020-03-20")].with_residual_noise()
    model, values = experiment.model, experiment.values
    others = {name: ends for name, ends in experiment.bounds.items() if name != "transmission"}

    def residuals(point, held):
        parameters = {name: values[name] for name in model.parameter_names}
        parameters |= dict(zip(others, point, strict=True), transmission=held)
        states = simulate(model, {name: values[name] for name in model.state_names}, parameters, 7)
        gaps = model.observe(states).to_numpy()[1:] - experiment.observed.to_numpy()
        return gaps.ravel() / experiment.noise

    box = np.transpose(list(others.values()))
    for end in experiment.interval("transmission"):
        best = least_squares(residuals, box.mean(axis=0), bounds=box, args=[end])
        assert 2 * best.cost - experiment.misfit == pytest.approx(3.841, abs=0.02)


def test_italys_profiles_cross_the_threshold_once_a_side(real_data):
    observed = load_bulletin("Italy", "2020-05-23", "real")
    windows = window_experiments(fit_secird(observed, paper_area("Italy")), observed)
    assert len(windows) == 83
    for plain in list(windows.values())[::6]:
        experiment = plain.with_residual_noise()
        for name, bounds in experiment.bounds.items():
            grid = np.linspace(*bounds, 25)
            low, high = experiment.interval(name)
            below = experiment.profile(name, grid) <= threshold(0.95)
            assert list(below) == list((low <= grid) & (grid <= high))


@pytest.mark.parametrize("level", [0.0, 1.0, 95, np.nan, "high"])
def test_an_impossible_level_is_refused(level):
    with pytest.raises(InputError, match="above 0 and below 1"):
        taps().interval("first", level)


def test_a_misspelt_unknown_is_refused():
    with pytest.raises(InputError, match="Did you mean 'first'"):
        taps().interval("frist")
    with pytest.raises(InputError, match="Did you mean 'first'"):
        taps().profile("frist", [1])
