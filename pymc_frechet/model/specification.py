"""A family, a formula and a data set, joined: what maximum likelihood and NUTS both start from."""

import copy
import math
from collections.abc import Mapping
from functools import cached_property, lru_cache

import numpy as np

from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.families.family import NORMAL_IQR, Family
from pymc_frechet.families.functions import LawFunctions, quietly
from pymc_frechet.families.law import Law
from pymc_frechet.families.ops import NUMPY, Array, Ops
from pymc_frechet.kernels.sums import Block, Problem
from pymc_frechet.model import observations
from pymc_frechet.model.coordinates import Coordinates, Frame
from pymc_frechet.model.design import Design, Rows
from pymc_frechet.model.observations import Term
from pymc_frechet.model.redundancy import hold_redundant


def observed_terms(data: Lifetimes) -> list[tuple[Term, np.ndarray, list[np.ndarray]]]:
    """The likelihood: each term, the rows that have it, and its arguments in those rows."""
    lower, upper, exact, running = data.lower, data.upper, data.exact, ~data.event
    between = ~exact & ~running & (lower > 0)
    kinds = (
        (observations.failed_at, exact, lower),
        (observations.survived, running, lower),
        (observations.failed_before, lower == 0, upper),
        (observations.entered_at, data.entry > 0, data.entry),
    )
    terms: list[tuple[Term, np.ndarray, list[np.ndarray]]] = [
        (term, np.flatnonzero(rows), [np.log(time[rows])])
        for term, rows, time in kinds
        if rows.any()
    ]
    if between.any():
        arguments = interval_arguments(lower[between], upper[between])
        terms.append((observations.failed_between, np.flatnonzero(between), arguments))
    return terms


def interval_arguments(lower: np.ndarray, upper: np.ndarray) -> list[np.ndarray]:
    """The arguments of `failed_between`. The width comes from the times, to keep its digits."""
    return [np.log(lower), np.log(upper), np.log(np.log1p((upper - lower) / lower))]


@quietly
def pointwise_loglik(law: LawFunctions, data: Lifetimes) -> np.ndarray:
    """The log-likelihood of one unit of each row. The law's last axis runs over the rows."""
    shape = np.broadcast_shapes(law.shape, (len(data),))
    total = np.zeros(shape)
    for term, rows, arguments in observed_terms(data):
        shift = law.shift[..., rows] if law.shift.shape[-1:] == (len(data),) else law.shift
        total[..., rows] += term(NUMPY, LawFunctions(law.family, law.log_params, shift), *arguments)
    return total


def weighted_quantiles(values: np.ndarray, weights: np.ndarray, shares: Array) -> np.ndarray:
    """Quantiles that are the same for counts as for repeated rows."""
    if weights.max() == weights.min():
        ranks = np.minimum((np.asarray(shares) * len(values)).astype(int), len(values) - 1)
        return np.sort(values)[ranks]
    order = np.argsort(values)
    cumulative = np.cumsum(weights[order])
    ranks = np.searchsorted(cumulative, np.asarray(shares) * cumulative[-1], side="right")
    return values[order[np.minimum(ranks, len(values) - 1)]]


def _spread(values: np.ndarray, weights: np.ndarray) -> float:
    shares = weights / weights.sum()
    return math.sqrt(shares @ (values - shares @ values) ** 2)


def _frame(data: Lifetimes, log_time: np.ndarray, free_spread: bool) -> Frame:
    """Centre on the failures, and anchor at the probabilities that they cover."""
    failed = data.event & (data.count > 0)
    rows = failed if failed.any() else data.count > 0
    values, weights = log_time[rows], data.count[rows]
    low, centre, high = weighted_quantiles(values, weights, [0.25, 0.5, 0.75])
    options = (
        max((high - low) / NORMAL_IQR, _spread(values, weights) / 2),
        _spread(log_time, data.count) if high == low else 0.0,
    )
    unit = max(options) if max(options) > 1e-12 and free_spread else 1.0
    shares = max(weights.sum() * failed.any(), 1) / data.n * np.array([0.25, 0.5, 0.75])
    return Frame(centre, unit, *np.log(shares / (1 - shares)))


# A study specifies the same model thousands of times, and coordinates remember what they work out.
_shared_coordinates = lru_cache(maxsize=256)(Coordinates)


class Specification:
    """The model to be estimated, and the meaning of a point in its coordinates.

    A point holds the family's coordinates, then one for each column of the design: the change of
    log time per standard deviation of that column, in the frame's unit and from a rough estimate.
    """

    def __init__(
        self,
        data: Lifetimes,
        family: Family,
        design: Design,
        fixed: Mapping[str, float] | None = None,
    ) -> None:
        self.data, self.family, self.design = data, family, design
        for name, value in (fixed or {}).items():
            family.record(name)
            if np.ndim(value):
                raise ValueError(f"fixed[{name!r}] must be a single number.")
        self.fixed, self.notes = hold_redundant(family, fixed or {})
        self.log_fixed = {k: float(v) for k, v in family.checked_logs(self.fixed).items()}
        self.coordinates = _shared_coordinates(family, tuple(sorted(self.fixed)))
        if not family.has_scale:
            self.notes.append(
                f"{family.key} has no scale parameter, so this fit depends on the unit of time."
            )
        # Centring the columns moves the intercept, which only a free scale can absorb.
        movable = family.has_scale and self.coordinates.scale is not None
        self.column_centre = design.mean * movable
        self.rough_slopes = np.zeros(len(design.names))
        log_time = data.typical_log_time
        if design.names:
            standard, root = self.standardised(design.rows.matrix), np.sqrt(data.count)
            with_ones = np.column_stack([standard, np.ones(len(data))]) * root[:, None]
            self.rough_slopes = np.linalg.lstsq(with_ones, log_time * root, rcond=None)[0][:-1]
            log_time = log_time - standard @ self.rough_slopes
        self.frame = _frame(data, log_time, self.coordinates.spread is not None)
        self.log_time_range = (log_time.min(), log_time.max())

    @property
    def k(self) -> int:
        """The number of free parameters and coefficients."""
        return len(self.coordinates.names) + len(self.design.names)

    @cached_property
    def names(self) -> list[str]:
        """What each coordinate stands for. A coefficient never takes a parameter's name."""
        taken = {*self.family.parameters, "median", "spread"}
        coefficients = (f"coef_{name}" if name in taken else name for name in self.design.names)
        return [*self.coordinates.names, *coefficients]

    @cached_property
    def reach(self) -> np.ndarray:
        """The bounds of a point, as two rows."""
        slopes = np.full(len(self.design.names), 300.0)
        return np.hstack([self.coordinates.reach, [-slopes, slopes]])

    def with_rows(self, rows: np.ndarray, count: np.ndarray) -> "Specification":
        """The same model and coordinates, on some rows with other counts."""
        other = copy.copy(self)
        other.data, other.design = self.data.take(rows, count), copy.copy(self.design)
        other.design.rows = self.design.rows.take(rows)
        return other

    def by_unit(self) -> "Specification":
        """The same, with a row for each unit: for simulating them one by one."""
        rows = np.arange(len(self.data)).repeat(self.data.count)
        return self.with_rows(rows, np.ones(len(rows), np.int64))

    def standardised(self, matrix: np.ndarray) -> np.ndarray:
        """Columns of the design, as the coordinates see them."""
        return (matrix - self.column_centre) / self.design.deviation

    def slopes(self, points: np.ndarray) -> np.ndarray:
        """The coefficients of the standardised columns."""
        return self.frame.unit * points[..., len(self.coordinates.names) : self.k]

    def coefficients(self, points: np.ndarray) -> np.ndarray:
        """The coefficients in the user's units."""
        return self.slopes(points) / self.design.deviation

    @quietly
    def central_log_params(self, points: np.ndarray) -> dict[str, np.ndarray]:
        """The log parameters of a unit at the centre of the covariates."""
        columns = list(np.moveaxis(points, -1, 0))
        logs = self.coordinates.log_params(NUMPY, columns, self.frame, self.log_fixed)
        return {name: logs[name] + np.zeros(points.shape[:-1]) for name in self.family.parameters}

    @quietly
    def moved(self, xp: Ops, logs: dict[str, Array], shift: Array) -> dict[str, Array]:
        """Take into the scale a shift of log time that comes of centring the columns."""
        if not self.column_centre.any():
            return logs
        return self.family.with_log_scale(xp, logs, self.family.log_scale(xp, logs) + shift)

    def log_params(self, points: np.ndarray) -> dict[str, np.ndarray]:
        """The log parameters of a unit whose covariates are zero."""
        shift = -self.coefficients(points) @ self.column_centre
        return self.moved(NUMPY, self.central_log_params(points), shift)

    def unbounded(self, points: np.ndarray) -> np.ndarray:
        """The logs of the free parameters, then the coefficients: the values of `names`."""
        logs = self.log_params(points)
        free = (logs[name][..., None] for name in self.coordinates.names)
        return np.concatenate([*free, self.coefficients(points)], axis=-1)

    @quietly
    def point_of(self, log_params: Mapping[str, Array], coefficients: np.ndarray) -> np.ndarray:
        """Undo `log_params` and `coefficients`."""
        central = self.moved(
            NUMPY, {**log_params, **self.log_fixed}, coefficients @ self.column_centre
        )
        own = self.coordinates.point(central, self.frame)
        own = np.broadcast_to(own, (*coefficients.shape[:-1], own.shape[-1]))
        return np.concatenate([own, coefficients * self.design.deviation / self.frame.unit], -1)

    def law(self, points: np.ndarray, rows: Rows) -> Law:
        """The laws of these rows, with no group effects: points first, and rows last."""
        logs = {name: v[..., None] for name, v in self.central_log_params(points).items()}
        if not self.design.names:
            return Law(self.family, logs)
        return Law(self.family, logs, self.slopes(points) @ self.standardised(rows.matrix).T)

    def problem(self, blocks: list[Block], factor: float = 1.0, offset: float = 0.0) -> Problem:
        """Wrap blocks with the constants of these coordinates."""
        constants = [*self.frame, *(self.log_fixed[name] for name in self.coordinates.fixed)]
        return Problem(blocks, constants, self.data.n, factor, offset)

    def likelihood(self, data: Lifetimes | None = None, groups: bool = False) -> Problem:
        """The log-likelihood of the data, or of other data with the same rows of covariates.

        With `groups`, the point goes on with each group term's effects on log time.
        """
        data = self.data if data is None else data
        has_effects = self.design.names or (groups and self.design.groups)
        pairs = self._effect_pairs(groups) if has_effects else np.empty((len(data), 0))
        blocks = []
        for term, which, arguments in observed_terms(data):
            table = np.column_stack([data.count[which], *arguments, pairs[which]])
            present = table[:, 0] > 0
            table = table if present.all() else table[present]
            blocks.append(Block(term, table, pairs.shape[1] // 2))
        return self.problem(blocks)

    def _effect_pairs(self, groups: bool) -> np.ndarray:
        """Each row's covariates, in turn with the positions of their coefficients in a point."""
        rows = self.design.rows
        values = self.standardised(rows.matrix) * self.frame.unit
        positions = np.broadcast_to(np.arange(len(self.coordinates.names), self.k), values.shape)
        if groups:
            sizes = [len(group.levels) for group in self.design.groups]
            values = np.hstack([values, rows.group_values])
            firsts = self.k + np.cumsum([0, *sizes])[:-1]
            positions = np.hstack([positions, firsts + rows.group_codes])
        return np.stack([values, positions], axis=-1).reshape(len(values), -1)
