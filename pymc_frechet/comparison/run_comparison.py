"""`pf.compare`: fit and rank several families."""

from collections.abc import Callable, Collection, Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from itertools import combinations
from typing import Any, NamedTuple, TypeAlias, overload

from pymc_frechet.advice import (
    Advice,
)
from pymc_frechet.answers.facts import Fact, any_of, fact
from pymc_frechet.answers.headline import Asked
from pymc_frechet.classical.fitting import fit_specification
from pymc_frechet.comparison.by_group import Fleet
from pymc_frechet.comparison.by_mode import inspected
from pymc_frechet.comparison.by_mode.inspected import JointMode
from pymc_frechet.comparison.by_mode.modes import UNKNOWN, Modes, causes, split_by_mode
from pymc_frechet.comparison.comparison import Comparison
from pymc_frechet.comparison.findings import Findings
from pymc_frechet.comparison.posteriors import add_shapes_by_group, for_each, gather, sample_all
from pymc_frechet.comparison.screening import screen
from pymc_frechet.data.given import Data, as_lifetimes, as_lives
from pymc_frechet.data.kinds import LIFETIMES
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.errors import DataError, require_count
from pymc_frechet.families import catalogue
from pymc_frechet.families.composition import defective, multiplied
from pymc_frechet.families.family import Family
from pymc_frechet.model.formula.design import Design
from pymc_frechet.model.formula.parsing import TIME, Formula, words_in
from pymc_frechet.model.predictors import obstacle
from pymc_frechet.model.priors import Priors, variable_name
from pymc_frechet.model.search.status import distinct_failures, too_thin
from pymc_frechet.model.specification import (
    Specification,
    as_modelled,
    require_no_coefficient,
    with_weibull_names,
)
from pymc_frechet.parallel import Seed, root_seed
from pymc_frechet.reading.statuses import is_a_near_miss

_PLAIN_FAMILIES = (
    *("frechet", "altf", "xgfr", "eofie", "ipfr", "ewird"),
    *("lognormal", "loglogistic", "gamma"),
)
DEFAULT_FAMILIES = (*_PLAIN_FAMILIES, "gompertz", "flexible")
_RATES_OF_REPAIR = ("weibull", "gompertz", "loglogistic", "flexible")
"""A power of age, an exponential rise, a rate that dies away, and any."""
MAXIMA_FAMILIES = ("gev", "gumbel")
Families: TypeAlias = str | Family | Sequence[str | Family] | None


def _asks_for_all(families: Families) -> bool:
    return isinstance(families, str) and families.strip().lower() == "all"


def _usual_families(data: Lifetimes | None, every: bool) -> Sequence[str]:
    keys = catalogue.list_families()
    positive = [key for key in keys if not catalogue.family(key).real] if every else None
    if data is not None and data.recurrent and not every:
        return _RATES_OF_REPAIR
    if data is None or not data.maxima:
        return [*positive, "flexible"] if positive else DEFAULT_FAMILIES
    if data.over is not None:
        return ["gpd"]
    if data.minima and data.are_flows_or_dry:
        return positive or ["weibull", *(key for key in DEFAULT_FAMILIES if key != "ipfr")]
    if positive:
        return [key for key in keys if key in positive or key in MAXIMA_FAMILIES]
    return [*MAXIMA_FAMILIES, *_PLAIN_FAMILIES]


def chosen_families(families: Families, data: Lifetimes | None = None) -> list[Family]:
    """Resolve a list of families, keys joined by commas, "all", or None for the default ones."""
    if families is None or _asks_for_all(families):
        families = _usual_families(data, every=families is not None)
    elif isinstance(families, str):
        families = catalogue.split_keys(families)
    elif isinstance(families, Family):
        families = [families]
    chosen = list(dict.fromkeys(map(catalogue.family, families)))
    if not chosen:
        raise ValueError("families is empty: name at least one.")
    if len({family.key for family in chosen}) < len(chosen):
        raise ValueError("Two different families have the same key.")
    return chosen


@overload
def compare(
    data: Data,
    families: Families = ...,
    formula: Formula = ...,
    bayes: bool = ...,
    random_seed: Seed = ...,
    *,
    by: None = ...,
    mode: None = ...,
    maxima: bool | None = ...,
    minima: bool = ...,
    drift: bool = ...,
    fixed: Mapping[str, float] | None = ...,
    executor: Executor | None = ...,
    **options: Any,
) -> Comparison: ...
@overload
def compare(
    data: Data,
    families: Families = ...,
    formula: Formula = ...,
    bayes: bool = ...,
    random_seed: Seed = ...,
    *,
    by: str,
    mode: str | None = ...,
    asked: Mapping[str, Any] | None = ...,
    maxima: bool | None = ...,
    minima: bool = ...,
    drift: bool = ...,
    fixed: Mapping[str, float] | None = ...,
    executor: Executor | None = ...,
    **options: Any,
) -> Fleet: ...
@overload
def compare(
    data: Data,
    families: Families = ...,
    formula: Formula = ...,
    bayes: bool = ...,
    random_seed: Seed = ...,
    *,
    by: None = ...,
    mode: str,
    maxima: bool | None = ...,
    minima: bool = ...,
    drift: bool = ...,
    fixed: Mapping[str, float] | None = ...,
    executor: Executor | None = ...,
    **options: Any,
) -> Modes: ...
def compare(
    data: Data,
    families: Families = None,
    formula: Formula = None,
    bayes: bool = True,
    random_seed: Seed = 1,
    *,
    by: str | None = None,
    mode: str | None = None,
    asked: Mapping[str, Any] | None = None,
    maxima: bool | None = None,
    minima: bool = False,
    drift: bool = True,
    fixed: Mapping[str, float] | None = None,
    executor: Executor | None = None,
    **options: Any,
) -> Comparison | Fleet | Modes:
    """Fit families by maximum likelihood and by NUTS, rank them by LOO, and average them.

    A family that fails is marked in the table, and does not stop the others.

    Parameters
    ----------
    data : Lifetimes, array_like, DataFrame or path
        `Lifetimes`, a plain sequence of times, a frame, or the path of a file.
    families : str, Family or sequence, optional
        Keys or `Family` objects, or "all". By default frechet, altf, xgfr, eofie, ipfr (the
        Weibull), ewird, lognormal, loglogistic, gamma, gompertz and flexible. A structure, or the
        formula's terms on the spread or the fraction, joins them if it fits decisively better.
        For minimal repairs: weibull, gompertz, loglogistic and flexible.
    formula : str or list of str, optional
        A right-hand side, such as `"log(load) + (1 | batch)"`. A list may add `"spread ~ ..."` and
        `"fraction ~ ..."`.
    bayes : bool
        Whether to sample; if not, the ranking is by AIC.
    random_seed : int
        The seed. Results depend on it alone, not on the executor.
    by : str, optional
        A column: rank the families for each of its values, and return a `Fleet`.
    mode : str, optional
        A column that names each failure's mode: compare for each, and return a `Modes`.
    asked : mapping, optional
        With `by`, what to answer for each group, as the arguments of `to_html`, such as `{"times":
        [1000], "forecast": [300]}`.
    maxima : bool, optional
        Whether the data are yearly maxima, which adds gev and gumbel. By default they are
        lifetimes, unless they come from a file of peak flows or are marked as maxima.
    minima : bool
        Whether they are yearly minima, such as low flows. Those that cannot be negative take the
        positive families, and others gev and gumbel.
    drift : bool
        Whether the hazard may drift from the families' own beyond the oldest unit. There is no
        drift with `families` given, for maxima, or for minimal repairs.
    fixed : mapping, optional
        Parameters to hold at given values. Families that lack one are left out. With the default
        families, `power` (or `beta`, or `shape`) is the Weibull's slope: if it is held or has a
        prior, the Weibull alone answers.
    executor : Executor, optional
        Where to run the families, or the groups of a fleet.
    **options
        Arguments of `pf.sample`, such as `draws`, `chains` or `priors`. Families that lack what a
        prior names are left out.

    Returns
    -------
    Comparison or Fleet or Modes

    Examples
    --------
    >>> result = pf.compare("ball_bearings", ["weibull", "frechet"], bayes=False)
    >>> result.recommended
    'weibull'
    """
    if options and not bayes:
        raise TypeError(f"compare() got {next(iter(options))}=, which only sampling could use.")
    if asked and by is None:
        raise ValueError("asked= goes with by=. Any other result answers for itself.")
    only_real = all(family.real for family in chosen_families(families))
    named = [*words_in(formula), *filter(None, [by, mode])]
    lifetimes = as_lifetimes(data, only_real or bool(maxima), named, minima)
    if lifetimes.reading:
        lifetimes = lifetimes.but(in_use=(*lifetimes.in_use, *named))
    if maxima is False:
        lifetimes = as_lives(lifetimes)
    for name in ("draws", "chains"):
        require_count(name, options.get(name, 1))
    drift = drift and families is None
    chosen = _whose_parameters(
        families, lifetimes, [*(fixed or {}), *(options.get("priors") or {})]
    )
    fixed = with_weibull_names(fixed or {}, chosen)
    if options.get("priors"):
        options["priors"] = with_weibull_names(options["priors"], chosen, words_in(formula))
    plan = Plan(families, formula, bayes, root_seed(random_seed), options, drift, fixed)
    if by is None:
        plan = plan._replace(executor=executor)
        return run_comparison(lifetimes, plan) if mode is None else run_modes(lifetimes, plan, mode)
    # A fault of the formula or of the question is not one of each group.
    question = Asked(**(asked or {}))
    if question.forecast_by is not None:
        raise ValueError("With by= (--by) each group has its own forecast: leave out forecast_by.")
    if question.cases is not None:
        raise ValueError("With by= (--by) the table has a row for each group: ask for one case.")
    if question.ship is not None:
        raise ValueError(
            "With by= (--by), ship does not say whose the new units are: leave it out."
        )
    question.check(lifetimes, _design(lifetimes, formula, bayes))
    return Fleet(lifetimes, by, runner(plan, mode), question, executor)


def _whose_parameters(families: Families, data: Lifetimes, names: Collection[str]) -> list[Family]:
    """The families that the names of `fixed` and `priors` speak of."""
    if families is not None or data.maxima:
        return chosen_families(families, data)
    weibull = [catalogue.family("weibull")]
    if "power" in with_weibull_names(dict.fromkeys(names), weibull):
        return weibull
    return chosen_families(families, data)


def _design(data: Lifetimes, formula: Formula, bayes: bool) -> Design:
    design = Design(data, formula)
    if design.groups and not bayes:
        raise DataError(
            f"The group term ({design.groups[0].name}) needs sampling"
            f"{Advice(', as in pf.sample: leave out bayes=False', ': leave out --no-bayes')}."
        )
    return design


def _default_families(data: Lifetimes, design: Design, named: Collection[str]) -> list[Family]:
    """Those to compare if none is asked for, where `fixed` or `priors` have these names."""
    if "fraction" in design.targets:
        return [defective(key) for key in ("weibull", "lognormal", "loglogistic", "frechet")]
    families = chosen_families(None, data)
    if named:  # A spline's median and slope are not those that the user has in mind.
        families = [family for family in families if not family.knots]
    if "scale" in named:  # As ipfr, the Weibull has none.
        weibull = catalogue.family("weibull")
        families = [weibull if family.key == "ipfr" else family for family in families]
    return list(dict.fromkeys(families))


def _may_multiply(data: Lifetimes, design: Design) -> bool:
    """Whether a plain formula on maxima could multiply them just as well as shift them."""
    is_plain = design.targets == [TIME] and not design.offsets
    is_one_signed = (data.time > 0).all() or (data.time < 0).all()
    return bool(data.maxima and data.over is None and is_plain and is_one_signed)


def _candidates(
    data: Lifetimes, asked: Families, design: Design, named: Collection[str]
) -> tuple[list[Family], list[Fact]]:
    """The families that can take these data, and the facts on that choice."""
    is_default = asked is None
    if is_default:
        families = _default_families(data, design, named)
    else:
        families = chosen_families(asked, data)

    facts = []
    if is_default and "eta" in named:
        facts.append(fact("eta_of_the_gompertz"))

    on_the_real_line = [family for family in families if family.real]
    if data.origin < 0 and on_the_real_line:
        needs_no_word = data.minima and is_default
        if on_the_real_line != families and not needs_no_word:
            facts.append(fact("not_positive"))
        families = on_the_real_line
    if is_default and _may_multiply(data, design):
        families = [*families, *map(multiplied, on_the_real_line)]

    if len(design.offsets_of(TIME)) and len({family.real for family in families}) > 1:
        raise DataError(
            "An offset in a plain formula would shift gev and gumbel, but multiply the other "
            'families. To multiply them all, write "index ~ offset(...)"; or name the families.'
        )
    return families, facts


def _specified(
    data: Lifetimes,
    asked: Families,
    design: Design,
    fixed: Mapping[str, float],
    priors: Collection[str],
) -> tuple[dict[str, Specification], list[Fact]]:
    """The models to compare, and which families cannot take these data or formulas."""
    families, facts = _candidates(data, asked, design, [*fixed, *priors])

    # A family leaves if it lacks a formula's left side, a held parameter or one with a prior.
    for target in design.targets:
        unfit = [family for family in families if obstacle(family, target)]
        if 0 < len(unfit) < len(families):
            facts.append(fact("no_target", families=[f.key for f in unfit], target=target))
            families = [family for family in families if family not in unfit]

    for name in fixed:
        lacking = [family for family in families if name not in family.parameters]
        if len(lacking) == len(families):  # One of these two stops, and says why.
            require_no_coefficient([name], design)
            families[0].record(name)
        if lacking:
            facts.append(fact("no_parameter", families=[f.key for f in lacking], name=name))
            families = [family for family in families if family not in lacking]

    specs = {family.key: Specification(data, family, design, fixed) for family in families}
    for name in priors:
        without = [key for key, spec in specs.items() if not _takes_a_prior(spec, name)]
        if 0 < len(without) < len(specs):  # If none takes it, sampling says which names would do.
            facts.append(fact("no_such_prior", families=without, name=name))
            specs = {key: spec for key, spec in specs.items() if key not in without}
    return specs, facts


def _takes_a_prior(spec: Specification, name: str) -> bool:
    allowed = Priors(spec).allowed_names([name]) if spec.k else []
    return variable_name(name) in map(variable_name, allowed)


def _twins(families: list[Family], priors: Collection[str]) -> dict[str, str]:
    # A prior on one parameter of each would make two equal families differ.
    if any(name in priors for family in families for name in family.parameters):
        return {}
    firsts = {f.key: next(g.key for g in families if catalogue.same_laws(f, g)) for f in families}
    return {key: first for key, first in firsts.items() if key != first}


class Plan(NamedTuple):
    """The arguments of a comparison, for any data."""

    families: Families
    formula: Formula
    bayes: bool
    seed: int
    options: Mapping[str, Any]
    drift: bool
    fixed: Mapping[str, float]
    executor: Executor | None = None

    @property
    def priors(self) -> Mapping[str, Any]:
        """The user's priors, by name."""
        return self.options.get("priors") or {}

    @property
    def knows_the_slope(self) -> bool:
        """Whether `power` is held, or has a prior."""
        return "power" in self.fixed or "power" in self.priors

    def specified(self, data: Lifetimes) -> Findings:
        """The models, before any is fitted."""
        design = _design(data, self.formula, self.bayes)
        families = self.families
        is_by_the_weibull = families is None and self.knows_the_slope and not data.maxima
        if is_by_the_weibull:
            families = "defective(weibull)" if "fraction" in design.targets else "weibull"

        data = as_modelled(data, design, chosen_families(families, data))
        specs, facts = _specified(data, families, design, self.fixed, self.priors)
        if is_by_the_weibull:
            facts.append(fact("known_slope", held=self.fixed.get("power")))

        twins = _twins([spec.family for spec in specs.values()], [*self.priors, *self.fixed])
        findings = Findings(data, design, specs, self.seed, self.options, families, twins)
        findings.facts = facts
        findings.fixed = self.fixed
        findings.drift = self.drift and families is None and data.kind == LIFETIMES
        return findings


def runner(plan: Plan, mode: str | None) -> Callable[..., Any]:
    """What carries out a plan on each group of a fleet."""
    return partial(_run_a_group, plan=plan, mode=mode)


def _run_a_group(data: Lifetimes, plan: Plan, mode: str | None) -> Comparison | Modes:
    """A group with no failures has no modes, and still has its bounds."""
    if mode is None or not data.failures:
        return run_comparison(data, plan)
    return run_modes(data, plan, mode)


def run_modes(data: Lifetimes, plan: Plan, mode: str) -> Modes:
    """Compare the families for each mode in turn, or fit the modes together if they must be."""
    column, parts = split_by_mode(data, mode)
    is_joint = len(parts) > 1 and inspected.hides_the_order(data)
    plans = {}
    facts = []
    for name, own in parts.items():
        plans[name] = plan
        if plan.knows_the_slope:
            continue
        if (own.failures if is_joint else distinct_failures(own, 2)) < 2:
            plans[name] = plan._replace(families="exponential", fixed={})
            facts.append(fact("constant_rate", mode=name))
        elif is_joint and plan.families is None and not plan.fixed:
            plans[name] = plan._replace(families=inspected.FAMILIES)
    for one, other in combinations(map(str, parts), 2):
        if is_a_near_miss(one.casefold(), other.casefold()):
            facts.append(fact("modes_alike", one=one, other=other))
    if UNKNOWN in parts:
        facts.append(fact("unknown_mode", label=UNKNOWN, failures=parts[UNKNOWN].failures))
    if not is_joint:
        modes = {name: run_comparison(own, plans[name]) for name, own in parts.items()}
    elif plan.priors:
        raise DataError(
            "Modes that are found at inspections are fitted together, and take no priors=."
        )
    else:
        findings = {name: plans[name].specified(own) for name, own in parts.items()}
        cause = causes(data, column, parts)
        is_thin = any(too_thin(s) for each in findings.values() for s in each.specs.values())
        joint = inspected.fit_together(data, cause, findings, with_priors=plan.bayes or is_thin)
        modes = {name: JointMode(findings[name], joint, j) for j, name in enumerate(parts)}
        facts.append(fact("fitted_together", with_priors=plan.bayes or is_thin))
    return Modes(data, column, modes, facts)


def run_comparison(data: Lifetimes, plan: Plan) -> Comparison:
    """Compare on one data set."""
    findings = plan.specified(data)
    design = findings.design
    may_add = plan.families is None and not (plan.priors or plan.fixed)
    if not design.groups:
        fits = for_each(fit_specification, list(findings.specs), findings, plan.executor, "Fitting")
        gather(findings, fits, findings.fits)
        if weibull := findings.fits.get("weibull"):
            findings.facts += any_of(weibull.own_facts, "slope_refuted")
        if may_add and not data.maxima and "fraction" not in design.targets:
            screen(findings)
    elif may_add:
        add_shapes_by_group(findings)
    if plan.bayes:
        sample_all(findings, plan.executor)
    elif all(fit.status == "failed" for fit in findings.fits.values()):
        first = next(iter(findings.fits.values()))
        raise DataError(f"No family could be fitted. {first.doubts[0]}")
    return Comparison(findings)
