"""Rows that are not each a unit's life: readings of wear, or several events of one unit."""

from collections.abc import Collection

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.reading import names
from pymc_frechet.reading.advice import question

_EACH_A_LIFE = {"each row is a life of its own": {"id": "none"}}
_NO_DEGRADATION = (
    "Degradation is not modelled here: give each unit one row, with the age at which it reached "
    "its limit, or with its last age and the status running."
)
_FEWEST_READINGS = 3
_FEWEST_OF_ONE_UNIT = 6
_MOSTLY = 0.8
_TREND = 0.5
"""The rank correlation with time, from which a measurement drifts."""


def _is_measurement(column: pd.Series) -> bool:
    """Whether it has many values, and is no label, condition or numbering of the rows."""
    if not is_numeric_dtype(column) or column.dtype == bool:
        return False
    if names.role_of(column.name) in ("label", "condition", "time", "entry"):
        return False
    values = np.unique(column.dropna().to_numpy(float))
    is_a_numbering = len(np.unique(np.diff(values).round(9))) == 1 and len(values) == len(column)
    return len(values) >= max(min(len(column) / 4, 20), _FEWEST_OF_ONE_UNIT) and not is_a_numbering


def _follow_one_schedule(labels: pd.Series, times: pd.Series) -> bool:
    """Whether the rows of each label have the same times, at least until it leaves the test."""
    if not 1 < labels.nunique() <= len(labels) / _FEWEST_READINGS:
        return False
    own_turn = times.groupby(labels, observed=True).rank(method="first")
    return bool((own_turn == times.rank(method="dense")).mean() >= _MOSTLY)


def _is_a_schedule(times: pd.Series) -> bool:
    """Whether the times are at even steps, or a few that about equally many rows share."""
    rows = times.value_counts().sort_index()
    if rows.max() == 1:
        steps = np.diff(rows.index.to_numpy(float))
        is_long = len(rows) >= _FEWEST_OF_ONE_UNIT
        return is_long and bool(np.isclose(steps, np.median(steps)).mean() >= _MOSTLY)
    return len(rows) >= _FEWEST_READINGS and rows.min() >= max(2, rows.max() / 2)


def require_no_readings(data: Lifetimes, time: str) -> None:
    """Stop where the times are a schedule of measurements, in a file that has no status."""
    columns = data.covariates
    measured = [name for name in columns if _is_measurement(columns[name])]
    if not measured or (data.count != 1).any() or not (data.exact | data.dead).all():
        return
    times = pd.Series(data.time, columns.index)

    for label in columns:
        if not _follow_one_schedule(columns[label], times):
            continue
        by_unit = columns[measured].groupby(columns[label], observed=True)
        for name in [name for name in measured if by_unit[name].nunique().median() > 1]:
            finding = (
                f"This seems to be a record of degradation, and not of lives: {name!r} is read on "
                f"each of {columns[label].nunique()} of {label!r} at the same "
                f"{times.nunique()} values of {time!r}. {_NO_DEGRADATION}"
            )
            raise question(finding, _EACH_A_LIFE)

    for name in measured if _is_a_schedule(times) else ():
        if abs(columns[name].rank().corr(times.rank())) >= _TREND:
            finding = (
                f"This seems to be a record of degradation, and not of lives: {time!r} is a "
                f"schedule, and {name!r} a measurement that drifts with it. {_NO_DEGRADATION}"
            )
            raise question(finding, _EACH_A_LIFE)


def _is_numbered_afresh(label: pd.Series, others: pd.DataFrame) -> bool:
    """Whether a label repeats only across conditions, as specimens 1 to 5 at each stress do."""
    conditions = [name for name in others if 1 < others[name].nunique() <= len(others) / 2]
    if not conditions:
        return False
    return not pd.concat([label, others[conditions]], axis=1).duplicated().any()


def _are_in_order(labels: pd.Series, times: np.ndarray) -> bool:
    """Whether each label's times mostly rise, or mostly fall, as one unit's ages do down a log.

    The lives of several parts in one place, such as the times between repairs, have no order.
    """
    steps = pd.Series(times, labels.index).groupby(labels, observed=True).diff().dropna()
    return bool(max((steps > 0).mean(), (steps < 0).mean()) >= _MOSTLY)


def require_one_failure_each(data: Lifetimes, in_use: Collection[str]) -> None:
    """Stop where a unit's label fails more than once, unless a formula or `by` groups by it."""
    if (data.count > 1).any():  # A label with a count is that of a group.
        return
    columns = data.covariates
    has_failed = data.event & (data.count > 0)
    for label in [name for name in columns if names.names_a_unit(name) and name not in in_use]:
        is_labelled_failure = has_failed & columns[label].notna().to_numpy()
        failed = columns[is_labelled_failure]
        is_again = failed[label].duplicated()
        if not is_again.any() or columns[label].nunique() == 1:
            continue
        if not _are_in_order(failed[label], data.time[is_labelled_failure]):
            continue
        if _is_numbered_afresh(failed[label], failed.drop(columns=label)):
            continue
        example = failed[label][is_again].iloc[0]
        rows = np.flatnonzero(has_failed & (columns[label] == example).to_numpy())
        finding = (
            f"{label!r} {example} fails {len(rows)} times, first at {data.locate(int(rows[0]))} "
            f"and again at {data.locate(int(rows[1]))}. This seems to be a record of repairs, or "
            "of repeated readings, whose ages are not lives."
        )
        raise question(finding, _EACH_A_LIFE)
