"""Draws of a model's parameters, and the laws that they give to any rows."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pymc_frechet.families.functions import quietly
from pymc_frechet.families.law import Law
from pymc_frechet.families.ops import NUMPY, Array
from pymc_frechet.model.design import Rows
from pymc_frechet.model.priors import Priors
from pymc_frechet.model.specification import Specification


@dataclass(frozen=True)
class Draws:
    """Draws along the first axis, with the chains one after another."""

    spec: Specification
    log_params: dict[str, np.ndarray]
    slopes: np.ndarray
    sds: list[np.ndarray]
    effects: list[np.ndarray]
    """For each group term, [draw, level], per unit of its standardised value."""

    @classmethod
    @quietly
    def of(cls, priors: Priors, values: Mapping[str, np.ndarray]) -> "Draws":
        """From draws of the free variables, [chain, draw, ...]."""
        flat = {name: v.reshape(-1, *v.shape[2:]) for name, v in values.items()}
        count, groups = len(next(iter(flat.values()))), priors.spec.design.groups
        logs, slopes = priors.parameters(NUMPY, flat)
        sds = [flat[priors.sigma(group)] * group.size for group in groups]
        return cls(
            priors.spec,
            {name: np.broadcast_to(value, count) for name, value in logs.items()},
            np.array(slopes).reshape(-1, count).T,
            sds,
            [sd[:, None] * flat[priors.offset(g)] for sd, g in zip(sds, groups, strict=True)],
        )

    def __len__(self) -> int:
        return len(self.slopes)

    def take(self, which: Array) -> "Draws":
        """Select draws."""
        logs = {name: value[which] for name, value in self.log_params.items()}
        sds, effects = ([array[which] for array in arrays] for arrays in (self.sds, self.effects))
        return Draws(self.spec, logs, self.slopes[which], sds, effects)

    def thinned(self, count: int) -> "Draws":
        """This many draws, at even steps."""
        return self.take(np.linspace(0, len(self) - 1, count).round().astype(int))

    def law(self, rows: Rows, seed: int = 0) -> Law:
        """The laws of these rows, [draw, row]. Each new group gets an effect of its own."""
        shift: Array = 0.0
        if self.spec.design.names:
            shift = self.slopes @ self.spec.standardised(rows.matrix).T
        for t, (sd, effects) in enumerate(zip(self.sds, self.effects, strict=True)):
            codes = rows.group_codes[:, t]
            chosen = effects[:, np.maximum(codes, 0)]
            for code in np.unique(codes[codes < 0]):
                offsets = np.random.default_rng([seed, t, -code]).standard_normal(len(self))
                chosen[:, codes == code] = (sd * offsets)[:, None]
            shift = shift + chosen * rows.group_values[:, t]
        logs = {name: value[:, None] for name, value in self.log_params.items()}
        return Law(self.spec.family, logs, shift)

    @quietly
    def lifetimes(self, rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """A whole lifetime for each draw and each of these rows of the data, given its entry."""
        law = self.law(self.spec.design.rows.take(rows))
        log_survival = -rng.standard_exponential((len(self), len(rows)))
        return np.exp(law.log_quantile_beyond(self.spec.data.entry[rows], log_survival))


def row_chunks(rows: np.ndarray, draws: int) -> list[np.ndarray]:
    """Split rows so that an array of draws by rows stays small enough for the cache."""
    return np.array_split(rows, min(len(rows), 1 + len(rows) * draws // 500_000))
