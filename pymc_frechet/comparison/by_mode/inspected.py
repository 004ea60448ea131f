"""Each mode's share of the joint fits, as a comparison of its families."""

from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from pymc_frechet.answers.facts import Fact
from pymc_frechet.answers.intervals.methods import FromDraws, Limits
from pymc_frechet.answers.parts import predictive_of
from pymc_frechet.answers.question import central_limits
from pymc_frechet.comparison import weights
from pymc_frechet.comparison.by_mode.joint import JointFit, JointLikelihood, rough_start
from pymc_frechet.comparison.comparison import Comparison
from pymc_frechet.comparison.findings import Findings
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.errors import DataError
from pymc_frechet.families.ops import NUMPY
from pymc_frechet.predictive.draws import Draws
from pymc_frechet.predictive.predictive import Predictive
from pymc_frechet.predictive.sources import Average, OneModel
from pymc_frechet.results.estimate import Estimate
from pymc_frechet.text import Summary

FAMILIES = ("weibull", "lognormal", "loglogistic", "frechet")
"""Each kind of tails once. Every pair has to be fitted, and a few inspections can tell no more."""
_LEAST_SUPPORT = 0.01
_AS_GOOD_AS_EXACT = 0.01
"""Within an interval of this share of its age, another mode has next to no chance to come first."""


def hides_the_order(data: Lifetimes) -> bool:
    """Whether some failure's interval is so wide that the modes must be fitted together."""
    failed = data.event & (data.count > 0)
    return bool((data.lower[failed] < (1 - _AS_GOOD_AS_EXACT) * data.upper[failed]).any())


class JointEstimate(Estimate):
    """One mode's family, in the best joint fit that has it. The criteria are the whole unit's."""

    def __init__(self, fit: JointFit, mode: int) -> None:
        super().__init__(fit.likelihood.specs[mode])
        self._fit = fit
        self._mode = mode
        self.optimum = fit.optimum
        self._point = fit.likelihood.split(fit.optimum.point)[mode]
        self.status = "converged" if fit.optimum.interior else "boundary"
        self.aic = fit.aic
        self.loglik = fit.k - fit.aic / 2
        self.bic = fit.k * np.log(self.data.n) - 2 * self.loglik
        self.law = self.family.law(self.spec.log_params(self._point))
        self.params = {name: float(value) for name, value in self.law.params.items()}

        source = OneModel(self._own_draws, Draws.at_points(self.spec, self._point[None]))
        predictive = Predictive.of(self.data, self.design, source)
        self._parts = self._parts_with(predictive, partial(FromDraws.alone, "likelihood"))

    @cached_property
    def draws(self) -> Draws:
        """Values of the parameters that are spread as the joint likelihood is."""
        return Draws.at_points(self.spec, self._fit.points[self._mode])

    @property
    def unit_scores(self) -> np.ndarray:
        """An even share of the whole unit's score, which does not split by row and mode."""
        return np.full(len(self.data), -self.aic / 2 / self.data.n)

    @property
    def own_facts(self) -> list[Fact]:
        """The facts on its family."""
        return self._facts_of_the_model()

    def _facts_against_the_data(self) -> list[Fact]:
        return []

    def summary(self, level: float = 0.95) -> Summary:
        """The parameters, with the intervals of the joint likelihood."""
        spec = self.spec
        values = spec.unbounded(np.vstack([self._point, self._fit.points[self._mode]]))
        for j, name in enumerate(spec.coordinates.names):
            values[:, j] = self.family.record(name).value(NUMPY, values[:, j])
        _, lower, upper = central_limits(values[1:], level)
        return Summary({"estimate": values[0], "lower": lower, "upper": upper}, index=spec.names)


class JointMode(Comparison):
    """One mode among several that were fitted together. Its draws pair off with the others'."""

    def __init__(self, findings: Findings, joint: Sequence[JointFit], mode: int) -> None:
        self.joint = joint
        self.position = mode
        self.unit: Any = None
        """The `Modes` of all the modes that were fitted together."""
        fits: dict[str, Any] = {}
        for fit in sorted(joint, key=lambda fit: fit.aic):
            fits.setdefault(fit.likelihood.specs[mode].family.key, JointEstimate(fit, mode))
        findings.fits = fits
        findings.specs = {key: each.spec for key, each in fits.items()}
        super().__init__(findings)

    @cached_property
    def _joint_shares(self) -> np.ndarray:
        priors = np.ones(len(self.joint))
        for specs in zip(*(fit.likelihood.specs for fit in self.joint), strict=True):
            families = list(dict.fromkeys(spec.family for spec in specs))
            of_family = dict(zip(families, weights.prior_shares(families), strict=True))
            priors *= [of_family[spec.family] for spec in specs]
        scores = np.column_stack([fit.scores for fit in self.joint])
        shares = weights.support(priors, scores, self.joint[0].likelihood.units.count)
        shares[shares < _LEAST_SUPPORT] = 0
        return shares / shares.sum()

    def _with_support(self, table: pd.DataFrame) -> pd.DataFrame:
        keys = [fit.likelihood.specs[self.position].family.key for fit in self.joint]
        return table.assign(support=pd.Series(self._joint_shares).groupby(keys).sum())

    def _source(self) -> Average:
        models: Any = [
            predictive_of(JointEstimate(fit, self.position)).source for fit in self.joint
        ]
        return Average(models, self._joint_shares.tolist())

    def _limits(self, method: str | None) -> Limits:
        return FromDraws.alone("likelihood", method)

    def _facts_against_the_data(self) -> list[Fact]:
        return []


def fit_together(
    data: Lifetimes, cause: np.ndarray, findings: Mapping[Any, Findings], with_priors: bool
) -> list[JointFit]:
    """Fit each family to all the modes, and then try every other family for each mode in turn.

    With two modes that is nearly every pair that matters, and the work grows only with their
    number.
    """
    design = next(iter(findings.values())).design
    choices = [list(each.specs.values()) for each in findings.values()]
    if design.groups or any(spec.family.knots for specs in choices for spec in specs):
        raise DataError(
            "Modes that are found at inspections are fitted together, which takes neither a group "
            "term nor the flexible family. Use a plain formula, or --by."
        )
    starts = {spec: rough_start(spec) for specs in choices for spec in specs}
    fits: dict[tuple[Any, ...], JointFit] = {}

    def fit(specs: Sequence[Any], are_near: bool = False) -> None:
        if tuple(specs) not in fits:
            likelihood = JointLikelihood(data, design, cause, specs, with_priors)
            found = fits[tuple(specs)] = JointFit.of(likelihood, starts, are_near)
            if found.optimum.interior:  # Beside other families, a mode's optimum hardly moves.
                starts.update(zip(specs, likelihood.split(found.optimum.point), strict=True))

    for position in range(max(map(len, choices))):
        fit([specs[min(position, len(specs) - 1)] for specs in choices])
    for mode, specs in enumerate(choices):
        best = min(fits, key=lambda chosen: fits[chosen].aic)
        for spec in specs:
            fit([*best[:mode], spec, *best[mode + 1 :]], are_near=True)
    return list(fits.values())
