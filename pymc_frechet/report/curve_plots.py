"""Fitted curves over the data."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator
from scipy.special import expit

from pymc_frechet.answers.parts import predictive_of
from pymc_frechet.data import curves
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.errors import unknown
from pymc_frechet.families.functions import quietly
from pymc_frechet.model.formula.design import At
from pymc_frechet.report import style
from pymc_frechet.report.view import AVERAGE, Curve, Result, View, span_of
from pymc_frechet.text import number
from pymc_frechet.wording.answer import whose

_BAND_POINTS = 50
_PREDICTED_POINTS = 12
_MOST_STEPS = 1000
_OF_LIVES = ("Cumulative hazard", "Cumulative hazard")
_PAPERS: dict[str, Callable[[Any], np.ndarray]] = {
    "weibull": lambda failed: np.log(-np.log1p(-failed)),
    "frechet": lambda failed: -np.log(-np.log(failed)),
}
_PAPER_TICKS = np.array([1e-4, 1e-3, 0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99, 0.999])


def _draw_curves(
    ax: Axes,
    view: View,
    function: Curve,
    x: np.ndarray,
    answer: pd.DataFrame | None = None,
) -> np.ndarray:
    """The average's curve is the very `answer` that its band belongs to."""
    values = np.array([view.curve(function, x, label) for label in view.laws])
    for position, label in enumerate(view.laws):
        points = (x, values[position])
        if label == AVERAGE and answer is not None:
            points = (answer.index.to_numpy(), answer["estimate"].to_numpy())
        ax.plot(*points, label=style.literal(label), **style.line(position))
    return values


def _draw_band(ax: Axes, answer: pd.DataFrame, level: float) -> None:
    if answer["lower"].notna().any():
        lower, upper = (answer[end].clip(-1e150, 1e150) for end in ("lower", "upper"))
        style.band(ax, answer.index, lower, upper, label=f"{100 * level:g}% interval")


def _draw_points(ax: Axes, x: np.ndarray, y: np.ndarray, label: str | None = None) -> None:
    ax.plot(x, y, "o", color=style.DATA, markersize=3, label=label, zorder=3)


def draw_steps(ax: Axes, view: View) -> None:
    """Kaplan-Meier's steps, or Turnbull's, with a slope wherever the data do not place a drop."""
    steps = view.steps
    start = view.steps["before"].max() if len(view.steps) else 1.0
    since = steps.get("since", steps.index)
    edge = view.span[0] - abs(view.span[0]) / 2
    x = np.column_stack([np.maximum(since, edge), steps.index]).ravel()
    y = np.column_stack([steps["before"], steps["survival"]]).ravel()
    x = np.array([max(view.data.entry.min(), edge), *x, view.data.time.max()])
    name = f"{view.data_label} ({'Turnbull' if 'since' in steps else 'Kaplan-Meier'})"
    y = np.array([start, *y, y[-1] if len(y) else start])
    ax.plot(x, y, color=style.DATA, linewidth=1.2, label=name, zorder=3)


def density(result: Result, ax: Axes | None = None, *, at: At = None) -> Axes:
    """The density over a histogram, which allows for censoring; per decade on a log axis.

    Parameters
    ----------
    result : result
        A fit, a posterior, a comparison, or what `from_pymc` gives.
    ax : Axes, optional
        By default, new ones.
    at : mapping or DataFrame, optional
        The covariates; by default typical values.

    Returns
    -------
    Axes
    """
    view = View(result, at)
    (low, high) = view.span
    steps = view.steps
    log = low > 0 and high > style.WIDE_RANGE * low
    ax = view.prepared(ax, "Density", view.time_label, "Share per tenfold" if log else "Density")
    if len(steps):
        bins = int(np.clip(np.sqrt(view.data.failures) + 2, 4, 30))
        first = np.nextafter(steps.index[0], -np.inf)
        last = steps.index[-1]
        edges = (np.geomspace if log else np.linspace)(first, last, bins + 1)
        if "since" in steps and not view.data.exact.any() and len(steps) <= 30:
            edges = np.append(
                max(steps["since"].iloc[0], low / 1e9 if not log else low), steps.index
            )
        surviving = np.append(steps["before"].iloc[0], steps["survival"])
        shares = -np.diff(surviving[np.searchsorted(steps.index, edges, side="right")])
        heights = shares / np.diff(np.log10(edges) if log else edges)
        ax.stairs(heights, edges, fill=True, color="#d5d5d5", label=view.data_label)
    _draw_curves(ax, view, lambda law, t: law.pdf(t) * (t * np.log(10) if log else 1), view.times())
    style.set_scale(ax, "x", low, high)
    ax.set_ylim(bottom=0)
    return view.finished(ax)


def survival(result: Result, ax: Axes | None = None, *, at: At = None, level: float = 0.95) -> Axes:
    """The survival curve with its band, over the Kaplan-Meier or the Turnbull curve.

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
    view = View(result, at)
    title = "Exceedance" if view.maxima else "Reliability"
    ax = view.prepared(ax, title, view.time_label, view.kind.survival_axis)
    draw_steps(ax, view)
    band = view.result.survival(view.times(_BAND_POINTS), view.at, level)
    _draw_curves(ax, view, "sf", view.times(), band)
    _draw_band(ax, band, level)
    style.set_scale(ax, "x", *view.span)
    bottom = max(ax.get_ylim()[0], 0.0)
    ax.set_ylim(bottom, 1 + 0.02 * (1 - bottom))
    return view.finished(ax)


def hazard(result: Result, ax: Axes | None = None, *, at: At = None, level: float = 0.95) -> Axes:
    """The failure rate, with its band.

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
    view = View(result, at)
    title = "Rate of repairs" if view.data.recurrent else "Failure rate"
    ax = view.prepared(ax, title, view.time_label, "Hazard, per unit of time")
    band = view.result.hazard(view.times(_BAND_POINTS), view.at, level)
    rates = _draw_curves(ax, view, "hazard", view.times(), band)
    _draw_band(ax, band, level)
    style.set_scale(ax, "x", *view.span)
    top = np.nanmax(rates[np.isfinite(rates)], initial=1e-150)
    ax.set_ylim(0, 1.05 * np.clip(np.nan_to_num(band["upper"].max()), top, 2 * top))
    ax.ticklabel_format(axis="y", style="plain" if top > 1e-5 else "sci")
    return view.finished(ax)


def cumulative_hazard(
    result: Result, ax: Axes | None = None, *, at: At = None, level: float = 0.95
) -> Axes:
    """The cumulative hazard with its band, over Nelson's estimate.

    Under minimal repair it is the mean cumulative function: the repairs of a machine by each age.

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
    view = View(result, at)
    data = view.data
    steps = curves.nelson_aalen(data)["mean"]
    steps = steps.iloc[::-1].iloc[:: 1 + len(steps) // _MOST_STEPS].iloc[::-1]
    labels = ("Mean cumulative repairs", "Repairs of a machine") if data.recurrent else _OF_LIVES
    ax = view.prepared(ax, labels[0], view.time_label, labels[1])

    def spent(law: Any, t: np.ndarray) -> np.ndarray:
        return -law.logsf(t)

    # The data say nothing of the ages before the first entry, so they begin on the model's curve.
    first = data.entry.min(keepdims=True)
    last = data.time.max()
    x = np.r_[first, steps.index, last]
    y = view.curve(spent, first)[0] + np.r_[0, steps, np.r_[0, steps][-1]]
    ax.step(x, y, where="post", color=style.DATA, label=f"{view.data_label} (Nelson)", zorder=3)

    times = np.linspace(min(view.span[0], 0), last, _BAND_POINTS)
    band = view.result.cumulative_hazard(times[1:], view.at, level)
    _draw_curves(ax, view, spent, times, band)
    _draw_band(ax, band, level)
    style.set_scale(ax, "x", times[0], 1.02 * last, log=False)
    ax.set_ylim(0, min(ax.get_ylim()[1], 2 * y[-1] or np.inf))
    return view.finished(ax)


def _draw_levels(ax: Axes, result: Result, by: str, at: At, scale: Any) -> np.ndarray:
    """Each level's points and line. It returns all the points' shares failed."""
    cases = result.design.by_level(result.data, by, at)
    codes = result.design.grouping(result.data, by)[0]
    shares = []
    low, high = span_of(predictive_of(result).data)
    times = (np.geomspace if low > 0 else np.linspace)(low, high, 100)
    for code, level in enumerate(cases.index):
        view = View(result, cases.iloc[[code]], among=codes == code)
        look = style.line(code)
        own_times, failed = view.positions
        ax.plot(own_times, scale(failed), "o", color=look["color"], markersize=3)
        ax.plot(
            times,
            scale(view.curve("cdf", times)),
            label=style.literal(f"{by} {number(level)}"),
            **look,
        )
        shares.append(failed)
    return np.concatenate(shares)


@quietly
def probability_paper(
    result: Result,
    ax: Axes | None = None,
    *,
    paper: str = "weibull",
    at: At = None,
    by: str | None = None,
) -> Axes:
    """Paper on which a Weibull is a straight line; or, with `paper="frechet"`, a Fréchet.

    With `by`, a column of the formula, there is a line for each of its levels, over its own units.

    Parameters
    ----------
    result : result
        A fit, a posterior, a comparison, or what `from_pymc` gives.
    ax : Axes, optional
        By default, new ones.
    paper : str
        The family whose cdf is a straight line.
    at : mapping or DataFrame, optional
        The covariates; by default typical values.
    by : str, optional
        A column, whose levels are shown apart.

    Returns
    -------
    Axes
    """
    if paper not in _PAPERS:
        raise ValueError(unknown("paper", paper, _PAPERS))
    view = View(result, result.design.case(at))
    scale = _PAPERS[paper]
    title = f"{'Fréchet' if paper == 'frechet' else 'Weibull'} paper"
    subject = whose(view.result, view.at, each=by)
    ax = style.prepared(ax, title, view.time_label, "Share failed", subject)
    span = view.span
    if by is None:
        times, failed = view.positions
        _draw_points(ax, times, scale(failed), view.data_label)
        _draw_curves(ax, view, lambda law, t: scale(law.cdf(t)), view.times())
    else:
        span = span_of(predictive_of(result).data)
        failed = _draw_levels(ax, result, by, at, scale)
    least, most = (failed.min(), failed.max()) if len(failed) else (0.02, 0.5)
    low, high = scale(np.array([least / 2, most + min(most, (1 - most) / 2)]))
    ticks = [-np.inf]
    for share in _PAPER_TICKS:
        if low < scale(share) < high and not scale(share) < scale(ticks[-1]) + (high - low) / 13:
            ticks.append(share)
    ax.set_yticks(scale(np.array(ticks[1:])), [f"{100 * share:g}%" for share in ticks[1:]])
    ax.set_ylim(low, high)
    style.set_scale(ax, "x", *span, log=span[0] > 0)
    return view.finished(ax)


def pp(result: Result, ax: Axes | None = None, *, at: At = None) -> Axes:
    """The data's share failed against the fitted one.

    Parameters
    ----------
    result : result
        A fit, a posterior, a comparison, or what `from_pymc` gives.
    ax : Axes, optional
        By default, new ones.
    at : mapping or DataFrame, optional
        The covariates; by default typical values.

    Returns
    -------
    Axes
    """
    view = View(result, result.design.case(at))
    share = "share below" if view.maxima else "share failed"
    ax = view.prepared(ax, f"P-P plot: {view.label}", f"Fitted {share}", f"The data's {share}")
    times, failed = view.positions
    fitted = view.curve("cdf", times)
    top = min(1.0, 1.1 * np.max([*failed, *fitted], initial=0.0)) or 1.0
    ax.plot([0, top], [0, top], **style.line(0))
    _draw_points(ax, fitted, failed)
    return ax


def qq(result: Result, ax: Axes | None = None, *, at: At = None) -> Axes:
    """The data's times against the fitted quantiles.

    Parameters
    ----------
    result : result
        A fit, a posterior, a comparison, or what `from_pymc` gives.
    ax : Axes, optional
        By default, new ones.
    at : mapping or DataFrame, optional
        The covariates; by default typical values.

    Returns
    -------
    Axes
    """
    view = View(result, result.design.case(at))
    ax = view.prepared(ax, f"Q-Q plot: {view.label}", "Fitted quantile", view.time_label)
    times, failed = view.positions
    fitted = view.curve("ppf", failed)
    every = np.array([*times, *fitted[np.isfinite(fitted)]] or view.span)
    ends = span_of(Lifetimes(np.clip(every, -1e150, 1e150), maxima=True))
    ax.plot(ends, ends, **style.line(0))
    _draw_points(ax, fitted, times)
    for which in "xy":
        style.set_scale(ax, which, *ends)
    return view.finished(ax)


def return_level(
    result: Result, ax: Axes | None = None, *, at: At = None, level: float = 0.95
) -> Axes:
    """The level that is exceeded once in each period, out to 1,000, with its band.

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
    view = View(result, at)
    period = "Return period (years)" if view.maxima else "Exceeded once in so many"
    ax = view.prepared(
        ax, view.kind.title if view.maxima else "Return levels", period, view.time_label
    )
    times, failed = view.positions
    periods = 1 + np.geomspace(0.05, 999, _BAND_POINTS)
    _draw_points(ax, view.kind.period_at(failed), times, view.data_label)
    band = view.result.return_level(periods, view.at, level)
    levels = _draw_curves(
        ax, view, lambda law, t: law.ppf(expit(view.kind.logit_at(t))), periods, band
    )
    _draw_band(ax, band, level)
    if view.maxima:
        some = 1 + np.geomspace(1, 999, _PREDICTED_POINTS)
        design = view.result.return_level(some, view.at, predictive=True)
        look: dict[str, Any] = {"color": style.DATA, "linestyle": ":", "linewidth": 1.6}
        ax.plot(design["estimate"], label="predictive, to design for", **look)
    style.set_scale(ax, "x", 1, 1000, log=True)
    shown = np.append(levels[np.isfinite(levels)], view.span)
    shown = np.append(shown, shown + 0.4 * view.kind.rare_side * np.ptp(shown))  # For the band.
    style.set_scale(ax, "y", max(shown.min(), result.data.origin), shown.max())
    ax.yaxis.set_minor_locator(NullLocator())
    return view.finished(ax)


def total_time_on_test(result: Result, ax: Axes | None = None, *, at: At = None) -> Axes:
    """The scaled total time on test, with what its shape says of the hazard.

    Parameters
    ----------
    result : result
        A fit, a posterior, a comparison, or what `from_pymc` gives.
    ax : Axes, optional
        By default, new ones.
    at : mapping or DataFrame, optional
        The covariates; by default typical values.

    Returns
    -------
    Axes
    """
    view = View(result, result.design.case(at))
    found = curves.total_time_on_test(view.data)
    ax = view.prepared(
        ax, "Total time on test", "Share of the failures", "Share of the time on test"
    )
    curve = found.curve.iloc[np.unique(np.linspace(0, len(found.curve) - 1, 500).astype(int))]
    ax.plot([0, 1], [0, 1], color=style.FAINT, linestyle="--", label="a constant hazard")
    ax.plot(
        curve.index, curve["ttt"], color=style.DATA, label=f"{view.data_label}: looks {found.shape}"
    )
    return view.finished(ax)
