"""Where a search starts. Every start comes from the data, or from the family's own grid."""

from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import logit

from pymc_frechet.families.structures import Competing, Defective, Mixture, Threshold
from pymc_frechet.model.coordinates import LOCATION, SPREAD, Coordinates
from pymc_frechet.model.frames import weighted_deviation, weighted_quantiles
from pymc_frechet.model.specification import Specification
from pymc_frechet.model.structured import StructuredCoordinates

_MOST_STARTS = 150
_MOST_STRUCTURED_STARTS = 40
_SPLITS = (0.07, 0.2, 0.4, 0.6, 0.8, 0.93)


def _some_of(starts: np.ndarray, most: int) -> np.ndarray:
    if len(starts) <= most:
        return starts
    return starts[np.random.default_rng(0).choice(len(starts), most, replace=False)]


@cache
def _shape_grid(coordinates: Coordinates) -> np.ndarray:
    options = [coordinates.family.record(name).starts for name in coordinates.shapes]
    return _some_of(np.array(list(product(*options))), _MOST_STARTS)


class _Failures(NamedTuple):
    """The failures that a part is to explain, in the frame's unit, and the units they are among."""

    at: np.ndarray
    weight: np.ndarray
    units: float

    def split(self, share: float) -> tuple["_Failures", "_Failures"]:
        before = np.cumsum(self.weight) - self.weight
        early = np.clip(share * self.weight.sum() - before, 0, self.weight)
        return self._replace(weight=early), self._replace(weight=self.weight - early)


def _plain_starts(coordinates: Coordinates, failures: _Failures, widen: float) -> list[list[float]]:
    location = weighted_quantiles(failures.at, failures.weight, 0.5)
    spread = np.log(max(weighted_deviation(failures.at, failures.weight), 0.1)) + widen
    placed = [
        {LOCATION: location, SPREAD: spread}[r]
        for r in coordinates.roles.values()
        if r in (LOCATION, SPREAD)
    ]
    means = np.array([coordinates.family.record(name).prior[0] for name in coordinates.shapes])
    return [[*placed, *(means + step)] for step in ((0, -2, 3) if len(means) else (0,))]


def _ways_to_share(coordinates: StructuredCoordinates, failures: _Failures) -> list[tuple]:
    """Starts for a structure's own coordinate, each with what its parts are to explain."""
    family = coordinates.family
    failed = failures.weight.sum() / failures.units
    if isinstance(family, Defective):
        fractions = (min(1.05 * failed, 0.98), min(3 * failed, (1 + failed) / 2, 0.99))
        return [(logit(f), [(failures._replace(units=f * failures.units), 0.2)]) for f in fractions]
    if isinstance(family, Threshold):
        return [(start, [(failures, widen)]) for start, widen in ((-2, 0.2), (0.5, 0.7), (3, 1.5))]
    if not isinstance(family, Mixture | Competing):
        return [(family.own[0].prior[0], [(failures, 0.2)])]
    ways = [(0.0, [(failures, -0.8), (failures, 0.6)])]
    for share in _SPLITS:
        early, late = failures.split(share)
        ways.append((logit(share * failed), [(early, 0.0), (late, 0.3 + 1 - failed)]))
    if failed < 1:  # The second population may hardly have begun to fail.
        beyond = failures._replace(at=failures.at + np.ptp(failures.at) + 1)
        ways.append((logit(failed), [(failures, 0.0), (beyond, 0.5)]))
    if family.parts[0].family != family.parts[1].family or coordinates.fixed:
        ways += [(-own, parts[::-1]) for own, parts in ways]
    return ways


def _starts(coordinates: Coordinates, failures: _Failures, widen: float = 0.0) -> list[list[float]]:
    if not isinstance(coordinates, StructuredCoordinates):
        return _plain_starts(coordinates, failures, widen)
    starts = []
    for own, shares in _ways_to_share(coordinates, failures):
        pairs = zip(coordinates.parts, shares, strict=True)
        of_parts = [_starts(inner, part, widen + more) for (_, inner), (part, more) in pairs]
        for choice in product(*of_parts):
            starts.append([own] * len(coordinates.own) + [x for start in choice for x in start])
    return starts


def _structured_candidates(spec: Specification) -> np.ndarray:
    data = spec.data
    frame = spec.frame
    rows = np.flatnonzero((data.event if data.failures else True) & (data.count > 0))
    rows = rows[np.argsort(spec.positions[rows])]
    failures = _Failures(
        (spec.positions[rows] - frame.centre) / frame.unit, data.count[rows] * 1.0, data.size
    )
    most = _MOST_STRUCTURED_STARTS * (1 if spec.coordinates.size < 6 else 3)
    return _some_of(np.array(_starts(spec.coordinates, failures)), most)[:, None]


def _plain_candidates(spec: Specification) -> np.ndarray:
    coordinates = spec.coordinates
    frame = spec.frame
    least, most = (
        (end - frame.centre) / frame.unit for end in (spec.positions.min(), spec.positions.max())
    )
    # A wide law, or one moved to an extreme of the data, escapes a double-exponential tail.
    placements = np.array([(0, 0), (0, 1), (0, 2.5), (least, 0.7), (least, 6), (most, 0.7)])
    placements = placements[:, [bool(coordinates.with_role(role)) for role in (LOCATION, SPREAD)]]
    grid = _shape_grid(coordinates)
    placed = placements.shape[1]
    points = np.empty((len(grid), len(placements), coordinates.size))
    points[..., :placed] = placements
    points[..., placed:] = grid[:, None]
    return points


def candidates(spec: Specification) -> np.ndarray:
    """[start, placement, coordinate]. Of each start, only the best placement is run."""
    own = _structured_candidates(spec) if spec.family.parts else _plain_candidates(spec)
    if not spec.design.names:
        return own
    slopes = spec.rough_slopes / spec.slope_units
    return np.concatenate([own, np.broadcast_to(slopes, (*own.shape[:2], len(slopes)))], axis=-1)
