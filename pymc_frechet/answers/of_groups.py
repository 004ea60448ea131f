"""What a model with groups assumes of them, where the formula or the data make that doubtful."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pymc_frechet.answers.facts import Fact, fact
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.families.functions import quietly
from pymc_frechet.model.formula.design import Design
from pymc_frechet.predictive.predictive import Predictive

_MANY_UNSEEN = 0.1
"""The share of the units that never came to be observed."""
_FAILURES_TO_STAND_ALONE = 10
"""With these, a group's own data settle its effect, whichever groups were selected."""
_MOST_ROWS = 2000


def _slopes_about_zero(design: Design) -> Iterator[Fact]:
    """A slope by group scatters about the fixed term's, and about zero if there is none."""
    fixed = list(zip(design.origins, design.labels, strict=True))
    found = {}
    for group in design.groups:
        if group.slope:
            columns, j = group.slope
            origin = columns.origins[j]
            read = {name for own, (_, on) in fixed if on == group.target for name in own.reads}
            if not origin.reads <= read:
                found[origin.term] = group.factor_name
    for term, factor in found.items():
        yield fact("slope_about_zero", term=term, factor=factor)


@quietly
def _selected_groups(predictive: Predictive) -> Iterator[Fact]:
    """Late entry hides more of a frail group, and a cutoff more of a sturdy one.

    Each unit's likelihood allows for its own selection, but the groups' effects keep one prior.
    """
    data = predictive.data
    design = predictive.design
    entry = data.table.first_entry
    is_selected = (entry > data.origin) | data.truncated
    if data.recurrent or data.maxima or not design.factors or not is_selected.any():
        return
    failures = {name: data.failures / len(levels) for name, levels in design.factors.items()}
    factor = min(failures, key=failures.__getitem__)
    if failures[factor] >= _FAILURES_TO_STAND_ALONE:
        return

    rows = np.flatnonzero(data.units > 0)
    rows = rows[:: 1 + len(rows) // _MOST_ROWS]
    laws = predictive.but(over_groups=False, arrival=None).typical(design.rows.take(rows))
    beyond = [np.where(data.truncated[rows], law.sf(data.cutoff[rows]), 0.0) for law in laws]
    seen = np.concatenate([law.sf(entry[rows]) for law in laws]) - np.concatenate(beyond)
    unseen = 1 - np.average(seen.mean(axis=0), weights=data.units[rows])
    if unseen > _MANY_UNSEEN:
        yield fact("selected_groups", factor=factor, share=float(unseen))


def facts_on_groups(predictive: Predictive) -> Iterator[Fact]:
    """That a slope by group has no mean, or that the groups were selected by their lives."""
    yield from _slopes_about_zero(predictive.design)
    yield from _selected_groups(predictive)


def beyond_the_group(
    data: Lifetimes, design: Design, case: pd.DataFrame, lives: pd.Series, times: np.ndarray
) -> Iterator[Fact]:
    """That answers for a known group lie at ages which only other groups have reached."""
    if not design.groups:
        return
    ages = data.time * (data.count > 0)
    last = float(design.greatest_in_group(ages, design.rows_at(case))[0])
    shares = [float(p) for p, life in lives.items() if last < life <= ages.max()]
    later = [float(time) for time in times if last < time <= ages.max()]
    if shares or later:
        figures = {"factor": design.groups[0].factor_name, "last": last, "unit": data.unit}
        yield fact("beyond_the_group", shares=shares, times=later, **figures)
