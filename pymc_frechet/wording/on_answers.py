"""The sentences on what was asked. Each function has the name of its topic."""

from collections.abc import Sequence

from pymc_frechet.errors import counted, in_words
from pymc_frechet.text import number, percent, with_unit


def _asked(shares: Sequence[float], times: Sequence[float]) -> list[str]:
    lives = ["the median" if p == 0.5 else f"B{100 * p:g}" for p in shares]
    return lives + [f"the reliability at {number(time)}" for time in times]


def beyond_the_watch(
    last: float, failed: float, unit: str, shares: Sequence[float], times: Sequence[float]
) -> str:
    beyond = _asked(shares, times)
    verb = "is an extrapolation" if len(beyond) == 1 else "are extrapolations"
    share = f"{failed:.0%}" if failed == 0 or 0.05 < failed < 0.95 else percent(failed)
    lead = "No unit lasted" if failed == 1 else f"{share} have failed, and none was watched"
    return f"{lead} beyond {with_unit(number(last), unit)}: {in_words(beyond)} {verb}."


def before_the_watch(
    first: float, unit: str, shares: Sequence[float], times: Sequence[float]
) -> str:
    early = in_words(_asked(shares, times))
    return f"No unit was watched before {with_unit(number(first), unit)}, which is after {early}."


def beyond_the_record(years: int, periods: Sequence[float]) -> str:
    levels = in_words(f"{number(period)}-year" for period in periods)
    verb = "level lies" if len(periods) == 1 else "levels lie"
    return (
        f"The record has {counted(years, 'year')}: the {levels} {verb} far beyond it, an "
        "extrapolation."
    )


def outside_the_covariates(names: Sequence[str]) -> str:
    return f"This case lies outside the data in {in_words(names)}, and rests on the formula."


def some_never_fail() -> str:
    return '"Never" means that fewer units than that share can fail at all.'


def no_upper_limit() -> str:
    return '"Never" means that the data set no upper limit.'
