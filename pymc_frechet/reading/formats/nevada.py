"""A Nevada chart: the units shipped in each period, and their returns in each later one.

A period's units are taken to enter service as it ends. So those that come back k periods later
failed at an age between k - 1 and k. If the chart has returns in the period of shipment itself,
they entered as it began, and every age is one more.
"""

import calendar
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from pymc_frechet.errors import DataError
from pymc_frechet.reading import cells, dates, names
from pymc_frechet.reading.table import HEAD_ROWS, Table, filled

_SHIPPED = set("shipped shipments shipment ship shipping sold sales delivered produced".split())
_MAY_BE_SHIPPED = set("quantity quantities qty units volume installed service".split())
_SURELY_MISSED = 7
"""So many expected returns are all absent once in a thousand times."""
_STEPS_TO_NOTE, _STEPS_TO_STOP = 9, 15
"""From one period to the next, in none of which the returns fall."""
_RUNNING_TOTALS = (
    "The returns of this chart never fall along a row, so they seem to be running totals."
)
_TOTAL = re.compile(r"\W*(grand |all )?(totals?|sum)\b.*", re.I)
_MONTHS = [name.lower() for name in calendar.month_name[1:]]
_UNITS = {("month", 1): "months", ("month", 3): "quarters", ("month", 12): "years"}
_UNITS |= {("day", 1): "days", ("day", 7): "weeks"}
_SPELLINGS = {name: {name, name.removesuffix("s")} for name in _UNITS.values()}
_SPELLINGS["months"] |= {"mis", "mo", "mth"}


def _period(cell: Any, order: str) -> tuple[str, int] | None:
    """A label as a count of days, of months, of months within an unknown year, or as a number."""
    text = re.sub(r"^'|\.0$", "", str(cell).strip().lower())
    words = re.findall(r"[^\W\d_]+", text)
    numbers = re.findall(r"\d+", text)
    month = [
        m for m, name in enumerate(_MONTHS) for w in words if len(w) > 2 and name.startswith(w)
    ]
    if month and len(numbers) < 2:
        if not numbers:
            return "month of a year", month[0]
        return "month", 12 * (
            int(numbers[0]) % 100 + 2000 if len(numbers[0]) < 4 else int(numbers[0])
        ) + month[0]
    if (
        words in ([], ["m"])
        and len(numbers) == 1
        and re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])", numbers[0])
    ):
        numbers = [numbers[0][:4], numbers[0][4:]]
    if len(numbers) == 2 and words in ([], ["m"], ["q"], ["w"]):
        year, part = map(int, sorted(numbers, key=len, reverse=True))
        if max(map(len, numbers)) < 4:  # As in 02/25, and Q1 25.
            part = int(numbers[0])
            year = 2000 + int(numbers[1])
        if words == ["w"]:
            return "day", pd.Timestamp.fromisocalendar(year, part, 1).toordinal()
        part = 3 * part if words == ["q"] else part
        return ("month", 12 * year + part - 1) if 1 <= part <= 12 else None
    with suppress(ValueError, OverflowError):
        return "day", int(dates.day_number(cell, dates.Notation(order)))
    return ("number", int(numbers[0])) if len(numbers) == 1 else None


def _on_one_scale(shipped: Sequence[Any], returned: Sequence[Any]) -> tuple[str, np.ndarray]:
    """Whether all the labels are counts of months, of days or plain numbers; and those counts."""
    labels = [*shipped, *returned]
    readings = []
    for order in dates.ORDERS:
        periods = [None if cells.is_blank(cell) else _period(cell, order) for cell in labels]
        kinds = {period[0] if period else None for period in periods}
        if len(kinds) > 1 or None in kinds:
            continue
        kind = str(kinds.pop())
        values = np.array([period[1] for period in periods if period])
        if kind == "month of a year":  # Each list runs forward, and the returns begin soon after.
            parts = np.split(values, [len(shipped)])
            values = np.concatenate(
                [
                    values[0] + (p[0] - values[0]) % 12 + np.r_[0, np.cumsum(np.diff(p) % 12)]
                    for p in parts
                ]
            )
            kind = "month"
        elif kind == "day" and np.diff(np.unique(values)).min(initial=99) >= 28:
            days = dates.EXCEL_EPOCH + pd.to_timedelta(values, "D")
            kind = "month"
            values = (12 * days.year + days.month).to_numpy()
        readings.append((kind != "month", kind, values))
    if not readings:
        wanted = (_period(returned[0], "dmy") or [None])[0]
        odd = next((c for c in labels if (_period(c, "dmy") or [None])[0] != wanted), labels[0])
        raise DataError(
            f"This seems to be a chart of shipments and returns, but {str(odd)!r} is not a period "
            "like the others. Label each row and each column of returns by its calendar period, "
            "such as 2025-02, or the columns by ages in service: 1, 2, 3 and so on."
        )
    _, kind, values = min(readings, key=lambda reading: reading[0])
    return kind, values


def _in_steps(
    shipped: Sequence[Any], returned: Sequence[Any]
) -> tuple[np.ndarray, np.ndarray, str]:
    """Both sets of labels as whole periods on one scale, and the periods' name."""
    kind, values = _on_one_scale(shipped, returned)
    step = int(np.gcd.reduce(values - values[0])) or 1
    first, second = np.split((values - values[0]) // step, [len(shipped)])
    return first, second, _UNITS.get((kind, step), "periods")


def _shipped_column(row: Sequence[Any]) -> int | None:
    """Where the shipments are, if this row is a chart's header."""
    for j, cell in enumerate(row[1:4], 1):
        words = set(names.plain(cell).split()) if isinstance(cell, str) else set()
        later = [c for c in filled(row[j + 1 :]) if not _TOTAL.fullmatch(str(c))]
        periods = [period for c in later if (period := _period(c, "dmy") or _period(c, "mdy"))]
        are_dated = sum(kind != "number" for kind, _ in periods) >= 2
        if words & _SHIPPED and (len(periods) >= 2 or len(later) >= 4 or are_dated):
            return j
        if (words & _MAY_BE_SHIPPED or words == {"n"}) and are_dated:
            return j
        # Under any other heading, it is the last column before a run of calendar periods.
        is_run = len(periods) == len(later) >= 4 and all(kind != "number" for kind, _ in periods)
        is_heading = words and not cells.is_number(cell) and not _period(cell, "dmy")
        if is_heading and is_run and isinstance(row[0], str) and not _period(row[0], "dmy"):
            return j
    return None


def _counts(body: list[list[Any]], lines: list[int]) -> np.ndarray:
    """The cells as whole numbers, with NaN for an empty one. A count has no decimals to mistake."""
    found = np.full((len(body), len(body[0])), np.nan)
    for i, row in enumerate(body):
        for j, cell in enumerate(row):
            text = str(cell).strip()
            if cells.is_blank(cell) or (cells.is_stand_in(cell) and text[:1] != "#"):
                continue
            if re.fullmatch(r"[1-9]\d{0,2}([^\w]\d{3})+", text) and not text.endswith(".000"):
                text = re.sub(r"\D", "", text)
            if re.fullmatch(r"\d(\.\d+)?[eE]\+?\d\d?", text):
                text = str(float(text))
            if not re.fullmatch(r"'?\d+([.,]0{1,2})?", text):
                raise DataError(f"Line {lines[i]}: {text!r} is not a number of units.")
            found[i, j] = float(text.lstrip("'").replace(",", "."))
    return found


def _never_fall(returns: np.ndarray, fewest_steps: int) -> bool:
    steps = np.diff(returns, axis=1)
    is_long = np.isfinite(steps).sum() >= fewest_steps
    return bool(is_long and not (steps < 0).any() and (steps > 0).any())


def _starts_in_ages(
    labels: list[Any], headings: list[Any], returns: np.ndarray
) -> tuple[np.ndarray, str]:
    """When each row was shipped, in the unit of the ages. Lots may be further apart than those."""
    start, _, unit = _in_steps(labels, labels)
    words = set(names.plain(re.sub(r"\d", " ", str(headings[-1]))).split())
    of_ages = next((name for name, spellings in _SPELLINGS.items() if words & spellings), "")
    periods = [_period(label, "dmy") or _period(label, "mdy") for label in labels]
    if not of_ages or not all(period and period[0] != "number" for period in periods):
        _require_one_age_for_a_row(start, returns)
        return start, of_ages or unit

    kind, length = next(key for key, name in _UNITS.items() if name == of_ages)
    own_kind, moments = _on_one_scale(labels, labels)
    start, left_over = np.divmod(moments[: len(labels)] - moments[0], length)
    if len(labels) > 1 and (own_kind != kind or left_over.any()):
        raise DataError(
            f"The columns of this chart are ages in {of_ages}, but its shipments are not whole "
            f"{of_ages} apart. Give each row a lower and an upper age, and a count."
        )
    return start, of_ages


def _require_one_age_for_a_row(start: np.ndarray, returns: np.ndarray) -> None:
    """Stop where each later row ends several columns earlier, as quarters by month do."""
    written = np.isfinite(returns).sum(axis=1)
    steps = np.unique(-np.diff(written) / np.where(np.diff(start), np.diff(start), 1))
    if len(start) > 2 and len(steps) == 1 and steps[0] > 1:
        raise DataError(
            f"Each row of this chart ends {steps[0]:g} columns before the one above, so its ages "
            "seem to be in a shorter unit than its shipments. Label the rows by the calendar, and "
            "name that unit in the headings, as in 'Month 1'."
        )


def _ages_in_service(
    labels: list[Any], headings: list[Any], returns: np.ndarray
) -> tuple[np.ndarray, str] | None:
    """If the columns are ages and not calendar periods: each cell's age, and the periods' name."""
    periods = [_period(cell, "dmy") for cell in headings]
    first = 0 if periods[0] == ("number", 0) else 1
    if periods != [("number", first + k) for k in range(len(periods))]:
        return None
    are_numbered = (_period(labels[0], "dmy") or ["number"])[0] == "number"
    if are_numbered and not (np.isnan(returns[-1, -1]) and np.isfinite(returns[-1, 0])):
        return None
    if _never_fall(returns, _STEPS_TO_STOP):
        raise DataError(f"{_RUNNING_TOTALS} Give each period's own.")
    start, unit = _starts_in_ages(labels, headings, returns)
    ages = np.arange(1, len(periods) + 1) + np.zeros((len(labels), 1), int)
    # The chart ends with the last period in which anything is written; zeros may fill the rest.
    written = np.isfinite(returns) if np.isnan(returns).any() else returns > 0
    end = (start[:, None] + ages)[written].max(initial=start.max())
    return np.minimum(ages, (end - start)[:, None]), unit


def _require_no_unknown_returns(
    body: list[list[Any]], counts: np.ndarray, ages: np.ndarray, lines: list[int]
) -> None:
    """An empty cell or a dash is no return, but "n/a" before later returns may hide some."""
    for row, returns, own_ages, line in zip(body, counts[:, 1:], ages, lines, strict=False):
        last = np.flatnonzero(np.isfinite(returns)).max(initial=0)
        for cell in np.array(row[1 : 1 + last], object)[own_ages[:last] > 0]:
            if isinstance(cell, str) and cell.strip().lower() in ("na", "n/a"):
                raise DataError(
                    f"Line {line}: {cell!r} stands for the returns of a period. If there were "
                    "none, write 0. If they are not known, end the chart before that period."
                )


def _rows_of_units(
    labels: list[Any], counts: np.ndarray, ages: np.ndarray, lines: list[int]
) -> Table:
    """From the shipments and the returns, and the age at the end of each cell's period."""
    shipped = counts[:, 0]
    returns = np.nan_to_num(counts[:, 1:])
    ages = ages + int((returns[ages == 0] > 0).any())
    rows = []
    is_to_come = ages[:, -1] < 0
    for i, label in enumerate(labels):
        if np.isnan(shipped[i]):
            raise DataError(f"Line {lines[i]} does not say how many units were shipped.")
        if returns[i].sum() > shipped[i]:
            raise DataError(f"Line {lines[i]} has more returns than units shipped.")
        if (returns[i][ages[i] < 1] > 0).any():
            raise DataError(
                f"Line {lines[i]} has returns from before its shipment. The columns must be "
                "calendar periods, or ages from 1 up."
            )
        if ages[i, 0] > 1:
            raise DataError(f"The chart has no column for the first returns of line {lines[i]}.")
        rows += [
            (age - 1, age, n, label, lines[i])
            for age, n in zip(ages[i], returns[i], strict=True)
            if n
        ]
        if not is_to_come[i]:
            rows.append((ages[i, -1], np.inf, shipped[i] - returns[i].sum(), label, lines[i]))
    if not rows:
        raise DataError("Every shipment of the chart is later than its last column of returns.")
    frame = pd.DataFrame(rows, columns=["lower", "upper", "count", "shipment", "line"])
    roles = {role: role for role in ("lower", "upper", "count")}
    table = Table(frame.drop(columns="line"), frame["line"].to_numpy(), roles=roles)
    if is_to_come.any():
        table.notes.append(
            f"{shipped[is_to_come].sum():,.0f} units are shipped after the chart's last period, "
            "and are left out. For a forecast, give them as ship= (--ship)."
        )
    table.returns_end_at = _last_age_of_returns(counts[:, 1:], ages)
    return table


def _last_age_of_returns(returns: np.ndarray, ages: np.ndarray) -> int:
    """The age at which the rows stop being filled in, or their returns stop dead; otherwise 0."""
    written = int(ages[np.isfinite(returns)].max(initial=0))
    ends = [own[np.isfinite(row)].max(initial=0) for row, own in zip(returns, ages, strict=True)]
    if np.sum((np.array(ends) == written) & (ages[:, -1] > written)) >= 3:
        return written
    last = int(ages[returns > 0].max(initial=0))
    if last < 2:
        return 0
    usual = min(np.nan_to_num(returns[ages == age]).mean() for age in (last - 1, last))
    return last if usual * np.sum(ages == last + 1) > _SURELY_MISSED else 0


def _heads_numbers(rows: Sequence[Sequence[Any]], top: int, column: int) -> bool:
    """Whether a cell heads a column of numbers. "Sold" may as well be one status among others."""

    def cells_of(some: Sequence[Sequence[Any]]) -> list[Any]:
        return filled([row[column] for row in some if len(row) > column])

    if below := cells_of(rows[top + 1 : top + HEAD_ROWS]):
        return 2 * sum(map(cells.is_number, below)) >= len(below)
    return not cells_of(rows[:top])


def _header(rows: Sequence[Sequence[Any]]) -> tuple[int, int] | None:
    """The row of a chart's header, and the column of its shipments."""
    for top, row in enumerate(rows[: HEAD_ROWS // 10]):
        column = _shipped_column(row)
        if column and _heads_numbers(rows, top, column):
            return top, column
    return None


def is_a_chart(rows: Sequence[Sequence[Any]]) -> bool:
    """Whether some row is a chart's header."""
    return _header(rows) is not None


def read_chart(rows: Sequence[Sequence[Any]], lines: np.ndarray) -> Table:
    """The units of a chart, as intervals with counts."""
    if (found := _header(rows)) is None:
        raise DataError("This seems to be a chart, but its shipments are not numbers of units.")
    top, j = found
    header = rows[top]
    returned = [k for k in range(j + 1, len(header)) if not cells.is_blank(header[k])]
    returned = [k for k in returned if not _TOTAL.fullmatch(str(header[k]))]
    labels = []
    body = []
    kept = []
    for row, line in zip(rows[top + 1 :], lines[top + 1 :], strict=True):
        row = [*row, *[None] * len(header)]
        is_total = any(_TOTAL.fullmatch(str(cell)) for cell in row[:j])
        is_remark = len(filled(row)) == 1 and cells.is_blank(row[j])
        if (
            filled(row)
            and list(row[: len(header)]) != list(header)
            and not is_total
            and not is_remark
        ):
            labels.append(row[j - 1])
            body.append([row[k] for k in (j, *returned)])
            kept.append(int(line))
    if not body:
        raise DataError("The chart has no shipments.")
    counts = _counts(body, kept)
    if (
        cells.is_blank(labels[-1])
        and (np.nansum(counts[:-1], axis=0) == np.nan_to_num(counts[-1])).all()
    ):
        labels, counts, kept = labels[:-1], counts[:-1], kept[:-1]  # Totals, with no label.
    # Columns that are empty to the end are periods still to come.
    width = int(np.flatnonzero(~np.isnan(counts).all(axis=0)).max(initial=1))
    headings = [header[k] for k in returned[:width]]
    counts = counts[:, : 1 + width]
    if by_age := _ages_in_service(labels, headings, counts[:, 1:]):
        ages, unit = by_age
    else:
        start, end, unit = _in_steps(labels, headings)
        if (np.diff(end) != 1).any():
            after = headings[int(np.argmax(np.diff(end) != 1))]
            raise DataError(f"The chart's returns skip or repeat a period after {str(after)!r}.")
        ages = end - start[:, None]
    _require_no_unknown_returns(body, counts, ages, kept)
    table = _rows_of_units(list(map(str, labels)), counts, ages, kept)
    table.unit = unit
    # No stop, since a large fleet that wears out has such a chart too.
    if _never_fall(np.where(ages > 0, counts[:, 1:], np.nan), _STEPS_TO_NOTE):
        table.notes.append(
            f"{_RUNNING_TOTALS} They were read as each period's own: if they are totals, every "
            "answer is wrong, so give their differences."
        )
    table.remarks.append(
        f"a chart of {len(labels)} shipments and their returns, each within its period"
    )
    return table
