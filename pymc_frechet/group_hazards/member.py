"""The model in which each group's hazard has its own shape, as a posterior."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import xarray as xr

from pymc_frechet.answers.facts import Fact, by_weight, fact
from pymc_frechet.answers.intervals.methods import FromDraws
from pymc_frechet.bayes import for_arviz
from pymc_frechet.bayes.compiled import Settings
from pymc_frechet.bayes.diagnostics import Diagnostics
from pymc_frechet.bayes.geometry import posterior_modes, whole_point
from pymc_frechet.bayes.group_loo import group_scores
from pymc_frechet.bayes.loo import Scores
from pymc_frechet.bayes.sampled import Sampled
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.families import catalogue
from pymc_frechet.group_hazards.centring import guides
from pymc_frechet.group_hazards.pymc_model import (
    COEFFICIENT_SD,
    MEAN_SD,
    PRIOR_SCALES,
    SLOPE_SD,
    pymc_model,
)
from pymc_frechet.group_hazards.steps import steps_for
from pymc_frechet.group_hazards.tally import Units, tally
from pymc_frechet.model.formula.design import Design
from pymc_frechet.model.formula.parsing import HAZARD, INDEX, TIME
from pymc_frechet.model.posterior_density import values_at
from pymc_frechet.model.priors import Priors
from pymc_frechet.model.specification import Specification
from pymc_frechet.plugin import compat
from pymc_frechet.predictive.draws import Draws, row_chunks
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
_MOST_DRAWS = 500
"""To keep of each chain. Each holds a curve for every group, so more are thinned."""
_TUNE = 300
_TARGET_ACCEPT = 0.87
_CAREFUL_ACCEPT = 0.97
_WANTED_ESS = 1000
_LEAST_THINNING, _MOST_THINNING = 4, 10
"""Of a second try."""
_MANY_VARIABLES = 1000
_DRAWS_OF_GROUP_LOO = 400
_NO_REFIT = "group_hazards cannot be sampled again from here: leave out refit=."
_DIMS = {
    "shared": ("step",),
    "own": ("group", "step"),
    "own_pace": ("group",),
    "tilt": ("group",),
    "level": ("group",),
    "slopes": ("column",),
}


def suits(data: Lifetimes, design: Design) -> bool:
    """Whether it can state the formula: one grouping, and terms that act on time or the hazard."""
    if len(design.groups) != 1 or design.groups[0].slope:
        return False
    has_failed_lives = data.failures and not data.maxima and not data.recurrent
    return bool(has_failed_lives and set(design.targets) <= {TIME, INDEX, HAZARD})


def _weibull_slopes(spec: Specification) -> np.ndarray:
    """The coefficients of the standardised columns, at the mode of a Weibull."""
    if not spec.design.names:
        return np.zeros(0)
    priors = Priors(Specification(spec.data, catalogue.family("weibull"), spec.design))
    point = whole_point(posterior_modes(priors)[0])
    return np.array(Draws.of(priors, values_at(priors, point[None, None])).slopes[0])


class GroupHazards(Sampled):
    """The member `group_hazards` of a comparison. It answers as a `Posterior` does."""

    priors = (
        *(f"{name} ~ HalfNormal({scale:g})" for name, scale in PRIOR_SCALES.items()),
        f"the fleet's mean log hazard ~ Normal(that of a constant hazard, {MEAN_SD:g})",
        f"its slope on log age ~ Normal(0, {SLOPE_SD:g})",
        f"a group's gain ~ Normal(0, {GAIN_SD:g})",
        f"a group's pace ~ LogNormal(log(pace), {PACE_SD:g})",
        f"a column's effect on the log hazard, per sd ~ Normal(Weibull's, {COEFFICIENT_SD:g})",
    )

    def __init__(
        self,
        spec: Specification,
        steps: Steps,
        weibull_slopes: np.ndarray,
        drawn: Mapping[str, np.ndarray],
        seed: int,
    ) -> None:
        """`drawn` is by [chain, draw, ...], and may say which draws were `diverging`."""
        super().__init__(spec)
        self.seed = seed
        self._steps = steps
        self._sampled = {"mean_tilt": np.zeros_like(drawn["pace"]), **drawn}

        count = drawn["pace"].size
        flat = {name: v.reshape(count, *v.shape[2:]) for name, v in self._sampled.items()}
        flat.setdefault("slopes", np.zeros((count, 0)))
        fields: list[Any] = [flat.get(name) for name in DRAWN]
        self._draws = SteppedDraws(spec, steps, weibull_slopes, *fields)

        self._values = {name: drawn[name] for name in (*PRIOR_SCALES, "slopes") if name in drawn}
        self._values["shared"] = drawn["shared"][..., : steps.size]
        stats = xr.Dataset({"diverging": np.sum(drawn.get("diverging", 0))})
        self.diagnostics = Diagnostics.of(self._values, stats)
        self.status = "doubtful" if any(self.diagnostics.facts()) else "converged"

        predictive = Predictive.of(self.data, self.design, OneModel(self._own_draws), seed=seed)
        limits = partial(FromDraws.alone, "posterior")
        self._parts = self._parts_with(predictive, limits, posterior=self)

    @classmethod
    def sampled(
        cls, spec: Specification, seed: int, draws: int = 1000, chains: int = 4, **options: Any
    ) -> "GroupHazards":
        """Sample by NUTS, and once more with smaller steps and thinning if the chains fall short.

        Of the `options` of `pf.sample`, it takes `tune`, `target_accept` and `cores`.
        """
        from pymc_frechet.group_hazards.sampling import Density, draws_of

        weibull_slopes = _weibull_slopes(spec)
        units = Units.of(spec, weibull_slopes)
        steps = steps_for(units.ages)
        posterior = Density(units, steps)
        chosen = {key: options[key] for key in ("tune", "target_accept", "cores") if key in options}

        def run(settings: Settings) -> "GroupHazards":
            drawn, stats = draws_of(posterior, settings._replace(**chosen))
            drawn["diverging"] = stats["diverging"].values.astype(np.int8)
            return cls(spec, steps, weibull_slopes, drawn, seed)

        thin = math.ceil(draws / _MOST_DRAWS)
        settings = Settings(math.ceil(draws / thin), chains, seed, _TUNE, _TARGET_ACCEPT, thin)
        first = run(settings)
        if not first.diagnostics.is_worth_a_second_try or set(chosen) - {"cores"}:
            return first
        if first.diagnostics.diverged:
            settings = settings._replace(target_accept=_CAREFUL_ACCEPT)
        # Thin far enough for the slowest variable, but in a large model only so far.
        needed = math.ceil(thin * _WANTED_ESS / first.diagnostics.ess_bulk)
        most = _MOST_THINNING if posterior.size <= _MANY_VARIABLES else _LEAST_THINNING
        del first  # Its draws may be large.
        return run(settings._replace(thin=max(min(needed, most), _LEAST_THINNING, thin)))

    @classmethod
    def of_saved(cls, spec: Specification, posterior: xr.Dataset, seed: int) -> "GroupHazards":
        """From the `posterior` group of its `idata`.

        Draws that were saved with no `early` weights have a constant hazard in their first step.
        """
        ages, clock, weights = (posterior[name].values for name in ("step", "clock", "weight"))
        early = posterior["early"].values if "early" in posterior else np.zeros(len(ages))
        slopes = posterior["weibull_slope"].values if spec.design.names else np.zeros(0)
        drawn = {str(name): values.values for name, values in posterior.items()}
        return cls(spec, Steps(ages, clock, weights, early), slopes, drawn, seed)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("model", "idata")}

    @property
    def parameter_count(self) -> int:
        """The fleet's hazard in each step, the scales of the groups' own, and the coefficients."""
        return self._steps.size + len(PRIOR_SCALES) + len(self.design.names)

    @property
    def _labels(self) -> list[str]:
        return self.design.groups[0].levels.map(str).tolist()

    @cached_property
    def model(self) -> Any:
        """The `pm.Model` of this posterior."""
        units = Units.of(self.spec, self._draws.weibull_slopes)
        constant = guides(units, self._steps).constant
        data = tally(units, self._steps)
        return pymc_model(data, self._steps, constant, self._labels, self.design.names)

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
        coords["early"] = ("step", self._steps.early)
        coords["group"] = np.array(self._labels)
        if self.design.names:
            coords["column"] = np.array(self.design.names)
            coords["weibull_slope"] = ("column", self._draws.weibull_slopes)
        values = {k: (("chain", "draw", *_DIMS.get(k, ())), v) for k, v in self._sampled.items()}
        posterior = xr.Dataset(values, coords)
        of_units = for_arviz.unit_groups(self._draws, self._predictive, posterior, is_compact)
        return {"posterior": posterior} | of_units

    @cached_property
    def idata(self) -> Any:
        """The draws for ArviZ. `shared` and `own` are the fleet's and the groups' log hazards."""
        return compat.inference_data(self._groups(is_compact=False))

    def _refit_units(self, scores: Scores) -> Scores:
        raise ValueError(_NO_REFIT)

    def _group_scores(self, column: str, refit: bool) -> Scores:
        from pymc_frechet.group_hazards.sampling import Density

        if refit:
            raise ValueError(_NO_REFIT)
        if self._draws.level is None:
            raise ValueError("These draws are from version 1.3. Compare again to leave out groups.")
        codes, levels = self.design.grouping(self.data, column)
        used = self._draws.thinned(min(len(self._draws), _DRAWS_OF_GROUP_LOO))
        posterior = Density(Units.of(self.spec, used.weibull_slopes), self._steps)
        as_new = posterior.loglik_as_new(used, np.random.default_rng(self.seed))
        group = self.design.rows.group_codes[:, 0]
        count = self.data.count

        def loglik_of(draws: SteppedDraws, in_level: np.ndarray) -> np.ndarray:
            """A group that also has units in other levels keeps the effects that were drawn."""
            is_seen_elsewhere = np.bincount(group, count * ~in_level, as_new.shape[1]) > 0
            total = as_new[:, ~is_seen_elsewhere].sum(axis=1)
            rows = np.flatnonzero(in_level & is_seen_elsewhere[group] & (count > 0))
            for chunk in row_chunks(rows, len(draws)) if len(rows) else []:
                total += draws.loglik(chunk) @ count[chunk]
            return total

        efficiency = min(self._efficiency * len(self._draws) / len(used), 1.0)
        return group_scores(used, codes, levels, efficiency, loglik_of)
