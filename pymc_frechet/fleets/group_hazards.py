"""The model in which each group's hazard has its own shape, as a posterior."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import xarray as xr

from pymc_frechet.answers.facts import Fact, by_weight, fact
from pymc_frechet.answers.limits import FromDraws
from pymc_frechet.bayes import for_arviz
from pymc_frechet.bayes.diagnostics import Diagnostics
from pymc_frechet.bayes.loo import Scores
from pymc_frechet.bayes.sampled import Sampled
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.families import catalogue
from pymc_frechet.fleets import gibbs
from pymc_frechet.fleets.tally import steps_for, tally
from pymc_frechet.model.formula.design import Design
from pymc_frechet.model.formula.parsing import INDEX, TIME
from pymc_frechet.model.specification import Specification
from pymc_frechet.plugin import compat
from pymc_frechet.predictive.predictive import Predictive
from pymc_frechet.predictive.sources import OneModel
from pymc_frechet.predictive.stepped import PACE_SD, SteppedDraws
from pymc_frechet.text import Summary

GROUP_HAZARDS = replace(
    catalogue.family("weibull"),
    key="group_hazards",
    name="A hazard for each group",
    class_name=None,
    groups_on=TIME,
)
"""It stands for the model in tables. Its own laws are only the trend of the hazard."""
_FEWEST_FAILURES, _MOST_GROUPS, _MOST_DRAWS = 20, 400, 500
_SCALES = ("level_sd", "pace", "shared_pace")
_DIMS = {"shared": ("step",), "own": ("group", "step")}


def suits(data: Lifetimes, design: Design) -> bool:
    """Whether the formula is one grouping alone, and the failures are enough and exactly timed."""
    if design.names or len(design.groups) != 1 or data.maxima:
        return False
    (group,) = design.groups
    is_plain = (
        group.target in (TIME, INDEX) and not group.slope and len(group.levels) <= _MOST_GROUPS
    )
    is_timed = (data.exact == data.event).all() and not data.truncated.any()
    return bool(is_plain and is_timed and len(np.unique(data.time[data.exact])) >= _FEWEST_FAILURES)


class GroupHazards(Sampled):
    """The member `group_hazards` of a comparison. It answers as a `Posterior` does."""

    priors = (
        f"level_sd ~ HalfNormal({gibbs.LEVEL_SCALE:g})",
        f"pace ~ HalfNormal({gibbs.PACE_SCALE:g})",
        f"a group's pace ~ LogNormal(log(pace), {PACE_SD:g})",
        f"shared_pace ~ HalfNormal({gibbs.SHARED_SCALE:g})",
    )

    def __init__(self, spec: Specification, drawn: Mapping[str, np.ndarray], seed: int) -> None:
        """`drawn` is by [chain, draw, ...]."""
        super().__init__(spec)
        self.seed, self._sampled = seed, dict(drawn)
        self._steps, size = steps_for(self.data, self.design.rows.group_codes[:, 0])
        flat = {
            name: v.reshape(-1, *v.shape[2:]) for name, v in drawn.items() if name != "shared_pace"
        }
        self._draws = SteppedDraws(spec, self._steps, **flat)
        self._values = {name: drawn[name] for name in _SCALES} | {
            "shared": drawn["shared"][..., :size]
        }
        self.diagnostics = Diagnostics.of(self._values, xr.Dataset())
        self.status = "doubtful" if any(self.diagnostics.facts()) else "converged"
        predictive = Predictive.of(self.data, self.design, OneModel(self._own_draws), seed=seed)
        limits = partial(FromDraws.alone, "posterior")
        self._parts = self._parts_with(predictive, limits, posterior=self)

    @classmethod
    def sampled(
        cls, spec: Specification, seed: int, draws: int = 1000, chains: int = 4
    ) -> "GroupHazards":
        """Draw from the posterior. One long chain is cut into several, as it forgets at once."""
        codes, draws = spec.design.rows.group_codes[:, 0], min(draws, _MOST_DRAWS)
        steps, size = steps_for(spec.data, codes)
        drawn = gibbs.draws_of(*tally(spec.data, codes, steps, size), steps, chains * draws, seed)
        return cls(
            spec, {k: v.reshape(chains, draws, *v.shape[1:]) for k, v in drawn.items()}, seed
        )

    @property
    def draws(self) -> SteppedDraws:  # type: ignore[override]
        """The draws, with the chains one after another."""
        return self._draws

    @cached_property
    def own_facts(self) -> list[Fact]:
        """The facts on how it was estimated."""
        how = fact(
            "stepped_hazards", steps=self._values["shared"].shape[-1], power=self._steps.power
        )
        return by_weight([*self.diagnostics.facts(), *self._facts_of_the_model(), how])

    def summary(self, level: float = 0.95) -> Summary:
        """How far the groups' log hazards differ in level and in shape, and the fleet's bends."""
        table = Summary(
            self._table({name: self._sampled[name] for name in _SCALES}, _SCALES, level)
        )
        heading = [f"{self.family.name}: {self.status}", self.data.describe(self.design.columns)]
        table.attrs = {"heading": heading, "notes": list(self.notes)}
        return table

    def _groups(self, is_compact: bool) -> dict[str, xr.Dataset]:
        chains, draws = self._sampled["pace"].shape
        coords = {"chain": np.arange(chains), "draw": np.arange(draws), "step": self._steps.ages}
        coords["group"] = np.array(self.design.groups[0].levels.map(str).tolist())
        values = {k: (("chain", "draw", *_DIMS.get(k, ())), v) for k, v in self._sampled.items()}
        posterior = xr.Dataset(values, coords)
        of_units = for_arviz.unit_groups(self._draws, self._predictive, posterior, is_compact)
        return {"posterior": posterior} | of_units

    @cached_property
    def idata(self) -> Any:
        """The draws for ArviZ. `shared` and `own` are logs of factors on the Weibull's hazard."""
        return compat.inference_data(self._groups(is_compact=False))

    def _refit_units(self, scores: Scores) -> Scores:
        raise ValueError("group_hazards cannot be sampled again from here: leave out refit=.")

    def _group_scores(self, column: str, refit: bool) -> Scores:
        raise ValueError("group_hazards cannot leave out whole groups. Ask another posterior.")
