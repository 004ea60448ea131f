"""A family, a formula and a data set, joined: what maximum likelihood and NUTS both start from."""

import copy
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.data.low_floods import without_low_floods
from pymc_frechet.errors import DataError
from pymc_frechet.families import catalogue
from pymc_frechet.families.family import Family
from pymc_frechet.families.functions import quietly
from pymc_frechet.families.law import Law
from pymc_frechet.families.logs import Tails
from pymc_frechet.families.ops import NUMPY, Array, Ops
from pymc_frechet.families.standard import LogParams
from pymc_frechet.kernels.rows import Block, Linear, Problem, Term
from pymc_frechet.model.bends import BendPrior
from pymc_frechet.model.coordinates import LOCATION, SPREAD, TracedLaw
from pymc_frechet.model.formula.design import Design
from pymc_frechet.model.formula.parsing import HAZARD, INDEX, TIME
from pymc_frechet.model.formula.terms import Rows
from pymc_frechet.model.frames import anchored, frame_of, widened, with_knots
from pymc_frechet.model.observations import observed_terms
from pymc_frechet.model.predictors import (
    MEDIAN,
    PARAMETER,
    absorbed,
    commute,
    law_with,
    require_target,
    takes_up_a_hazard,
    targets_of,
)
from pymc_frechet.model.redundancy import hold_redundant
from pymc_frechet.model.structured import coordinates_of
from pymc_frechet.numerics.normal import whitening

_LEAST_VARIANCE = 1e-12
_WEIBULL_NAMES = {"beta": "power", "shape": "power", "eta": "scale"}


def as_modelled(
    data: Lifetimes, design: Design, families: Collection[Family], censor: bool = True
) -> Lifetimes:
    """The data as these families take them: one extreme a year, and low floods censored.

    Low outliers are looked for in a flood analysis, which the GEV or the Gumbel marks. A positive
    family that is named without them gets the whole record, as in the papers, but for its zeros.
    """
    column = data.years_repeat_by
    pooled = f"(1 | {column})" if data.over is not None else f"index ~ (1 | {column})"
    if column and column not in design.columns and data.covariates[column].nunique() > 1:
        raise DataError(
            f"A year has a value for each {column!r}, so these are not one record. Take each by "
            f'itself with by="{column}" (--by), or pool them with the formula "{pooled}".'
        )
    if data.minima:
        return data.for_minima(negated=any(family.real for family in families))
    if not censor or not data.maxima or any(f.placement.begins_at_loc for f in families):
        return data
    is_flood_analysis = any(family.real for family in families)
    return without_low_floods(data, design.stations if is_flood_analysis else None)


def _has_a_weibull_slope(family: Family) -> bool:
    if len(family.parts) == 1:
        return _has_a_weibull_slope(family.parts[0].family)
    return not family.parts and family.standard == catalogue.family("weibull").standard


def with_weibull_names(
    given: Mapping[str, Any], families: Collection[Family], taken: Collection[str] = ()
) -> dict[str, Any]:
    """Rename `beta` or `shape` to `power`, and `eta` to `scale`, where they mean a Weibull's.

    `taken` has the names that mean something else, beside the families' parameters.
    """
    if not any(map(_has_a_weibull_slope, families)) or any(family.real for family in families):
        return dict(given)
    in_use = {*taken, *(name for family in families for name in family.parameters)}
    as_given: dict[str, str] = {}
    for name in given:
        own = name if name in in_use else _WEIBULL_NAMES.get(name, name)
        if own in as_given:
            what = "slope" if own == "power" else own
            raise ValueError(f"{as_given[own]} and {name} are both the Weibull's {what}: give one.")
        as_given[own] = name
    return {own: given[name] for own, name in as_given.items()}


def require_no_coefficient(fixed: Collection[str], design: Design) -> None:
    """A coefficient is not held as a parameter is, so say how it is."""
    for name in fixed:
        if name in design.names:
            raise ValueError(
                f"{name} is a coefficient. To hold it, write its value into the formula, as in "
                "offset(0.7 * arrhenius(celsius))."
            )


def _on_axis_of(family: Family, data: Lifetimes) -> Lifetimes:
    if data.over is not None and not family.placement.begins_at_loc:
        raise DataError(f"Peaks over a threshold take the family gpd, and not {family.key}.")
    if family.real:
        return data.on_real_line()
    if data.is_negated:
        raise DataError(
            f"Beside gev or gumbel, minima cannot take {family.key}: compare them apart."
        )
    if data.origin < 0:
        row = int(np.argmin(np.where(data.lower > -np.inf, data.lower, data.upper)))
        raise DataError(
            f"{family.key} takes positive values only, and {data.locate(row)} is not one. "
            "Use gev or gumbel."
        )
    return data


def _over_a_threshold(
    data: Lifetimes, design: Design, fixed: Mapping[str, float]
) -> tuple[Design, Mapping[str, float]]:
    """Hold the threshold, by default the data's or zero. A formula multiplies the excess."""
    threshold = fixed.get("loc", data.over or 0.0)
    if data.minima or (data.upper < threshold).any() or data.over not in (None, threshold):
        raise DataError(
            f"gpd is for peaks over a threshold, here {threshold:g}. Read them with over= (--over)."
        )
    if {INDEX, "loc"} & set(design.targets):
        raise DataError("gpd holds its threshold. A formula with no left side acts on its scale.")
    return design.acting_on([SPREAD]) if TIME in design.targets else design, {
        **fixed,
        "loc": threshold,
    }


@dataclass(frozen=True)
class _WithOffsets:
    """A term whose row goes on with a number to add to each of some predictors."""

    term: Term
    targets: tuple[str, ...]

    @property
    def __name__(self) -> str:
        return f"{self.term.__name__}_with_offsets"

    def __call__(self, xp: Ops, law: TracedLaw, *numbers: Array) -> Array:
        own = len(numbers) - len(self.targets)
        sums = dict(law.sums)
        for target, offset in zip(self.targets, numbers[own:], strict=True):
            sums[target] = sums.get(target, 0.0) + offset
        return self.term(xp, replace(law, sums=sums), *numbers[:own])


class Specification:
    """The model to be estimated, and the meaning of a point in its coordinates.

    A point holds the family's coordinates, then one for each column of the design: the change of
    its predictor per standard deviation of that column, for time in the frame's unit.
    """

    def __init__(
        self,
        data: Lifetimes,
        family: Family,
        design: Design,
        fixed: Mapping[str, float] | None = None,
    ) -> None:
        fixed = with_weibull_names(fixed or {}, [family])
        require_no_coefficient(set(fixed) - set(family.parameters), design)
        if family.placement.begins_at_loc:
            design, fixed = _over_a_threshold(data, design, fixed)
        if family.formula_on:
            design = design.acting_on(family.formula_on)
        if family.groups_on:
            design = design.also_grouping(family.groups_on)
        self.data = _on_axis_of(family, data)
        self.family = family
        self.design = design
        for name, value in fixed.items():
            if family.record(name).is_knot:
                raise ValueError(f"{name} is placed by the data's ages, and cannot be fixed.")
            if np.ndim(value):
                raise ValueError(f"fixed[{name!r}] must be a single number.")
        self.fixed, self.held = hold_redundant(family, fixed)
        self.log_fixed = {k: float(v) for k, v in family.checked_logs(self.fixed).items()}
        self.coordinates = coordinates_of(family, self.fixed)
        self.place_on(data)

    def on_another_sample(self, data: Lifetimes) -> "Specification":
        """The same model on other values of the same rows, with its checks not made again."""
        other = copy.copy(self)
        other.data = _on_axis_of(self.family, data)
        other.place_on(data)
        return other

    def place_on(self, data: Lifetimes) -> None:
        """Set all that depends on the values."""
        family = self.family
        design = self.design
        self.positions = data.typical_value if family.real else data.typical_log_time
        """Where each row lies on the axis, less a rough estimate of its covariates' effect."""
        self.column_centre = np.zeros(len(design.labels))
        self.column_unit = np.append(design.deviation, np.ones(len(design.offsets)))
        self.rough_slopes = np.zeros(len(design.names))
        self.rough_effects = [np.zeros(len(group.levels)) for group in design.groups]
        self.centred: list[str] = []
        """The predictors whose columns are centred: free parameters take up the difference."""
        if design.formula:
            self._take_covariates()
        scaled = family.real or bool(self.coordinates.with_role(SPREAD))
        self.frame = frame_of(data, self.positions, scaled)
        if (family.real or family.parts) and not design.formula:
            self.frame = anchored(self.frame, self.data, family.real)
        if family.real and INDEX in design.targets:
            self.frame = self.frame._replace(loc_follows=1.0)
        if family.knots:
            self.frame = with_knots(self.frame, data, self.positions)
        if scaled and not family.parts:
            self.frame = widened(self.frame, data, self.positions)
        self.bend_prior = BendPrior.for_failures(data.failures)

    def moved_by(self, name: str) -> list[str]:
        """The free parameters whose variables a target changes."""
        family = self.family
        roles = self.coordinates.roles
        target = targets_of(self.family)[name]
        if target.kind == PARAMETER:
            return [name] if name in roles else []
        own = {parameter + target.suffix for parameter in target.family.parameters}
        wanted = {SPREAD} if target.kind == SPREAD else {LOCATION}
        wanted |= {SPREAD} if target.kind == INDEX and family.real else set()
        stretched = [] if family.real or target.kind == SPREAD else self.coordinates.shapes
        thresholds = [n for n in stretched if family.record(n).link == "identity"]
        return [n for n, role in roles.items() if n in own and (role in wanted or n in thresholds)]

    def _takes_up(self, name: str) -> bool:
        """Whether free parameters can take up a constant in a predictor."""
        target = targets_of(self.family)[name]
        coordinates = self.coordinates
        if target.kind == PARAMETER:
            return name not in self.fixed and commute(self.family, self.design.targets)
        for part in target.path:
            coordinates = dict(coordinates.parts)[part]  # type: ignore[attr-defined]
        if target.kind == INDEX and self.family.real:  # It multiplies the other coefficients too.
            is_free = coordinates.is_movable and coordinates.is_widenable
            return is_free and not {TIME, "loc"} & set(self.design.targets)
        if target.kind == HAZARD:  # Its step in log time depends on the power.
            is_alone = set(self.design.targets) <= {TIME, INDEX, HAZARD}
            return takes_up_a_hazard(self.family) and coordinates.is_movable and is_alone
        return coordinates.is_widenable if target.kind == SPREAD else coordinates.is_movable

    def is_along_the_axis(self, name: str) -> bool:
        """Whether a predictor is in the units of the family's axis."""
        return targets_of(self.family)[name].kind in (TIME, MEDIAN) or name == "loc"

    def centre(self, targets: list[str]) -> None:
        """Centre the columns of these predictors, and of no others."""
        design = self.design
        means = np.append(design.mean, [offset.mean for offset in design.offsets])
        self.centred = targets
        self.column_centre = means * np.isin([t for _, t in design.labels], targets)

    def _take_covariates(self) -> None:
        design = self.design
        for target in design.targets:
            require_target(self.family, target)
        self.centre([t for t in design.targets if design.has_terms(t) and self._takes_up(t)])
        if INDEX in design.targets:
            self._take_index()
        self.positions = self.positions - self._offset_of(design.rows, TIME)
        columns = design.columns_of(TIME)
        standard = self.standardised(design.rows.matrix)[:, columns]
        # Where many never fail, the ages of the survivors say nothing of the time to failure.
        failures_only = self.family.parts and self.data.failures > len(columns)
        root = np.sqrt(
            self.data.count * (self.data.event if failures_only else design.share_ending)
        )
        with_ones = np.column_stack([standard, np.ones(len(root))]) * root[:, None]
        self.rough_slopes[columns] = np.linalg.lstsq(with_ones, self.positions * root)[0][:-1]
        self.positions = self.positions - standard @ self.rough_slopes[columns]

    def _take_index(self) -> None:
        """Take a rough index out of the positions: rivers may differ a thousandfold."""
        design = self.design
        count = self.data.count
        columns = self.design.columns_of(INDEX)
        sizes = self.positions
        if self.family.real:
            typical = np.abs(self.positions)
            sizes = np.log(np.maximum(typical, np.min(typical[typical > 0], initial=np.inf)))
        standard = self.standardised(design.rows.matrix)[:, columns]
        root = np.sqrt(count)
        with_ones = np.column_stack([standard, np.ones(len(root))])
        unknown = sizes - self._offset_of(design.rows, INDEX)
        fitted = np.linalg.lstsq(with_ones * root[:, None], unknown * root)[0]
        self.rough_slopes[columns] = fitted[:-1]
        left = unknown - with_ones @ fitted
        for t, group in enumerate(design.groups):
            if group.target == INDEX and not group.slope:
                codes = design.rows.of(group)[1]
                means = np.bincount(codes, count * left) / np.maximum(np.bincount(codes, count), 1)
                self.rough_effects[t] = means
                left = left - means[codes]
        index = sizes - left - fitted[-1]
        self.positions = self.positions * np.exp(-index) if self.family.real else sizes - index

    def _offset_of(self, rows: Rows, target: str) -> np.ndarray:
        """The sum of one predictor's offsets, centred as its columns are."""
        return self.standardised(rows.matrix)[:, self.design.offsets_of(target)].sum(axis=1)

    def pooled(self) -> "Specification":
        """For a first search without the groups: the data, less any rough effects of those."""
        pairs = zip(self.design.groups, self.rough_effects, strict=True)
        effects = sum(means[self.design.rows.of(group)[1]] for group, means in pairs)
        if not np.any(effects):
            return self
        times = ("lower", "upper", "entry", "cutoff")
        other = copy.copy(self)
        other.data = self.data.but(**{t: getattr(self.data, t) * np.exp(-effects) for t in times})
        return other

    @property
    def k(self) -> int:
        """The number of free parameters and coefficients."""
        return self.coordinates.size + len(self.design.names)

    @property
    def least_failures(self) -> int:
        """How many different failures it takes to determine the family."""
        return self.coordinates.least_failures

    @cached_property
    def names(self) -> list[str]:
        """What each coordinate stands for. A coefficient never takes another thing's name."""
        taken = {*self.family.parameters, "median", "spread", "chain", "draw", "row", "time"}
        coefficients = (f"coef_{name}" if name in taken else name for name in self.design.names)
        return [*self.coordinates.names, *coefficients]

    @cached_property
    def reach(self) -> np.ndarray:
        """The bounds of a point, as two rows."""
        slopes = np.full(len(self.design.names), 300.0)
        return np.hstack([self.coordinates.reach, [-slopes, slopes]])

    @cached_property
    def slope_units(self) -> np.ndarray:
        """What a coordinate of 1 is, as the coefficient of a standardised column."""
        return np.array([self.units_of_predictors[t] for t in self.design.column_targets])

    @property
    def unit_moves(self) -> np.ndarray:
        """Moves of the coordinates, as columns, that count as unrelated and equally long.

        Those of the coefficients change their predictor by unrelated amounts over the data.
        Principal axes are then the same whichever level of a factor comes first.
        """
        design = self.design
        moves = np.eye(self.k)
        for target in design.targets:
            columns = design.columns_of(target)
            if len(columns) > 1:
                standard = self.standardised(design.rows.matrix)[:, columns]
                lives = self.data.count * design.share_ending
                correlation = np.cov(standard.T, aweights=lives, bias=True)
                own = self.coordinates.size + columns
                moves[np.ix_(own, own)] = whitening(correlation, _LEAST_VARIANCE)
        return moves

    @property
    def units_of_predictors(self) -> dict[str, float]:
        """A notable change of each: for time, the spread of the data."""
        unit = float(self.frame.unit)
        return {t: unit if self.is_along_the_axis(t) else 1.0 for t in self.design.targets}

    def with_counts(self, count: np.ndarray) -> "Specification":
        """The same model on other counts, with nothing kept that the old outcomes have set."""
        fixed = {name: value for name, value in self.fixed.items() if name not in self.held}
        return Specification(self.data.take(slice(None), count), self.family, self.design, fixed)

    def with_rows(self, rows: np.ndarray, count: np.ndarray) -> "Specification":
        """The same model and coordinates, on some rows with other counts."""
        other = copy.copy(self)
        other.data = self.data.take(rows, count)
        other.design = self.design.on_rows(rows)
        other.positions = self.positions[rows]
        return other

    def by_unit(self) -> "Specification":
        """The same, with a row for each unit: for simulating them one by one."""
        rows = np.arange(len(self.data)).repeat(self.data.count)
        return self.with_rows(rows, np.ones(len(rows), np.int64))

    def pinned(self, point: np.ndarray, held: np.ndarray) -> "Specification":
        """The same, with a reach that keeps some coordinates where a point has them."""
        other = copy.copy(self)
        other.reach = np.where(held, point, self.reach)
        return other

    def loosened(self) -> "Specification":
        """The same, in coordinates that let the support leave out an observation.

        Other samples than this one need that, and so does any estimator but the likelihood.
        """
        other = copy.copy(self)
        other.frame = self.frame._replace(least=self.frame.centre, most=self.frame.centre)
        return other

    @quietly
    def anchored_at(self, point: np.ndarray) -> "Specification":
        """The same, in coordinates whose supports hold all the extremes, less a point's effects.

        Each value is taken to the one that is as rare at the centre of the covariates.
        """
        present = np.flatnonzero(self.data.count > 0)
        of_rows = self.law(point, self.design.rows.take(present))
        central = self.family.law(self.central_log_params(point))

        def at_the_centre(values: np.ndarray) -> np.ndarray:
            return central.log_quantile(Tails(of_rows.logcdf(values), of_rows.logsf(values)))

        least = np.nanmin(at_the_centre(self.data.upper[present]), initial=self.frame.centre)
        most = np.nanmax(at_the_centre(self.data.lower[present]), initial=self.frame.centre)
        other = copy.copy(self)
        other.frame = self.frame._replace(least=least, most=most)
        return other

    def from_frame_of(self, other: "Specification", points: np.ndarray) -> np.ndarray:
        """Points of the same model in another frame, as points of this one."""
        own = self.coordinates.point(other.central_log_params(points), self.frame)
        return np.concatenate([own, points[..., self.coordinates.size :]], axis=-1)

    def confined(self, below_one: Collection[str]) -> "Specification":
        """The same, in coordinates that keep some shapes below 1."""
        other = copy.copy(self)
        other.coordinates = coordinates_of(self.family, self.fixed, below_one)
        return other

    def standardised(self, matrix: np.ndarray) -> np.ndarray:
        """Columns of the design, as the coordinates see them."""
        return (matrix[:, self.design.sources] - self.column_centre) / self.column_unit

    def slopes(self, points: np.ndarray) -> np.ndarray:
        """The coefficients of the standardised columns."""
        return self.slope_units * points[..., self.coordinates.size : self.k]

    def coefficients(self, points: np.ndarray) -> np.ndarray:
        """The coefficients in the user's units."""
        return self.slopes(points) / self.design.deviation

    def predictors(self, slopes: Array, standard: Array) -> dict[str, Array]:
        """Each linear predictor, from [..., column] and standardised [row, column]."""
        found = {}
        for target in self.design.targets:
            if not self.design.has_terms(target):
                continue
            columns = self.design.columns_of(target)
            found[target] = slopes[..., columns] @ standard[:, columns].T
            for column in self.design.offsets_of(target):
                found[target] = found[target] + standard[:, column]
        return found

    def moved(
        self, xp: Ops, logs: LogParams, slopes: Array, direction: int, targets: Collection[str]
    ) -> dict[str, Array]:
        """Move `log_params` from covariates of zero to their centre (1), or back (-1)."""
        if not targets:
            return dict(logs)
        step = self.predictors(slopes, direction * (self.column_centre / self.column_unit)[None])
        return absorbed(xp, self.family, logs, {target: step[target][..., 0] for target in targets})

    @quietly
    def central_log_params(self, points: np.ndarray) -> dict[str, np.ndarray]:
        """The log parameters of a unit at the centre of the covariates."""
        columns = list(np.moveaxis(points, -1, 0))
        logs = self.coordinates.log_params(NUMPY, columns, self.frame, self.log_fixed)
        return {name: logs[name] + np.zeros(points.shape[:-1]) for name in self.family.parameters}

    @quietly
    def log_params(self, points: np.ndarray) -> dict[str, np.ndarray]:
        """The log parameters of a unit whose covariates are zero."""
        central = self.central_log_params(points)
        return self.moved(NUMPY, central, self.slopes(points), -1, self.centred)

    def unbounded(self, points: np.ndarray) -> np.ndarray:
        """The logs of the free parameters, then the coefficients: the values of `names`."""
        logs = self.log_params(points)
        free = (logs[name][..., None] for name in self.coordinates.names)
        return np.concatenate([*free, self.coefficients(points)], axis=-1)

    @quietly
    def point_of(self, log_params: LogParams, coefficients: np.ndarray) -> np.ndarray:
        """Undo `log_params` and `coefficients`."""
        slopes = coefficients * self.design.deviation
        central = self.moved(NUMPY, {**log_params, **self.log_fixed}, slopes, 1, self.centred)
        own = self.coordinates.point(central, self.frame)
        own = np.broadcast_to(own, (*coefficients.shape[:-1], own.shape[-1]))
        return np.concatenate([own, slopes / self.slope_units], axis=-1)

    @quietly
    def ordered(self, points: np.ndarray) -> np.ndarray:
        """The same laws, with twin parts in the order of their medians, unless some are fixed."""
        if not self.family.parts or set(self.fixed) - set(self.family.held):
            return points
        logs = self.central_log_params(points)
        in_order = self.family.ordered(NUMPY, logs)
        swapped = np.any([in_order[name] != logs[name] for name in logs], axis=0)
        points = points.copy()
        size = self.coordinates.size
        points[swapped, :size] = self.coordinates.point(in_order, self.frame)[swapped]
        return points

    @quietly
    def law(self, points: np.ndarray, rows: Rows) -> Law:
        """The laws of these rows, with no group effects: points first, and rows last."""
        logs = {name: v[..., None] for name, v in self.central_log_params(points).items()}
        predictors = self.predictors(self.slopes(points), self.standardised(rows.matrix))
        return law_with(self.family, logs, predictors)

    @property
    def constants(self) -> list[float]:
        """What the coordinates' `subject` needs besides a point."""
        return [*self.frame.numbers, *(self.log_fixed[name] for name in self.coordinates.fixed)]

    def problem(self, blocks: list[Block], factor: float = 1.0, offset: float = 0.0) -> Problem:
        """An estimator's objective: these blocks, and any penalty on bends."""
        if self.coordinates.smoothed:
            blocks = [*blocks, self.bend_prior.block]
        return Problem(blocks, self.constants, self.data.size, factor, offset)

    def penalty(self, point: np.ndarray) -> float:
        """What an objective holds, at a point, beyond the data's own terms."""
        if not self.coordinates.smoothed:
            return 0.0
        bends = point[np.isin(self.names, self.coordinates.smoothed)]
        return float(self.bend_prior.penalty(bends).sum())

    def effective_size(self, point: np.ndarray, hessian: np.ndarray) -> float:
        """`k`, with each bend counted as far as the data outweigh the penalty on it."""
        if not self.coordinates.smoothed:
            return self.k
        is_bend = np.isin(self.names, self.coordinates.smoothed)
        variances = np.diag(np.linalg.pinv(hessian))[is_bend]
        held = variances * self.bend_prior.curvature(point[is_bend])
        return self.k - float(np.clip(held, 0, 1).sum())

    def row_blocks(self, data: Lifetimes, groups: bool = False) -> list[Block]:
        """The log-likelihood's terms. With `groups`, a point goes on with the groups' effects."""
        sums, columns = self.linear_sums(self.design.rows, self.design.targets, groups)
        blocks = []
        for plain, rows, arguments in observed_terms(data, self.family.real):
            term, offsets = self.with_offsets(plain, self.design.rows, self.design.targets)
            of_rows = [column[rows] for column in (*offsets, *columns)]
            table = np.column_stack([data.count[rows], *arguments, *of_rows])
            present = table[:, 0] > 0
            blocks.append(Block(term, table if present.all() else table[present], sums))
        return blocks

    def with_offsets(
        self, term: Term, rows: Rows, targets: Collection[str]
    ) -> tuple[Term, list[np.ndarray]]:
        """A term that adds these predictors' offsets, and the columns that follow its numbers."""
        having = tuple(target for target in targets if len(self.design.offsets_of(target)))
        if not having:
            return term, []
        return _WithOffsets(term, having), [self._offset_of(rows, target) for target in having]

    def likelihood(self, data: Lifetimes | None = None) -> Problem:
        """The log-likelihood of the data, or of other data with the same rows of covariates."""
        return self.problem(self.row_blocks(self.data if data is None else data))

    def linear_sums(
        self, rows: Rows, targets: Collection[str], groups: bool = False
    ) -> tuple[tuple[Linear, ...], list[np.ndarray]]:
        """Some predictors as the kernels take them: their layout, and their columns."""
        design = self.design
        sums = []
        columns = []
        for target in targets:
            dense = design.columns_of(target)
            terms = [
                t for t, group in enumerate(design.groups) if groups and group.target == target
            ]
            if not len(dense) and not terms:
                continue
            sums.append(
                Linear(
                    target, self.coordinates.size + min(dense, default=0), len(dense), len(terms)
                )
            )
            columns.append(self.standardised(rows.matrix)[:, dense] * self.slope_units[dense])
            firsts = self.k + np.cumsum([0, *(len(group.levels) for group in design.groups)])
            for t in terms:
                values, codes = rows.of(design.groups[t])
                columns += [values, firsts[t] + codes]
        return tuple(sums), columns
