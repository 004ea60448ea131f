"""A user's priors, as variables of the model. Those of the usual kinds need no PyTensor."""

import re
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np
from scipy.special import chdtrc, logit, ndtri

from pymc_frechet.advice import argument
from pymc_frechet.answers.facts import Fact, fact
from pymc_frechet.data.given import Data, as_lifetimes
from pymc_frechet.families import catalogue
from pymc_frechet.families.family import Family
from pymc_frechet.families.functions import quietly
from pymc_frechet.model.coordinates import LOCATION
from pymc_frechet.model.densities import LOG_DENSITIES, OF_SHARES
from pymc_frechet.model.formula.design import Design
from pymc_frechet.model.formula.parsing import TIME, Formula, words_in
from pymc_frechet.model.observations import pointwise_loglik
from pymc_frechet.model.priors import (
    OWN,
    STAND_IN,
    Priors,
    Variable,
    share_of_b_life,
    variable_name,
)
from pymc_frechet.model.search.optima import search
from pymc_frechet.model.search.status import too_thin
from pymc_frechet.model.specification import Specification, as_modelled, with_weibull_names
from pymc_frechet.plugin import compat
from pymc_frechet.predictive.draws import Draws
from pymc_frechet.threads import alone

_ON_THE_REAL_LINE = ("Normal", "StudentT")
_CONFLICT = 2.58
"""In standard deviations: a prior that suits the data is this far from them once in a hundred."""
_FALSE_ALARMS = 0.01
_DRAWS_OF_A_TEST = 100
_LEAST_LEARNT = 0.1
"""Of the prior's variance. A smaller gain is within the noise of the draws."""


def _kind_and_numbers(dist: Any) -> tuple[str, tuple[float, ...]]:
    """A prior's key in `LOG_DENSITIES` and its arguments; no key if it is of another kind."""
    from pytensor.graph.basic import Constant
    from pytensor.graph.traversal import graph_inputs

    from pymc_frechet.plugin.distribution_base import LifetimeRV

    kind, params = _name_and_params(dist)
    if kind not in LOG_DENSITIES or isinstance(dist.owner.op, LifetimeRV):
        return "", ()
    if not all(isinstance(source, Constant) for source in graph_inputs(params)):
        return "", ()
    numbers = [float(compat.evaluated(param)) for param in params]
    if kind in ("Gamma", "Exponential"):  # PyTensor holds the scale, and PyMC speaks of the rate.
        numbers[-1] = 1 / numbers[-1]
    if kind == "HalfNormal" and numbers.pop(0) != 0:
        return "", ()
    must_be_positive = numbers if kind in ("Gamma", "Beta") else numbers[::-2]
    if not all(number > 0 for number in must_be_positive):
        raise ValueError(f"A prior's arguments are out of range: {kind}{tuple(numbers)}.")
    return kind, tuple(numbers)


def _name_and_params(dist: Any) -> tuple[str, list[Any]]:
    """PyMC's name of a distribution, and its inputs but for the size and the generator."""
    name = compat.printed_name(dist.owner.op)
    numeric = [each for each in dist.owner.inputs if hasattr(each, "dtype")]
    return name, [each for each in numeric if not (each.ndim == 1 and "int" in each.dtype)]


def _in_words(dist: Any) -> str:
    """A prior of any kind, with its numbers."""
    from pymc_frechet.plugin.forms import is_random

    def shown(param: Any) -> str:
        if is_random(param):
            return _in_words(param)
        return ", ".join(f"{number:.4g}" for number in np.ravel(compat.evaluated(param)))

    name, params = _name_and_params(dist)
    return f"{name}({', '.join(map(shown, params))})"


def _support(spec: Specification, name: str) -> tuple[float, float]:
    """The values that a named quantity can take."""
    if name in spec.family.parameters:
        record = spec.family.record(name)
        return record.floor, 1.0 if record.link == "logit" else np.inf
    is_a_life = share_of_b_life(name) is not None and name not in spec.names
    is_positive = is_a_life or name in ("median", "spread", *map(Priors.sigma, spec.design.groups))
    return 0.0 if is_positive else -np.inf, np.inf


def _of_a_range(spec: Specification, name: str, ends: Any) -> Variable:
    """The prior with this central 95% range that is normal on the logit, log or plain scale."""
    try:
        low, high = map(float, ends)
    except (TypeError, ValueError):
        raise TypeError(
            f"A range for {name} is two numbers, such as (1.5, 3), and not {ends!r}."
        ) from None
    if not low < high:
        raise ValueError(
            f"The range for {name} must go from low to high, and not from {low:g} to {high:g}. "
            f"To hold a parameter at one value, give {argument('fixed')}."
        )
    least, most = _support(spec, name)
    if not least < low or not high < most:
        raise ValueError(
            f"The range for {name} must lie strictly between {least:g} and {most:g}, "
            f"and {low:g} to {high:g} does not."
        )

    if most == 1:
        kind = "LogitNormal"
        linked = logit([low, high])
    elif least >= 0:
        kind = "LogNormal"
        linked = np.log([low, high])
    else:
        kind = "Normal"
        linked = np.array([low, high])
    sigma = np.ptp(linked) / (2 * ndtri(0.975))
    return Variable(variable_name(name), kind, (float(linked.mean()), float(sigma)), OWN, True)


def _variable(spec: Specification, name: str, dist: Any) -> Variable:
    if isinstance(dist, tuple | list | np.ndarray):
        return _of_a_range(spec, name, dist)

    from pymc.util import check_dist_not_registered

    op = getattr(getattr(dist, "owner", None), "op", None)
    if not hasattr(op, "ndim_supp") or dist.ndim or not dist.dtype.startswith("float"):
        raise TypeError(
            f"The prior for {name} must be a continuous scalar .dist(), such as "
            "pm.LogNormal.dist(0, 1), or a range, such as (1.5, 3)."
        )
    check_dist_not_registered(dist)
    record = spec.family.record(name) if name in spec.family.parameters else None
    kind, numbers = _kind_and_numbers(dist)
    is_real = _support(spec, name)[0] < 0
    is_bounded = compat.pymc_dispatchers().default_transform(op, dist) is not None
    if not is_real and not is_bounded and kind != "LogitNormal":
        raise ValueError(f"The prior for {name} must be of positive values only; try pm.Truncated.")
    is_share = record is not None and record.link == "logit"
    if is_share and kind not in (*OF_SHARES, ""):
        raise ValueError(f"The prior for {name} must lie between 0 and 1; try pm.Beta.")
    # Where a prior ends inside the range of a coordinate, only PyMC's transforms avoid a wall.
    ends_inside = kind not in _ON_THE_REAL_LINE if is_real else kind in OF_SHARES
    can_be_confined = name in spec.coordinates.shapes and record and record.link != "identity"
    if ends_inside and not can_be_confined:
        kind = ""
        numbers = ()
    return Variable(variable_name(name), kind, numbers, OWN, dist, "" if kind else _in_words(dist))


def _require_a_real_temperature(spec: Specification, names: Collection[str]) -> None:
    """A B life is that of a unit whose terms are zero, which `arrhenius` never is."""
    lives = [name for name in names if share_of_b_life(name) and name not in spec.names]
    for origin in spec.design.origins if lives else ():
        calls = re.findall(r"arrhenius\([^()]*\)", origin.term)
        if len(calls) == 1 and "-" not in origin.term.partition(calls[0])[2]:
            at_55 = re.sub(r"\((`[^`]*`|[^,)]*)", "(55", calls[0], count=1)
            term = origin.term.replace(calls[0], f"({calls[0]} - {at_55})")
            raise ValueError(
                f"A prior of {lives[0]} is for a unit whose terms are zero, and {origin.term} is "
                "zero only at an infinite temperature. Make it zero at the one that you mean: for "
                f"55 degrees, write {'I' if term.startswith('(') else ''}{term}."
            )


@alone
def priors_of(spec: Specification, given: Mapping[str, Any] | None) -> Priors:
    """The model's variables, with the user's priors for some."""
    # `Posterior.priors` prints a name as PyMC has it, which for a few differs from the formula's.
    unescaped = {variable_name(name): name for name in spec.names}
    named = {unescaped.get(name, name): dist for name, dist in (given or {}).items()}
    named = with_weibull_names(named, [spec.family], spec.names)
    _require_a_real_temperature(spec, named)
    return Priors(spec, {name: _variable(spec, name, dist) for name, dist in named.items()})


def specify(
    data: Data,
    family: str | Family,
    formula: Formula,
    priors: Mapping[str, Any] | None,
    fixed: Mapping[str, float] | None,
) -> Priors:
    """Check the arguments that `build_model` and `sample` share, and join them."""
    chosen = catalogue.family(family)
    lifetimes = as_lifetimes(data, chosen.real, words_in(formula))
    design = Design(lifetimes, formula)
    lifetimes = as_modelled(lifetimes, design, [chosen])
    return priors_of(Specification(lifetimes, chosen, design, fixed), priors)


def _distance_from_the_data(variable: Variable, draws: np.ndarray) -> float:
    """How far the data by themselves lie from a prior, in standard deviations of the difference.

    On the scale where the prior is standard normal, a normal likelihood gives a posterior with some
    mean m and variance v. Its peak is then m / sqrt(1 - v) prior predictive deviations from zero.
    """
    scores = ndtri(np.clip(variable.cdf(draws), 1e-15, 1 - 1e-15))
    learnt = max(1 - scores.var(), _LEAST_LEARNT)
    return float(abs(scores.mean()) / np.sqrt(learnt))


@quietly
def _chance_of_such_data(draws: Draws) -> float:
    """A p-value of the posterior's draws, by their likelihood ratio to the maximum.

    If the priors are right, a draw is as good as the true values, whose ratio is chi-square. This
    sees a firm prior that a few failures contradict, though they hardly move it.
    """
    spec = draws.spec
    data = spec.data
    if spec.design.groups or (data.failures and too_thin(spec)):
        return 1.0
    present = np.flatnonzero(data.count)
    loglik = draws.thinned(min(len(draws), _DRAWS_OF_A_TEST)).loglik(present) @ data.count[present]
    if not data.failures:  # The likelihood is then the very chance of no failure.
        return float(np.exp(loglik).mean())
    (best,) = search([spec], [spec.likelihood()])
    if not best.interior:
        return 1.0
    highest = (
        pointwise_loglik(spec.law(best.point, spec.design.rows), data)[..., present]
        @ data.count[present]
    )
    return float(chdtrc(spec.k, 2 * np.maximum(highest - loglik, 0)).mean())


def _facts_on_the_place(priors: Priors) -> Iterator[Fact]:
    """Whether nothing says how long lives are, or a prior does for covariates that no unit had."""
    located = [priors.family[name] for name in priors.spec.coordinates.with_role(LOCATION)]
    if not priors.spec.data.failures and any(variable.given is None for variable in located):
        yield fact("no_prior_on_a_life")

    design = priors.spec.design
    columns = design.rows.matrix[:, design.sources]
    never_zero = (columns.min(axis=0) > 0) | (columns.max(axis=0) < 0)
    labels = zip(design.labels, never_zero, strict=True)
    terms = [name for (name, target), is_never in labels if is_never and target == TIME]
    for variable in located:
        if terms and variable.reading != STAND_IN:
            yield fact("prior_at_zero", name=variable.name, terms=terms)


def facts_on_given_priors(
    priors: Priors, values: Mapping[str, np.ndarray], draws: Draws
) -> Iterator[Fact]:
    """Which priors of the user's the answer rests on, and any that the data speak against."""
    described: dict[str, Any] = {}
    conflicts = []
    for variable in priors.given.values():
        if not variable.kind:
            described[variable.name] = variable.other_kind
            continue
        ends = variable.quantile([0.025, 0.975]).tolist()
        described[variable.name] = ends
        drawn = values[variable.name]
        if _distance_from_the_data(variable, drawn) > _CONFLICT:
            found = float(np.median(drawn))
            conflicts.append(fact("prior_conflict", name=variable.name, ends=ends, found=found))
    if not described:
        return
    yield from conflicts
    if not conflicts and (p_value := _chance_of_such_data(draws)) < _FALSE_ALARMS:
        yield fact("priors_overrule", names=list(described), p_value=p_value)
    yield fact("given_priors", priors=described)
    yield from _facts_on_the_place(priors)
