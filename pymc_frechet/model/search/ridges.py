"""A walk along the likelihood's ridge toward longer lives."""

import numpy as np
from scipy.special import chdtri

from pymc_frechet.model.coordinates import LOCATION
from pymc_frechet.model.search.optima import search
from pymc_frechet.model.specification import Specification

_LOCATIONS = (0, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 12, 16, 24, 32, 64, 128)
"""In spreads of the data, beyond their centre."""
_ALLOWED_DROP = chdtri(1, 0.05) / 2


def points_on_the_ridge(spec: Specification) -> np.ndarray:
    """The points of the location's profile that a likelihood-ratio test at 5% does not reject.

    Under right truncation the likelihood may stay flat for ever as the lives grow longer. Draws
    about its peak, or under a prior, stop short of that. A structure, a spline and groups have no
    one location, and give no points.
    """
    location = spec.coordinates.with_role(LOCATION)
    if len(location) != 1 or spec.family.parts or spec.family.knots or spec.design.groups:
        return np.empty((0, spec.k))
    is_location = np.isin(spec.names, location)
    problem = spec.likelihood()
    (best,) = search([spec], [problem])

    points = []
    values = []
    start = np.zeros(spec.k)
    for value in _LOCATIONS:
        start[is_location] = value
        (optimum,) = search([spec.pinned(start, is_location)], [problem], start[None])
        start = optimum.point.copy()
        points.append(optimum.point)
        values.append(optimum.value)
    return np.array(points)[np.array(values) < min(best.value, *values) + _ALLOWED_DROP]
