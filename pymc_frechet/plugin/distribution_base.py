"""How a family becomes a PyMC distribution."""

import copyreg
import inspect
import traceback
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pymc.distributions.continuous import PositiveContinuous
from pymc.distributions.dist_math import check_icdf_parameters, check_icdf_value, check_parameters
from pymc.distributions.distribution import Continuous, DistributionMeta, SymbolicRandomVariable
from pymc.distributions.shape_utils import implicit_size_from_params, rv_size_is_none
from pymc.pytensorf import normalize_rng_param
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable
from pytensor.tensor.random.op import RandomVariable
from pytensor.tensor.random.utils import normalize_size_param

from pymc_frechet.families.catalogue import family as find_family
from pymc_frechet.families.family import Family
from pymc_frechet.families.formulas.softened import softened, with_shapes_drawn_back
from pymc_frechet.families.logs import Logs, Tails, uncapped
from pymc_frechet.families.ops import Array, Ops
from pymc_frechet.families.parameter import Parameter
from pymc_frechet.families.standard import LogParams
from pymc_frechet.model.redundancy import undetermined
from pymc_frechet.plugin import compat
from pymc_frechet.plugin.tensor_ops import TENSOR, as_double
from pymc_frechet.plugin.whole_formulas import applied
from pymc_frechet.threads import alone

_OUTSIDE = {"pdf": (-np.inf, -np.inf), "cdf": (-np.inf, 0.0), "sf": (0.0, -np.inf)}
"""Each log function below the support, and above it."""


def _at_any_value(
    xp: Ops, family: Family, part: str, x: Array, named: LogParams, within: Callable[[Array], Logs]
) -> Array:
    """One of the functions that `within` gives inside the support, with its limits outside."""
    below, above = _OUTSIDE[part]
    outside = (x <= family.origin) | (x >= np.inf)
    functions = within(xp.where(outside, 1.0, x))
    if limit := family.tails_at_infinity(xp, named):
        # A life of inf is that of a unit which never fails, and has that probability.
        above = limit.cdf if part == "cdf" else limit.sf
    return xp.where(outside, xp.where(x > 0, above, below), uncapped(xp, getattr(functions, part)))


def log_function(xp: Ops, family: Family, part: str, x: Array, shift: Array, *logs: Array) -> Array:
    """The log of the "pdf", the "cdf" or the "sf" at any x."""
    named = dict(zip(family.parameters, logs, strict=True))

    def within(x: Array) -> Logs:
        return family.logs_of_value(xp, x, named, shift)

    return _at_any_value(xp, family, part, x, named, within)


def _for_sampling(
    xp: Ops, formulas: "_Formulas", part: str, x: Array, shift: Array, *logs: Array
) -> Array:
    """The same as PyMC gets it: with a way back from wherever a chain may start."""
    family = formulas.family
    named = dict(zip(family.parameters, logs, strict=True))

    def within(x: Array) -> Logs:
        return softened(xp, lambda ops: family.logs_of_value(ops, x, named, shift))

    value = _at_any_value(xp, family, part, x, named, within)
    if part != "pdf" or formulas.on_log_scale:
        return value
    scale = family.placement.scale_parameter
    shapes = [r.name for r in family.records if r.link == "log" and r.name != scale]
    return with_shapes_drawn_back(xp, value, [named[name] for name in shapes])


def _allows(record: Parameter, value: Array) -> Array:
    """Whether a parameter is in range.

    A positive one is judged by its log. PyTensor reduces that to the sampler's own variable, which
    does not underflow.
    """
    if record.link == "log" and record.floor == 0:
        return TENSOR.log(value) > -np.inf
    return record.allows(value)


def _quantile(xp: Ops, family: Family, p: Array, shift: Array, *logs: Array) -> Array:
    named = dict(zip(family.parameters, logs, strict=True))
    tails = Tails(xp.log(p), xp.log1p(-p))
    return family.value_at(xp, family.log_quantile(xp, tails, named) + shift)


def _scale_beside_median(xp: Ops, family: Family, names: tuple[str, ...], *logs: Array) -> Array:
    """It has no need of the median itself, so any search for it is not repeated for each row."""
    named = dict(zip(names, logs, strict=True))
    return family.log_scale(xp, family.with_log_quantile(xp, named, 0.0))


@dataclass(frozen=True)
class _Formulas:
    """A family's functions with PyMC's signatures and guards."""

    family: Family
    on_log_scale: bool

    def law(self, params: tuple[Array, ...]) -> tuple[dict[str, Array], Array]:
        """The `log_params`, and the shift along the axis."""
        if self.on_log_scale:
            return dict(zip(self.family.parameters, params[:-1], strict=True)), params[-1]
        pairs = zip(self.family.records, params, strict=True)
        return {record.name: record.linked(TENSOR, as_double(p)) for record, p in pairs}, 0.0

    def _checked(self, value: Array, params: tuple[Array, ...], check: Any) -> TensorVariable:
        value = value.astype(pytensor.config.floatX)
        if self.on_log_scale:
            return value
        records = self.family.records
        conditions = (_allows(record, param) for param, record in zip(params, records, strict=True))
        return check(value, *conditions, msg=", ".join(record.rule for record in records))

    def _at(self, value: Array, params: Any, part: str) -> Array:
        logs, shift = self.law(params)
        result = applied(_for_sampling, (self, part), value, shift, *logs.values())
        return self._checked(result, params, check_parameters)

    def quantile(self, p: Array, params: tuple[Array, ...]) -> Array:
        """The quantile function, strictly between 0 and 1."""
        logs, shift = self.law(params)
        return applied(_quantile, (self.family,), p, shift, *logs.values())

    def _ends(self, params: tuple[Array, ...]) -> tuple[Array, Array]:
        logs, shift = self.law(params)
        if not self.family.real:
            return self.family.least_value(TENSOR, logs) * TENSOR.exp(shift), np.inf
        shape = logs.get("shape", 0.0)
        end = (
            logs["loc"]
            + shift
            - TENSOR.exp(logs["scale"]) / TENSOR.where(pt.eq(shape, 0), 1, shape)
        )
        return TENSOR.where(pt.gt(shape, 0), end, -np.inf), TENSOR.where(
            pt.lt(shape, 0), end, np.inf
        )

    def logp(self, value: Array, *params: Array) -> TensorVariable:
        """The log density."""
        return self._at(value, params, "pdf")

    def logcdf(self, value: Array, *params: Array) -> TensorVariable:
        """The log of the distribution function."""
        return self._at(value, params, "cdf")

    def logccdf(self, value: Array, *params: Array) -> TensorVariable:
        """The log of the survival function."""
        return self._at(value, params, "sf")

    def icdf(self, value: Array, *params: Array) -> TensorVariable:
        """The quantile function."""
        inside = (value > 0) & (value < 1)
        x = self.quantile(TENSOR.where(inside, value, 0.5), params)
        x = TENSOR.where(inside, x, TENSOR.where(value > 0, *self._ends(params)[::-1]))
        return self._checked(check_icdf_value(x, value), params, check_icdf_parameters)

    def support_point(self, rv: Array, size: Array, *params: Array) -> TensorVariable:
        """The median of the units that fail, since the mean may not exist."""
        limit = self.family.tails_at_infinity(TENSOR, self.law(params)[0])
        median = self.quantile(TENSOR.exp(limit.cdf) / 2 if limit else 0.5, params)
        median = median.astype(pytensor.config.floatX)
        return median if rv_size_is_none(size) else pt.full(size, median)


class LifetimeRV(SymbolicRandomVariable):
    """Draws by inversion, which every back end can compile."""

    formulas: _Formulas

    @classmethod
    def rv_op(cls, *params: Any, rng: Any = None, size: Any = None) -> TensorVariable:
        """Build the variable."""
        params = tuple(map(pt.as_tensor, params))
        rng = normalize_rng_param(rng)
        size = normalize_size_param(size)
        if rv_size_is_none(size):
            size = implicit_size_from_params(*params, ndims_params=cls.ndims_params)
        # Stand-ins keep apart two parameters that are the same variable, or depend on each other.
        inner = tuple(param.type() for param in params)
        next_rng, uniform = compat.uniform_draws(size, rng)
        draws = cls.formulas.quantile(TENSOR.maximum(uniform, 1e-300), inner)
        draws = draws.astype(pytensor.config.floatX)
        return cls(inputs=[rng, size, *inner], outputs=[next_rng, draws])(rng, size, *params)

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        # The subclasses are made at run time, so a new process must make this one again.
        recipe = (self.formulas.family, self.formulas.on_log_scale)
        return _blank_rv, recipe, *super().__reduce_ex__(max(protocol, 2))[2:]


def _blank_rv(family: Family, on_log_scale: bool) -> LifetimeRV:
    return object.__new__(family_class(family, on_log_scale).rv_type)


_DOCSTRING = """{summary}

Its definition is {formula}.

==========  ==========================================================
Support     {support}
Properties  ``pf.family("{key}")(...)`` gives its moments and hazard
==========  ==========================================================

Parameters
----------
{parameters}

Examples
--------
.. code-block:: python

    with pm.Model():
        {class_name}("x", {example})
"""


def _docstring(class_name: str, summary: str, family: Family) -> str:
    lines = []
    scale = family.placement.scale_parameter
    symbols = dict(zip(family.parameters, family.symbols, strict=False))
    for record in family.records:
        role = "Shape"
        default = ""
        if record.name in family.held:
            role = "Redundant, so leave it fixed"
            default = ", default 1"
        elif record.name == "loc":
            role = "Location"
        elif record.name in (scale, "scale"):
            role = "Sets the scale"
        lines.append(f"{record.name} : tensor_like of float{default}")
        symbol = f" The paper's {symbols[record.name]}." if symbols else ""
        lines.append(f"    {role} ({record.rule}).{symbol}")
    if family.has_scale and not family.parts:
        lines.append("median : tensor_like of float, optional")
        lines.append(
            f"    The median, in place of {scale}. It samples better: start it at the data's."
        )
    return _DOCSTRING.format(
        summary=summary,
        formula=family.formula.replace("; G", ", where G"),
        key=family.key,
        support="the x at which that is defined" if family.real else "x > 0",
        parameters="\n".join(lines),
        class_name=class_name,
        example=", ".join(f"{name}=2.0" for name in family.parameters if name not in family.held),
    )


_CLASSES: dict[tuple[Family, bool], Any] = {}


class _FamilyMeta(DistributionMeta):
    """Fills in a class's body from `family=`, before PyMC registers what it finds there."""

    def __new__(
        cls,
        name: str,
        bases: tuple[type, ...],
        body: dict[str, Any],
        family: str | Family | None = None,
        on_log_scale: bool = False,
    ) -> Any:
        if family is None:
            return super().__new__(cls, name, bases, body)
        family = find_family(family)
        formulas = _Formulas(family, on_log_scale)
        arity = len(family.records) + on_log_scale
        rv_body = {
            "formulas": formulas,
            "name": family.key,
            "extended_signature": f"[rng],[size]{',()' * arity}->[rng],()",
        }
        rv_type: Any = type(LifetimeRV)(f"{name}RV", (LifetimeRV,), rv_body)  # type: ignore[misc]
        compat.printed_as(name)(rv_type)
        body |= {"family": family, "rv_type": rv_type, "rv_op": rv_type.rv_op}
        for method in ("logp", "logcdf", "logccdf", "icdf", "support_point"):
            body[method] = getattr(formulas, method)
        summary = body.get("__doc__") or f"{family.name} distribution."
        body["__doc__"] = _docstring(name, summary, family)
        made = super().__new__(cls, name, bases, body)
        _CLASSES.setdefault((family, on_log_scale), made)
        return made

    def __init__(cls, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args)


class FamilyDistribution(Continuous, metaclass=_FamilyMeta):
    """The base of this package's PyMC distributions."""

    family: Family

    @classmethod
    def dist(cls, *args: Any, **kwargs: Any) -> TensorVariable:
        """Make an unnamed variable from the parameters; `median=` may replace the scale."""
        # PyMC keeps `shape=` for the shape of the array.
        names = [name for name in (*cls.family.parameters, "median") if name != "shape"]
        names += cls.family.paper_names  # So that `bind` can say what they are called here.
        own = {name: kwargs.pop(name) for name in names if name in kwargs}
        return cls.of_parameters(cls.family.bind(args, own), **kwargs)

    @classmethod
    def of_parameters(cls, given: Mapping[str, Any], **kwargs: Any) -> TensorVariable:
        """Make an unnamed variable from what `Family.bind` gives."""
        family = cls.family
        params = {name: _as_parameter(value) for name, value in given.items()}
        _warn_of_redundant_priors(family, params)
        if "median" in params:
            median = family.position(TENSOR, as_double(params.pop("median")))
            logs = {n: family.record(n).linked(TENSOR, as_double(v)) for n, v in params.items()}
            step = applied(_scale_beside_median, (family, tuple(logs)), *logs.values())
            scale = family.record(family.placement.scale_parameter)
            solved = family.with_log_scale(TENSOR, logs, median + step)[scale.name]
            params[scale.name] = scale.value(TENSOR, solved).astype(pytensor.config.floatX)
        return super().dist([params[name] for name in family.parameters], **kwargs)

    @classmethod
    def of_logs(cls, log_params: list[Any], shift: Any) -> TensorVariable:
        """Make an unnamed variable of a class that is on the log scale."""
        return super().dist([_as_parameter(value) for value in (*log_params, shift)])


class LifetimeDistribution(FamilyDistribution, PositiveContinuous):
    """The base of those with positive values, which PyMC samples on the log scale."""


def dist_of_logs(family: Family, log_params: Mapping[str, Any], shift: Any) -> TensorVariable:
    """A `.dist()` from log parameters, which cannot overflow, and a shift of log time."""
    logs = [log_params[name] for name in family.parameters]
    return family_class(family, on_log_scale=True).of_logs(logs, shift)


def _has_a_prior(param: TensorVariable) -> bool:
    ops = (getattr(each.owner, "op", None) for each in ancestors([param]))
    return any(isinstance(op, RandomVariable | SymbolicRandomVariable) for op in ops)


def _warn_of_redundant_priors(family: Family, params: Mapping[str, TensorVariable]) -> None:
    # One variable that is given for two parameters is free only once.
    free = set({id(param): name for name, param in params.items() if _has_a_prior(param)}.values())
    if "median" in params:  # The scale is solved for, and so follows the others.
        free.add(family.placement.scale_parameter)
    if sentences := list(undetermined(family, free)):
        warnings.warn(
            f"{family.name}: {' '.join(sentences)} The fitted distribution is sound, "
            "but their separate values come from the priors.",
            UserWarning,
            stacklevel=_depth_of_the_users_line(),
        )


def _depth_of_the_users_line() -> int:
    """The caller's `stacklevel` for the first frame outside PyMC and this package.

    Python shows a warning once for each line, so at one of ours only the first model would get it.
    """
    depth = 0
    for frame, _ in traceback.walk_stack(inspect.currentframe()):
        package = frame.f_globals.get("__name__", "").partition(".")[0]
        if package not in ("pymc", "pymc_frechet"):
            break
        depth += 1
    return depth


def _as_parameter(value: Any) -> TensorVariable:
    return as_double(value).astype(pytensor.config.floatX)


@alone
def family_class(family: Family, on_log_scale: bool = False) -> Any:
    """A family's PyMC class. `on_log_scale` gives the one behind `dist_of_logs`."""
    from pymc_frechet.plugin import distributions  # noqa: F401  It defines the named classes.

    if (family, on_log_scale) not in _CLASSES:
        words = "".join(c if c.isalnum() else " " for c in family.key).title().split()
        name = family.class_name or "".join(words)
        if on_log_scale:
            name += "OfLogs"
        base = FamilyDistribution if family.real else LifetimeDistribution
        body = {"__module__": __name__}
        _FamilyMeta(name, (base,), body, family=family, on_log_scale=on_log_scale)
    return _CLASSES[family, on_log_scale]


def _pickle_class(made: Any) -> Any:
    recipe = next((recipe for recipe, known in _CLASSES.items() if known is made), None)
    return (family_class, recipe) if recipe else made.__qualname__


copyreg.pickle(_FamilyMeta, _pickle_class)
