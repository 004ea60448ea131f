"""The data among replicates from the posterior."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pymc_frechet.answers.parts import predictive_of
from pymc_frechet.data.curves import survival_curve
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.data.observing import observe_again
from pymc_frechet.model.formula.design import Design
from pymc_frechet.predictive.predictive import lives_between
from pymc_frechet.report import style
from pymc_frechet.report.view import posterior_of, span_of

_REPLICATES_SHOWN = 30


def _own_replicates(idata: Any, data: Lifetimes | None) -> tuple[Lifetimes, np.ndarray]:
    """The data of a modeller's own `idata`, and some predictive draws of their whole lives."""
    from pymc_frechet.plugin import compat

    names = compat.names_in(idata, "posterior_predictive")
    if len(names) != 1:
        raise ValueError(
            "This plot needs predictive draws of one variable: call pm.sample_posterior_predictive "
            "with extend_inferencedata=True."
        )
    drawn = compat.group_of(idata, "posterior_predictive")[names[0]].transpose("chain", "draw", ...)
    lives = drawn.values.reshape(drawn.sizes["chain"] * drawn.sizes["draw"], -1)
    if data is None and names[0] in compat.names_in(idata, "observed_data"):
        times, status = compat.group_of(idata, "observed_data")[names[0]].values.ravel(), None
        if names[0] in compat.names_in(idata, "constant_data"):
            status = compat.group_of(idata, "constant_data")[names[0]].values
        if status is None or len(status):
            data = Lifetimes(times, status, maxima=bool((times < 0).any()))
    if data is None or data.n != lives.shape[1] or len(data) != data.n:
        raise ValueError(
            "This plot needs a draw for each unit, and data= for failures between inspections. "
            "With counts, give observe_lifetimes a row for each unit, or use pf.sample."
        )
    return data, lives[np.linspace(0, len(lives) - 1, _REPLICATES_SHOWN).astype(int)]


def _draw_check(
    ax: Axes, data: Lifetimes, units: Lifetimes, lives: np.ndarray, colour: str, name: str
) -> None:
    """One set of units, and their replicates. With a `name`, all are in its colour."""
    low = span_of(data)[0]

    def draw(sample: Lifetimes, **look: Any) -> None:
        steps = survival_curve(sample, tolerance=1e-6)["survival"]
        steps = steps.iloc[:: 1 + len(steps) // 300]
        x, y = [low - abs(low) / 2, *steps.index, sample.time.max()], [1.0, *steps]
        ax.step(x, [*y, y[-1]], where="post", **look)

    lives = np.maximum(lives, max(data.origin, -1e300) + 1e-300)
    records = observe_again(units, np.arange(len(units)), lives, np.random.default_rng(0))
    look: dict[str, Any] = {"color": colour, "alpha": 0.15 if name else 0.25, "linewidth": 0.8}
    for i, (lower, upper) in enumerate(zip(*records, strict=True)):
        seen = (
            (lower > units.entry) | (lower < upper) & (upper < np.inf) | (units.time == data.origin)
        )
        label = None if i or name else "replicates"
        draw(units.observed_as(lower, upper).take(seen), label=label, **look)
    draw(units, color=colour if name else style.DATA, linewidth=1.8, label=name or "data")


def predictive_check(
    result: Any,
    ax: Axes | None = None,
    *,
    random_seed: int = 1,
    by: str | None = None,
    data: Lifetimes | None = None,
) -> Axes:
    """The data's survival curve among those of replicates, censored as the data were.

    Args:
        result: A posterior, a comparison, or the `idata` of a model that used `observe_lifetimes`.
        ax: The axes.
        random_seed: The seed.
        by: Any column: a curve for each level, or for the six that stray furthest.
        data: With an `idata`, the lifetimes, which it needs for `by`, late entry and inspections.
    """
    from pymc_frechet.bayes import checks

    rng, title = np.random.default_rng(random_seed), "Predictive check"
    posterior = posterior_of(result) if hasattr(type(result), "quantile") else None
    if posterior is None:
        data, own_lives = _own_replicates(result, data)
    else:
        data, title = predictive_of(posterior).data, f"{title}: {posterior.family.key}"
    share = data.kind.survival_axis
    ax = style.prepared(ax, title, style.time_label(data.unit, data.maxima), share)

    def replicated(rows: np.ndarray) -> tuple[Lifetimes, np.ndarray]:
        rows = rows[checks.chosen_units(data.take(rows), rng)]
        units = data.take(rows, np.ones(len(rows), np.int64))
        if posterior is None:
            return units, own_lives[:, rows]
        laws = checks.replicate_laws(predictive_of(posterior), rows, _REPLICATES_SHOWN)
        return units, lives_between(laws, units.entry, units.cutoff, rng)

    def stray(units: Lifetimes, lives: np.ndarray) -> float:
        age = np.median(units.time)
        seen = np.sum(units.event & (units.time <= age))
        watched = np.where(units.event, age, np.minimum(units.time, age))
        return abs(seen - np.sum(lives <= watched, axis=1).mean()) / np.sqrt(units.n)

    sets = {"": replicated(np.arange(len(data)))}
    if by is not None:
        codes, levels = (posterior.design if posterior else Design(data, None)).grouping(data, by)
        sets = {
            f"{by} {level}": replicated(np.flatnonzero(codes == j))
            for j, level in enumerate(levels)
        }
    shown = sorted(sets, key=lambda name: -stray(*sets[name]))[: len(style.COLOURS)]
    for colour, name in zip(style.COLOURS, (name for name in sets if name in shown), strict=False):
        _draw_check(ax, data, *sets[name], colour, style.literal(name))
    style.set_scale(ax, "x", *span_of(data))
    return style.legend(ax)
