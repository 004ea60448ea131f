"""The result of `pf.compare`."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymc_frechet.answers.questions import Answers, Question, require_no_method
from pymc_frechet.classical.fit_result import Fit
from pymc_frechet.errors import in_words
from pymc_frechet.families.functions import quietly
from pymc_frechet.families.law import Law
from pymc_frechet.model import status
from pymc_frechet.model.design import At, Rows
from pymc_frechet.model.specification import Specification
from pymc_frechet.studies import ranking, verdict
from pymc_frechet.studies.stacking import stacked_limits
from pymc_frechet.text import Part, Printable, number

if TYPE_CHECKING:
    from pymc_frechet.bayes.posterior import Posterior

TAIL_SHARES = {"B1": 0.01, "B10": 0.1, "median": 0.5, "B90": 0.9, "B99": 0.99}
_STACKED_DRAWS = 4000
_NOTABLE_RATIO = 1.5


@dataclass
class Findings:
    """What a comparison has gathered so far, by family key."""

    specs: dict[str, Specification]
    twins: dict[str, str]
    """Each family that has the same laws as an earlier one, with that one."""
    seed: int
    options: Mapping[str, Any]
    fits: dict[str, Fit] = field(default_factory=dict)
    posteriors: dict[str, "Posterior"] = field(default_factory=dict)
    errors: dict[str, str] = field(default_factory=dict)


class Comparison(Answers, Printable):
    """Families fitted to one data set, and ranked. `pf.compare` makes one.

    Its survival, hazard, quantiles and forecasts are the stacking average of the posteriors; with
    `bayes=False`, they are those of the recommended fit.

    Attributes:
        table: A row for each family, best first. With posteriors, `status` is the posterior's and
            `fit_status` that of maximum likelihood; `elpd_diff` is the distance behind the best.
        fits: The maximum-likelihood `Fit` of each family.
        posteriors: The `Posterior` of each family.
        tied: The families that the data cannot tell from the best.
        recommended: The simplest of those.
        data: The `Lifetimes`.
        random_seed: The seed that repeats the comparison.
    """

    def __init__(self, findings: Findings) -> None:
        self._findings, self.random_seed = findings, findings.seed
        self.fits, self.posteriors = dict(findings.fits), dict(findings.posteriors)
        spec = next(iter(findings.specs.values()))
        self.data, self.design = spec.data, spec.design
        sizes = {key: each.k + len(spec.design.groups) for key, each in findings.specs.items()}
        self.table = ranking.classical_table(sizes, self.fits)
        if self.posteriors:
            self.table = ranking.bayesian_table(self.table, self.posteriors, findings.twins)
        if self.design.groups:
            self.table["fit_status"] = "not fitted"
        self._standing = verdict.standing(self.table)
        self.tied, self.recommended = self._standing.tied, self._standing.recommended

    def label(self, key: str) -> str:
        """A family's key, with the familiar name of what it is, if that is another."""
        equals = self._findings.specs[key].family.equals
        familiar = {"weibull": "Weibull", "ir": "inverted Rayleigh"}.get(equals or "", equals)
        return f"{key} ({familiar})" if equals else key

    def _with_status(self, column: str, value: str) -> list[str]:
        return [str(key) for key in self.table.index[self.table[column] == value]]

    @cached_property
    def doubts(self) -> list[str]:
        """The reasons to trust the ranking less, in plain sentences."""
        found, best = [], self.tied[0]
        thin = {
            k: why for k, spec in self._findings.specs.items() if (why := status.too_thin(spec))
        }
        if undetermined := [key for key in thin if key not in self._findings.errors]:
            outcome = (
                "the answer rests on the prior" if self.posteriors else "the ranking means little"
            )
            found.append(
                f"The data do not determine {in_words(undetermined)} ({thin[undetermined[0]]}), so "
                f"{outcome}."
            )
        if failed := self._with_status("status", "failed"):
            found.append(f"{in_words(failed)} could not be fitted; see the notes.")
        fit_status = "fit_status" if self.posteriors else "status"
        if edges := [key for key in self._with_status(fit_status, "boundary") if key not in thin]:
            found.append(
                f"The maximum-likelihood fit of {in_words(edges)} is on a boundary, with no "
                "interior optimum: its AIC is not to be trusted"
                + (", and its posterior is kept finite by the prior." if self.posteriors else ".")
            )
            if best in edges and not self.posteriors:
                found[-1] = f"Warning: {best} leads only as a limit. {found[-1]}"
        if self.posteriors:
            found += self._bayesian_doubts(thin)
        elif better := [k for k, fit in self.fits.items() if status.better_edge(fit._optimum)]:
            found.append(f"The likelihood of {in_words(better)} is higher still toward an edge.")
        return found

    def _bayesian_doubts(self, thin: Mapping[str, str]) -> list[str]:
        from pymc_frechet.bayes.checks import misfits

        found = []
        if doubtful := self._with_status("status", "doubtful"):
            found.append(
                f"The chains of {in_words(doubtful)} are doubtful (divergences, R-hat or ESS)."
            )
        scores = {
            key: self.posteriors[self._findings.twins.get(key, key)]._scores for key in self.tied
        }
        if shaky := [key for key, each in scores.items() if each.doubtful.any()]:
            found.append(
                f"LOO is less sure for {in_words(shaky)}, with a Pareto k above "
                f"{scores[shaky[0]].good_k:.1f}; loo(refit=True) on its posterior settles it."
            )
        chosen = self.posteriors[self.recommended]
        if self.recommended not in thin and any("its prior" in doubt for doubt in chosen.doubts):
            found.append(f"The answer of {self.recommended} rests in part on its prior.")
        if failed := misfits(chosen.check(random_seed=self.random_seed)):
            found.append(
                f"Even {self.recommended} fails the predictive check of {in_words(failed)}, so it "
                "may be that no family here fits."
            )
        return found

    @cached_property
    def ranking(self) -> str:
        """The verdict without its doubts."""
        return verdict.ranking_in_words(self.table, self._standing, self.label)

    @property
    def verdict(self) -> str:
        """Which families the data support, the simplest of those, and any doubt."""
        return " ".join([self.ranking, *self.doubts])

    @cached_property
    def notes(self) -> list[str]:
        """Details: equal and redundant families, and each family's own doubts."""
        findings, notes = self._findings, []
        for key, first in findings.twins.items():
            once = f" It was sampled once, and {first} has the weight of both." * bool(
                self.posteriors
            )
            notes.append(f"{key} and {first} are the same family in other parameters.{once}")
        notes += self.disagreement
        for key in self.table.index:
            results = (each[key] for each in (self.fits, self.posteriors) if key in each)
            own = [*findings.specs[key].notes, *(n for each in results for n in each.notes)]
            own += [findings.errors[key]] if key in findings.errors else []
            notes += [f"{self.label(key)}: {note}" for note in dict.fromkeys(own)]
        return notes

    @quietly
    def tails(self, at: At = None) -> pd.DataFrame:
        """Each family's B1, B10, median, B90 and B99 life: how far they disagree in the tails.

        B99 is also the 100-year level. Covariates default to typical values in the data.
        """
        table = self.design.case(at)
        rows, shares, lives = self.design.rows_at(table), np.array([*TAIL_SHARES.values()]), {}
        for key in self.table.index[self.table["status"] != "failed"]:
            if self.posteriors:
                law = self.posteriors[key]._plausible_laws(rows, self.random_seed)[0]
                lives[key] = np.quantile(law.ppf(shares), 0.5, axis=0, method="inverted_cdf")
            else:
                lives[key] = self.fits[key].law_at(table).ppf(shares)
        return pd.DataFrame.from_dict(lives, "index", columns=list(TAIL_SHARES)).rename_axis(
            "family"
        )

    @cached_property
    @quietly
    def disagreement(self) -> list[str]:
        """A sentence on the tails, if the tied families differ much there. It is also a note."""
        tails = self.tails().loc[self.tied]
        ranges = [
            f"{name} from {number(tails[name].min())} to {number(tails[name].max())}"
            for name in ("B1", "B99")
            if tails[name].max() > _NOTABLE_RATIO * tails[name].min()
        ]
        lead = "Families that fit equally well disagree in the tails"
        return [f"{lead}: they put {in_words(ranges)}."] if ranges else []

    def _plausible_laws(self, rows: Rows, seed: int) -> list[Law]:
        if not self.posteriors:
            return self.fits[self.recommended]._plausible_laws(rows, seed)
        counts = (self.table["weight"].dropna() * _STACKED_DRAWS).round().astype(int)
        return [
            self.posteriors[k]._draws.thinned(n).law(rows, seed) for k, n in counts.items() if n
        ]

    def _limits(self, question: Question, level: float, method: str | None) -> np.ndarray:
        if not self.posteriors:
            return self.fits[self.recommended]._limits(question, level, method)
        require_no_method(method)
        weights = self.table["weight"][self.table["weight"] > 0]
        laws = [
            self.posteriors[key]._draws.law(question.rows, self.random_seed)
            for key in weights.index
        ]
        return stacked_limits(laws, weights.tolist(), question, level)

    def to_dict(self) -> dict[str, Any]:
        """The table, the verdict and the notes as plain values."""
        return {
            "table": self.table.reset_index().to_dict("records"),
            "verdict": self.verdict,
            "notes": self.notes,
            "recommended": self.recommended,
            "data": self.data.describe(),
        }

    def to_html(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        times: ArrayLike | None = None,
        at: At = None,
        command: str | None = None,
    ) -> str:
        """Make the report, one self-contained page, and write it to `path` if one is given.

        Args:
            path: The file, which is written whole or not at all.
            times: The times at which to state the reliability.
            at: The covariates of the unit to report on; by default, typical values.
            command: The command that repeats the analysis, if it came from one.
        """
        from pymc_frechet.report.page import write_report

        return write_report(self, path, times, at, command)

    def save(self, directory: str | os.PathLike[str]) -> list[str]:
        """Write each posterior as ArviZ netCDF, and the tables as CSV; return the paths."""
        from pymc_frechet.report.files import save_comparison

        return save_comparison(self, directory)

    def shown_table(self) -> pd.DataFrame:
        """The columns that matter most, in the width of a terminal."""
        bayes = ["k", "elpd_loo", "elpd_diff", "diff_se", "weight", "status"]
        return (self.table[bayes] if self.posteriors else self.table).rename(index=self.label)

    def _parts(self) -> list[Part]:
        return [self.data.describe(), self.shown_table(), self.verdict, self.notes]
