"""Whether the chains can be trusted, and whether the data or the prior are speaking."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr

from pymc_frechet.answers.facts import Fact, fact
from pymc_frechet.model.priors import Priors
from pymc_frechet.model.search.status import thinness, too_thin
from pymc_frechet.plugin import compat
from pymc_frechet.threads import warnings_as
from pymc_frechet.wording.cautions import sentences

_MOST_R_HAT = 1.01
_LEAST_ESS = 400
_MOST_DIVERGENT = 0.001
"""As a share of the draws."""
_CLOSELY_MEASURED = 30
"""Of a long vector, so many elements by each cheap measure get ArviZ's R-hat and ESS."""


def stacked(values: Mapping[str, np.ndarray]) -> np.ndarray:
    """All the variables' elements side by side: [chain, draw, element]."""
    return np.concatenate([v.reshape(*v.shape[:2], -1) for v in values.values()], axis=-1)


def chain_statistic(array: np.ndarray, function: str, method: str) -> np.ndarray:
    """ArviZ's `rhat` or `ess` of each element of [chain, draw, element]."""
    dataset = xr.Dataset({"x": (("chain", "draw", "element"), array)})
    with warnings_as("ignore"):
        if array.shape[1] < 4 or (function == "rhat" and len(array) < 2):
            return np.full(array.shape[2], np.nan)
        return getattr(compat.arviz(), function)(dataset, method=method)["x"].values


def _worst_elements(draws: np.ndarray) -> np.ndarray:
    """Of a long vector, the elements that mix worst by two measures that cost little."""
    if draws.ndim < 3 or draws.shape[2] <= 2 * _CLOSELY_MEASURED or draws.shape[1] < 4:
        return draws
    halves = [half for chain in draws for half in np.array_split(chain, 2)]
    within = np.mean([half.var(axis=0) for half in halves], axis=0)
    between = np.var([half.mean(axis=0) for half in halves], axis=0) / within
    stride = np.mean([np.diff(half, axis=0).var(axis=0) for half in halves], axis=0) / within
    furthest_apart = np.argsort(-between)[:_CLOSELY_MEASURED]
    slowest = np.argsort(stride)[:_CLOSELY_MEASURED]
    return draws[..., np.union1d(furthest_apart, slowest)]


class Diagnostics(NamedTuple):
    """The worst of each measure, over all the variables."""

    r_hat: float
    ess_bulk: float
    divergences: int
    draws: int

    @classmethod
    def of(cls, values: Mapping[str, np.ndarray], stats: xr.Dataset) -> "Diagnostics":
        """Measure draws, leaving out any variable that has overflowed or does not vary."""
        array = stacked({name: _worst_elements(v) for name, v in values.items()})
        is_finite = np.isfinite(array).all(axis=(0, 1))
        varies = (array > array[:1, :1]).any(axis=(0, 1))
        usable = is_finite & varies
        if usable.any():
            array = array[..., usable]
        return cls(
            r_hat=float(chain_statistic(array, "rhat", "rank").max()),
            ess_bulk=float(chain_statistic(array, "ess", "bulk").min()),
            divergences=int(stats["diverging"].sum()) if "diverging" in stats else 0,
            draws=array.shape[0] * array.shape[1],
        )

    @property
    def diverged(self) -> bool:
        """Whether there are more divergences than chance would excuse."""
        return self.divergences > _MOST_DIVERGENT * self.draws

    @property
    def is_worth_a_second_try(self) -> bool:
        """Whether several chains fell short, though they were long enough to succeed."""
        return self.draws >= 1000 and not np.isnan(self.r_hat) and any(self.facts())

    def facts(self) -> Iterator[Fact]:
        """The measures that fall short."""
        if np.isnan(self.r_hat):
            yield fact("no_r_hat")
        elif self.r_hat > _MOST_R_HAT:
            yield fact("chains_disagree", r_hat=self.r_hat, most=_MOST_R_HAT)
        if not self.ess_bulk >= _LEAST_ESS:
            yield fact("few_effective_draws", ess=self.ess_bulk, least=_LEAST_ESS)
        if self.diverged:
            yield fact("divergences", count=self.divergences, draws=self.draws)

    def doubts(self) -> list[str]:
        """The measures that fall short, in sentences that say what to try."""
        return sentences(self.facts())


def facts_on_priors(priors: Priors, values: Mapping[str, np.ndarray]) -> Iterator[Fact]:
    """The parameters that a default prior decides.

    Either the posterior is hardly narrower than the prior, or it lies far out in the prior's tail
    and is still wide, so that the prior holds it back.
    """
    if too_thin(priors.spec):
        yield fact("only_the_prior", **thinness(priors.spec.data))
        return
    for name, variable in (priors.family | priors.slopes).items():
        if variable.given is not None or name in priors.spec.coordinates.smoothed:
            continue
        draws = values[variable.name]
        prior_mean, prior_sd = variable.numbers
        is_shape = name in priors.spec.coordinates.shapes
        if name in priors.family and not is_shape:
            name = variable.name.removeprefix("log_").removeprefix("central_")
        if not is_shape and draws.std() > 0.5 * prior_sd:
            yield fact("little_learnt", name=name)
        elif abs(draws.mean() - prior_mean) > 3 * prior_sd and draws.std() > 0.15 * prior_sd:
            yield fact("held_back", name=name)
