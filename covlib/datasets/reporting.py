"""Simulated reporting: what a bulletin would print about an outbreak that is known exactly."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

# The bulletin's occupancy series scatter by 2-7% around a three-week smooth, and an error
# lingers for days.
PERSISTENCE = 0.7
"""The correlation of a simulated reporting error with the next day's."""
_LEVEL_ERROR = 0.03
_DELAY_ERROR = 0.3  # days by which a running total is ahead or behind
_RUNNING_TOTALS = ("dead", "recovered", "cases")


def add_reporting_noise(
    truth: pd.DataFrame, rng: np.random.Generator, persistence: float = PERSISTENCE
) -> pd.DataFrame:
    """Whole, noisy counts. `persistence` is the correlation of an error with the next day's."""
    shocks = rng.standard_normal(truth.shape)
    shocks[1:] *= np.sqrt(1 - persistence**2)
    errors = pd.DataFrame(lfilter([1], [1, -persistence], shocks, axis=0), *truth.axes)
    reported = {}
    for name, exact in truth.items():
        is_total = name in _RUNNING_TOTALS
        size = (exact.diff().fillna(exact) if is_total else exact).clip(lower=0)
        spread = np.sqrt(size + ((_DELAY_ERROR if is_total else _LEVEL_ERROR) * size) ** 2)
        noisy = (exact + spread * errors[name]).clip(lower=0).round().astype(int)
        reported[name] = noisy.cummax() if is_total else noisy
    return pd.DataFrame(reported)
