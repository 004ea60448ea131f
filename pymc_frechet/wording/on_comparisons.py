"""The sentences on a comparison and on failure modes. Each function has the name of its topic."""

from collections.abc import Mapping, Sequence

from pymc_frechet.advice import (
    KNOWN_SLOPE,
    MORE_DRAWS,
    argument,
)
from pymc_frechet.errors import counted, in_words
from pymc_frechet.text import roughly, with_unit
from pymc_frechet.wording.on_estimates import why_thin


def families_undetermined(
    families: Sequence[str], sampled: bool, failures: int, distinct: int, exact: bool
) -> str:
    outcome = "rests on the prior" if sampled else "means little"
    reason = why_thin(failures, distinct, exact)
    return f"The data do not determine {in_words(families)} ({reason}), so the answer {outcome}."


def no_family_fits(family: str, checks: Sequence[str]) -> str:
    return (
        f"Even {family} fails the predictive check of {in_words(checks)}, so it may be that no "
        "family here fits."
    )


def doubtful_chains(families: Sequence[str]) -> str:
    return (
        f"The chains of {in_words(families)} are doubtful (divergences, R-hat or ESS). "
        f"Try {MORE_DRAWS}."
    )


def lean_on_the_prior(families: Sequence[str]) -> str:
    return (
        f"The data alone do not settle {in_words(families)}: the answer rests in part on the prior."
    )


def plateau_or_tail(fraction: float) -> str:
    return (
        "The data cannot tell a plateau from a long tail: it fits as well that only about "
        f"{100 * fraction:.2g}% of the units can fail at all. The answer takes it that all can."
    )


def fits_on_a_boundary(families: Sequence[str], leader: str) -> str:
    warning = f"Warning: {leader} leads only as a limit. " if leader in families else ""
    return (
        f"{warning}The maximum-likelihood fit of {in_words(families)} is on a boundary, with no "
        "interior optimum: its AIC is not to be trusted."
    )


def edges_are_better(families: Sequence[str]) -> str:
    return f"The likelihood of {in_words(families)} is higher still toward an edge."


def loo_unsure(families: Sequence[str], good_k: float) -> str:
    return (
        f"LOO is less sure for {in_words(families)}: one observation sways the fit (a Pareto k "
        f"above {good_k:.1f}). The support may then change with the seed."
    )


def families_failed(families: Sequence[str], reason: str) -> str:
    return f"{in_words(families)} could not be fitted. {reason}"


def not_positive() -> str:
    return "Some values are not positive, so the positive families are left out."


def no_target(families: Sequence[str], target: str) -> str:
    return f"Left out, with no {target} for the formula to act on: {in_words(families)}."


def no_parameter(families: Sequence[str], name: str) -> str:
    return f"Left out, with no {name} to hold: {in_words(families)}."


def no_such_prior(families: Sequence[str], name: str) -> str:
    return f"Left out, with no {name} to take the prior: {in_words(families)}."


def known_slope(held: float | None) -> str:
    how = "your prior on it" if held is None else f"the slope held at {held:g}"
    return f"A slope is the Weibull's, so the answer is by the Weibull alone, with {how}."


def slope_refuted(held: float, fitted: float, p_value: float) -> str:
    return (
        f"The data speak against a Weibull slope of {held:g} (p = {max(p_value, 1e-99):.1g}): by "
        f"themselves they give {roughly(fitted)}. These units may fail in another way than those "
        "that the slope came from."
    )


def not_sampled(families: Sequence[str]) -> str:
    return (
        f"{len(families)} of the families lay too far behind to be sampled, so their scores are "
        "rough, and mostly too kind. In Python, asking `posteriors` for one samples it."
    )


def groups_differ_in_shape(factor: str) -> str:
    return f"The levels of {factor} differ in shape too, and the answer allows for that."


def twins(family: str, first: str) -> str:
    return f"{family} and {first} are the same family; {first} has the share of both."


def tails_disagree(ranges: Mapping[str, Sequence[float]], maxima: bool) -> str:
    names = {"B99": "the 100-year level", "B1": "the 100-year low"} if maxima else {}
    listed = in_words(
        f"{names.get(life, life)} from {roughly(least)} to {roughly(most)}"
        for life, (least, most) in ranges.items()
    )
    return f"Families that fit equally well disagree in the tails: they put {listed}."


def _percentages(limits: Sequence[float]) -> str:
    middle, low, high = (roughly(100 * share) for share in limits)
    return f"{middle}% ({low} to {high}%)"


def two_ways_to_fail(median: float, unit: str) -> str:
    return (
        "There seem to be two ways to fail: one strikes a few units early, and the other sets in "
        f"later, with a median of about {with_unit(roughly(median), unit)}."
    )


def failure_free(threshold: Sequence[float], unit: str) -> str:
    middle, low, high = map(roughly, threshold)
    return f"No unit seems to fail before about {with_unit(f'{middle} ({low} to {high})', unit)}."


def defective_share(share: Sequence[float], median: float, unit: str) -> str:
    return (
        f"About {_percentages(share)} of the units fail early, half of those by "
        f"{with_unit(roughly(median), unit)}; the rest show no sign of failing."
    )


def two_populations(share: Sequence[float], early: float, late: float, unit: str) -> str:
    return (
        f"There seem to be two populations: about {_percentages(share)} of the units have a median "
        f"life of {with_unit(roughly(early), unit)}, and the rest one of {roughly(late)}."
    )


def structure_not_tried(term: str, formula: str) -> str:
    return (
        f"No structure was tried, as the curve in {term} would pass for one. With "
        f"{argument('formula', formula)} structures are tried again."
    )


def structure_left_out(family: str, plain: str) -> str:
    return (
        f"{family} fits better than the plain families, but not decisively, and has no share in "
        f"the answer. To give it one: {argument('families', f'{family},{plain}')}."
    )


def eta_of_the_gompertz() -> str:
    return (
        "eta is taken as the Gompertz's shape. If you mean the Weibull's scale, give "
        f"{argument('families', 'weibull')}."
    )


def structure_needed() -> str:
    return f"Without that structure, no plain family fits. With {argument('families')}, none joins."


def formula_widened(target: str, columns: Sequence[str]) -> str:
    what = "The spread of the lives" if target == "spread" else "The share that can fail"
    return f"{what} depends on {in_words(columns)} too, and the answer allows for that."


def tail_of_maxima(shape: Sequence[float], chance: float, minima: bool) -> str:
    middle, low, high = shape
    tail = "lower tail" if minima else "tail"
    if low == high == 0:
        return (
            f"The supported family takes the {tail} to be the Gumbel's, neither heavy nor bounded."
        )
    if low > 0:
        finding = f"The data show a heavy {tail}"
    elif high <= 0:
        finding = f"The data speak against a heavy {tail}"
    else:
        finding = f"The data leave open whether the {tail} is heavy"
    stated = "over 99%" if chance > 0.99 else f"{chance:.0%}"
    stated = "under 1%" if chance < 0.01 else stated
    return (
        f"{finding}: its shape, in a GEV's terms, is {middle:z.2f} ({low:z.2f} to {high:z.2f}), "
        f"with a chance of {stated} that it is above 0."
    )


def shifted_or_multiplied(shifted: float) -> str:
    if shifted < 0.1:
        return (
            "The data support a formula that multiplies the levels, and not one that shifts them."
        )
    if shifted > 0.9:
        return (
            "The data support a formula that shifts the levels, and not one that multiplies them."
        )
    return (
        f"The data leave open whether the formula shifts the distribution ({shifted:.0%} of the "
        "weight) or multiplies it."
    )


def constant_rate(mode: object) -> str:
    return (
        f"{mode} has failed at one time only, which cannot show a trend, so its failure rate is "
        f"taken as constant. If you know the slope, give it, as in {KNOWN_SLOPE}."
    )


def unknown_mode(label: str, failures: int) -> str:
    return (
        f"{label!r} stands for {counted(failures, 'failure')} with no mode. Any that belong to "
        "another mode make that mode look better than it is; the whole unit's answer holds."
    )


def modes_alike(one: str, other: str) -> str:
    return f"{one!r} and {other!r} count as two modes. If they are one, spell them alike."


def fitted_together(with_priors: bool) -> str:
    how = (
        "their joint likelihood and weak priors, not by NUTS"
        if with_priors
        else "their joint likelihood"
    )
    return f"Failures were found at inspections, so the modes are fitted together, by {how}."


def mode_unseen(failures: int) -> str:
    return (
        f"Its {counted(failures, 'failure')} cannot show how it behaves in this case, so its part "
        "in the answer is a guess."
    )


def remark(text: str) -> str:
    return text
