"""The result of `pf.compare`."""

import os
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtri

from pymc_frechet.answers.drift import Drifting, end_of_watch
from pymc_frechet.answers.estimate import Estimate
from pymc_frechet.answers.facts import Fact, by_weight, fact
from pymc_frechet.answers.headline import Asked, headline
from pymc_frechet.answers.questions import MOST_DRAWS, Question, pooled_limits
from pymc_frechet.comparison import ranking
from pymc_frechet.comparison.doubts import facts_on
from pymc_frechet.comparison.findings import Findings
from pymc_frechet.comparison.meaning import facts_on_structure, facts_on_tail
from pymc_frechet.comparison.standing import standing
from pymc_frechet.families.functions import quietly
from pymc_frechet.families.law import Law
from pymc_frechet.model.formula.design import At, Rows
from pymc_frechet.model.search import status
from pymc_frechet.text import Part, Printable
from pymc_frechet.wording.answer import answer
from pymc_frechet.wording.cautions import Worded, plain_cautions, sentences
from pymc_frechet.wording.ranking import ranking_in_words, support_in_words

TAIL_SHARES = {"B1": 0.01, "B10": 0.1, "median": 0.5, "B90": 0.9, "B99": 0.99}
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
        self.table = ranking.with_support(
            self.table, self.members, findings.twins, findings.noticed
        )
        self._standing = standing(self.table, findings.noticed)
        self.tied, self.recommended = self._standing.tied, self._standing.recommended

    def label(self, key: str) -> str:
        """A family's key, with the familiar name of what it is, if that is another."""
        equals = self.findings.specs[key].family.equals
        familiar = {"weibull": "Weibull", "ir": "inverted Rayleigh"}.get(equals or "", equals)
        return f"{key} ({familiar})" if equals else key

    @cached_property
    def facts(self) -> list[Fact]:
        """The records behind the cautions and the notes, whatever is asked."""
        facts = [*facts_on(self.findings, self.table, self._standing), *self._facts_on_tails]
        if self.data.maxima:
            facts += facts_on_tail(self.members)
        else:
            facts += facts_on_structure(self.members[self.recommended])
        if self.recommended in self.findings.noticed:
            targets, columns = (
                self.members[self.recommended].family.formula_on,
                self.design.covariates,
            )
            if targets:
                facts.append(fact("formula_widened", target=targets[-1], columns=columns))
            else:
                facts.append(fact("structure_needed"))
        return by_weight(facts)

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
        table = self.design.case(at)
        rows, shares, lives = self.design.rows_at(table), np.array([*TAIL_SHARES.values()]), {}
        for key in self.table.index[self.table["status"] != "failed"]:
            if self.posteriors:
                law = self.posteriors[key].plausible_laws(rows, self.random_seed)[0]
                lives[key] = np.quantile(law.ppf(shares), 0.5, axis=0, method="inverted_cdf")
            else:
                lives[key] = self.fits[key].law_at(table).ppf(shares)
        return pd.DataFrame.from_dict(lives, "index", columns=list(TAIL_SHARES)).rename_axis(
            "family"
        )

    @cached_property
    @quietly
    def _facts_on_tails(self) -> list[Fact]:
        tails = self.tails().loc[self.tied]
        ranges = {
            name: [float(tails[name].min()), float(tails[name].max())]
            for name in (["B99"] if self.data.maxima else ["B1", "B99"])
            if tails[name].max() > _NOTABLE_RATIO * tails[name].min() > 0
        }
        return [fact("tails_disagree", ranges=ranges, maxima=self.data.maxima)] if ranges else []

    @property
    def disagreement(self) -> list[str]:
        """A sentence on the tails, if the tied families differ much there. It is also a note."""
        return sentences(self._facts_on_tails)

    @cached_property
    def _shares(self) -> dict[str, float]:
        return {str(key): share for key, share in self.table["support"].items() if share > 0}

    def pooled_laws(self, rows: Rows, seed: int, count: int) -> list[Law]:
        """So many draws of these rows' laws, from each family by its support, with any drift."""
        if not self.posteriors and status.too_thin(self.fits[self.recommended].spec):
            raise ValueError(self.fits[self.recommended].doubts[0])
        ends = np.round(count * np.cumsum([0, *self._shares.values()])).astype(int)
        laws, rng = [], np.random.default_rng([seed, 1])
        for key, own in zip(self._shares, np.diff(ends), strict=True):
            if not own:
                continue
            draws = self.members[key].draws.thinned(own)
            law = draws.law(rows, seed)
            laws.append(Drifting(law, end_of_watch(draws, rows), rng) if self.drift else law)
        return laws

    def _laws(self, rows: Rows, seed: int, most: int = MOST_DRAWS) -> list[Law]:
        if len(self._shares) == 1:
            most = min(most, len(self.members[next(iter(self._shares))].draws))
        return self.pooled_laws(rows, seed, most)

    def _known_shapes(self) -> list[Law]:
        each = [member._known_shapes() for member in self.members.values()]  # noqa: SLF001
        return [laws[0] for laws in each] if all(each) else []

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
            and self.findings.asked is not None
        )

    def limits(self, question: Question, level: float, method: str | None) -> np.ndarray:
        """The median and the limits of the pooled draws, as three rows.

        With a `method`, each family's own interval is pooled, and there is no drift.
        """
        if self.posteriors:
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

    def to_html(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        times: ArrayLike | None = None,
        at: At = None,
        command: str | None = None,
        periods: ArrayLike | None = None,
    ) -> str:
        """Make the report, one self-contained page, and write it to `path` if one is given.

        Args:
            path: The file, which is written whole or not at all.
            times: The times at which to state the reliability.
            periods: For maxima, the return periods.
            at: The covariates of the unit to report on; by default, typical values.
            command: The command that repeats the analysis, if it came from one.
        """
        from pymc_frechet.report.page import write_report

        return write_report(self, path, times, at, command, periods)

    def save(self, directory: str | os.PathLike[str]) -> list[str]:
        """Write each posterior as ArviZ netCDF, and the tables as CSV; return the paths."""
        from pymc_frechet.report.files import save_comparison

        return save_comparison(self, directory)

    def shown_table(self) -> pd.DataFrame:
        """The columns that matter most, in the width of a terminal."""
        scores = ["elpd_diff", "diff_se", "weight"] if self.posteriors else ["loglik", "aic", "bic"]
        return self.table[["k", "support", *scores, "status"]].rename(index=self.label)

    def paragraphs(self) -> list[Part]:
        """The answer, then the table, then the notes."""
        return answer(self, headline(self, Asked()), self.basis).paragraphs(self.shown_table())
