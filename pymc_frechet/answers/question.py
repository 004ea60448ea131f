"""A question, its arguments' checks, and the limits that draws give it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymc_frechet.families.definition import Definition
from pymc_frechet.families.law import Law
from pymc_frechet.model.formula.terms import Rows
from pymc_frechet.predictive.mean_curve import MeanCurve
from pymc_frechet.predictive.predictive import Predictive
from pymc_frechet.predictive.sources import MOST_DRAWS, in_chunks


def _exp(values: np.ndarray, family: Definition) -> np.ndarray:
    return np.exp(values)


class Question(NamedTuple):
    """A quantity, for some cases of covariates and an argument."""

    quantity: Callable[[Law, np.ndarray], np.ndarray]
    """On a scale with no bounds, where intervals are drawn."""
    arguments: np.ndarray
    rows: Rows
    back: Callable[[np.ndarray, Definition], np.ndarray] = _exp
    """Takes the quantity from its unbounded scale to the user's."""
    if_none_fail: float = np.inf
    """The answer for units that never fail: the far end of a bound."""
    of_survival: bool = True
    """Whether a bound on the survival at each age bounds this too."""
    about: str = ""
    """It is "age" for the survival at an age, and "share" for the life that a share reaches."""
    most_draws: int = MOST_DRAWS
    versus: Rows | None = None
    """For a ratio or a difference, the cases whose quantity is taken off."""
    is_difference: bool = False
    """Whether the quantity is on the user's scale, so that `versus` makes a difference of it."""
    has_an_unsafe_side: bool = True
    """False for a ratio within one law, whose limits are the plain ones."""

    @property
    def sides(self) -> list[Rows]:
        """The rows whose laws it asks about."""
        return [self.rows] if self.versus is None else [self.rows, self.versus]

    def take(self, cases: Any) -> "Question":
        """Select cases."""
        versus = None if self.versus is None else self.versus.take(cases)
        rows = self.rows.take(cases)
        return self._replace(arguments=self.arguments[cases], rows=rows, versus=versus)

    def unbounded(self, law: Law, other: Law | None = None) -> np.ndarray:
        """The answer of the laws of its `sides`, on its own scale."""
        value = self.quantity(law, self.arguments)
        return value if other is None else value - self.quantity(other, self.arguments)

    def asked_of(self, *laws: Law) -> np.ndarray:
        """The answer of the laws of its `sides`, on the user's scale."""
        return self.back(self.unbounded(*laws), laws[0].family)

    def drawn(self, predictive: Predictive) -> np.ndarray:
        """The answer of each draw, on the user's scale: [draw, case]."""
        return np.hstack(list(self._drawn_in_blocks(predictive)))

    def limits(self, predictive: Predictive, level: float) -> np.ndarray:
        """The median of the drawn answers, and their equal tails. One block is held at a time."""
        return np.hstack([central_limits(d, level) for d in self._drawn_in_blocks(predictive)])

    def predicted(self, predictive: Predictive) -> np.ndarray:
        """The answer of the mean curve over the draws, for each case."""
        blocks = self.blocks(predictive)
        answers = [block.asked_of(*map(MeanCurve, sides)) for block, sides in blocks]
        return np.concatenate([side_by_side(each)[0] for each in answers])

    def _drawn_in_blocks(self, predictive: Predictive) -> Iterator[np.ndarray]:
        for block, sides in self.blocks(predictive):
            each = [block.asked_of(*laws) for laws in zip(*sides, strict=True)]
            yield side_by_side(np.concatenate(each, axis=-2))

    def blocks(self, predictive: Predictive) -> Iterator[tuple["Question", list[list[Law]]]]:
        """The question a few cases at a time, in order, with the laws of each of its `sides`.

        Neighbouring cases that differ only in their argument share one row, and so one law. A
        block's arguments are by [argument, 1, row], and its answers by [argument, draw, row].
        """
        grid = np.arange(len(self.arguments)).reshape(-1, self._arguments_per_row())
        # A question that takes fewer draws does so because each is dear.
        at_once = max(predictive.rows_at_once * self.most_draws // MOST_DRAWS, 1)
        for cases in in_chunks(grid, max(at_once // grid.shape[1], 1)):
            block = self.take(cases[:, 0])
            sides = [predictive.laws(rows, self.most_draws) for rows in block.sides]
            for some in in_chunks(cases.T, at_once):
                yield block._replace(arguments=self.arguments[some][:, None]), sides

    def _arguments_per_row(self) -> int:
        """The longest run of cases, of which every such run has one row of covariates."""
        changes = np.zeros(len(self.arguments) - 1, bool)
        for array in (array for rows in self.sides for array in rows):
            changes |= (array[1:] != array[:-1]).any(axis=1)
        ends_of_runs = np.append(np.flatnonzero(changes) + 1, len(self.arguments))
        return int(np.gcd.reduce(ends_of_runs))


def side_by_side(answers: np.ndarray) -> np.ndarray:
    """A block's answers, [argument, draw, row], by [draw, case] in the order of the cases."""
    by_case = answers.transpose(2, 0, 1).reshape(-1, answers.shape[1])
    return by_case.T


def _checked(name: str, given: ArrayLike, rule: str, holds: Callable[..., Any]) -> pd.Index:
    values = np.atleast_1d(np.asarray(given, float))
    if values.ndim > 1 or not values.size:
        raise ValueError(f"{name} must be a number or a flat list of numbers.")
    if not holds(values).all():
        raise ValueError(f"{name} must be {rule}, not {values[~holds(values)][0]:g}.")
    return pd.Index(values, name=name)


def checked_times(name: str, t: ArrayLike, signed: bool = False) -> pd.Index:
    """Times to ask about. Only levels of maxima are `signed`."""
    if signed:
        return _checked(name, t, "a number", lambda v: ~np.isnan(v))
    return _checked(name, t, "zero or more", lambda v: v >= 0)


def checked_shares(p: ArrayLike) -> pd.Index:
    """Shares failed to ask about."""
    return _checked("p", p, "between 0 and 1, such as 0.1 for B10", lambda v: (v > 0) & (v < 1))


def checked_periods(period: ArrayLike) -> pd.Index:
    """Return periods to ask about."""
    return _checked("period", period, "finite and above 1", lambda v: (v > 1) & (v < np.inf))


def checked_cost_ratios(ratio: ArrayLike) -> pd.Index:
    """Costs of a failure, in planned replacements."""
    return _checked("cost_ratio", ratio, "finite and above 1", lambda v: (v > 1) & (v < np.inf))


def checked_shipments(ship: Any) -> tuple[np.ndarray, np.ndarray]:
    """When new units enter service, and how many."""
    if isinstance(ship, Mapping | pd.Series):
        times = [float(time) for time in dict(ship)]
        units = list(dict(ship).values())
    else:
        times = list(range(1, np.size(ship) + 1))
        units = ship
    counts = _checked("ship", units, "whole numbers of units", lambda v: (v >= 0) & (v % 1 == 0))
    return checked_times("a shipment's time", times).to_numpy(), counts.to_numpy(np.int64)


def central_limits(draws: np.ndarray, level: float) -> np.ndarray:
    """The median and the equal-tailed limits of draws along the first axis."""
    count = len(draws)
    tail = (1 - level) / 2
    # NumPy sorts a contiguous line several times as fast as it finds three quantiles.
    ordered = np.array(np.moveaxis(draws, 0, -1), order="C")
    ordered.sort()
    ordered = np.moveaxis(ordered, -1, 0)
    ranks = np.quantile(np.arange(count), [0.5, tail, (1 + level) / 2], method="inverted_cdf")
    limits = ordered[ranks.astype(int)]

    has_gaps = np.isnan(ordered[-1])  # NaN sorts last.
    if not has_gaps.any():
        return limits

    # A draw with no answer, as a ratio of two infinite lives, counts against both limits.
    known = (~np.isnan(draws)).sum(axis=0)
    known_in_a_tail = int(tail * count) - (count - known)
    ranks = np.array([known // 2, known_in_a_tail, known - 1 - known_in_a_tail])
    among_known = np.take_along_axis(ordered, np.clip(ranks, 0, count - 1), axis=0)
    among_known = np.where(known_in_a_tail >= 0, among_known, np.nan)
    return np.where(has_gaps, among_known, limits)


def pooled_limits(pools: Sequence[np.ndarray], shares: Sequence[float], level: float) -> np.ndarray:
    """The median and the equal-tailed limits of several sets of draws, each with its share."""
    values = np.concatenate(pools)
    sizes = [len(pool) for pool in pools]
    weights = (np.divide(shares, sizes) / sum(shares)).repeat(sizes)

    order = np.argsort(values, axis=0)
    cumulative = np.cumsum(weights[order], axis=0)
    wanted = np.array([0.5, (1 - level) / 2, (1 + level) / 2]) - 1e-10
    ranks = (cumulative < wanted[:, None, None]).sum(axis=1)
    ranks = np.minimum(ranks, len(values) - 1)

    ordered = np.take_along_axis(values, order, axis=0)
    return np.take_along_axis(ordered, ranks, axis=0)


def labelled_draws(drawn: np.ndarray, index: pd.Index, cases: pd.DataFrame | None = None) -> Any:
    """Draws as a `DataArray`: along "sample", "case" if there are several, and the index."""
    import xarray as xr

    dims = ["sample", *index.names]
    coords: dict[Any, Any] = {name: index.unique(name) for name in index.names}
    if cases is not None and len(cases) > 1:
        dims.insert(1, "case")
        coords |= {c: ("case", cases[c].to_numpy()) for c in cases if c not in dims}
        return xr.DataArray(drawn.reshape(len(drawn), len(cases), -1), coords, dims)
    if index.nlevels == 1:
        return xr.DataArray(drawn, {index.name: index}, dims)
    return xr.DataArray(drawn.reshape(len(drawn), *map(len, coords.values())), coords, dims)
