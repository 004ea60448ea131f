"""The result of `pf.compare`."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from pymc_frechet.answers.facts import Fact, by_weight, fact
from pymc_frechet.answers.headline import Asked, headline
from pymc_frechet.answers.misfit import facts_against
from pymc_frechet.answers.question import Question, pooled_limits
from pymc_frechet.answers.stress import facts_on_formula, facts_on_scales
from pymc_frechet.comparison import ranking
from pymc_frechet.comparison.doubts import facts_on
from pymc_frechet.comparison.findings import Findings
from pymc_frechet.comparison.meaning import facts_on_scaling, facts_on_structure, facts_on_tail
from pymc_frechet.comparison.ranking import standing
from pymc_frechet.families.functions import quietly
from pymc_frechet.families.law import Law
from pymc_frechet.model.formula.design import At
from pymc_frechet.model.search import status
from pymc_frechet.predictive.draws import Draws
from pymc_frechet.results.estimate import Estimate
from pymc_frechet.text import Part, Printable, fits_the_width
from pymc_frechet.wording.answer import answer
from pymc_frechet.wording.cautions import Worded, plain_cautions, sentences
from pymc_frechet.wording.ranking import ranking_in_words, support_in_words

TAIL_SHARES = {"B1": 0.01, "B10": 0.1, "median": 0.5, "B90": 0.9, "B99": 0.99}
_DRAWS_FOR_TAILS = 1000
_NOTABLE_RATIO = 1.5
_NORMAL_STEPS = ndtri((np.arange(999) + 0.5) / 999)[:, None]


class Comparison(Worded, Printable):
    """Families fitted to one data set, and ranked. `pf.compare` makes one.

    Its survival, hazard, quantiles and forecasts pool the families' draws, each by its `support`,
    so their intervals hold the doubt about the family. With `bayes=False` the draws follow each
    family's likelihood.

    Attributes:
        table: A row for each family, best first. `support` is its share in the answer, and `weight`
            its stacking weight, which serves a prediction. With posteriors,
            `status` is the posterior's and
            `fit_status` that of maximum likelihood; `elpd_diff` is the distance behind the best.
        fits: The maximum-likelihood `Fit` of each family.
        posteriors: The `Posterior` of each family.
        members: The posteriors, or without them the fits.
        tied: The families that the data cannot tell from the best.
        recommended: The simplest of those.
        data: The `Lifetimes`.
        drift: Whether the hazard may drift from the families' own beyond the oldest unit.
        random_seed: The seed that repeats the comparison.
    """

    def __init__(self, findings: Findings) -> None:
        self.findings, self.random_seed = findings, findings.seed
        self.fits, self.posteriors = dict(findings.fits), dict(findings.posteriors)
        self.members: Mapping[str, Estimate] = findings.members
        self.data, self.design, self.drift = findings.data, findings.design, findings.drift
        self._seed, self._has_given_priors = findings.seed, bool(findings.options.get("priors"))
        sizes = {key: each.k + len(self.design.groups) for key, each in findings.specs.items()}
        self.table = ranking.classical_table(sizes, self.fits)
        if self.posteriors:
            self.table = ranking.bayesian_table(self.table, self.posteriors, findings.twins)
        if self.design.groups:
            self.table["fit_status"] = "not fitted"
        self.table = self._with_support(self.table)
        self._standing = standing(self.table, findings.noticed)
        self.tied, self.recommended = self._standing.tied, self._standing.recommended

    def _with_support(self, table: pd.DataFrame) -> pd.DataFrame:
        return ranking.with_support(table, self.members, self.findings.twins, self.findings.noticed)

    def label(self, key: str) -> str:
        """A family's key, with the familiar name of what it is, if that is another."""
        equals = self.findings.specs[key].family.equals
        familiar = {"weibull": "Weibull", "ir": "inverted Rayleigh"}.get(equals or "", equals)
        return f"{key} ({familiar})" if equals else key

    @cached_property
    def facts(self) -> list[Fact]:
        """The records behind the cautions and the notes, whatever is asked."""
        return self.facts_at(self.design.case(None))

    def facts_at(self, case: pd.DataFrame) -> list[Fact]:
        """The same, with those on the tails and on a structure speaking of this case."""
        facts = [*self._facts_for_any_case, *self._facts_on_tails(case)]
        if not self.data.maxima:
            facts = [*facts_on_structure(self.members[self.recommended], case), *facts]
        return by_weight(facts)

    @cached_property
    def _facts_for_any_case(self) -> list[Fact]:
        leader = self.members[self.recommended]
        facts = list(facts_on(self.findings, self.table, self._standing))
        if not status.too_thin(leader.spec):
            facts += self._facts_against_the_data()
        if self.drift and self.data.failures:
            last = float(self.data.time[self.data.count > 0].max())
            facts.append(fact("drift", last=last, unit=self.data.unit))
        if self.data.maxima and not status.too_thin(leader.spec):
            facts += facts_on_tail(self.pooled_draws(2000), self.design.rows.take([0]))
            facts += facts_on_scaling(self.members, self.table["support"])
        if self.recommended in self.findings.noticed and leader.family.formula_on:
            target = leader.family.formula_on[-1]
            facts.append(fact("formula_widened", target=target, columns=self.design.covariates))
        elif self.recommended in self.findings.noticed:
            facts.append(fact("structure_needed"))
        return facts

    def _facts_against_the_data(self) -> list[Fact]:
        facts = list(facts_against(self.typical_laws, self.data, self.design))
        ranked = (self.members[key] for key in self.table.index if key in self.members)
        plain = [
            m
            for m in ranked
            if not m.family.parts and not m.family.knots and not m.family.formula_on
        ]
        on_formula = list(facts_on_formula(plain[0].spec)) if plain else []
        return [*facts_on_scales(self.members[self.recommended].spec), *on_formula, *facts]

    @property
    def basis(self) -> str:
        """Which families the answer averages."""
        return support_in_words(self.table, self.label)

    @property
    def ranking(self) -> str:
        """Who leads, and who cannot be told from the leader."""
        return ranking_in_words(self.table, *self._standing, self.label)

    @property
    def verdict(self) -> str:
        """Which families the data support, the simplest of those, and any doubt."""
        return " ".join([self.ranking, *self.meaning, *self.doubts])

    @quietly
    def tails(self, at: At = None) -> pd.DataFrame:
        """Each family's B1, B10, median, B90 and B99 life: how far they disagree in the tails.

        B99 is also the 100-year level. Covariates default to typical values in the data.
        """
        return self._tails(at, self.table.index[self.table["status"] != "failed"])

    def _tails(self, at: At, keys: Iterable[str]) -> pd.DataFrame:
        rows, shares = self.design.rows_at(self.design.case(at)), np.array([*TAIL_SHARES.values()])
        sign, lives = -1 if self.data.minima else 1, {}
        for key in keys:
            (draws,) = self.members[key].typical_draws(_DRAWS_FOR_TAILS)
            drawn = draws.law(rows, self.random_seed).ppf(shares)
            lives[key] = sign * np.quantile(drawn, 0.5, axis=0, method="inverted_cdf")
        return pd.DataFrame.from_dict(lives, "index", columns=list(TAIL_SHARES)).rename_axis(
            "family"
        )

    @quietly
    def _facts_on_tails(self, at: At) -> list[Fact]:
        tails = self._tails(at, self.tied)
        ranges = {
            name: [float(tails[name].min()), float(tails[name].max())]
            for name in (["B99"] if self.data.maxima else ["B1", "B99"])
            if tails[name].max() > _NOTABLE_RATIO * tails[name].min() > 0
        }
        return [fact("tails_disagree", ranges=ranges, maxima=self.data.maxima)] if ranges else []

    @property
    def disagreement(self) -> list[str]:
        """A sentence on the tails, if the tied families differ much there. It is also a note."""
        return sentences(self._facts_on_tails(None))

    @cached_property
    def _shares(self) -> dict[str, float]:
        return {str(key): share for key, share in self.table["support"].items() if share > 0}

    def pooled_draws(self, most: int) -> list[Draws]:
        """So many draws, from each family by its support."""
        if not self.posteriors and status.too_thin(self.fits[self.recommended].spec):
            raise ValueError(self.fits[self.recommended].doubts[0])
        ends = np.round(most * np.cumsum([0, *self._shares.values()])).astype(int)
        counts = zip(self._shares, np.diff(ends), strict=True)
        return [self.members[key].draws.thinned(count) for key, count in counts if count]

    def typical_draws(self, count: int) -> list[Draws]:
        """A few draws that stand for the estimate."""
        if len(self._shares) == 1:
            return self.members[next(iter(self._shares))].typical_draws(count)
        return self.pooled_draws(count)

    def known_shapes(self) -> list[Law]:
        """A law of each family, if all but its scale is held."""
        each = [member.known_shapes() for member in self.members.values()]
        return [laws[0] for laws in each] if all(each) else []

    @property
    def best_method(self) -> str | None:
        """That of the fit, if the answer is just one fit's."""
        return self.fits[self.recommended].best_method if self.has_one_fit else None

    def _method_used(self, method: str | None) -> str:
        if self.posteriors:
            return "posterior"
        if self.has_one_fit:
            return self.fits[self.recommended].interval_method(method)
        return method or "likelihood"

    def _spread_between_limits(self, key: str, question: Question, method: str) -> np.ndarray:
        """Values that are normal on each side of a fit's estimate, with its 95% limits."""
        estimate, lower, upper = self.fits[key].unbounded_limits(question, 0.95, method)
        reach = np.where(_NORMAL_STEPS < 0, estimate - lower, upper - estimate)
        moves = np.where(_NORMAL_STEPS == 0, 0.0, _NORMAL_STEPS * reach / ndtri(0.975))
        values = np.where(np.isinf(estimate), estimate, estimate + moves)
        return question.back(values, self.fits[key].family)

    @property
    def has_one_fit(self) -> bool:
        """Whether the answer is simply that of one maximum-likelihood fit."""
        return (
            not self.posteriors
            and not self.drift
            and len(self._shares) == 1
            and len(self.members) == 1
        )

    def limits(self, question: Question, level: float, method: str | None) -> np.ndarray:
        """The median and the limits of the pooled draws, as three rows.

        With a `method`, each family's own interval is pooled, and there is no drift.
        """
        if self.posteriors or self.data.dead.any():
            return super().limits(question, level, method)
        fit, shares = self.fits[self.recommended], self._shares
        if self.has_one_fit or status.too_thin(fit.spec):
            return fit.limits(question, level, method)
        if method is None:
            return super().limits(question, level, method)
        if len(shares) == 1:
            return self.fits[next(iter(shares))].limits(question, level, method)
        pools = {key: self._spread_between_limits(key, question, method) for key in shares}
        # A fit on a boundary has no Wald limits.
        pools = {key: pool for key, pool in pools.items() if not np.isnan(pool).any()} or pools
        return pooled_limits(list(pools.values()), [shares[key] for key in pools], level)

    def to_dict(self) -> dict[str, Any]:
        """The table, the verdict and the notes as plain values."""
        return {
            "table": self.table.reset_index().to_dict("records"),
            "verdict": self.verdict,
            "notes": self.notes,
            "cautions": plain_cautions(self.facts),
            "recommended": self.recommended,
            "data": self.data.describe(self.design.columns),
        }

    def shown_table(self) -> pd.DataFrame:
        """The columns that matter most."""
        scores = ["elpd_diff", "diff_se", "weight"] if self.posteriors else ["loglik", "aic", "bic"]
        return self.table[["k", "support", *scores, "status"]].rename(index=self.label)

    def shown_tables(self) -> list[Part]:
        """That table, unless there are no failures to rank the families by."""
        if not self.data.failures and not self._has_given_priors:
            return []
        table = self.shown_table()
        if not fits_the_width(table):  # A structure's long key takes the room of one score.
            table = table.drop(columns="weight" if self.posteriors else "bic")
        return [table]

    def paragraphs(self) -> list[Part]:
        """The answer, then the table, then the notes."""
        return answer(self, headline(self, Asked())).paragraphs(*self.shown_tables())
