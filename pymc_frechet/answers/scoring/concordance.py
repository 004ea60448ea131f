"""Harrell's concordance: how often the first of two units to fail had the higher predicted risk.

A pair counts if one unit failed while the other was under observation, and is known to have
outlived it. Equal risks count as a half. The standard error is the infinitesimal jackknife's.
"""

import numpy as np

from pymc_frechet.answers.scoring.outcomes import NoMeaning, Outcomes


def _just_after(times: np.ndarray) -> np.ndarray:
    return np.nextafter(times, np.inf)


def _units_before(
    times: np.ndarray, ranks: np.ndarray, counts: np.ndarray, by: np.ndarray, below: np.ndarray
) -> np.ndarray:
    """For each element of `by` and `below`, the units with an earlier time and a lower rank.

    The ranks below a number are a run of 2^k for each bit k that is set in it. So one sort for
    each bit serves all the elements, and no pair is visited.
    """
    order = np.argsort(times)
    earlier = np.searchsorted(times[order], by)
    found = np.zeros(np.broadcast_shapes(by.shape, below.shape))
    for bit in range(int(below.max(initial=0)).bit_length()):
        codes = (ranks[order] >> bit) * len(times) + np.arange(len(times))
        by_run = np.argsort(codes)
        codes = codes[by_run]
        totals = np.append(0, np.cumsum(counts[order][by_run]))

        start = ((below >> bit) - 1) * len(times)
        within = totals[codes.searchsorted(start + earlier)] - totals[codes.searchsorted(start)]
        found += within * ((below >> bit) & 1)
    return found


def concordance(outcomes: Outcomes, risk: np.ndarray) -> tuple[float, float]:
    """The concordance, and its standard error."""
    outcomes.require_no_cutoff()
    ranks = np.unique(risk, return_inverse=True)[1]
    # The other units of a lower risk, those of no higher a risk, and all.
    below = np.array([ranks, ranks + 1, np.full_like(ranks, ranks.max() + 1)])
    alive_until = np.where(outcomes.exact, outcomes.lower, _just_after(outcomes.lower))
    failed = outcomes.failed
    counts = outcomes.counts

    # Each failure, against the units that had entered and had not left.
    found_at = outcomes.upper[failed]
    entered = _units_before(outcomes.entry, ranks, counts, found_at, below[:, failed])
    left = _units_before(alive_until, ranks, counts, _just_after(found_at), below[:, failed])
    as_first = np.zeros(below.shape)
    as_first[:, failed] = entered - left
    pairs = as_first[2] @ counts
    if not pairs:
        raise NoMeaning("no_pairs")
    estimate = (as_first[0] + as_first[1]) / 2 @ counts / pairs

    # Each unit, against the failures within its own watch.
    watch = np.array([alive_until, _just_after(outcomes.entry)])[:, None]
    by_end, by_entry = _units_before(found_at, ranks[failed], counts[failed], watch, below)
    as_second = by_end - by_entry

    agreeing = (as_first[0] + as_first[1]) / 2 + as_second[2] - (as_second[0] + as_second[1]) / 2
    influence = (agreeing - estimate * (as_first[2] + as_second[2])) / pairs
    variance = outcomes.unit_counts @ np.bincount(outcomes.unit, influence) ** 2
    return float(estimate), float(np.sqrt(variance))
