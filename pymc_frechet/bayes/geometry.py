"""The variables in which NUTS finds a posterior round, from a normal approximation at its mode.

None of this changes the posterior, as the map's Jacobian is added to the density. A poor
approximation only makes sampling slower. With z, e and s as the sampler's variables:

    coordinates = mode + factor @ z                  whitened by the curvature at the mode
    effects     = (e + shear @ z) * sd ** stretch    for each group
    sd          = exp(s)                             for each group term

A stretch of 1 is the non-centred form, which suits a group with few data, and 0 the centred one,
which suits a group that its data pin down. Each effect gets its own, as in Papaspiliopoulos,
Roberts and Sköld, "A general framework for the parametrization of hierarchical models". The shear
makes the effects follow the coordinates, since a higher intercept lowers every well-measured
effect.
"""

import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from pymc_frechet.families.formulas.flexible import MIDDLE
from pymc_frechet.families.functions import quietly
from pymc_frechet.kernels.density import Geometry
from pymc_frechet.kernels.rows import Problem
from pymc_frechet.kernels.sums import Batch
from pymc_frechet.model.coordinates import SPREAD
from pymc_frechet.model.posterior_density import (
    owners,
    posterior_problem,
    prior_problem,
    rough_problems,
)
from pymc_frechet.model.priors import Priors
from pymc_frechet.model.search.optima import search
from pymc_frechet.model.search.optimiser import derivatives
from pymc_frechet.model.search.starts import candidates
from pymc_frechet.model.specification import Specification
from pymc_frechet.numerics.normal import whitening

_LEAST_MASS = 0.025
"""A lighter mode cannot carry an end of a 95% interval."""
_FURTHEST_RIVAL = 12.0
"""In log density. A mode so much lower would need thousands of times the volume to matter."""
_MOST_FOLLOWED = 5
"""So many modes of the model without groups are followed into the model with them."""
_OTHER_STARTS = 8
_CLEARLY_BETTER = 5.0
"""In log density. A mode from another start is kept only if it is so much higher."""
_FAR_MOVE = 1.5
"""A search that moves the log of a shape or a spread further may have found a spike."""
_APART = 3.0
"""In standard deviations. Chains pass between nearer modes at every few steps."""
_ROUNDS = 8
_SETTLED = 0.03
"""The groups' spreads are adjusted for so many rounds, or until no log sd changes by more."""
_FIRST_GUESS = 0.4
"""A group term's sd begins at this share of its predictor's unit."""
_WEIGHT_OF_THE_GUESS = 0.1
"""The guess counts as so many groups. That keeps an sd off zero, and moves nothing else."""
_DIFFERENCE = 1e-4
"""In standard deviations: far above rounding, and far within the range that is quadratic."""
_CLEAR_OF_ZERO = 6.0
"""The drop in log-likelihood, toward a group spread of zero, beyond which there is no funnel."""
_START_WIDTH = 1.5
"""In standard deviations of an effect, so that chains start apart and R-hat can tell."""


class Mode(NamedTuple):
    """A local maximum of the posterior, in the family's coordinates and the coefficients."""

    point: np.ndarray
    hessian: np.ndarray
    depth: float
    """Minus the log density there, with any group effects integrated out."""
    joint: "_JointMode | None" = None
    mass: float = 1.0


class Layout(NamedTuple):
    """A sampler's variables, and the middle and the half-width of the box where chains start."""

    geometry: Geometry
    middle: np.ndarray
    width: np.ndarray

    def start(self, seed: int) -> np.ndarray:
        """A random vector within that box."""
        offsets = np.random.default_rng(seed).uniform(-1, 1, len(self.width))
        return self.middle + self.width * offsets


def _is_a_bowl(hessian: np.ndarray) -> bool:
    return bool(np.isfinite(hessian).all() and np.linalg.eigvalsh(hessian)[0] > 0)


def _is_apart(mode: Mode, other: Mode) -> bool:
    step = mode.point - other.point
    return bool(min(step @ mode.hessian @ step, step @ other.hessian @ step) > _APART**2)


def _pooled_peaks(spec: Specification, problem: Problem, furthest: float) -> list[Mode]:
    """The distinct modes of the model without its groups, down to so far below the best."""
    best = search([spec], [problem])[0]
    if best.value == np.inf:
        raise ValueError(
            f"The likelihood of {spec.family.key} is zero at every start for these data."
        )
    modes = [Mode(best.point, best.hessian, best.value)]
    ends = best.ends[best.end_values < best.value + furthest]
    if len(ends) < 2 or not best.interior:
        return modes
    batch = Batch(spec.coordinates, [problem], exact_hessian=False)
    values, slopes, hessians = derivatives(batch, ends, np.zeros(len(ends)), central=True)
    for point, value, slope, hessian in zip(ends, values, slopes, hessians, strict=True):
        is_a_peak = _is_a_bowl(hessian) and slope @ np.linalg.solve(hessian, slope) < 0.1
        mode = Mode(point, hessian, value)
        if is_a_peak and all(_is_apart(mode, other) for other in modes):
            modes.append(mode)
    return modes


class _JointMode:
    """The mode of the coordinates and the effects, given the groups' spreads.

    The spreads have no useful mode of their own, as the density is infinite where they and all the
    effects are zero. So they are adjusted in turn with the rest, toward their marginal likelihood.
    There may be thousands of effects, so the Hessian is never formed: only its products are.
    """

    def __init__(self, priors: Priors, batch: Batch, pooled: Mode, held: np.ndarray) -> None:
        """The coordinates that are `held` stay as they are without the groups."""
        spec = priors.spec
        self.held = held
        self.batch = batch
        self.k = spec.k  # A point has so many coordinates, and then the effects.
        self.owner = owners(priors)  # The group term that each effect belongs to.

        units = [spec.units_of_predictors[group.target] for group in spec.design.groups]
        self.shares = np.zeros(sum(map(len, priors.shares)))
        self.first_sd = _FIRST_GUESS * np.array(units)
        self.sd = np.maximum(self.first_sd, [effects.std() for effects in spec.rough_effects])
        self.point = np.concatenate([pooled.point, *spec.rough_effects])
        self.factor = whitening(pooled.hessian)

    def value_and_slopes(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """Minus the log posterior. Where that is not finite, a wall for the search to turn at."""
        out = self.batch(np.r_[point, np.log(self.sd), self.shares][None], np.zeros(1))[0]
        if not np.isfinite(out).all():
            return 1e100, np.zeros(len(point))
        return out[0], out[1 : 1 + len(point)]

    def curvature_times(self, own: np.ndarray, effects: np.ndarray) -> np.ndarray:
        """The Hessian times a move of the coordinates and the effects, by a central difference."""
        step = _DIFFERENCE * np.append(own, effects)
        _, ahead = self.value_and_slopes(self.point + step)
        _, behind = self.value_and_slopes(self.point - step)
        return (ahead - behind) / (2 * _DIFFERENCE)

    def precisions(self) -> np.ndarray:
        """The precision of each effect given all else, and no less than its prior's.

        The effects of one term share no row, so one move of them all gives each one's own.
        """
        found = np.empty(len(self.owner))
        for term, sd in enumerate(self.sd):
            own = self.owner == term
            product = self.curvature_times(np.zeros(self.k), sd * own)
            found[own] = product[self.k :][own] / sd
        return np.maximum(found, self.sd[self.owner] ** -2)

    def descend(self) -> None:
        """Move to the mode at the present spreads, in variables that are each about a unit wide."""
        from scipy.optimize import minimize

        k = self.k
        start = self.point
        scales = self.precisions() ** -0.5
        factor = np.where(self.held[:, None], 0.0, self.factor)

        def point_at(x: np.ndarray) -> np.ndarray:
            return start + np.append(factor @ x[:k], scales * x[k:])

        def objective(x: np.ndarray) -> tuple[float, np.ndarray]:
            value, slopes = self.value_and_slopes(point_at(x))
            return value, np.append(slopes[:k] @ factor, scales * slopes[k:])

        # A hundredth of a standard deviation is near enough, for a place to start from.
        options = {"maxiter": 60, "gtol": 0.01, "ftol": 1e-12}
        found = minimize(
            objective, np.zeros(len(start)), jac=True, method="L-BFGS-B", options=options
        )
        self.point = point_at(found.x)

    def pinned(self) -> np.ndarray:
        """The share of each effect's precision that comes from its own data."""
        return 1 - 1 / (self.precisions() * self.sd[self.owner] ** 2)

    def adjust_spreads(self) -> bool:
        """Set sd^2 = sum(effect^2) / sum(pinned), and say whether that changed little.

        It is the fixed point of the marginal likelihood in MacKay, "Bayesian interpolation".
        """
        squares = np.bincount(self.owner, self.point[self.k :] ** 2)
        measured = np.bincount(self.owner, self.pinned())
        squares += _WEIGHT_OF_THE_GUESS * self.first_sd**2
        measured += _WEIGHT_OF_THE_GUESS

        before = self.sd
        self.sd = np.sqrt(squares / measured)
        return bool(np.abs(np.log(self.sd / before)).max() < _SETTLED)

    @cached_property
    def responses(self) -> tuple[np.ndarray, np.ndarray]:
        """How the effects' mode follows each whitened coordinate, and the curvature that is left.

        With the Hessian in blocks of coordinates c and effects e, these are -Hee^-1 Hec, solved by
        conjugate gradients, and the Schur complement Hcc - Hce Hee^-1 Hec.
        """
        from scipy.sparse import diags
        from scipy.sparse.linalg import LinearOperator, cg

        k = self.k
        size = len(self.owner)
        scales = self.precisions() ** -0.5
        columns = np.array([self.curvature_times(axis, np.zeros(size)) for axis in self.factor.T])
        of_coordinates = columns[:, :k] @ self.factor  # Hcc
        crossed = columns[:, k:]  # Hce

        def times(effects: np.ndarray) -> np.ndarray:
            length = np.abs(effects / scales).max() or 1.0
            return length * self.curvature_times(np.zeros(k), effects / length)[k:]

        of_effects = LinearOperator((size, size), times, dtype=float)  # Hee
        jacobi = diags(scales**2)
        # With one term the Jacobi step is exact; crossed terms need a few more.
        follow = [-cg(of_effects, row, M=jacobi, rtol=1e-5, maxiter=40)[0] for row in crossed]
        left = of_coordinates + crossed @ np.transpose(follow)
        return np.transpose(follow), (left + left.T) / 2


def _with_groups(priors: Priors, batch: Batch, pooled: Mode) -> Mode:
    """The mode that a search with the groups reaches from one without them.

    The effects of small groups can line their failures up at one age, where the spread collapses or
    a spline raises a wall. That spike is high and has no mass, so the pooled shape is tried too.
    """
    spec = priors.spec
    is_shape = np.isin(spec.names, [*spec.coordinates.shapes, *spec.coordinates.with_role(SPREAD)])
    free = _followed(priors, batch, pooled, held=np.zeros_like(is_shape))
    shapes_moved = np.abs(free.point - pooled.point)[is_shape]
    if spec.family.parts or (shapes_moved < _FAR_MOVE).all():
        return free
    held = _followed(priors, batch, pooled, held=is_shape)
    return free if np.isfinite(free.hessian).all() and free.depth < held.depth else held


def _followed(priors: Priors, batch: Batch, pooled: Mode, held: np.ndarray) -> Mode:
    """The mode with the groups, reached from `pooled` while the `held` coordinates stay."""
    joint = _JointMode(priors, batch, pooled, held)
    for _ in range(_ROUNDS):
        joint.descend()
        if joint.adjust_spreads():
            break
    joint.descend()

    unwhitening = np.linalg.inv(joint.factor)
    _, curvature_left = joint.responses
    hessian = unwhitening.T @ curvature_left @ unwhitening
    # Laplace's approximation integrates the effects out.
    joint_depth, _ = joint.value_and_slopes(joint.point)
    depth = joint_depth + np.log(joint.precisions()).sum() / 2
    return Mode(joint.point[: joint.k], hessian, depth, joint)


def _grouped_modes(priors: Priors) -> list[Mode]:
    """The distinct modes of a model with groups, the highest first.

    Groups can reverse the order of modes that lie hundreds apart without them, so each of those is
    followed. A structure may have a mode that exists only with its groups, as when one short-lived
    group passes for a part. Some of the search's own starts are tried for that.
    """
    spec = priors.spec
    pooled, grouped = rough_problems(priors)
    batch = Batch(spec.coordinates, [grouped])
    peaks = _pooled_peaks(spec, pooled, np.inf)
    found = [_with_groups(priors, batch, peak) for peak in peaks[:_MOST_FOLLOWED]]

    if spec.family.parts:
        starts = candidates(spec)[:, 0]
        curvature = max(spec.data.failures, 1) * np.eye(spec.k)
        some = np.random.default_rng(0).permutation(starts)[:_OTHER_STARTS]
        others = [_with_groups(priors, batch, Mode(start, curvature, 0.0)) for start in some]
        others = [mode for mode in others if _is_a_bowl(mode.hessian)]
        if others:  # A part that has collapsed on one of the condensed rows is no bowl.
            found = [mode for mode in found if _is_a_bowl(mode.hessian)]
        bar = min((mode.depth for mode in found), default=np.inf) - _CLEARLY_BETTER
        if better := [mode for mode in others if mode.depth < bar]:
            found.append(min(better, key=lambda mode: mode.depth))

    modes: list[Mode] = []
    for mode in sorted(found, key=lambda mode: mode.depth):
        if all(_is_apart(mode, other) for other in modes):
            modes.append(mode)
    return modes


@quietly
def posterior_modes(priors: Priors) -> list[Mode]:
    """The distinct modes that have real mass, the heaviest first.

    By Laplace's approximation, a mode's mass is its density over the root of det(hessian).
    """
    if priors.spec.design.groups:
        modes = _grouped_modes(priors)
    else:
        modes = _pooled_peaks(priors.spec, posterior_problem(priors, False), _FURTHEST_RIVAL)

    log_volumes = np.array([np.linalg.slogdet(whitening(mode.hessian))[1] for mode in modes])
    depths = np.array([mode.depth for mode in modes])
    masses = softmax(log_volumes - depths)
    least = min(_LEAST_MASS, masses.max())
    heavy = [j for j in np.argsort(-masses) if masses[j] >= least]
    return [modes[j]._replace(mass=float(masses[j] / masses[heavy].sum())) for j in heavy]


@quietly
def straightened(priors: Priors) -> Priors:
    """The same model. A spline with groups is now placed by the age at its middle knot.

    Its Weibull's slope is that of the middle stretch alone, which the data hardly fix. Placed at
    any other age, the location swings with that slope along a curved ridge. NUTS follows such a
    ridge among a few variables, but not among hundreds of effects, which cut its paths short.
    """
    spec = priors.spec
    if not spec.design.groups or not spec.family.knots or spec.family.parts:
        return priors
    law = spec.family.law(spec.central_log_params(posterior_modes(priors)[0].point))
    age = np.exp(spec.frame.knots[MIDDLE])
    logit = float(law.logcdf(age) - law.logsf(age))
    if not np.isfinite(logit):
        return priors
    other = copy.copy(priors)
    other.spec = copy.copy(spec)
    other.spec.frame = spec.frame._replace(middle_logit=logit)
    return other


def whole_point(mode: Mode) -> np.ndarray:
    """A mode as a point of the posterior's density, with any group effects and their spreads."""
    if mode.joint is None:
        return mode.point
    return np.r_[mode.joint.point, np.log(mode.joint.sd), mode.joint.shares]


@quietly
def loglik_at_the_mode(priors: Priors) -> float:
    """With every group's effects at their best. A LOO score is lower by about their number."""
    modes = posterior_modes(priors)
    points = np.array(list(map(whole_point, modes)))
    joints = [m.joint for m in modes if m.joint]
    prior = Batch(priors.spec.coordinates, [prior_problem(priors, groups=True)])
    with_prior, prior_alone = (b(points, np.zeros(len(points))) for b in (joints[0].batch, prior))
    return float(np.max(prior_alone[:, 0] - with_prior[:, 0]))


@quietly
def layout_at(mode: Mode) -> Layout:
    """The sampler's variables about a mode."""
    if mode.joint is not None:
        return _grouped_layout(mode.joint)

    k = len(mode.point)
    no_shear = np.empty((0, k))
    no_stretch = np.empty(0)
    no_owners = np.empty(0, int)
    geometry = Geometry(mode.point, whitening(mode.hessian), no_shear, no_stretch, no_owners)
    return Layout(geometry, np.zeros(k), np.ones(k))


def _grouped_layout(mode: _JointMode) -> Layout:
    """Each effect is centred as far as its own data pin it down, and moves with the coordinates."""
    k = mode.k
    owner = mode.owner
    effects = mode.point[k:]
    precisions = mode.precisions()
    pinned = np.clip(mode.pinned(), 0, 1 - 1e-9)

    # The log marginal likelihood at this sd less that at zero, were each group's normal. While an
    # sd may be near zero, any centring makes a funnel.
    drop = np.bincount(owner, effects**2 * precisions + np.log1p(-pinned)) / 2
    stretch = 1 - pinned * (drop > _CLEAR_OF_ZERO)[owner]
    unit = mode.sd[owner] ** stretch

    # Once the effects follow them, the coordinates are wider than the pooled model had them.
    follow, left = mode.responses
    rewhitening = whitening(left, least=1e-6)
    shear = follow @ rewhitening / unit[:, None]
    geometry = Geometry(
        mode.point[:k], mode.factor @ rewhitening, shear, stretch, owner, len(mode.shares)
    )

    # Fisher's information on log sd is 2 sum(pinned^2); one more group stands for the prior.
    log_sd_error = 1 / np.sqrt(2 * (np.bincount(owner, pinned**2) + 1))
    middle = np.r_[np.zeros(k), effects / unit, np.log(mode.sd), mode.shares]
    width_of_effects = _START_WIDTH * precisions**-0.5 / unit
    width = np.r_[np.ones(k), width_of_effects, log_sd_error, mode.shares + 0.5]
    return Layout(geometry, middle, width)
