"""The profile likelihood of one parameter, as a curve."""

import numpy as np
import pandas as pd

from pymc_frechet.classical.intervals import LikelihoodRegion
from pymc_frechet.families.ops import NUMPY
from pymc_frechet.model.search.optima import Optimum, search
from pymc_frechet.model.specification import Specification

_STEPS_EACH_WAY = 20
_WIDEST = 20.0


def profile_curve(spec: Specification, optimum: Optimum, name: str) -> pd.DataFrame:
    """Refit with the parameter fixed, stepping outward to its 99.5% limits."""

    def log_value(points: np.ndarray) -> np.ndarray:
        return spec.log_params(points)[name]

    centre = float(log_value(optimum.point))
    limits = LikelihoodRegion(spec, optimum, 0.995).limits(log_value, is_parameter=True)
    record = spec.family.record(name)
    if record.link == "identity":
        widest = _WIDEST * (spec.frame.unit if name == "loc" else max(abs(centre), 0.1))
        least = max(centre - widest, record.floor)
        most = centre + widest
    else:
        least = max(centre - _WIDEST, np.log(record.floor) + 1e-6 if record.floor else -700)
        most = min(centre + _WIDEST, 700)
    curve = {centre: -optimum.value}
    for end in np.clip(limits, least, most):
        last_spec = spec
        point = optimum.point
        for value in np.linspace(centre, end, _STEPS_EACH_WAY + 1)[1:]:
            fixed = spec.fixed | {name: float(record.value(NUMPY, np.asarray(value)))}
            held = Specification(spec.data, spec.family, spec.design, fixed)
            start = held.point_of(last_spec.log_params(point), last_spec.coefficients(point))
            starts = [start]
            if last_spec is not spec:
                starts.append(point)
            found = search([held], [held.likelihood()], np.array(starts))[0]
            if len(found.ends):
                last_spec = held
                point = found.ends[0]
                curve[value] = -found.end_values[0]
    index = pd.Index(record.value(NUMPY, np.array(list(curve))), name=name)
    return pd.DataFrame({"loglik": list(curve.values())}, index).sort_index()
