"""Draws of a model's parameters, and the laws that they give to any rows."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.families.functions import quietly
from pymc_frechet.families.law import Law
from pymc_frechet.families.ops import NUMPY, Array
from pymc_frechet.model.formula.parsing import INDEX, TIME
from pymc_frechet.model.formula.terms import Rows
from pymc_frechet.model.observations import pointwise_loglik
from pymc_frechet.model.predictors import law_with
from pymc_frechet.model.priors import Priors
from pymc_frechet.model.specification import Specification
from pymc_frechet.predictive.compiled import compiled
from pymc_frechet.predictive.population import population_law
from pymc_frechet.predictive.sources import OwnEffect, Piece


@dataclass(frozen=True)
class Draws(Piece):
    """Draws of one model's parameters. Each array has them along its first axis, chain by chain."""

    spec: Specification
    log_params: dict[str, np.ndarray]
    slopes: np.ndarray
    sds: list[np.ndarray]
    """For each group term, [draw]: the standard deviation of its effects."""
    offsets: list[np.ndarray]
    """For each group term, [draw, level]: its effects, in standard deviations."""
    mixing: np.ndarray | None = None
    """The Cholesky factor of the terms' correlations, [draw, term, term], if they have any."""

    @classmethod
    @quietly
    def of(cls, priors: Priors, values: Mapping[str, np.ndarray]) -> "Draws":
        """Make them from a sampler's draws of the free variables, [chain, draw, ...]."""
        flat = {name: v.reshape(-1, *v.shape[2:]) for name, v in values.items()}
        count = len(next(iter(flat.values())))
        groups = priors.spec.design.groups
        logs, slopes = priors.parameters(NUMPY, flat)

        mixing = np.tile(np.eye(len(groups)), (count, 1, 1)) if priors.shares else None
        for terms, factor in priors.factors(flat):
            for term, row in zip(terms[1:], factor[1:], strict=True):
                mixing[:, term, terms[: len(row)]] = np.column_stack(row)  # type: ignore[index]

        return cls(
            priors.spec,
            {name: np.broadcast_to(value, count) for name, value in logs.items()},
            np.broadcast_to(slopes, (count, len(priors.slopes))),
            [flat[priors.sigma(group)] * group.size for group in groups],
            priors.standard_effects(flat),
            mixing,
        )

    @classmethod
    def at_points(cls, spec: Specification, points: np.ndarray) -> "Draws":
        """Make them from points in the coordinates of a model with no groups."""
        return cls(spec, spec.central_log_params(points), spec.slopes(points), [], [])

    def __len__(self) -> int:
        return len(self.slopes)

    def take(self, which: Array) -> "Draws":
        """Select draws."""
        logs = {name: value[which] for name, value in self.log_params.items()}
        sds = [sd[which] for sd in self.sds]
        offsets = [offset[which] for offset in self.offsets]
        mixing = None if self.mixing is None else self.mixing[which]
        return Draws(self.spec, logs, self.slopes[which], sds, offsets, mixing)

    def thinned(self, count: int) -> "Draws":
        """Select this many draws, at even steps."""
        return self.take(np.linspace(0, len(self) - 1, count).round().astype(int))

    def loadings(self, term: int) -> dict[int, np.ndarray]:
        """Write a term's standardised effect as a sum of independent normal variables.

        The keys number those variables, and the values are their weights in each draw.
        """
        if self.mixing is None:
            return {term: np.ones(len(self))}
        weights = self.mixing[:, term]
        return {
            source: weights[:, source] for source in range(term + 1) if weights[:, source].any()
        }

    def effect(self, term: int, level: int) -> np.ndarray:
        """One group's effect, per unit of its term's standardised value."""
        return self.sds[term] * self.offsets[term][:, level]

    def own_effect(self) -> OwnEffect | None:
        """The effect of the term that has the most levels, and so the fewest units in each."""
        groups = self.spec.design.groups
        if not groups:
            return None
        term = int(np.argmax([len(group.levels) for group in groups]))

        # Given the effects that it is correlated with, it is normal with this mean and this sd.
        mean = np.zeros_like(self.offsets[term])
        sd = np.ones((len(self), 1))
        if self.mixing is not None:
            precision = np.linalg.inv(self.mixing @ self.mixing.swapaxes(1, 2))[:, term]
            sd = precision[:, [term]] ** -0.5
            for other, offsets in enumerate(self.offsets):
                if other != term and groups[other].factor == groups[term].factor:
                    mean -= sd**2 * precision[:, [other]] * offsets

        def with_values(values: np.ndarray) -> Draws:
            offsets = list(self.offsets)
            offsets[term] = mean + sd * values
            return replace(self, offsets=offsets)

        codes = self.spec.design.rows.of(groups[term])[1]
        return OwnEffect(codes, (self.offsets[term] - mean) / sd, with_values)

    def predictors(self, rows: Rows, seed: int = 0) -> dict[str, np.ndarray]:
        """Each linear predictor, [draw, row]. Each new group gets an effect of its own."""
        found = self.spec.predictors(self.slopes, self.spec.standardised(rows.matrix))
        for term, group in enumerate(self.spec.design.groups):
            values, codes = rows.of(group)
            offsets = self.offsets[term][:, np.maximum(codes, 0)]
            for code in np.unique(codes[codes < 0]):  # New groups have negative codes.
                offsets[:, codes == code] = self._new_offset(term, code, seed)[:, None]

            effects = offsets * self.sds[term][:, None] * values
            found[group.target] = found.get(group.target, 0.0) + effects
        return found

    def _new_offset(self, term: int, code: int, seed: int) -> np.ndarray:
        """Draw a new group's effect in standard deviations. One code always gets the same draws."""
        offset = np.zeros(len(self))
        for source, weight in self.loadings(term).items():
            rng = np.random.default_rng([seed, source, -code])
            offset += weight * rng.standard_normal(len(self))
        return offset

    @quietly
    def law_with(self, predictors: Mapping[str, np.ndarray]) -> Law:
        """The laws at these values of the predictors, [draw, row]."""
        logs = {name: value[:, None] for name, value in self.log_params.items()}
        return compiled(law_with(self.spec.family, logs, predictors))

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

    def yearly_law(self, rows: Rows, seed: int = 0) -> Law:
        """For each draw, the law of the extreme of any year, whatever its own effect."""
        return population_law(self, rows, self.spec.design.yearly, seed)

    def oldest_age(self, rows: Rows) -> np.ndarray:
        """For each row, the age of the oldest unit in the data.

        Units that were tested at a harsher stress have been through more than their hours say. So
        each age is also converted to the row's own covariates, and the greater of the two counts.
        In a known group, only its own units count.
        """
        design = self.spec.design
        ages = self.spec.data.time * (self.spec.data.count > 0)
        on_the_clock = design.greatest_in_group(ages, rows)

        at_baseline = ages * np.exp(-self._log_stretch(design.rows))
        converted = design.greatest_in_group(at_baseline, rows) * np.exp(self._log_stretch(rows))
        return np.maximum(on_the_clock, converted)

    def _log_stretch(self, rows: Rows) -> Array:
        """The log of the factor by which each row's covariates lengthen life, at mean slopes."""
        spec = self.spec
        predictors = spec.predictors(self.slopes.mean(axis=0), spec.standardised(rows.matrix))
        return sum(predictors[target] for target in (TIME, INDEX) if spec.design.has_terms(target))

    def known_shapes(self) -> list[Law]:
        """One law of the family if its shape is known, with only the scale free; or else none."""
        spec = self.spec
        if spec.coordinates.size > 1 or not spec.coordinates.is_movable:
            return []
        return [spec.family.law(spec.central_log_params(np.zeros((1, 1))))]


def row_chunks(rows: np.ndarray, draws: int) -> list[np.ndarray]:
    """Split rows so that an array of draws by rows stays small enough for the cache."""
    return np.array_split(rows, min(len(rows), 1 + len(rows) * draws // 500_000))


def merged(units: Lifetimes, rows: Rows) -> tuple[Lifetimes, Rows]:
    """Merge the rows that are alike in their outcome and their covariates, and add their counts."""
    few, alike = units.merged(*rows)
    return few, rows.take(alike.first)
