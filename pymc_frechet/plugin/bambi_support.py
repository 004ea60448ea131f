"""Our families as Bambi families."""

import ast
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pymc.distributions.shape_utils import change_dist_size, rv_size_is_none

from pymc_frechet.errors import missing_extra
from pymc_frechet.families import catalogue
from pymc_frechet.families.family import Family
from pymc_frechet.families.functions import quietly
from pymc_frechet.families.law import Law
from pymc_frechet.families.ops import NUMPY, Array, Ops
from pymc_frechet.model.coordinates import SPREAD, Coordinates
from pymc_frechet.model.priors import LOG_SPREAD
from pymc_frechet.model.redundancy import hold_redundant
from pymc_frechet.plugin import compat
from pymc_frechet.plugin.distribution_base import dist_of_logs
from pymc_frechet.plugin.tensor_ops import TENSOR

try:
    import bambi
except ModuleNotFoundError as error:
    if error.name != "bambi":
        raise
    raise missing_extra("pf.bambi_family", "bambi") from None


@dataclass(frozen=True)
class _ByMedian:
    """A family in its median, spread and further shapes, with the interface that Bambi calls."""

    coordinates: Coordinates

    @property
    def names(self) -> list[str]:
        spread = ["spread"] if self.coordinates.with_role(SPREAD) else []
        return ["median", *spread, *self.coordinates.shapes]

    def log_params(self, xp: Ops, values: dict[str, Array]) -> dict[str, Array]:
        """Of the law with a median of 1; the median then only shifts log time."""
        family = self.coordinates.family
        logs = dict.fromkeys(self.coordinates.fixed, np.float64(0))
        logs |= {name: xp.log(values[name]) for name in self.coordinates.shapes}
        for spread in self.coordinates.with_role(SPREAD):
            logs = family.with_log_spread(xp, logs, spread, xp.log(values["spread"]), rough=True)
        return family.with_log_quantile(xp, logs, 0.0)

    @property
    def dist(self) -> Callable[..., Any]:
        """As a PyMC class's `dist`. For weights, Bambi reads the names from its signature."""

        def dist(*in_order: Array, size: Any = None, **by_name: Array) -> Any:
            values = dict(zip(self.names, in_order, strict=False)) | by_name
            logs = self.log_params(TENSOR, values)
            shift = TENSOR.log(values["median"])
            made = dist_of_logs(self.coordinates.family, logs, shift)
            return made if size is None or rv_size_is_none(size) else change_dist_size(made, size)

        kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
        parameters = [inspect.Parameter(name, kind) for name in ("cls", *self.names)]
        dist.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        return dist

    def __call__(self, name: str, observed: Any, dims: Any, **values: Array) -> Any:
        model = pm.modelcontext(None)
        sized = self.dist(**values, size=pt.as_tensor(np.shape(observed)))
        return model.register_rv(sized, name, observed=observed, dims=tuple(dims))


class LifetimeFamily(bambi.Family):
    """Draws and log-likelihoods come from NumPy, and the latter know of censoring."""

    def _law(self, model: Any, posterior: Any, kwargs: dict[str, Any]) -> tuple[Law, Any]:
        values, coords = compat.bambis_parameters(self, model, posterior, **kwargs)
        form = self.likelihood.dist
        law = Law(form.coordinates.family, form.log_params(NUMPY, values), np.log(values["median"]))
        return law, coords

    @staticmethod
    def _response(model: Any) -> Any:
        term = getattr(model, "response_term", None) or model.response_component.term
        if term.is_constrained:
            raise NotImplementedError("Use a plain, censored, truncated or weighted response.")
        return term

    @quietly
    def posterior_predictive(
        self, model: Any, posterior: Any, random_seed: Any = None, **kwargs: Any
    ) -> xr.DataArray:
        """Whole lifetimes, uncensored."""
        self._response(model)
        law, coords = self._law(model, posterior, kwargs)
        return xr.DataArray(law.rvs(random_state=random_seed), coords=coords)

    @quietly
    def log_likelihood(self, model: Any, posterior: Any, data: Any, **kwargs: Any) -> xr.DataArray:
        """Each row's log-likelihood."""
        term = self._response(model)
        (law, coords) = self._law(model, posterior, kwargs)
        response = np.asarray(
            term.data if data is None else bambi.utils.response_evaluate_new_data(model, data)
        )
        time, *rest = response.reshape(len(response), -1).T
        values = law.logpdf(time)
        if term.is_censored:
            if len(rest) > 1:
                raise NotImplementedError("Bambi does not fit interval censoring; pf.sample does.")
            values = np.select(
                [rest[0] < 0, rest[0] > 0], [law.logcdf(time), law.logsf(time)], values
            )
        if term.is_truncated:
            lower, upper = map(law.logsf, rest)
            values = values - lower - NUMPY.log1mexp(upper - lower)
        if term.is_weighted:
            values = values * rest[0]
        return xr.DataArray(values, coords=coords)


def bambi_family(family: str | Family) -> Any:
    """Make a family for `bambi.Model`, such as for `"censored(time, status) ~ x + (1 | g)"`.

    The formula is for the log of the `median`. The other parameters are the `spread` and any
    further shapes, with the priors of `pf.sample`; redundant ones are held at 1. Bambi's default
    prior for the intercept is centred on a median of 1, so give one that suits your unit of time.

    Parameters
    ----------
    family : str or Family
        A key, such as "weibull", or a family.

    Returns
    -------
    bambi.Family
    """
    compat.require_bambis_names()
    chosen = catalogue.family(family)
    if chosen.parts or chosen.real or chosen.knots:
        raise ValueError(
            f"Bambi takes plain families of lifetimes; for {chosen.key}, use pf.sample."
        )
    if not chosen.has_scale:
        raise ValueError(f"{chosen.key} has no scale, so no median for a formula to act on.")
    form = _ByMedian(Coordinates(chosen, tuple(sorted(hold_redundant(chosen, {})[0]))))
    likelihood = bambi.Likelihood(chosen.key, params=form.names, parent="median", dist=form)
    made = LifetimeFamily(chosen.key, likelihood, dict.fromkeys(form.names, "log"))
    priors = {"spread": bambi.Prior("LogNormal", mu=LOG_SPREAD[0], sigma=LOG_SPREAD[1])}
    for record in map(chosen.record, form.coordinates.shapes):
        priors[record.name] = bambi.Prior("LogNormal", mu=record.prior[0], sigma=record.prior[1])
        if record.floor:
            priors[record.name] = bambi.Prior("Pareto", alpha=0.5, m=record.floor)
    made.set_default_priors(priors)
    return made


def as_our_call(model: Any) -> str:
    """The call of `pf.sample` that fits a Bambi model's formula to its data."""
    response, _, terms = (side.strip() for side in model.formula.main.partition("~"))
    call = ast.parse(response, mode="eval").body if response.endswith(")") else None
    kind = ast.unparse(call.func) if isinstance(call, ast.Call) else ""
    names = [ast.unparse(each) for each in call.args] if isinstance(call, ast.Call) else [response]
    first, *others = (f"model.data.eval({name!r})" for name in names)

    if kind == "censored":
        status = others[-1]
        end = others[0] if len(others) > 1 else first
        rows = (
            f"pf.Lifetimes.from_intervals({first}.mask({status} == 'left'), "
            f"{end}.where({status} == 'interval', {first}).mask({status} == 'right')"
        )
    elif kind == "weighted":
        rows = f"pf.Lifetimes({first}, count={others[0]}"
    elif isinstance(call, ast.Call) and kind == "truncated":
        bounds = dict(zip(("lb", "ub"), names[1:], strict=False))
        bounds |= {str(word.arg): ast.unparse(word.value) for word in call.keywords}
        ours = {"lb": "entry", "ub": "cutoff"}
        given = (f"{ours[k]}=model.data.eval({v!r})" for k, v in bounds.items() if v != "None")
        rows = f"pf.Lifetimes({', '.join([first, *given])}"
    else:  # A response such as log(time) is a model of that time.
        rows = f"pf.Lifetimes({first}"

    key = model.family.name
    try:
        catalogue.family(key)
    except ValueError:
        key = "lognormal"
    formula = "" if terms == "1" else f", {terms.removeprefix('1 +').strip()!r}"
    return f"pf.sample({rows}, covariates=model.data), {key!r}{formula})"
