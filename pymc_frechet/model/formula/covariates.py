"""Covariates as a formula sees them: those of the data, and those asked about."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from pymc_frechet.advice import (
    AT,
)
from pymc_frechet.data.checking import missing_in
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.errors import DataError, NewGroupWarning, unknown


def as_labels(column: pd.Series) -> pd.Series:
    """Text or numbers as a categorical, in which 3.0 is 3."""
    if not pd.api.types.is_numeric_dtype(column):
        column = column.map(str)
    elif column.dtype.kind == "f" and (column.dropna() % 1 == 0).all():
        column = column.astype("Int64" if column.isna().any() else np.int64)
    return column.astype("category")


def _were_kept_apart(column: pd.Series) -> bool:
    """Whether text is plain numbers, of which some are spelt in two ways, as 1.5 and 1.50 are."""
    numbers = pd.to_numeric(pd.Series(column.unique()), errors="coerce")
    return bool(numbers.notna().all() and numbers.duplicated().any())


def prepared(data: Lifetimes, name: str, is_label: bool) -> pd.Series:
    """A covariate as floats, or as a categorical."""
    column = data.covariates[name]
    if isinstance(column, pd.DataFrame):
        raise DataError(f"There are two columns named {name!r}.")
    missing = missing_in(column).to_numpy()
    several_run = data.count[~data.event].sum() > 2
    if several_run and missing[~data.event].all() and not missing.all():
        raise DataError(
            f"{name!r} is known only for units that have failed, so it can be no covariate, and "
            "cannot group those that still run. If it is the failure mode, give it as mode= "
            "(--mode) alone: the answer has each mode's part."
        )
    if missing.any():
        raise DataError(
            f"The covariate {name!r} is missing at {data.locate(missing.argmax())}. To leave out "
            f"such rows, use data.dropna([{name!r}]) (--drop-missing on the command line)."
        )
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.cat.remove_unused_categories()
        # The formulae library sorts an unordered category, and cannot apply C() to an ordered one.
        return column.cat.as_unordered() if is_label else column.cat.as_ordered()
    numeric = pd.api.types.is_numeric_dtype(column)
    if is_label:
        return as_labels(column)
    if numeric:
        return column.astype(float)
    text = ~column.map(str).str.fullmatch(r"[-+]?[\d.,' ]+([eE][-+]?\d+)?").to_numpy(bool)
    if not text.any():
        if all(isinstance(value, int | float) for value in column) or _were_kept_apart(column):
            return column.astype(float)
        raise DataError(
            f"The covariate {name!r} holds numbers as text, such as {column[0]!r}. Convert it, "
            f"read the file with decimal=, or write C({name}) to take them as labels."
        )
    if text.mean() < 0.5:
        row = int(text.argmax())
        raise DataError(
            f"The covariate {name!r} is mostly numbers, but is {column[row]!r} at "
            f"{data.locate(row)}. Mend that cell, or write C({name}) to take all as labels."
        )
    return column.map(str).astype("category")


def _spellings(label: Any) -> list[Any]:
    """The forms in which a value of `at` may match a level."""
    if isinstance(label, np.datetime64):
        label = pd.Timestamp(label)
    return [label, str(label), f"{label} 00:00:00", str(label).capitalize()]


def level_of(asked: pd.Series, levels: pd.Index) -> pd.Series:
    """The level that each label stands for; None where it is missing, or stands for none."""
    known = {key: level for level in levels for key in (level, str(level))}
    matched = {}
    for label in asked.dropna().astype(object).unique().tolist():
        matched[label] = next((known[key] for key in _spellings(label) if key in known), None)
    return pd.Series([matched.get(label) for label in asked], asked.index, dtype=object)


def like_data(asked: pd.Series, original: pd.Series, may_be_new: bool) -> pd.Series:
    """Values that are asked about, in the form of a `prepared` column."""
    name = original.name
    if not isinstance(original.dtype, pd.CategoricalDtype):
        truths = asked.map(lambda value: {"true": 1, "false": 0}.get(str(value).lower(), value))
        numbers = pd.to_numeric(truths, errors="coerce")
        if numbers.isna().any():
            raise DataError(f"In {AT}: {name!r} must be a number.")
        return numbers.astype(float)
    levels = original.cat.categories
    asked = asked.astype(object).mask(missing_in(asked))
    labels = level_of(asked, levels)
    is_new = labels.isna() & asked.notna()
    for label in asked[is_new].unique().tolist():
        if not may_be_new:
            raise DataError(f"In {AT}: {unknown(f'level of {name}', label, map(str, levels))}")
        warnings.warn(NewGroupWarning(name, label), stacklevel=6)
    if not may_be_new:
        return labels.astype(original.dtype)
    return pd.Series(np.where(is_new, asked, labels), asked.index, dtype=object)
