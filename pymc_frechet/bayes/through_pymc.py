"""Sampling the PyMC model itself: for unusual priors, other samplers, or with our compiler off."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
from pymc.distributions.distribution import support_point

from pymc_frechet.bayes.compiled import Chains, Settings, run_nutpie
from pymc_frechet.bayes.geometry import posterior_modes, whole_point
from pymc_frechet.bayes.pymc_model import pymc_model
from pymc_frechet.families.functions import quietly
from pymc_frechet.families.ops import NUMPY
from pymc_frechet.model.posterior_density import values_at
from pymc_frechet.model.priors import Priors
from pymc_frechet.plugin import compat
from pymc_frechet.threads import alone

_PLAUSIBLE_DROP = 10.0
"""A start is given up if its log density under the user's prior is so far below the middle's."""


@quietly
@alone
def _start(priors: Priors) -> dict[str, np.ndarray]:
    """The mode under the default priors. From afar, a chain can stick on a tail for good."""
    default = Priors(priors.spec)
    values = values_at(default, whole_point(posterior_modes(default)[0])[None])
    spread = np.exp(values.get("log_spread", [0.0]))
    values |= default.reported(NUMPY, values)
    values["spread"] = spread
    start = {name: values[name][0] for name in priors.variables if name in values}

    for variable in priors.given.values():
        if variable.name not in start:  # A B life starts in the middle of its prior.
            continue
        dist = variable.dist()
        at_the_start = pm.logp(dist, start[variable.name]).eval(mode="FAST_COMPILE")
        in_the_middle = pm.logp(dist, support_point(dist)).eval(mode="FAST_COMPILE")
        if not at_the_start > in_the_middle - _PLAUSIBLE_DROP:
            del start[variable.name]
    return start


def _from_one_start(priors: Priors, values: dict[str, np.ndarray], stats: Any) -> Chains:
    """A structure's modes may lie too far apart for chains from one of them to find the others."""
    if not priors.spec.family.parts or priors.labels_parts:
        return Chains(values, stats)
    masses = tuple(mode.mass for mode in posterior_modes(Priors(priors.spec)))
    return Chains(values, stats, masses, began_at_each=False)


@alone
def sample_by_nutpie(priors: Priors, settings: Settings) -> Chains:
    """Compile the model with nutpie, and start it near the data."""
    compiled = compat.nutpie().compile_pymc_model(
        pymc_model(priors),
        initial_points=_start(priors),
        jitter_rvs=set(),
        var_names=priors.variables,
    )
    values, stats = run_nutpie(compiled, settings)
    return _from_one_start(priors, {name: values[name] for name in priors.variables}, stats)


@alone
def sample_by_pymc(priors: Priors, settings: Settings, options: Mapping[str, Any]) -> Chains:
    """Hand everything to `pm.sample`."""
    compat.arviz()
    chosen: dict[str, Any] = {"compute_convergence_checks": False, "progressbar": False}
    if "step" not in options:
        usual = "pymc" if "init" in options else "nutpie"
        chosen["nuts_sampler"] = options.get("nuts_sampler", usual)
        if not {"nuts", "nuts_sampler_kwargs"} & set(options):
            chosen["target_accept"] = 0.95
    if chosen.get("nuts_sampler", "pymc") == "pymc" and not {"init", "initvals"} & set(options):
        chosen |= {"init": "adapt_diag", "initvals": _start(priors)}
    chosen |= {**options, "var_names": priors.variables, "return_inferencedata": True}
    model = pymc_model(priors)
    trace = pm.sample(
        settings.draws, chains=settings.chains, random_seed=settings.seed, model=model, **chosen
    )
    posterior = compat.group_of(trace, "posterior")
    sizes = posterior.sizes["chain"], posterior.sizes["draw"]
    if sizes != (settings.chains, settings.draws) or posterior[priors.variables[0]].isnull().any():
        raise KeyboardInterrupt  # PyMC answers Ctrl-C with the draws so far.
    values = {name: posterior[name].values for name in priors.variables}
    return _from_one_start(priors, values, compat.group_of(trace, "sample_stats"))
