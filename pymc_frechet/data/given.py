"""The forms in which the public functions take data."""

import os
from collections.abc import Collection
from typing import TypeAlias

import pandas as pd
from numpy.typing import ArrayLike

from pymc_frechet.data.bundled import DATASETS, load_dataset
from pymc_frechet.data.kinds import Lives
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.errors import DataError

Data: TypeAlias = Lifetimes | ArrayLike | str | os.PathLike[str] | pd.DataFrame


def _says_more(series: pd.Series, extremes: bool) -> bool:
    from pymc_frechet.reading.formats.frames import columns_in_the_index

    return bool(columns_in_the_index(series, extremes))


def as_lifetimes(
    data: Data, maxima: bool = False, covariates: Collection[str] = (), minima: bool = False
) -> Lifetimes:
    """Take data in any of the forms that the fitting functions accept."""
    if isinstance(data, str) and data.lower() in DATASETS and not os.path.isfile(data):
        data = load_dataset(data)
    is_labelled = isinstance(data, pd.Series) and _says_more(data, maxima or minima)
    if isinstance(data, str | os.PathLike | pd.DataFrame) or is_labelled:
        from pymc_frechet.reading.source import read_lifetimes

        return read_lifetimes(data, maxima=maxima, covariates=covariates, minima=minima)
    if not isinstance(data, Lifetimes):
        return Lifetimes(data, maxima=maxima, minima=minima)
    if minima:
        return data.as_minima()
    return data.as_maxima() if maxima and not data.maxima else data


def as_lives(data: Lifetimes) -> Lifetimes:
    """The same data as lifetimes, though they may have been marked as maxima."""
    if data.origin < 0:
        raise DataError("Some values are not positive, so they cannot be lifetimes.")
    return Lifetimes.of_parts(data.table, Lives(), data.provenance) if data.maxima else data
