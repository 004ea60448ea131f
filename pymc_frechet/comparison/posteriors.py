"""Sampling the families of a comparison: those that could matter now, and the rest on demand."""

from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np

from pymc_frechet.answers.facts import fact
from pymc_frechet.comparison.findings import Findings
from pymc_frechet.comparison.ranking import TOO_LARGE
from pymc_frechet.families.catalogue import family
from pymc_frechet.model.formula.parsing import INDEX, TIME
from pymc_frechet.model.specification import Specification
from pymc_frechet.parallel import run_tasks

_MANY_ROWS = 2000
"""Below this, every family is sampled in a few seconds."""
_HOPELESS = 30.0
"""In log-likelihood, between a family's best and another's LOO score."""


def attempt(function: Callable[[Specification], Any], spec: Specification) -> Any:
    """One family's result, or the error that stopped it."""
    try:
        return function(spec)
    except Exception as error:
        return error


def gather(findings: Findings, results: Mapping[str, Any], into: dict[str, Any]) -> None:
    """Keep the results, and note the errors; if there is nothing else, raise the first."""
    errors = {key: result for key, result in results.items() if isinstance(result, Exception)}
    into |= {key: result for key, result in results.items() if key not in errors}
    findings.errors |= {key: str(error) or type(error).__name__ for key, error in errors.items()}
    if errors and not into:
        raise next(iter(errors.values()))


def _score(posterior: Any) -> float:
    return posterior.scores.total(posterior.scores.elpd_loo)[0]


def _sample(
    spec: Specification, seed: int, options: Mapping[str, Any], bar: float = -np.inf
) -> Any:
    """One family's posterior. With a score below `bar`, doubtful chains get no second try."""
    from pymc_frechet.bayes.given_priors import priors_of
    from pymc_frechet.bayes.sampling import sample_priors
    from pymc_frechet.group_hazards.member import GROUP_HAZARDS, GroupHazards

    options = dict(options)
    if spec.family is GROUP_HAZARDS:
        posterior: Any = GroupHazards.sampled(spec, seed, **options)
    else:
        priors = priors_of(spec, options.pop("priors", None))
        options["could_matter"] = lambda first: bar == -np.inf or not _score(first) < bar
        posterior = sample_priors(priors, random_seed=seed, **options)
    if not np.isfinite(_score(posterior)):
        raise ValueError("Its LOO score is not finite.")
    return posterior


def _best_loglik(spec: Specification) -> float:
    from pymc_frechet.bayes.geometry import loglik_at_the_mode
    from pymc_frechet.model.priors import Priors

    return loglik_at_the_mode(Priors(spec))


class Posteriors(dict[str, Any]):
    """By key. A family that was too far behind is sampled when it is first asked for."""

    def __init__(self, findings: Findings) -> None:
        super().__init__(findings.posteriors)
        self._findings = findings
        self._late = dict[str, Any]()

    def __missing__(self, key: str) -> Any:
        findings = self._findings
        if key not in findings.behind:
            raise KeyError(key)
        if key not in self._late:
            self._late[key] = _sample(findings.specs[key], findings.seed, findings.options)
        return self._late[key]


def add_shapes_by_group(findings: Findings) -> None:
    """Add the models in which groups differ in more than their scale."""
    from pymc_frechet.group_hazards.member import GROUP_HAZARDS, suits

    data = findings.data
    design = findings.design
    first = design.groups[0]
    if first.target not in (TIME, INDEX) or first.slope or "spread" in design.targets:
        return
    if data.over is not None or first.factor_name in design.yearly:
        return
    keys = (
        ["gev"]
        if data.maxima and not (data.minima and data.origin == 0)
        else ["weibull", "lognormal"]
    )
    families = [family(f"spread_by_group({key})") for key in keys]
    if suits(data, design):
        families.append(GROUP_HAZARDS)
    for each in families:
        findings.specs[each.key] = Specification(data, each, design)


def sample_all(findings: Findings, executor: Executor | None) -> None:
    """Fill in the posteriors."""
    specs = findings.specs
    twins = findings.twins
    sample = partial(_sample, seed=findings.seed, options=findings.options)

    def each(function: Callable[..., Any], keys: list[str], label: str) -> dict[str, Any]:
        results = run_tasks(partial(attempt, function), [specs[k] for k in keys], executor, label)
        return dict(zip(keys, results, strict=True))

    keys = [key for key in specs if key not in twins and key not in findings.errors]
    sampled: dict[str, Any] = {}
    is_large = findings.design.groups and len(findings.data) > _MANY_ROWS
    if is_large and findings.asked is None and not findings.options.get("priors"):
        stepped = [key for key in keys if specs[key].family.groups_on == TIME]
        bounds = each(_best_loglik, [key for key in keys if key not in stepped], "Screening")
        bounds = {key: bound for key, bound in bounds.items() if isinstance(bound, float)}
        sampled = each(
            sample, stepped or sorted(bounds, key=lambda key: -bounds[key])[:1], "Sampling"
        )
        scores = [
            _score(result) for result in sampled.values() if not isinstance(result, Exception)
        ]
        best = max(scores, default=-np.inf)
        # Among so many rows a second try takes long, so it is only for a family that may be tied.
        sample = partial(sample, bar=best - TOO_LARGE)
        bar = best - _HOPELESS
        findings.behind = {
            key: bound for key, bound in bounds.items() if bound < bar and key not in sampled
        }
        findings.behind |= {
            k: findings.behind[first] for k, first in twins.items() if first in findings.behind
        }
        if findings.behind:
            findings.facts.append(fact("not_sampled", families=list(findings.behind)))
    sampled |= each(
        sample, [k for k in keys if k not in sampled and k not in findings.behind], "NUTS"
    )
    gather(findings, {key: sampled[key] for key in keys if key in sampled}, findings.posteriors)
    for key, first_key in twins.items():
        if first_key in findings.posteriors:
            findings.posteriors[key] = findings.posteriors[first_key].as_twin(specs[key])
