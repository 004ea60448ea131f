"""The places where a structured likelihood rises without bound, and means nothing."""

import numpy as np

from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.families.definition import Definition
from pymc_frechet.families.functions import LawFunctions, quietly
from pymc_frechet.families.standard import LogParams
from pymc_frechet.families.structures import Threshold
from pymc_frechet.model.specification import Specification

_TIED = 3
_NARROW = 3.0
_ENOUGH_FAILURES = 20
_AT_THE_FIRST_FAILURE = 1e-6


def _collapsed(family: Definition, logs: LogParams, failures: np.ndarray) -> np.ndarray | bool:
    """Whether a part is many times narrower than its fellow, on fewer failures than that ratio."""
    found: np.ndarray | bool = False
    laws = [LawFunctions(part.family, part.taken_from(logs)) for part in family.parts]
    for law in laws:
        found |= _collapsed(law.family, law.log_params, failures)
    if isinstance(family, Threshold):
        log_threshold = np.log(logs[family.own[0].name])
        next_failure = np.append(failures, np.inf)[np.searchsorted(failures, log_threshold)]
        found |= next_failure - log_threshold < _AT_THE_FIRST_FAILURE
    if len(laws) == 2:
        ends = np.array([law.log_quantile_at_logit([[-3.0], [3.0]]) for law in laws])
        widths = ends[:, 1] - ends[:, 0]
        within = np.diff(np.searchsorted(failures, ends), axis=1)[:, 0]
        # A fellow that lies mostly beyond the data is no wider, for this purpose, than they are.
        ratios = np.minimum(widths[::-1], np.ptp(failures)) / widths
        found |= ((ratios > _NARROW) & (within < np.minimum(ratios, _ENOUGH_FAILURES))).any(axis=0)
    return found


@quietly
def on_a_spike(spec: Specification, points: np.ndarray) -> np.ndarray:
    """Which points lie on a spike. Only exact times make one."""
    none = np.zeros(len(points), bool)
    if not spec.family.parts or not spec.data.exact.any():
        return none
    failures = np.unique(spec.positions[spec.data.event & (spec.data.count > 0)])
    return none | _collapsed(spec.family, spec.central_log_params(points), failures)


@quietly
def on_tied_values(law: LawFunctions, data: Lifetimes) -> tuple[float, int] | None:
    """The least or the greatest value and its count, if draws of a law of maxima have run onto it.

    A GEV's density has no bound at the end of its support, so several equal values there can be
    given any likelihood. The sign is that most of their share lies within a small part of the gap
    to the next value, or that the tail has no mean.
    """
    timed = data.exact & (data.count > 0)
    values, which = np.unique(data.lower[timed], return_inverse=True)
    counts = np.bincount(which, data.count[timed])
    if "shape" not in law.log_params or len(values) < 2:
        return None
    for end, inner in ((0, 1), (-1, -2)):
        near = abs(values[inner] - values[end]) / 20
        mass = np.median(law.cdf(values[end] + near) - law.cdf(values[end] - near))
        has_no_mean = end == 0 and np.median(law.log_params["shape"]) > 1
        if counts[end] >= _TIED and (mass > counts[end] / data.n / 3 or has_no_mean):
            return float(data.as_recorded().lower[timed][which == end % len(values)][0]), int(
                counts[end]
            )
    return None
