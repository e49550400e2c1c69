"""Metropolis sampling of the IFR model in its original parameters, as a check on the quadrature."""

import math

import numpy as np
import pandas as pd
from numba import njit

from covlib.engine.model import Floats
from covlib.errors import InputError
from covlib.ifr.death_counts import DeathCounts
from covlib.ifr.posterior import Priors

THINNING = 25
"""Sweeps between the draws that are kept."""


def sample_posterior(
    counts: DeathCounts, priors: Priors, chains: int, sweeps: int, seed: int
) -> pd.DataFrame:
    """Draws by `chain` and `sweep`. Each chain starts from its own attack rate, from the prior."""
    if chains < 2 or sweeps < 1000 or seed < 0:
        raise InputError("MCMC needs at least 2 chains, 1000 sweeps and a seed of 0 or more.")
    data = np.array([counts.deaths, counts.population, counts.past_deaths, counts.past_population])
    error = (counts.excess_error / counts.population).to_numpy()
    excess = np.maximum((counts.excess / counts.population).to_numpy(), error)
    normal = np.minimum((counts.past_deaths + 0.5) / counts.past_population, priors.baseline_cap)
    limits = tuple(map(float, [priors.baseline_cap, priors.ifr_cap, *priors.attack]))
    kept = range(THINNING, sweeps + 1, THINNING)
    rng = np.random.default_rng(seed)
    draws = []
    for attack in rng.beta(*priors.attack, chains):
        state = np.r_[attack, np.minimum(excess / attack, priors.ifr_cap), normal]
        shape = (len(kept) * THINNING, len(state))
        steps, thresholds = rng.standard_normal(shape), -rng.standard_exponential(shape)
        chain = np.empty(shape)
        _run_chain(data, error, limits, state, steps, thresholds, chain)
        draws.append(chain[THINNING - 1 :: THINNING].copy())
    names = [f"{kind} {age}" for kind in ("ifr", "baseline") for age in counts.population.index]
    index = pd.MultiIndex.from_product([range(chains), kept], names=["chain", "sweep"])
    return pd.DataFrame(np.vstack(draws), index, ["theta", *names])


@njit(cache=True)
def _gain(deaths: float, people: float, old: float, new: float) -> float:
    """The change in a binomial log likelihood when the risk moves from `old` to `new`."""
    if new >= 1:
        return -math.inf
    return deaths * math.log(new / old) + (people - deaths) * math.log((1 - new) / (1 - old))


@njit(cache=True)
def _run_chain(
    data: Floats,
    error: Floats,
    limits: tuple[float, ...],
    state: Floats,
    steps: Floats,
    thresholds: Floats,
    chain: Floats,
) -> None:
    """Fill `chain`, a row a sweep. A move is accepted if its gain passes its threshold."""
    # Plain loops: array expressions would take numba several times as long to compile.
    deaths, people, past_deaths, past_people = data[0], data[1], data[2], data[3]
    baseline_cap, ifr_cap, shape_a, shape_b = limits
    ages = len(deaths)
    ifr, normal = state[1 : 1 + ages], state[1 + ages :]
    for sweep in range(len(chain)):
        attack, step, threshold = state[0], steps[sweep], thresholds[sweep]
        for a in range(ages):
            added = attack * ifr[a]
            new = normal[a] + error[a] * step[1 + ages + a]
            if 0 < new < baseline_cap:
                gain = _gain(deaths[a], people[a], normal[a] + added, new + added)
                gain += _gain(past_deaths[a], past_people[a], normal[a], new)
                if gain > threshold[1 + ages + a]:
                    normal[a] = new
            new = ifr[a] + min(2 * error[a] / attack, ifr_cap / 2) * step[1 + a]
            if 0 < new < ifr_cap:
                gain = _gain(deaths[a], people[a], normal[a] + added, normal[a] + attack * new)
                if gain > threshold[1 + a]:
                    ifr[a] = new

        # Scale the attack rate. On odd sweeps divide every IFR by the same factor: that slides
        # along the ridge of equal likelihood, which steps in one parameter follow only slowly.
        factor = math.exp(0.5 * step[0])
        divisor = factor if sweep % 2 else 1.0
        new = attack * factor
        if new < 1:
            gain = _gain(shape_a - 1, shape_a + shape_b - 2, attack, new)  # the Beta prior
            gain += math.log(factor) - ages * math.log(divisor)  # the Jacobian
            for a in range(ages):
                risks = normal[a] + attack * ifr[a], normal[a] + new * ifr[a] / divisor
                allowed = ifr[a] / divisor <= ifr_cap
                gain += _gain(deaths[a], people[a], *risks) if allowed else -math.inf
            if gain > threshold[0]:
                state[0] = new
                for a in range(ages):
                    ifr[a] /= divisor
        for place in range(len(state)):
            chain[sweep, place] = state[place]
