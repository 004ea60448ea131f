"""A fit, a posterior or a comparison, as the plots see it: curves, and data to lay under them."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import pandas as pd

from pymc_frechet.classical.fit_result import Fit
from pymc_frechet.data.curves import survival_curve
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.families.functions import quietly
from pymc_frechet.families.law import Law
from pymc_frechet.model.design import At, Rows
from pymc_frechet.report.style import time_label
from pymc_frechet.studies.comparison import Comparison

if TYPE_CHECKING:
    from pymc_frechet.bayes.posterior import Posterior

Result: TypeAlias = "Fit | Posterior | Comparison"
_MOST_CURVES = 3
_MOST_POINTS = 400
_DRAWS = 200


def leading(result: Result) -> "Fit | Posterior":
    """The result itself, or a comparison's recommended family."""
    if isinstance(result, Comparison):
        return (result.posteriors or result.fits)[result.recommended]
    return result


def _law(member: "Fit | Posterior", rows: Rows) -> Law:
    """The laws of some rows, [draw, row]. A new group is drawn as an average one."""
    if isinstance(member, Fit):
        return member._spec.law(member._optimum.point[None], rows)
    typical = rows._replace(group_values=np.where(rows.group_codes < 0, 0.0, rows.group_values))
    return member._draws.thinned(_DRAWS).law(typical)


class View:
    """One case of the covariates, with the data stretched to it."""

    def __init__(self, result: Result, at: At = None) -> None:
        self.result, design = result, result.design
        self.at = design.case(at)
        rows, first = design.rows_at(self.at), leading(result)
        members = {first.family.key: first}
        if isinstance(result, Comparison):
            every = result.posteriors or result.fits
            usable = result.table.index[result.table["status"] != "failed"]
            keys = [
                result.recommended,
                *(key for key in usable if key not in result._findings.twins),
            ]
            members = {
                result.label(key): every[key] for key in list(dict.fromkeys(keys))[:_MOST_CURVES]
            }
        self.laws = {label: _law(member, rows) for label, member in members.items()}
        self.label = next(iter(self.laws))
        self.data = data = result.data
        if design.formula:
            shift = _law(first, rows).shift.mean() - _law(first, design.rows).shift.mean(axis=0)
            lower, upper, entry = np.exp(shift) * [data.lower, data.upper, data.entry]
            self.data = Lifetimes.from_intervals(lower, upper, data.count, entry)
        self.time_label = time_label(data.unit)
        self.data_label = "data, adjusted" if design.formula else "data"

    @quietly
    def curve(
        self, function: Callable[[Law, np.ndarray], np.ndarray], x: np.ndarray, label: str = ""
    ) -> np.ndarray:
        """A family's estimate of a function: the first family's, by default."""
        values = np.sort(function(self.laws[label or self.label], x), axis=0)
        # The mean of the middle half: as robust as a median of the draws, but smooth.
        return values[len(values) // 4 : len(values) - len(values) // 4].mean(axis=0)

    @cached_property
    def span(self) -> tuple[float, float]:
        """The range of time to draw: a little beyond the data."""
        ends = np.concatenate([self.data.time, self.data.lower[self.data.lower > 0]])
        low, high = ends.min(), ends.max()
        margin = min((high / low) ** 0.08, 2.0) if high > low else 2.0
        return low / margin, high * margin

    def times(self, count: int = 200) -> np.ndarray:
        """Points across the span."""
        return np.geomspace(*self.span, count)

    @cached_property
    def steps(self) -> pd.DataFrame:
        """The data's own survival curve. Under late entry it starts where the fitted one is."""
        steps = survival_curve(self.data)
        start = self.curve(Law.sf, self.data.entry.min(keepdims=True))[0]
        steps["survival"] *= start
        steps["before"] = np.append(start, steps["survival"])[:-1]
        if len(steps) > _MOST_POINTS:  # Thin the middle, and keep the tails whole.
            middle = np.linspace(0, len(steps) - 1, _MOST_POINTS).astype(int)
            steps = steps.iloc[
                np.unique([*range(40), *middle, *range(len(steps) - 40, len(steps))])
            ]
        return steps

    @cached_property
    def positions(self) -> tuple[np.ndarray, np.ndarray]:
        """Times, and the share failed by each: the middle of a step at an exact time."""
        steps = self.steps
        times, failed = steps.index.to_numpy(), 1 - steps["survival"].to_numpy()
        exact = np.isclose(steps["since"], times, rtol=1e-12, atol=0) if "since" in steps else True
        failed = np.where(exact, (failed + 1 - steps["before"].to_numpy()) / 2, failed)
        inside = (failed > 1e-12) & (failed < 1 - 1e-12)
        return times[inside], failed[inside]
