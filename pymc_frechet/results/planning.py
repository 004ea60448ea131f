"""The next test: how many units show a reliability, and whether a product will pass."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betainc

from pymc_frechet.advice import argument
from pymc_frechet.answers.questions import Questions
from pymc_frechet.errors import require_count
from pymc_frechet.model.formula.design import At

_MOST_UNITS = 10**15
_ROUNDING = 1e-12
"""A plan that meets its confidence exactly must not lose it in the last digit."""


def _chance_of_more(failures: int, units: int, share_failing: ArrayLike) -> np.ndarray:
    """The binomial probability that more than so many of the units fail."""
    return betainc(failures + 1, units - failures, share_failing)


def _require_share(name: str, value: float) -> None:
    if np.ndim(value) or not 0 < value < 1:
        raise ValueError(f"{name} must lie between 0 and 1, such as 0.9, not {value!r}.")


def require_positive(name: str, value: float) -> None:
    """Refuse what is not one finite number above zero."""
    if np.ndim(value) or not 0 < value < np.inf:
        raise ValueError(f"{name} must be a finite number above zero, not {value!r}.")


def plan_test(
    reliability: float,
    confidence: float,
    failures: int = 0,
    duration: float = 1,
    power: float | None = None,
) -> int:
    """The number of units to test, to demonstrate a reliability at a confidence.

    This is the least number for which a product that has just that reliability would pass with a
    probability of at most `1 - confidence`. The count of failures is binomial. With a known Weibull
    slope, a unit of that product survives the test with probability
    `reliability ** duration ** power`, so a longer test needs fewer units. Any result's
    `chance_to_pass` says whether a product like its own would pass.

    Parameters
    ----------
    reliability : float
        The share that must survive one mission, such as 0.95.
    confidence : float
        The one-sided confidence, such as 0.9.
    failures : int
        The most failures with which the test is passed.
    duration : float
        How long each unit is tested, in mission times.
    power : float, optional
        The Weibull slope, which any `duration` but 1 needs.

    Returns
    -------
    int

    Examples
    --------
    >>> pf.plan_test(0.95, 0.9)
    45
    >>> pf.plan_test(0.95, 0.9, duration=2, power=2)
    12
    """
    _require_share("reliability", reliability)
    _require_share("confidence", confidence)
    require_count("failures", failures, least=0)
    require_positive("duration", duration)
    if power is not None:
        require_positive("power", power)
    elif duration != 1:
        raise ValueError(
            f"A test of {duration:g} missions speaks of one mission only by a known Weibull slope: "
            f"give {argument('power')}."
        )

    with np.errstate(over="ignore"):
        cumulative_hazard = -np.log(reliability) * np.float64(duration) ** (power or 1)
    share_failing = -np.expm1(-cumulative_hazard)

    def is_enough(units: int) -> bool:
        return bool(_chance_of_more(failures, units, share_failing) >= confidence - _ROUNDING)

    if not is_enough(_MOST_UNITS):
        raise ValueError("No number of units would show that in so short a test.")
    too_few = int(failures)
    enough = _MOST_UNITS
    while enough - too_few > 1:
        middle = (too_few + enough) // 2
        if is_enough(middle):
            enough = middle
        else:
            too_few = middle
    return enough


def chance_to_pass(result: Questions, units: int, duration: float, failures: int, at: At) -> float:
    """The binomial chance of at most so many failures, averaged over a result's draws."""
    require_count("units", units)
    require_count("failures", failures, least=0)
    require_positive("duration", duration)
    if result.data.maxima:
        raise ValueError("chance_to_pass is for lifetimes, and these are maxima or minima.")
    result.data.require_no_repairs("chance_to_pass")
    answers = result.survival(duration, at)
    if len(answers) > 1:
        raise ValueError("at= must give one case of the covariates here, not several.")
    if answers["estimate"].isna().all():
        raise ValueError(
            "No unit of this kind has failed, so the data give a bound and no chance to pass. "
            "That needs a prior on a life, such as B10."
        )
    if failures >= units:
        return 1.0
    surviving = result.survival(duration, at, summary=False).values
    return float(1 - _chance_of_more(failures, units, 1 - surviving).mean())
