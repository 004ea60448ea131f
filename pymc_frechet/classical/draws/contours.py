"""Points that are spread as a likelihood is, with no sampling and no prior.

A normal vector gives a direction from the optimum and a size. Its point is where, that way,
the root of the likelihood-ratio statistic reaches that size. So the points follow a skewed or an
open likelihood as a profile interval does, and they serve every question at once.

Straight rays miss a ridge that is curved or lopsided. There the points first follow the ridge, as
in Sweeting, "Approximate Bayesian computation based on signed roots of log-density ratios".
"""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from pymc_frechet.classical.draws.ridge import Ridge
from pymc_frechet.classical.intervals import depths
from pymc_frechet.families.functions import quietly
from pymc_frechet.kernels.sums import Batch
from pymc_frechet.model.condense import condensed, without_ties
from pymc_frechet.model.search.optima import Optimum, search
from pymc_frechet.model.search.status import open_directions
from pymc_frechet.model.specification import Specification
from pymc_frechet.numerics.normal import balanced

Depth = Callable[[np.ndarray], np.ndarray]
_PAIRS = 1000
_FLAT = 0.01
_SAME_OPTIMUM = 0.2
"""In log-likelihood. On a boundary, two searches stop a little apart."""
_FURTHEST = 12.0
"""How many times further than a normal law's a point may lie."""


@cache
def _even_normals(size: int) -> np.ndarray:
    """Normal vectors and their opposites, evenly spread by Roberts' sequence, in no order."""
    root = 2.0
    for _ in range(60):
        root = (1 + root) ** (1 / (size + 1))
    steps = root ** -np.arange(1.0, size + 1)
    uniforms = (0.5 + np.arange(1, _PAIRS + 1)[:, None] * steps) % 1
    return np.random.default_rng(0).permutation(balanced(uniforms))


def contour_points(spec: Specification, optimum: Optimum) -> np.ndarray:
    """The points of one model's likelihood, along the first axis."""
    if spec.family.real and spec.design.formula:
        # The end of the support is a wall that stops the rays. A search must be free to move it,
        # but now that the covariates' effects are known, the coordinates can keep clear of it.
        anchored = spec.anchored_at(optimum.point)
        (found,) = search([anchored], [anchored.likelihood()])
        if abs(found.value - optimum.value) < _SAME_OPTIMUM:
            return spec.from_frame_of(anchored, _points_of(anchored, found))
    return _points_of(spec, optimum)


def _points_of(spec: Specification, optimum: Optimum) -> np.ndarray:
    problem = spec.likelihood()
    problem = problem._replace(blocks=[without_ties(block) for block in problem.blocks])
    batch = Batch(spec.coordinates, [condensed(problem, subsample=False) or problem])
    depth = partial(depths, batch)

    unit_moves = spec.unit_moves
    open_lives = open_directions(spec.data, spec.design)[2].shape[1]
    axes = _axes(optimum, open_lives, unit_moves)
    if 0 < spec.coordinates.size < spec.k:
        axes = _family_first(spec, axes)
    normals = _even_normals(axes.shape[1])

    # The coefficients make their own move after the family's. In one move they would take a share
    # of a long tail's stretch, and each would shorten that tail.
    of_family = slice(spec.coordinates.size)
    of_coefficients = slice(spec.coordinates.size, None)

    def moved(starts: np.ndarray, normals: np.ndarray, parts: list[slice]) -> np.ndarray:
        for part in parts:
            starts = _along_rays(depth, starts, normals[:, part], axes[:, part], spec.reach)
        return starts

    points = moved(optimum.point, normals, [of_family, of_coefficients])

    # Along a shape's ridge a law of lives tends to a limit, which the rays come near enough.
    if spec.coordinates.size > 1 and (spec.family.real or not spec.coordinates.shapes):
        # Its product with a move is how far that goes along the first axis, and along no other.
        to_units = np.linalg.inv(unit_moves)
        along_the_first = np.linalg.pinv(to_units @ axes)[0] @ to_units
        ridge = Ridge(spec, optimum, batch, along_the_first)
        if count := round(ridge.needed_share(points) * len(points)):
            across = slice(1, spec.coordinates.size)
            starts = ridge.at(normals[:count, 0])
            points[:count] = moved(starts, normals[:count], [across, of_coefficients])
    return spec.ordered(points)


def points_around(depth: Depth, optimum: Optimum, reach: np.ndarray) -> np.ndarray:
    """The points along rays, for any function that gives minus a log-likelihood at some points."""
    axes = _axes(optimum, 0, np.eye(len(optimum.point)))
    return _along_rays(depth, optimum.point, _even_normals(axes.shape[1]), axes, reach)


def _axes(optimum: Optimum, most_flat: int, unit_moves: np.ndarray) -> np.ndarray:
    """A column for each principal axis, as long as its standard error; the longest first.

    A coefficient that no failure bounds has a flat direction. It is held, as it would take no
    share of a point's size, and leave too much to the others. Bounds answer for its units.
    """
    curvature, axes = np.linalg.eigh(unit_moves.T @ optimum.hessian @ unit_moves)
    flat = min(most_flat, int(np.sum(curvature < _FLAT)), len(curvature) - 1)
    return unit_moves @ axes[:, flat:] / np.sqrt(np.maximum(curvature[flat:], 0.25))


def _family_first(spec: Specification, axes: np.ndarray) -> np.ndarray:
    """The axes, turned so that only the first ones move the family's coordinates.

    The model and the data settle each one's direction, and its sign too. So another spelling of the
    same data gets the same points.
    """
    size = spec.coordinates.size
    of_family, of_coefficients = np.split(axes @ np.linalg.svd(axes[:size])[2].T, [size], axis=1)
    own = of_family[:size]
    greatest = np.take_along_axis(own, np.abs(own).argmax(axis=0)[None], axis=0)

    # The first of the others has all that goes with the first wave, the second all that is left of
    # the next wave, and so on.
    turn, triangle = np.linalg.qr(of_coefficients[size:].T @ _waves_over_ages(spec))
    turn = np.where(np.diag(triangle) < 0, -turn, turn)
    return np.hstack([np.sign(greatest) * of_family, of_coefficients @ turn])


def _waves_over_ages(spec: Specification) -> np.ndarray:
    """How each column goes with cosines of the failures' ages: [column, cosine]."""
    data = spec.data
    failed = data.event & (data.count > 0)
    columns = len(spec.design.names)
    standard = spec.standardised(spec.design.rows.matrix[failed])[:, :columns]
    ages, ranks = np.unique(data.upper[failed], return_inverse=True)
    cosines = np.cos(np.pi * np.outer((ranks + 0.5) / len(ages), np.arange(1, columns + 1)))
    return (data.count[failed] * standard.T) @ cosines


@quietly
def _along_rays(
    depth: Depth, starts: np.ndarray, normals: np.ndarray, axes: np.ndarray, reach: np.ndarray
) -> np.ndarray:
    """A point for each normal vector, from one start or from one for each.

    It lies where, in that vector's direction, the root of twice the depth's rise is its size.
    """
    starts = np.broadcast_to(starts, (len(normals), len(axes)))
    if not normals.size:
        return np.array(starts)
    steps = normals @ axes.T
    sizes = np.linalg.norm(normals, axis=1)
    distinct, which = np.unique(starts, axis=0, return_inverse=True)
    at_start = depth(distinct)[which.ravel()]

    def points_at(stretch: np.ndarray, which: np.ndarray) -> np.ndarray:
        return np.clip(starts[which] + stretch[:, None] * steps[which], *reach)

    stretch = np.ones(len(steps))
    open_ = np.arange(len(steps))
    short = np.zeros(len(steps))
    long = np.full(len(steps), _FURTHEST)
    for _ in range(10):
        here = stretch[open_]
        values = depth(points_at(here, open_))
        rise = np.nan_to_num(values - at_start[open_], nan=np.inf, posinf=np.inf, neginf=np.inf)
        ratio = np.sqrt(2 * np.maximum(rise, 0)) / sizes[open_]
        short[open_] = np.where(ratio < 1, here, short[open_])
        long[open_] = np.where(ratio < 1, long[open_], here)
        # The root is nearly linear in the distance; where it is not, halve the bracket.
        guess = here / ratio
        middle = (short[open_] + long[open_]) / 2
        settled = np.abs(ratio - 1) < 0.02
        usable = settled | ((guess > short[open_]) & (guess < long[open_]))
        stretch[open_] = np.where(usable, guess, middle)
        open_ = open_[~settled]
        if not len(open_):
            break
    stretch[open_] = short[open_]
    return points_at(stretch, np.arange(len(steps)))
