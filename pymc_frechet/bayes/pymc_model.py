"""`pf.build_model`: the model as plain PyMC."""

from collections.abc import Mapping
from functools import partial, reduce
from itertools import starmap
from operator import mul
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size
from pytensor import ifelse
from pytensor.raise_op import Assert

from pymc_frechet.bayes.given_priors import specify
from pymc_frechet.data.given import Data
from pymc_frechet.families.family import Family
from pymc_frechet.model.formula.design import Design
from pymc_frechet.model.formula.parsing import Formula
from pymc_frechet.model.formula.terms import GroupTerm, Rows
from pymc_frechet.model.predictors import reshaped
from pymc_frechet.model.priors import Priors, Variable, variable_name
from pymc_frechet.plugin.distribution_base import dist_of_logs
from pymc_frechet.plugin.observe import observe_lifetimes
from pymc_frechet.plugin.tensor_ops import TENSOR
from pymc_frechet.plugin.terms import columns_in_graph
from pymc_frechet.threads import alone


def build_model(
    data: Data,
    family: str | Family,
    formula: Formula = None,
    priors: Mapping[str, Any] | None = None,
    fixed: Mapping[str, float] | None = None,
) -> pm.Model:
    """Build the model that `pf.sample` samples, as a `pm.Model`.

    The arguments are those of `pf.sample`. The observed variable is named "time". To predict
    other units, give `pm.set_data` their covariates: `"load_data"` for a column of numbers `load`,
    and `"batch_index"` for one of labels, as positions among its levels. Interactions and
    transforms follow. A term's own column, such as `"log(load)_data"`, may be set too.

    Parameters
    ----------
    data : Lifetimes, array_like, DataFrame or path
        The observations.
    family : str or Family
        A key, such as "weibull", or a family.
    formula : str or list of str, optional
        Covariates and group terms, as for `sample`.
    priors : mapping, optional
        Priors by name, as for `sample`.
    fixed : mapping, optional
        Parameters to hold at given values.

    Returns
    -------
    pm.Model

    Examples
    --------
    >>> len(pf.build_model("ball_bearings", "weibull").free_RVs)
    2
    """
    return pymc_model(specify(data, family, formula, priors, fixed))


class _FormulaModel(pm.Model):
    """A model whose terms' columns follow the covariates that they are made from."""

    design: Design
    _set_by_hand: frozenset[str] = frozenset()

    def set_data(self, name: str, values: Any, coords: Any = None) -> None:
        """Set one variable, and then all that are made from it."""
        super().set_data(name, values, coords)
        covariates = {_covariate_name(self.design, c): c for c in self.design.covariates}
        if name in covariates:
            self._follow_covariates(covariates, name)
        else:
            self._set_by_hand |= {name}
        columns = _term_columns(self.design, self.design.rows)
        for product in set(columns) - self._set_by_hand:
            factors = [f"{part}_data" for part in product.removesuffix("_data").split(":")]
            if len(factors) > 1 and set(factors) <= set(columns):
                each = [self[factor].get_value() for factor in factors]
                if len(set(map(len, each))) == 1:
                    super().set_data(product, np.prod(each, axis=0))

    def _follow_covariates(self, covariates: dict[str, str], changed: str) -> None:
        """Evaluate the terms again. Those of covariates with other lengths wait for them."""
        design = self.design
        seen = self.design.seen
        length = len(self[changed].get_value())
        table = pd.DataFrame(index=range(length))
        typical = design.typical()
        for name, column in covariates.items():
            values = self[name].get_value()
            if len(values) != length:
                values = typical[column]
            elif name.endswith("_index"):
                values = _levels(design, column)[values]
            table[column] = values
        rows = design.rows_at(table)
        # A term is made from this covariate if it changes when that alone does.
        shuffled = seen.assign(**{covariates[changed]: np.roll(seen[covariates[changed]], 1)})
        before, after = (
            _term_columns(design, design.rows_at(t[design.covariates])) for t in (seen, shuffled)
        )
        for name, values in _term_columns(design, rows).items():
            if name not in covariates and not np.array_equal(before[name], after[name]):
                self._set_by_hand -= {name}
                super().set_data(name, values)


def _levels(design: Design, column: str) -> pd.Index:
    by_groups = [group.levels for group in design.groups if group.factor_name == column]
    return by_groups[0] if by_groups else design.seen[column].cat.categories


def _covariate_name(design: Design, column: str) -> str:
    is_labels = isinstance(design.seen[column].dtype, pd.CategoricalDtype)
    return variable_name(f"{column}_index" if is_labels else f"{column}_data")


def _data_name(label: str, target: str = "") -> str:
    return variable_name(f"{label.removeprefix(f'{target}:')}_data")


def _slope_name(group: GroupTerm) -> str:
    assert group.slope is not None
    columns, j = group.slope
    return _data_name(columns.names[j])


def _term_columns(design: Design, rows: Rows) -> dict[str, np.ndarray]:
    """The values of the fixed effects and of the group slopes, by their variables' names."""
    names = starmap(_data_name, design.labels)
    columns = dict(zip(names, rows.matrix[:, design.sources].T, strict=True))
    for group in design.groups:
        if group.slope:
            values = rows.of(group)[0] * group.size + group.centre
            columns.setdefault(_slope_name(group), values)
    return columns


def _add_variable(model: pm.Model, variable: Variable) -> None:
    # A copy, so that one prior can serve several parameters and models.
    dist = change_dist_size(variable.dist(), ())
    if variable.kind == "LogitNormal":  # PyMC gives it no transform, and NUTS would meet its ends.
        model.register_rv(dist, variable.name, transform=pm.distributions.transforms.logodds)
    else:
        model.register_rv(dist, variable.name)


def _is_as_built(variable: Any) -> Any:
    built = variable.get_value()
    same = pt.eq(variable[np.arange(len(built)) % variable.shape[0]], built)
    return pt.eq(variable.shape[0], len(built)) & pt.all(same)


def _term_graphs(model: pm.Model, design: Design) -> dict[str, Any]:
    """Each term's column: its own `pm.Data` if that has been set, and else its covariates' graph.

    A copy of the model, as from `pm.do`, is a plain one, whose `set_data` sets nothing further.
    """
    variables = {column: model[_covariate_name(design, column)] for column in design.covariates}
    in_graph = partial(
        columns_in_graph, seen=design.seen, variables=variables, levels=partial(_levels, design)
    )
    fixed = [column for columns in design.fixed for column in in_graph(columns)]
    sources = np.arange(len(fixed))[design.sources]
    names = starmap(_data_name, design.labels)
    made = {name: fixed[source] for name, source in zip(names, sources, strict=True)}
    for group in design.groups:
        if group.slope:
            made.setdefault(_slope_name(group), in_graph(group.slope[0])[group.slope[1]])
    found: dict[str, Any] = {}
    for name in sorted(made, key=lambda name: name.count(":")):
        own = model[name]
        factors = [f"{p}_data" for p in name.removesuffix("_data").split(":")]
        graph = reduce(mul, map(found.get, factors)) if set(factors) <= set(found) else made[name]
        if own in variables.values():
            found[name] = own
        elif graph is None:
            unchanged = pt.all([_is_as_built(each) for each in variables.values()])
            complaint = (
                f"In a copy of this model, {name} does not follow its covariates: set it too."
            )
            found[name] = Assert(complaint)(own, unchanged | ~_is_as_built(own))
        else:
            found[name] = ifelse(_is_as_built(own), graph.astype(own.dtype), own)
    return found


def _predictors(model: pm.Model, priors: Priors, slopes: Any) -> dict[str, Any]:
    """Each linear predictor, from columns and group indices that are `pm.Data`."""
    spec = priors.spec
    design = priors.spec.design
    for name, values in _term_columns(design, design.rows).items():
        pm.Data(name, np.array(values), dims="row")
    for group in design.groups:
        if (index := variable_name(f"{group.factor_name}_index")) not in model:
            pm.Data(index, np.array(design.rows.of(group)[1]), dims="row")
    # These have no dimension, as whoever sets the terms' own columns may leave them as they are.
    for column in design.covariates:
        name = _covariate_name(design, column)
        values = design.seen[column]
        if name not in model and name.endswith("_index"):
            pm.Data(name, _levels(design, column).get_indexer(values))
        elif name not in model:
            pm.Data(name, values.to_numpy())
    terms = _term_graphs(model, design) if design.formula else {}
    found = {}
    if design.labels:
        columns = [terms[name] for name in starmap(_data_name, design.labels)]
        standard = (pt.stack(columns, axis=1) - spec.column_centre) / spec.column_unit
        found = spec.predictors(slopes, standard)
    for group in design.groups:
        index = model[variable_name(f"{group.factor_name}_index")]
        effect = model[variable_name(group.name)][index]
        if group.slope:
            effect = effect * (terms[_slope_name(group)] - group.centre)
        found[group.target] = found.get(group.target, 0.0) + effect
    return found


@alone
def pymc_model(priors: Priors) -> pm.Model:
    """The model of a specification with its priors."""
    spec = priors.spec
    family = priors.spec.family
    design = priors.spec.design
    coords = {priors.dimension(group): group.levels for group in design.groups}
    with _FormulaModel(coords=coords, model=None) as model:
        model.design = design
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
        family, logs, shift = reshaped(TENSOR, family, logs, _predictors(model, priors, slopes))
        living = spec.data.with_dead(None).but(minima=False)
        observe_lifetimes("time", dist_of_logs(family, logs, shift), living, dims="row")
    return model
