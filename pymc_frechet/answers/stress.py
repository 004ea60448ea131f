"""What a formula says of a stress, and whether the data bear the formula out."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from pymc_frechet.answers.bounds import unfailed_like
from pymc_frechet.answers.facts import Fact, fact
from pymc_frechet.answers.question import central_limits
from pymc_frechet.model.formula.design import Design
from pymc_frechet.model.formula.parsing import TIME
from pymc_frechet.model.search.optima import search
from pymc_frechet.model.specification import Specification
from pymc_frechet.predictive.draws import Draws
from pymc_frechet.predictive.predictive import Predictive
from pymc_frechet.predictive.sources import MOST_DRAWS

_MOST_CELLS = 20
_FALSE_ALARMS, _FALSE_ALARMS_OF_SCALES = 0.025, 0.001
"""On skewed values the test of scales rejects too often."""
_FEWEST_VALUES = 5
_LAWS = {"arrhenius(": 1.0, "log(": -1.0}
"""How a term begins, and the sign that makes its coefficient an activation energy or a power."""


def stress_terms(design: Design) -> dict[str, float]:
    """The plain formula's Arrhenius and power terms, each with its sign."""
    names = [design.names[j] for j in design.columns_of(TIME)]
    if any(":" in name for name in names):
        return {}
    return {name: sign for name in names for law, sign in _LAWS.items() if name.startswith(law)}


def stress_answers(result: Predictive, case: pd.DataFrame, level: float) -> pd.DataFrame | None:
    """Each stress's energy or power, and the factor by which the harshest test speeds up the case.

    The factor's row has the name "acceleration". `attrs["harshest"]` holds that test's stresses.
    """
    design, terms = result.design, stress_terms(result.design)
    if not terms or result.data.maxima or unfailed_like(result, design.rows_at(case)):
        return None
    pooled = result.source.pieces(MOST_DRAWS)
    if not all(isinstance(piece, Draws) for piece in pooled):
        return None
    typical = [result.source.point] if result.source.point else pooled
    columns = [design.names.index(name) for name in terms]

    def coefficients(pieces: list[Draws]) -> np.ndarray:
        return np.concatenate([d.slopes[:, columns] for d in pieces]) / design.deviation[columns]

    middle, stresses = np.median(coefficients(typical), axis=0), design.rows.matrix[:, columns]
    harshest = int(np.argmin(np.where(result.data.count > 0, stresses @ middle, np.inf)))
    step = design.rows_at(case).matrix[0, columns] - stresses[harshest]

    def values(found: np.ndarray) -> np.ndarray:
        return np.column_stack([found * list(terms.values()), np.exp(found @ step)])

    limits = central_limits(values(coefficients(pooled)), level)
    limits[0] = values(middle[None])[0]
    index = pd.Index([*terms, "acceleration"], name="term")
    table = pd.DataFrame(limits.T, index, ["estimate", "lower", "upper"])
    used = [name for name in design.covariates if any(name in term for term in terms)]
    table.attrs["harshest"] = design.seen[used].iloc[harshest].to_dict()
    return table if step.any() else table.iloc[:-1]


def facts_on_formula(spec: Specification) -> Iterator[Fact]:
    """Whether a free life for each tested condition fits far better than the formula does.

    This is the likelihood-ratio test for lack of fit, shrunk as an F test is for few failures.
    """
    design, data = spec.design, spec.data
    if design.targets != [TIME] or design.groups or not design.names:
        return
    if len(np.unique(design.rows.matrix[:, 0])) > _MOST_CELLS:
        return
    conditions, cell = np.unique(design.rows.matrix, axis=0, return_inverse=True)
    freedom, spare = len(conditions) - 1 - len(design.names), data.failures - len(conditions) - 1
    if freedom < 1 or len(conditions) > min(_MOST_CELLS, spare) or not data.count.all():
        return
    by_cell = data.with_covariates(pd.DataFrame({"cell": cell.ravel()}))
    free = Specification(by_cell, spec.family, Design(by_cell, "C(cell)"), spec.fixed)
    bound, loose = (search([each], [each.likelihood()])[0] for each in (spec, free))
    if not len(bound.ends) or not len(loose.ends):
        return
    statistic = 2 * (bound.end_values[0] - loose.end_values[0]) * spare / data.failures
    if (p_value := float(chdtrc(freedom, max(statistic, 0)))) > _FALSE_ALARMS:
        return
    rows = np.unique(cell.ravel(), return_index=True)[1]
    by_formula, by_itself = (
        each.law(optimum.ends[0], each.design.rows.take(rows)).log_quantile_at_logit(0.0)
        for each, optimum in ((spec, bound), (free, loose))
    )
    has_failures = np.bincount(cell.ravel(), data.event) > 0
    gaps = np.nan_to_num(by_itself - by_formula) * has_failures
    worst = np.abs(gaps).argmax()
    yield fact(
        "formula_misses",
        where=design.seen[design.covariates].iloc[rows[worst]].to_dict(),
        gap=float(gaps[worst] if spec.family.real else np.exp(gaps[worst])),
        is_shift=spec.family.real,
        p_value=p_value,
    )


def facts_on_scales(spec: Specification) -> Iterator[Fact]:
    """Whether maxima that a formula only shifts scatter differently from group to group."""
    design, data = spec.design, spec.data
    if not spec.family.real or design.targets != [TIME] or (stations := design.stations) is None:
        return
    samples = [
        data.lower[rows].repeat(data.count[rows])
        for rows in (data.exact & (stations == station) for station in np.unique(stations))
    ]
    samples = [sample for sample in samples if len(sample) >= _FEWEST_VALUES and np.ptp(sample)]
    if len(samples) < 2:
        return
    from scipy.stats import fligner

    scatter = [np.abs(sample - np.median(sample)).mean() for sample in samples]
    if fligner(*samples).pvalue < _FALSE_ALARMS_OF_SCALES:
        yield fact("scales_differ", ratio=float(max(scatter) / min(scatter)), terms=design.plain)
