"""What may truthfully be said of an optimum."""

import numpy as np

from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.errors import counted, in_words
from pymc_frechet.families.parameter import Parameter
from pymc_frechet.kernels.rows import Problem
from pymc_frechet.model.search.optima import Optimum
from pymc_frechet.model.specification import Specification

_NOTABLE_GAIN = 1e-3
_FAR = 4.0


def distinct_failures(data: Lifetimes, enough: int) -> int:
    """How many different times or intervals of failure there are, counted up to `enough`."""
    rows = data.event & (data.count > 0)
    lower, upper, found = data.lower[rows], data.upper[rows], 0
    while found < enough and len(lower):
        others = (lower != lower[0]) | (upper != upper[0])
        lower, upper, found = lower[others], upper[others], found + 1
    return found


def too_thin(spec: Specification) -> str | None:
    """Say why the data cannot determine the family, if they cannot."""
    data, needed = spec.data, len(spec.coordinates.names)
    found = distinct_failures(data, needed)
    if found >= needed:
        return None
    if found == 0:
        return "there are no failures"
    if data.failures == 1:
        return "there is only one failure"
    return f"all the failures share {counted(found, 'time' if data.exact.any() else 'interval')}"


def _end_of(record: Parameter, upper: bool) -> str:
    if record.link == "logit":
        return "1" if upper else "0"
    if record.floor == -np.inf:
        return f"its {'upper' if upper else 'lower'} limit"
    if record.link == "identity" and upper:
        return "the first failure"
    return "infinity" if upper else f"{record.floor:g}"


def _runaways(spec: Specification, point: np.ndarray) -> str:
    """Name what has run off at this point, and which way."""
    coordinates = spec.coordinates
    size = np.abs(point)
    is_shape = np.isin(spec.names, coordinates.shapes)
    far = (point <= spec.reach[0]) | (point >= spec.reach[1]) | (is_shape & (size > _FAR))
    phrases = []
    for j in np.flatnonzero(far) if far.any() else [size.argmax()]:
        name = spec.names[j]
        if j >= len(coordinates.names):
            phrases.append(
                f"the coefficient {name} goes to {'-infinity' if point[j] < 0 else 'infinity'}"
            )
            continue
        inward = point - 0.1 * np.sign(point) * (np.arange(len(point)) == j)
        outer, inner = spec.central_log_params(np.array([point, inward]))[name]
        phrases.append(f"{name} goes to {_end_of(spec.family.record(name), outer > inner)}")
    return in_words(phrases)


def status_of(spec: Specification, optimum: Optimum) -> str:
    """One of "converged", "boundary" and "failed"."""
    if optimum.value == np.inf:
        return "failed"
    if too_thin(spec) or optimum.spike:
        return "boundary"
    if optimum.interior:
        return "converged"
    curvature = np.linalg.eigvalsh(optimum.hessian)[0]
    return "boundary" if np.abs(optimum.point).max() > 2 or curvature < 1e-3 else "failed"


def better_edge(optimum: Optimum) -> bool:
    """Whether a run that did not end at an interior optimum beat the estimate."""
    return bool(optimum.interior and optimum.end_values[0] < optimum.value - _NOTABLE_GAIN)


def notes_on(spec: Specification, optimum: Optimum, problem: Problem, method: str) -> list[str]:
    """The doubts about a fit, in plain sentences."""
    notes = _notes_on_optimum(spec, optimum, problem, method)
    if spec.family.real and "shape" in spec.coordinates.names and optimum.value < np.inf:
        shape = spec.central_log_params(optimum.point)["shape"]
        if shape < -0.5:
            notes.append(
                f"The shape is {shape:.2f}, below -0.5, where the usual theory fails: its standard "
                "errors and intervals do not hold."
            )
    return notes


def _notes_on_optimum(
    spec: Specification, optimum: Optimum, problem: Problem, method: str
) -> list[str]:
    status, key = status_of(spec, optimum), spec.family.key
    subject = "likelihood" if method == "mle" else "objective"
    if status == "failed":
        cause = "is not finite at any start" if optimum.value == np.inf else "did not settle"
        return [f"The fit failed: the {subject} {cause}. Try start=, or a simpler family."]
    if reason := too_thin(spec):
        return [
            f"The data do not determine {key}: {reason}. The values shown are only one of many; "
            "hold a parameter with fixed=, or add prior knowledge with pf.sample."
        ]
    if optimum.spike:
        return [
            f"There is no interior optimum: the {subject} rises without bound, as a part collapses "
            "on a point or a threshold nears the first failure. The values shown mean little. Use "
            "pf.sample, whose priors keep off that spike, or a plain family."
        ]
    if status == "boundary":
        return [
            f"There is no interior optimum: the {subject} keeps improving toward the boundary, "
            f"as {_runaways(spec, optimum.point)}. The values shown are one point on that ridge, "
            "and have no standard errors."
        ]
    if better_edge(optimum):
        gain = (optimum.value - optimum.end_values[0]) * problem.factor
        measure = "log-likelihood" if method == "mle" else subject
        return [
            f"This is the best interior optimum, but the {measure} is "
            f"better still, by {gain:.3g} or more, toward an edge where "
            f"{_runaways(spec, optimum.ends[0])}."
        ]
    return []
