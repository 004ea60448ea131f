"""A model's log posterior as a sum over rows, in the coordinates of its specification.

A point goes on with each group term's effects, per unit of its standardised column, and then with
the log of each term's standard deviation, and the logit of each share of a correlation matrix.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit

from pymc_frechet.families.functions import quietly
from pymc_frechet.families.logs import tails_of_logit
from pymc_frechet.families.ops import NUMPY, Array, Ops
from pymc_frechet.kernels.graph import Graph
from pymc_frechet.kernels.rows import Block, Linear, Problem
from pymc_frechet.model.condense import roughly_by_law, without_ties
from pymc_frechet.model.coordinates import TracedLaw
from pymc_frechet.model.correlation import cholesky, concentration, pairs, whitened
from pymc_frechet.model.densities import LOG_DENSITIES
from pymc_frechet.model.predictors import absorbed
from pymc_frechet.model.priors import OWN, STAND_IN, Priors, Variable, family_values, prior_frame


@dataclass(frozen=True)
class _FamilyPrior:
    """The term of the family's variables. Its row holds their priors' numbers in turn."""

    forms: tuple[tuple[str, str, int], ...]
    """Each variable's reading, its kind, and how many numbers it takes."""
    location_logit: float
    __name__ = "family_prior"

    def __call__(self, xp: Graph, law: TracedLaw, *numbers: Array) -> Array:
        names = law.coordinates.names
        readings = {name: form[0] for name, form in zip(names, self.forms, strict=True)}
        logs = absorbed(xp, law.family, law.central, law.sums)
        frame = prior_frame(law.frame, self.location_logit)
        values = family_values(xp, law.coordinates, readings, logs, frame)
        total = 0.0
        remaining = list(numbers)
        for name, coordinate, (reading, kind, count) in zip(
            names, law.point, self.forms, strict=True
        ):
            own = remaining[:count]
            remaining = remaining[count:]
            total += LOG_DENSITIES[kind](xp, values[name], *own)
            # The map to the variables is triangular; a lifetime's stand-in has a fixed slope.
            if reading != STAND_IN or law.real:
                total += xp.log(abs(xp.derivative(values[name], coordinate)))
        return total


@dataclass(frozen=True)
class _ScalarPrior:
    """The term of a variable that is one number of the point times a factor, or exp of it."""

    kind: str
    on_log_scale: bool

    @property
    def __name__(self) -> str:
        return f"scalar_prior_{self.kind}_{self.on_log_scale}"

    def __call__(self, xp: Ops, law: TracedLaw, factor: Array, *numbers: Array) -> Array:
        at = law.sums["a value"]
        if self.on_log_scale:
            return LOG_DENSITIES[self.kind](xp, factor * xp.exp(at), *numbers) + at
        return LOG_DENSITIES[self.kind](xp, factor * at, *numbers)


def _effect_prior(xp: Ops, law: TracedLaw) -> Array:
    log_sd = law.sums["a log sd"]
    return LOG_DENSITIES["Normal"](xp, law.sums["a value"], 0.0, xp.exp(log_sd)) - log_sd


@dataclass(frozen=True)
class _CorrelatedPrior:
    """The term of one group's correlated effects, with its share of the prior of their matrix."""

    terms: tuple[int, ...]

    @property
    def __name__(self) -> str:
        return f"correlated_prior_{self.terms}"

    def __call__(self, xp: Ops, law: TracedLaw, share_of_prior: Array) -> Array:
        size = len(self.terms)
        total = 0.0
        tails = [tails_of_logit(xp, law.sums[f"a share {pair}"]) for pair in pairs(size)]
        for (earlier, _), each in zip(pairs(size), tails, strict=True):
            total += share_of_prior * concentration(size, earlier) * (each.cdf + each.sf)
        factor = cholesky(size, [xp.exp(each.cdf) for each in tails])
        log_sds = [law.sums[f"a log sd {j}"] for j in range(size)]
        standard = [law.sums[f"a value {j}"] * xp.exp(-log_sds[j]) for j in range(size)]
        for z, row, log_sd in zip(whitened(factor, standard), factor, log_sds, strict=True):
            total += -(z**2) / 2 - xp.log(row[-1]) - log_sd
        return total


def _correlated_blocks(priors: Priors, first_sd: int) -> list[Block]:
    design = priors.spec.design
    owner = owners(priors)
    blocks = []
    first_share = first_sd + len(design.groups)
    for terms in design.correlated:
        places: dict[str, Any] = {}
        for j, term in enumerate(terms):
            places[f"a value {j}"] = priors.spec.k + np.flatnonzero(owner == term)
            places[f"a log sd {j}"] = first_sd + term
        places |= {f"a share {pair}": first_share + j for j, pair in enumerate(pairs(len(terms)))}
        ones = np.ones(len(design.groups[terms[0]].levels))
        columns = [column for place in places.values() for column in (ones, ones * place)]
        sums = tuple(Linear(name, indexed=1) for name in places)
        table = np.column_stack([ones, ones / len(ones), *columns])
        blocks.append(Block(_CorrelatedPrior(tuple(terms)), table, sums))
        first_share += len(pairs(len(terms)))
    return blocks


def _scalar_blocks(
    variables: list[Variable], factors: Array, first: int, on_log_scale: bool
) -> list[Block]:
    rows: dict[str, list[list[float]]] = {}
    for j, (variable, factor) in enumerate(zip(variables, factors, strict=True)):
        rows.setdefault(variable.kind, []).append([1, factor, *variable.numbers, 1, first + j])
    sums = (Linear("a value", indexed=1),)
    return [
        Block(_ScalarPrior(kind, on_log_scale), np.array(own, float), sums)
        for kind, own in rows.items()
    ]


def _slope_factors(priors: Priors) -> np.ndarray:
    """From a coefficient's coordinate to its variable."""
    is_own = [variable.reading == OWN for variable in priors.slopes.values()]
    return priors.spec.slope_units / np.where(is_own, priors.spec.design.deviation, 1.0)


def owners(priors: Priors) -> np.ndarray:
    """The group term of each effect."""
    sizes = [len(group.levels) for group in priors.spec.design.groups]
    return np.arange(len(sizes)).repeat(np.array(sizes, int))


def posterior_problem(priors: Priors, groups: bool) -> Problem:
    """The log posterior, up to a constant; without `groups`, that of the model with none."""
    spec = priors.spec if groups else priors.spec.pooled()
    return _with_prior(priors, groups, map(without_ties, spec.row_blocks(spec.data, groups)))


def _with_prior(priors: Priors, groups: bool, rows: Iterable[Block]) -> Problem:
    prior = prior_problem(priors, groups)
    return prior._replace(blocks=[*rows, *prior.blocks])


def rough_problems(priors: Priors) -> tuple[Problem, Problem]:
    """The same without the groups and with them, on a few rows for each group."""
    spec = priors.spec
    rows = list(map(roughly_by_law, spec.row_blocks(spec.data, groups=True)))
    if spec.pooled() is spec:
        pooled = _with_prior(priors, False, (block.without_indexed() for block in rows))
    else:
        pooled = posterior_problem(priors, groups=False)
    return pooled, _with_prior(priors, True, rows)


def prior_problem(priors: Priors, groups: bool) -> Problem:
    """The priors' part of that."""
    spec = priors.spec
    blocks = []
    variables = priors.family.values()
    first = spec.design.rows.take([0])
    zero = first._replace(matrix=0 * first.matrix)
    sums, columns = spec.linear_sums(zero, priors.at_zero)
    forms = tuple((v.reading, v.kind, len(v.numbers)) for v in variables)
    plain = _FamilyPrior(forms, priors.location_logit)
    term, offsets = spec.with_offsets(plain, zero, priors.at_zero)
    numbers = [number for variable in variables for number in variable.numbers]
    blocks.append(Block(term, np.column_stack([[[1.0, *numbers]], *offsets, *columns]), sums))
    blocks += _scalar_blocks(
        [*priors.slopes.values()], _slope_factors(priors), spec.coordinates.size, False
    )

    if groups and spec.design.groups:
        owner = owners(priors)
        first_sd = spec.k + len(owner)
        ones = np.ones(len(owner))
        table = np.column_stack([ones, ones, np.arange(spec.k, first_sd), ones, first_sd + owner])
        table = table[~np.isin(owner, [t for terms in spec.design.correlated for t in terms])]
        if len(table):
            sums = (Linear("a value", indexed=1), Linear("a log sd", indexed=1))
            blocks.append(Block(_effect_prior, table, sums))
        blocks += _correlated_blocks(priors, first_sd)
        factors = [1 / group.size for group in spec.design.groups]
        blocks += _scalar_blocks(priors.sigmas, factors, first_sd, True)
    return Problem(blocks, spec.constants, spec.data.size)


@quietly
def values_at(priors: Priors, points: np.ndarray) -> dict[str, np.ndarray]:
    """The model's free variables at some points, whose effects are overwritten."""
    spec = priors.spec
    groups = priors.spec.design.groups
    own = points[..., : spec.k] if priors.labels_parts else spec.ordered(points[..., : spec.k])
    logs = spec.moved(NUMPY, spec.central_log_params(own), spec.slopes(own), -1, priors.at_zero)
    found = family_values(NUMPY, spec.coordinates, priors.readings, logs, priors.frame)
    values = {variable.name: found[name] for name, variable in priors.family.items()}
    slopes = own[..., spec.coordinates.size :] * _slope_factors(priors)
    values |= {v.name: slopes[..., j] for j, v in enumerate(priors.slopes.values())}
    ends = spec.k + np.cumsum([0, *(len(group.levels) for group in groups)])
    for t, group in enumerate(groups):
        sd = np.exp(points[..., ends[-1] + t])
        effects = points[..., ends[t] : ends[t + 1]]
        effects /= sd[..., None]
        values[priors.sigma(group)] = sd / group.size
        values[priors.offset(group)] = effects
    shares = (variable.name for own in priors.shares for variable in own)
    values |= {
        name: expit(points[..., ends[-1] + len(groups) + j]) for j, name in enumerate(shares)
    }
    for terms, factor in priors.factors({name: v[..., None] for name, v in values.items()}):
        names = [priors.offset(groups[t]) for t in terms]
        values |= dict(zip(names, whitened(factor, [values[name] for name in names]), strict=True))
    return values
