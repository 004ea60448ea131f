"""New data are censored as the fitted data were, so that a score judges only what was modelled."""

import numpy as np
import pandas as pd

from pymc_frechet.data.lifetimes import Lifetimes, missing_in
from pymc_frechet.model.formula.covariates import as_labels
from pymc_frechet.model.formula.design import Design


def _stations(data: Lifetimes, columns: list[str]) -> pd.Series:
    """For each row, one label that stands for its values of these columns."""
    labels = pd.Series("", range(len(data)))
    for name in columns:
        labels += "|" + as_labels(data.covariates[name]).astype(str).to_numpy(object)
    return labels


def low_flood_levels(new: Lifetimes, fitted: Lifetimes, design: Design) -> np.ndarray:
    """For each new row, the level under which the fit took a flood only as under it; or -inf."""
    if fitted.below is not None:
        return np.full(len(new), fitted.below)
    if not fitted.censored_low:
        return np.full(len(new), -np.inf)

    # Each station's low floods were censored at the least value that it kept.
    columns = [] if design.stations is None else design.columns
    columns = [name for name in columns if name in new.covariates and name not in design.yearly]
    stations = _stations(fitted, columns)
    least_kept = pd.Series(fitted.upper).where(fitted.exact).groupby(stations).transform("min")
    was_censored = ~fitted.exact & (fitted.upper == least_kept)
    by_station = least_kept[was_censored].groupby(stations).first()
    levels = _stations(new, columns).map(by_station).to_numpy(float)

    # At any other station a dry year is still no flood.
    elsewhere = np.where(new.upper <= 0, least_kept.min(), -np.inf)
    return np.where(np.isnan(levels), elsewhere, levels)


def _modes_of(data: Lifetimes, column: str) -> pd.Series:
    cells = data.covariates[column]
    labels = as_labels(cells).astype(str).str.strip().str.casefold()
    return labels.mask(missing_in(cells) | (labels == ""), "unknown")


def of_other_modes(new: Lifetimes, fitted: Lifetimes, is_whole_unit: bool) -> np.ndarray:
    """Which new rows failed in a way that the result does not speak of.

    For one mode that is any other way. For a whole unit it is a mode that was designed out.
    """
    none = np.zeros(len(new), bool)
    if not fitted.counted_modes:
        return none
    column, *counted = fitted.counted_modes
    is_dead = none if is_whole_unit else new.dead
    if column not in new.covariates:
        return is_dead

    modes = _modes_of(new, column)
    is_other = ~modes.isin([str(name).casefold() for name in counted])
    if is_whole_unit:
        is_other &= modes.isin(_modes_of(fitted, column)[fitted.event])
    return is_dead | (new.event & is_other.to_numpy())


def censored_instead(data: Lifetimes, rows: np.ndarray) -> Lifetimes:
    """The same units, of which some leave the watch where they failed, or halfway to inspection."""
    if not rows.any():
        return data
    lower = np.where(rows, (data.lower + data.time) / 2, data.lower)
    censored = data.observed_as(lower, np.where(rows, np.inf, data.upper))
    return censored.with_dead(data.dead & ~rows)
