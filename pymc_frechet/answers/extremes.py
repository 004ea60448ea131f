"""What a record of extremes may hold that a model leaves out: a trend, storms, an unlike river."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtr

from pymc_frechet.answers.facts import Fact, fact
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.model.formula.design import Design
from pymc_frechet.model.formula.terms import is_yearly
from pymc_frechet.model.frames import weighted_deviation
from pymc_frechet.model.specification import Specification

_LEAST_SCATTER = 0.15
"""Of minima, as a share of their mean. With less, zero is too far off to be their floor."""
_FALSE_ALARMS = 0.02
_FEWEST_YEARS = 10
_SHUFFLES = 500
_MOST_CENSORED = 0.2
_MOST_VALUES = 20_000
"""A region with more values than this is not shuffled."""


def _year_column(data: Lifetimes) -> str | None:
    numeric = data.covariates.select_dtypes("number").dropna(axis=1)
    named = [name for name in numeric if "year" in name.lower() or name.lower() in ("yr", "wy")]
    return next((name for name in named if is_yearly(name, pd.Index(numeric[name]))), None)


def _stations(data: Lifetimes, design: Design) -> tuple[str, np.ndarray, pd.Index] | None:
    """The formula's column of stations, with each row's code and the stations' names."""
    groupings = [name for name in design.factors if name not in design.yearly]
    labels = [name for name in design.columns if design.seen[name].dtype.kind not in "fiu"]
    names = groupings or labels
    if not names:
        return None
    codes, levels = design.grouping(data, names[0])
    return names[0], codes, levels


def _centred_ranks(ends: pd.DataFrame) -> pd.Series:
    """Half the share of the values that are surely lower, less that of the surely higher.

    For exact values that is their rank, from -1/2 to 1/2. Censored ones are scored as by Gehan.
    """
    below = np.searchsorted(np.sort(ends["upper"]), ends["lower"])
    above = len(ends) - np.searchsorted(np.sort(ends["lower"]), ends["upper"], side="right")
    return pd.Series((below - above) / (2 * len(ends)), ends.index)


def _on_years(data: Lifetimes, design: Design, stations: np.ndarray) -> Iterator[Fact]:
    """Test for a trend, and for storms that the stations share.

    Both tests use each value's rank within its station. A year's ranks are averaged first, since
    one storm may reach all the stations.
    """
    column = _year_column(data)
    if column is None:
        return
    upper = np.where(data.dead, data.lower, data.upper)  # A dry year's flow is known.
    ends = pd.DataFrame({"lower": data.lower, "upper": upper})[data.count == 1]
    if ends.empty:
        return
    centred_ranks = pd.concat(_centred_ranks(own) for _, own in ends.groupby(stations[ends.index]))
    by_year = centred_ranks.groupby(data.covariates[column])
    means = by_year.mean()
    if len(means) < _FEWEST_YEARS or not means.var():
        return

    # A covariate that moves within a station, such as a climate index, may itself be the trend.
    values_per_station = [
        design.seen[name].groupby(stations).nunique() for name in design.covariates
    ]
    if all(counts.max() == 1 for counts in values_per_station):
        years = means.index.to_numpy(float)
        correlation = np.corrcoef(years, means)[0, 1]
        p_value = 2 * ndtr(-abs(correlation) * np.sqrt(len(years) - 1))
        if p_value < _FALSE_ALARMS:
            yield fact("trend", column=column, rises=bool(correlation > 0), p_value=float(p_value))

    if stations.any() and not design.yearly and data.over is None:
        kruskal_wallis = (by_year.size() * means**2).sum() / centred_ranks.var()
        if chdtrc(len(means) - 1, kruskal_wallis) < _FALSE_ALARMS / 20:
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

    The like regions are shuffles of the values, each divided by its station's mean. Hosking and
    Wallis draw them from a kappa distribution instead.
    """
    samples = {}
    for code, level in enumerate(levels):
        rows = codes == code
        own = data.time[rows].repeat(data.count[rows])
        # A censored value stands at its bound, which takes from the station's scatter.
        censored = data.count[rows & ~data.exact & ~data.dead].sum()
        if len(own) >= _FEWEST_YEARS and own.any() and censored <= _MOST_CENSORED * len(own):
            samples[level] = own / own.mean()
    sizes = np.array([len(sample) for sample in samples.values()])
    if len(sizes) < 2 or sizes.sum() > _MOST_VALUES:
        return

    # The first row is the region itself, and the others are its shuffles.
    values = np.concatenate(list(samples.values()))
    shuffles = np.random.default_rng(0).permuted(np.tile(values, (_SHUFFLES, 1)), axis=1)
    l_cvs = _l_cvs(np.vstack([values, shuffles]), sizes)
    regional = l_cvs @ sizes / sizes.sum()
    gaps = l_cvs - regional[:, None]
    scatters = np.sqrt(gaps**2 @ sizes / sizes.sum())
    seen = scatters[0]
    by_chance = scatters[1:]

    if np.mean(by_chance >= seen) < _FALSE_ALARMS:
        worst = int(np.argmax(sizes * gaps[0] ** 2))
        others = np.average(np.delete(l_cvs[0], worst), weights=np.delete(sizes, worst))
        yield fact(
            "unlike_station",
            where={name: str(list(samples)[worst])},
            h=float((seen - np.mean(by_chance)) / np.std(by_chance)),
            own=float(l_cvs[0, worst]),
            others=float(others),
        )


def _on_the_rate(data: Lifetimes, design: Design) -> Iterator[Fact]:
    """The covariates that move within a record of peaks, which has one rate all the same."""
    column = data.years_repeat_by
    record = data.covariates[column].to_numpy() if column else np.zeros(len(data))
    seen = design.seen
    asked = [name for name in design.columns if name not in design.yearly]
    if names := [c for c in asked if seen[c].groupby(record).nunique().max() > 1]:
        yield fact("one_rate_of_peaks", columns=names)


def _on_the_datum(data: Lifetimes, codes: np.ndarray) -> Iterator[Fact]:
    """Far from zero, every positive family has a light lower tail, whatever the record shows."""
    years = np.bincount(codes, data.count)
    means = np.bincount(codes, data.count * data.time) / np.maximum(years, 1)
    if (means[codes] > 0).all() and data.n > np.count_nonzero(years):
        scatter = weighted_deviation(data.time / means[codes], data.count)
        if scatter < _LEAST_SCATTER:
            yield fact("far_from_zero", scatter=scatter)


def facts_on_extremes(spec: Specification) -> Iterator[Fact]:
    """What a record of extremes shows that this model does not allow for."""
    data = spec.data.as_recorded()
    design = spec.design
    if not data.maxima:
        return

    if data.over is not None:
        yield from _on_the_rate(data, design)
    stations = _stations(data, design)
    codes = stations[1] if stations else np.zeros(len(data), int)
    yield from _on_years(data, design, codes)
    if spec.data.minima and not spec.family.real:
        yield from _on_the_datum(data, codes)

    # Only a model that multiplies one law takes all the stations to have one L-CV.
    is_multiplied = "index" in design.targets or not spec.family.real
    if stations and is_multiplied and (data.time >= 0).all():
        is_allowed_for = "spread" in design.targets
        for found in _on_homogeneity(data, *stations):
            yield fact("stations_differ", **found.figures) if is_allowed_for else found
