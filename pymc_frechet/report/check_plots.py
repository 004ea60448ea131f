"""The data among replicates from the posterior."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from pymc_frechet.answers.parts import predictive_of
from pymc_frechet.answers.repairs.replicates import expected_between, watches
from pymc_frechet.data.curves import at_risk_at, mean_cumulative, survival_curve
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.data.observing import observe_again
from pymc_frechet.model.formula.design import Design
from pymc_frechet.predictive.predictive import Predictive
from pymc_frechet.report import style
from pymc_frechet.report.view import posterior_of, span_of

_REPLICATES_SHOWN = 30
_AGES_OF_A_CURVE = 100


class _Replicated(NamedTuple):
    """Units, one to a row; whole lives for them, [replicate, unit]; and what tells them apart."""

    units: Lifetimes
    lives: np.ndarray
    kinds: np.ndarray


class _Source(NamedTuple):
    """Data, with a way to replicate the units of some rows."""

    title: str
    data: Lifetimes
    design: Design
    replicated: Callable[[Any], _Replicated]
    """From some `Histories`."""
    predictive: Predictive | None = None


def _of_predictive(title: str, predictive: Predictive, rng: np.random.Generator) -> _Source:
    from pymc_frechet.bayes.checks import replicate_lives

    def replicated(chosen: Any) -> _Replicated:
        lives, kinds = replicate_lives(predictive, chosen, _REPLICATES_SHOWN, rng)
        return _Replicated(chosen.units, lives, kinds)

    return _Source(title, predictive.data, predictive.design, replicated, predictive)


def _of_idata(idata: Any, data: Lifetimes | None) -> _Source:
    """A modeller's own predictive draws of whole lives, from the posterior or else the prior."""
    from pymc_frechet.plugin import compat

    is_prior = "posterior_predictive" not in idata and "prior_predictive" in idata
    group = "prior_predictive" if is_prior else "posterior_predictive"
    names = compat.names_in(idata, group)
    if len(names) != 1:
        raise ValueError(
            "This plot needs predictive draws of one variable: call pm.sample_posterior_predictive "
            "with extend_inferencedata=True, or pass pf.from_pymc(model, idata)."
        )
    drawn = compat.group_of(idata, group)[names[0]].transpose("chain", "draw", ...)
    lives = drawn.values.reshape(drawn.sizes["chain"] * drawn.sizes["draw"], -1)
    if data is None and names[0] in compat.names_in(idata, "observed_data"):
        times = compat.group_of(idata, "observed_data")[names[0]].values.ravel()
        status = None
        if names[0] in compat.names_in(idata, "constant_data"):
            status = compat.group_of(idata, "constant_data")[names[0]].values
        if status is None or len(status):
            data = Lifetimes(times, status, maxima=bool((times < 0).any()))
    if data is None or data.n != lives.shape[1] or len(data) != data.n:
        raise ValueError(
            "This plot needs a draw for each unit, and data= for failures between inspections. "
            "With counts, pass pf.from_pymc(model, idata), or for its prior the model itself."
        )
    shown = lives[np.linspace(0, len(lives) - 1, _REPLICATES_SHOWN).astype(int)]
    kinds = np.median(lives, axis=0)[:, None]

    def replicated(chosen: Any) -> _Replicated:
        return _Replicated(chosen.units, shown[:, chosen.rows], kinds[chosen.rows])

    title = "Prior predictive check" if is_prior else "Predictive check"
    return _Source(title, data, Design(data, None), replicated)


def _source(given: Any, data: Lifetimes | None, rng: np.random.Generator) -> _Source:
    if hasattr(given, "observed_RVs"):
        from pymc_frechet.own.result import prior_predictive_of

        return _of_predictive("Prior predictive check", prior_predictive_of(given, rng), rng)
    if "_parts" not in dir(given):
        return _of_idata(given, data)
    posterior = posterior_of(given)
    return _of_predictive(
        f"Predictive check: {posterior.family.key}", predictive_of(posterior), rng
    )


def _draw_check(ax: Axes, data: Lifetimes, drawn: _Replicated, colour: str, name: str) -> None:
    """One set of units, and their replicates. With a `name`, all are in its colour."""
    low = span_of(data)[0]
    units = drawn.units

    def draw(sample: Lifetimes, **look: Any) -> None:
        steps = survival_curve(sample, tolerance=1e-6)["survival"]
        steps = steps.iloc[:: 1 + len(steps) // 300]
        x = [low - abs(low) / 2, *steps.index, sample.time.max()]
        y = [1.0, *steps]
        ax.step(x, [*y, y[-1]], where="post", **look)

    lives = np.maximum(drawn.lives, max(data.origin, -1e300) + 1e-300)
    records = observe_again(units, lives, drawn.kinds, np.random.default_rng(0))
    look: dict[str, Any] = {"color": colour, "alpha": 0.15 if name else 0.25, "linewidth": 0.8}
    for i, (lower, upper) in enumerate(zip(*records, strict=True)):
        is_between = (lower < upper) & (upper < np.inf)
        seen = (lower > units.entry) | is_between | (units.time == data.origin)
        label = None if i or name else "replicates"
        if seen.any():
            draw(units.observed_as(lower, upper).take(seen), label=label, **look)
    draw(units, color=colour if name else style.DATA, linewidth=1.8, label=name or "data")


def _draw_repairs(
    ax: Axes, predictive: Predictive, chosen: Any, colour: str, name: str, rng: np.random.Generator
) -> None:
    """Nelson's curve of some machines, and those of their replicates."""
    from pymc_frechet.bayes.checks import replicate_laws

    rows, stretches, owner = chosen
    spans, last = watches(stretches, owner, predictive.design.rows.take(rows))
    # No machine enters or leaves between two of these ages, unless the machines are very many.
    ends = np.unique(np.r_[spans.entry, spans.time])
    ages = np.linspace(ends[0], ends[-1], _AGES_OF_A_CURVE)
    ages = np.union1d(ages, ends[:: 1 + len(ends) // _AGES_OF_A_CURVE])
    laws = replicate_laws(predictive, rows[last], _REPLICATES_SHOWN)
    counts = rng.poisson(expected_between(laws, spans, ages).sum(axis=-1))
    at_risk = np.maximum(at_risk_at(spans, ages - np.diff(ages, prepend=ages[0]) / 2), 1)

    look: dict[str, Any] = {"color": colour, "alpha": 0.15 if name else 0.25, "linewidth": 0.8}
    lines = ax.plot(ages, np.cumsum(counts / at_risk[:, None], axis=0), **look)
    lines[0].set_label(None if name else "replicates")
    steps = mean_cumulative(stretches.of_units(owner))["mean"]
    y = np.r_[0, steps]
    look = {"color": colour if name else style.DATA, "linewidth": 1.8, "label": name or "data"}
    ax.step(np.r_[ages[0], steps.index, ages[-1]], np.r_[y, y[-1]], where="post", **look)


def _stray(drawn: _Replicated) -> float:
    units = drawn.units
    age = np.median(drawn.units.time)
    seen = np.sum(units.event & (units.time <= age))
    watched = np.where(units.event, age, np.minimum(units.time, age))
    return abs(seen - np.sum(drawn.lives <= watched, axis=1).mean()) / np.sqrt(units.n)


def predictive_check(
    result: Any,
    ax: Axes | None = None,
    *,
    random_seed: int = 1,
    by: str | None = None,
    data: Lifetimes | None = None,
) -> Axes:
    """The data's survival curve among those of replicates, censored as the data were.

    Under minimal repair the curves are Nelson's, of the mean cumulative repairs.

    Parameters
    ----------
    result : result, pm.Model or idata
        A posterior or a comparison. A `pm.Model` gives its prior predictive check, with no
        sampling. An `idata` gives that of its posterior or prior predictive draws.
    ax : Axes, optional
    random_seed : int
    by : str, optional
        Any column: a curve for each level, or for the six that stray furthest.
    data : Lifetimes, optional
        With an `idata`, the lifetimes, which it needs for `by`, late entry and inspections.

    Returns
    -------
    Axes
    """
    from pymc_frechet.bayes.checks import chosen_units

    rng = np.random.default_rng(random_seed)
    source = _source(result, data, rng)
    data = source.data
    share = source.data.kind.survival_axis
    ax = style.prepared(ax, source.title, style.time_label(data.unit, data.maxima), share)

    rows = {"": np.arange(len(data))}
    if by is not None:
        codes, levels = source.design.grouping(data, by)
        rows = {f"{by} {level}": np.flatnonzero(codes == j) for j, level in enumerate(levels)}
    chosen = {
        name: chosen_units(data, own, rng) for name, own in rows.items() if data.count[own].any()
    }
    if data.recurrent and source.predictive:
        most_repaired = sorted(chosen, key=lambda name: -chosen[name].stretches.failures)
        for colour, name in zip(style.COLOURS, most_repaired, strict=False):
            _draw_repairs(ax, source.predictive, chosen[name], colour, style.literal(name), rng)
        ax.set_ylabel("Mean cumulative repairs")
        return style.legend(ax)

    sets = {name: source.replicated(own) for name, own in chosen.items()}
    shown = sorted(sets, key=lambda name: -_stray(sets[name]))[: len(style.COLOURS)]
    for colour, name in zip(style.COLOURS, (name for name in sets if name in shown), strict=False):
        _draw_check(ax, data, sets[name], colour, style.literal(name))
    style.set_scale(ax, "x", *span_of(data))
    return style.legend(ax)
