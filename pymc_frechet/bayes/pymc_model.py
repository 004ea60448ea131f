"""`pf.build_model`: the model as plain PyMC."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size

from pymc_frechet.bayes.given_priors import specify
from pymc_frechet.data.given import Data
from pymc_frechet.families.family import Family
from pymc_frechet.model.formula.parsing import Formula
from pymc_frechet.model.predictors import reshaped
from pymc_frechet.model.priors import Priors, Variable, variable_name
from pymc_frechet.plugin.distribution_base import dist_of_logs
from pymc_frechet.plugin.observe import observe_lifetimes
from pymc_frechet.plugin.tensor_ops import TENSOR


def build_model(
    data: Data,
    family: str | Family,
    formula: Formula = None,
    priors: Mapping[str, Any] | None = None,
    fixed: Mapping[str, float] | None = None,
) -> pm.Model:
    """Build the model that `pf.sample` samples, as a plain `pm.Model`.

    The arguments are those of `pf.sample`. The observed variable is named "time". To predict
    other units, give `pm.set_data` their columns, as `"load_data"` for the formula's term `load`,
    and their groups as `"batch_index"`: positions among the model's levels.
    """
    return pymc_model(specify(data, family, formula, priors, fixed))


def _add_variable(model: pm.Model, variable: Variable) -> None:
    if variable.given is None:
        getattr(pm, variable.kind)(variable.name, *variable.numbers)
    else:
        # A copy, so that one prior can serve several parameters and models.
        model.register_rv(change_dist_size(variable.given, ()), variable.name)


def _predictors(model: pm.Model, priors: Priors, slopes: Any) -> dict[str, Any]:
    """Each linear predictor, from columns and group indices that are `pm.Data`."""
    spec, design = priors.spec, priors.spec.design

    def column(label: str, values: np.ndarray) -> Any:
        name = variable_name(label)
        return model[name] if name in model else pm.Data(name, np.array(values), dims="row")

    found = {}
    if design.names:
        pairs = zip(design.names, design.column_targets, design.rows.matrix.T, strict=True)
        columns = [column(f"{name.removeprefix(f'{t}:')}_data", v) for name, t, v in pairs]
        found = spec.predictors(slopes, spec.standardised(pt.stack(columns, axis=1)))
    for t, group in enumerate(design.groups):
        index = column(f"{group.factor_name}_index", design.rows.group_codes[:, t])
        effect = model[variable_name(group.name)][index]
        if group.slope:
            columns_of_slope, j = group.slope
            values = design.rows.group_values[:, t] * group.size + group.centre
            effect = effect * (column(f"{columns_of_slope.names[j]}_data", values) - group.centre)
        found[group.target] = found.get(group.target, 0.0) + effect
    return found


def pymc_model(priors: Priors) -> pm.Model:
    """The model of a specification with its priors."""
    spec, family, design = priors.spec, priors.spec.family, priors.spec.design
    coords = {priors.dimension(group): group.levels for group in design.groups}
    with pm.Model(coords=coords, model=None) as model:
        model.add_coord("row", length=len(spec.data))
        for variable in priors.scalars:
            _add_variable(model, variable)
        for group in design.groups:
            pm.Normal(priors.offset(group), dims=priors.dimension(group))

        values = dict(model.named_vars)
        dims = {variable_name(group.name): priors.dimension(group) for group in design.groups}
        for name, value in priors.reported(TENSOR, values).items():
            if name not in values:
                pm.Deterministic(name, value, dims=dims.get(name))

        logs, slopes = priors.parameters(TENSOR, values)
        logs, shift = reshaped(TENSOR, family, logs, _predictors(model, priors, slopes))
        observe_lifetimes("time", dist_of_logs(family, logs, shift), spec.data, dims="row")
    return model
