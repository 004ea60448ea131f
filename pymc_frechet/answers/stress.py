"""What a formula says of a stress, and whether the data bear the formula out."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype
from scipy.special import logit

from pymc_frechet.answers.facts import Fact, fact
from pymc_frechet.answers.intervals.bounds import unfailed_like
from pymc_frechet.answers.offsets import is_one_sample
from pymc_frechet.answers.question import central_limits
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.errors import DataError
from pymc_frechet.families.functions import quietly
from pymc_frechet.model.formula.design import Design
from pymc_frechet.model.formula.parsing import TIME, with_term
from pymc_frechet.model.observations import pointwise_loglik
from pymc_frechet.model.search.optima import Optimum, search
from pymc_frechet.model.specification import Specification
from pymc_frechet.numerics.likelihood_ratio import small_sample_p_value
from pymc_frechet.predictive.draws import Draws
from pymc_frechet.predictive.predictive import Predictive
from pymc_frechet.predictive.sources import MOST_DRAWS

_MOST_CELLS = 20
_FALSE_ALARMS, _FALSE_ALARMS_OF_SCALES = 0.025, 0.001
"""On skewed values the test of scales rejects too often."""
_FALSE_ALARMS_OF_CURVATURE = 0.005
_NOTABLE_BEND = 0.2
"""In spreads of the lives about the formula."""
_MOST_COLLINEAR = 60.0
_FEWEST_VALUES = 5
_MOST_CURVES_FITTED = 3
_LAWS = {"arrhenius(": 1.0, "log(": -1.0}
"""How a term begins, and the sign that makes its coefficient an activation energy or a power."""
_OF_A_STRESS = re.compile(r"\b(arrhenius|log|log2|log10)\(")
_MOST_TESTS = 500
"""Of more conditions than this, a sample and each stress's ends are searched for the harshest."""


def _stress_columns(design: Design) -> list[str]:
    """The covariates that the plain formula has within a logarithm or `arrhenius`."""
    origins = [design.origins[j] for j in (*design.columns_of(TIME), *design.offsets_of(TIME))]
    read = {name for origin in origins if _OF_A_STRESS.search(origin.term) for name in origin.reads}
    seen = design.seen
    return [name for name in design.covariates if name in read and is_numeric_dtype(seen[name])]


def stress_terms(design: Design) -> dict[str, float]:
    """The terms whose coefficient is an activation energy or a power, each with its sign.

    A stress that is in another term too, such as a square or an interaction, has no single one.
    """
    elsewhere = {name for g in design.groups if g.slope for name in g.slope[0].origins[0].reads}
    terms = {}
    for j in design.columns_of(TIME):
        origin = design.origins[j]
        others = [other.reads for i, other in enumerate(design.origins) if i != j]
        if origin.is_interaction or origin.reads & elsewhere.union(*others):
            continue
        for law, sign in _LAWS.items():
            if origin.term.startswith(law):
                terms[design.names[j]] = sign
    return terms


def facts_on_steps(data: Lifetimes, design: Design) -> Iterator[Fact]:
    """Whether a stress changes within a unit's life, where the model is not the usual one."""
    if data.table.ids is None or not design.formula:
        return
    assumed = {name for j in design.offsets_of(TIME) for name in design.origins[j].reads}
    stresses = [c for c in design.covariates if c in assumed or c in _stress_columns(design)]
    by_unit = design.seen.groupby(data.table.ids)
    if stepped := [name for name in stresses if (by_unit[name].nunique() > 1).any()]:
        yield fact("stepped_stress", columns=stepped)


def _log_medians(result: Predictive, cases: pd.DataFrame, is_typical: bool = False) -> np.ndarray:
    """The model's log median life of the units that can fail: [draw, case]."""
    model = result.but(drifts=False, arrival=None, over_groups=False)
    rows = model.design.rows_at(cases)
    laws = model.typical(rows) if is_typical else model.laws(rows)
    return np.concatenate([law.log_quantile_at_logit(logit(law.cdf(np.inf) / 2)) for law in laws])


def _harshest_test(result: Predictive, case: pd.DataFrame, stresses: list[str]) -> pd.DataFrame:
    """The case, at the tested stresses that give it the shortest life."""
    tested = result.design.seen.loc[result.data.count > 0, stresses].drop_duplicates()
    if len(tested) > _MOST_TESTS:
        ends = np.union1d(tested.idxmin(), tested.idxmax())
        some = tested.index[:: len(tested) // _MOST_TESTS]
        tested = tested.loc[np.union1d(ends, some)]
    cases = case.iloc[[0] * len(tested)].reset_index(drop=True)
    cases[stresses] = tested.to_numpy()
    lives = np.median(_log_medians(result, cases, is_typical=True), axis=0)
    return cases.iloc[[int(np.argmin(lives))]]


def _coefficients(pieces: list[Draws], terms: dict[str, float]) -> np.ndarray:
    """Each term's energy or power: [draw, term]."""
    found = []
    for draws in pieces:
        design = draws.spec.design
        columns = [design.names.index(name) for name in terms]
        found.append(draws.slopes[:, columns] / design.deviation[columns])
    return np.concatenate(found) * list(terms.values())


def _table(rows: dict[str, np.ndarray], harshest: pd.DataFrame) -> pd.DataFrame:
    table = pd.DataFrame.from_dict(rows, "index", columns=["estimate", "lower", "upper"])
    table = table.rename_axis("term")
    table.attrs["harshest"] = harshest.iloc[0].to_dict()
    return table


def _assumed_factor(
    design: Design, case: pd.DataFrame, stresses: list[str], is_tested: np.ndarray
) -> pd.DataFrame | None:
    """The factor of a formula that has only offsets, which takes no failure to know."""
    offsets = np.where(is_tested, design.rows.matrix.sum(axis=1), np.inf)
    step = design.rows_at(case).matrix.sum() - offsets.min()
    harshest = design.seen[stresses].iloc[[int(offsets.argmin())]]
    return _table({"acceleration": np.full(3, np.exp(step))}, harshest) if step else None


def stress_answers(result: Predictive, case: pd.DataFrame, level: float) -> pd.DataFrame | None:
    """Each stress's energy or power, and the factor by which the harshest test speeds up the case.

    The factor is the model's ratio of median lives, whatever its terms. Its row has the name
    "acceleration", and `attrs["harshest"]` holds that test's stresses.
    """
    design = result.design
    stresses = _stress_columns(design)
    if not stresses or result.data.maxima:
        return None
    if is_one_sample(design):
        return _assumed_factor(design, case, stresses, result.data.count > 0)
    if unfailed_like(result, design.rows_at(case)):
        return None
    pooled = result.source.pieces(MOST_DRAWS)
    if not all(isinstance(piece, Draws) for piece in pooled):
        return None
    point = result.source.point

    rows = {}
    if terms := stress_terms(max(pooled, key=len).spec.design):
        limits = central_limits(_coefficients(pooled, terms), level)
        if point:
            limits[0] = _coefficients([point], terms)[0]
        rows = dict(zip(terms, limits.T, strict=True))

    harshest = _harshest_test(result, case, stresses)
    both = pd.concat([harshest, case], ignore_index=True)
    if np.ptp(design.rows_at(both).matrix, axis=0).any():
        limits = central_limits(np.diff(_log_medians(result, both)), level)
        if point:
            limits[0] = np.diff(_log_medians(result, both, is_typical=True))
        rows["acceleration"] = np.exp(limits[:, 0])
    return _table(rows, harshest[stresses]) if rows else None


def _next_powers(design: Design) -> Iterator[tuple[int, int]]:
    """For each continuous covariate, its first column and the next power of that."""
    origins = design.origins
    by_covariate: dict[frozenset[str], list[int]] = {}
    for j in design.columns_of(TIME):
        if not origins[j].is_interaction:
            by_covariate.setdefault(origins[j].reads, []).append(j)

    matrix = design.rows.matrix[:, design.sources]
    for first, *others in by_covariate.values():
        is_a_basis = any(origins[j].term == origins[first].term for j in others)
        power = len(others) + 2
        if not is_a_basis and len(np.unique(matrix[:, first])) > power:
            yield first, power


def _power_of(design: Design, column: int, power: int) -> str:
    """The term for a column's power: about its mean, if it would else be all but collinear."""
    term = design.origins[column].term
    mean = design.mean[column]
    deviation = design.deviation[column]
    if (abs(mean) / deviation) ** (power - 1) > _MOST_COLLINEAR:
        decimals = max(0, 1 - int(np.floor(np.log10(deviation))))
        term = f"({term} {'-' if mean > 0 else '+'} {abs(mean):.{decimals}f})"
    return f"I({term}**{power})"


@quietly
def _most_promising(
    spec: Specification, optimum: Optimum, candidates: list[tuple[int, int]]
) -> list[tuple[int, int]]:
    """The few powers with the highest score statistics. Those take no fit, and each fit is dear."""
    if len(candidates) <= _MOST_CURVES_FITTED:
        return candidates
    law = spec.law(optimum.point, spec.design.rows)
    step = 1e-4 * float(spec.frame.unit)
    longer = pointwise_loglik(law.shifted(step), spec.data)
    shorter = pointwise_loglik(law.shifted(-step), spec.data)
    slopes = np.nan_to_num((longer - shorter) / (2 * step), posinf=0, neginf=0)

    # Each power, less what the formula's own columns hold of it, under the rows' information.
    standard = spec.standardised(spec.design.rows.matrix)
    columns = np.column_stack([np.ones(len(standard)), standard])
    powers = np.column_stack([standard[:, column] ** power for column, power in candidates])
    weights = (np.sqrt(spec.data.count) * np.abs(slopes))[:, None]
    powers -= columns @ np.linalg.lstsq(weights * columns, weights * powers, rcond=None)[0]
    statistics = ((spec.data.count * slopes) @ powers) ** 2 / ((weights * powers) ** 2).sum(axis=0)
    return [candidates[j] for j in np.argsort(-statistics)[:_MOST_CURVES_FITTED]]


def _worst_gap(spec: Specification, gaps: np.ndarray, rows: np.ndarray) -> dict[str, Any]:
    """Where two models' medians differ most, and by how much, from their gaps at some rows."""
    worst = np.abs(gaps).argmax()
    design = spec.design
    return {
        "where": design.seen[design.covariates].iloc[rows[worst]].to_dict(),
        "gap": float(gaps[worst] if spec.family.real else np.exp(gaps[worst])),
        "is_shift": spec.family.real,
    }


def _with_a_power(
    spec: Specification, straight: Optimum, formulas: list[str]
) -> tuple[Specification, Optimum]:
    """The model with a further term, fitted from where that term is zero."""
    bent = Specification(spec.data, spec.family, Design(spec.data, formulas), spec.fixed)
    known = dict(zip(spec.design.names, spec.coefficients(straight.point), strict=True))
    coefficients = np.array([known.get(name, 0.0) for name in bent.design.names])
    start = bent.point_of(spec.log_params(straight.point), coefficients)
    (curved,) = search([bent], [bent.likelihood()], start[None])
    return bent, curved


def facts_on_curvature(spec: Specification, optimum: Optimum | None = None) -> list[Fact]:
    """Whether a continuous term needs its square, or if it has that, its cube.

    This is the likelihood-ratio test, shrunk as an F test is for few failures. A bend that moves no
    life by much is left unsaid, however sure it is.
    """
    design = spec.design
    data = spec.data
    spare_failures = data.failures - spec.k - 1
    candidates = list(_next_powers(design))
    if design.groups or spare_failures < 1 or not candidates:
        return []
    straight = optimum or search([spec], [spec.likelihood()])[0]
    if not straight.interior:
        return []

    found = []
    for column, power in _most_promising(spec, straight, candidates):
        formulas = with_term(design.formula, _power_of(design, column, power))
        try:
            bent, curved = _with_a_power(spec, straight, formulas)
        except DataError:  # Other terms hold that power already.
            continue

        statistic = 2 * (straight.value - curved.value)
        p_value = small_sample_p_value(statistic, 1, data.failures, spare_failures)
        if not curved.interior or p_value > _FALSE_ALARMS_OF_CURVATURE / len(candidates):
            continue

        # How far the bend moves the median of each unit that failed.
        before = spec.law(straight.point, design.rows).log_quantile_at_logit(0.0)
        after = bent.law(curved.point, bent.design.rows).log_quantile_at_logit(0.0)
        gaps = np.nan_to_num(after - before) * (data.event & (data.count > 0))
        if np.abs(gaps).max() < _NOTABLE_BEND * float(spec.frame.unit):
            continue

        figures = {"term": design.origins[column].term, "formula": formulas[0]}
        gain_in_aic = float(statistic - 2)
        worst = _worst_gap(spec, gaps, np.arange(len(gaps)))
        found.append(fact("curved", **figures, gain=gain_in_aic, **worst, p_value=p_value))
    return sorted(found, key=lambda each: -each.figures["gain"])[:1]


def facts_on_formula(spec: Specification) -> list[Fact]:
    """Whether the data bend away from the formula, or else miss it in any other way."""
    return facts_on_curvature(spec) or list(_facts_on_lack_of_fit(spec))


def _facts_on_lack_of_fit(spec: Specification) -> Iterator[Fact]:
    """Whether a free life for each tested condition fits far better than the formula does.

    This is the likelihood-ratio test for lack of fit, shrunk as an F test is for few failures.
    """
    design = spec.design
    data = spec.data
    if design.targets != [TIME] or design.groups or not design.labels:
        return
    present = np.flatnonzero(data.count)
    matrix = design.rows.matrix[present]
    if len(np.unique(matrix[:, 0])) > _MOST_CELLS:
        return
    conditions, firsts, which = np.unique(matrix, axis=0, return_index=True, return_inverse=True)
    rows = present[firsts]
    cell = np.zeros(len(data), int)  # A row with no units adds nothing to the first cell.
    cell[present] = which.ravel()
    degrees_of_freedom = len(conditions) - 1 - len(design.names)
    spare_failures = data.failures - len(conditions) - 1
    has_too_many_cells = len(conditions) > min(_MOST_CELLS, spare_failures)
    if degrees_of_freedom < 1 or has_too_many_cells:
        return

    by_cell = data.with_covariates(pd.DataFrame({"cell": cell}))
    free = Specification(by_cell, spec.family, Design(by_cell, "C(cell)"), spec.fixed)
    (of_formula,) = search([spec], [spec.likelihood()])
    (of_cells,) = search([free], [free.likelihood()])
    if not len(of_formula.ends) or not len(of_cells.ends):
        return

    statistic = 2 * (of_formula.end_values[0] - of_cells.end_values[0])
    p_value = small_sample_p_value(statistic, degrees_of_freedom, data.failures, spare_failures)
    if p_value > _FALSE_ALARMS:
        return

    by_formula = spec.law(of_formula.ends[0], design.rows.take(rows)).log_quantile_at_logit(0.0)
    by_itself = free.law(of_cells.ends[0], free.design.rows.take(rows)).log_quantile_at_logit(0.0)
    has_failures = np.bincount(cell, data.event * data.count) > 0
    gaps = np.nan_to_num(by_itself - by_formula) * has_failures
    yield fact("formula_misses", **_worst_gap(spec, gaps, rows), p_value=p_value)


def facts_on_scales(spec: Specification) -> Iterator[Fact]:
    """Whether maxima that a formula only shifts scatter differently from group to group."""
    design = spec.design
    data = spec.data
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
