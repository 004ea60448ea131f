"""What a record of extremes may hold that a model leaves out: a trend, storms, an unlike river."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtr

from pymc_frechet.answers.facts import Fact, fact
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.model.formula.design import Design, is_yearly
from pymc_frechet.model.specification import Specification

_FALSE_ALARMS = 0.02
_FEWEST_YEARS, _SHUFFLES = 10, 500
_MOST_VALUES = 20_000


def _year_column(data: Lifetimes) -> str | None:
    numeric = data.covariates.select_dtypes("number").dropna(axis=1)
    named = [name for name in numeric if "year" in name.lower() or name.lower() in ("yr", "wy")]
    return next((name for name in named if is_yearly(name, pd.Index(numeric[name]))), None)


def _stations(data: Lifetimes, design: Design) -> tuple[str, np.ndarray, pd.Index] | None:
    labels = [name for name in design.columns if design.seen[name].dtype.kind not in "fiu"]
    names = [name for name in design.factors if name not in design.yearly] or labels
    return (names[0], *design.grouping(data, names[0])) if names else None


def _on_years(data: Lifetimes, design: Design, stations: np.ndarray) -> Iterator[Fact]:
    """From each value's rank within its station. A year's stations count as one, as storms may."""
    if (column := _year_column(data)) is None:
        return
    values = pd.Series(data.time).where(data.count == 1).groupby(stations)
    ranks = ((values.rank() - 0.5) / values.transform("count") - 0.5).dropna()
    by_year = ranks.groupby(data.covariates[column])
    means, sizes = by_year.mean(), by_year.size()
    if len(means) < _FEWEST_YEARS or not means.var():
        return
    # Another covariate, such as a climate index, may itself be the trend.
    if all(design.seen[name].groupby(stations).nunique().max() == 1 for name in design.covariates):
        years = means.index.to_numpy(float)
        correlation = np.corrcoef(years, means)[0, 1]
        if (p_value := 2 * ndtr(-abs(correlation) * np.sqrt(len(years) - 1))) < _FALSE_ALARMS:
            yield fact("trend", column=column, rises=bool(correlation > 0), p_value=float(p_value))
    if stations.any() and not design.yearly and data.over is None:
        statistic = (sizes * means**2).sum() / ranks.var()  # Kruskal and Wallis's.
        if chdtrc(len(means) - 1, statistic) < _FALSE_ALARMS / 20:
            yield fact("shared_storms", column=column)


def _l_cvs(values: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The L-CV of each station, whose values stand together along the last axis."""
    found = []
    for own in np.split(values, np.cumsum(sizes)[:-1], axis=-1):
        weights = np.linspace(-1, 1, own.shape[-1])
        found.append(np.sort(own, axis=-1) @ weights / own.sum(axis=-1))
    return np.stack(found, axis=-1)


def _on_homogeneity(
    data: Lifetimes, name: str, codes: np.ndarray, levels: pd.Index
) -> Iterator[Fact]:
    """Hosking and Wallis's H: the scatter of the stations' L-CVs, against that of like regions.

    Those are shuffles of the values over their stations' means, in place of a kappa distribution.
    """
    samples = {
        level: data.time[codes == code].repeat(data.count[codes == code])
        for code, level in enumerate(levels)
    }
    samples = {k: v / v.mean() for k, v in samples.items() if len(v) >= _FEWEST_YEARS and v.any()}
    sizes = np.array([len(sample) for sample in samples.values()])
    if len(sizes) < 2 or sizes.sum() > _MOST_VALUES:
        return
    values = np.concatenate(list(samples.values()))
    shuffles = np.random.default_rng(0).permuted(np.tile(values, (_SHUFFLES, 1)), axis=1)
    ratios = _l_cvs(np.vstack([values, shuffles]), sizes)
    gaps = ratios - (ratios @ sizes / sizes.sum())[:, None]
    seen, *by_chance = np.sqrt(gaps**2 @ sizes / sizes.sum())
    if np.mean(np.array(by_chance) >= seen) < _FALSE_ALARMS:
        j = int(np.argmax(sizes * gaps[0] ** 2))
        yield fact(
            "unlike_station",
            where={name: str(list(samples)[j])},
            h=float((seen - np.mean(by_chance)) / np.std(by_chance)),
            own=float(ratios[0, j]),
            others=float(np.average(np.delete(ratios[0], j), weights=np.delete(sizes, j))),
        )


def facts_on_extremes(spec: Specification) -> Iterator[Fact]:
    """Those that this model does not allow for."""
    data, design = spec.data.as_recorded(), spec.design
    if not data.maxima:
        return
    stations = _stations(data, design)
    yield from _on_years(data, design, stations[1] if stations else np.zeros(len(data), int))
    is_multiplied = "index" in design.targets or not spec.family.real
    if stations and is_multiplied and (data.time >= 0).all():
        for found in _on_homogeneity(data, *stations):
            is_allowed_for = "spread" in design.targets
            yield fact("stations_differ", **found.figures) if is_allowed_for else found
