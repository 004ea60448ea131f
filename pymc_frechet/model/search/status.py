"""What may truthfully be said of an optimum."""

from typing import Any

import numpy as np

from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.families.ops import Array
from pymc_frechet.families.parameter import Parameter
from pymc_frechet.model.formula.design import Design
from pymc_frechet.model.formula.parsing import TIME
from pymc_frechet.model.search.optima import Optimum
from pymc_frechet.model.specification import Specification

_NOTABLE_GAIN = 1e-3
_FAR = 4.0
SAME = 1e-6
"""In standard deviations of a column."""


def distinct_failures(data: Lifetimes, enough: int) -> int:
    """How many different times or intervals of failure there are, counted up to `enough`."""
    rows = data.event & (data.count > 0)
    lower = data.lower[rows]
    upper = data.upper[rows]
    found = 0
    while found < enough and len(lower):
        others = (lower != lower[0]) | (upper != upper[0])
        lower = lower[others]
        upper = upper[others]
        found = found + 1
    return found


def too_thin(spec: Specification) -> bool:
    """Whether there are too few different failures to determine the family."""
    needed = spec.least_failures
    return distinct_failures(spec.data, needed) < needed


def thinness(data: Lifetimes) -> dict[str, Any]:
    """The figures that show why data are `too_thin`."""
    distinct = distinct_failures(data, 20)
    return {"failures": data.failures, "distinct": distinct, "exact": bool(data.exact.any())}


def ages_follow_the_terms(spec: Specification) -> bool:
    """Whether each unit was seen at one age, whose log is a linear function of its columns.

    The coefficients can then undo any change of the slope, as where each supplier's units were
    inspected at an age of their own.
    """
    data = spec.data
    design = spec.design
    if not design.names or spec.family.real or spec.least_failures < 2:
        return False
    seen = (data.count > 0) & (data.time > 0)
    is_seen_once = (data.upper == np.inf) | (data.lower == 0)
    if not (is_seen_once & ~data.late & ~data.truncated)[seen].all():
        return False

    standard = spec.standardised(design.rows.matrix[seen])
    columns = standard[:, : len(design.names)]
    offsets = standard[:, design.offsets_of(TIME)].sum(axis=1)
    log_ages = np.log(data.time[seen]) - offsets
    with_ones = np.column_stack([columns, np.ones(len(columns))])
    fitted = with_ones @ np.linalg.lstsq(with_ones, log_ages)[0]
    return bool(np.abs(log_ages - fitted).max() < SAME)


def unseen_directions(data: Lifetimes, matrix: np.ndarray) -> tuple[Array, Array, Array]:
    """The failures' centre, the columns' units, and the directions in which no failures differ."""
    failed = matrix[data.event & (data.count > 0)]
    unit = np.where(matrix.std(axis=0) > 0, matrix.std(axis=0), 1.0)
    if not len(failed):
        return np.zeros(len(unit)), unit, np.eye(len(unit))
    centre = failed.mean(axis=0)
    sizes, directions = np.linalg.eigh(((failed - centre) / unit).T @ ((failed - centre) / unit))
    return centre, unit, directions[:, sizes < SAME**2 * sizes.max(initial=1)]


def open_directions(data: Lifetimes, design: Design) -> tuple[Array, Array, Array]:
    """The same for all a design's columns. An offset has no coefficient, so none leads along it."""
    free = design.rows.matrix.shape[1] - len(design.offsets)
    centre, unit, unseen = unseen_directions(data, design.rows.matrix[:, :free])
    more = (0, len(design.offsets))
    return (
        np.pad(centre, more),
        np.pad(unit, more, constant_values=1),
        np.pad(unseen, (more, (0, 0))),
    )


def _is_separated(spec: Specification) -> bool:
    """Whether the coefficients can lengthen some survivors' lives, and change no other life.

    The likelihood then rises for ever, though so slowly that a search may seem to have settled.
    """
    matrix = spec.design.rows.matrix[:, spec.design.columns_of(TIME)]
    if not matrix.size:
        return False
    centre, unit, unseen = unseen_directions(spec.data, matrix)
    if not unseen.size:
        return False
    from scipy.optimize import linprog

    stretches = np.unique((matrix[spec.data.count > 0] - centre) / unit @ unseen, axis=0)
    none_shortened = {"A_ub": -stretches, "b_ub": np.full(len(stretches), SAME**2)}
    most = linprog(-stretches.sum(axis=0), bounds=(-1, 1), **none_shortened)
    return bool(most.success and -most.fun > np.sqrt(SAME))


def runaways(spec: Specification, point: np.ndarray) -> dict[str, float | None]:
    """What has run off at this point, and to which value; None for a limit set by the data."""
    coordinates = spec.coordinates
    size = np.abs(point)
    is_shape = np.isin(spec.names, coordinates.shapes)
    far = (point <= spec.reach[0]) | (point >= spec.reach[1]) | (is_shape & (size > _FAR))
    ends: dict[str, float | None] = {}
    for j in np.flatnonzero(far) if far.any() else [size.argmax()]:
        name = spec.names[j]
        if j >= len(coordinates.names):
            ends[name] = -np.inf if point[j] < 0 else np.inf
            continue
        inward = point - 0.1 * np.sign(point) * (np.arange(len(point)) == j)
        outer, inner = spec.central_log_params(np.array([point, inward]))[name]
        ends[name] = _end_of(spec.family.record(name), rising=outer > inner)
    return ends


def _end_of(record: Parameter, rising: bool) -> float | None:
    if record.link == "logit":
        return 1.0 if rising else 0.0
    if record.link == "identity" and (rising or record.floor == -np.inf):
        return None
    return np.inf if rising else record.floor


def status_of(spec: Specification, optimum: Optimum) -> str:
    """One of "converged", "boundary" and "failed"."""
    if optimum.value == np.inf:
        return "failed"
    if too_thin(spec) or optimum.spike or _is_separated(spec) or ages_follow_the_terms(spec):
        return "boundary"
    if optimum.interior:
        return "converged"
    curvature = np.linalg.eigvalsh(optimum.hessian)[0]
    return "boundary" if np.abs(optimum.point).max() > 2 or curvature < 1e-3 else "failed"


def better_edge(optimum: Optimum) -> bool:
    """Whether a run that did not end at an interior optimum beat the estimate."""
    return bool(optimum.interior and optimum.end_values[0] < optimum.value - _NOTABLE_GAIN)
