"""A fit, a posterior or a comparison, as the plots see it: curves, and data to lay under them."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from pymc_frechet.answers.parts import parts_of, predictive_of
from pymc_frechet.data.curves import survival_curve
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.families.functions import quietly
from pymc_frechet.families.law import Law
from pymc_frechet.families.ops import NUMPY
from pymc_frechet.model.formula.design import At
from pymc_frechet.model.formula.parsing import TIME
from pymc_frechet.model.formula.terms import Rows
from pymc_frechet.predictive.predictive import Predictive
from pymc_frechet.predictive.standardised.mixture import Populations
from pymc_frechet.report.style import legend, prepared, time_label
from pymc_frechet.results.result import Result
from pymc_frechet.wording.answer import whose

Curve: TypeAlias = str | Callable[[Law, np.ndarray], np.ndarray]
"""A method of laws, by its name, or any function of a law and some points."""
AVERAGE = "average"
_MOST_CURVES = 3
_MOST_POINTS = 400
_DRAWS = 200
_DRAWS_OF_A_FLEET = 50
"""Each is a sum over hundreds of groups."""
_MOST_QUANTILES = 60


def posterior_of(result: Result) -> Any:
    """The result itself, or a comparison's recommended family, which must have been sampled."""
    if (posterior := parts_of(result).posterior) is None:
        raise ValueError("This plot needs a posterior, from pf.sample or pf.compare.")
    return posterior


def _curves_of(result: Result, rows: Rows) -> dict[str, list[Law]]:
    """The models that have the most support; and first, if there are several, their average."""
    parts = parts_of(result)
    draws = _DRAWS_OF_A_FLEET if parts.predictive.over_groups else _DRAWS
    curves = {}
    if len(parts.supported) != 1:
        curves[AVERAGE] = parts.predictive.laws(rows, 4 * draws, seed=1)
    for label, source in list(parts.supported.items())[:_MOST_CURVES]:
        curves[label] = parts.predictive.but(seed=1, source=source).typical(rows, draws)
    return curves


def span_of(data: Lifetimes) -> tuple[float, float]:
    """A little beyond the least and the greatest time."""
    ends = np.concatenate([data.time, data.lower])
    ends = ends[ends > data.origin]
    low = ends.min()
    high = ends.max()
    if low <= 0:
        return low - 0.08 * (high - low or 1), high + 0.08 * (high - low or 1)
    margin = min((high / low) ** 0.08, 2.0) if high > low else 2.0
    return low / margin, high * margin


@quietly
def adjusted(model: Predictive, at: pd.DataFrame, among: Any = True) -> Lifetimes:
    """The data of the case's groups, as if every unit had its covariates.

    No fitted group effect is taken out. Those have been shrunk toward their own groups' units,
    which would then scatter less than the model says, and seem to miss it.
    """
    design = model.design
    living = model.but(arrival=None, over_groups=False)
    chosen = np.flatnonzero(design.in_groups_of(at) & among)
    chosen = chosen if len(chosen) else np.arange(len(model.data))
    data = model.data.take(chosen)
    if not design.has_covariates(at):
        return data
    own, wanted = (living.typical(each, 25)[0] for each in design.without_new_groups(chosen, at))
    ends = np.array([data.lower, data.upper, data.entry, data.cutoff])
    if model.design.targets == [TIME] and hasattr(own, "shift") and hasattr(wanted, "shift"):
        shift = wanted.shift.mean() - own.shift.mean(axis=0)
        moved = ends + shift if own.real else ends * np.exp(shift)
    else:
        logits = np.clip(own.logcdf(ends[:, None]) - own.logsf(ends[:, None]), -700, 700)
        moved = np.median(own.family.value_at(NUMPY, wanted.log_quantile_at_logit(logits)), axis=1)
        moved[0] = np.where(moved[0] < np.inf, moved[0], data.time.max())
    moved = np.where((ends == data.origin) | (ends == np.inf), ends, moved)
    lower, upper, entry, cutoff = moved
    upper = np.maximum(upper, lower)
    return data.but(lower=lower, upper=upper, entry=np.minimum(entry, lower), cutoff=cutoff)


class View:
    """One case of the covariates, with the data stretched to it; or a population's curves."""

    def __init__(self, result: Result, at: At = None, among: Any = True) -> None:
        parts = parts_of(result)
        design = result.design
        self.at = parts.predictive.cases.case(at)
        self.kind = result.data.kind_at(self.at)
        rows = parts.predictive.cases.rows_at(self.at)
        is_average = isinstance(rows, Populations)
        # Where the case leaves out a group, the data are those of all the groups.
        self.result = result if is_average or (rows.group_codes >= 0).all() else result.population()
        self.laws = _curves_of(self.result, rows)
        self.label = next(iter(self.laws))
        self.data = parts.predictive.data
        self.maxima = result.data.maxima
        self.time_label = time_label(result.data.unit, self.maxima)

        self.data_label = "all the data, not adjusted"
        if not is_average:
            model = predictive_of(parts.leading or result)
            if design.varies:
                self.data = adjusted(model, self.at, among)
            self.data_label = "data, adjusted" if model.design.has_covariates(self.at) else "data"
            if predictive_of(self.result).over_groups:
                self.data_label += ", all groups"

    def prepared(self, ax: Any, title: str, xlabel: str, ylabel: str) -> Any:
        """Labelled axes, which say whose curves these are."""
        return prepared(ax, title, xlabel, ylabel, whose(self.result, self.at))

    def finished(self, ax: Any) -> Any:
        """With its legend, if anything has a label."""
        return legend(ax) if ax.get_legend_handles_labels()[0] else ax

    @quietly
    def curve(self, function: Curve, x: np.ndarray, label: str = "") -> np.ndarray:
        """The estimate of a function: by default the first curve's."""
        if function == "ppf" and len(x) > _MOST_QUANTILES:  # Each may have to be solved for.
            some = x[np.linspace(0, len(x) - 1, _MOST_QUANTILES).astype(int)]
            some = np.union1d(
                some[::2], expit(np.linspace(logit(x[0]), logit(x[-1]), len(some) // 2))
            )
            return np.interp(logit(x), logit(some), self.curve(function, some, label))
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
        steps = survival_curve(self.data.with_dead(None))
        steps = steps.loc[steps.index > self.data.origin]
        start = self.curve("sf", self.data.entry.min(keepdims=True))[0]
        end = self.curve("sf", self.data.cutoff.max(keepdims=True))[0]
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
        times = steps.index.to_numpy()
        failed = 1 - steps["survival"].to_numpy()
        exact = np.isclose(steps["since"], times, rtol=1e-12, atol=0) if "since" in steps else True
        failed = np.where(exact, (failed + 1 - steps["before"].to_numpy()) / 2, failed)
        inside = (failed > 1e-12) & (failed < 1 - 1e-12)
        return times[inside], failed[inside]
