"""The Brier score, with inverse probability of censoring weights.

Graf, Schmoor, Sauerbrei and Schumacher, "Assessment and comparison of prognostic classification
schemes for survival data". A unit whose state at t is known counts by 1 / G, where G is the chance
of being watched for long enough. A failure comes before any censoring at the same time, so G is
taken just before it. The weighted share of failures is then exactly Kaplan and Meier's.
"""

import numpy as np

from pymc_frechet.answers.scoring.outcomes import NoMeaning, Outcomes


def _chance_of_being_watched(outcomes: Outcomes, ages: np.ndarray) -> np.ndarray:
    """The Kaplan-Meier estimate of the chance that a watch lasts at least to each age."""
    last_seen = np.where(outcomes.failed, outcomes.upper, outcomes.lower)
    times, which = np.unique(last_seen, return_inverse=True)
    leaving = np.bincount(which, outcomes.counts)
    censored = np.bincount(which, outcomes.counts * ~outcomes.failed)
    staying = leaving.sum() - np.cumsum(leaving)

    at_risk = np.maximum(staying + censored, 1)
    watched = np.append(1.0, np.cumprod(1 - censored / at_risk))
    return watched[np.searchsorted(times, ages)]


def _require_known_states(outcomes: Outcomes, t: float) -> None:
    """No failure's interval may hold t, nor an earlier end of another unit's watch."""
    ends = outcomes.lower[~outcomes.failed]
    marks = np.append(np.unique(ends[ends < t]), t)
    failures = outcomes.take(outcomes.failed)
    first_after = np.searchsorted(marks, failures.lower, side="right")
    if (np.searchsorted(marks, failures.upper) > first_after).any():
        raise NoMeaning("unknown_state")


def weighted_errors(outcomes: Outcomes, survival: np.ndarray, t: float) -> np.ndarray:
    """For each row, the weighted squared error of the predicted survival at t."""
    outcomes.require_no_cutoff()
    if (outcomes.entry > -np.inf).any():
        raise NoMeaning("late_entry")
    _require_known_states(outcomes, t)

    has_failed = outcomes.upper <= t
    has_survived = ~has_failed & (outcomes.lower >= t)
    watched = _chance_of_being_watched(outcomes, np.minimum(outcomes.upper, t))
    if not watched.all():
        raise NoMeaning("beyond_the_watch")
    return (has_failed | has_survived) * (has_survived - survival) ** 2 / watched
