"""`pf.build_model`: the model as plain PyMC."""

from collections.abc import Mapping
from typing import Any

import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size
from pymc.util import check_dist_not_registered

from pymc_frechet.data.given import Data
from pymc_frechet.families.family import Family
from pymc_frechet.model.priors import Priors, specify, variable_name
from pymc_frechet.plugin import compat
from pymc_frechet.plugin.distribution_base import dist_of_logs
from pymc_frechet.plugin.observe import observe_lifetimes
from pymc_frechet.plugin.tensor_ops import TENSOR


def build_model(
    data: Data,
    family: str | Family,
    formula: str | None = None,
    priors: Mapping[str, Any] | None = None,
    fixed: Mapping[str, float] | None = None,
) -> pm.Model:
    """Build the model that `pf.sample` samples, as a plain `pm.Model`.

    The arguments are those of `pf.sample`. The observed variable is named "time".
    """
    return pymc_model(specify(data, family, formula, priors, fixed))


def _register(model: pm.Model, name: str, dist: Any, positive: bool) -> Any:
    op = getattr(getattr(dist, "owner", None), "op", None)
    if not hasattr(op, "ndim_supp") or dist.ndim or not dist.dtype.startswith("float"):
        raise TypeError(
            f"The prior for {name} must be a continuous scalar .dist(), such as "
            "pm.LogNormal.dist(0, 1)."
        )
    check_dist_not_registered(dist)
    if positive and compat.pymc_dispatchers().default_transform(op, dist) is None:
        raise ValueError(f"The prior for {name} must be of positive values only; try pm.Truncated.")
    # A copy, so that one prior can serve several parameters and models.
    return model.register_rv(change_dist_size(dist, ()), variable_name(name))


def pymc_model(priors: Priors) -> pm.Model:
    """The model of a specification with its priors."""
    spec, family, design = priors.spec, priors.spec.family, priors.spec.design
    coords = {priors.dimension(group): group.levels for group in design.groups}
    with pm.Model(coords=coords | {"row": range(len(spec.data))}, model=None) as model:
        for prior in priors.normal.values():
            pm.Normal(prior.variable, prior.mean, prior.sd)
        for name, dist in priors.given.items():
            _register(model, name, dist, positive=name not in priors.slopes)
        for group in design.groups:
            if priors.sigma(group) not in priors.given:
                pm.HalfNormal(priors.sigma(group), 1 / group.size)
            pm.Normal(priors.offset(group), dims=priors.dimension(group))

        values = dict(model.named_vars)
        dims = {variable_name(group.name): priors.dimension(group) for group in design.groups}
        for name, value in priors.reported(TENSOR, values).items():
            if name not in values:
                pm.Deterministic(name, value, dims=dims.get(name))

        logs, slopes = priors.parameters(TENSOR, values)
        shifts = [pt.dot(spec.standardised(design.rows.matrix), pt.stack(slopes))] if slopes else []
        for t, group in enumerate(design.groups):
            effects = model[variable_name(group.name)][design.rows.group_codes[:, t]]
            shifts.append(effects * (design.rows.group_values[:, t] * group.size))
        observe_lifetimes("time", dist_of_logs(family, logs, sum(shifts)), spec.data, dims="row")
    return model
