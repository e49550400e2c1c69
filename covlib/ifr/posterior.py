"""The attack rate and the infection fatality ratio (IFR) that explain an excess of deaths.

The model is that of Rinaldi and Paradisi, doi:10.1101/2020.04.18.20070912, with the priors of
Bandyopadhyay et al. (2022), doi:10.1038/s43856-022-00139-y.

Age class a has Nₐ people, a normal risk of death δₐ and an IFR cₐ. A share θ of every class, the
attack rate, is infected. The deaths are

    D(a, normal year) ~ Binomial(Nₐ, δₐ)        D(a, epidemic year) ~ Binomial(Nₐ, δₐ + θ cₐ)

    δₐ ~ Uniform(0, baseline cap)        cₐ ~ Uniform(0, cap)        θ ~ Beta(3, 5) by default.

Let Lₐ(e) be the likelihood of an added risk e = θ cₐ, with δₐ integrated out, and Gₐ(x) its
integral from 0 to x. Given θ the classes are independent, so

    p(θ | D) ∝ Beta(θ) · Πₐ Gₐ(cap · θ) / θ        P(θ cₐ ≤ x | θ, D) = Gₐ(x) / Gₐ(cap · θ).
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import special, stats

from covlib.engine.model import Floats
from covlib.errors import InputError, check_number
from covlib.ifr.death_counts import DeathCounts, count_deaths
from covlib.results import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CLEAR_EXCESS = 5.0
"""Standard errors that an excess must reach. Years differ by more than counting noise."""
LEAST_EXPLAINED = 0.5  # share of the counted excess that the posterior must account for
_RULED_OUT = 4  # standard errors by which a risk must pass a cap before it is more than bad luck
_DRAWS = 2**13  # Sobol points are evenly spread only in powers of two
_ERRORS = np.linspace(-8, 8, 129)  # standard errors about a class's excess, where Lₐ is steep
_LEAST_ATTACK = 1e-8  # where the grid of θ starts: less than one person in Italy
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)  # for the integral over δₐ


@dataclass(frozen=True)
class Priors:
    """What is assumed before the deaths are seen.

    Attributes
    ----------
    ifr_cap : float
        Each class's IFR is uniform from 0 to this.
    attack : tuple of float
        The two shapes of the attack rate's Beta distribution.
    baseline_cap : float
        Each class's normal risk of death is uniform from 0 to this.
    """

    ifr_cap: float
    attack: tuple[float, float]
    baseline_cap: float


@dataclass(frozen=True, eq=False, repr=False)
class IfrEstimate(Result):
    """A posterior. `summary` and `by_age` withhold what the model infers unless it is estimable.

    Attributes
    ----------
    counts, priors : DeathCounts, Priors
        The data and the assumptions.
    attack_draws : pandas.Series
        Equally likely values of the attack rate.
    ifr_draws : pandas.DataFrame
        The IFR that goes with each of them, with a column for each age class.
    cases : float
        The infections that were reported, or NaN.
    coverage : float
        The share of the area's people that the counts cover.
    """

    counts: DeathCounts
    priors: Priors
    attack_draws: pd.Series
    ifr_draws: pd.DataFrame
    cases: float
    coverage: float

    @cached_property
    def overall_draws(self) -> pd.Series:
        """The IFR of all ages together. Every age is taken to be infected alike."""
        people = self.counts.population.to_numpy()
        return pd.Series(np.average(self.ifr_draws.to_numpy(), axis=1, weights=people))

    @cached_property
    def reason(self) -> str:
        """Why there is no estimate, or "" if there is one."""
        excess, error = self.counts.excess.sum(), np.linalg.norm(self.counts.excess_error)
        if excess < CLEAR_EXCESS * error:
            return (
                f"its excess of {excess:,.0f} deaths is less than {CLEAR_EXCESS:g} standard "
                f"errors of {error:,.0f} each"
            )
        explained = (self.attack_draws * self.overall_draws).mean() * self.counts.population.sum()
        if explained < LEAST_EXPLAINED * excess:
            return f"the model explains only {explained:,.0f} of its {excess:,.0f} excess deaths"
        _, fewest_infections, _ = self._infections
        if fewest_infections < self.cases:
            return f"its interval reaches below the {self.cases:,.0f} infections that were reported"
        return ""

    @property
    def estimable(self) -> bool:
        """Whether the excess is clear enough for an estimate. If not, `reason` says why."""
        return not self.reason

    @property
    def summary(self) -> pd.Series:
        """Shares as fractions; `_low` and `_high` are the ends of 95% credible intervals."""
        infections, reason = self._infections, self.reason
        with np.errstate(divide="ignore", invalid="ignore"):  # an excess of exactly 0
            undetected = 1 - self.cases / infections
        inferred = {
            ("theta_median", "theta"): np.quantile(self.attack_draws, [0.5, 0.025, 0.975]),
            ("ifr_mean", "ifr"): self._overall,
            ("infections", "infections"): infections,
            ("undetected", "undetected"): undetected,
        }
        row = {"excess": self.counts.excess.sum()}
        for (centre, stem), values in inferred.items():
            for name, value in zip([centre, f"{stem}_low", f"{stem}_high"], values, strict=True):
                row[name] = np.nan if reason else value
        return pd.Series({**row, "estimable": not reason, "reason": reason})

    @property
    def by_age(self) -> pd.DataFrame:
        """Each class's people, excess deaths, and mean IFR with its 95% credible interval."""
        low, high = self.ifr_draws.quantile([0.025, 0.975]).to_numpy()
        ifr = pd.DataFrame({"ifr_mean": self.ifr_draws.mean(), "ifr_low": low, "ifr_high": high})
        counted = pd.DataFrame({"population": self.counts.population, "excess": self.counts.excess})
        return counted.join(ifr if self.estimable else ifr * np.nan)

    def plot(self) -> "Figure":
        """Draw the IFR of each age class, under the prior's cap.

        Returns
        -------
        matplotlib.figure.Figure
            Medians and 95% credible intervals.
        """
        from covlib.ifr.figures import age_figure

        return age_figure(self)

    def _headline(self) -> str:
        if self.reason:
            return f"not estimable, because {self.reason}"
        return (
            f"{self.attack_draws.median():.1%} infected and an IFR of {self._overall[0]:.2%}, "
            f"if no age's IFR can pass {self.priors.ifr_cap:.0%}"
        )

    def _overview(self) -> pd.DataFrame:
        return self.by_age

    @cached_property
    def _overall(self) -> Floats:
        """The mean IFR of all ages, then the two ends of its interval."""
        draws = self.overall_draws.to_numpy()
        return np.array([draws.mean(), *np.quantile(draws, [0.025, 0.975])])

    @cached_property
    def _infections(self) -> Floats:
        """The paper's total, excess deaths over the IFR, then the two ends of its interval."""
        mean, low, high = self._overall  # the highest IFR gives the fewest infections
        return self.counts.excess.sum() / self.coverage / np.array([mean, high, low])


def estimate_ifr(
    table: pd.DataFrame,
    cases: float | None = None,
    *,
    year: int = 2020,
    baseline_years: Iterable[int] | None = None,
    coverage: float = 1.0,
    ifr_cap: float = 0.2,
    attack_prior: tuple[float, float] = (3, 5),
    baseline_cap: float = 0.1,
) -> IfrEstimate:
    """Estimate the share infected and the infection fatality ratio (IFR) from excess deaths.

    Deaths settle only the product of the two. `ifr_cap` decides how it is split, so try others.

    Parameters
    ----------
    table : pandas.DataFrame
        Rows of `age_class`, `year`, `deaths` and `population`. Deaths are from all causes, in the
        same period of each year.
    cases : float, optional
        Reported in that period of `year`, in the whole area. They give the undetected share.
    year : int
        The epidemic year.
    baseline_years : iterable of int, optional
        The normal years. By default, all in the table before `year`.
    coverage : float
        The share of the area's people that the table covers.
    ifr_cap : float
        The highest IFR that the prior allows in any class.
    attack_prior : tuple of float
        The two shapes of the attack rate's Beta prior, each at least 1.
    baseline_cap : float
        The highest normal risk of death in the period that the prior allows.

    Returns
    -------
    IfrEstimate
        The posterior, by quadrature. The same table always gives the same answer.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame(
    ...     [("young", 2019, 100, 90_000), ("young", 2020, 190, 90_000),
    ...      ("old", 2019, 200, 10_000), ("old", 2020, 500, 10_000)],
    ...     columns=["age_class", "year", "deaths", "population"],
    ... )
    >>> estimate = estimate_ifr(table, cases=2_000)
    >>> float(estimate.summary["excess"]), estimate.estimable
    (390.0, True)
    >>> with_higher_cap = estimate_ifr(table, cases=2_000, ifr_cap=0.5)
    >>> bool(with_higher_cap.attack_draws.median() < estimate.attack_draws.median())
    True
    """
    shares = {"ifr_cap": ifr_cap, "baseline_cap": baseline_cap, "coverage": coverage}
    for name, share in shares.items():
        check_number(name, share, above=0, at_most=1, why="It is a fraction, not a percentage.")
    if np.shape(attack_prior) != (2,):
        raise InputError(f"attack_prior must be two Beta shapes of 1 or more: {attack_prior!r}.")
    for shape in attack_prior:
        check_number("Each shape of attack_prior", shape, at_least=1)
    check_number("cases", 0 if cases is None else cases, at_least=0)
    counts = count_deaths(table, year, baseline_years)
    priors = Priors(ifr_cap, attack_prior, baseline_cap)
    _check_caps(counts, priors)
    reported = np.nan if cases is None else cases
    return IfrEstimate(counts, priors, *_posterior(counts, priors), reported, coverage)


def _check_caps(counts: DeathCounts, priors: Priors) -> None:
    """Refuse data that a cap rules out: their posterior would only pile up against it."""
    normal = (counts.past_deaths, counts.past_population, np.sqrt(counts.past_deaths))
    excess = (counts.excess, counts.population, counts.excess_error)
    for kind, name, (deaths, people, error) in [
        ("a normal", "baseline_cap", normal),
        ("an excess", "ifr_cap", excess),
    ]:
        cap = getattr(priors, name)
        beyond = deaths.to_numpy() - _RULED_OUT * error.to_numpy() > cap * people.to_numpy()
        if beyond.any():
            age = deaths.index[beyond.argmax()]
            raise InputError(
                f"Age class {age!r} has {kind} risk of death of {deaths[age] / people[age]:.3g}, "
                f"which {name} = {cap:g} rules out. Raise {name}."
            )


def _posterior(counts: DeathCounts, priors: Priors) -> tuple[pd.Series, pd.DataFrame]:
    """Tabulate the posterior, then read evenly spread draws off its distribution functions."""
    attack = _attack_grid(counts, priors)
    added_risk = priors.ifr_cap * attack  # the most that each attack rate can add
    ages = counts.population.index
    likelihoods = [_log_likelihood(counts, age, added_risk, priors.baseline_cap) for age in ages]
    log_below = [_log_integral(each, added_risk) for each in likelihoods]  # log Gₐ(cap · θ)
    log_density = stats.beta.logpdf(attack, *priors.attack) + sum(log_below - np.log(attack))
    log_mass = _log_integral(log_density, attack)

    # Invert the distribution function of θ. Each draw falls between two points of the grid.
    first, *others = _even_uniforms(1 + len(ages))
    place = np.interp(first, np.exp(log_mass - log_mass[-1]), np.arange(len(attack)))
    whole, part = place.astype(int), place % 1

    def at_draws(values: Floats) -> Floats:
        return values[whole] + part * np.diff(values, append=0)[whole]

    attack_draws = at_draws(attack)
    # Given θ, solve Gₐ(x) = uniform · Gₐ(cap · θ) for the added risk x. Then cₐ = x / θ.
    ifr_draws = [
        np.interp(np.log(uniform) + at_draws(below), below, added_risk)
        for uniform, below in zip(others, log_below, strict=True)
    ] / attack_draws
    return pd.Series(attack_draws, name="theta"), pd.DataFrame(ifr_draws.T, columns=ages)


def _attack_grid(counts: DeathCounts, priors: Priors) -> Floats:
    """Points at every scale, and more wherever the prior or one class's likelihood is steep."""
    excess = counts.excess.to_numpy() + _ERRORS[:, None] * counts.excess_error.to_numpy()
    lowest, highest = special.betaincinv(*priors.attack, [1e-12, 1 - 1e-12])
    pieces = [
        np.geomspace(_LEAST_ATTACK, 1, 1000),
        np.linspace(lowest, highest, 300),
        (excess / counts.population.to_numpy() / priors.ifr_cap).ravel(),
    ]
    grid = np.unique(np.concatenate(pieces).round(13))  # points a rounding apart are one
    return grid[(grid >= _LEAST_ATTACK) & (grid <= 1)]


def _log_likelihood(counts: DeathCounts, age: object, added_risk: Floats, cap: float) -> Floats:
    """log Lₐ at each added risk, up to a constant. `cap` is that of the normal risk δₐ."""
    died, past_died = counts.deaths[age], counts.past_deaths[age]
    lived, past_lived = counts.population[age] - died, counts.past_population[age] - past_died
    # Integrate over all the normal risks that the baseline years leave possible.
    low, high = special.betaincinv(past_died + 1, past_lived + 1, [1e-14, 1 - 1e-14])
    normal = low + (min(high, cap) - low) * (_NODES + 1) / 2
    # Lₐ is smooth, so a tenth of the points are enough, most of them where it is steep.
    steep = (counts.excess[age] + _ERRORS * counts.excess_error[age]) / (died + lived)
    wide = np.geomspace(added_risk[0], added_risk[-1], 100)
    knots = np.union1d(wide, steep.clip(wide[0], wide[-1]))
    risk = np.minimum(normal + knots[:, None], 1 - 1e-15)
    terms = died * np.log(risk) + lived * np.log1p(-risk)
    terms += past_died * np.log(normal) + past_lived * np.log1p(-normal)
    largest = terms.max(axis=1)  # taken out before the sum, which would underflow
    at_knots = largest - largest.max() + np.log(np.exp(terms - largest[:, None]) @ _WEIGHTS)
    return np.interp(added_risk, knots, at_knots)


def _log_integral(log_values: Floats, grid: Floats) -> Floats:
    """The running trapezoid rule from 0, in logarithms because the tails underflow."""
    heights = np.logaddexp(log_values, np.r_[log_values[0], log_values[:-1]])
    return np.logaddexp.accumulate(heights + np.log(np.diff(grid, prepend=0) / 2))


@cache
def _even_uniforms(dimensions: int) -> Floats:
    """Sobol points, so that the same table always gives the same answer."""
    return stats.qmc.Sobol(dimensions, scramble=False).random(_DRAWS).T + 0.5 / _DRAWS
