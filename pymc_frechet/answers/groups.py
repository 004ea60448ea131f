"""The groups of a fleet, each by itself."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.errors import unknown
from pymc_frechet.families.functions import quietly
from pymc_frechet.model.formula.design import At, Design
from pymc_frechet.model.observations import pointwise_loglik
from pymc_frechet.predictive.predictive import Predictive


def cases_by_level(design: Design, data: Lifetimes, column: str | None, at: At) -> pd.DataFrame:
    """A `table` with a case for each level of a column, or of a grouping factor such as "a:b"."""
    factors = {group.factor_name: group.factor for group in design.groups}
    choices = {name: (name,) for name in design.columns} | factors
    if column is None and not factors:
        raise ValueError("This model has no group terms, such as (1 | batch): name a column.")
    if (column := column or next(iter(factors))) not in choices:
        raise ValueError(unknown("column of the formula", column, choices))
    codes, levels = design.grouping(data, column)
    by_level = design.seen.groupby(codes)
    is_own = (by_level.nunique().max() == 1) | design.seen.columns.isin(choices[column])
    cases = by_level.first().loc[:, is_own]
    values = {name: value for name, value in design.typical().items() if name not in cases}
    if at is not None:
        given = design.case(at).iloc[0].items()
        values |= {name: v for name, v in given if name in at and name not in choices[column]}
    return design.table(cases.assign(**values)).set_axis(levels)


@quietly
def unpooled_lives(
    predictive: Predictive, cases: pd.DataFrame, p: float, level: float
) -> np.ndarray:
    """Each level's life from its own units alone, with the fleet's shape: estimate and limits.

    The level's laws are moved along the axis, and the limits are those of the profile likelihood.
    """
    central = predictive.source.pieces(predictive.source.size)[0].central()
    spec, side = central.spec, -1 if predictive.is_reflected else 1
    logit = side * np.log(p / (1 - p))
    lives = central.law(spec.design.rows_at(cases)).log_quantile_at_logit(logit)[0]
    codes = spec.design.grouping(spec.data, str(cases.index.name))[0]
    steps = np.sinh(np.linspace(-3, 3, 241))
    found = np.empty((len(cases), 3))
    for j, life in enumerate(lives):
        rows = np.flatnonzero(codes == j)
        law, units = central.law(spec.design.rows.take(rows)), spec.data.take(rows)
        moves = (
            steps
            * np.ptp(law.log_quantile_at_logit(np.array([-1, 1])[:, None, None]), axis=0).mean()
            / 2
        )
        loglik = pointwise_loglik(law.shifted(moves[:, None]), units)
        loglik = np.nan_to_num(loglik, nan=-1e100, neginf=-1e100) @ units.count
        inside = np.flatnonzero(loglik > loglik.max() - ndtri((1 + level) / 2) ** 2 / 2)
        ends = np.r_[-np.inf, moves[1:-1], np.inf]
        found[j] = life + ends[[loglik.argmax() if units.failures else -1, inside[0], inside[-1]]]
    return side * found if spec.family.real else np.exp(found)
