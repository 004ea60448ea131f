"""The sentences on machines that are repaired. Each function has the name of its topic."""

from collections.abc import Sequence

from pymc_frechet.advice import Advice, argument
from pymc_frechet.errors import counted
from pymc_frechet.text import number, roughly, with_unit

_CONSTANT_RATE = Advice('fixed={"power": 1}', "--fixed power=1")


def machines_differ(ratio: float, p_value: float, formulas: Sequence[str]) -> str:
    advice = argument("formula", formulas[0])
    if len(formulas) > 1:
        shell = " ".join(argument("formula", each).shell for each in formulas)
        advice = Advice(f"formula={list(formulas)!r}", shell)
    return (
        f"The machines differ more than the model allows: their counts of repairs have "
        f"{roughly(ratio)} times the variance of chance (p = {max(p_value, 1e-99):.1g}). So "
        f"the intervals are too short, and the trend may be wrong. Sample with {advice}."
    )


def trend_missed(rises: bool, p_value: float) -> str:
    return (
        f"The rate of repairs {'rises' if rises else 'falls'} with age, beyond what the model "
        f"follows (p = {max(p_value, 1e-99):.1g}). So the time between failures is now "
        f"{'shorter' if rises else 'longer'} than it says. Try the later part of the record alone."
    )


def runs_change(rises: bool, p_value: float) -> str:
    return (
        f"The times between repairs grow {'shorter' if rises else 'longer'} as a machine ages "
        f"(p = {max(p_value, 1e-99):.1g}), so repairs are not perfect, and a forecast is too "
        f"{'low' if rises else 'high'}. Give {argument('repairs', 'minimal')}."
    )


def ages_differ(between: float, unit: str) -> str:
    return (
        "The machines differ in age, and the answer is for one of the mean age. At their own ages, "
        f"the mean time between failures is about {with_unit(roughly(between), unit)}."
    )


def _soon_after(seen: float, expected: float) -> str:
    return f"{seen:,.0f} came soon after a repair, where the model expects {roughly(expected)}"


def repairs_renew(seen: float, expected: float) -> str:
    return (
        f"Failures are too evenly spaced for minimal repairs: {_soon_after(seen, expected)}. "
        f"If a repair makes a machine as good as new, give {argument('repairs', 'perfect')}. If "
        "some rows are planned work, leave them out."
    )


def repairs_cluster(seen: float, expected: float) -> str:
    return (
        f"Failures come in clusters: {_soon_after(seen, expected)}. So the intervals are too "
        "short. If one fault has several rows, keep only the first."
    )


def beyond_the_repairs(last: float, unit: str) -> str:
    return (
        f"No machine was watched beyond {with_unit(number(last), unit)}: later answers assume that "
        "the rate goes on as the families have it."
    )


def before_the_repairs(first: float, unit: str) -> str:
    return (
        f"No machine was watched before {with_unit(number(first), unit)}: the repairs up to then "
        "are an extrapolation."
    )


def no_repairs(machines: int, slope_is_held: bool) -> str:
    lead = f"{counted(machines, 'machine')} had no repair, so the data give only a bound."
    if slope_is_held:
        return lead
    return f"{lead} For the time between failures at a constant rate, give {_CONSTANT_RATE}."
