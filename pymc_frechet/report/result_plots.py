"""Plots of the inference itself: profiles, rankings, failure modes and studies."""

import numpy as np
from matplotlib.axes import Axes
from scipy.special import ndtri

from pymc_frechet.answers.parts import parts_of, predictive_of
from pymc_frechet.answers.question import central_limits
from pymc_frechet.classical import fitting
from pymc_frechet.classical.fit_result import Fit
from pymc_frechet.comparison.by_mode.modes import Modes
from pymc_frechet.comparison.comparison import Comparison
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.errors import unknown
from pymc_frechet.model.formula.design import At
from pymc_frechet.report import style
from pymc_frechet.report.view import Result, span_of
from pymc_frechet.simulation.study import Study
from pymc_frechet.wording.answer import whose

_FEWEST_PEAKS = 15
_MOST_INTERVALS = 14


def profile_likelihood(
    result: Fit | Comparison,
    ax: Axes | None = None,
    *,
    parameter: str | None = None,
    level: float = 0.95,
) -> Axes:
    """The profile log-likelihood of a parameter (by default the first), and the interval's cut.

    Parameters
    ----------
    result : result
        A fit, a posterior, a comparison, or what `from_pymc` gives.
    ax : Axes, optional
        By default, new ones.
    parameter : str, optional
        The parameter's name.
    level : float
        The level of the intervals.

    Returns
    -------
    Axes
    """
    if (fit := parts_of(result).fit) is None:
        raise ValueError("This plot needs a maximum-likelihood fit, from pf.fit or pf.compare.")
    name = parameter or next(iter(fit.se))
    curve = fit.profile(name)
    ax = style.prepared(
        ax, f"Profile likelihood: {fit.family.key}", name, "Log-likelihood, from the estimate"
    )
    ax.plot(curve.index, curve["loglik"] - fit.loglik, **style.line(0))
    cut = -(ndtri((1 + level) / 2) ** 2) / 2
    ax.axhline(
        cut, color=style.FAINT, linestyle="--", label=f"edge of the {100 * level:g}% interval"
    )
    ax.plot(fit.params[name], 0, "o", color=style.DATA, label="estimate")
    style.set_scale(ax, "x", curve.index.min(), curve.index.max())
    return style.legend(ax)


def intervals(
    result: Comparison,
    ax: Axes | None = None,
    *,
    p: float | None = None,
    at: At = None,
    level: float = 0.95,
) -> Axes:
    """Each family's interval for one life, with its support, beside the average's.

    `p` is the share failed: by default 0.1, or for extremes that of the 100-year level.

    Parameters
    ----------
    result : result
        A fit, a posterior, a comparison, or what `from_pymc` gives.
    ax : Axes, optional
        By default, new ones.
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
    case = result.design.case(at)
    kind = result.data.kind_at(case)
    p = kind.telling_share if p is None else p
    shares = result.table["support"].sort_values(ascending=False, kind="stable")
    keys = [key for key in shares.index if key not in result.findings.twins]
    keys = [k for k in keys if k in result.members and result.members[k].status != "failed"]
    keys = keys[:_MOST_INTERVALS]
    limits = [result.quantile(p, case, level).to_numpy()[0]]
    for key in keys:
        member = result.members[key]
        own = predictive_of(member).but(over_groups=predictive_of(result).over_groups)
        (law,) = own.laws(member.design.rows_at(case), 2000, result.random_seed)
        limits.append(central_limits(law.ppf(p)[:, 0], level))
    title = kind.quantile_name(p)
    ax = style.prepared(
        ax,
        f"{title}, with {100 * level:g}% intervals",
        style.time_label(data.unit, data.maxima),
        "",
        whose(result, case),
    )
    supported = np.array(limits)[np.append(True, shares[keys] > 0)]
    finite = supported[np.isfinite(supported)]
    low, high = span_of(Lifetimes(finite if finite.size else data.time, maxima=True))
    for row, (estimate, lower, upper) in enumerate(np.minimum(limits, 2 * abs(high))):
        colour = style.COLOURS[0] if row == 0 else style.DATA
        colour = style.FAINT if row and shares[keys[row - 1]] < 0.01 else colour
        ax.plot([lower, upper], [row, row], color=colour, linewidth=3 if row == 0 else 1.4)
        ax.plot(estimate, row, "o", color=colour)
    ax.axvspan(*np.clip(limits[0][1:], low, high), color=style.COLOURS[0], alpha=0.1, linewidth=0)
    labels = [style.literal(f"{result.label(key)} {shares[key]:.0%}") for key in keys]
    ax.set_yticks(range(len(limits)), ["average", *labels], fontsize="small")
    ax.set_ylim(len(keys) + 0.6, -0.6)
    style.set_scale(ax, "x", low, high)
    return ax


def incidence(result: Modes, ax: Axes | None = None, *, at: At = None, level: float = 0.95) -> Axes:
    """The share that has failed of each mode, with its band, over the Aalen-Johansen curve.

    Parameters
    ----------
    result : result
        A fit, a posterior, a comparison, or what `from_pymc` gives.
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
    data = result.data
    case = result.design.case(at)
    time_label = style.time_label(data.unit)
    ax = style.prepared(ax, "Failures by mode", time_label, "Share failed", whose(result, case))
    fitted = result.incidence(np.linspace(0, data.time.max(), 60), case, level)
    observed = result.observed_incidence()
    for position, name in enumerate(result.modes):
        own = fitted.loc[name]
        look = style.line(position)
        ax.plot(own.index, own["estimate"], label=style.literal(name), **look)
        style.band(ax, own.index, own["lower"], own["upper"], look["color"])
        if own["observed"].notna().any():
            label = None if position else "data (Aalen-Johansen)"
            ax.step(
                observed.index,
                observed[name],
                where="post",
                color=style.DATA,
                linewidth=0.9,
                label=label,
            )
    style.set_scale(ax, "x", 0, data.time.max())
    ax.set_ylim(bottom=0)
    return style.legend(ax)


def ranking(result: Comparison, ax: Axes | None = None) -> Axes:
    """How far each family is behind the best: in elpd, with two standard errors, or in AIC.

    Parameters
    ----------
    result : result
        A fit, a posterior, a comparison, or what `from_pymc` gives.
    ax : Axes, optional
        By default, new ones.

    Returns
    -------
    Axes
    """
    table = result.table[result.table["status"] != "failed"]
    if result.posteriors:
        behind = table["elpd_diff"]
        error = 2 * table["diff_se"].fillna(0)
        measure = "elpd (± 2 SE)"
    else:
        behind = table["aic"] - table["aic"].min()
        error = 0 * table["aic"]
        measure = "AIC"
    ax = style.prepared(ax, "Ranking", f"Behind, in {measure}", "")
    looks = {
        True: (style.COLOURS[0], "o", "tied with the best"),
        False: (style.COLOURS[1], "s", "worse"),
    }
    for tied, (colour, marker, label) in looks.items():
        if (rows := np.flatnonzero(table.index.isin(result.tied) == tied)).size:
            x = behind.iloc[rows]
            spread = error.iloc[rows]
            ax.errorbar(x, rows, xerr=spread, fmt=marker, color=colour, label=label)
    ax.axvline(0, color=style.FAINT, linewidth=0.8)
    ax.set_yticks(range(len(table)), [style.literal(result.label(key)) for key in table.index])
    if (behind + error).max() > 30:
        ax.set_xscale("symlog", linthresh=3)
        ticks = [t for t in (-3, 0, 3, 10, *10 ** np.arange(2, 9)) if t <= (behind + error).max()]
        ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
        ax.set_xlim(-5, 1.3 * (behind + error).max())
    # A row of its own, so that its markers are not taken for families.
    ax.set_ylim(len(table) - 0.5, -1.2 - 0.06 * len(table))
    ax.legend(loc="upper center", ncols=2, fontsize="small", columnspacing=0.8, handletextpad=0.3)
    return ax


def study(
    result: Study, measure: str = "rmse", parameter: str | None = None, ax: Axes | None = None
) -> Axes:
    """A study's measure against the sample size, for one parameter (by default the first).

    Parameters
    ----------
    result : Study
        From `simulate`.
    measure : str
        A column of the study's table.
    parameter : str, optional
        The parameter's name.
    ax : Axes, optional
        By default, new ones.

    Returns
    -------
    Axes
    """
    table = result.table
    measures = table.columns[table.columns.get_loc("mean") :]
    if measure not in measures:
        raise ValueError(unknown("measure", measure, measures))
    if (name := parameter or table["parameter"].iloc[0]) not in set(table["parameter"]):
        raise ValueError(unknown("parameter", name, table["parameter"].unique()))
    table = table[table["parameter"] == name].sort_values("n", kind="stable")
    ax = style.prepared(ax, f"{result.family.key}: {name}", "Sample size", measure)
    for i, ((number, method), rows) in enumerate(table.groupby(["set", "method"], sort=False)):
        label = f"{method}, set {number}" if table["set"].max() > 1 else method
        error = 2 * rows[f"{measure}_mcse"] if f"{measure}_mcse" in rows else None
        ax.errorbar(rows["n"], rows[measure], error, marker="o", label=label, **style.line(i))
    style.set_scale(ax, "x", table["n"].min() / 1.1, table["n"].max() * 1.1, log=True)
    if table[measure].min() > 0:
        style.set_scale(ax, "y", table[measure].min() / 1.2, table[measure].max() * 1.2)
    return style.legend(ax)


def threshold(
    result: Result, ax: Axes | None = None, *, period: float | None = None, level: float = 0.95
) -> Axes:
    """The Pareto shape, or the level of a return `period`, from ever higher thresholds.

    Above a good threshold neither moves by more than its interval.

    Parameters
    ----------
    result : result
        A fit, a posterior, a comparison, or what `from_pymc` gives.
    ax : Axes, optional
        By default, new ones.
    period : float, optional
        A return period, in years.
    level : float
        The level of the intervals.

    Returns
    -------
    Axes
    """
    data = result.data
    if data.over is None:
        raise ValueError("This plot is for peaks over a threshold: read them with over=.")
    found = {}
    for value in np.linspace(data.over, np.sort(data.time)[-_FEWEST_PEAKS:][0], 12):
        peaks = data.take(data.time > value).but(over=value)
        if (own := fitting.fit(peaks, "gpd")).status == "converged":
            answer = (
                own.return_level(period, level=level)
                if period
                else own.summary(level).loc[["shape"]]
            )
            found[value] = answer[["estimate", "lower", "upper"]].to_numpy()[0]
    what = f"{period:g}-year level" if period else "Shape"
    ax = style.prepared(ax, f"{what} by threshold", "Threshold", what)
    estimate, lower, upper = np.reshape(list(found.values()), (-1, 3)).T
    ax.plot(list(found), estimate, marker="o", markersize=3, **style.line(0))
    style.band(ax, list(found), lower, upper)
    return ax
