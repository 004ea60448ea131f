"""The posterior of the log hazards of `predictive.stepped`, given a tally.

    failures[group, step] ~ Poisson(exposure[group, step] * hazard[group, step])

Each cell's likelihood is replaced by the normal one that matches it where the posterior is, as in
Opper and Archambeau, "The variational Gaussian approximation revisited". The groups' effects and
walks then integrate out, and a Gibbs sampler of all else has nearly independent draws. Each group's
curve is last drawn several times, and one is kept by its exact Poisson likelihood. So the posterior
is approximate, as INLA's is. Scales are drawn on grids.
"""

from typing import NamedTuple

import numpy as np

from pymc_frechet.group_hazards.tally import Tally
from pymc_frechet.predictive.stepped import GAIN_SD, PACE_SD, Steps

PRIOR_SCALES = {"level_sd": 2.0, "tilt_sd": 0.5, "pace": 2.0, "shared_pace": 3.0}
"""Of their half-normal priors."""
MEAN_SD = 10.0
"""Of the normal prior of the fleet's first log hazard, about that of a constant one."""
_PACES = np.geomspace(0.02, 12, 15)
_SCALES = np.geomspace(0.01, 12, 60)
_SHARED_PACES = _SCALES[18::2]
_ROUGHNESS = 1e-4
"""A centred walk has one direction with no variance, which this keeps invertible."""
_ROUNDS, _SWEEPS_OF_A_ROUND, _WARM_UP, _CANDIDATES = 14, 8, 20, 8


class State(NamedTuple):
    """One draw of all that is not integrated out."""

    shared: np.ndarray
    shared_pace: float
    sds: np.ndarray
    """Of the groups' levels, tilts and gains."""
    pace: float
    paces: np.ndarray
    """Each group's, as a position among `_PACES`."""


def _picked(log_weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return np.argmax(log_weights + rng.gumbel(size=log_weights.shape), axis=-1)


def _log_prior(name: str, grid: np.ndarray = _SCALES) -> np.ndarray:
    return np.log(grid) - (grid / PRIOR_SCALES[name]) ** 2 / 2


def _times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return (matrices @ vectors[..., None])[..., 0]


def _log_diagonal(matrices: np.ndarray) -> np.ndarray:
    return np.log(np.diagonal(matrices, axis1=-2, axis2=-1)).sum(axis=-1)


class _Normal(NamedTuple):
    """exp(linear x - x precision x / 2), for stacks of vectors x."""

    precision: np.ndarray
    linear: np.ndarray

    def take(self, which: tuple[np.ndarray, np.ndarray]) -> "_Normal":
        return _Normal(self.precision[which], self.linear[which])

    def times_prior(self, sds: np.ndarray) -> "_Normal":
        return _Normal(self.precision + np.diag(sds**-2.0), self.linear)

    def of_effects(self, origin: np.ndarray, columns: np.ndarray) -> "_Normal":
        """As a function of c, where x = origin + columns c."""
        loaded = self.precision @ columns
        return _Normal(columns.T @ loaded, self.linear @ columns - origin @ loaded)

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        covariance = np.linalg.inv(self.precision)
        return _times(covariance, self.linear), covariance

    def log_integral(self) -> np.ndarray:
        root = np.linalg.cholesky(self.precision)
        half = np.linalg.solve(root, self.linear[..., None])[..., 0]
        return (half**2).sum(axis=-1) / 2 - _log_diagonal(root)

    def drawn(self, rng: np.random.Generator, count: int = 1) -> np.ndarray:
        """Along a new last axis."""
        mean, covariance = self.moments()
        normals = rng.standard_normal((*mean.shape, count))
        return mean[..., None] + np.linalg.cholesky(covariance) @ normals


class Sampler:
    """For one tally. Arrays run over [group, pace, step, step], as far as they need.

    Log hazards are measured from `centre`, that of a constant hazard.
    """

    def __init__(self, tally: Tally, steps: Steps) -> None:
        self.failures, size = tally.failures, tally.failures.shape[1]
        self.centre = np.log(tally.failures.sum() / tally.exposure.sum())
        self.exposure = tally.exposure * np.exp(self.centre)
        self.groups, self.eye = np.arange(len(self.failures)), np.eye(size)
        self.centring = self.eye - steps.weights[:size]
        self.level_and_tilt = np.column_stack([np.ones(size), steps.log_ages[:size]])

        of_strides = steps.walks(np.eye(len(steps.ages)))[:, :size]
        walk = of_strides.T @ of_strides + _ROUGHNESS * self.eye
        self.walk_priors = np.linalg.inv(_PACES[:, None, None] ** 2 * walk)
        from_first = np.minimum.outer(steps.clock[:size], steps.clock[:size])
        shared = MEAN_SD**2 + _SHARED_PACES[:, None, None] ** 2 * from_first
        self.shared_priors = np.linalg.inv(shared)
        self.shared_volumes = np.linalg.slogdet(self.shared_priors)[1] / 2
        weights = np.exp(-(np.log(_PACES[:, None] / _SCALES) ** 2) / 2 / PACE_SD**2)
        self.pace_prior = weights / weights.sum(axis=0)

    def _match(self, mean: np.ndarray, variance: np.ndarray) -> None:
        """Take a cell's likelihood as exp(linear x - weight x^2 / 2), and integrate the walks.

        What is left is a function of the smooth part of a group's curve: `of_smooth` times
        exp(`constant`).
        """
        self.weight = self.exposure * np.exp(mean + variance / 2)
        self.linear = self.failures - self.weight + self.weight * mean
        weight, linear = self.weight[:, None], self.linear[:, None]
        walks = _Normal(self.walk_priors + weight[..., None] * self.eye, linear)
        pulled, self.covariance = walks.moments()
        self.root = np.linalg.cholesky(self.covariance)
        precision = weight[..., None] * (self.eye - self.covariance * weight[..., None, :])
        self.of_smooth = _Normal(precision, linear - weight * pulled)
        volumes = np.linalg.slogdet(self.walk_priors)[1] / 2 + _log_diagonal(self.root)
        self.constant = (linear * pulled).sum(axis=-1) / 2 + volumes

    def _columns(self, shared: np.ndarray) -> np.ndarray:
        """What a level, a tilt and a gain of 1 add to a curve."""
        return np.column_stack([self.level_and_tilt, self.centring @ shared])

    @staticmethod
    def _next_sds(effects: _Normal, sds: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        sds, grid = sds.copy(), _SCALES[:, None]
        for j, name in enumerate(("level_sd", "tilt_sd")):
            # Each group's likelihood of this effect alone is its posterior less its prior.
            mean, covariance = effects.times_prior(sds).moments()
            firmness = np.maximum(1 / covariance[:, j, j] - sds[j] ** -2, 0)
            pull = mean[:, j] / covariance[:, j, j]
            loglik = (pull**2 / (grid**-2 + firmness) - np.log1p(firmness * grid**2)) / 2
            sds[j] = _SCALES[_picked(loglik.sum(axis=1) + _log_prior(name), rng)]
        return sds

    def _next_paces(self, loglik: np.ndarray, rng: np.random.Generator) -> tuple[float, np.ndarray]:
        """The median pace, and then each group's, from the log-likelihood by [group, pace]."""
        likelihood = np.exp(loglik - loglik.max(axis=1, keepdims=True))
        j = _picked(np.log(likelihood @ self.pace_prior).sum(axis=0) + _log_prior("pace"), rng)
        return _SCALES[j], _picked(loglik + np.log(self.pace_prior[:, j]), rng)

    def _next_shared(
        self, own: _Normal, sds: np.ndarray, gains: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, float]:
        """The fleet's curve and its pace, with the groups' levels and tilts integrated out."""
        columns = self.level_and_tilt
        effects = own.of_effects(0 * self.eye[0], columns).times_prior(sds[:2])
        (mean, covariance), loaded = effects.moments(), own.precision @ columns
        precision = own.precision - loaded @ covariance @ loaded.swapaxes(1, 2)
        linear = own.linear - _times(loaded, mean)
        gained = self.eye + gains[:, None, None] * self.centring
        back = gained.swapaxes(1, 2)
        precisions = self.shared_priors + (back @ precision @ gained).sum(axis=0)
        total = _times(back, linear).sum(axis=0)
        each = _Normal(precisions, total).log_integral() + self.shared_volumes
        j = _picked(each + _log_prior("shared_pace", _SHARED_PACES), rng)
        return _Normal(precisions[j], total).drawn(rng)[:, 0], _SHARED_PACES[j]

    def step(self, state: State, rng: np.random.Generator) -> State:
        """One sweep."""
        shared, smooth = state.shared, self.of_smooth
        effects = smooth.of_effects(shared, self._columns(shared))
        sds = self._next_sds(effects.take((self.groups, state.paces)), state.sds, rng)
        effects = effects.times_prior(sds)
        of_shared = (smooth.linear - smooth.precision @ shared / 2) @ shared
        pace, paces = self._next_paces(self.constant + of_shared + effects.log_integral(), rng)
        own = self.groups, paces
        gains = effects.take(own).drawn(rng)[:, 2, 0]
        return State(*self._next_shared(smooth.take(own), sds, gains, rng), sds, pace, paces)

    def candidates(self, state: State, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Draws of each group's effects and of its curve: [group, effect or step, draw]."""
        own, columns = (self.groups, state.paces), self._columns(state.shared)
        effects = self.of_smooth.take(own).of_effects(state.shared, columns)
        drawn = effects.times_prior(state.sds).drawn(rng, _CANDIDATES)
        smooth = state.shared[:, None] + columns @ drawn
        left = self.linear[..., None] - self.weight[..., None] * smooth
        walks = self.covariance[own] @ left + self.root[own] @ rng.standard_normal(left.shape)
        return drawn, smooth + walks

    def curves(self, state: State, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """One of those, which is picked by its exact likelihood over the matched one."""
        effects, x = self.candidates(state, rng)
        exact = self.failures[..., None] * x - self.exposure[..., None] * np.exp(x)
        matched = self.linear[..., None] * x - self.weight[..., None] * x**2 / 2
        kept = _picked((exact - matched).sum(axis=1), rng)
        return effects[self.groups, :, kept], x[self.groups, :, kept]

    def start(self, rng: np.random.Generator) -> State:
        """A rough state, with random scales so that chains begin apart."""
        by_step = (self.failures.sum(axis=0) + 0.5) / (self.exposure.sum(axis=0) + 0.5)
        sds = np.append(rng.lognormal(-1, 1, 2), GAIN_SD)
        return State(
            np.log(by_step), 1.0, sds, 1.0, rng.integers(len(_PACES), size=len(self.groups))
        )

    def settle(self, rng: np.random.Generator) -> None:
        """Match the likelihoods where the posterior is, by damped steps."""
        state, failures, exposure = self.start(rng), self.failures, self.exposure
        by_step = np.exp(state.shared)
        rough = by_step * ((failures.sum(axis=1) + 0.5) / (exposure @ by_step + 0.5))[:, None]
        mean, variance = np.log((failures + 3) / (exposure + 3 / rough)), 0 * rough
        for _ in range(_ROUNDS):
            self._match(mean, variance)
            drawn = []
            for _ in range(_SWEEPS_OF_A_ROUND):
                state = self.step(state, rng)
                drawn.append(self.candidates(state, rng)[1])
            curves = np.concatenate(drawn, axis=-1)
            mean = mean + 0.5 * np.clip(curves.mean(axis=-1) - mean, -2, 1)
            variance = variance + 0.5 * (np.minimum(curves.var(axis=-1), 3.0) - variance)
        self._match(mean, variance)


def _chain(
    sampler: Sampler, count: int, thin: int, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    state, kept = sampler.start(rng), []
    for sweeps in [_WARM_UP, *[thin] * (count - 1)]:
        for _ in range(sweeps):
            state = sampler.step(state, rng)
        kept.append((*state, *sampler.curves(state, rng)))
    shared, shared_pace, sds, pace, paces, effects, own = map(np.array, zip(*kept, strict=True))
    return {
        "level_sd": sds[:, 0],
        "tilt_sd": sds[:, 1],
        "pace": pace,
        "shared_pace": shared_pace,
        "own_pace": _PACES[paces],
        "tilt": effects[..., 1],
        "mean_tilt": rng.normal(effects[..., 1].mean(axis=1), sds[:, 1] / np.sqrt(own.shape[1])),
        "shared": shared + sampler.centre,
        "own": own + sampler.centre,
    }


def _continued(
    drawn: dict[str, np.ndarray], steps: Steps, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """The same draws, with their curves carried on over the steps that lie beyond the data.

    The walks and the tilts go on. So does the fleet's trend over the later half of its ages, by a
    share that is uniform from 0 to 1: real hazards mostly fall short of their early trend.
    """
    shared, own, last = drawn["shared"], drawn["own"], drawn["shared"].shape[-1] - 1
    strides, log_ages = np.sqrt(np.diff(steps.clock[last:])), steps.log_ages - steps.log_ages[last]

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


def draws_of(
    tally: Tally, steps: Steps, chains: int, count: int, thin: int, seed: int
) -> dict[str, np.ndarray]:
    """Each variable's draws, [chain, draw, ...]. One sweep in every `thin` is kept."""
    rng, sampler = np.random.default_rng(seed), Sampler(tally, steps)
    sampler.settle(rng)
    each = [_continued(_chain(sampler, count, thin, rng), steps, rng) for _ in range(chains)]
    return {name: np.stack([chain[name] for chain in each]) for name in each[0]}
