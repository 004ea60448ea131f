"""A fit's kinds of interval: Wald's, the profile's, and those of draws about the estimate."""

from dataclasses import dataclass

import numpy as np
from scipy.special import erf, ndtri

from pymc_frechet.answers.question import Question
from pymc_frechet.classical.intervals import LikelihoodRegion, OfPoints, wald_limits
from pymc_frechet.families.law import Law
from pymc_frechet.model.formula.terms import Rows
from pymc_frechet.model.search.optima import Optimum
from pymc_frechet.model.search.status import too_thin
from pymc_frechet.model.specification import Specification
from pymc_frechet.predictive.predictive import Predictive
from pymc_frechet.predictive.sources import MOST_DRAWS, Source

_ANGLES = np.linspace(-np.pi / 2, np.pi / 2, 21)
"""Steps of 9 degrees miss a limit by at most 0.3% of its distance from the estimate."""


@dataclass
class AboutTheEstimate:
    """A fit's estimate, with the limits that a subclass finds; here, none."""

    name: str
    spec: Specification
    optimum: Optimum
    draws: Source | None = None

    @property
    def for_the_unsafe_side(self) -> "AboutTheEstimate":
        """The kind that the default limit on the unsafe side starts from."""
        return self

    def of_points(self, function: OfPoints, level: float, are_parameters: bool) -> np.ndarray:
        """The two limits of each value that a function of the coordinates gives."""
        return np.full((2, function(self.optimum.point[None]).shape[1]), np.nan)

    def _ends_at(
        self,
        question: Question,
        predictive: Predictive,
        level: float,
        dead_share: np.ndarray | None,
    ) -> np.ndarray:
        return self.of_points(self._asked(question, predictive, dead_share), level, False)

    def _asked(
        self, question: Question, predictive: Predictive, share: np.ndarray | None
    ) -> OfPoints:
        def asked(points: np.ndarray) -> np.ndarray:
            def law_of(rows: Rows) -> Law:
                return predictive.recorded(self.spec.law(points, rows), rows, share)

            laws = (predictive.over_units(rows, law_of) for rows in question.sides)
            return question.unbounded(*laws)

        return asked

    def _drawn_ends(self, question: Question, predictive: Predictive, level: float) -> np.ndarray:
        unbounded = question._replace(back=lambda values, family: values, most_draws=MOST_DRAWS)
        return unbounded.limits(predictive.but(source=self.draws), level)[1:]

    def ends(self, question: Question, predictive: Predictive, level: float) -> np.ndarray:
        """The two limits, on the question's own scale.

        A dead share has a likelihood of its own, so the squared distance z^2 that the level allows
        is split between it and the coordinates. Every split is tried, and the widest limits kept.
        """
        if predictive.arrival is None:
            return self._ends_at(question, predictive, level, None)
        z = ndtri((1 + level) / 2)
        each = []
        for angle in _ANGLES:
            own_level = max(erf(z * np.cos(angle) / np.sqrt(2)), 1e-3)
            share = predictive.arrival.at_root(z * np.sin(angle))
            each.append(self._ends_at(question, predictive, own_level, share))
        return np.array([np.min(each, axis=(0, 1)), np.max(each, axis=(0, 1))])

    def unbounded(self, question: Question, predictive: Predictive, level: float) -> np.ndarray:
        """The estimate and the two limits, on the question's own scale."""
        estimate = self._asked(question, predictive, None)(self.optimum.point[None])
        ends = self.ends(question, predictive, level)

        def stuck_cases() -> np.ndarray:
            return np.flatnonzero(np.isinf(estimate[0]) & (ends == estimate).all(axis=0))

        # No slope leads back from an infinite estimate, such as a heavy tail's mean. Draws do.
        if self.draws and self.name == "wald" and len(stuck := stuck_cases()):
            ends[:, stuck] = self._drawn_ends(question.take(stuck), predictive, level)
        # They lie along rays, and miss a curved ridge, such as that toward all units failing.
        if self.draws and self.name in ("wald", "likelihood") and len(stuck := stuck_cases()):
            profile = Profile("profile", self.spec, self.optimum)
            ends[:, stuck] = profile.ends(question.take(stuck), predictive, level)
        return np.vstack([estimate, ends])

    def __call__(self, question: Question, predictive: Predictive, level: float) -> np.ndarray:
        """The estimate and the two limits, as three rows."""
        return question.back(self.unbounded(question, predictive, level), self.spec.family)

    def drawn(self, question: Question, predictive: Predictive) -> np.ndarray:
        """The answer of each resample, or of points that are spread as the likelihood is."""
        if too_thin(self.spec):
            raise ValueError("There are too few failures for draws of this fit. Use pf.sample.")
        return question.drawn(predictive.but(source=self.draws or predictive.source))


class Wald(AboutTheEstimate):
    """By the delta method."""

    @property
    def for_the_unsafe_side(self) -> AboutTheEstimate:
        """The likelihood's draws, if there are any: with few failures it is far from normal."""
        return Drawn("likelihood", self.spec, self.optimum, self.draws) if self.draws else self

    def of_points(self, function: OfPoints, level: float, are_parameters: bool) -> np.ndarray:
        """The two limits of each value that a function of the coordinates gives."""
        return wald_limits(function, self.optimum, level)


@dataclass
class Profile(AboutTheEstimate):
    """The least and the greatest value that the likelihood-ratio test does not reject."""

    points: np.ndarray | None = None
    """Those of the likelihood's draws, against which each search is checked."""

    def of_points(self, function: OfPoints, level: float, are_parameters: bool) -> np.ndarray:
        """The two limits of each value that a function of the coordinates gives."""
        region = LikelihoodRegion(self.spec, self.optimum, level, draws=self.points)
        limits = [
            region.limits(lambda points, j=j: function(points)[:, j], are_parameters)  # type: ignore[misc]
            for j in range(function(self.optimum.point[None]).shape[1])
        ]
        return np.array(limits).reshape(-1, 2).T

    def _ends_at(
        self,
        question: Question,
        predictive: Predictive,
        level: float,
        dead_share: np.ndarray | None,
    ) -> np.ndarray:
        # Case by case, so that a search evaluates only its own.
        cases = (question.take([j]) for j in range(len(question.arguments)))
        ends_at = super()._ends_at
        return np.hstack([ends_at(case, predictive, level, dead_share) for case in cases])


class Drawn(AboutTheEstimate):
    """The equal tails of resamples, or of points that are spread as the likelihood is."""

    def ends(self, question: Question, predictive: Predictive, level: float) -> np.ndarray:
        """The two limits, on the question's own scale."""
        return self._drawn_ends(question, predictive, level)


@dataclass
class PartlyDrawn(Wald):
    """Part of the way from Wald's limits to those of the likelihood's draws."""

    share: float = 0.0

    def unbounded(self, question: Question, predictive: Predictive, level: float) -> np.ndarray:
        """The estimate and the two limits, on the question's own scale."""
        of_wald = super().unbounded(question, predictive, level)
        drawn = self.for_the_unsafe_side.unbounded(question, predictive, level)
        is_finite = np.isfinite(of_wald) & np.isfinite(drawn)
        step = np.subtract(of_wald, drawn, out=np.zeros_like(drawn), where=is_finite)
        return drawn + (1 - self.share) * step
