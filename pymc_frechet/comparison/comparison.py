"""The result of `pf.compare`."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from pymc_frechet.answers.extremes import facts_on_extremes
from pymc_frechet.answers.facts import Fact, by_weight, fact
from pymc_frechet.answers.headline import Asked, headline
from pymc_frechet.answers.intervals.methods import NO_DRAWS, FromDraws, Limits
from pymc_frechet.answers.misfit import facts_against
from pymc_frechet.answers.offsets import as_at_case
from pymc_frechet.answers.parts import Parts, parts_of, predictive_of
from pymc_frechet.answers.question import Question, pooled_limits
from pymc_frechet.answers.stress import facts_on_formula, facts_on_scales
from pymc_frechet.comparison import ranking, weights
from pymc_frechet.comparison.doubts import facts_on
from pymc_frechet.comparison.findings import Findings
from pymc_frechet.comparison.meaning import facts_on_scaling, facts_on_structure, facts_on_tail
from pymc_frechet.comparison.posteriors import Posteriors
from pymc_frechet.comparison.ranking import NOT_SAMPLED, standing
from pymc_frechet.data.kinds import LIFETIMES
from pymc_frechet.errors import in_words
from pymc_frechet.families.functions import quietly
from pymc_frechet.model.formula.design import At
from pymc_frechet.model.search import status
from pymc_frechet.parallel import Seed, root_seed
from pymc_frechet.predictive.predictive import Predictive
from pymc_frechet.predictive.sources import Average
from pymc_frechet.results.estimate import Estimate
from pymc_frechet.results.result import Result
from pymc_frechet.text import Part, fits_the_width, number
from pymc_frechet.wording.answer import answer
from pymc_frechet.wording.cautions import plain_cautions, sentences
from pymc_frechet.wording.ranking import ranking_in_words, support_in_words, with_name

TAIL_SHARES = {"B1": 0.01, "B10": 0.1, "median": 0.5, "B90": 0.9, "B99": 0.99}
_MULTIPLES_OF_THE_OLDEST = np.array([0.5, 1, 2, 4])
_DRAWS_FOR_TAILS = 1000
_NOTABLE_RATIO = 1.5
_A_GOOD_SHARE = 0.2
_SURELY = 0.9
_NORMAL_STEPS = ndtri((np.arange(999) + 0.5) / 999)[:, None]


class _Pooled(NamedTuple):
    """Each fit's own interval as a law that is normal on each side, pooled. There is no drift."""

    name: str
    fits: list[Any]
    shares: list[float]

    @property
    def for_the_unsafe_side(self) -> "_Pooled":
        return self

    def _spread_between_limits(self, fit: Any, question: Question) -> np.ndarray:
        limits: Any = parts_of(fit).limits(self.name)
        estimate, lower, upper = limits.unbounded(question, predictive_of(fit), 0.95)
        reach = np.where(_NORMAL_STEPS < 0, estimate - lower, upper - estimate)
        moves = np.where(_NORMAL_STEPS == 0, 0.0, _NORMAL_STEPS * reach / ndtri(0.975))
        return question.back(np.where(np.isinf(estimate), estimate, estimate + moves), fit.family)

    def __call__(self, question: Question, predictive: Predictive, level: float) -> np.ndarray:
        if len(self.fits) == 1:
            (fit,) = self.fits
            return parts_of(fit).limits(self.name)(question, predictive_of(fit), level)
        pools = [self._spread_between_limits(fit, question) for fit in self.fits]
        # A fit on a boundary has no Wald limits.
        kept = [j for j, pool in enumerate(pools) if not np.isnan(pool).any()] or range(len(pools))
        return pooled_limits([pools[j] for j in kept], [self.shares[j] for j in kept], level)

    def drawn(self, question: Question, predictive: Predictive) -> np.ndarray:
        raise ValueError(NO_DRAWS)


class Comparison(Result):
    """Families fitted to one data set, and ranked. `pf.compare` makes one.

    Its survival, hazard, quantiles and forecasts pool the families' draws, each by its `support`,
    so their intervals hold the uncertainty about the family. With `bayes=False` the draws follow
    each family's likelihood.

    Attributes
    ----------
    table
        A row for each family, best first. `support` is its share in the answer, and `weight` its
        stacking weight, which serves a prediction. With posteriors, `status` is the posterior's and
        `fit_status` that of maximum likelihood; `elpd_diff` is the distance behind the best.
    fits
        The maximum-likelihood `Fit` of each family.
    posteriors
        The `Posterior` of each family.
    members
        The posteriors, or without them the fits.
    tied
        The families that the data cannot tell from the best.
    recommended
        The simplest of those.
    data
        The `Lifetimes`.
    drift
        Whether the hazard may drift from the families' own beyond the oldest unit.
    random_seed
        The seed that repeats the comparison.
    """

    def __init__(self, findings: Findings) -> None:
        self.findings = findings
        self.random_seed = findings.seed
        self.fits = dict(findings.fits)
        self.posteriors = Posteriors(findings)
        self.members: Mapping[str, Estimate] = findings.members
        self.data = findings.data
        self.design = findings.design
        self.table = self._with_support(self._ranked())
        self._standing = standing(self.table, findings.noticed)
        self.tied = self._standing.tied
        self.recommended = self._standing.recommended
        self._parts = self._assembled_parts()

    def _ranked(self) -> pd.DataFrame:
        """The families by LOO, or by AIC if none was sampled."""
        findings = self.findings
        sizes = {key: spec.k + len(spec.design.groups) for key, spec in findings.specs.items()}
        sizes |= {key: member.parameter_count for key, member in self.members.items()}
        table = ranking.classical_table(sizes, self.fits)
        if self.posteriors:
            table = ranking.bayesian_table(table, self.posteriors, findings.twins, findings.behind)
        if not self.fits:
            table["fit_status"] = "not fitted"
        return table

    def _assembled_parts(self) -> Parts:
        """The average that answers the questions, and the results within it."""
        is_informed = any(predictive_of(member).is_informed for member in self.members.values())
        predictive = Predictive.of(
            self.data,
            self.design,
            self._source(),
            drifts=self.findings.drift,
            seed=self.findings.seed,
            is_informed=is_informed,
        )
        by_support = sorted(self._shares, key=lambda key: -self._shares[key])
        sources = {self.label(key): self._source_of(key) for key in by_support}
        leading = self.members[self.recommended]
        best_method = parts_of(leading).best_method if self._is_one_fit else None
        fit = parts_of(self.fits.get(self.recommended, leading)).fit
        posterior = parts_of(leading).posterior
        return Parts(
            predictive,
            self._limits,
            self._facts_at,
            best_method,
            sources,
            leading,
            fit,
            posterior,
            ranked=self,
        )

    def _with_support(self, table: pd.DataFrame) -> pd.DataFrame:
        return ranking.with_support(table, self.findings, self._prior_shares)

    def _prior_shares(self, keys: list[str]) -> np.ndarray:
        return weights.prior_shares([self.members[key].family for key in keys])

    def _source_of(self, key: str) -> Any:
        return predictive_of(self.members[key]).source

    def label(self, key: str) -> str:
        """A family's key, with any other name of what it is. An engineer's Weibull comes first."""
        equals = self.findings.specs[key].family.equals
        familiar = {"weibull": "Weibull", "ir": "inverted Rayleigh"}.get(equals or "", equals)
        if equals == "weibull":
            return f"{familiar} ({key})"
        return f"{key} ({familiar})" if equals else key

    def full_name(self, key: str) -> str:
        """The same, with the family's name where its key is an abbreviation."""
        family = self.findings.specs[key].family
        return self.label(key) if family.equals else with_name(key, family.name)

    @cached_property
    def facts(self) -> list[Fact]:
        """The records behind the cautions and the notes, whatever is asked."""
        return self._facts_at(self.design.case(None))

    def _facts_at(self, case: pd.DataFrame) -> list[Fact]:
        """The same, with those on the tails and on a structure speaking of this case."""
        facts = [
            *self._facts_for_any_case,
            *self._facts_on_drift(case),
            *self._facts_on_tails(case),
        ]
        if self.data.kind == LIFETIMES:
            facts = [*facts_on_structure(self.members[self.recommended], case), *facts]
        return by_weight(facts)

    def _facts_on_drift(self, case: pd.DataFrame) -> list[Fact]:
        if not self.drift or not self.data.failures:
            return []
        ages = np.maximum(self.data.time, as_at_case(self.data, self.design, case).time)
        last = self.design.greatest_in_group(
            ages * (self.data.count > 0), self.design.rows_at(case)
        )
        return [fact("drift", last=float(last[0]), unit=self.data.unit)]

    @cached_property
    def _facts_for_any_case(self) -> list[Fact]:
        leader = self.members[self.recommended]
        facts = list(facts_on(self.findings, self.table, self._standing))
        if not status.too_thin(leader.spec):
            facts += self._facts_against_the_data()
        if self.data.maxima and not status.too_thin(leader.spec):
            is_bounded_by_zero = self.data.minima and not self.data.is_negated
            facts += [] if is_bounded_by_zero else facts_on_tail(self._predictive)
            facts += facts_on_scaling(self.members, self.table["support"])
        shaped = [key for key, member in self.members.items() if member.family.groups_on]
        if self.findings.asked is None and self.table["support"][shaped].sum() > _SURELY:
            facts.append(fact("groups_differ_in_shape", factor=self.design.groups[0].factor_name))
        if self.recommended in self.findings.noticed and leader.family.formula_on:
            target = leader.family.formula_on[-1]
            facts.append(fact("formula_widened", target=target, columns=self.design.covariates))
        elif self.recommended in self.findings.noticed:
            facts.append(fact("structure_needed"))
        return facts

    def _facts_against_the_data(self) -> list[Fact]:
        facts = list(facts_against(self._predictive))
        ranked = ((key, self.members[key]) for key in self.table.index if key in self.members)
        plain = [
            key
            for key, m in ranked
            if not m.family.parts and not m.family.knots and not m.family.formula_on
        ]
        # The leader's heavy tails may hide what another supported family shows.
        shares = self.table["support"]
        tested = plain[:1] + [key for key in plain[1:3] if shares[key] >= _A_GOOD_SHARE]
        on_formula = [each for key in tested for each in facts_on_formula(self.members[key].spec)][
            :1
        ]
        spec = self.members[self.recommended].spec
        return [*facts_on_scales(spec), *on_formula, *facts, *facts_on_extremes(spec)]

    @property
    def basis(self) -> str:
        """Which families the answer averages."""
        return support_in_words(self.table, self.full_name)

    @property
    def ranking(self) -> str:
        """Who leads, and who cannot be told from the leader."""
        return ranking_in_words(self.table, *self._standing, self.full_name)

    @property
    def verdict(self) -> str:
        """Which families the data support, the simplest of those, and any caution."""
        return " ".join([self.ranking, *self.meaning, *self.doubts])

    @quietly
    def tails(self, at: At = None) -> pd.DataFrame:
        """Each family's B1, B10, median, B90 and B99 life: how far they disagree in the tails.

        B99 is also the 100-year level, and B1 the 100-year low. For minimal repairs the columns are
        the mean repairs by half, once, twice and four times the oldest age.
        Covariates default to typical values in the data.

        Parameters
        ----------
        at : mapping or DataFrame, optional
            The covariates; by default typical values.

        Returns
        -------
        DataFrame
        """
        return self._tails(
            at, self.table.index[~self.table["status"].isin(["failed", NOT_SAMPLED])]
        )

    def _alone(self, key: str) -> Predictive:
        """One member's share of the answer, with no drift."""
        return self._predictive.but(source=self._source_of(key), drifts=False)

    def _tails(self, at: At, keys: Iterable[str]) -> pd.DataFrame:
        rows = self.design.rows_at(self.design.case(at))
        ages = self.data.time.max() * _MULTIPLES_OF_THE_OLDEST
        shares = np.array([*TAIL_SHARES.values()])
        medians = {}
        for key in keys:
            (law,) = self._alone(key).typical(rows, _DRAWS_FOR_TAILS)
            drawn = -law.logsf(ages) if self.data.recurrent else law.ppf(shares)
            medians[key] = np.quantile(drawn, 0.5, axis=0, method="inverted_cdf")
        names = (
            [f"repairs by {number(age)}" for age in ages] if self.data.recurrent else TAIL_SHARES
        )
        return pd.DataFrame.from_dict(medians, "index", columns=list(names)).rename_axis("family")

    @quietly
    def _facts_on_tails(self, at: At) -> list[Fact]:
        if len(self.tied) < 2 or self.data.recurrent:
            return []
        tails = self._tails(at, self.tied)
        if self.data.minima:
            telling = ["B1"]
        elif self.data.maxima:
            telling = ["B99"]
        else:
            telling = ["B1", "B99"]

        ranges = {}
        for name in telling:
            least = float(tails[name].min())
            most = float(tails[name].max())
            if least > 0 and most > _NOTABLE_RATIO * least:
                ranges[name] = [least, most]
        return [fact("tails_disagree", ranges=ranges, maxima=self.data.maxima)] if ranges else []

    @property
    def disagreement(self) -> list[str]:
        """A sentence on the tails, if the tied families differ much there. It is also a note."""
        return sentences(self._facts_on_tails(None))

    @cached_property
    def _shares(self) -> dict[str, float]:
        return {str(key): share for key, share in self.table["support"].items() if share > 0}

    def _source(self) -> Average:
        keys = [key for key in self.table.index if key in self.members]
        models = [self._source_of(key) for key in keys]
        leading = self.members[self.recommended]
        is_thin = not self.posteriors and status.too_thin(leading.spec)
        shares = self.table["support"][keys].tolist()
        return Average(models, shares, leading.doubts[0] if is_thin else "")

    @property
    def _is_one_fit(self) -> bool:
        return not self.posteriors and not self.findings.drift and len(self.members) == 1

    def _limits(self, method: str | None) -> Limits:
        if self.posteriors:
            return FromDraws.alone("posterior", method)
        fit = self.fits[self.recommended]
        if self._is_one_fit or status.too_thin(fit.spec):
            return parts_of(fit).limits(method)
        if method in (None, "likelihood"):
            return FromDraws("likelihood")
        return _Pooled(method, [self.fits[key] for key in self._shares], [*self._shares.values()])

    def check(self, *, by: str | None = None, random_seed: Seed = 1) -> pd.DataFrame:
        """Predictive checks of the average, on replicates that are censored as the data were.

        Parameters
        ----------
        by, random_seed
            As for `Posterior.check`.

        Returns
        -------
        DataFrame
            As for `Posterior.check`.
        """
        from pymc_frechet.bayes.checks import check_table

        return check_table(self._predictive, by, root_seed(random_seed))

    def to_arviz(self, **options: Any) -> pd.DataFrame:
        """The table of `arviz.compare` for the sampled families, as `arviz.plot_compare` takes it.

        One unit is left out at a time, whatever the counts. Two families that hold the same
        distributions share the stacking weight that `table` gives to the first.

        Parameters
        ----------
        **options
            Passed to `arviz.compare`, such as `method`. ArviZ 1 rounds unless `round_to="none"`.

        Returns
        -------
        DataFrame
            With the columns of the installed ArviZ.

        Raises
        ------
        ValueError
            If there are no posteriors, or more than two million counted units.

        Examples
        --------
        >>> pf.compare("ball_bearings", ["exponential", "weibull"]).to_arviz().index[0]
        'weibull'
        """
        if not self.posteriors:
            raise ValueError("ArviZ compares posteriors, and bayes=False gave none.")
        from pymc_frechet.bayes.loo import arviz_table

        twins = self.findings.twins
        scores = {key: self.posteriors[twins.get(key, key)].scores for key in self.posteriors}
        return arviz_table(scores, **options)

    def to_dict(self) -> dict[str, Any]:
        """The table, the verdict and the notes as plain values.

        Returns
        -------
        dict
        """
        return {
            "table": self.table.reset_index().to_dict("records"),
            "verdict": self.verdict,
            "notes": self.notes,
            "cautions": plain_cautions(self.facts),
            "recommended": self.recommended,
            "data": self.data.describe(self.design.columns),
        }

    def shown_table(self) -> pd.DataFrame:
        """The columns that matter most.

        Returns
        -------
        DataFrame
        """
        scores = ["elpd_diff", "diff_se", "weight"] if self.posteriors else ["loglik", "aic", "bic"]
        return self.table[["k", "support", *scores, "status"]].rename(index=self.label)

    def shown_tables(self) -> list[Part]:
        """That table, unless there are no failures to rank the families by."""
        if not self.data.failures and not self._predictive.is_informed:
            return []
        table = self.shown_table()
        if not fits_the_width(table):  # A structure's long key takes the room of one score.
            table = table.drop(columns="weight" if self.posteriors else "bic")
        is_idle = (table["support"] < 0.005) & table["status"].isin(["converged", NOT_SAMPLED])
        is_idle.iloc[0] = False
        is_idle &= is_idle.sum() > 1
        lines = []
        listed = self.table.index[~is_idle.to_numpy()]
        if names := [self.full_name(k) for k in listed if self.full_name(k) != self.label(k)]:
            lines.append(f"In full: {in_words(names)}.")
        if is_idle.any():
            idle = map(self.full_name, self.table.index[is_idle.to_numpy()])
            lines.append(f"With no weight: {in_words(idle)}.")
        return [table[~is_idle], tuple(lines)] if lines else [table]

    def paragraphs(self) -> list[Part]:
        """The answer, then the table, then the notes."""
        return answer(self, headline(self, Asked())).paragraphs(*self.shown_tables())
