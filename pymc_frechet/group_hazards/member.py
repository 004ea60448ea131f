"""The model in which each group's hazard has its own shape, as a posterior."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import xarray as xr

from pymc_frechet.answers.facts import Fact, by_weight, fact
from pymc_frechet.answers.intervals.methods import FromDraws
from pymc_frechet.bayes import for_arviz
from pymc_frechet.bayes.diagnostics import Diagnostics
from pymc_frechet.bayes.loo import Scores
from pymc_frechet.bayes.sampled import Sampled
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.families import catalogue
from pymc_frechet.group_hazards.gibbs import PRIOR_SCALES, draws_of
from pymc_frechet.group_hazards.tally import steps_for, tally
from pymc_frechet.model.formula.design import Design
from pymc_frechet.model.formula.parsing import INDEX, TIME
from pymc_frechet.model.specification import Specification
from pymc_frechet.plugin import compat
from pymc_frechet.predictive.predictive import Predictive
from pymc_frechet.predictive.sources import OneModel
from pymc_frechet.predictive.stepped import DRAWN, GAIN_SD, PACE_SD, SteppedDraws, Steps
from pymc_frechet.text import Summary

GROUP_HAZARDS = replace(
    catalogue.family("weibull"),
    key="group_hazards",
    name="A hazard for each group",
    class_name=None,
    groups_on=TIME,
)
"""It stands for the model in tables. Its own laws are not used."""
_FEWEST_FAILURES, _MOST_GROUPS, _MOST_DRAWS = 20, 400, 500
_DIMS = {
    "shared": ("step",),
    "own": ("group", "step"),
    "own_pace": ("group",),
    "tilt": ("group",),
}


def suits(data: Lifetimes, design: Design) -> bool:
    """Whether the formula is one grouping alone, and the failures are enough and exactly timed."""
    if design.labels or len(design.groups) != 1 or data.maxima or data.recurrent:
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
        *(f"{name} ~ HalfNormal({scale:g})" for name, scale in PRIOR_SCALES.items()),
        f"a group's gain ~ Normal(0, {GAIN_SD:g})",
        f"a group's pace ~ LogNormal(log(pace), {PACE_SD:g})",
    )

    def __init__(
        self, spec: Specification, steps: Steps, drawn: Mapping[str, np.ndarray], seed: int
    ) -> None:
        """`drawn` is by [chain, draw, ...]."""
        super().__init__(spec)
        self.seed, self._steps, self._sampled = seed, steps, dict(drawn)
        flat = (drawn[name].reshape(-1, *drawn[name].shape[2:]) for name in DRAWN)
        self._draws = SteppedDraws(spec, steps, *flat)
        self._values = {name: drawn[name] for name in PRIOR_SCALES}
        self._values["shared"] = drawn["shared"][..., steps.ages < self.data.time.max()]
        self.diagnostics = Diagnostics.of(self._values, xr.Dataset())
        self.status = "doubtful" if any(self.diagnostics.facts()) else "converged"
        predictive = Predictive.of(self.data, self.design, OneModel(self._own_draws), seed=seed)
        limits = partial(FromDraws.alone, "posterior")
        self._parts = self._parts_with(predictive, limits, posterior=self)

    @classmethod
    def sampled(
        cls, spec: Specification, seed: int, draws: int = 1000, chains: int = 4
    ) -> "GroupHazards":
        """Draw from the posterior, and once more with thinning if the chains fall short."""
        steps = steps_for(spec.data)
        table = tally(spec.data, spec.design.rows.group_codes[:, 0], steps)

        def run(thin: int) -> "GroupHazards":
            drawn = draws_of(table, steps, chains, min(draws, _MOST_DRAWS), thin, seed)
            return cls(spec, steps, drawn, seed)

        first = run(thin=1)
        return run(thin=4) if first.diagnostics.is_worth_a_second_try else first

    @classmethod
    def of_saved(cls, spec: Specification, posterior: xr.Dataset, seed: int) -> "GroupHazards":
        """From the `posterior` group of its `idata`."""
        steps = Steps(*(posterior[name].values for name in ("step", "clock", "weight")))
        return cls(spec, steps, {str(name): v.values for name, v in posterior.items()}, seed)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("model", "idata")}

    @property
    def parameter_count(self) -> int:
        """The fleet's hazard in each step, and the scales of the groups' own."""
        return self._values["shared"].shape[-1] + len(PRIOR_SCALES)

    @property
    def _labels(self) -> list[str]:
        return self.design.groups[0].levels.map(str).tolist()

    @cached_property
    def model(self) -> Any:
        """The `pm.Model` that this posterior approximates."""
        from pymc_frechet.group_hazards.pymc_model import pymc_model

        table = tally(self.data, self.design.rows.group_codes[:, 0], self._steps)
        return pymc_model(table, self._steps, self._labels)

    @property
    def draws(self) -> SteppedDraws:  # type: ignore[override]
        """The draws, with the chains one after another."""
        return self._draws

    @cached_property
    def own_facts(self) -> list[Fact]:
        """The facts on how it was estimated."""
        how = fact("stepped_hazards", steps=self._values["shared"].shape[-1])
        return by_weight([*self.diagnostics.facts(), *self._facts_of_the_model(), how])

    def summary(self, level: float = 0.95) -> Summary:
        """How far the groups' log hazards differ in level and in shape, and the fleet's bends."""
        scales = {name: self._sampled[name] for name in PRIOR_SCALES}
        table = Summary(self._table(scales, list(scales), level))
        heading = [f"{self.family.name}: {self.status}", self.data.describe(self.design.columns)]
        table.attrs = {"heading": heading, "notes": list(self.notes)}
        return table

    def _groups(self, is_compact: bool) -> dict[str, xr.Dataset]:
        chains, draws = self._sampled["pace"].shape
        coords: dict[str, Any] = {"chain": np.arange(chains), "draw": np.arange(draws)}
        coords["step"] = self._steps.ages
        coords |= {"clock": ("step", self._steps.clock), "weight": ("step", self._steps.weights)}
        coords["group"] = np.array(self._labels)
        values = {k: (("chain", "draw", *_DIMS.get(k, ())), v) for k, v in self._sampled.items()}
        posterior = xr.Dataset(values, coords)
        of_units = for_arviz.unit_groups(self._draws, self._predictive, posterior, is_compact)
        return {"posterior": posterior} | of_units

    @cached_property
    def idata(self) -> Any:
        """The draws for ArviZ. `shared` and `own` are the fleet's and the groups' log hazards."""
        return compat.inference_data(self._groups(is_compact=False))

    def _refit_units(self, scores: Scores) -> Scores:
        raise ValueError("group_hazards cannot be sampled again from here: leave out refit=.")

    def _group_scores(self, column: str, refit: bool) -> Scores:
        raise ValueError("group_hazards cannot leave out whole groups. Ask another posterior.")
