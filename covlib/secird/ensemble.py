"""The SECIRD paper's perturbation ensemble. Nothing is refitted, so it is no confidence band."""

import numpy as np

from covlib.engine.model import Floats
from covlib.errors import InputError
from covlib.secird.model import WINDOW_PARAMETERS
from covlib.secird.windows import WindowFit


def perturb(fit: WindowFit, draws: int = 100, spread: float = 0.1, seed: int = 0) -> Floats:
    """Parameters of each member, (draws + 1, steps, parameters); the last member is the fit.

    In each step the five window parameters are drawn uniformly within ±`spread`, until their
    product too is within ±`spread`. As in the authors' program, only the hospital share is kept
    inside its bounds.
    """
    if not (draws >= 1 and 0 < spread <= 1 / 9):
        raise InputError("An ensemble needs a draw, and a spread of 0 to 1/9 to keep shares ≤ 1.")
    if isinstance(seed, int) and seed < 0:
        raise InputError(f"The seed must not be negative, as {seed} is.")
    fitted = fit.parameters[list(WINDOW_PARAMETERS)].to_numpy()
    low, high = fitted * (1 - spread), fitted * (1 + spread)
    cut = WINDOW_PARAMETERS.index("hospital_share")
    for limit in (low, high):
        limit[:, cut] = limit[:, cut].clip(*fit.model.bounds["hospital_share"])

    rng = np.random.default_rng(seed)
    drawn = np.empty((draws, *fitted.shape))
    member, step = np.indices(drawn.shape[:2]).reshape(2, -1)
    while len(step):
        drawn[member, step] = tried = rng.uniform(low[step], high[step])
        refused = np.abs((tried / fitted[step]).prod(axis=-1) - 1) > spread
        member, step = member[refused], step[refused]

    members = np.tile(fit.parameters.to_numpy(), (draws + 1, 1, 1))
    members[:draws, :, fit.parameters.columns.get_indexer(WINDOW_PARAMETERS)] = drawn
    return members
