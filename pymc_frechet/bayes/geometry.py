"""The variables in which NUTS finds a posterior round, from a normal approximation at its mode."""

from typing import NamedTuple

import numpy as np

from pymc_frechet.families.functions import quietly
from pymc_frechet.kernels.density import Geometry
from pymc_frechet.kernels.sums import Batch
from pymc_frechet.model.formula.parsing import TIME
from pymc_frechet.model.posterior_density import owners, posterior_problem
from pymc_frechet.model.priors import Priors
from pymc_frechet.model.search.optima import Optimum, search

_ROUNDS = 8
_DIFFERENCE = 1e-4
_CLEAR_OF_ZERO = 6.0
"""The drop in log-likelihood, toward a group spread of zero, beyond which there is no funnel."""


class Layout(NamedTuple):
    """A sampler's variables, and the middle and the half-width of the box where chains start."""

    geometry: Geometry
    middle: np.ndarray
    width: np.ndarray


def whitening(curvature: np.ndarray) -> np.ndarray:
    """A matrix that turns unit normals into draws with this curvature, or a mild one."""
    values, axes = np.linalg.eigh(curvature)
    return axes / np.sqrt(np.maximum(np.abs(values), 0.1))


def pooled_mode(priors: Priors) -> Optimum:
    """The mode of the posterior without its groups."""
    mode = search([priors.spec], [posterior_problem(priors, groups=False)])[0]
    if mode.value == np.inf:
        raise ValueError(
            f"The likelihood of {priors.spec.family.key} is zero at every start for these data."
        )
    return mode


def plain_layout(mode: Optimum) -> Layout:
    """Whitened at the mode."""
    k, none = len(mode.point), np.empty(0)
    geometry = Geometry(
        mode.point, whitening(mode.hessian), np.empty((0, k)), none, none.astype(int)
    )
    return Layout(geometry, np.zeros(k), np.ones(k))


class _JointMode:
    """The mode of the coordinates and the effects, as the groups' spreads are adjusted to them."""

    def __init__(self, priors: Priors, batch: Batch, pooled: Optimum) -> None:
        self.batch, self.k, self.owner = batch, priors.spec.k, owners(priors)
        groups, unit = priors.spec.design.groups, float(priors.spec.frame.unit)
        self.first_sd = np.array([unit / 2 if g.target == TIME else 0.3 for g in groups])
        self.sd = self.first_sd.copy()
        self.point = np.append(pooled.point, np.zeros(len(self.owner)))
        self.factor = whitening(pooled.hessian)

    def value_and_slopes(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        out = self.batch(np.append(point, np.log(self.sd))[None], np.zeros(1))[0]
        if not np.isfinite(out).all():
            return 1e100, np.zeros(len(point))
        return out[0], out[1 : 1 + len(point)]

    def curvature_times(self, own: np.ndarray, effects: np.ndarray) -> np.ndarray:
        step = _DIFFERENCE * np.append(own, effects)
        ahead, behind = (self.value_and_slopes(self.point + side * step)[1] for side in (1, -1))
        return (ahead - behind) / (2 * _DIFFERENCE)

    def precisions(self) -> np.ndarray:
        """Of each effect, given all else. Those of one term share no row, so move them at once."""
        found = np.empty(len(self.owner))
        for t, sd in enumerate(self.sd):
            own = self.owner == t
            found[own] = self.curvature_times(np.zeros(self.k), sd * own)[self.k :][own] / sd
        return np.maximum(found, self.sd[self.owner] ** -2)

    def descend(self) -> None:
        from scipy.optimize import minimize

        start, scales, k = self.point, self.precisions() ** -0.5, self.k

        def point_at(x: np.ndarray) -> np.ndarray:
            return start + np.append(self.factor @ x[:k], scales * x[k:])

        def objective(x: np.ndarray) -> tuple[float, np.ndarray]:
            value, slopes = self.value_and_slopes(point_at(x))
            return value, np.append(slopes[:k] @ self.factor, scales * slopes[k:])

        options = {"maxiter": 60, "gtol": 0.01, "ftol": 1e-12}
        found = minimize(objective, 0 * start, jac=True, method="L-BFGS-B", options=options)
        self.point = point_at(found.x)

    def pinned(self) -> np.ndarray:
        """The share of each effect's precision that comes from its own data."""
        return 1 - 1 / (self.precisions() * self.sd[self.owner] ** 2)

    def adjust_spreads(self) -> bool:
        """MacKay's step, with a tenth of a group at the first guess; whether they have settled."""
        squares = np.bincount(self.owner, self.point[self.k :] ** 2) + 0.1 * self.first_sd**2
        before = self.sd
        self.sd = np.sqrt(squares / (np.bincount(self.owner, self.pinned()) + 0.1))
        return bool(np.abs(np.log(self.sd / before)).max() < 0.03)

    def responses(self) -> tuple[np.ndarray, np.ndarray]:
        """How the effects' mode follows each whitened coordinate, and the curvature left."""
        from scipy.sparse import diags
        from scipy.sparse.linalg import LinearOperator, cg

        k, size, scales = self.k, len(self.owner), self.precisions() ** -0.5
        columns = np.array([self.curvature_times(axis, np.zeros(size)) for axis in self.factor.T])

        def times(effects: np.ndarray) -> np.ndarray:
            length = np.abs(effects / scales).max() or 1.0
            return length * self.curvature_times(np.zeros(k), effects / length)[k:]

        among_effects, jacobi = LinearOperator((size, size), times, dtype=float), diags(scales**2)
        follow = [-cg(among_effects, c[k:], M=jacobi, rtol=1e-5, maxiter=40)[0] for c in columns]
        left = columns[:, :k] @ self.factor + columns[:, k:] @ np.transpose(follow)
        return np.transpose(follow), (left + left.T) / 2


@quietly
def grouped_layout(priors: Priors, batch: Batch, pooled: Optimum) -> Layout:
    """Each effect is centred as far as its own data pin it down, and moves with the coordinates."""
    mode = _JointMode(priors, batch, pooled)
    for _ in range(_ROUNDS):
        mode.descend()
        if mode.adjust_spreads():
            break
    mode.descend()
    k, owner, pinned = mode.k, mode.owner, np.clip(mode.pinned(), 0, 1 - 1e-9)
    # While a standard deviation may be near zero, any centring makes a funnel.
    effects, precisions = mode.point[k:], mode.precisions()
    drop = np.bincount(owner, effects**2 * precisions + np.log1p(-pinned)) / 2
    stretch = 1 - pinned * (drop > _CLEAR_OF_ZERO)[owner]
    follow, left = mode.responses()
    values, axes = np.linalg.eigh(left)
    rewhitening = axes / np.sqrt(np.maximum(np.abs(values), 1e-6))
    unit = mode.sd[owner] ** stretch
    shear = follow @ rewhitening / unit[:, None]
    geometry = Geometry(mode.point[:k], mode.factor @ rewhitening, shear, stretch, owner)
    sd_error = 1 / np.sqrt(2 * np.bincount(owner, pinned**2) + 2)
    middle = np.r_[np.zeros(k), effects / unit, np.log(mode.sd)]
    return Layout(geometry, middle, np.r_[np.ones(k), 1.5 * precisions**-0.5 / unit, sd_error])
