"""Bergamo's search against SciPy's, on the same residuals and starts: CPU time and optima."""

import time
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from covlib import bergamo
from covlib.bergamo import periods


def scipy_descend(residuals, start, low, high):
    def jacobian(point):
        moved = residuals(point + 1e-7 * np.eye(len(point) + 1, len(point), -1))
        return (moved[1:] - moved[0]).T / 1e-7

    inside = start.clip(low + 1e-2, high - 1e-2)
    found = least_squares(lambda x: residuals(x[None])[0], inside, jacobian, (low, high), ftol=1e-6)
    return found.x, 2 * found.cost


def main():
    events = bergamo.load_bergamo("sample")
    series = events[["admissions", "icu_admissions"]].assign(
        ward=bergamo.still_in_bed(events["admissions"], 14),
        icu=bergamo.still_in_bed(events["icu_admissions"], 14),
        deaths=events["confirmed_deaths"],
    )
    lockdowns = list(pd.to_datetime(["2020-03-10", "2020-03-26"]))
    study = bergamo.Study(series["2020-02-20":"2020-04-30"], bergamo.POPULATION, lockdowns)
    starts = bergamo.random_starts(study, 10)
    bergamo.fit(study, starts[:1])  # compiles
    seconds = []
    for name, search in {"covlib": periods.descend, "SciPy": scipy_descend}.items():
        with patch.object(periods, "descend", search):
            began = time.process_time()
            found = [bergamo.fit(study, [start], infections=266_000).objective for start in starts]
            seconds.append(time.process_time() - began)
        print(f"{name}: {seconds[-1]:.2f} s, objectives {min(found):.5f} to {max(found):.5f}")
    print(f"SciPy takes {seconds[1] / seconds[0]:.1f} times as long, on the simulated sample.")


if __name__ == "__main__":
    main()
