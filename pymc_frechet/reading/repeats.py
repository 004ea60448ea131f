"""Rows that are not each a unit's life: readings of wear, or several events of one unit."""

from collections.abc import Collection

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from pymc_frechet.data.checking import RowError
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.errors import DataError
from pymc_frechet.reading import names
from pymc_frechet.reading.advice import question

_EACH_A_LIFE = {"each row is a life of its own": {"id": "none"}}
_NO_DEGRADATION = (
    "Degradation is not modelled here: give each unit one row, with the age at which it reached "
    "its limit, or with its last age and the status running."
)
_FEWEST_READINGS = 3
_FEWEST_OF_ONE_UNIT = 6
_FEWEST_ENDS = 5
"""So many lots of a life test would hardly have just one survivor each."""
_MOSTLY = 0.8
_FEWEST_STEPS = 7
_NEARLY_ALWAYS = 0.9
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
        return is_long and bool(np.isclose(steps, np.median(steps), atol=0).mean() >= _MOSTLY)
    return len(rows) >= _FEWEST_READINGS and rows.min() >= max(2, rows.max() / 2)


def _read_in_turn(labels: pd.Series, times: pd.Series, measured: pd.DataFrame) -> str | None:
    """A measurement that moves one way from each of a label's times to its next, if there is one.

    A strong covariate of lives could do that too. So the times must also come at about even steps,
    as lives do not, or the measurement must have the name of wear.
    """
    order = times.sort_values(kind="stable").index
    steps = times[order].groupby(labels, observed=True).diff().dropna()
    if len(steps) < max(_FEWEST_STEPS, len(times) / 2) or not (steps > 0).all():
        return None
    usual_step = steps.groupby(labels, observed=True).transform("median")
    is_regular = (steps / usual_step).between(0.5, 1.5).mean() >= _MOSTLY

    moves = measured.loc[order].astype(float).groupby(labels, observed=True).diff().loc[steps.index]
    for name in measured:
        one_way = max((moves[name] > 0).mean(), (moves[name] < 0).mean())
        if one_way >= _NEARLY_ALWAYS and (is_regular or names.speaks_of_wear(name)):
            return name
    return None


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

    of_one_unit = pd.Series(0, columns.index)
    for labels in (*(columns[label] for label in columns), of_one_unit):
        if drifting := _read_in_turn(labels, times, columns[measured]):
            whose = "" if labels is of_one_unit else f" of the same {labels.name!r}"
            finding = (
                f"This seems to be a record of degradation, and not of lives: {drifting!r} moves "
                f"one way from each {time!r} to the next{whose}. {_NO_DEGRADATION}"
            )
            raise question(finding, _EACH_A_LIFE)


def require_one_row_each(data: Lifetimes, in_use: Collection[str]) -> None:
    """Stop where a label's rows are visits to one unit, which runs on at all but its last."""
    if data.event.all() or (data.count != 1).any() or data.late.any():
        return
    columns = data.covariates
    times = pd.Series(data.time, columns.index)
    for label in [name for name in columns if name not in in_use]:
        labels = columns[label]
        if not 1 < labels.nunique() <= len(labels) / 2:
            continue
        is_earlier = times < times.groupby(labels, observed=True).transform("max")
        if data.event[is_earlier].any() or pd.concat([labels, times], axis=1).duplicated().any():
            continue
        measured = columns[[name for name in columns if _is_measurement(columns[name])]]
        if names.names_a_unit(label) or _read_in_turn(labels, times, measured):
            finding = f"Each {label!r} has several rows, and is running in all but its oldest."
            ways = {"they are visits to one unit": {"id": label}}
            raise question(finding, ways | _EACH_A_LIFE)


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


def about_repairs(finding: str, label: str | None) -> DataError:
    """The question of what a repair does, for rows that seem to be those of machines."""
    named = {} if label is None else {"id": label}
    ways = {
        "a repair leaves a machine as old as it was": named | {"repairs": "minimal"},
        "it makes the machine as good as new": named | {"repairs": "perfect"},
    }
    return question(finding, ways | _EACH_A_LIFE)


def likely_label(columns: pd.DataFrame) -> str | None:
    """The first column that has the name of a machine's label."""
    return next((name for name in columns if names.names_a_machine(name)), None)


def each_ends_once(data: Lifetimes, labels: pd.Series) -> bool:
    """Whether every label has just one row that is no failure, and that is its oldest."""
    codes = pd.factorize(labels, use_na_sentinel=False)[0]
    ends = np.bincount(codes, data.count * ~data.event)
    oldest = pd.Series(data.time).groupby(codes).transform("max").to_numpy()
    return bool((ends == 1).all() and (data.event | (data.time == oldest)).all())


def _is_a_log(data: Lifetimes, label: str, in_use: Collection[str]) -> bool:
    """Whether the rows of a label that fails more than once are one machine's."""
    labels = data.covariates[label]
    if labels.nunique() == 1:  # It may be a unit of time.
        is_numbered = any(character.isdigit() for character in str(labels.iloc[0]))
        return names.names_a_machine(label) and is_numbered and each_ends_once(data, labels)
    may_name_machines = names.names_a_machine(label) or labels.nunique() >= _FEWEST_ENDS
    if may_name_machines and each_ends_once(data, labels):
        return True

    # A label with a count, or one that a model groups by, is that of a group.
    if not names.names_a_machine(label) or label in in_use or (data.count > 1).any():
        return False
    # A machine that several units outlast is a rig on which they were tested.
    if not names.names_a_unit(label) and labels[~data.event].duplicated().any():
        return False
    is_labelled_failure = data.event & (data.count > 0) & labels.notna().to_numpy()
    failed = data.covariates[is_labelled_failure]
    if not _are_in_order(failed[label], data.time[is_labelled_failure]):
        return False
    return not _is_numbered_afresh(failed[label], failed.drop(columns=label))


def _failing_again(data: Lifetimes, labels: pd.Series) -> str:
    """The first label that fails more than once, in words; empty if none does."""
    has_failed = data.event & (data.count > 0) & labels.notna().to_numpy()
    again = labels[has_failed][labels[has_failed].duplicated()]
    if again.empty:
        return ""
    rows = np.flatnonzero(has_failed & (labels == again.iloc[0]).to_numpy())
    return (
        f"{labels.name!r} {again.iloc[0]} fails {len(rows)} times, first at "
        f"{data.locate(int(rows[0]))} and again at {data.locate(int(rows[1]))}. This seems to be a "
        "record of repairs, or of repeated readings, whose ages are not lives."
    )


def require_one_failure_each(
    data: Lifetimes, in_use: Collection[str], installed: pd.Series | None
) -> None:
    """Stop where a column seems to name machines that fail more than once.

    Rows with different days of installation are different units, whatever their label.
    """
    columns = data.covariates
    may_end_once = 0 < np.count_nonzero(~data.event) < len(data) - 1
    for label in sorted(columns, key=lambda name: not names.names_a_machine(name)):
        if not (may_end_once or names.names_a_machine(label)):
            continue
        if (
            installed is not None
            and installed.groupby(columns[label].to_numpy()).nunique().max() > 1
        ):
            continue
        if (finding := _failing_again(data, columns[label])) and _is_a_log(data, label, in_use):
            raise about_repairs(finding, label)


def require_one_end_each(data: Lifetimes, labels: pd.Series) -> None:
    """Stop where a unit that the user has named goes on after a failure."""
    oldest = pd.Series(data.time).groupby(pd.factorize(labels)[0]).transform("max").to_numpy()
    goes_on = data.event & (data.time < oldest) & labels.notna().to_numpy()
    if goes_on.any():
        failure = int(goes_on.argmax())
        later = (labels == labels.iloc[failure]).to_numpy() & (data.time > data.time[failure])
        finding = f"the unit {str(labels.iloc[failure])!r} goes on after its failure."
        raise RowError(int(later.argmax()), str(about_repairs(finding, str(labels.name))))
