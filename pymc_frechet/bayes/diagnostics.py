"""Whether the chains can be trusted, and whether the data or the prior are speaking."""

import warnings
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr

from pymc_frechet.model.priors import Priors
from pymc_frechet.model.search.status import too_thin
from pymc_frechet.plugin import compat

_MOST_R_HAT = 1.01
_LEAST_ESS = 400
_MOST_DIVERGENT = 0.001
_CLOSELY_MEASURED = 30


def stacked(values: Mapping[str, np.ndarray]) -> np.ndarray:
    """All the variables' elements side by side: [chain, draw, element]."""
    return np.concatenate([v.reshape(*v.shape[:2], -1) for v in values.values()], axis=-1)


def chain_statistic(array: np.ndarray, function: str, method: str) -> np.ndarray:
    """ArviZ's `rhat` or `ess` of each element of [chain, draw, element]."""
    dataset = xr.Dataset({"x": (("chain", "draw", "element"), array)})
    with warnings.catch_warnings(action="ignore"):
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
    worst = np.argsort(-between)[:_CLOSELY_MEASURED], np.argsort(stride)[:_CLOSELY_MEASURED]
    return draws[..., np.union1d(*worst)]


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
        usable = np.isfinite(array).all(axis=(0, 1)) & (array > array[:1, :1]).any(axis=(0, 1))
        array = array[..., usable] if usable.any() else array
        return cls(
            float(chain_statistic(array, "rhat", "rank").max()),
            float(chain_statistic(array, "ess", "bulk").min()),
            int(stats["diverging"].sum()) if "diverging" in stats else 0,
            array.shape[0] * array.shape[1],
        )

    @property
    def diverged(self) -> bool:
        """Whether there are more divergences than chance would excuse."""
        return self.divergences > _MOST_DIVERGENT * self.draws

    def doubts(self) -> list[str]:
        """What falls short, with what to try."""
        found = []
        if np.isnan(self.r_hat):
            found.append("R-hat cannot be computed. Try chains=4, and more draws.")
        elif self.r_hat > _MOST_R_HAT:
            found.append(
                f"The chains disagree (R-hat {self.r_hat:.3f}, above {_MOST_R_HAT}). Try more "
                "draws and tune, tighter priors or a simpler family."
            )
        if not self.ess_bulk >= _LEAST_ESS:
            found.append(
                f"The effective sample size (ESS) is only {self.ess_bulk:.0f}, below {_LEAST_ESS}. "
                "Try more draws."
            )
        if self.diverged:
            found.append(
                f"There were {self.divergences} divergences in {self.draws} draws. Try "
                "target_accept=0.999, tighter priors or a simpler family."
            )
        return found


def prior_warnings(priors: Priors, values: Mapping[str, np.ndarray]) -> list[str]:
    """Say where the answer comes from the prior."""
    advice = "Give priors= that hold what you know."
    if reason := too_thin(priors.spec):
        return [f"The answer rests on the prior, as {reason}. {advice}"]
    found = []
    for name, variable in (priors.family | priors.slopes).items():
        if variable.given is not None:
            continue
        draws, (mean, sd) = values[variable.name], variable.numbers
        is_shape = name in priors.spec.coordinates.shapes
        if name in priors.family and not is_shape:
            name = variable.name.removeprefix("log_").removeprefix("central_")
        if not is_shape and draws.std() > 0.5 * sd:
            found.append(
                f"The data say little of {name}, so the answer rests on its prior. {advice}"
            )
        elif abs(draws.mean() - mean) > 3 * sd and draws.std() > 0.15 * sd:
            found.append(
                f"The data pull {name} far out in its prior, which holds it back. {advice}"
            )
    return found
