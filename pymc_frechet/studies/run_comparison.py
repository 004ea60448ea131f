"""`pf.compare`: fit and rank several families."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias, overload

import numpy as np

from pymc_frechet.classical.fitting import fit_specification
from pymc_frechet.data.given import Data, as_lifetimes
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.errors import DataError, require_count, unknown
from pymc_frechet.families import catalogue
from pymc_frechet.families.family import Family
from pymc_frechet.model.design import Design
from pymc_frechet.model.specification import Specification
from pymc_frechet.parallel import Seed, root_seed, run_tasks
from pymc_frechet.studies.comparison import Comparison, Findings
from pymc_frechet.studies.fleet import Fleet

if TYPE_CHECKING:
    from pymc_frechet.bayes.posterior import Posterior

DEFAULT_FAMILIES = ("frechet", "altf", "xgfr", "eofie", "ipfr", "ewird", "lognormal")
Families: TypeAlias = str | Family | Sequence[str | Family] | None


def chosen_families(families: Families) -> list[Family]:
    """Resolve a list of families, keys joined by commas, "all", or None for the default ones."""
    if isinstance(families, str):
        every = families.strip().lower() == "all"
        families = (
            catalogue.list_families() if every else [k for k in families.split(",") if k.strip()]
        )
    if isinstance(families, Family):
        families = [families]
    chosen = list(
        dict.fromkeys(map(catalogue.family, DEFAULT_FAMILIES if families is None else families))
    )
    if not chosen:
        raise ValueError("families is empty: name at least one.")
    if len({family.key for family in chosen}) < len(chosen):
        raise ValueError("Two different families have the same key.")
    return chosen


@overload
def compare(
    data: Data,
    families: Families = ...,
    formula: str | None = ...,
    bayes: bool = ...,
    random_seed: Seed = ...,
    *,
    by: None = ...,
    executor: Executor | None = ...,
    **options: Any,
) -> Comparison: ...
@overload
def compare(
    data: Data,
    families: Families = ...,
    formula: str | None = ...,
    bayes: bool = ...,
    random_seed: Seed = ...,
    *,
    by: str,
    executor: Executor | None = ...,
    **options: Any,
) -> Fleet: ...
def compare(
    data: Data,
    families: Families = None,
    formula: str | None = None,
    bayes: bool = True,
    random_seed: Seed = 1,
    *,
    by: str | None = None,
    executor: Executor | None = None,
    **options: Any,
) -> Comparison | Fleet:
    """Fit families by maximum likelihood and by NUTS, and rank them by LOO.

    A family that fails is marked in the table, and does not stop the others.

    Args:
        data: `Lifetimes`, a plain sequence of times, a frame, or the path of a file.
        families: Keys or `Family` objects, or "all". By default frechet, altf, xgfr, eofie,
            ipfr (the Weibull), ewird and lognormal.
        formula: A right-hand side, such as `"log(load) + (1 | batch)"`.
        bayes: Whether to sample; if not, the ranking is by AIC.
        random_seed: The seed. Results depend on it alone, not on the executor.
        by: A column: rank the families for each of its values, and return a `Fleet`.
        executor: Where to run the families, or the groups of a fleet.
        **options: Arguments of `pf.sample`, such as `draws`, `chains` or `priors`.
    """
    chosen, lifetimes, seed = chosen_families(families), as_lifetimes(data), root_seed(random_seed)
    if options and not bayes:
        raise TypeError(f"compare() got {next(iter(options))}=, which only sampling could use.")
    run = partial(
        run_comparison, families=chosen, formula=formula, bayes=bayes, seed=seed, options=options
    )
    if by is None:
        return run(lifetimes, executor=executor)
    _design(lifetimes, formula, bayes)  # A fault of the formula is not one of each group.
    return Fleet(lifetimes, by, run, executor)


def _design(data: Lifetimes, formula: str | None, bayes: bool) -> Design:
    design = Design(data, formula)
    if design.groups and not bayes:
        raise DataError(
            f"The group term ({design.groups[0].name}) needs sampling, as in pf.sample: leave out "
            "bayes=False (--no-bayes)."
        )
    return design


def _attempt(function: Callable[[Specification], Any], spec: Specification) -> Any:
    """One family's result, or the error that stopped it."""
    try:
        return function(spec)
    except Exception as error:
        return error


def _sample(spec: Specification, seed: int, options: Mapping[str, Any]) -> "Posterior":
    from pymc_frechet.bayes.sampling import sample_priors
    from pymc_frechet.model.priors import Priors

    options = dict(options)
    posterior = sample_priors(
        Priors(spec, options.pop("priors", None)), random_seed=seed, **options
    )
    if not np.isfinite(posterior._scores.total(posterior._scores.elpd_loo)[0]):
        raise ValueError("Its LOO score is not finite.")
    return posterior


def _gather(findings: Findings, results: Mapping[str, Any], into: dict[str, Any]) -> None:
    """Keep the results, and note the errors; if there is nothing else, raise the first."""
    errors = {key: result for key, result in results.items() if isinstance(result, Exception)}
    into |= {key: result for key, result in results.items() if key not in errors}
    findings.errors |= {key: str(error) or type(error).__name__ for key, error in errors.items()}
    if errors and not into:
        raise next(iter(errors.values()))


def run_comparison(
    data: Lifetimes,
    families: Sequence[Family],
    formula: str | None,
    bayes: bool,
    seed: int,
    options: Mapping[str, Any],
    executor: Executor | None = None,
    on_fits: Callable[[Comparison], None] | None = None,
) -> Comparison:
    """Compare on one data set. `on_fits` is shown the fits before the sampling starts."""
    if "fixed" in options:
        raise TypeError(unknown("argument of compare", "fixed", ["draws", "chains", "priors"]))
    for name in ("draws", "chains"):
        require_count(name, options.get(name, 1))
    design = _design(data, formula, bayes)
    twins: dict[str, str] = {}
    # A prior on one parameter of each would make two equal families differ.
    shared = set(options.get("priors") or ()).isdisjoint(p for f in families for p in f.parameters)
    for family in families if shared else ():
        first = next(other for other in families if catalogue.same_laws(family, other))
        twins |= {family.key: first.key} if first is not family else {}
    specs = {family.key: Specification(data, family, design) for family in families}
    findings = Findings(specs, twins, seed, options)

    def each(function: Callable[..., Any], keys: list[str], label: str) -> dict[str, Any]:
        results = run_tasks(partial(_attempt, function), [specs[k] for k in keys], executor, label)
        return dict(zip(keys, results, strict=True))

    fitted = bool(not design.groups)
    if fitted:
        _gather(findings, each(fit_specification, list(specs), "Fitting"), findings.fits)
        fitted = any(fit.status != "failed" for fit in findings.fits.values())
    if not bayes:
        if not fitted:
            raise DataError(
                f"No family could be fitted. {next(iter(findings.fits.values())).doubts[0]}"
            )
        return Comparison(findings)
    if on_fits and fitted:
        on_fits(Comparison(findings))
    keys = [key for key in specs if key not in twins and key not in findings.errors]
    _gather(
        findings,
        each(partial(_sample, seed=seed, options=options), keys, "NUTS"),
        findings.posteriors,
    )
    for key, sampled in twins.items():
        if sampled in findings.posteriors:
            findings.posteriors[key] = findings.posteriors[sampled]._as_twin(specs[key])
    return Comparison(findings)
