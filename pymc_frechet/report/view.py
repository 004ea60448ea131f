"""A fit, a posterior or a comparison, as the plots see it: curves, and data to lay under them."""

import copy
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

from pymc_frechet.classical.fit_result import Fit
from pymc_frechet.comparison.comparison import Comparison
from pymc_frechet.comparison.inspected import JointEstimate
from pymc_frechet.data.curves import survival_curve
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.families.functions import quietly
from pymc_frechet.families.law import Law
from pymc_frechet.families.ops import NUMPY
from pymc_frechet.model.formula.design import At, Rows
from pymc_frechet.model.formula.parsing import TIME
from pymc_frechet.predictive.derived import WithDead
from pymc_frechet.report.style import legend, negate_axis, time_label
from pymc_frechet.results.estimate import Estimate

if TYPE_CHECKING:
    from pymc_frechet.bayes.posterior import Posterior

Result: TypeAlias = "Fit | Posterior | Comparison"
Curve: TypeAlias = str | Callable[[Law, np.ndarray], np.ndarray]
"""A method of laws, by its name, or any function of a law and some points."""
AVERAGE = "average"
_MOST_CURVES = 3
_MOST_POINTS = 400
_DRAWS = 200


def leading(result: Result) -> "Fit | Posterior":
    """The result itself, or a comparison's recommended family."""
    if isinstance(result, Comparison):
        return (result.posteriors or result.fits)[result.recommended]
    return result


def posterior_of(result: Any) -> "Posterior":
    """The same, which must have been sampled."""
    member = leading(result)
    if isinstance(member, Fit | JointEstimate):
        raise ValueError("This plot needs a posterior, from pf.sample or pf.compare.")
    return member


def _curves_of(result: Result, rows: Rows) -> dict[str, list[Law]]:
    """For a comparison: the average, and the families that have the most support."""

    def laws_of(member: Estimate) -> list[Law]:
        if isinstance(member, Fit | JointEstimate):
            law = member.typical_laws(rows)[0]
            return [WithDead(law, member.data.dead_share) if member.data.dead.any() else law]
        return (member.population() if result.of_fleet else member).drawn_laws(rows, 1, _DRAWS)

    if not isinstance(result, Comparison):
        return {result.family.key: laws_of(result)}
    shares = result.table["support"].sort_values(ascending=False, kind="stable")
    keys = list(shares.index[shares > 0])
    curves = {result.label(key): laws_of(result.members[key]) for key in keys[:_MOST_CURVES]}
    return curves if len(keys) == 1 else {AVERAGE: result.drawn_laws(rows, 1, 4 * _DRAWS)} | curves


def as_held(result: Any) -> Any:
    """A result for minima as the one for the negated values that it is; any other as it stands."""
    if not result.data.minima:
        return result
    held, data = copy.copy(result), copy.copy(result.data)
    held.data, data.minima = data, False
    return held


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
def _adjusted(data: Lifetimes, member: Estimate, case: Rows, among: Any) -> Lifetimes:
    """The data of the case's groups, as if every unit had its covariates.

    No fitted group effect is taken out. Those have been shrunk toward their own groups' units,
    which would then scatter less than the model says, and seem to miss it.
    """
    rows, known = member.design.rows, case.group_codes[0] >= 0
    chosen = np.flatnonzero((rows.group_codes == case.group_codes)[:, known].all(axis=1) & among)
    chosen = chosen if len(chosen) else np.arange(len(data))
    data, rows, (draws,) = data.take(chosen), rows.take(chosen), member.typical_draws(25)
    own, wanted = (
        draws.law(each._replace(group_values=np.where(known, each.group_values, 0.0)))
        for each in (rows, case)
    )
    if not member.design.names:
        return data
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

    def __init__(self, result: Result, at: At = None, among: Any = True) -> None:
        design, self.minima = result.design, result.data.minima
        self.at = design.case(at)
        rows, first = design.rows_at(self.at), leading(result)
        if (rows.group_codes < 0).any():  # The data are then those of all the groups.
            result = result.population()
        self.result = as_held(result)
        self.laws = _curves_of(result, rows)
        self.label = next(iter(self.laws))
        self.data = _adjusted(first.data, first, rows, among) if design.formula else result.data
        self.maxima = result.data.maxima
        self.time_label = time_label(result.data.unit, self.maxima)
        self.data_label = "data, adjusted" if design.names else "data"
        if result.of_fleet:
            self.data_label += ", all groups"

    def finished(self, ax: Any, axes: str = "x") -> Any:
        """With its legend. For minima, the axes of values show them with their own sign."""
        for which in axes if self.minima else "":
            negate_axis(ax, which)
        return legend(ax) if ax.get_legend_handles_labels()[0] else ax

    @quietly
    def curve(self, function: Curve, x: np.ndarray, label: str = "") -> np.ndarray:
        """The estimate of a function: by default the first curve's."""
        pieces = [
            getattr(law, function)(x) if isinstance(function, str) else function(law, x)
            for law in self.laws[label or self.label]
        ]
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
        steps = survival_curve(self.data).loc[lambda curve: curve.index > self.data.origin]
        start = self.curve("sf", self.data.entry.min(keepdims=True))[0]
        end = self.curve("sf", self.data.cutoff.max(keepdims=True))[0]
        end = end if self.data.truncated.all() else 0.0
        steps["survival"] = end + (start - end) * steps["survival"] / (1 - self.data.dead_share)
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
