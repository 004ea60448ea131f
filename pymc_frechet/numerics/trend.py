"""The score test for a trend in Poisson counts."""

import numpy as np


def trend_score(times: np.ndarray, seen: np.ndarray, expected: np.ndarray) -> float:
    """A z-score that is positive where the counts rise with time, beyond those expected."""
    centred = times - np.average(times, weights=expected)
    return float(centred @ seen / np.sqrt(centred**2 @ expected))
