"""A fit, a posterior or a comparison, as the plots see it: curves, and data to lay under them."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import pandas as pd

from pymc_frechet.answers.estimate import Estimate
from pymc_frechet.classical.fit_result import Fit
from pymc_frechet.comparison.comparison import Comparison
from pymc_frechet.data.curves import survival_curve
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.families.functions import quietly
from pymc_frechet.families.law import Law
from pymc_frechet.families.ops import NUMPY
from pymc_frechet.model.formula.design import At, Rows
from pymc_frechet.model.formula.parsing import TIME
from pymc_frechet.report.style import time_label

if TYPE_CHECKING:
    from pymc_frechet.bayes.posterior import Posterior

Result: TypeAlias = "Fit | Posterior | Comparison"
AVERAGE = "average"
_MOST_CURVES = 3
_MOST_POINTS = 400
_DRAWS = 200


def leading(result: Result) -> "Fit | Posterior":
    """The result itself, or a comparison's recommended family."""
    if isinstance(result, Comparison):
        return (result.posteriors or result.fits)[result.recommended]
    return result


def _law(member: Estimate, rows: Rows, draws: int = _DRAWS) -> Law:
    """The laws of some rows, [draw, row]. A new group is drawn as an average one."""
    if isinstance(member, Fit):
        return member.spec.law(member.optimum.point[None], rows)
    typical = rows._replace(group_values=np.where(rows.group_codes < 0, 0.0, rows.group_values))
    return member.draws.thinned(draws).law(typical)


def _curves_of(result: Result, rows: Rows) -> dict[str, list[Law]]:
    """For a comparison: the average, and the families that have the most support."""
    if not isinstance(result, Comparison):
        return {result.family.key: [_law(result, rows)]}
    shares = result.table["support"].sort_values(ascending=False, kind="stable")
    keys = list(shares.index[shares > 0])
    curves = {result.label(key): [_law(result.members[key], rows)] for key in keys[:_MOST_CURVES]}
    if len(keys) == 1:
        return curves
    typical = rows._replace(group_values=np.where(rows.group_codes < 0, 0.0, rows.group_values))
    counts = {key: round(4 * _DRAWS * shares[key]) for key in keys}
    pooled = [result.members[key].draws.thinned(n).law(typical) for key, n in counts.items() if n]
    return {AVERAGE: pooled} | curves


def span_of(data: Lifetimes) -> tuple[float, float]:
    """A little beyond the least and the greatest time."""
    ends = np.concatenate([data.time, data.lower])
    ends = ends[ends > data.origin]
    low, high = ends.min(), ends.max()
    if low <= 0:
        return low - 0.08 * (high - low or 1), high + 0.08 * (high - low or 1)
    margin = min((high / low) ** 0.08, 2.0) if high > low else 2.0
    return low / margin, high * margin


@quietly
def _adjusted(data: Lifetimes, member: Estimate, case: Rows) -> Lifetimes:
    """The data, as if every unit had the covariates of the case."""
    own, wanted = (_law(member, rows, 25) for rows in (member.design.rows, case))
    ends = np.array([data.lower, data.upper, data.entry, data.cutoff])
    if member.design.targets == [TIME]:
        shift = wanted.shift.mean() - own.shift.mean(axis=0)
        moved = ends + shift if own.real else ends * np.exp(shift)
    else:
        logits = np.clip(own.logcdf(ends[:, None]) - own.logsf(ends[:, None]), -700, 700)
        moved = np.median(own.family.value_at(NUMPY, wanted.log_quantile_at_logit(logits)), axis=1)
        moved[0] = np.where(moved[0] < np.inf, moved[0], data.time.max())
    moved = np.where((ends == data.origin) | (ends == np.inf), ends, moved)
    adjusted = data.observed_as(moved[0], np.maximum(moved[1], moved[0]))
    adjusted.entry, adjusted.cutoff = np.minimum(moved[2], moved[0]), moved[3]
    return adjusted


class View:
    """One case of the covariates, with the data stretched to it."""

    def __init__(self, result: Result, at: At = None) -> None:
        self.result, design = result, result.design
        self.at = design.case(at)
        rows, first = design.rows_at(self.at), leading(result)
        self.laws = _curves_of(result, rows)
        self.label = next(iter(self.laws))
        self.data = _adjusted(first.data, first, rows) if design.formula else result.data
        self.maxima = result.data.maxima
        self.time_label = time_label(result.data.unit, self.maxima)
        self.data_label = "data, adjusted" if design.formula else "data"

    @quietly
    def curve(
        self, function: Callable[[Law, np.ndarray], np.ndarray], x: np.ndarray, label: str = ""
    ) -> np.ndarray:
        """The estimate of a function: by default the first curve's."""
        pieces = [function(law, x) for law in self.laws[label or self.label]]
        values = np.sort(np.concatenate(pieces), axis=0)
        # The mean of the middle half: as robust as a median of the draws, but smooth.
        return values[len(values) // 4 : len(values) - len(values) // 4].mean(axis=0)

    @cached_property
    def span(self) -> tuple[float, float]:
        """The range of time to draw: a little beyond the data."""
        return span_of(self.data)

    def times(self, count: int = 200) -> np.ndarray:
        """Points across the span."""
        return (np.geomspace if self.span[0] > 0 else np.linspace)(*self.span, count)

    @cached_property
    def steps(self) -> pd.DataFrame:
        """The data's own survival curve. Under truncation, the fitted one gives its ends."""
        steps = survival_curve(self.data)
        start = self.curve(Law.sf, self.data.entry.min(keepdims=True))[0]
        end = self.curve(Law.sf, self.data.cutoff.max(keepdims=True))[0]
        end = end if self.data.truncated.all() else 0.0
        steps["survival"] = end + (start - end) * steps["survival"]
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
