"""Failure modes that are found at inspections, fitted together.

A unit that was found failed of mode j had outlived the other modes up to a time that is not known.
The chance of its row is the integral of h_j(t) S(t) over the interval, where S is the whole unit's
survival. That does not split into a factor for each mode, as the chance of an exact time does.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pymc_frechet.classical.draws.contours import points_around
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.families.functions import quietly
from pymc_frechet.families.ops import NUMPY
from pymc_frechet.kernels.sums import Batch
from pymc_frechet.model.formula.design import Design
from pymc_frechet.model.posterior_density import prior_problem
from pymc_frechet.model.priors import Priors
from pymc_frechet.model.search.optima import Optimum, search
from pymc_frechet.model.search.optimiser import descend
from pymc_frechet.model.specification import Specification
from pymc_frechet.numerics.differences import expansion

_CELLS = 24
"""Each interval between inspections is cut into so many, evenly in log time."""
_STEPS = np.linspace(0, 1, _CELLS + 1)[:, None]
_FROM_ZERO = np.vstack([[0.0], np.exp(-0.05 * np.sinh(6.5 * (1 - _STEPS[1:])))])
"""Shares of an interval that begins at zero: close together at its end, and down to e^-12."""
_CELLS_AT_ONCE = 400_000
_DIFFERENCE = 2e-4


def _share_of_mode(own: np.ndarray, total: np.ndarray, interval: np.ndarray) -> np.ndarray:
    """From cumulative hazards along the first axis: the mode's share of an interval's failures.

    Within a cell, the failures are shared as the hazards are. That errs as the square of the
    cells' width, so the result with every other edge left out gives Richardson's correction.
    """

    def share(own: np.ndarray, total: np.ndarray) -> np.ndarray:
        steps = np.diff(total, axis=0)
        failing = -np.exp(total[0] - total[:-1]) * np.expm1(-steps)
        per_step = np.nan_to_num(failing / steps / failing.sum(axis=0))
        return np.sum(np.diff(own, axis=0) * per_step[..., interval], axis=0)

    fine = share(own, total)
    coarse = share(own[::2], total[::2])
    correction = np.clip(fine / coarse, 0.5, 2) ** (1 / 3)
    return np.minimum(fine * correction, 1.0)


class JointLikelihood:
    """The likelihood of one model for each mode. A point holds their coordinates in turn."""

    has_hessian = True

    def __init__(
        self,
        data: Lifetimes,
        design: Design,
        cause: np.ndarray,
        specs: Sequence[Specification],
        with_priors: bool,
    ) -> None:
        self.units, (first, *_) = data.merged(cause, *design.rows)
        self.rows = design.rows.take(first)
        self.cause = cause[first]
        self.specs = specs
        self.reach = np.hstack([spec.reach for spec in specs])
        self._priors = [
            Batch(spec.coordinates, [prior_problem(Priors(spec), groups=False)])
            for spec in (specs if with_priors else [])
        ]

        # The rows that failed between inspections. Those of several modes may share an interval,
        # so each has the number of its interval, and each interval has a first row.
        self._between = np.flatnonzero(self.units.event & ~self.units.exact)
        self._interval = self._between
        self._firsts = self._between
        if len(self._between):
            intervals = self.units.take(self._between).table
            alike = intervals.alike_rows(*self.rows.take(self._between))
            self._interval = alike.which
            self._firsts = self._between[alike.first]

        lower = self.units.lower[self._firsts]
        upper = self.units.upper[self._firsts]
        with np.errstate(all="ignore"):
            even = lower * (upper / lower) ** _STEPS
        self._edges = np.where(lower > 0, even, upper * _FROM_ZERO)[:, None]

    def split(self, points: np.ndarray) -> list[np.ndarray]:
        """Each mode's part of some points."""
        return np.split(points, np.cumsum([spec.k for spec in self.specs])[:-1], axis=-1)

    @quietly
    def pointwise(self, points: np.ndarray) -> np.ndarray:
        """The log-likelihood of one unit of each distinct row: [point, row]."""
        units = self.units
        between = self._between
        loglik = np.zeros((len(points), len(units)))
        # Cumulative hazards at the cells' edges: of all modes, and of the one that a row failed of.
        total = np.zeros((_CELLS + 1, len(points), len(self._firsts)))
        of_cause = np.empty((_CELLS + 1, len(points), len(between)))

        for mode, (spec, own) in enumerate(zip(self.specs, self.split(points), strict=True)):
            # Among the points of a difference quotient, most leave this mode as it was.
            distinct, which = np.unique(own, axis=0, return_inverse=True)
            which = which.ravel()
            law = spec.law(distinct, self.rows)

            # Every unit outlived this mode up to `lower`, and some failed of it just then.
            terms = law.logsf(units.lower) - law.logsf(units.entry)
            timed = units.exact & (self.cause == mode)
            if timed.any():
                terms[:, timed] += law.columns(timed, len(units)).log_hazard(units.lower[timed])
            loglik += terms[which]

            hazard = -law.columns(self._firsts, len(units)).logsf(self._edges)
            hazard = np.minimum(hazard, 1e100)[:, which]
            total += hazard
            is_its = self.cause[between] == mode
            of_cause[..., is_its] = hazard[..., self._interval[is_its]]

        log_failing = NUMPY.log1mexp(total[0] - total[-1])[:, self._interval]
        share = _share_of_mode(of_cause, total, self._interval)
        loglik[:, between] += log_failing + np.log(share)
        return np.fmax(loglik, -1e260)

    def depth(self, points: np.ndarray) -> np.ndarray:
        """Minus the log-likelihood at each point, and minus the log of any priors."""
        cells = len(points) * (len(self.units) + _CELLS * len(self._between))
        pieces = np.array_split(points, min(1 + cells // _CELLS_AT_ONCE, len(points)))
        values = -np.concatenate([self.pointwise(piece) @ self.units.count for piece in pieces])
        for prior, own in zip(self._priors, self.split(points), strict=False):
            values += prior(own, np.zeros(len(own)), order=0)[:, 0]
        return values

    def __call__(self, points: np.ndarray, problems: np.ndarray, order: int = 2) -> np.ndarray:
        """As a `Batch` gives them: the depth, its gradient and its Hessian, here by differences."""
        size = points.shape[1]

        def moved(moves: np.ndarray) -> np.ndarray:
            return self.depth((points + moves[:, None]).reshape(-1, size)).reshape(len(moves), -1)

        here, slopes, hessians = expansion(moved, size, _DIFFERENCE)
        return np.column_stack([here, slopes, hessians[:, *np.tril_indices(size)]])


@dataclass
class JointFit:
    """One family for each mode, at the optimum of their joint likelihood."""

    likelihood: JointLikelihood
    optimum: Optimum

    @classmethod
    def of(
        cls, likelihood: JointLikelihood, starts: Mapping[Specification, np.ndarray], are_near: bool
    ) -> "JointFit":
        """Search from the starts, and unless they `are_near` from the middle of the data."""
        start = np.concatenate([starts[spec] for spec in likelihood.specs])
        tried = [start] if are_near else [start, np.zeros_like(start)]
        batch: Any = likelihood
        runs = descend(batch, np.array([tried]), likelihood.reach, iterations=50)

        best = int(runs.values.argmin())
        point = runs.points[best]
        value = float(runs.values[best])
        hessian = runs.hessians[best]

        curvature, axes = np.linalg.eigh(hessian)
        newton_step = runs.gradients[best] @ axes / np.maximum(curvature, 1e-300)
        interior = bool((curvature > 1e-3).all() and (np.abs(newton_step) < 0.05).all())
        optimum = Optimum(point, value, hessian, interior, point[None], np.array([value]))
        return cls(likelihood, optimum)

    @cached_property
    def scores(self) -> np.ndarray:
        """Each distinct row's log-likelihood for one unit, less its share of Akaike's penalty."""
        units = self.likelihood.units
        return self.likelihood.pointwise(self.optimum.point[None])[0] - self.k / units.size

    @property
    def k(self) -> int:
        """The number of parameters of all the modes."""
        return len(self.optimum.point)

    @property
    def aic(self) -> float:
        """Akaike's criterion."""
        return float(-2 * self.scores @ self.likelihood.units.count)

    @cached_property
    def points(self) -> list[np.ndarray]:
        """For each mode, its part of points that are spread as the joint likelihood is."""
        likelihood = self.likelihood
        return likelihood.split(points_around(likelihood.depth, self.optimum, likelihood.reach))


def rough_start(spec: Specification) -> np.ndarray:
    """A mode's fit by itself, with the others' failures halfway through their intervals."""
    optimum = search([spec], [spec.likelihood()])[0]
    return optimum.point if optimum.interior else np.zeros(spec.k)
