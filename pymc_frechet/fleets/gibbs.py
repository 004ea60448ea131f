"""The posterior of the groups' log factors, given a table of failures and exposure.

    failures[g, k] ~ Poisson(exposure[g, k] exp(shared[k] + level[g] + walk[g, k]))

The shared curve and each group's walk are random walks over the steps, and each group has its own
pace. Each cell's likelihood is replaced by the normal one that matches it where the posterior is,
as in Opper and Archambeau, "The variational Gaussian approximation revisited". The groups' levels
and walks then integrate out, and a Gibbs sampler of all else has nearly independent draws. Each
group's curve is last drawn several times, and one is kept by its exact Poisson likelihood. So the
posterior is approximate, as INLA's is.
"""

from typing import NamedTuple

import numpy as np

from pymc_frechet.predictive.stepped import PACE_SD, Steps

LEVEL_SCALE, SHARED_SCALE, PACE_SCALE = 2.0, 2.0, 1.0
"""Of the half-normal priors of the levels' sd, the shared walk's pace and the median group's."""
_PACES = np.geomspace(0.02, 12, 15)
_SCALES = np.geomspace(0.02, 6, 48)
_FLAT = 10.0
_ROUGHNESS = 1e-4
_ROUNDS, _CANDIDATES = 14, 8


class State(NamedTuple):
    """One draw of all that is not integrated out."""

    shared: np.ndarray
    shared_pace: float
    level_sd: float
    pace: float
    paces: np.ndarray
    """Each group's, as a position among `_PACES`."""


def _picked(log_weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return np.argmax(log_weights + rng.gumbel(size=log_weights.shape), axis=-1)


def _log_prior(scale: float) -> np.ndarray:
    return np.log(_SCALES) - (_SCALES / scale) ** 2 / 2


def _times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return (matrices @ vectors[..., None])[..., 0]


class Sampler:
    """For one table. Arrays run over [group, pace, step, step], as far as they need."""

    def __init__(self, failures: np.ndarray, exposure: np.ndarray, steps: Steps) -> None:
        self.failures, self.exposure, size = failures, exposure, failures.shape[1]
        self.groups, self.centre = np.arange(len(failures)), np.log(failures.sum() / exposure.sum())
        self.exposure = exposure * np.exp(self.centre)
        of_steps = steps.walks(np.eye(len(steps.ages)))[:, :size]
        self.walk = of_steps.T @ of_steps + _ROUGHNESS * np.eye(size)
        self.shared_precisions = np.linalg.inv(_FLAT**2 + _SCALES[::3, None, None] ** 2 * self.walk)
        self.shared_volumes = np.linalg.slogdet(self.shared_precisions)[1] / 2
        weights = np.exp(-(np.log(_PACES[:, None] / _SCALES) ** 2) / 2 / PACE_SD**2)
        self.pace_prior = weights / weights.sum(axis=0)

    def _match(self, mean: np.ndarray, variance: np.ndarray) -> None:
        """Take a cell's likelihood as exp(linear x - weight x^2 / 2), and integrate the walks."""
        self.weight = self.exposure * np.exp(mean + variance / 2)
        self.linear = self.failures - self.weight + self.weight * mean
        prior, eye = _PACES[:, None, None] ** 2 * self.walk, np.eye(len(self.walk))
        precision = np.linalg.inv(prior) + self.weight[:, None, :, None] * eye
        self.covariance = np.linalg.inv(precision)
        self.root = np.linalg.cholesky(self.covariance)
        weight, pulled = self.weight[:, None], _times(self.covariance, self.linear[:, None])
        # As a function of the rest x, a group's likelihood is exp(constant + h x - x P x / 2).
        self.p = weight[..., None] * (eye - self.covariance * weight[..., None, :])
        self.h = self.linear[:, None] - weight * pulled
        self.constant = (self.linear[:, None] * pulled).sum(-1) / 2 - np.linalg.slogdet(prior)[
            1
        ] / 2
        self.constant += np.log(np.diagonal(self.root, axis1=-2, axis2=-1)).sum(-1)
        self.p_of_level = self.p.sum(-1)

    def step(self, state: State, rng: np.random.Generator) -> State:
        """One sweep."""
        shared, own = state.shared, (self.groups, state.paces)
        firmness = self.p_of_level.sum(-1)
        pull = self.h.sum(-1) - self.p_of_level @ shared

        def of_levels(sd: np.ndarray | float, firmness: np.ndarray, pull: np.ndarray) -> np.ndarray:
            return (pull**2 / (sd**-2 + firmness) - np.log1p(firmness * sd**2)) / 2

        each = of_levels(_SCALES[:, None], firmness[own], pull[own]).sum(-1)
        level_sd = _SCALES[_picked(each + _log_prior(LEVEL_SCALE), rng)]
        loglik = self.constant + (self.h - self.p @ shared / 2) @ shared
        loglik = loglik + of_levels(level_sd, firmness, pull)
        each = np.log(np.exp(loglik - loglik.max(-1, keepdims=True)) @ self.pace_prior).sum(0)
        pace = _picked(each + _log_prior(PACE_SCALE), rng)
        own = self.groups, _picked(loglik + np.log(self.pace_prior[:, pace]), rng)

        taken = self.p_of_level[own] / (level_sd**-2 + firmness[own])[:, None]
        precisions = self.shared_precisions + self.p[own].sum(0) - taken.T @ self.p_of_level[own]
        linear = self.h[own].sum(0) - self.h[own].sum(-1) @ taken
        roots = np.linalg.cholesky(precisions)
        halves = np.linalg.solve(roots, linear[:, None])[..., 0]
        each = (halves**2).sum(-1) / 2 - np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(-1)
        j = _picked(each + self.shared_volumes + _log_prior(SHARED_SCALE)[::3], rng)
        shared = np.linalg.solve(roots[j].T, halves[j] + rng.standard_normal(len(shared)))
        return State(shared, _SCALES[3 * j], level_sd, _SCALES[pace], own[1])

    def _given(self, state: State) -> tuple[np.ndarray, np.ndarray]:
        """The mean of each group's curve, and how the curve follows one sd of its level."""
        own = self.groups, state.paces
        variance = 1 / (state.level_sd**-2 + self.p_of_level[own].sum(-1))
        level = variance * (self.h[own].sum(-1) - self.p_of_level[own] @ state.shared)
        rest = state.shared + level[:, None]
        mean = rest + _times(self.covariance[own], self.linear - self.weight * rest)
        return mean, np.sqrt(variance)[:, None] * (1 - _times(self.covariance[own], self.weight))

    def curves(self, state: State, rng: np.random.Generator) -> np.ndarray:
        """A draw of each group's log factors."""
        mean, with_level = (each[:, None] for each in self._given(state))
        normals = rng.standard_normal((len(mean), _CANDIDATES, 1 + len(state.shared)))
        walks = normals[..., 1:] @ self.root[self.groups, state.paces].transpose(0, 2, 1)
        x = mean + normals[..., :1] * with_level + walks
        exact = self.failures[:, None] * x - self.exposure[:, None] * np.exp(x)
        matched = self.linear[:, None] * x - self.weight[:, None] * x**2 / 2
        return x[self.groups, _picked((exact - matched).sum(-1), rng)]

    def warmed_up(self, rng: np.random.Generator) -> State:
        """Match the likelihoods where the posterior is, by damped steps."""
        failures, exposure = self.failures, self.exposure
        by_step = (failures.sum(0) + 0.5) / (exposure.sum(0) + 0.5)
        rough = by_step * ((failures.sum(1) + 0.5) / (exposure @ by_step + 0.5))[:, None]
        mean, variance = np.log((failures + 3) / (exposure + 3 / rough)), 0 * rough
        state = State(np.log(by_step), 1.0, 1.0, 1.0, np.full(len(failures), len(_PACES) // 2))
        for _ in range(_ROUNDS):
            self._match(mean, variance)
            moments = []
            for _ in range(8):
                state = self.step(state, rng)
                middle, with_level = self._given(state)
                of_walk = np.diagonal(self.covariance[self.groups, state.paces], axis1=1, axis2=2)
                moments.append([middle, np.minimum(of_walk + with_level**2, 3.0)])
            wanted = np.mean(moments, axis=0)
            mean = mean + 0.6 * np.clip(wanted[0] - mean, -2, 1)
            variance = variance + 0.6 * (wanted[1] - variance)
        self._match(mean, variance)
        return state


def draws_of(
    failures: np.ndarray, exposure: np.ndarray, steps: Steps, count: int, seed: int
) -> dict[str, np.ndarray]:
    """So many draws, with the walks continued over the steps that lie beyond the data."""
    rng, sampler = np.random.default_rng(seed), Sampler(failures, exposure, steps)
    state, states, curves = sampler.warmed_up(rng), [], []
    for _ in range(count):
        state = sampler.step(sampler.step(state, rng), rng)
        states.append(state)
        curves.append(sampler.curves(state, rng))
    shared, shared_pace, level_sd, pace, paces = map(np.array, zip(*states, strict=True))
    strides = np.sqrt(np.diff(steps.clock)[failures.shape[1] - 1 :])

    def continued(curves: np.ndarray, pace: np.ndarray) -> np.ndarray:
        further = pace[..., None] * np.cumsum(
            strides * rng.standard_normal((*pace.shape, len(strides))), -1
        )
        return np.concatenate([curves, curves[..., -1:] + further], axis=-1)

    own = continued(np.array(curves) - shared[:, None], _PACES[paces])
    shared = continued(shared, shared_pace) + sampler.centre
    scales = {"level_sd": level_sd, "pace": pace, "shared_pace": shared_pace}
    return scales | {"shared": shared, "own": (own + shared[:, None]).astype(np.float32)}
