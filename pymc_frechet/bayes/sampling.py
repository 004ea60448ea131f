"""`pf.sample`: NUTS, by the compiled density where it applies and by `pm.sample` otherwise."""

import gc
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from pymc_frechet.bayes.compiled import Settings, sample_compiled
from pymc_frechet.bayes.given_priors import specify
from pymc_frechet.bayes.posterior import Posterior
from pymc_frechet.data.given import Data
from pymc_frechet.errors import require_count
from pymc_frechet.families.family import Family
from pymc_frechet.kernels.choice import compiler_is_on
from pymc_frechet.model.formula.parsing import Formula
from pymc_frechet.model.posterior_density import owners
from pymc_frechet.model.priors import Priors
from pymc_frechet.parallel import Seed, root_seed

_NUTPIE_OPTIONS = {"tune", "target_accept", "cores"}
_MOST_LOW_RANK_EFFECTS = 40
_MOST_STEPS = 100
"""With more steps for each draw the model is at fault, and a second try would fail slowly."""
_MANY_STEPS = 30
"""With more steps for each draw, the most careful second try would take minutes."""
_WITHOUT_EFFECT = {"progressbar", "quiet", "compute_convergence_checks"}


def sample(
    data: Data,
    family: str | Family,
    formula: Formula = None,
    priors: Mapping[str, Any] | None = None,
    fixed: Mapping[str, float] | None = None,
    draws: int = 1000,
    chains: int = 4,
    random_seed: Seed = 1,
    **options: Any,
) -> Posterior:
    """Sample a family's posterior by NUTS.

    With the default sampler, and priors of the usual kinds, this compiles nothing in PyTensor,
    and takes about a second.
    If the chains then fall short, and neither `tune` nor `target_accept` was given, they
    are run once more with smaller steps and thinning.

    Parameters
    ----------
    data : Lifetimes, array_like, DataFrame or path
        `Lifetimes`, a plain sequence of times, a frame, or the path of a file.
    family : str or Family
        A key such as `"xgfr"`, or a `Family`.
    formula : str or list of str, optional
        A right-hand side, with group terms if wanted: `"log(load) + (1 | batch)"`. A list may add
        `"spread ~ ..."` and `"fraction ~ ..."`.
    priors : mapping, optional
        A PyMC `.dist()`, or a central 95% range such as `(1.5, 3)`: for any parameter, for
        "median", a B life such as "B10" or "spread", for a coefficient, or for a group spread such
        as "1|batch_sigma".
    fixed : mapping, optional
        Parameters to hold at given values.
    draws : int
        The draws to keep from each chain.
    chains : int
        The number of chains.
    random_seed : int
        The seed.
    **options
        Arguments of `pm.sample`, such as `tune`, `target_accept` or `nuts_sampler`.

    Returns
    -------
    Posterior

    Examples
    --------
    >>> post = pf.sample("ball_bearings", "weibull")
    >>> post.status
    'converged'
    """
    return sample_priors(
        specify(data, family, formula, priors, fixed), draws, chains, random_seed, **options
    )


def sample_priors(
    priors: Priors,
    draws: int = 1000,
    chains: int = 4,
    random_seed: Seed = 1,
    could_matter: Callable[[Posterior], bool] = lambda posterior: True,
    **options: Any,
) -> Posterior:
    """Sample a model that is already specified. Only chains that `could_matter` are tried again."""
    require_count("draws", draws)
    require_count("chains", chains)
    if not 0 < options.get("target_accept", 0.9) < 1:
        raise ValueError(f"target_accept must lie between 0 and 1, not {options['target_accept']}.")
    # Group effects trade off against each other, which no diagonal can learn; many would cost much.
    low_rank = 0 < len(owners(priors)) <= _MOST_LOW_RANK_EFFECTS
    settings = Settings(draws, chains, root_seed(random_seed), low_rank=low_rank)

    def run(how: Any) -> Posterior:
        return Posterior(priors, how(priors), settings.seed, how)

    others = set(options) - _NUTPIE_OPTIONS - _WITHOUT_EFFECT - {"nuts_sampler"}
    if others or options.get("nuts_sampler", "nutpie") != "nutpie":
        from pymc_frechet.bayes.through_pymc import sample_by_pymc

        return run(partial(sample_by_pymc, settings=settings, options=options))
    chosen = {name: options[name] for name in _NUTPIE_OPTIONS & set(options)}
    require_count("tune", chosen.get("tune", 1))

    def with_a_second_try(sampler: Any, first: Settings) -> Posterior:
        posterior = run(partial(sampler, settings=first._replace(**chosen)))
        again = _second_try(posterior, first) if set(chosen) <= {"cores"} else None
        if not again or not could_matter(posterior):
            return posterior
        if priors.spec.design.groups:  # The draws may be large, and a result refers to itself.
            del posterior
            gc.collect()
        return run(partial(sampler, settings=again._replace(**chosen)))

    if compiler_is_on() and all(variable.kind for variable in priors.scalars):
        with suppress(NotImplementedError):
            return with_a_second_try(sample_compiled, settings)
    from pymc_frechet.bayes.through_pymc import sample_by_nutpie

    # A second try costs a second compilation here, so the first is already a careful one.
    return with_a_second_try(sample_by_nutpie, settings._replace(tune=1000, target_accept=0.95))


def _second_try(posterior: Posterior, settings: Settings) -> Settings | None:
    """More careful settings, if a run that was long enough to succeed did not."""
    found = posterior.diagnostics
    _, chains, _ = posterior.origin
    steps = float(np.mean(chains.stats.get("n_steps", 0)))
    if settings.chains < 2 or found.draws < 1000 or steps > _MOST_STEPS:
        return None

    if found.is_worth_a_second_try and steps > _MANY_STEPS:
        target_accept = 0.98 if found.diverged else 0.93
        return settings._replace(tune=1000, target_accept=target_accept, thin=4)
    if found.is_worth_a_second_try:
        target_accept = 0.995 if found.diverged else 0.97
        return settings._replace(tune=1500, target_accept=target_accept, thin=5)

    # Chains that pass, but mix slowly, are cheap to improve where there are no groups.
    is_slow = found.ess_bulk < found.draws / 4 and not posterior.design.groups
    if is_slow and settings.target_accept < 0.95:
        return settings._replace(tune=1000, target_accept=0.95, thin=3)
    return None
