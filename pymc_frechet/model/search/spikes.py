"""The places where a structured likelihood rises without bound, and means nothing."""

import numpy as np

from pymc_frechet.families.definition import Definition
from pymc_frechet.families.functions import LawFunctions, quietly
from pymc_frechet.families.standard import LogParams
from pymc_frechet.families.structures import Threshold
from pymc_frechet.model.specification import Specification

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
