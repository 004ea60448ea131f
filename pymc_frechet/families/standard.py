"""The law of the standardised variable w = power * log(x / scale): a baseline and generators.

Shape parameters travel as logarithms, because fitted values may lie beyond the range of floats.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from pymc_frechet.families.logs import Logs, Tails, logistic, newton, tails_of_logit
from pymc_frechet.families.ops import NUMPY, Array, Function, Ops

LogParams: TypeAlias = Mapping[str, Array]


@dataclass(frozen=True)
class Rule:
    """The formulas of a baseline or a generator, each `(xp, point, *log_shapes)`.

    A baseline maps w to `Logs`, and `Tails` back to w. A generator maps its parent's `Logs` to
    its own, and its own `Tails` back to its parent's.
    """

    forward: Callable[..., Logs]
    inverse: Function | None = None
    """Without one, a solver finds the quantiles."""
    rough_inverse: Function | None = None
    """A cheap, smooth stand-in: it places the coordinates of a fit, and starts the solver."""


def _solve(xp: Ops, forward: Function, tails: Tails, guess: Array, shapes: list[Array]) -> Array:
    def equation(x: Array, logit: Array, *shapes: Array) -> tuple[Array, Array]:
        logs = forward(xp, x, *shapes)
        return logs.cdf - logs.sf - logit, logs.odds_rate

    args = [tails.cdf - tails.sf, *shapes]
    if xp is NUMPY:  # It can see whether Newton's steps have arrived, as they nearly always do.
        nearly = newton(xp, equation, guess, args, 5)
        root = newton(xp, equation, nearly, args, 1)
        is_steady = np.all(np.abs(root - nearly) < 1e-9 * np.abs(root) + 1e-12)
        if is_steady and np.all(np.abs(equation(root, *args)[0]) < 1e-6):
            return root
    return newton(xp, equation, xp.solve(lambda *a: equation(*a)[0], guess, args), args, 1)


@dataclass(frozen=True)
class Baseline:
    """A baseline rule, with the names of the parameters that it reads."""

    rule: Rule
    names: tuple[str, ...] = ()

    def logs(self, xp: Ops, w: Array, log_params: LogParams) -> Logs:
        """The functions at w."""
        return self.rule.forward(xp, w, *(log_params[name] for name in self.names))

    def quantile(self, xp: Ops, tails: Tails, log_params: LogParams, rough: bool) -> Array:
        """The w that has these tails."""
        rule = self.rule
        shapes = [log_params[name] for name in self.names]
        if rule.inverse and not (rough and rule.rough_inverse):
            return rule.inverse(xp, tails, *shapes)
        if rule.rough_inverse is None:
            return _solve(xp, rule.forward, tails, 0.0, shapes)
        guess = rule.rough_inverse(xp, tails, *shapes)
        return guess if rough else _solve(xp, rule.forward, tails, guess, shapes)


@dataclass(frozen=True)
class Generated:
    """A generator's rule applied to a parent."""

    parent: "Standard"
    rule: Rule
    names: tuple[str, ...]

    def logs(self, xp: Ops, w: Array, log_params: LogParams) -> Logs:
        """The functions at w."""
        shapes = (log_params[name] for name in self.names)
        return self.rule.forward(xp, self.parent.logs(xp, w, log_params), *shapes)

    def quantile(self, xp: Ops, tails: Tails, log_params: LogParams, rough: bool) -> Array:
        """The w that has these tails."""
        rule = self.rule
        shapes = [log_params[name] for name in self.names]
        inverse = (rough and rule.rough_inverse) or rule.inverse
        if inverse:
            return self.parent.quantile(xp, inverse(xp, tails, *shapes), log_params, rough)

        def of_logit(xp: Ops, logit: Array, *shapes: Array) -> Logs:
            return rule.forward(xp, logistic(xp, logit), *shapes)

        guess = rule.rough_inverse(xp, tails, *shapes) if rule.rough_inverse else tails
        logit = _solve(xp, of_logit, tails, guess.cdf - guess.sf, shapes)
        return self.parent.quantile(xp, tails_of_logit(xp, logit), log_params, rough)


@dataclass(frozen=True)
class Mirrored:
    """The law of -w."""

    parent: "Standard"

    def logs(self, xp: Ops, w: Array, log_params: LogParams) -> Logs:
        """The functions at w."""
        return self.parent.logs(xp, -w, log_params).mirrored()

    def quantile(self, xp: Ops, tails: Tails, log_params: LogParams, rough: bool) -> Array:
        """The w that has these tails."""
        return -self.parent.quantile(xp, tails.mirrored(), log_params, rough)


Standard: TypeAlias = Baseline | Generated | Mirrored
