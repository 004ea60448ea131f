"""NUTS on the compiled density, with no more draws in memory at once than are needed."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
import xarray as xr

from pymc_frechet.bayes.compiled import Settings, run_nutpie
from pymc_frechet.bayes.group_loo import IMPOSSIBLE
from pymc_frechet.bayes.loo import log_mean_exp
from pymc_frechet.group_hazards import density
from pymc_frechet.group_hazards.centring import guides
from pymc_frechet.group_hazards.pymc_model import COEFFICIENT_SD, MEAN_SD, PRIOR_SCALES, SLOPE_SD
from pymc_frechet.group_hazards.steps import continued
from pymc_frechet.group_hazards.tally import Units, tally
from pymc_frechet.plugin import compat
from pymc_frechet.predictive.stepped import (
    GAIN_SD,
    LEAST_POWER,
    LEAST_SHAPE,
    MOST_IN_A_STEP,
    PACE_SD,
    SteppedDraws,
    Steps,
)

_MOST_CELLS = 40_000_000
"""Of the groups' curves that are kept."""
_USUAL_SCALE = 0.3
_SAMPLES_OF_A_GROUP = 256
_DRAWS_OF_A_SAMPLE = 10
"""So many draws share their random numbers, which cost as much as the density."""


class Density:
    """The posterior of some units, as a function of the sampler's point."""

    def __init__(self, units: Units, steps: Steps) -> None:
        size = steps.size
        self.constants = density.Constants(
            np.array([*PRIOR_SCALES.values()]),
            MEAN_SD,
            SLOPE_SD,
            COEFFICIENT_SD,
            GAIN_SD,
            PACE_SD,
            LEAST_SHAPE,
            LEAST_POWER,
            MOST_IN_A_STEP,
            np.diff(steps.ages[: size + 1]),
            steps.weights[:size],
            steps.log_ages[:size],
            steps.overall[:size],
            steps.early[:size],
        )
        self.steps = steps
        self.tally = tally(units, steps)
        self.guides = guides(units, steps)
        self._arguments = (self.tally, self.guides, self.constants)
        self._units = units

        self.groups = len(self.guides.groups.measured)
        first_slope = density.SCALES + density.WALK + size
        self.slopes = slice(first_slope, first_slope + units.columns.shape[1])
        self.size = self.slopes.stop + self.groups * (density.WALK + size + 2)

    def __call__(self, point: np.ndarray) -> density.Evaluation:
        """Evaluate it."""
        return density.evaluate(point, *self._arguments)

    def start(self, seed: int) -> np.ndarray:
        """A random point, from which chains begin apart."""
        point = np.random.default_rng(seed).uniform(-1, 1, self.size)
        point[: density.SCALES] += np.log(_USUAL_SCALE)
        point[self.slopes] *= 0.1
        return point

    def variables(self, point: np.ndarray) -> dict[str, np.ndarray]:
        """What is kept of a point, in single precision where each group has its own."""
        found = self(point)
        of_groups = {
            "own": found.own,
            "level": found.effects[:, density.LEVEL],
            "tilt": found.effects[:, density.TILT],
            "own_pace": found.effects[:, density.PACE],
        }
        kept = {name: np.array(np.exp(point[j])) for j, name in enumerate(PRIOR_SCALES)}
        kept["shared"] = found.shared
        if self.slopes.stop > self.slopes.start:
            kept["slopes"] = point[self.slopes].copy()
        return kept | {name: values.astype(np.float32) for name, values in of_groups.items()}

    def loglik_as_new(self, draws: SteppedDraws, rng: np.random.Generator) -> np.ndarray:
        """Each group's log-likelihood with its own effects integrated out: [draw, group].

        The integral is by importance sampling. The sampler's variables have a posterior that is
        about standard normal, so that is what they are drawn from.
        """
        size = self.steps.size
        shape = (_SAMPLES_OF_A_GROUP, self.groups, density.WALK + size + 2)
        loglik = np.empty((len(draws), self.groups))
        for j in range(len(draws)):
            if j % _DRAWS_OF_A_SAMPLE == 0:
                samples = rng.standard_normal(shape)
                log_proposals = -(samples**2).sum(axis=-1) / 2
            scales = (draws.level_sd[j], draws.tilt_sd[j], draws.pace[j])
            given = (draws.shared[j, :size].copy(), scales, draws.slopes[j].copy())
            logp = [
                density.given_the_fleet(free, *given, *self._arguments).logp for free in samples
            ]
            loglik[j] = log_mean_exp(np.fmax(logp, IMPOSSIBLE) - log_proposals)

        # The density of a known time is for the data's own ages, and not the stretched ones.
        ages = self._units.ages
        log_stretches = ages.counts * (ages.lower == ages.upper) * self._units.log_stretch
        return loglik - np.bincount(self._units.group, log_stretches, self.groups)

    def for_nutpie(self, new_recorder: Callable[[], "_Recorder"]) -> Any:
        """The model that nutpie samples. Each chain hands its points to a recorder of its own."""
        compat.nutpie()
        from nutpie.compiled_pyfunc import from_pyfunc

        # Numba would take a sixth of a call to work out the same types again.
        types = tuple(map(numba.typeof, (self.start(0), *self._arguments)))
        evaluate = density.evaluate.compile(types)

        def logp_and_gradient(point: np.ndarray) -> tuple[float, np.ndarray]:
            return evaluate(np.ascontiguousarray(point, float), *self._arguments)[:2]

        return from_pyfunc(
            self.size,
            lambda: logp_and_gradient,
            lambda *_: new_recorder(),
            [np.dtype(np.int64)],
            [()],
            ["recorder"],
            make_initial_point_fn=self.start,
        )


class _Recorder:
    """Keeps one chain's draws as they are thinned. nutpie would hold them all until the end."""

    def __init__(self, posterior: Density, settings: Settings) -> None:
        self._posterior = posterior
        self._thin = settings.thin
        self._step = -settings.tune
        example = posterior.variables(posterior.start(0))
        self._steps = settings.draws * settings.thin
        self._drawn = {
            name: np.empty((settings.draws, *value.shape), value.dtype)
            for name, value in example.items()
        }

    def __call__(self, point: np.ndarray) -> dict[str, np.ndarray]:
        """nutpie calls this at each step, those of tuning too, and keeps only the answer.

        That tells afterwards whose recorder this was.
        """
        draw, since = divmod(self._step, self._thin)
        if draw >= 0 and not since:
            for name, value in self._posterior.variables(point).items():
                self._drawn[name][draw] = value
        self._step += 1
        return {"recorder": np.array(id(self), np.int64)}

    def taken(self) -> dict[str, np.ndarray]:
        """Each variable by [draw, ...]. They are then let go."""
        if self._step != self._steps:
            raise RuntimeError("This version of nutpie does not show each step of a chain.")
        drawn = self._drawn
        self._drawn = {}
        return drawn


def draws_of(posterior: Density, settings: Settings) -> tuple[dict[str, np.ndarray], xr.Dataset]:
    """Each variable's draws, [chain, draw, ...], and the sampler's statistics.

    Where the groups are very many, the chains are thinned further.
    """
    steps = posterior.steps
    cells = settings.chains * settings.draws * posterior.groups * len(steps.ages)
    further = 1 + cells // _MOST_CELLS
    settings = settings._replace(draws=-(-settings.draws // further), thin=settings.thin * further)

    recorders = {}

    def new_recorder() -> _Recorder:
        recorder = _Recorder(posterior, settings)
        recorders[id(recorder)] = recorder
        return recorder

    traced, stats = run_nutpie(posterior.for_nutpie(new_recorder), settings)

    rng = np.random.default_rng(settings.seed)
    chains = [continued(recorders.pop(key).taken(), steps, rng) for key in traced["recorder"][:, 0]]
    drawn = {name: np.stack([chain.pop(name) for chain in chains]) for name in list(chains[0])}
    return drawn, stats
