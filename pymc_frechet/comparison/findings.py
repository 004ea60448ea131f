"""What a comparison gathers before it ranks."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from pymc_frechet.answers.facts import Fact
from pymc_frechet.classical.fit_result import Fit
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.model.formula.design import Design
from pymc_frechet.model.specification import Specification
from pymc_frechet.results.estimate import Estimate

if TYPE_CHECKING:
    from pymc_frechet.bayes.posterior import Posterior


@dataclass
class Findings:
    """Models and their results, by family key."""

    data: Lifetimes
    design: Design
    specs: dict[str, Specification]
    seed: int
    options: Mapping[str, Any]
    asked: object = None
    """The families as the user named them; None for the default ones."""
    twins: dict[str, str] = field(default_factory=dict)
    """Each family that has the same laws as an earlier one, with that one."""
    noticed: list[str] = field(default_factory=list)
    """The structured families that joined unasked."""
    facts: list[Fact] = field(default_factory=list)
    drift: bool = False
    fixed: Mapping[str, float] = field(default_factory=dict)
    fits: dict[str, Fit] = field(default_factory=dict)
    posteriors: dict[str, "Posterior"] = field(default_factory=dict)
    errors: dict[str, str] = field(default_factory=dict)
    behind: dict[str, float] = field(default_factory=dict)
    """The families that were not sampled, each with a rough score that errs in its favour."""

    @property
    def members(self) -> Mapping[str, Estimate]:
        """The posteriors, or without them the fits."""
        return self.posteriors or self.fits
