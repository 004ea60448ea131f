"""Plots across groups, stresses and periods to come."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from pymc_frechet.answers.parts import parts_of, predictive_of, with_predictive
from pymc_frechet.answers.question import central_limits
from pymc_frechet.answers.replacement import replacement_costs
from pymc_frechet.answers.stress import stress_terms
from pymc_frechet.classical.fitting import fit
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.errors import unknown
from pymc_frechet.model.formula.design import At
from pymc_frechet.model.formula.parsing import TIME
from pymc_frechet.predictive.predictive import Predictive
from pymc_frechet.report import style
from pymc_frechet.report.view import Result, adjusted, posterior_of, span_of
from pymc_frechet.text import life, number, with_unit
from pymc_frechet.wording.answer import whose

_MOST_GROUPS_NAMED = 50
_SHARES = (("fraction", "_1"), ("fraction", "_2"), ("weight", ""))


def draw_forest(ax: Axes, table: pd.DataFrame, offset: float = 0.0, **look: Any) -> None:
    """A row for each interval, with its estimate. An open end runs off the plot."""
    rows = np.arange(len(table)) + offset
    values = table[["estimate", "lower", "upper"]].to_numpy()
    estimate, lower, upper = np.clip(values, -1e100, 1e100).T
    lower = np.maximum(lower, 1e-100) if (estimate[np.isfinite(estimate)] > 0).all() else lower
    ax.hlines(rows, lower, upper, color=look["color"], linewidth=1)
    ax.plot(estimate, rows, "o", markersize=3, **look)
    named = np.arange(len(table))[:: 1 + len(table) // _MOST_GROUPS_NAMED]
    ax.set_yticks(named, [style.literal(label) for label in table.index[named]], fontsize="small")
    ax.set_ylim(len(table), -1)


def range_of(table: pd.DataFrame) -> tuple[float, float]:
    """A little beyond the finite values of some intervals."""
    values = table[["estimate", "lower", "upper"]].to_numpy()
    values = values[np.isfinite(values) & (values != 0)]
    return span_of(Lifetimes(values if values.size else [1.0], maxima=True))


def _life_alone(units: Lifetimes, model: Predictive, p: float, level: float) -> np.ndarray:
    """From a Weibull or a Gumbel of one group's units, which borrows nothing: not even a shape."""
    units = units.as_minima() if model.is_reflected else units
    try:
        if units.recurrent:
            return fit(units, "weibull").mtbf(model.data.present_age, level=level).to_numpy()[0]
        if units.over is not None:
            period = model.kind.period_at(p)
            return fit(units, "gpd").return_level(period, level=level).to_numpy()[0]
        own = fit(units, "gumbel" if units.maxima or units.origin < 0 else "weibull")
        found = own.quantile(p, level=level, method="profile").to_numpy(copy=True)[0]
    except ValueError:
        found = np.full(3, np.nan)
    return found if not np.isnan(found[1]) else np.array([np.nan, -np.inf, np.inf])


def groups(
    result: Result,
    ax: Axes | None = None,
    *,
    column: str | None = None,
    p: float | None = None,
    at: At = None,
    level: float = 0.95,
) -> Axes:
    """Each group's life, the worst on top: from the whole model, and from its own units alone.

    `p` is the share failed: by default 0.1, or for extremes that of the 100-year level. Under
    minimal repair it shows the mean time between failures, at the fleet's present age.

    Parameters
    ----------
    result : result
        A fit, a posterior, a comparison, or what `from_pymc` gives.
    ax : Axes, optional
        By default, new ones.
    column : str, optional
        The column of the formula.
    p : float, optional
        The share failed.
    at : mapping or DataFrame, optional
        The covariates; by default typical values.
    level : float
        The level of the intervals.

    Returns
    -------
    Axes
    """
    data = predictive_of(result).data
    kind = predictive_of(result).kind
    p = kind.telling_share if p is None else p
    pooled = result.groups(column, p, at, level)
    cases = result.design.by_level(data, column, at)
    order = np.argsort(-kind.worse_side * pooled["estimate"].to_numpy())
    named = order[:: 1 + len(order) // _MOST_GROUPS_NAMED]
    codes, levels = result.design.grouping(data, str(cases.index.name))
    codes = cases.index.get_indexer(levels)[codes]
    model = predictive_of(parts_of(result).leading)
    unpooled = pd.DataFrame(np.nan, cases.index, ["estimate", "lower", "upper"])
    for j in named:
        unpooled.iloc[j] = _life_alone(
            adjusted(model, cases.iloc[[j]], codes == j), model, p, level
        )
    what = kind.ranked_by(p)
    name = str(cases.index.name)
    title = f"{what} of each {name}, with {100 * level:g}% intervals"
    subject = whose(result, cases.iloc[:1], each=name)
    ax = style.prepared(ax, title, style.time_label(data.unit, data.maxima), name, subject)
    draw_forest(ax, unpooled.iloc[order], 0.17, color=style.FAINT, label="its own units alone")
    draw_forest(ax, pooled.iloc[order], -0.17, color=style.COLOURS[0], label="pooled")
    style.set_scale(ax, "x", *range_of(pd.concat([pooled, unpooled[["estimate"]]])))
    return style.legend(ax)


def life_stress(
    result: Result,
    ax: Axes | None = None,
    *,
    column: str | None = None,
    at: At = None,
    level: float = 0.95,
) -> Axes:
    """B10 and the median life against a stress, over the units, and out to the case `at`.

    The column is by default that of the formula's Arrhenius or power term.

    Parameters
    ----------
    result : result
        A fit, a posterior, a comparison, or what `from_pymc` gives.
    ax : Axes, optional
        By default, new ones.
    column : str, optional
        The column of the formula.
    at : mapping or DataFrame, optional
        The covariates; by default typical values.
    level : float
        The level of the intervals.

    Returns
    -------
    Axes
    """
    design = predictive_of(result).design
    data = result.data
    case = result.design.case(at)
    columns = design.covariates if design.formula else design.columns
    numeric = [c for c in columns if pd.api.types.is_numeric_dtype(design.seen[c])]
    stresses = [c for c in numeric if any(c in term for term in stress_terms(design))]
    if (column := column or next(iter(stresses or numeric), None)) not in numeric:
        raise ValueError(unknown("numeric column of the formula", column, numeric))
    tested = design.seen[column].to_numpy()
    asked = float(case[column].item() if column in case else np.median(tested))
    grid = np.linspace(min(tested.min(), asked), max(tested.max(), asked), 25)
    cases = case.loc[case.index.repeat(len(grid))].assign(**{str(column): grid})
    subject = whose(result, case, each=column)
    ax = style.prepared(ax, "Life and stress", str(column), style.time_label(data.unit), subject)
    times = data.time.copy()
    if others := [name for name in design.covariates if name != column and name in case]:
        # Like the lines, each unit is shown at the case's other covariates.
        bands = pd.factorize(
            tested
            if len(np.unique(tested)) <= len(grid)
            else pd.qcut(tested, 25, duplicates="drop")
        )[0]
        for band in np.unique(bands):
            own = case[others].assign(**{str(column): np.median(tested[bands == band])})
            model = predictive_of(parts_of(result).leading or result)
            times[bands == band] = adjusted(model, own, bands == band).time
    shown = [times[times > 0]]
    for position, p in enumerate((0.5, 0.1)):
        lives = result.quantile(p, cases, level).clip(upper=1e100)
        look = style.line(position)
        ax.plot(grid, lives["estimate"], label=data.kind.quantile_name(p), **look)
        style.band(ax, grid, lives["lower"], lives["upper"], look["color"])
        shown.append(lives["estimate"].to_numpy()[lives["estimate"] < 1e100])
    for kind, marker, label in ((data.event, "o", "failed"), (~data.event, "^", "still running")):
        rows = np.flatnonzero(kind & (data.count > 0))
        if len(rows := rows[:: 1 + len(rows) // 1000]):
            fill = style.DATA if label == "failed" else "none"
            ax.plot(tested[rows], times[rows], marker, ms=4, mec=style.DATA, mfc=fill, label=label)
    ax.axvline(asked, color=style.FAINT, linestyle=":", label=f"the case, {number(asked)}")
    every = np.concatenate(shown)
    style.set_scale(ax, "y", every.min() / 2, every.max() * 3, log=True)
    return style.legend(ax)


def forecast(
    result: Result,
    horizon: ArrayLike,
    ax: Axes | None = None,
    *,
    level: float = 0.95,
    by: str | None = None,
    ship: Any = None,
    at: At = None,
) -> Axes:
    """The failures to come in each period up to the last `horizon`, and their total with its band.

    A period is one unit of time where that gives at most 24, and otherwise a twelfth of the whole.
    With `by`, a column, it shows each level's total instead. `ship` and `at` are as for
    `expected_failures`.

    Parameters
    ----------
    result : result
        A fit, a posterior, a comparison, or what `from_pymc` gives.
    horizon : array_like
        Further times in service.
    ax : Axes, optional
        By default, new ones.
    level : float
        The level of the intervals.
    by : str, optional
        A column, whose levels are shown apart.
    ship : sequence or mapping, optional
        New units, as for `expected_failures`.
    at : mapping or DataFrame, optional
        The covariates; by default typical values.

    Returns
    -------
    Axes
    """
    last = float(np.asarray(horizon, float).max())
    unit = predictive_of(result).data.unit
    if by is not None:
        each = result.expected_failures(last, level, by=by, ship=ship, at=at).droplevel(1)
        title = f"Failures within {with_unit(number(last), unit)}, {100 * level:g}% intervals"
        ax = style.prepared(ax, title, "Failures", by)
        draw_forest(ax, each.sort_values("estimate", ascending=False), color=style.COLOURS[0])
        ax.set_xscale(
            "symlog" if each["upper"].max() > 30 * max(each["upper"].min(), 1) else "linear"
        )
        ax.set_xlim(left=0)
        return ax
    ends = np.linspace(0, last, int(last) + 1 if last.is_integer() and 2 <= last <= 24 else 13)
    total = result.expected_failures(ends, level, ship=ship, at=at)
    further = f"Further {style.time_label(unit).lower()}"
    subject = "For all the units in service" + ("" if ship is None else ", and those to be shipped")
    ax = style.prepared(ax, "Failures to come", further, "Failures", subject)
    look: dict[str, Any] = {"align": "edge", "color": "#bbbbbb", "edgecolor": "white"}
    ax.bar(ends[:-1], np.diff(total["estimate"]), np.diff(ends), label="in each period", **look)
    ax.plot(ends, total["estimate"], label="in all", **style.line(0))
    band = f"{100 * level:g}% prediction interval"
    style.band(
        ax,
        ends,
        total["lower"],
        total["upper"],
        label=band,
    )
    style.set_scale(ax, "x", 0, last)
    return style.legend(ax)


def replacement(
    result: Result, cost_ratio: float, ax: Axes | None = None, *, at: At = None, level: float = 0.95
) -> Axes:
    """The cost per unit of time against the age of planned replacement, as `replacement_age`.

    Parameters
    ----------
    result : result
        A fit, a posterior, a comparison, or what `from_pymc` gives.
    cost_ratio : float
        What a failure costs, in planned replacements.
    ax : Axes, optional
        By default, new ones.
    at : mapping or DataFrame, optional
        The covariates; by default typical values.
    level : float
        The level of the intervals.

    Returns
    -------
    Axes
    """
    best = result.replacement_age(cost_ratio, at, level)["estimate"].item()
    predictive = predictive_of(result).but(over_groups=bool(result.design.factors))
    chosen = predictive.cases.case(at)
    case = predictive.cases.rows_at(chosen)
    unit = predictive.data.unit
    typical, drawn = replacement_costs(predictive, case, cost_ratio)
    title = f"If a failure costs {number(cost_ratio)} replacements"
    subject = whose(with_predictive(result, over_groups=predictive.over_groups), chosen)
    measure = "Cost over that of running to failure"
    ax = style.prepared(ax, title, style.time_label(unit), measure, subject)
    cost = 1 - np.median(typical.savings, axis=0)
    _, lower, upper = central_limits(1 - drawn.savings, level)
    ax.plot(drawn.ages, cost, label="replaced at this age", **style.line(0))
    style.band(ax, drawn.ages, lower, upper)
    ax.axhline(1, color=style.FAINT, linewidth=0.8)
    if best < np.inf:
        ax.axvline(best, color=style.FAINT, linestyle=":", label=f"least cost, {life(best)}")
    style.set_scale(ax, "x", 0, min(4 * best, drawn.ages[-1], 10 * predictive.data.time.max()))
    ax.set_ylim(0, 2)
    return style.legend(ax)


def group_effects(
    result: Result, ax: Axes | None = None, *, term: str | None = None, level: float = 0.95
) -> Axes:
    """The factor by which each group stretches life, for one term (by default the first).

    Parameters
    ----------
    result : result
        A fit, a posterior, a comparison, or what `from_pymc` gives.
    ax : Axes, optional
        By default, new ones.
    term : str, optional
        A group term, such as "1|batch".
    level : float
        The level of the intervals.

    Returns
    -------
    Axes
    """
    if not posterior_of(result).design.groups:
        raise ValueError("This plot needs a formula's group terms. Try pf.plots.groups.")
    effects = posterior_of(result).group_effects(level)
    terms = list(effects.index.unique("term"))
    if (term := term or terms[0]) not in terms:
        raise ValueError(unknown("group term", term, terms))
    effects = effects.loc[term].sort_values("median")[["median", "lower", "upper"]]
    group = next(group for group in posterior_of(result).design.groups if group.name == term)
    slope = term.partition("|")[0].removeprefix(f"{group.target}:")
    factor = group.factor_name
    is_shift = group.target in (TIME, "loc", "shape") and posterior_of(result).family.real
    effects = effects if is_shift else np.exp(effects)
    what = "level" if result.data.maxima else "life"
    subject = {TIME: what, "index": what, "fraction": "odds of failing"}
    subject |= {f"{share}{part}": f"odds of {share}{part}" for share, part in _SHARES}
    meaning = (
        f"{'Shift of' if is_shift else 'Factor on'} the {subject.get(group.target, group.target)}"
    )
    if slope != "1":
        meaning += f", per unit of {slope}"
    ax = style.prepared(
        ax, f"Effect of each {factor}, with {100 * level:g}% intervals", meaning, factor
    )
    draw_forest(ax, effects.rename(columns={"median": "estimate"}), color=style.COLOURS[0])
    ax.axvline(0 if is_shift else 1, color=style.FAINT, linewidth=0.8)
    if not is_shift:
        low = effects["lower"].min() / 1.01
        high = effects["upper"].max() * 1.01
        style.set_scale(ax, "x", low, high, log=True)
    return ax
