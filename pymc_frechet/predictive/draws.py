"""Draws of a model's parameters, and the laws that they give to any rows."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from pymc_frechet.data.lifetimes import Lifetimes, distinct_rows
from pymc_frechet.families.functions import quietly
from pymc_frechet.families.law import Law
from pymc_frechet.families.ops import NUMPY, Array
from pymc_frechet.model.formula.design import Rows
from pymc_frechet.model.formula.parsing import INDEX, TIME
from pymc_frechet.model.observations import pointwise_loglik
from pymc_frechet.model.predictors import law_with
from pymc_frechet.model.priors import Priors
from pymc_frechet.model.specification import Specification
from pymc_frechet.predictive.population import population_law


@dataclass(frozen=True)
class Draws:
    """Draws along the first axis, with the chains one after another."""

    spec: Specification
    log_params: dict[str, np.ndarray]
    slopes: np.ndarray
    sds: list[np.ndarray]
    offsets: list[np.ndarray]
    """For each group term, [draw, level]: its effects, in standard deviations."""

    @classmethod
    @quietly
    def of(cls, priors: Priors, values: Mapping[str, np.ndarray]) -> "Draws":
        """From draws of the free variables, [chain, draw, ...]."""
        flat = {name: v.reshape(-1, *v.shape[2:]) for name, v in values.items()}
        count, groups = len(next(iter(flat.values()))), priors.spec.design.groups
        logs, slopes = priors.parameters(NUMPY, flat)
        return cls(
            priors.spec,
            {name: np.broadcast_to(value, count) for name, value in logs.items()},
            np.broadcast_to(slopes, (count, len(priors.slopes))),
            [flat[priors.sigma(group)] * group.size for group in groups],
            [flat[priors.offset(group)] for group in groups],
        )

    @classmethod
    def at_points(cls, spec: Specification, points: np.ndarray) -> "Draws":
        """From points in the coordinates of a model with no groups."""
        return cls(spec, spec.central_log_params(points), spec.slopes(points), [], [])

    def __len__(self) -> int:
        return len(self.slopes)

    def take(self, which: Array) -> "Draws":
        """Select draws."""
        logs = {name: value[which] for name, value in self.log_params.items()}
        sds = [sd[which] for sd in self.sds]
        offsets = [offset[which] for offset in self.offsets]
        return Draws(self.spec, logs, self.slopes[which], sds, offsets)

    def thinned(self, count: int) -> "Draws":
        """This many draws, at even steps."""
        return self.take(np.linspace(0, len(self) - 1, count).round().astype(int))

    def central(self) -> "Draws":
        """One draw to stand for all: the nearest to their middle, with the groups' mean effects."""
        table = np.column_stack([*self.log_params.values(), self.slopes])
        distance = np.abs(table - np.median(table, axis=0)) / (table.std(axis=0) + 1e-9)
        one = self.take([np.nansum(distance**2, axis=1).argmin()])
        pairs = zip(self.sds, self.offsets, one.sds, strict=True)
        offsets = [(sd @ offset / len(self) / own)[None] for sd, offset, own in pairs]
        return replace(one, offsets=offsets)

    def effect(self, term: int, level: int) -> np.ndarray:
        """One group's effect, per unit of its term's standardised value."""
        return self.sds[term] * self.offsets[term][:, level]

    def predictors(self, rows: Rows, seed: int = 0) -> dict[str, np.ndarray]:
        """Each linear predictor, [draw, row]. Each new group gets an effect of its own."""
        found = self.spec.predictors(self.slopes, self.spec.standardised(rows.matrix))
        for t, group in enumerate(self.spec.design.groups):
            codes = rows.group_codes[:, t]
            offsets = self.offsets[t][:, np.maximum(codes, 0)]
            for code in np.unique(codes[codes < 0]):
                rng = np.random.default_rng([seed, t, -code])
                offsets[:, codes == code] = rng.standard_normal((len(self), 1))
            effects = offsets * self.sds[t][:, None] * rows.group_values[:, t]
            found[group.target] = found.get(group.target, 0.0) + effects
        return found

    @quietly
    def law_with(self, predictors: Mapping[str, np.ndarray]) -> Law:
        """The laws at these values of the predictors, [draw, row]."""
        logs = {name: value[:, None] for name, value in self.log_params.items()}
        return law_with(self.spec.family, logs, predictors)

    def law(self, rows: Rows, seed: int = 0) -> Law:
        """The laws of these rows, [draw, row]."""
        return self.law_with(self.predictors(rows, seed))

    def loglik(self, rows: np.ndarray) -> np.ndarray:
        """The log-likelihood of one unit of each of these rows of the data: [draw, row]."""
        law = self.law(self.spec.design.rows.take(rows))
        return pointwise_loglik(law, self.spec.data.take(rows))

    def population_law(self, rows: Rows, seed: int = 0) -> Law:
        """For each draw, the law of a unit from any group that these rows leave out."""
        return population_law(self, rows)

    def oldest_age(self, rows: Rows) -> np.ndarray:
        """For each row, the oldest unit's age: on the clock, or stretched to the row if more.

        Units that were tested at a harsher stress have been through more than their hours say.
        """
        spec, present = self.spec, self.spec.data.count > 0
        ages, slopes = spec.data.time[present], self.slopes.mean(axis=0)
        targets = [target for target in (TIME, INDEX) if len(spec.design.columns_of(target))]
        if not targets:
            return np.full(1, ages.max())
        seen, asked = (
            np.sum([spec.predictors(slopes, spec.standardised(each.matrix))[t] for t in targets], 0)
            for each in (spec.design.rows, rows)
        )
        return np.maximum(ages.max(), np.exp(np.max(np.log(ages) - seen[present]) + asked))

    def known_shapes(self) -> list[Law]:
        """A law of the family, if all but its scale is held."""
        spec = self.spec
        if spec.coordinates.size > 1 or not spec.coordinates.is_movable:
            return []
        return [spec.family.law(spec.central_log_params(np.zeros((1, 1))))]


def row_chunks(rows: np.ndarray, draws: int) -> list[np.ndarray]:
    """Split rows so that an array of draws by rows stays small enough for the cache."""
    return np.array_split(rows, min(len(rows), 1 + len(rows) * draws // 500_000))


def merged(units: Lifetimes, rows: Rows) -> tuple[Lifetimes, Rows]:
    """The same units, with those that are alike in one row."""
    first, which = distinct_rows(units, *rows)
    return units.take(first, np.bincount(which, units.count).astype(np.int64)), rows.take(first)
