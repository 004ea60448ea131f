"""Sampling the families of a comparison: those that could matter now, and the rest on demand."""

from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from pymc_frechet.answers.facts import fact
from pymc_frechet.comparison.findings import Findings
from pymc_frechet.comparison.ranking import TOO_LARGE
from pymc_frechet.families.catalogue import family
from pymc_frechet.model.formula.parsing import INDEX, TIME
from pymc_frechet.model.specification import Specification
from pymc_frechet.parallel import run_tasks

if TYPE_CHECKING:
    from pymc_frechet.bayes.loo import Scores

_MANY_ROWS = 2000
"""Below this, every family is sampled in a few seconds."""
_HOPELESS = 30.0
"""Between a family's likelihood at its mode and another's LOO score."""
_ERRORS_OF_A_SAY = 2.0
"""So many standard errors behind the leader, a family has about 2.5% of the support."""
_SHORT_CHAIN = {"chains": 1, "tune": 100, "draws": 150}
_ERROR_OF_A_SHORT_CHAIN = 10.0
"""Of its score, at most, with 2,000 groups. It is mostly too high."""


def attempt(function: Callable[[Specification], Any], spec: Specification) -> Any:
    """One family's result, or the error that stopped it."""
    try:
        return function(spec)
    except Exception as error:
        return error


def gather(findings: Findings, results: Mapping[str, Any], into: dict[str, Any]) -> None:
    """Keep the results, and note the errors; if there is nothing else, raise the first."""
    errors = {key: result for key, result in results.items() if isinstance(result, Exception)}
    into |= _without_errors(results)
    findings.errors |= {key: str(error) or type(error).__name__ for key, error in errors.items()}
    if errors and not into:
        raise next(iter(errors.values()))


def _total(scores: "Scores") -> float:
    return scores.total(scores.elpd_loo)[0]


def _is_behind(scores: "Scores", leader: "Scores | None", points: float) -> bool:
    """Whether a LOO score trails the leader's by so many points, and too surely to have a say."""
    if leader is None:
        return False
    gap, error = leader.total(leader.elpd_loo - scores.elpd_loo)
    return gap > max(points, _ERRORS_OF_A_SAY * error)


def _could_have_a_say(posterior: Any, leader: "Scores | None") -> bool:
    return leader is None or not _is_behind(posterior.scores, leader, TOO_LARGE)


def _sample(
    spec: Specification, seed: int, options: Mapping[str, Any], leader: "Scores | None" = None
) -> Any:
    """One family's posterior. Far behind a `leader`, doubtful chains get no second try."""
    from pymc_frechet.bayes.given_priors import priors_of
    from pymc_frechet.bayes.sampling import sample_priors
    from pymc_frechet.group_hazards.member import GROUP_HAZARDS, GroupHazards

    options = dict(options)
    if spec.family is GROUP_HAZARDS:
        posterior: Any = GroupHazards.sampled(spec, seed, **options)
    else:
        priors = priors_of(spec, options.pop("priors", None))
        options["could_matter"] = partial(_could_have_a_say, leader=leader)
        posterior = sample_priors(priors, random_seed=seed, **options)
    if not np.isfinite(_total(posterior.scores)):
        raise ValueError("Its LOO score is not finite.")
    return posterior


def _best_loglik(spec: Specification) -> float:
    from pymc_frechet.bayes.geometry import loglik_at_the_mode
    from pymc_frechet.model.priors import Priors

    return loglik_at_the_mode(Priors(spec))


def _scores_of_a_short_chain(spec: Specification, seed: int) -> "Scores":
    return _sample(spec, seed, _SHORT_CHAIN).scores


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


def for_each(
    function: Callable[[Specification], Any],
    keys: list[str],
    findings: Findings,
    executor: Executor | None,
    label: str,
) -> dict[str, Any]:
    """Each family's result, or the error that stopped it."""
    specs = [findings.specs[key] for key in keys]
    results = run_tasks(partial(attempt, function), specs, executor, label)
    return dict(zip(keys, results, strict=True))


def _without_errors(results: Mapping[str, Any]) -> dict[str, Any]:
    return {key: each for key, each in results.items() if not isinstance(each, Exception)}


def _best_scores(sampled: Mapping[str, Any]) -> "Scores | None":
    scores = [posterior.scores for posterior in _without_errors(sampled).values()]
    return max(scores, key=_total, default=None)


def _sample_leaders(
    findings: Findings, keys: list[str], executor: Executor | None
) -> dict[str, Any]:
    """Sample the likely winners, and mark the families that are far behind them.

    The likelihood at the mode costs little, but flatters a family by about the number of its
    groups. A short chain then sorts out those that it let through.
    """
    each = partial(for_each, findings=findings, executor=executor)
    sample = partial(_sample, seed=findings.seed, options=findings.options)
    behind = findings.behind

    # `group_hazards` has no mode to go by, and it leads wherever the groups are unlike.
    stepped = [key for key in keys if findings.specs[key].family.groups_on == TIME]
    others = [key for key in keys if key not in stepped]
    at_the_mode = _without_errors(each(_best_loglik, others, label="Screening"))
    by_loglik = sorted(at_the_mode, key=lambda key: -at_the_mode[key])
    sampled = each(sample, stepped or by_loglik[:1], label="Sampling")
    leader = _best_scores(sampled)
    if leader is None:
        return sampled
    for key, loglik in at_the_mode.items():
        if key not in sampled and loglik < _total(leader) - _HOPELESS:
            behind[key] = loglik

    waiting = [key for key in others if key not in sampled and key not in behind]
    short_chain = partial(_scores_of_a_short_chain, seed=findings.seed)
    rough = _without_errors(each(short_chain, waiting, label="Screening"))
    by_score = sorted(rough, key=lambda key: -_total(rough[key]))
    ahead = [key for key in by_score if _total(rough[key]) > _total(leader)]
    sampled |= each(sample, ahead[:1], label="Sampling")
    leader = _best_scores(sampled)
    for key, scores in rough.items():
        if key not in sampled and _is_behind(scores, leader, TOO_LARGE + _ERROR_OF_A_SHORT_CHAIN):
            behind[key] = _total(scores)
    return sampled


def sample_all(findings: Findings, executor: Executor | None) -> None:
    """Fill in the posteriors."""
    twins = findings.twins
    keys = [key for key in findings.specs if key not in twins and key not in findings.errors]
    is_large = findings.design.groups and len(findings.data) > _MANY_ROWS
    is_screened = is_large and findings.asked is None and not findings.options.get("priors")
    sampled = _sample_leaders(findings, keys, executor) if is_screened else {}

    behind = findings.behind
    behind |= {key: behind[first] for key, first in twins.items() if first in behind}
    if behind:
        findings.facts.append(fact("not_sampled", families=list(behind)))

    # Among so many rows a second try takes long, so it is only for a family that may have a say.
    leader = _best_scores(sampled)
    sample = partial(_sample, seed=findings.seed, options=findings.options, leader=leader)
    waiting = [key for key in keys if key not in sampled and key not in behind]
    # The largest models go first, while the draws of the others take no memory yet.
    waiting.sort(key=lambda key: -len(findings.specs[key].design.groups))
    sampled |= for_each(sample, waiting, findings, executor, "NUTS")

    gather(findings, {key: sampled[key] for key in keys if key in sampled}, findings.posteriors)
    for key, first in twins.items():
        if first in findings.posteriors:
            findings.posteriors[key] = findings.posteriors[first].as_twin(findings.specs[key])
