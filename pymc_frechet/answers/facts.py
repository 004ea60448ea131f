"""Facts that bear on an answer. Statistics make them, and `wording` puts them in sentences."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from pymc_frechet.predictive.predictive import Predictive

KINDS = ("reading", "misfit", "extrapolation", "undetermined", "prior", "computation")
READING, MISFIT, EXTRAPOLATION, UNDETERMINED, PRIOR, COMPUTATION = KINDS

# Weights, heaviest first.
UNDERMINES = 0
"""The numbers should not be used as they stand."""
LIMITS = 1
"""They hold, as far as this allows. It stands with them, as the heavier ones do."""
DOUBT = 2
NOTE = 3
MEANING = 4
"""No doubt at all: what the data say of the units."""

# topic: the kind of caution (None for a remark), and the weight
TOPICS: dict[str, tuple[str | None, int]] = {
    # The file
    "said_by_the_file": (READING, LIMITS),
    "dead_on_arrival": (READING, LIMITS),
    "dry_years": (None, LIMITS),
    "low_floods": (None, LIMITS),
    # One model
    "held": (None, NOTE),
    "no_scale": (None, NOTE),
    "independent_effects": (None, NOTE),
    "stepped_hazards": (None, NOTE),
    "overflow": (None, NOTE),
    "negated": (None, NOTE),
    "too_few_failures": (UNDETERMINED, UNDERMINES),
    "ages_follow_the_terms": (UNDETERMINED, UNDERMINES),
    "no_rate_of_peaks": (READING, UNDERMINES),
    "idle_power": (READING, UNDERMINES),
    "far_baseline": (EXTRAPOLATION, UNDERMINES),
    "collinear": (COMPUTATION, UNDERMINES),
    "open_cutoff": (UNDETERMINED, UNDERMINES),
    "outside_the_support": (MISFIT, UNDERMINES),
    "on_tied_values": (COMPUTATION, UNDERMINES),
    # The answer against the data
    "curve_misses": (MISFIT, UNDERMINES),
    "groups_differ_early": (MISFIT, LIMITS),
    "formula_misses": (MISFIT, UNDERMINES),
    "curved": (MISFIT, UNDERMINES),
    "scales_differ": (MISFIT, UNDERMINES),
    "trend": (MISFIT, LIMITS),
    "one_rate_of_peaks": (MISFIT, LIMITS),
    "shared_storms": (None, LIMITS),
    "unlike_station": (MISFIT, UNDERMINES),
    "stations_differ": (MISFIT, LIMITS),
    "unused_columns": (MISFIT, LIMITS),
    "slope_about_zero": (MISFIT, LIMITS),
    "selected_groups": (UNDETERMINED, LIMITS),
    "machines_differ": (MISFIT, UNDERMINES),
    "trend_missed": (MISFIT, UNDERMINES),
    "runs_change": (MISFIT, UNDERMINES),
    "repairs_renew": (MISFIT, LIMITS),
    "repairs_cluster": (MISFIT, LIMITS),
    "rounded": (READING, UNDERMINES),
    # An optimum
    "fit_failed": (COMPUTATION, UNDERMINES),
    "spike": (COMPUTATION, UNDERMINES),
    "boundary": (COMPUTATION, UNDERMINES),
    "better_edge": (COMPUTATION, DOUBT),
    "irregular_shape": (COMPUTATION, DOUBT),
    "resamples_at_an_edge": (None, NOTE),
    "resamples_failed": (COMPUTATION, NOTE),
    # Chains
    "modes_disagree": (COMPUTATION, UNDERMINES),
    "no_r_hat": (COMPUTATION, UNDERMINES),
    "chains_disagree": (COMPUTATION, UNDERMINES),
    "few_effective_draws": (COMPUTATION, DOUBT),
    "divergences": (COMPUTATION, DOUBT),
    "other_terms": (READING, LIMITS),
    "only_the_prior": (PRIOR, UNDERMINES),
    "little_learnt": (PRIOR, DOUBT),
    "held_back": (PRIOR, DOUBT),
    "prior_conflict": (PRIOR, UNDERMINES),
    "priors_overrule": (PRIOR, UNDERMINES),
    "no_prior_on_a_life": (PRIOR, UNDERMINES),
    "prior_at_zero": (PRIOR, LIMITS),
    "given_priors": (None, MEANING),
    "idata_too_large": (None, NOTE),
    # A modeller's own model
    "units_elsewhere": (READING, UNDERMINES),
    "law_elsewhere": (READING, UNDERMINES),
    "likelihood_differs": (READING, UNDERMINES),
    "broken_cdf": (READING, UNDERMINES),
    "imputed_times": (READING, LIMITS),
    "on_the_real_line": (READING, LIMITS),
    # A comparison
    "families_undetermined": (UNDETERMINED, UNDERMINES),
    "no_family_fits": (MISFIT, UNDERMINES),
    "doubtful_chains": (COMPUTATION, LIMITS),
    "lean_on_the_prior": (PRIOR, LIMITS),
    "plateau_or_tail": (UNDETERMINED, DOUBT),
    "fits_on_a_boundary": (COMPUTATION, DOUBT),
    "edges_are_better": (COMPUTATION, DOUBT),
    "loo_unsure": (COMPUTATION, DOUBT),
    "families_failed": (COMPUTATION, DOUBT),
    "slope_refuted": (MISFIT, UNDERMINES),
    "eta_of_the_gompertz": (READING, UNDERMINES),
    "known_slope": (None, MEANING),
    "not_positive": (None, NOTE),
    "no_target": (None, NOTE),
    "no_parameter": (None, NOTE),
    "no_such_prior": (None, NOTE),
    "not_sampled": (None, NOTE),
    "groups_differ_in_shape": (None, MEANING),
    "twins": (None, NOTE),
    "tails_disagree": (None, NOTE),
    "two_ways_to_fail": (None, MEANING),
    "failure_free": (None, MEANING),
    "defective_share": (None, MEANING),
    "two_populations": (None, MEANING),
    "structure_not_tried": (None, NOTE),
    "structure_left_out": (None, NOTE),
    "structure_needed": (None, MEANING),
    "formula_widened": (None, MEANING),
    "tail_of_maxima": (None, MEANING),
    "shifted_or_multiplied": (None, MEANING),
    # Failure modes
    "remark": (None, NOTE),
    "constant_rate": (UNDETERMINED, NOTE),
    "unknown_mode": (READING, NOTE),
    "modes_alike": (READING, DOUBT),
    "fitted_together": (None, NOTE),
    "mode_unseen": (UNDETERMINED, LIMITS),
    # What was asked
    "beyond_the_watch": (EXTRAPOLATION, LIMITS),
    "before_the_watch": (EXTRAPOLATION, LIMITS),
    "ages_differ": (None, LIMITS),
    "beyond_the_repairs": (EXTRAPOLATION, LIMITS),
    "before_the_repairs": (EXTRAPOLATION, LIMITS),
    "beyond_the_record": (EXTRAPOLATION, LIMITS),
    "under_the_threshold": (UNDETERMINED, LIMITS),
    "shipped_as": (READING, LIMITS),
    "averaged_over_rows": (None, LIMITS),
    "selected_units": (UNDETERMINED, LIMITS),
    "one_record_at_random": (UNDETERMINED, LIMITS),
    "beyond_the_group": (EXTRAPOLATION, LIMITS),
    "misplaced_group": (EXTRAPOLATION, LIMITS),
    "outside_the_covariates": (EXTRAPOLATION, LIMITS),
    "assumed_offsets": (None, MEANING),
    "unlikely_energy": (READING, UNDERMINES),
    "stepped_stress": (READING, LIMITS),
    "some_never_fail": (None, LIMITS),
    "no_upper_limit": (UNDETERMINED, LIMITS),
    "drift": (None, NOTE),
    "no_mean": (None, NOTE),
    "unequal_groups": (None, LIMITS),
    "few_groups": (PRIOR, LIMITS),
    "negative_level": (EXTRAPOLATION, UNDERMINES),
    "resampled_extremes": (COMPUTATION, LIMITS),
    "far_from_zero": (EXTRAPOLATION, LIMITS),
    "none_from_new": (UNDETERMINED, UNDERMINES),
    "exact_limit": (None, LIMITS),
    "replaced_beyond": (EXTRAPOLATION, LIMITS),
    "may_not_pay": (UNDETERMINED, LIMITS),
    "unanswered": (UNDETERMINED, LIMITS),
    "skewed_forecast": (None, NOTE),
    "no_failures": (UNDETERMINED, UNDERMINES),
    "no_repairs": (UNDETERMINED, UNDERMINES),
    "none_in_this_case": (UNDETERMINED, UNDERMINES),
}
OF_THE_DATA = (
    "said_by_the_file",
    "dead_on_arrival",
    "dry_years",
    "low_floods",
    "other_terms",
    "ages_follow_the_terms",
    "no_rate_of_peaks",
)
"""The topics that all the models of one data set share."""
OF_GIVEN_PRIORS = (
    "prior_conflict",
    "priors_overrule",
    "no_prior_on_a_life",
    "prior_at_zero",
    "given_priors",
)


class Fact(NamedTuple):
    """A topic, with its figures."""

    topic: str
    figures: Mapping[str, Any]
    about: str = ""
    """The family or the failure mode, where it is not the whole answer."""

    @property
    def kind(self) -> str | None:
        """The kind of caution, or None for a remark."""
        return TOPICS[self.topic][0]

    @property
    def weight(self) -> int:
        """How much it bears on the answer: the lower, the more."""
        return TOPICS[self.topic][1]


def fact(topic: str, **figures: Any) -> Fact:
    """Record a fact. The figures are the arguments of its sentence in `wording`."""
    if topic not in TOPICS:
        raise KeyError(topic)
    return Fact(topic, figures)


def about(subject: object, facts: Iterable[Fact]) -> list[Fact]:
    """The same facts, as those of one family or mode."""
    return [each._replace(about=str(subject)) for each in facts]


def by_weight(facts: Iterable[Fact]) -> list[Fact]:
    """The heaviest first, and otherwise in their order."""
    return sorted(facts, key=lambda each: each.weight)


def any_of(facts: Iterable[Fact], *topics: str) -> list[Fact]:
    """Those on these topics."""
    return [each for each in facts if each.topic in topics]


def facts_on_arrival(predictive: Predictive) -> list[Fact]:
    """That some units were dead on arrival, if any were."""
    if predictive.arrival is None:
        return []
    figures = {"count": int(predictive.arrival.failed[-1]), "units": predictive.data.n}
    figures["differs"] = bool(predictive.arrival.cells)
    if predictive.data.maxima:
        return [fact("dry_years", **figures)]
    return [fact("dead_on_arrival", **figures)]
