"""What a result is made of. Questions, plots, the page and saving read this, and not its class."""

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from pymc_frechet.answers.facts import Fact
from pymc_frechet.answers.intervals.methods import Limits
from pymc_frechet.predictive.predictive import Predictive


@dataclass(frozen=True)
class Parts:
    """A predictive law, a way to make limits, and the results within."""

    predictive: Predictive
    limits: Callable[[str | None], Limits]
    """Gives the kind of interval that `method=` names."""
    facts_at: Callable[[pd.DataFrame], list[Fact]]
    """The result's facts, with any that speak of a typical unit speaking of this case."""
    best_method: str | None = None
    """The `method` for a number to act on, where that is not the default."""
    supported: Mapping[str, Any] = field(default_factory=dict)
    """The source of each model that has a share in the answer, by label, the largest first."""
    leading: Any = None
    """The one model, or the recommended one."""
    fit: Any = None
    """That model's classical fit, if it has one."""
    posterior: Any = None
    """Its posterior, if it was sampled."""
    ranked: Any = None
    """The comparison, if several models were ranked."""
    modes: Mapping[Any, Any] = field(default_factory=dict)
    """Each failure mode's comparison."""


def parts_of(result: Any) -> Parts:
    """The parts of any result, which have no public name."""
    if "_parts" not in dir(result):
        raise TypeError(
            f"This takes a result, as from pf.sample, and not a {type(result).__name__}. For a "
            "model of your own, pass pf.from_pymc(model, idata)."
        )
    return result._parts  # noqa: SLF001


def with_predictive(result: Any, **changes: Any) -> Any:
    """A copy of a result, whose predictive law has other wrappers or fewer draws."""
    other = copy.copy(result)
    parts = parts_of(result)
    other._parts = replace(parts, predictive=parts.predictive.but(**changes))  # noqa: SLF001
    return other


def with_best_limits(result: Any) -> Any:
    """A copy of a result, whose default interval is that for a number to act on."""
    other = copy.copy(result)
    parts = parts_of(result)
    best = replace(parts, limits=lambda method: parts.limits(method or parts.best_method))
    other._parts = best  # noqa: SLF001
    return other


def predictive_of(result: Any) -> Predictive:
    """A result's predictive law."""
    return parts_of(result).predictive
