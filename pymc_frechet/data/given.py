"""The forms in which the public functions take data."""

import os
from typing import TypeAlias

import pandas as pd
from numpy.typing import ArrayLike

from pymc_frechet.data.bundled import DATASETS, load_dataset
from pymc_frechet.data.lifetimes import Lifetimes

Data: TypeAlias = Lifetimes | ArrayLike | str | os.PathLike[str] | pd.DataFrame


def as_lifetimes(data: Data) -> Lifetimes:
    """Take data in any of the forms that the fitting functions accept."""
    if isinstance(data, Lifetimes):
        return data
    if isinstance(data, str) and data.lower() in DATASETS and not os.path.isfile(data):
        return load_dataset(data)
    if isinstance(data, str | os.PathLike | pd.DataFrame):
        from pymc_frechet.reading.source import read_lifetimes

        return read_lifetimes(data)
    return Lifetimes(data)
