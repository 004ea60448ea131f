"""`pf.average`: rank and pool posteriors that were sampled apart."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pymc_frechet.answers.parts import parts_of, predictive_of
from pymc_frechet.comparison.comparison import Comparison
from pymc_frechet.comparison.findings import Findings
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.errors import DataError
from pymc_frechet.families.law import Law
from pymc_frechet.model.formula.cases import Cases, OpenDesign
from pymc_frechet.model.formula.design import Design
from pymc_frechet.predictive.sources import OneModel, Piece


@dataclass(frozen=True)
class _Translated(Piece):
    """One model's draws, which take the cases of the average as its own design has them."""

    draws: Any
    of_all_groups: bool
    """Beside a model that averages over its rows, a formula's open group is all its groups."""

    def __len__(self) -> int:
        return len(self.draws)

    def thinned(self, count: int) -> "_Translated":
        return replace(self, draws=self.draws.thinned(count))

    def law(self, rows: Cases, seed: int = 0) -> Law:
        if self.of_all_groups and rows.table is not None and self.draws.spec.design.groups:
            return self.population_law(rows, seed)
        return self.draws.law(rows.of_design(self.draws.spec.design), seed)

    def population_law(self, rows: Cases, seed: int = 0) -> Law:
        design = self.draws.spec.design
        law = self.draws.population_law if design.factors else self.draws.law
        return law(rows.of_design(design), seed)

    def in_the_coming_period(self, seed: int) -> "_Translated":
        return replace(self, draws=self.draws.in_the_coming_period(seed))

    def itself(self) -> "_Translated":
        return self


def _common_data(results: Mapping[str, Any]) -> Lifetimes:
    """The first result's data, with every result's columns."""
    first, *others = results
    data = results[first].data
    columns = dict(data.covariates)
    for name in others:
        other = results[name].data
        if difference := data.differs_from(other):
            raise DataError(
                f"{name!r} and {first!r} are of different data, so their answers cannot be "
                f"averaged. They differ in {difference}."
            )
        for column, values in other.covariates.items():
            known = columns.setdefault(column, values)
            is_same = known.astype(object).equals(values.astype(object))
            if not is_same and column in results[name].design.columns:
                raise DataError(
                    f"{name!r} has other values of {column!r} than an earlier result, so a case "
                    "would not mean the same to both. Give one of the two another name."
                )
    return data.with_covariates(columns) if columns else data


def _averaged(designs: list[Design], table: pd.DataFrame) -> list[str] | None:
    """The columns that any design averages over for these cases; None if none averages."""
    answers = [design.averaged(table) for design in designs]
    each = [columns for columns in answers if columns is not None]
    if not each:
        return None
    return list(dict.fromkeys(column for columns in each for column in columns))


def _joint_design(data: Lifetimes, designs: list[Design]) -> Design:
    """The designs' own if they have one formula, and otherwise one with all their columns."""
    if all(type(each) is Design and each.formula == designs[0].formula for each in designs):
        return Design(data, designs[0].formula)

    # Two rows are of one kind if every design takes them so.
    arrays = [array for each in designs for array in each.rows]
    table = np.hstack([np.zeros((len(data), 1)), *arrays])
    kinds = np.unique(table, axis=0, return_inverse=True)[1].ravel()

    columns = list(dict.fromkeys(column for each in designs for column in each.columns))
    factors = {name: levels for each in designs for name, levels in each.factors.items()}
    typical = {name: value for each in designs for name, value in each.typical().items()}
    return OpenDesign(data, kinds, columns, factors, typical, partial(_averaged, designs))


class Averaged(Comparison):
    """A comparison of posteriors with any designs, under the user's names for them."""

    def _prior_shares(self, keys: list[str]) -> np.ndarray:
        return np.full(len(keys), 1 / len(keys))

    def _source_of(self, key: str) -> Any:
        if not isinstance(self.design, OpenDesign):
            return super()._source_of(key)
        any_open = any(isinstance(each.design, OpenDesign) for each in self.members.values())
        return OneModel(_Translated(self.members[key].draws, any_open).itself)

    def label(self, key: str) -> str:
        """The user's name for a model."""
        return key

    def full_name(self, key: str) -> str:
        """The user's name for a model."""
        return key


def average(results: Mapping[str, Any]) -> Comparison:
    """Rank posteriors of the same data by LOO, and average them (Bayesian model averaging).

    Each model starts with the same share, and gets its pseudo-BMA+ weight as its `support`.
    The hazard does not drift. A case must give every covariate of a formula.

    Parameters
    ----------
    results : mapping
        Posteriors by name, from `pf.sample` or `pf.from_pymc`, with their rows in one order.

    Returns
    -------
    Comparison

    Raises
    ------
    DataError
        If the results are of different data.

    Examples
    --------
    >>> each = {key: pf.sample("ball_bearings", key) for key in ("exponential", "weibull")}
    >>> pf.average(each).recommended
    'weibull'
    """
    if not isinstance(results, Mapping) or not results:
        raise TypeError('results must name some posteriors, as in {"mine": result}.')
    named = {str(name): result for name, result in results.items()}
    for name, result in named.items():
        if parts_of(result).posterior is None or parts_of(result).ranked:
            raise TypeError(
                f"{name!r} is a {type(result).__name__}, and not one posterior. Those of a "
                "comparison are in its `posteriors`."
            )
    data = _common_data(named)
    design = _joint_design(data, [result.design for result in named.values()])
    specs = {name: result.spec for name, result in named.items()}
    seed = predictive_of(next(iter(named.values()))).seed
    return Averaged(Findings(data, design, specs, seed, {}, list(named), posteriors=named))
