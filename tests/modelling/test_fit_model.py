"""The truths here come from SciPy and equations typed apart from the model's."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp
from scipy.stats import binom, norm

from covlib import (
    Flow,
    InputError,
    Model,
    Parameter,
    State,
    fit_model,
    reproduction_number,
    simulate,
)

TOWN = 100_000
SIHR = Model(
    "SIHR",
    [State("susceptible"), State("ill", infected=True), State("ward"), State("recovered")],
    [
        Parameter("contact", value=0.3),
        Parameter("recovery", value=0.2),
        Parameter("severe", value=0.05),
        Parameter("discharge", value=0.1),
    ],
    [
        Flow("susceptible", "ill", f"contact * susceptible * ill / {TOWN}"),
        Flow("ill", "ward", "severe * recovery * ill"),
        Flow("ill", "recovered", "(1 - severe) * recovery * ill"),
        Flow("ward", "recovered", "discharge * ward"),
    ],
)
TRUTH = pd.Series({"contact": 0.45, "severe": 0.04, "ill": 20})
BOUNDS = {"contact": (0.05, 3), "severe": (0, 1), "ill": (1, 1000)}
START = {"susceptible": TOWN}
ADMISSIONS = {"admissions": "ill -> ward"}


def outbreak(days=80, speed=1):
    def slopes(_, state):
        susceptible, ill, ward, _ = state
        infected, admitted = 0.45 * speed * susceptible * ill / TOWN, 0.04 * 0.2 * speed * ill
        return [-infected, infected - 0.2 * speed * ill, admitted - 0.1 * ward, admitted]

    run = solve_ivp(slopes, (0, days), [TOWN, 20, 0, 0], t_eval=range(days + 1), rtol=1e-10)
    return pd.DataFrame(
        {"ward": run.y[2], "sick": run.y[1] + run.y[2], "admissions": np.diff(run.y[3], prepend=0)}
    )


EXACT = outbreak()


def weekly(table):
    dated = table.set_axis(pd.date_range("2021-01-03", periods=len(table)))
    return dated.resample("W").sum().iloc[:-1]


@pytest.mark.parametrize(
    ("observed", "series"),
    [
        (EXACT[["ward"]], None),
        (EXACT["ward"].iloc[10::3], None),
        (EXACT[["ward", "sick"]], {"sick": "ill + ward"}),
        (EXACT[["admissions"]].drop([30, 31, 50]), ADMISSIONS),
        (weekly(EXACT[["admissions"]]), {"admissions": "-> ward"}),
        (EXACT[["ward"]].join(EXACT["admissions"].rolling(7).sum()[7::7]), ADMISSIONS),
    ],
    ids=["state", "gaps", "sum", "flow with holes", "weekly flow by date", "daily and weekly"],
)
def test_exact_counts_give_back_the_truth(observed, series):
    fit = fit_model(SIHR, observed, BOUNDS, START, series=series)
    np.testing.assert_allclose(fit.estimates["estimate"], TRUTH, rtol=1e-3)
    assert (fit.trajectory - fit.observed).abs().max(axis=None) < 0.01
    assert fit.notes == ["Every unknown is identified, given the values that were not fitted."]
    assert fit.states["ward"].iloc[40] == pytest.approx(EXACT["ward"][40], rel=1e-3)


@pytest.mark.parametrize(
    "noise",
    [
        lambda rng, mean: rng.poisson(mean),
        lambda rng, mean: rng.poisson(mean * rng.lognormal(-0.045, 0.3, mean.shape)),
    ],
    ids=["poisson", "overdispersed"],
)
@pytest.mark.slow
def test_intervals_cover_a_known_truth(noise):
    rng, runs, covered = np.random.default_rng(0), 80, 0
    for _ in range(runs):
        counts = pd.DataFrame({"admissions": noise(rng, EXACT["admissions"].to_numpy())})
        fit = fit_model(SIHR, counts, BOUNDS, START, series=ADMISSIONS, starts=2, level=0.8)
        covered += TRUTH.between(fit.estimates["low"], fit.estimates["high"])
    assert covered.between(*binom.interval(0.99, runs, 0.8)).all(), covered


@pytest.mark.slow
def test_the_interval_of_r0_and_the_band_cover_a_known_truth():
    """With recovery unknown too, R0 is a ratio of two unknowns that trade off."""
    rng, runs, covered = np.random.default_rng(1), 60, np.zeros(2, int)
    bounds = BOUNDS | {"recovery": (0.02, 2)}
    for _ in range(runs):
        noisy = rng.poisson(EXACT[["ward", "admissions"]] * rng.lognormal(-0.005, 0.1, (81, 2)))
        counts = pd.DataFrame(noisy, columns=["ward", "admissions"])
        fit = fit_model(SIHR, counts, bounds, START, series=ADMISSIONS, starts=2, level=0.8)
        r0, day_40 = fit.interval("R0"), fit.band.loc[40]
        covered[0] += r0.low <= 0.45 / 0.2 <= r0.high
        covered[1] += day_40["low", "ward"] <= EXACT["ward"][40] <= day_40["high", "ward"]
    fewest, most = binom.interval(0.99, runs, 0.8)
    assert ((fewest <= covered) & (covered <= most)).all(), covered


def poisson_ward():
    return pd.DataFrame({"ward": np.random.default_rng(0).poisson(EXACT["ward"])})


def test_a_formula_of_one_unknown_has_that_unknowns_interval():
    fit = fit_model(SIHR, poisson_ward(), BOUNDS, START, starts=2)
    contact = fit.estimates.loc["contact", ["estimate", "low", "high"]].to_numpy(float)
    for quantity in ("R0", "contact / recovery", lambda values: 5 * values["contact"]):
        found = fit.interval(quantity)
        assert found.identified and found[:3] == pytest.approx(contact / 0.2, rel=2e-4)
    assert fit.interval("1 / discharge") == (10, 10, 10, True)
    with pytest.raises(InputError, match="Did you mean 'contact'"):
        fit.interval("2 * contacts")


def test_a_product_can_be_known_where_its_factors_are_not():
    bounds = {"contact": (0.05, 3), "severe": (0.02, 0.08), "ill": (0.01, 1e4)}
    fit = fit_model(SIHR, outbreak(14)[["ward"]], bounds, START)
    product, factor = fit.interval("severe * ill"), fit.interval("100 * severe")
    # With one factor known, the other's own profile gives the product's interval.
    del bounds["severe"]
    alone = fit_model(SIHR, outbreak(14)[["ward"]], bounds, START, {"severe": 0.04}).estimates
    # Student's threshold has one degree of freedom more there, which is worth 1% of the reach.
    reaches = 0.04 * alone.loc["ill", ["low", "high"]].to_numpy(float) - 0.04 * 20
    assert np.subtract(product[1:3], product.estimate) == pytest.approx(reaches, rel=0.02)
    assert (factor.low, factor.high) == pytest.approx((2, 8), rel=0.03) and not factor.identified


def test_the_likelihood_is_that_of_its_noise_and_aic_prefers_the_true_model():
    counts = poisson_ward()
    fit = fit_model(SIHR, counts, BOUNDS, START, starts=2)
    by_scipy = norm.logpdf(counts, fit.trajectory, fit._best.noise).sum()
    assert fit.log_likelihood == pytest.approx(by_scipy)
    assert fit.aic == pytest.approx(2 * (3 + 3) - 2 * by_scipy)
    assert fit.aic + 10 < fit_model(SIHR, counts, BOUNDS, START, {"discharge": 0.5}, starts=2).aic


def timed(factor):
    flow = Flow("susceptible", "ill", f"{factor} * contact * susceptible * ill / {TOWN}")
    extra = [Parameter("left", value=0.3), Parameter("day", value=20)]
    return SIHR.extended("timed", parameters=extra, flows=[flow])


@pytest.mark.parametrize(
    ("formula", "factor"),
    [
        ("Piecewise((1, t < day), (left, True))", lambda t: 1 if t < 20 else 0.3),
        ("(left + (1 - left) * exp(-t / day))", lambda t: 0.3 + 0.7 * np.exp(-t / 20)),
    ],
    ids=["lockdown", "fading"],
)
def test_a_rate_may_change_with_time(formula, factor):
    def slopes(t, state):
        susceptible, ill, ward = state
        infected = factor(t) * 0.45 * susceptible * ill / TOWN
        return [-infected, infected - 0.2 * ill, 0.04 * 0.2 * ill - 0.1 * ward]

    run = solve_ivp(slopes, (0, 60), [TOWN, 200, 0], t_eval=range(61), rtol=1e-11, atol=1e-9)
    model, start, truth = timed(formula), START | {"ill": 200}, {"contact": 0.45, "severe": 0.04}
    states = simulate(model, start, truth, 60)
    assert list(states) == SIHR.state_names
    np.testing.assert_allclose(states["ward"], run.y[2], rtol=1e-5)
    later = reproduction_number(model, START | {"t": 30}, truth)
    assert later == pytest.approx(factor(30) * 0.45 / 0.2)
    bounds = {"contact": (0.05, 3), "left": (0.05, 1)}
    fit = fit_model(model, pd.DataFrame({"ward": run.y[2]}), bounds, start, truth, starts=3)
    np.testing.assert_allclose(fit.estimates["estimate"], [0.45, 0.3], rtol=1e-3)
    assert fit.interval("R0").estimate == pytest.approx(2.25, rel=1e-3)


def test_the_day_of_a_jump_is_not_fitted_in_silence():
    model = timed("Piecewise((1, t < day), (left, True))")
    with pytest.raises(InputError, match="'day' sets when a rate jumps"):
        fit_model(model, EXACT[["ward"]], {"day": (5, 50)}, START | {"ill": 20})


def test_a_trade_off_is_named_even_where_one_interval_stays_inside_its_bounds():
    """Early on, only the product of the first cluster and its severe share is seen."""
    bounds = {"contact": (0.05, 3), "severe": (0.02, 0.08), "ill": (0.01, 1e4)}
    fit = fit_model(SIHR, outbreak(14)[["ward"]], bounds, START)
    assert list(fit.estimates["identified"]) == [True, False, False]
    assert fit.notes == [
        "severe is not identified: any value within its bounds fits.",
        "ill is not identified: only the others' bounds hold it in.",
    ]


def test_a_wrong_model_is_suspected():
    fit = fit_model(SIHR, EXACT[["ward"]].round(), BOUNDS, START, {"discharge": 0.5})
    assert "come in runs" in fit.notes[-1]


def test_the_step_is_shortened_for_a_fast_outbreak():
    bounds = {"contact": (1, 10), "severe": (0.001, 1)}
    exact = outbreak(15, speed=15)[["ward"]]
    fit = fit_model(SIHR, exact, bounds, START | {"ill": 20}, {"recovery": 3})
    assert fit.parameters["contact"] == pytest.approx(0.45 * 15, rel=1e-3)


def test_a_rate_that_overflows_the_usual_step_is_fitted_or_named():
    quick = {"discharge": 40}
    fit = fit_model(SIHR, EXACT[["admissions"]], BOUNDS, START, quick, series=ADMISSIONS, starts=2)
    assert fit.parameters["contact"] == pytest.approx(0.45, rel=1e-3)
    with pytest.raises(InputError, match="stiff=True"):
        fit_model(SIHR, EXACT[["ward"]], BOUNDS, START, {"discharge": 1e5}, starts=2)
    typo = SIHR.extended("typo", flows=[Flow("ward", "recovered", "dischrge * ward")])
    with pytest.raises(InputError, match="Did you mean 'discharge'"):
        fit_model(typo, EXACT[["ward"]], BOUNDS, START)


def test_a_fit_shows_itself():
    fit = fit_model(SIHR, weekly(EXACT[["admissions"]]), BOUNDS, START, series=ADMISSIONS)
    assert "contact = 0.45 (" in repr(fit) and len(repr(fit)) < 300
    assert "<table" in fit._repr_html_() and len(fit.plot().axes[0].lines) == 2


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"observed": EXACT[["ward"]].set_axis(["wards"], axis=1)}, "Did you mean 'ward'"),
        ({"series": {"ward": "ward -> ill"}}, "Unknown flow 'ward -> ill'"),
        ({"series": {"beds": "ward"}}, "Unknown column 'beds'"),
        ({"observed": EXACT[["ward"]][:4]}, "4 days of data are too few"),
        ({"observed": -EXACT[["ward"]]}, "must hold counts"),
        ({"observed": EXACT[["ward"]].set_axis(["1/2/20"] * 81)}, "each day and series once"),
        ({"observed": EXACT[["ward"]].rename("day {}".format)}, "dates such as 2020-03-31"),
        ({"parameters": {"contact": 4}}, "'contact', 4, is outside its bounds, 0.05 to 3"),
        ({"bounds": {"contacts": (0.1, 1)}}, "Did you mean 'contact'"),
        ({"bounds": {"contact": (2, 1)}}, "low < high"),
        ({"bounds": None}, "nothing to fit"),
        ({"bounds": {"contact": (0.1, 1)}, "initial": None}, "empty on day 0"),
        ({"level": 95}, "above 0 and below 1"),
    ],
)
def test_refusals(changes, message):
    arguments = {"observed": EXACT[["ward"]], "bounds": BOUNDS, "initial": START} | changes
    with pytest.raises(InputError, match=message):
        fit_model(SIHR, **arguments)
