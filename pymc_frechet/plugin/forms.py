"""A PyMC distribution, read as a law with one number for each parameter and row.

Our families, and those of PyMC's that are among them, keep their exact tails and their inverses.
A mixture is read part by part. Any other distribution is known by its `logp` and `logcdf`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.custom import CustomDistRV, CustomSymbolicDistRV
from pymc.distributions.distribution import SymbolicRandomVariable
from pymc.distributions.mixture import MixtureRV
from pymc.distributions.shape_utils import rv_size_is_none
from pymc.logprob.utils import CheckParameterValue
from pytensor.graph.basic import Apply
from pytensor.graph.replace import graph_replace, vectorize_graph
from pytensor.graph.rewriting.utils import rewrite_graph
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable
from pytensor.tensor.random.op import RandomVariable
from pytensor.tensor.shape import SpecifyShape

from pymc_frechet.families import catalogue
from pymc_frechet.families.family import Family
from pymc_frechet.families.law import Law
from pymc_frechet.families.logs import NEVER, Tails, balanced
from pymc_frechet.families.ops import Array, Ops
from pymc_frechet.plugin import compat, piecewise
from pymc_frechet.plugin.distribution_base import LifetimeRV, log_function
from pymc_frechet.plugin.tensor_ops import TENSOR, as_double
from pymc_frechet.plugin.whole_formulas import applied
from pymc_frechet.predictive.derived import FromFunctions, Mixed
from pymc_frechet.predictive.stepped import Stepped
from pymc_frechet.threads import ALONE

_NONE_FAILED = Tails(NEVER, 0.0)
_ALL_FAILED = Tails(0.0, NEVER)
_log = TENSOR.log
# By PyMC's name: our key, and the `log_params` from the operation's own parameters.
_AMONG_OURS: dict[str, tuple[str, Callable[..., list[Array]]]] = {
    "weibull": ("weibull", lambda alpha, beta: [_log(alpha), _log(beta)]),
    "lognormal": ("lognormal", lambda mu, sigma: [_log(sigma), mu]),
    "gamma": ("gamma", lambda alpha, scale: [_log(alpha), _log(scale)]),
    "exponential": ("exponential", lambda scale: [_log(scale)]),
    "gumbel": ("gumbel", lambda mu, beta: [mu, _log(beta)]),
}


def is_random(variable: Any) -> bool:
    """Whether it is a distribution's draw."""
    return isinstance(getattr(variable.owner, "op", None), RandomVariable | SymbolicRandomVariable)


class Window(NamedTuple):
    """The ages between which each row's unit is known to fail."""

    entry: Array
    cutoff: Array | None
    origin: float


class Form(ABC):
    """A kind of law. Its methods take values for `params`, which broadcast against each other."""

    name: str
    params: list[TensorVariable]
    is_of_maxima = False

    @abstractmethod
    def is_real(self, values: Sequence[np.ndarray]) -> bool:
        """Whether the law has values that no lifetime can."""

    @abstractmethod
    def law(self, values: Sequence[np.ndarray], like: Law) -> Law:
        """In NumPy. `like` is any law on the data's axis and near them."""

    @abstractmethod
    def drawn(self, window: Window, params: Sequence[Array]) -> tuple[Array, Array]:
        """In PyTensor: the log probability of each row's window, and a draw from within it."""


class _ByInversion(Form):
    """It draws by inverting the log tails. `pm.Truncated` rounds the cdf of an old unit to 1."""

    @abstractmethod
    def tails(self, x: Array, params: Sequence[Array]) -> Tails:
        """log F and log S in PyTensor, for vectors."""

    def quantile(self, tails: Tails, params: Sequence[Array], origin: float) -> Array:
        """The value that has these tails, in PyTensor."""

        def value_at(position: Array) -> Array:
            return position if origin < 0 else pt.exp(pt.clip(position, -740, 709))

        def miss(position: Array, logit: Array, *params: Array) -> Array:
            found = self.tails(value_at(position), params)
            return found.cdf - found.sf - logit

        logit = tails.cdf - tails.sf
        return value_at(TENSOR.solve(miss, pt.zeros_like(logit), [logit, *params]))

    def drawn(self, window: Window, params: Sequence[Array]) -> tuple[Array, Array]:
        """In PyTensor: the log probability of each row's window, and a draw from within it."""

        def tails_at(age: Array, is_given: Array, otherwise: Tails) -> Tails:
            pairs = zip(self.tails(pt.switch(is_given, age, 1.0), params), otherwise, strict=True)
            return Tails(*(TENSOR.maximum(TENSOR.where(is_given, *pair), NEVER) for pair in pairs))

        start = tails_at(window.entry, window.entry > window.origin, _NONE_FAILED)
        end = _ALL_FAILED
        if window.cutoff is not None:
            end = tails_at(window.cutoff, window.cutoff < np.inf, end)
        share = TENSOR.maximum(pm.Uniform.dist(size=window.entry.shape), 1e-300)
        pairs = zip(start, end, strict=True)
        blend = (TENSOR.logaddexp(a + pt.log(share), b + pt.log1p(-share)) for a, b in pairs)
        life = self.quantile(balanced(TENSOR, *blend), params, window.origin)
        return start.sf + TENSOR.log1mexp(end.sf - start.sf), life


def _position(xp: Ops, family: Family, cdf: Array, sf: Array, *params: Array) -> Array:
    logs = dict(zip(family.parameters, params, strict=False))
    return family.log_quantile(xp, Tails(cdf, sf), logs) + params[-1]


class OfFamily(_ByInversion):
    """One of ours, by its `log_params` and then its shift."""

    def __init__(self, family: Family, logs: Sequence[Array], shift: Array) -> None:
        self.family = family
        self.name = family.name
        self.params = [as_double(each) for each in (*logs, shift)]
        self.is_of_maxima = family.real

    def is_real(self, values: Sequence[np.ndarray]) -> bool:
        """Whether the law has values that no lifetime can."""
        return self.family.real

    def law(self, values: Sequence[np.ndarray], like: Law) -> Law:
        """In NumPy."""
        return self.family.law(dict(zip(self.family.parameters, values, strict=False)), values[-1])

    def tails(self, x: Array, params: Sequence[Array]) -> Tails:
        """log F and log S in PyTensor."""
        *logs, shift = params
        parts = ("cdf", "sf")
        return Tails(*(applied(log_function, (self.family, p), x, shift, *logs) for p in parts))

    def quantile(self, tails: Tails, params: Sequence[Array], origin: float) -> Array:
        """The value that has these tails, in PyTensor."""
        return self.family.value_at(TENSOR, applied(_position, (self.family,), *tails, *params))


class OfMixture(Form):
    """The weights, and then each part's parameters."""

    def __init__(self, weights: Sequence[Array], parts: Sequence[tuple[Form, list[Array]]]) -> None:
        self.parts = [part for part, _ in parts]
        self.name = f"Mixture of {' and '.join(part.name for part in self.parts)}"
        self.is_of_maxima = any(part.is_of_maxima for part in self.parts)
        self.params = [*map(as_double, weights), *(p for _, params in parts for p in params)]

    def _split(self, values: Sequence[Array]) -> list[tuple[Array, Form, Sequence[Array]]]:
        ends = np.cumsum([len(self.parts), *(len(part.params) for part in self.parts)])
        return [
            (values[j], part, values[ends[j] : ends[j + 1]]) for j, part in enumerate(self.parts)
        ]

    def law(self, values: Sequence[np.ndarray], like: Law) -> Law:
        """In NumPy."""
        return Mixed([(weight, part.law(own, like)) for weight, part, own in self._split(values)])

    def is_real(self, values: Sequence[np.ndarray]) -> bool:
        """Whether the law has values that no lifetime can."""
        each = {part.is_real(own) for _, part, own in self._split(values)}
        if len(each) > 1:
            raise ValueError("The parts of a mixture must all be positive, or all be real.")
        return each.pop()

    def drawn(self, window: Window, params: Sequence[Array]) -> tuple[Array, Array]:
        """A draw of each part in turn takes the place of the last, by its share of the window."""
        total = None
        life = None
        for weight, part, own in self._split(params):
            log_mass, other = part.drawn(window, own)
            log_mass = TENSOR.maximum(log_mass + pt.log(weight), NEVER)
            total = log_mass if total is None else TENSOR.logaddexp(total, log_mass)
            is_taken = pt.log(pm.Uniform.dist(size=window.entry.shape)) <= log_mass - total
            life = other if life is None else pt.switch(is_taken, other, life)
        return total, life


class OfGraph(_ByInversion):
    """Any other distribution, on stand-ins for its parameters."""

    def __init__(self, dist: TensorVariable, named: Sequence[Any]) -> None:
        self.name = type(dist.owner.op).__name__.partition("_")[0].removesuffix("RV")
        self.params = []
        self._stand_ins = list[TensorVariable]()
        self._dist = self._apart(dist, set(named))
        self._compiled: dict[str, Any] = {}
        self._graph("logcdf")

    def _apart(self, dist: TensorVariable, named: set[Any]) -> TensorVariable:
        """The distribution of a single row."""
        node = dist.owner
        inputs = []
        for position, each in enumerate(node.inputs):
            if is_random(each) and each not in named:
                each = self._apart(each, named)
            elif position == _position_of_size(node.op) and isinstance(each, TensorVariable):
                each = pt.constant(np.ones(dist.ndim, np.int64))
            elif isinstance(each, TensorVariable):
                each = self._stand_in(each, _core_shape(dist, each))
            inputs.append(each)
        outputs = [each.type() for each in node.outputs]
        outputs[dist.index] = pt.tensor(dtype=dist.dtype, shape=(1,) * dist.ndim)
        alone = Apply(node.op, inputs, outputs).outputs[dist.index]
        if isinstance(node.op, CustomSymbolicDistRV) and not _has_logcdf(alone):
            inner = dict(zip(node.op.inner_inputs, inputs, strict=True))
            return _remade(node.op.inner_outputs[dist.index], inner)
        return alone

    def _stand_in(self, param: TensorVariable, core: tuple[int, ...]) -> TensorVariable:
        """One row's parameter. Each element of a vector becomes a parameter of its own."""
        of_one_row = (1,) * (param.ndim - len(core))
        elements = []
        for index in np.ndindex(core):
            self.params.append(param[..., *index] if core else param)
            elements.append(pt.tensor(dtype=param.dtype, shape=of_one_row))
        self._stand_ins += elements
        if not core:
            return elements[0]
        return pt.stack(elements, axis=-1).reshape(of_one_row + core)

    def _graph(self, function: str) -> tuple[TensorVariable, TensorVariable]:
        value = self._dist.type()
        try:
            graph = compat.log_tail(function, self._dist, value)
        except NotImplementedError:
            lacking = "logp" if function == "logp" else "logcdf"
            raise NotImplementedError(
                f"{self.name} has no {lacking}, which lives and censoring need. A pm.CustomDist "
                f"takes one as {lacking}=."
            ) from None
        while checks := [v for v in ancestors([graph]) if _is_a_check(v)]:
            check = checks[0]
            passed = check.owner.inputs[0]
            graph = passed if check is graph else graph_replace(graph, {check: passed})
        return value, graph

    def _at(self, function: str, x: Array, params: Sequence[Array]) -> Array:
        value, graph = self._graph(function)
        pairs = zip([value, *self._stand_ins], pt.broadcast_arrays(x, *params), strict=True)
        batched = {old: pt.shape_padright(new.astype(old.dtype), old.ndim) for old, new in pairs}
        return vectorize_graph(graph, batched).ravel()

    def tails(self, x: Array, params: Sequence[Array]) -> Tails:
        """log F and log S in PyTensor."""
        return Tails(self._at("logcdf", x, params), self._at("logccdf", x, params))

    def _evaluated(self, function: str, x: np.ndarray, values: Sequence[np.ndarray]) -> np.ndarray:
        arrays = np.broadcast_arrays(x, *values)
        with ALONE:
            if function not in self._compiled:
                inputs = [pt.dvector() for _ in arrays]
                output = self._at(function, inputs[0], inputs[1:])
                self._compiled[function] = pytensor.function(
                    inputs, output, on_unused_input="ignore"
                )
            found = self._compiled[function](*(np.array(a, float).ravel() for a in arrays))
        return found.reshape(arrays[0].shape)

    def is_real(self, values: Sequence[np.ndarray]) -> bool:
        """Whether the law has values that no lifetime can."""
        return bool((self._evaluated("logcdf", np.zeros(1), values) > -np.inf).any())

    def law(self, values: Sequence[np.ndarray], like: Law) -> Law:
        """In NumPy."""
        shape = np.broadcast_shapes(*(value.shape for value in values))
        return FromFunctions(like, shape, lambda name, x: self._evaluated(name, x, values))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_compiled": {}}


class OfSteps(OfGraph):
    """A piecewise exponential distribution, by its hazards and then its cuts."""

    def _split(self, params: Sequence[Array]) -> tuple[Sequence[Array], Sequence[Array]]:
        steps = (len(params) + 1) // 2
        return params[:steps], params[steps:]

    def _vectors(self, params: Sequence[Array]) -> list[Array]:
        return [pt.stack(pt.broadcast_arrays(*each), axis=-1) for each in self._split(params)]

    def is_real(self, values: Sequence[np.ndarray]) -> bool:
        """Whether the law has values that no lifetime can."""
        return False

    def law(self, values: Sequence[np.ndarray], like: Law) -> Law:
        """In NumPy."""
        hazards, cuts = self._split(values)
        if any(np.ptp(cut) for cut in cuts):
            return super().law(values, like)
        starts = np.array([0.0, *(cut.flat[0] for cut in cuts)])
        table = np.stack(np.broadcast_arrays(*hazards), axis=-1)
        positions = np.arange(table[..., 0].size).reshape(table.shape[:-1])
        with np.errstate(divide="ignore"):
            return Stepped(like, starts, np.log(table).reshape(1, -1, len(starts)), positions)

    def tails(self, x: Array, params: Sequence[Array]) -> Tails:
        """log F and log S in PyTensor."""
        log_survival = -piecewise.cumulative_hazard(x, *self._vectors(params))
        return Tails(pt.log1mexp(log_survival), log_survival)

    def quantile(self, tails: Tails, params: Sequence[Array], origin: float) -> Array:
        """The value that has these tails, in PyTensor."""
        return piecewise.age_at(-tails.sf, *self._vectors(params))


def _shape(variable: TensorVariable) -> tuple[int, ...]:
    if None not in variable.type.shape:
        return variable.type.shape
    # Rewritten first, so that no random variable is drawn for the sake of its shape.
    shape = rewrite_graph(variable.shape, include=("ShapeOpt", "canonicalize"), clone=True)
    return tuple(compat.evaluated(shape).tolist())


def _core_shape(dist: TensorVariable, param: TensorVariable) -> tuple[int, ...]:
    """The last axes of a parameter, if each row reads all of them."""
    op = dist.owner.op
    ndims = getattr(op, "ndims_params", None) or ()
    pairs = zip(op.dist_params(dist.owner) if any(ndims) else (), ndims, strict=False)
    if ndim := next((ndim for each, ndim in pairs if each is param), 0):
        return _shape(param)[-ndim:]
    if not isinstance(op, CustomDistRV) or all(param.type.broadcastable):
        return ()
    # A CustomDist need not state its signature. Its first axis is the rows' if it is as long.
    shape = _shape(param)
    size = op.size_param(dist.owner)
    rows = shape[0] if rv_size_is_none(size) else _shape(dist)[0]
    return shape[1:] if shape[0] in (1, rows) else shape


def _remade(variable: TensorVariable, made: dict[Any, Any]) -> TensorVariable:
    """A graph on other inputs, whose shapes may differ."""
    if variable not in made and (node := variable.owner):
        new = node.op.make_node(*(_remade(each, made) for each in node.inputs))
        made.update(zip(node.outputs, new.outputs, strict=True))
    return made.get(variable, variable)


def _has_logcdf(dist: TensorVariable) -> bool:
    try:
        pm.logcdf(dist, dist.type(), warn_rvs=False)
    except (NotImplementedError, TypeError):
        return False
    return True


def _position_of_size(op: Any) -> int | None:
    inputs = (getattr(op, "extended_signature", None) or "[rng],[size]").partition("->")[0]
    return inputs.split(",").index("[size]") if "[size]" in inputs else None


def _is_a_check(variable: TensorVariable) -> bool:
    op = getattr(variable.owner, "op", None)
    return isinstance(op, CheckParameterValue | SpecifyShape)


def _entry(param: TensorVariable, j: int) -> TensorVariable:
    """That of one part, from a parameter whose last axis may run over a mixture's parts."""
    if not param.ndim:
        return param
    return param[..., 0 if param.type.broadcastable[-1] else j]


def _of_mixture(dist: TensorVariable, named: Sequence[Any]) -> Form:
    _, weights, *components = dist.owner.inputs
    forms = [form_of(component, named) for component in components]
    if len(forms) > 1:
        parts = [(form, form.params) for form in forms]
    else:
        count = weights.type.shape[-1] or int(compat.evaluated(weights.shape[-1]))
        parts = [(forms[0], [_entry(p, j) for p in forms[0].params]) for j in range(count)]
    return OfMixture([_entry(weights, j) for j in range(len(parts))], parts)


def form_of(dist: TensorVariable, named: Sequence[Any]) -> Form:
    """Read a univariate distribution. `named` are the model's variables, which are not part of it.

    Raises NotImplementedError if it has no `logcdf`.
    """
    op = dist.owner.op
    if isinstance(op, LifetimeRV):
        logs, shift = op.formulas.law(op.dist_params(dist.owner))
        return OfFamily(op.formulas.family, list(logs.values()), shift)
    if isinstance(op, MixtureRV):
        return _of_mixture(dist, named)
    if isinstance(op, piecewise.PiecewiseExponentialRV):
        return OfSteps(dist, named)
    if op.name in _AMONG_OURS and type(op).__module__.startswith(("pymc.", "pytensor.")):
        key, logs_of = _AMONG_OURS[op.name]
        return OfFamily(catalogue.family(key), logs_of(*op.dist_params(dist.owner)), 0.0)
    return OfGraph(dist, named)
