"""What every result offers beside its answers: cautions, a page, and a saved form."""

import os
from typing import Any

from numpy.typing import ArrayLike

from pymc_frechet.answers.facts import DOUBT, MEANING, any_of, by_weight
from pymc_frechet.answers.headline import Asked, headline
from pymc_frechet.answers.questions import Questions
from pymc_frechet.answers.scoring.held_out import HeldOut
from pymc_frechet.answers.scoring.scores import scores
from pymc_frechet.data.given import Data
from pymc_frechet.errors import require_level
from pymc_frechet.model.formula.design import At
from pymc_frechet.results import planning
from pymc_frechet.results.released import ReleasedHooks
from pymc_frechet.text import Printable, Summary
from pymc_frechet.wording.cautions import Caution, cautions_among, sentences
from pymc_frechet.wording.scores import score_table


class Result(Questions, ReleasedHooks, Printable):
    """A subclass gives its `data`, its `design`, its `facts` and its `_parts`."""

    facts: Any

    def cautions(
        self,
        at: At = None,
        *,
        times: ArrayLike | None = None,
        periods: ArrayLike | None = None,
        lives: ArrayLike | None = None,
    ) -> list[Caution]:
        """The reasons to trust the answer less, the heaviest first.

        They are for B10 and the median life, or the usual return levels, at typical covariates.

        Parameters
        ----------
        at : mapping or DataFrame, optional
            Another case of the covariates.
        times : array_like, optional
            Times at which the reliability is asked for too.
        periods : array_like, optional
            Other return periods.
        lives : array_like, optional
            Other B lives, in percent.

        Returns
        -------
        list
        """
        if any_of(self.facts, "fit_failed"):
            return cautions_among(self.facts)
        facts = headline(self, Asked(at, times, periods, lives), brief=True).facts
        # A headline shows only the bounds of so few failures, but a question gives an estimate too.
        too_few = any_of(self.facts, "too_few_failures", "families_undetermined")
        if self.data.failures:
            facts = by_weight([*facts, *(each for each in too_few if each not in facts)])
        return cautions_among(facts)

    def score(self, new: Data, t: float | None = None, level: float = 0.95) -> Summary:
        """Score the posterior predictive distribution on data that it has not seen.

        Parameters
        ----------
        new : Lifetimes, array_like, DataFrame or path
            New units with their covariates, in any form that a fit takes. Each unit of a group
            that the model has not seen is predicted as one from any group.
        t : float, optional
            The time of the predictions that the Brier score and the concordance judge. By default
            it is that of the middle one of the new failures.
        level : float
            The level of the intervals, which hold the luck of the new sample.

        Returns
        -------
        DataFrame
            `estimate`, `lower` and `upper` of four scores. `elpd` is the log predictive density,
            summed over the units; higher is better. `brier` is the mean squared error of the
            chance of lasting beyond `t`, with weights for censoring; lower is better.
            `concordance` is Harrell's, and 0.5 by chance. `failures` is those seen over those
            expected, in all the time that the units were watched. A score that has no meaning for
            such data is NaN, and `attrs["notes"]` says why.

        Examples
        --------
        >>> fit = pf.fit("ball_bearings", "weibull")
        >>> new = pf.Lifetimes([15, 20, 35, 40], event=[1, 1, 1, 0])
        >>> round(float(fit.score(new, 30).loc["failures", "estimate"]), 1)
        6.0
        """
        require_level(level)
        held_out = HeldOut(self, new, t)
        return score_table(held_out, scores(held_out, level), level)

    def chance_to_pass(
        self, units: int, duration: float, failures: int = 0, at: At = None
    ) -> float:
        """The posterior predictive chance that a product like this one passes a test.

        It holds both the uncertainty about the product and the luck of the units. A classical
        fit's draws follow its likelihood.

        Parameters
        ----------
        units : int
            The number of new units on test, as from `pf.plan_test`.
        duration : float
            How long each is tested, in the data's own unit.
        failures : int
            The most failures with which the test is passed.
        at : mapping or DataFrame, optional
            The covariates of the test. If a grouping column is left out, all the units are of one
            new group; for units from many groups, ask `population()`. A model of your own draws
            them from the data's units instead: give it a new label for one new group.

        Returns
        -------
        float
        """
        return planning.chance_to_pass(self, units, duration, failures, at)

    @property
    def basis(self) -> str:
        """What the answer rests on, where that needs saying."""
        return ""

    @property
    def doubts(self) -> list[str]:
        """The reasons to trust any answer less, in plain sentences."""
        return sentences(each for each in self.facts if each.weight <= DOUBT)

    @property
    def notes(self) -> list[str]:
        """The doubts, and what else a reader should know, in plain sentences."""
        return sentences(each for each in self.facts if each.weight < MEANING)

    @property
    def meaning(self) -> list[str]:
        """What the data say of a structure, or of the tail of maxima."""
        return sentences(each for each in self.facts if each.weight == MEANING)

    def save(self, directory: str | os.PathLike[str]) -> list[str]:
        """Write the result for `pf.load`, with its tables as CSV and its draws as netCDF.

        Returns
        -------
        list
            The paths of the files.
        """
        from pymc_frechet.storage.saving import save

        return save(self, directory)

    def to_html(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        times: ArrayLike | None = None,
        at: At = None,
        command: str | None = None,
        periods: ArrayLike | None = None,
        **asked: Any,
    ) -> str:
        """Make the report, one self-contained page, and write it to `path` if one is given.

        Parameters
        ----------
        path : str or path, optional
            The file, which is written whole or not at all.
        times : array_like, optional
            The times at which to state the reliability.
        at : mapping or DataFrame, optional
            The covariates of the unit to report on; by default, typical values.
        command : str, optional
            The command that repeats the analysis, if it came from one.
        periods : array_like, optional
            For maxima, the return periods.
        **asked
            As the command's options: `lives` (in percent), `level`, `one_sided`, `until`, `versus`,
            `forecast`, `forecast_by`, `ship`, `replace`, `predictive` and `population`; and
            `score`, new data whose scores and calibration the page then shows.

        Returns
        -------
        str
        """
        from pymc_frechet.report.page import write_report

        return write_report(self, path, command, at=at, times=times, periods=periods, **asked)
