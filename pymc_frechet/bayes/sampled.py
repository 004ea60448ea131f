"""What any posterior offers, whoever wrote its model: LOO, WAIC and predictive checks."""

from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pymc_frechet.answers.question import central_limits
from pymc_frechet.bayes import checks, loo
from pymc_frechet.bayes.diagnostics import Diagnostics, chain_statistic, stacked
from pymc_frechet.bayes.group_loo import with_own_effects_integrated
from pymc_frechet.errors import require_level
from pymc_frechet.families.functions import quietly
from pymc_frechet.parallel import Seed, root_seed
from pymc_frechet.results.estimate import Estimate


class Sampled(Estimate):
    """A subclass gives its `draws`, and how to leave out a group or to sample again."""

    diagnostics: Diagnostics
    _values: dict[str, np.ndarray]
    """The variables' draws, [chain, draw, ...]."""

    @quietly
    def _table(self, values: dict[str, np.ndarray], index: Any, level: float) -> pd.DataFrame:
        require_level(level)
        array = stacked(values)
        flat = array.reshape(-1, array.shape[-1])
        columns = {"mean": flat.mean(axis=0), "sd": flat.std(axis=0, ddof=1)}
        columns |= dict(zip(("median", "lower", "upper"), central_limits(flat, level), strict=True))
        columns["ess_bulk"] = chain_statistic(array, "ess", "bulk")
        columns["r_hat"] = chain_statistic(array, "rhat", "rank")
        return pd.DataFrame(columns, index)

    @cached_property
    def scores(self) -> loo.Scores:
        """LOO and WAIC for one unit of each row."""
        scores = loo.unit_scores(self.draws, self._efficiency)
        return with_own_effects_integrated(scores, self.draws, self._efficiency)

    @cached_property
    def _efficiency(self) -> float:
        return loo.relative_ess(self._values)

    @property
    def unit_scores(self) -> np.ndarray:
        """Each row's LOO score for one unit, as a comparison weighs it.

        With groups there may be a doubtful score in every one, and their errors would add up.
        """
        return self.scores.trusted if self.design.groups else self.scores.elpd_loo

    @abstractmethod
    def _refit_units(self, scores: loo.Scores) -> loo.Scores: ...

    @abstractmethod
    def _group_scores(self, column: str, refit: bool) -> loo.Scores: ...

    def loo(self, *, refit: bool = False, group: str | None = None) -> Any:
        """Leave-one-out cross-validation by Pareto-smoothed importance sampling (PSIS-LOO).

        One unit is left out at a time, so counts and repeated rows agree. Where a unit sways its
        own group's effect, that effect is integrated out for it. Under minimal repair a unit is a
        machine; of a single machine, it is one repair.

        Parameters
        ----------
        refit : bool
            Sample again without each unit or group whose Pareto k is too high.
        group : str, optional
            Any column, in the model or not: leave out each of its levels whole, as a new group.
            Models with and without a random effect for it can then be compared.

        Returns
        -------
        ELPDData
            ArviZ's, which here has both `elpd` and `elpd_loo`, and `p` and `p_loo`. It has a
            pointwise value for each unit, or beyond two million counted units none. `pareto_k` is
            NaN where none was computed: after a refit, or for weights that hardly vary.
        """
        if group is not None:
            return self._group_scores(group, refit).result("loo")
        scores = self._refit_units(self.scores) if refit else self.scores
        return scores.result("loo")

    def waic(self) -> Any:
        """The widely applicable information criterion, by the unit.

        Returns
        -------
        ELPDData
            ArviZ's, with `elpd_waic` and `p_waic`.
        """
        return self.scores.result("waic")

    def check(self, *, by: str | None = None, random_seed: Seed = 1) -> pd.DataFrame:
        """Posterior predictive checks, on replicates that are censored as the data were.

        Parameters
        ----------
        by : str, optional
            Any column, in the model or not: the same table for each of its levels. Levels that
            fail where the whole passes show that the model needs that column.
        random_seed : int
            The seed.

        Returns
        -------
        DataFrame
            Each `observed` value, the replicates' 95% range, and a `p_value`: the share of them
            that are larger. One near 0 or 1 is a misfit; for the last two rows, only one near 0.
            The rows are the `median`, `spread`, `min` and `max` of the times at which failures
            were found; the number of `failures`; `hazard_spent`, the failures over the cumulative
            hazard that the units ran up; `hazard_bend`, a z-score that is positive where early and
            late failures both exceed that hazard; and the distance from uniform of the `pit` and
            the `loo_pit` values. The last four need no model of the censoring.

            A unit with several rows is replicated through its whole history. Under minimal repair
            the first rows are the `failures`, those in the `early`, `middle` and `late` third of
            the ages, the `most` of one machine, and the `scatter` of the machines' counts. The last
            four are then of the times between repairs.

        Examples
        --------
        >>> post = pf.sample("generator_fans", "weibull")
        >>> bool(post.check()["p_value"].min() > 0.05)
        True
        """
        return checks.check_table(self._predictive, by, root_seed(random_seed))

    def pit(self, *, random_seed: Seed = 1) -> pd.DataFrame:
        """Each row's probability integral transform, which is uniform if the model holds.

        Parameters
        ----------
        random_seed : int
            The seed with which censored times are imputed.

        Returns
        -------
        DataFrame
            A censored row's `pit` is drawn between its `lower` and `upper` value. `loo_pit` is the
            same under the posterior that leaves the unit out.
        """
        return checks.pit_table(self._predictive, root_seed(random_seed))
