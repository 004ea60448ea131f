"""Baselines and generators of the user's own, from the triple (log F, log S, log f)."""

import pickle
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pymc_frechet.families.composition import Generator, require_parameter_names
from pymc_frechet.families.definition import Placement
from pymc_frechet.families.family import Family
from pymc_frechet.families.logs import Logs, Tails, logistic, tails_of_logit
from pymc_frechet.families.ops import NUMPY, Array, Function, Ops
from pymc_frechet.families.parameter import Parameter
from pymc_frechet.families.standard import Baseline, Generated, Rule, Standard

Triple = Callable[..., tuple[Array, Array, Array]]


@dataclass(frozen=True)
class _UserFormula:
    """Hands a user's function its shapes as values, where the core keeps logarithms."""

    function: Function

    def __call__(self, xp: Ops, point: Array, *log_shapes: Array) -> Array:
        return self.function(xp, point, *(xp.exp(log_shape) for log_shape in log_shapes))

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle  # The function may be a lambda, or belong to a notebook.

        return _unpacked, (type(self), cloudpickle.dumps(self.function))


def _unpacked(kind: type[_UserFormula], function: bytes) -> _UserFormula:
    return kind(pickle.loads(function))


class _UserBaseline(_UserFormula):
    def __call__(self, xp: Ops, point: Array, *log_shapes: Array) -> Logs:
        cdf, sf, pdf = super().__call__(xp, point, *log_shapes)
        return Logs(cdf, sf, pdf, pdf - cdf - sf).stretched(point)


class _UserGenerator(_UserFormula):
    def __call__(self, xp: Ops, point: Array, *log_shapes: Array) -> Logs:
        cdf, sf, pdf = super().__call__(xp, point, *log_shapes)
        return Logs(cdf, sf, pdf, pdf - cdf - sf)


class _UserGeneratorInverse(_UserFormula):
    def __call__(self, xp: Ops, point: Array, *log_shapes: Array) -> Tails:
        return Tails(*super().__call__(xp, point, *log_shapes))


def _require_consistent(name: str, standard: Standard, shapes: Sequence[str]) -> None:
    """Catch a slip in the algebra before it can become a fit."""
    log_params = {shape: -0.2 - 0.1 * index for index, shape in enumerate(shapes)}
    logit = np.array([-1.5, 0.2, 1.5])
    step = 1e-5
    with np.errstate(all="ignore"):
        w = standard.quantile(NUMPY, tails_of_logit(NUMPY, logit), log_params, False)
        below, at, above = (standard.logs(NUMPY, w + d, log_params) for d in (-step, 0, step))
        slope = (np.exp(above.cdf) - np.exp(below.cdf)) / (2 * step)
        checks = {
            "F and S do not add up to 1": (np.exp(at.cdf) + np.exp(at.sf), 1.0),
            "f is not the slope of F": (np.exp(at.pdf), slope),
            "the inverse does not undo the cdf": (at.cdf - at.sf, logit),
        }
    for complaint, (found, expected) in checks.items():
        if not np.allclose(found, expected, rtol=1e-4, atol=0):
            raise ValueError(f"The definition of {name!r} is inconsistent: {complaint}.")


def define_baseline(
    key: str,
    triple: Triple,
    shapes: Sequence[str] = (),
    *,
    power: bool = False,
    inverse: Function | None = None,
) -> Family:
    """Make a family from the distribution of z = x / scale, or of z = (x / scale)^power.

    Parameters
    ----------
    key : str
        The family's name.
    triple : callable
        `triple(xp, log_z, *shapes)` gives (log F, log S, log f) of z. It may use arithmetic and the
        functions of `xp`, and is checked for consistency at once.
    shapes : sequence
        The names of its shape parameters, all positive. `scale` is added to them.
    power : bool
        Whether to add a `power` too.
    inverse : callable, optional
        `inverse(xp, tails, *shapes)` gives log z from `tails.cdf` and `tails.sf`, both logarithms.
        Without it a solver finds the quantiles.

    Returns
    -------
    Family
    """
    names = [*shapes, *(["power"] if power else []), "scale"]
    require_parameter_names(names)
    rule = Rule(_UserBaseline(triple), _UserFormula(inverse) if inverse else None)
    standard = Baseline(rule, tuple(shapes))
    _require_consistent(key, standard, shapes)
    placement = Placement() if power else Placement(power_exponents=())
    return Family(key, key, tuple(map(Parameter, names)), standard, placement, "user-defined")


def define_generator(
    name: str, triple: Triple, shapes: Sequence[str], *, inverse: Function | None = None
) -> Generator:
    """Make a generator, to apply to any family as those of `pf.generators` are.

    Parameters
    ----------
    name : str
        The generator's name.
    triple : callable
        `triple(xp, parent, *shapes)` gives the new (log F, log S, log f) from the parent's
        `parent.cdf`, `parent.sf` and `parent.pdf`, all logarithms. It may use arithmetic and the
        functions of `xp`, and is checked for consistency at once.
    shapes : sequence
        The names of its parameters, all positive.
    inverse : callable, optional
        `inverse(xp, tails, *shapes)` gives the parent's (log G, log (1 - G)) from the new
        `tails.cdf` and `tails.sf`. Without it a solver finds the quantiles.

    Returns
    -------
    Generator
    """
    require_parameter_names(list(shapes))
    rule = Rule(_UserGenerator(triple), _UserGeneratorInverse(inverse) if inverse else None)
    _require_consistent(name, Generated(Baseline(Rule(logistic)), rule, tuple(shapes)), shapes)
    return Generator(name, tuple(map(Parameter, shapes)), rule, f"F = {name}(G)")
