"""Where the steps of age lie, and how a curve goes on over those beyond the data."""

from typing import NamedTuple

import numpy as np

from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.model.frames import spaced_ages, weighted_quantiles
from pymc_frechet.predictive.stepped import BEYOND, Steps

_FEWEST_STEPS = 8
_MOST_STEPS = 24
_POINTS_OF_AN_INTERVAL = 8


class Ages(NamedTuple):
    """The rows of the data, with each one's ages divided by its stretch."""

    lower: np.ndarray
    upper: np.ndarray
    entry: np.ndarray
    cutoff: np.ndarray
    counts: np.ndarray

    @classmethod
    def of(cls, data: Lifetimes, stretch: np.ndarray | float = 1.0) -> "Ages":
        """Take them from the data."""
        columns = (data.lower, data.upper, data.entry, data.cutoff)
        lower, upper, entry, cutoff = (ages / stretch for ages in columns)
        return cls(lower, upper, entry, cutoff, data.count)

    @property
    def failed(self) -> np.ndarray:
        """Which rows hold failures."""
        return (self.upper < np.inf) & (self.counts > 0)

    @property
    def oldest(self) -> float:
        """The greatest age that the likelihood depends on."""
        ages = np.stack([self.lower, self.upper, self.cutoff])[:, self.counts > 0]
        return float(ages[ages < np.inf].max())


def _ages_at_failure(ages: Ages) -> tuple[np.ndarray, np.ndarray]:
    """The distinct ones, with their shares. A failure in an interval is spread evenly over it."""
    lower = ages.lower[ages.failed, None]
    upper = ages.upper[ages.failed, None]
    places = (np.arange(_POINTS_OF_AN_INTERVAL) + 0.5) / _POINTS_OF_AN_INTERVAL
    times, which = np.unique((lower + (upper - lower) * places).ravel(), return_inverse=True)
    counts = np.bincount(which, ages.counts[ages.failed].repeat(len(places)))
    return times, counts / counts.sum()


def _gap(times: np.ndarray, shares: np.ndarray) -> float:
    """That of the grid that the times are rounded to, say a month; or else a very short one.

    It is the lower quartile of the gaps between failures, which a few odd times do not move.
    """
    beside_gap = np.minimum(shares, np.append(shares[0], shares[:-1]))
    return float(weighted_quantiles(np.diff(times, prepend=0), beside_gap, 0.25))


def _early_weights(steps: Steps, ages: Ages, gap: float) -> np.ndarray:
    """The weights that give a curve's slope over the first third of the steps.

    Rounded failures in the first step lie at the ends of their months, which would pass for a
    steep rise. So the weights fade with the number of such ties, toward a constant hazard.
    """
    log_ages = steps.log_ages[: max(steps.size // 3, 2)]
    log_ages = log_ages - log_ages.mean()
    weights = np.zeros(len(steps.ages))
    weights[: len(log_ages)] = log_ages / (log_ages @ log_ages)

    is_early = ages.failed & (ages.lower == ages.upper) & (ages.upper <= steps.ages[1])
    ties = ages.counts[is_early].sum() - len(np.unique(ages.upper[is_early]))
    return weights / (1 + (ties * gap / steps.ages[1]) ** 2)


def steps_for(ages: Ages) -> Steps:
    """Steps that follow both the failures and age.

    The walks' clock is the cube root of the share of the failures. A hazard may then turn fastest
    among the first failures, as infant mortality and the onset of wear-out need. After the last
    failure it runs on log age.
    """
    oldest = ages.oldest
    failures = ages.counts[ages.failed].sum()
    times, shares = _ages_at_failure(ages)
    grid = np.r_[0.0, times, oldest * (1 + 1e-9)]
    so_far = np.r_[0.0, np.cumsum(shares) - shares / 2, 1.0]

    count = int(np.clip(np.sqrt(failures), _FEWEST_STEPS, _MOST_STEPS))
    edges = spaced_ages(grid, so_far, np.arange(1, count) / count)

    # A step that is shorter than the rounding would make a spike, so the edges move to its grid.
    gap = min(_gap(times, shares), oldest / 4)
    commonest = times[shares.argmax()]
    edges = np.unique(commonest + gap * (np.round((edges - commonest) / gap) + 1e-6))
    edges = edges[(edges > gap / 2) & (edges < oldest - gap / 2)]
    starts = np.r_[0.0, edges, oldest * BEYOND]
    size = len(starts) - len(BEYOND)

    since_the_last = np.log(np.maximum(starts / times[-1], 1))
    clock = np.interp(starts, grid[:-1], np.cbrt(so_far[:-1])) + since_the_last

    # One more failure is shared among the steps, so that a slope is defined however few there are.
    by_step = failures * np.bincount(np.searchsorted(starts, times) - 1, shares, len(starts))
    by_step[:size] += 1 / size
    steps = Steps(starts, clock, by_step / by_step.sum(), np.zeros(len(starts)))
    return steps._replace(early=_early_weights(steps, ages, gap))


def continued(
    drawn: dict[str, np.ndarray], steps: Steps, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """One chain's draws, with their curves carried on over the steps that lie beyond the data.

    The walks and the tilts go on. So does the fleet's trend over the later half of its ages, by a
    share that is uniform from 0 to 1: real hazards mostly fall short of their early trend.
    """
    shared = drawn["shared"]
    own = drawn["own"]
    last = steps.size - 1
    strides = np.sqrt(np.diff(steps.clock[last:]))
    log_ages = steps.log_ages - steps.log_ages[last]

    def moves(pace: np.ndarray, slope: np.ndarray) -> np.ndarray:
        walks = np.cumsum(strides * rng.standard_normal((*pace.shape, len(strides))), axis=-1)
        return pace[..., None] * walks + slope[..., None] * log_ages[last + 1 :]

    half = max(np.searchsorted(log_ages, -np.log(2)) - 1, 0)
    trend = (shared[:, half] - shared[:, last]) / log_ages[half]
    of_fleet = moves(drawn["shared_pace"], trend * rng.uniform(size=len(trend)))
    of_groups = of_fleet[:, None] + moves(drawn["own_pace"], drawn["tilt"])
    return drawn | {
        "shared": np.hstack([shared, shared[:, -1:] + of_fleet]),
        "own": np.concatenate([own, own[..., -1:] + of_groups], axis=-1, dtype=np.float32),
    }
