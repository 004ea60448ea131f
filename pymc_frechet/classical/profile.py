"""The profile likelihood of one parameter, as a curve."""

import numpy as np
import pandas as pd

from pymc_frechet.classical.intervals import LikelihoodRegion
from pymc_frechet.model.search import Optimum, search
from pymc_frechet.model.specification import Specification

_STEPS_EACH_WAY = 20
_WIDEST = 20.0


def profile_curve(spec: Specification, optimum: Optimum, name: str) -> pd.DataFrame:
    """Refit with the parameter fixed, stepping outward to its 99.5% limits."""

    def log_value(points: np.ndarray) -> np.ndarray:
        return spec.log_params(points)[name]

    centre = float(log_value(optimum.point))
    limits = LikelihoodRegion(spec, optimum, 0.995).limits(log_value, is_parameter=True)
    floor = spec.family.record(name).floor
    least = max(centre - _WIDEST, np.log(floor) + 1e-6 if floor else -700)
    curve = {centre: -optimum.value}
    for end in np.clip(limits, least, min(centre + _WIDEST, 700)):
        last_spec, point = spec, optimum.point
        for value in np.linspace(centre, end, _STEPS_EACH_WAY + 1)[1:]:
            fixed = spec.fixed | {name: np.exp(value)}
            held = Specification(spec.data, spec.family, spec.design, fixed)
            start = held.point_of(last_spec.log_params(point), last_spec.coefficients(point))
            starts = [start]
            if last_spec is not spec:
                starts.append(point)
            found = search([held], [held.likelihood()], np.array(starts))[0]
            if len(found.ends):
                last_spec, point, curve[value] = held, found.ends[0], -found.end_values[0]
    index = pd.Index(np.exp(list(curve)), name=name)
    return pd.DataFrame({"loglik": list(curve.values())}, index).sort_index()
