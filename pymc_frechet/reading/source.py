"""`pf.read_lifetimes`: from a file or a frame to `Lifetimes`."""

import os
import sys
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import IO, Any, TypeAlias

import numpy as np
import pandas as pd

from pymc_frechet.data.lifetimes import Lifetimes, RowError, refuse_rows
from pymc_frechet.errors import DataError
from pymc_frechet.reading import cells, names
from pymc_frechet.reading.columns import ROLES, Column, assign_roles
from pymc_frechet.reading.delimited import read_text
from pymc_frechet.reading.table import Table
from pymc_frechet.reading.workbook import read_workbook

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame | IO[bytes] | IO[str]

MOST_BYTES = 1_000_000_000
_TOO_LARGE = f"The file is larger than the limit of {MOST_BYTES / 1e9:g} GB."


def _bytes_of(source: Any) -> bytes:
    if source == "-":
        source = sys.stdin.buffer
    if hasattr(source, "read"):
        raw = source.read(MOST_BYTES + 1)
    else:
        try:
            with open(source, "rb") as file:
                size = os.fstat(file.fileno()).st_size
                if size > MOST_BYTES:
                    raise DataError(_TOO_LARGE)
                raw = file.read(size or MOST_BYTES + 1)
        except OSError as error:
            raise DataError(f"Cannot read {os.fspath(source)!r}: {error.strerror}.") from None
    if len(raw) > MOST_BYTES:
        raise DataError(_TOO_LARGE)
    return raw.encode() if isinstance(raw, str) else raw


def read_lifetimes(
    source: Source,
    time: Column = None,
    event: Column = None,
    lower: Column = None,
    upper: Column = None,
    count: Column = None,
    entry: Column = None,
    sheet: str | int | None = None,
    *,
    failed: str | int | Sequence[str | int] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    covariates: Collection[str] = (),
) -> Lifetimes:
    """Read lifetimes from a CSV, TSV or .xlsx file, a bare list of numbers, or a frame.

    Columns are found by their usual names. An argument that names one takes its heading, its
    position from 1, or "none". The result's `describe()` says how the file was read.

    Args:
        source: A path, "-" for standard input, an open file, or a `DataFrame`.
        time: The column of times; "all" reads every number of the file as a time.
        event: The column of statuses.
        lower: The column at which intervals begin.
        upper: The column at which they end.
        count: The column of counts of identical units.
        entry: The column of ages at entry.
        sheet: A workbook's sheet, by name or by position from 1.
        failed: The status, or the statuses, that mean a failure.
        decimal: The decimal mark, "." or ",", where the file does not settle it.
        encoding: The text encoding, where it is guessed wrongly.
        covariates: Columns that are covariates, whatever they look like.

    Raises:
        DataError: For a bad cell, named by its line; and where the file could be read in two
            ways, with the argument that settles it.
    """
    if decimal not in (None, ".", ","):
        raise ValueError(f'decimal must be "." or ",", not {decimal!r}.')
    given = dict(zip(ROLES, (time, event, lower, upper, count, entry), strict=True))
    if as_list := time == "all":
        given["time"] = None
    wanted = [str(name) for name in given.values() if name not in (None, "none")]
    path = None
    if isinstance(source, str | os.PathLike) and source != "-":
        path = os.path.realpath(source)
    if isinstance(source, pd.DataFrame):
        frame = source.reset_index(drop=True).rename(columns=str)
        if frame.columns.has_duplicates:
            raise DataError(
                f"Two columns are named {frame.columns[frame.columns.duplicated()][0]!r}."
            )
        if frame.empty:
            raise DataError("The sample is empty: the frame has no rows.")
        table = Table(frame)
    else:
        raw = _bytes_of(source)
        if raw.startswith(b"\xd0\xcf\x11\xe0"):
            raise DataError("This is an old or an encrypted Excel file. Save it as .xlsx or CSV.")
        if raw.startswith(b"PK\x03\x04"):
            table = read_workbook(raw, sheet, wanted)
        elif sheet is not None:
            raise DataError("sheet= was given, but the file is not an .xlsx workbook.")
        else:
            table = read_text(raw, path, wanted, as_list, decimal, encoding)
    table.decimal = table.decimal or decimal
    try:
        data = _lifetimes(table, given, failed, covariates)
    except RowError as error:
        if table.lines is None:
            raise
        raise DataError(f"Line {table.lines[error.row]}: {error.complaint}") from None
    if isinstance(source, str | os.PathLike):
        data.name, data.path = Path(source).name if path else "standard input", path
    return data


def _lifetimes(
    table: Table, given: Mapping[str, Column], failed: Any, covariates: Collection[str]
) -> Lifetimes:
    frame = table.frame
    roles = assign_roles(frame, given, covariates)
    if failed is not None and "event" not in roles:
        raise DataError("failed= was given, but no status column was found: name it with event=.")
    numbers = {
        role: cells.read_numbers(frame[name], table.decimal, table.continental)
        for role, name in roles.items()
        if role != "event"
    }
    for role, (_, marks) in numbers.items():
        if role != "time":
            refuse_rows(marks != 0, lambda _, r=role: f"{roles[r]!r} cannot have a censoring mark.")  # type: ignore[misc]
    event, said = None, [f"{'status' if r == 'event' else r} from {c!r}" for r, c in roles.items()]
    if "event" in roles:
        column, polarity = frame[roles["event"]], names.true_means_failed(roles["event"])
        event = cells.read_status(column, polarity, failed)
    rest: dict[str, Any] = {
        role: numbers[role].values for role in ("count", "entry") if role in numbers
    }
    others = [name for name in frame.columns if name not in roles.values()]
    if others:
        rest["covariates"] = pd.DataFrame(
            {name: _covariate(table, name, name in covariates) for name in others}, copy=False
        )
    if "time" in roles:
        data = _from_times(numbers["time"], event, rest)
    else:
        data = _from_ends(numbers["lower"].values, numbers["upper"].values, event, rest)
    if others and event is None and data.event.all():
        said.append("no status column")
    data.reading = ", ".join(
        table.remarks if "list" in frame and table.remarks else said + table.remarks
    )
    data.unit, data.lines = names.unit_in(roles.get("time") or roles["lower"]), table.lines
    return data


def _from_times(time: cells.Numbers, event: np.ndarray | None, rest: dict[str, Any]) -> Lifetimes:
    values, marks = time
    if event is not None and marks.any():
        refuse_rows(
            np.where(event, marks > 0, marks < 0),
            lambda _: "the time's censoring mark contradicts the status.",
        )
    failed = marks <= 0 if event is None else event
    if not (marks < 0).any():
        return Lifetimes(values, failed, **rest)
    Lifetimes(values)  # Its complaints speak of the time, not of an interval's ends.
    lower, upper = np.where(marks < 0, 0.0, values), np.where(failed, values, np.inf)
    return Lifetimes.from_intervals(lower, upper, **rest)


def _from_ends(
    lower: np.ndarray, upper: np.ndarray, event: np.ndarray | None, rest: dict[str, Any]
) -> Lifetimes:
    if event is not None:
        bounded = np.isfinite(upper)
        refuse_rows(
            np.where(event, ~bounded, bounded & (lower != upper)),
            lambda _: 'the status contradicts the interval. To ignore it, say event="none".',
        )
        upper = np.where(event, upper, np.inf)
    return Lifetimes.from_intervals(lower, upper, **rest)


def _covariate(table: Table, name: str, needed: bool) -> pd.Series:
    """A further column: as numbers if it holds only those, and otherwise as tidy labels."""
    column = table.frame[name]
    if table.lines is None or column.dtype.kind in "biuf":
        return column
    codes, distinct = pd.factorize(column)
    present = [cell for cell in distinct[:1000] if not cells.is_blank(cell)]
    padded = any(
        isinstance(cell, str) and cell[:1] == "0" and cell[1:2].isdigit() for cell in present
    )
    if not padded and 2 * sum(map(cells.is_number, present)) >= len(present):
        try:
            values, marks = cells.read_numbers(column, table.decimal, table.continental)
        except RowError as error:
            if needed and "decimal=" in error.complaint:
                raise
        else:
            if not marks.any():
                whole = bool(np.all((values % 1 == 0) & (np.abs(values) < 2**53)))
                return pd.Series(values.astype(np.int64) if whole else values)
    labels = np.array([*(str(cell).strip() or None for cell in distinct.tolist()), None], object)
    return pd.Series(labels[codes], dtype=object)
