"""The referee's rules. None needs to know a right answer, and each yields its complaints.

Moves are measured as a share of the interval: lives on the log scale, and all else as it is.

With few failures, one more tells much of the slope, and a coefficient costs much. Exact limits then
move by more than a fifth. So for those two changes, a complaint is of the move beyond theirs.
"""

import numpy as np
import pandas as pd

import pymc_frechet as pf
from pymc_frechet.answers.facts import any_of
from pymc_frechet.answers.headline import Asked, headline
from tests.referee import changes, exact

A_FIFTH = 0.2
# What "nothing" allows: the error of 2,000 evenly spread points, or of 4,000 draws by NUTS.
OF_EVEN_POINTS, OF_SAMPLING = 0.1, 0.2
SHARES = [0.05, 0.1, 0.5]
AGES = [0.5, 1.0, 1.5]
"""In multiples of the oldest age."""
_AS_GOOD_AS_OPEN = 100
"""The ratio of a life's limit to its estimate."""
_HARDLY_ANY = 0.05
"""Where hardly a unit survives, a narrower interval of the reliability counts as this wide."""
_NARROWEST_LIFE = 0.01
"""A limit that lies at a failure moves with it, and some changes move one by 0.1%."""
_TO_CONFIRM = 10_000
"""Draws of each chain. A limit in a thin tail can move by chance, and then does not with these."""
COLUMNS = ["estimate", "lower", "upper"]


def _on_the_log_scale(lives, oldest_age):
    """Lives with their limits, of which one that is as good as open counts as just that."""
    # Beyond a plateau an estimate can be of any size, which must not hide its lower limit.
    estimate = lives["estimate"].where(lives["estimate"] > 0).clip(0, _AS_GOOD_AS_OPEN * oldest_age)
    # Without its limits, an estimate is one of many, and is no measure of what is far.
    estimate = estimate.mask(estimate.notna() & lives["upper"].isna(), oldest_age)
    with np.errstate(divide="ignore"):
        return np.log(lives.clip(estimate / _AS_GOOD_AS_OPEN, estimate * _AS_GOOD_AS_OPEN, axis=0))


def _shares(problem):
    """Where a share is about that of the dead, a life of zero is as likely as any."""
    return [0.4, 0.6] if problem.kind == "dead" else SHARES


def answers(problem, result, oldest_age):
    """A row for each question, in the unit of time that the problem began with."""
    at, level, unit = problem.case or None, problem.level, problem.time_unit
    lives = result.quantile(_shares(problem), at, level) / unit
    tables = {"life": _on_the_log_scale(lives, oldest_age) if problem.has_lives else lives}
    ages = np.multiply(AGES, oldest_age * unit)
    tables["reliability"] = result.survival(ages, at, level).set_axis(AGES)
    has_forecast = problem.kind in ("staggered", "warranty", "retired", "histories")
    if has_forecast and problem.failed.sum() >= 5 and result.data.in_service.any():
        forecast = result.expected_failures(0.2 * oldest_age * unit, level)[COLUMNS]
        tables["forecast"] = forecast.set_axis([0.2]) + np.array([0, -2, 2])  # Counts are whole.
    return pd.concat(tables)


def _widths(table):
    """Of each interval. One that is open on a side counts as twice its other side."""
    sides = table[["lower", "upper"]].sub(table["estimate"], axis=0).abs()
    one_side = 2 * sides.where(np.isfinite(sides)).max(axis=1)
    widths = table["upper"] - table["lower"]
    widths = widths.where(np.isfinite(widths), one_side)
    is_reliability = table.index.get_level_values(0) == "reliability"
    least = (_HARDLY_ANY * (1 - table["estimate"])).where(is_reliability).fillna(0)
    least = least.mask(table.index.get_level_values(0) == "life", _NARROWEST_LIFE)
    return widths.fillna(np.log(_AS_GOOD_AS_OPEN)).clip(lower=least.clip(lower=1e-3))


def _moves(before, after):
    """Each number's rise, as a share of the wider of its two intervals."""
    before, after = before.align(after, join="inner", axis=0)
    widths = np.maximum(_widths(before), _widths(after))
    moves = (after - before).div(widths, axis=0)
    moves = moves.mask(before.isna() != after.isna(), np.inf)
    return moves.mask(before == after, 0.0).fillna(0.0)


def _exact_limits(problem, result, ages):
    """Those of each family, and then of their average with the result's supports."""
    is_one_family = problem.engine in ("fit", "posterior")
    families = list(problem.families[: 1 if is_one_family else None])
    drawn = [exact.answers(problem, family, _shares(problem), ages) for family in families]
    supports = _supports(result).reindex(families, fill_value=0.0) + 1e-9
    each = [*np.eye(len(families)), supports]
    limits = np.array([exact.pooled_limits(drawn, own, problem.level) for own in each])

    # At the end of a test the exact limit is the binomial one, unless there is a formula.
    if (binomial := exact.binomial_limit(problem)) is not None:
        limits[-1, len(_shares(problem)) + AGES.index(1.0), 0] = binomial
    return limits


def _beyond_the_exact(moves, solved, first, second, before, after):
    """The limits' moves, less the furthest that any exact limits move the same way."""
    if moves.abs().max(axis=None) <= A_FIFTH or first.formula == "(1 | lot)":
        return moves
    ages = np.multiply(AGES, first.oldest_age)
    then, now = (_exact_limits(each, solved(each), ages) for each in (first, second))
    rises = now - then
    questions = before.drop("forecast", errors="ignore").index
    widths = np.maximum(_widths(before), _widths(after))

    def as_moves(rise):
        table = pd.DataFrame(rise, questions, ["lower", "upper"]).div(widths, axis=0)
        return table.reindex_like(moves).fillna(0.0)

    down, up = (as_moves(each([*rises, 0 * rises[0]], axis=0)) for each in (np.min, np.max))
    return moves - moves.clip(down, up)


def _worst(moves, most, before, after):
    if moves.size and moves.max(axis=None) > most:
        question, column = moves.max(axis=1).idxmax(), moves.max().idxmax()
        was, now = before.loc[question, column], after.loc[question, column]
        share = moves.max(axis=None)
        name = " ".join(map(str, [*question, column]))
        yield f"{name} went from {was:.4g} to {now:.4g}, {share:.2f} of its interval"


def _supports(result):
    return result.table["support"] if isinstance(result, pf.Comparison) else pd.Series(dtype=float)


class Referee:
    """Solves each problem once, and holds its answers to the rules."""

    def __init__(self):
        self._solved = {}
        self._answers = {}

    def solved(self, problem):
        if id(problem) not in self._solved:
            self._solved[id(problem)] = problem, problem.solve()
        return self._solved[id(problem)][1]

    def answers(self, problem, oldest_age):
        result = self.solved(problem)
        if id(problem) not in self._answers:
            self._answers[id(problem)] = answers(problem, result, oldest_age)
        return self._answers[id(problem)]

    def _before_and_after(self, first, second):
        return [self.answers(each, first.oldest_age) for each in (first, second)]

    def changes_nothing(self, first, second):
        found = list(self._differences(first, second))
        # A caution that gives the formula to use answers for a model that its origin changes.
        if found and not any("center(" in each.text for each in self.solved(second).cautions()):
            yield from found

    def _differences(self, first, second):
        most = OF_SAMPLING if first.is_sampled else OF_EVEN_POINTS
        before, after = self._before_and_after(first, second)
        moves = _moves(before, after).abs()
        is_forecast = moves.index.get_level_values(0) == "forecast"  # It is drawn by any engine.
        yield from _worst(moves[~is_forecast], most, before, after)
        yield from _worst(moves[is_forecast], OF_SAMPLING, before, after)
        supports = _supports(self.solved(first)).sub(_supports(self.solved(second)), fill_value=0)
        # With a high Pareto k, a score's Monte Carlo error has no bound, and a caution says so.
        is_unsure = all(any_of(self.solved(each).facts, "loo_unsure") for each in (first, second))
        if first.failed.any() and not is_unsure and supports.abs().max() > most / 2:
            yield f"the support of {supports.abs().idxmax()} moved by {supports.abs().max():.2f}"

    def changes_no_likelihood(self, first, second):
        """Stretches with no labels count as more units, which a family's support rests on."""
        is_scored_anew = first.engine not in ("fit", "posterior") and "id" not in second.reading
        yield from (self.changes_little if is_scored_anew else self.changes_nothing)(first, second)

    def changes_little(self, first, second):
        before, after = self._before_and_after(first, second)
        yield from _worst(_moves(before, after)[["lower", "upper"]].abs(), A_FIFTH, before, after)

    def costs_only_a_coefficient(self, first, second):
        """Where a caution says that only the prior gives a slope, the plain model has a bound."""
        if any_of(self.solved(second).facts, "only_the_prior", "families_undetermined"):
            return
        before, after = self._before_and_after(first, second)
        moves = _moves(before, after)[["lower", "upper"]]
        moves = _beyond_the_exact(moves, self.solved, first, second, before, after)
        yield from _worst(moves.abs(), A_FIFTH, before, after)

    def raises_no_lower_limit(self, first, second):
        """Beyond the ages of the failures, one more may rightly tell of another slope."""
        before, after = self._before_and_after(first, second)
        moves = _moves(before, after).drop("forecast", errors="ignore")
        times = first.rows["upper"][first.failed]
        ages = pd.concat(
            {
                "life": np.exp(before.loc["life", "estimate"]),
                "reliability": pd.Series(AGES, AGES) * first.oldest_age,
            }
        )
        within = (ages >= times.min()) & (ages <= first.oldest_age)
        rises = moves.loc[within, ["lower"]].clip(lower=0)
        rises = _beyond_the_exact(rises, self.solved, first, second, before, after)
        yield from _worst(rises, A_FIFTH, before, after)

    def holds_its_estimates(self, problem):
        table = self.answers(problem, problem.oldest_age)
        slack = 1e-9 * table["estimate"].abs().clip(1, 1e9)
        outside = (table["estimate"] < table["lower"] - slack) | (
            table["estimate"] > table["upper"] + slack
        )
        for question, row in table[outside].iterrows():
            yield f"{question} lies outside its interval: {row.tolist()}"
        lacks_a_limit = table["estimate"].notna() & table[COLUMNS[1:]].isna().any(axis=1)
        if lacks_a_limit.any() and not self.solved(problem).cautions(problem.case or None):
            yield f"{lacks_a_limit.idxmax()} has an estimate, but no limit and no caution"

    def has_one_interval(self, problem):
        result, at, level = self.solved(problem), problem.case or None, problem.level
        life = result.quantile(0.1, at, level)
        if problem.has_lives:
            ways = {"remaining life at age 0": result.remaining_life(0, 0.1, at, level)}
        else:
            period = 10 if problem.kind == "minima" else 1 / 0.9
            ways = {"return level": result.return_level(period, at, level)}
            if problem.engine == "fit":  # By default, its level and its chance have one interval.
                yield from self._has_the_chance_of_its_level(problem, life)
        if problem.kind == "dead":  # Those that were alive at age 0 are other units.
            ways = {}
        if problem.formula == "(1 | lot)":
            ways["groups"] = result.groups("lot", 0.1, level=level).loc[[problem.case["lot"]]]
        for name, other in ways.items():
            if not np.allclose(life[COLUMNS], other[COLUMNS], rtol=0.01, equal_nan=True):
                yield f"B10 is {life.values[0]}, but as the {name} it is {other.values[0]}"

        # B10 is shown to pass an age just if the reliability there is shown to pass 90%.
        lower = life["lower"].item()
        if problem.has_lives and 0 < lower < np.inf:
            just_before, just_after = result.survival([0.99 * lower, 1.01 * lower], at, level).lower
            if not just_before + 0.002 >= 0.9 >= just_after - 0.002:
                yield f"B10 exceeds {lower:.4g}, but not with {just_before:.3f} to {just_after:.3f}"

        # So on the safe side, wherever Wald's limits have no part.
        upper = life["upper"].item()
        if (
            problem.has_lives
            and life.attrs["method"] != "wald"
            and 0 < upper < _AS_GOOD_AS_OPEN * problem.oldest_age
        ):
            before, after = result.survival([0.99 * upper, 1.01 * upper], at, level)["upper"]
            if not before + 0.002 >= 0.9 >= after - 0.002:
                yield f"B10 is under {upper:.4g}, but not with {before:.3f} to {after:.3f}"

    def _has_the_chance_of_its_level(self, problem, life):
        fit = self.solved(problem)
        chances = fit.survival(life[["lower", "upper"]].values[0], level=problem.level)
        if fit.status == "converged" and not np.allclose(
            np.diag(chances[["lower", "upper"]]), 0.9, atol=0.005
        ):
            yield f"the limits {life.values[0]} are passed with the chances {chances.values}"

    def predicts_by_one_curve(self, problem):
        """The predictive B10 is where the predictive reliability is 90%, and the limits stay."""
        result, at, level = self.solved(problem), problem.case or None, problem.level
        life = result.quantile(0.1, at, level, predictive=True)
        if not life[COLUMNS[1:]].equals(result.quantile(0.1, at, level)[COLUMNS[1:]]):
            yield "predictive=True moved the limits of B10"
        if np.isfinite(age := life["estimate"].item()) and age != 0:
            # With one failure the curve can be all but a step, which no age meets to six digits.
            ages = age + np.array([-1e-9, 1e-9]) * abs(age)
            before, after = result.survival(ages, at, level, predictive=True)["estimate"]
            if not before + 1e-6 >= 0.9 >= after - 1e-6:
                yield f"the predictive B10 is {age:.4g}, where the reliability is {after:.6f}"

    def draws_reach_the_profile(self, problem):
        """A fit's default lower limit starts from its draws, and must be no bolder."""
        fit, at, level = self.solved(problem), problem.case or None, problem.level
        profile, drawn = (
            pd.concat({"life": _on_the_log_scale(lives, problem.oldest_age)})
            for lives in (fit.quantile(SHARES, at, level, method) for method in ("profile", None))
        )
        has_a_profile = profile["lower"].notna()  # With one failure, the default is binomial.
        rises = _moves(profile, drawn).loc[has_a_profile, ["lower"]]
        yield from _worst(rises, A_FIFTH, profile, drawn)

    def knows_its_groups(self, problem):
        """A lot that is named is that lot, with the maker that only it has."""
        rows = problem.rows.assign(maker=np.where(problem.rows["lot"] == "b", "rare", "common"))
        result = self.solved(problem.but(rows=rows, formula="maker + (1 | lot)"))
        named = headline(result, Asked({"lot": "b"}), brief=True).tables["quantile"].loc[0.1]
        listed = result.groups("lot", 0.1).loc["b"]
        if not np.isclose(named["lower"], listed["lower"], rtol=0.01):
            yield f"lot b has a B10 of {named.values}, but among the groups {listed.values}"

        # Nor does it lend its maker to another lot, or move to another maker.
        if rows["maker"][problem.failed].nunique() < 2:  # A bound has no draws to divide.
            return
        for versus in ({"lot": "a"}, {"maker": "common"}):
            ratio = result.life_ratio(0.1, {"lot": "b", "maker": "rare"}, versus, summary=False)
            of_b, other = (result.quantile(0.1, at, summary=False) for at in ({"lot": "b"}, versus))
            # A new lot has other draws in the ratio, and a life of zero over another gives none.
            low, middle, high = np.log(np.nanquantile(ratio, [0.25, 0.5, 0.75], method="lower"))
            of_lives = np.log(np.nanmedian(of_b.values / other.values))
            if abs(of_lives - middle) > max(0.02, 0.1 * (high - low)):
                yield f"the ratio of lot b to {versus} is not that of their own lives"

    def answers_by_group_as_alone(self, problem):
        """With `by=`, a group has its own units' answers, and each unit is forecast once."""
        asked = {"forecast": [0.2 * problem.oldest_age]}
        rows = problem.rows
        site = rows["visit"] if "visit" in rows else rows.index % 2
        if "gone" in rows:  # All the survivors of one site have been retired.
            site = np.where(problem.failed, site, rows["gone"])
        # And at a third site nothing has failed.
        site = np.where(rows.index == (~problem.failed).idxmax(), 3, site)
        data = problem.but(rows=rows.assign(site=site)).data()
        fleet = pf.compare(data, "weibull", bayes=False, by="site", asked=asked)
        yield from fleet.notes
        in_service = sum(fleet[group].data.in_service.sum() for group in fleet.outlines)
        if not fleet.notes and in_service != data.in_service.sum():
            yield f"the sites have {in_service} units in service, of {data.in_service.sum()}"

    def averages_only_the_same_data(self, problem):
        plain = problem.but(reading={}, rows=problem.rows.drop(columns="gone", errors="ignore"))
        try:
            pf.average({"told": self.solved(problem), "not told": self.solved(plain)})
        except pf.DataError:
            return
        yield f"results with and without {list(problem.reading)} were averaged"

    def checks(self, problem, rng):
        """Each rule that has a meaning for the problem: its name, and its arguments."""
        yield "holds_its_estimates", self.holds_its_estimates, [problem]
        yield "has_one_interval", self.has_one_interval, [problem]
        yield "predicts_by_one_curve", self.predicts_by_one_curve, [problem]
        rules = dict.fromkeys(changes.OF_NOTHING, self.changes_nothing)
        rules |= dict.fromkeys(changes.OF_NO_WEIGHT, self.changes_little)
        rules[changes.lives_cut_into_stretches] = self.changes_no_likelihood
        rules[changes.a_covariate_of_no_effect] = self.costs_only_a_coefficient
        rules[changes.a_further_failure] = self.raises_no_lower_limit
        for change, rule in rules.items():
            if pair := change(problem, rng):
                yield change.__name__, rule, pair
        is_a_plain_fit = problem.engine == "fit" and isinstance(self.solved(problem), pf.Fit)
        if is_a_plain_fit and problem.has_lives and problem.kind != "dead":
            yield "draws_reach_the_profile", self.draws_reach_the_profile, [problem]
        if problem.formula == "(1 | lot)":
            yield "knows_its_groups", self.knows_its_groups, [problem]
        if problem.kind in ("retired", "histories") and problem.failed.sum() >= 5:
            yield "by_group", self.answers_by_group_as_alone, [problem]
        is_marked = problem.kind == "warranty" or problem.rows.get("gone", np.zeros(1)).any()
        if is_marked and problem.engine == "posterior":
            yield "average", self.averages_only_the_same_data, [problem]


def complaints(problem, seed=0, most_changes=None, referee=None):
    """What the rules find in one problem; None if it has no answers to hold to them.

    That is where it is refused, or where a caution says that a cutoff leaves all lives open.
    """
    referee, rng, found = referee or Referee(), np.random.default_rng(seed), []
    try:
        referee.answers(problem, problem.oldest_age)
    except ValueError:
        return None
    if problem.kind == "cutoff" and any_of(referee.solved(problem).facts, "open_cutoff"):
        return None
    checks = list(referee.checks(problem, rng))
    if most_changes is not None:
        chosen = rng.permutation(len(checks) - 2)[:most_changes] + 2
        checks = [*checks[:2], *(checks[j] for j in chosen)]
    for name, rule, problems in checks:
        try:
            texts = list(rule(*problems))
            if texts and problem.is_sampled:
                texts = list(rule(*(each.but(draws=_TO_CONFIRM) for each in problems)))
            found += [f"{name}: {text}" for text in texts]
        except ValueError as error:
            found.append(f"{name}: stopped with {error!r}")
    return found
