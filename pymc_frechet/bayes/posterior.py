"""The result of `pf.sample`."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pymc_frechet.answers.facts import Fact, any_of, by_weight, fact
from pymc_frechet.answers.intervals.methods import FromDraws
from pymc_frechet.bayes import for_arviz, loo
from pymc_frechet.bayes.compiled import Chains
from pymc_frechet.bayes.diagnostics import Diagnostics, facts_on_priors
from pymc_frechet.bayes.given_priors import facts_on_given_priors
from pymc_frechet.bayes.group_loo import group_loglik, group_scores
from pymc_frechet.bayes.sampled import Sampled
from pymc_frechet.errors import require_count
from pymc_frechet.families.functions import quietly
from pymc_frechet.families.ops import NUMPY
from pymc_frechet.model.observations import pointwise_loglik
from pymc_frechet.model.priors import Priors, Variable, variable_name
from pymc_frechet.model.specification import Specification
from pymc_frechet.parallel import Seed, progress, root_seed
from pymc_frechet.plugin import compat
from pymc_frechet.predictive.draws import Draws, row_chunks
from pymc_frechet.predictive.predictive import Predictive
from pymc_frechet.predictive.sources import OneModel
from pymc_frechet.text import Summary

_PRIOR_DRAWS = 1000


class Posterior(Sampled):
    """A family's posterior. `pf.sample` makes one.

    Estimates are posterior medians, and intervals have equal tails.

    Attributes
    ----------
    family
        The `Family`.
    data
        The `Lifetimes`.
    fixed
        The parameters that were fixed or held, with their values.
    diagnostics
        The worst `r_hat` and `ess_bulk`, and the `divergences` among the `draws`.
    status
        "converged", or "doubtful" if any of those falls short.
    """

    def __init__(
        self, priors: Priors, chains: Chains, seed: int, resample: Callable[[Priors], Chains] | None
    ) -> None:
        self._priors = priors
        self._chains = chains
        self._seed = seed
        self._resample = resample
        super().__init__(priors.spec)
        self._draws = Draws.of(priors, chains.values)
        predictive = Predictive.of(
            self.data,
            self.design,
            OneModel(self._own_draws),
            seed=seed,
            is_informed=bool(priors.given),
        )
        limits = partial(FromDraws.alone, "posterior")
        self._parts = self._parts_with(predictive, limits, posterior=self)
        self.diagnostics = Diagnostics.of(chains.values | self.reported, chains.stats)
        self._facts_on_chains = [*self._facts_on_ties(), *self.diagnostics.facts()]
        disagree = any_of(self._facts_on_chains, "chains_disagree", "no_r_hat")
        if len(chains.modes) > 1 and (disagree or not chains.began_at_each):
            self._facts_on_chains.insert(0, fact("modes_disagree", masses=list(chains.modes)))
        self.status = "doubtful" if self._facts_on_chains else "converged"

    @property
    @quietly
    def reported(self) -> dict[str, np.ndarray]:
        """The draws of what users read. They are not kept, as the groups' effects may be large."""
        sizes = self._chains.stats.sizes
        found = self._priors.reported(NUMPY, self._chains.values)
        found["median"] = found["median"] + np.zeros((sizes["chain"], sizes["draw"]))
        return found

    @property
    def _values(self) -> dict[str, np.ndarray]:  # type: ignore[override]
        return self.reported | self._chains.values

    @cached_property
    def own_facts(self) -> list[Fact]:
        """The facts on how it was estimated."""
        facts = [*self._facts_on_chains, *facts_on_priors(self._priors, self._chains.values)]
        facts += facts_on_given_priors(self._priors, self._chains.values, self._draws)
        facts += [*self._facts_on_cutoff(), *self._facts_of_the_model()]
        groups = self.design.groups
        correlated = self.design.correlated
        apart = [g for t, g in enumerate(groups) if not any(t in terms for terms in correlated)]
        if names := [g.name for g in apart if [o.factor for o in groups].count(g.factor) > 1]:
            facts.append(fact("independent_effects", terms=names))
        if for_arviz.is_too_large(self._draws):
            facts.append(for_arviz.TOO_LARGE)
        return by_weight(facts)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("model", "idata")}

    def as_twin(self, spec: Specification) -> "Posterior":
        """The same draws, for a family with the same distributions and so the same coordinates."""
        own = self._priors
        priors = Priors(spec, self._priors.given)
        renamed = {old.name: new.name for old, new in zip(own.scalars, priors.scalars, strict=True)}
        values = {renamed.get(name, name): v for name, v in self._chains.values.items()}
        return Posterior(priors, self._chains._replace(values=values), self._seed, self._resample)

    @property
    def origin(self) -> tuple[dict[str, Variable], Chains, int]:
        """What it is made from besides its model: the user's priors, the chains and the seed."""
        return self._priors.given, self._chains, self._seed

    @cached_property
    def model(self) -> Any:
        """The `pm.Model` of this posterior."""
        from pymc_frechet.bayes.pymc_model import pymc_model

        return pymc_model(self._priors)

    @property
    def priors(self) -> list[str]:
        """Each prior, in words."""
        return self._priors.describe()

    @cached_property
    def _posterior(self) -> xr.Dataset:
        stats = self._chains.stats
        return self._dataset(self._values).assign_coords(chain=stats["chain"], draw=stats["draw"])

    def _dataset(self, values: dict[str, np.ndarray]) -> xr.Dataset:
        priors = self._priors
        (chains, draws) = next(iter(values.values())).shape[:2]
        coords = {"chain": np.arange(chains), "draw": np.arange(draws)}
        extra = {}
        for group in self.design.groups:
            levels = np.array(group.levels.tolist())
            # netCDF takes numbers and text, and not the ranges of `pd.cut`.
            coords[priors.dimension(group)] = (
                levels.astype(str) if levels.dtype == object else levels
            )
            for name in (variable_name(group.name), priors.offset(group)):
                extra[name] = (priors.dimension(group),)
        return xr.Dataset(
            {name: (("chain", "draw", *extra.get(name, ())), v) for name, v in values.items()},
            coords,
        )

    @cached_property
    def idata(self) -> Any:
        """The draws for ArviZ, as `InferenceData` or a `DataTree` according to its version.

        Along "row" there is an entry for each unit. `posterior_predictive` holds whole lives, and
        `constant_data` the censoring, as `plot_ppc_censored` expects it, and fixed parameters.
        Under minimal repair the observed and the predicted variable is each machine's `repairs`.
        `prior` and `log_prior` serve `plot_prior_posterior` and `psense_summary`.
        Beyond 40 million units times draws, the groups with a value for each are left out.
        """
        return self.inference_data()

    def inference_data(self) -> Any:
        """A new `idata`, which this object does not keep in memory.

        Returns
        -------
        DataTree or InferenceData
        """
        return compat.inference_data(self._groups(is_compact=False))

    def _groups(self, is_compact: bool) -> dict[str, xr.Dataset]:
        groups = {"posterior": self._posterior, "sample_stats": self._chains.stats}
        groups |= for_arviz.unit_groups(self._draws, self._predictive, self._posterior, is_compact)
        return groups | self._groups_of_the_prior()

    @quietly
    def _groups_of_the_prior(self) -> dict[str, xr.Dataset]:
        priors = self._priors
        values = self._chains.values
        if not all(variable.is_known for variable in priors.scalars):
            return {}
        log_prior = {v.name: v.log_density(values[v.name]) for v in priors.scalars}
        for name in map(priors.offset, self.design.groups):
            log_prior[name] = -(values[name] ** 2 + np.log(2 * np.pi)) / 2
        groups = {"log_prior": self._dataset(log_prior).assign_coords(self._posterior.coords)}
        with suppress(NotImplementedError):  # A flat prior has no draws.
            drawn = priors.draw(_PRIOR_DRAWS, np.random.default_rng(self._seed))
            reported = priors.reported(NUMPY, drawn)
            reported["median"] = reported["median"] + np.zeros((1, _PRIOR_DRAWS))
            groups["prior"] = self._dataset(reported | drawn)
        return groups

    def summary(self, level: float = 0.95) -> Summary:
        """The parameters, the median life, coefficients and group spreads; it prints with notes.

        Parameters
        ----------
        level : float
            The level of the intervals.

        Returns
        -------
        Summary
        """
        values = {name: v for name, v in self.reported.items() if v.ndim == 2}
        values = {name: v for name, v in values.items() if name not in self.family.knots}
        for group in self.design.groups:
            values[Priors.sigma(group)] = self._chains.values[Priors.sigma(group)]
        table = Summary(self._table(values, list(values), level))
        title = f"{self.family.name} ({self.family.key}) by NUTS: {self.status}"
        table.attrs = {
            "heading": [title, self.data.describe(self.design.columns), *self.meaning],
            "notes": list(self.notes),
        }
        return table

    def group_effects(self, level: float = 0.95) -> pd.DataFrame:
        """Each group's effect on log time, or on its own predictor, by term and level.

        Parameters
        ----------
        level : float
            The level of the intervals.

        Returns
        -------
        DataFrame
        """
        groups = self.design.groups
        if not groups:
            raise ValueError("This model has no group terms, such as (1 | batch).")
        labels = [(group.name, label) for group in groups for label in group.levels]
        values = {group.name: self.reported[variable_name(group.name)] for group in groups}
        return self._table(
            values, pd.MultiIndex.from_tuples(labels, names=["term", "level"]), level
        )

    @property
    def draws(self) -> Draws:
        """The draws of the parameters, with the chains one after another."""
        return self._draws

    def _without(self, count: np.ndarray) -> Draws:
        """Sample again with fewer units. The coordinates and the default priors see only those."""
        if self._resample is None:
            raise ValueError("A loaded posterior cannot sample again. Call pf.sample on its data.")
        priors = Priors(self.spec.with_counts(count), self._priors.given)
        return Draws.of(priors, self._resample(priors).values)

    def _refit_units(self, scores: loo.Scores) -> loo.Scores:
        data = self.data.independent
        which = data.table.alike_units(*self.design.rows).which
        kinds = np.unique(which[scores.doubtful])
        with progress("Refitting", len(kinds)) as advance:
            for kind in kinds:
                one_unit = data.table.last_rows[(which == kind) & (data.count > 0)][0]
                rows = np.flatnonzero(data.table.last_rows == one_unit)
                draws = self._without(data.count - np.isin(np.arange(len(which)), rows))
                loglik = pointwise_loglik(draws.law(self.design.rows.take(rows)), data.take(rows))
                scores = scores.with_exact(which == kind, float(loo.log_mean_exp(loglik.sum(1))))
                advance()
        return scores

    def _group_scores(self, column: str, refit: bool) -> loo.Scores:
        codes, levels = self.design.grouping(self.data, column)
        scores = group_scores(self._draws, codes, levels, self._efficiency, group_loglik)
        doubtful = np.flatnonzero(scores.doubtful & refit)
        with progress("Refitting", len(doubtful)) as advance:
            for level in doubtful:
                draws = self._without(self.data.count * (codes != level))
                loglik = group_loglik(draws, codes == level, self._draws)
                scores = scores.with_exact(level, float(loo.log_mean_exp(loglik)))
                advance()
        return scores

    def prior_predictive(self, draws: int = 500, *, random_seed: Seed = 1) -> np.ndarray:
        """Whole lifetimes from the prior, [draw, row]; of very many rows, a random sample.

        Parameters
        ----------
        draws : int
            The number of draws.
        random_seed : int
            The seed.

        Returns
        -------
        ndarray
        """
        require_count("draws", draws)
        rng = np.random.default_rng(root_seed(random_seed))
        prior = Draws.of(self._priors, self._priors.draw(draws, rng))
        rows = np.arange(len(self.data))
        most = max(for_arviz.MOST_CELLS // draws, 1)
        if len(rows) > most:
            rows = np.sort(rng.choice(rows, most, replace=False))
        predictive = self._predictive.but(source=OneModel(lambda: prior), over_groups=False)
        chunks = row_chunks(rows, draws)
        return np.hstack([predictive.lifetimes(chunk, draws, rng) for chunk in chunks])
