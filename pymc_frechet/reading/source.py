"""`pf.read_lifetimes`: from a file or a frame to `Lifetimes`."""

import datetime
import os
import sys
from collections.abc import Collection, Sequence
from functools import partial
from pathlib import Path
from typing import IO, Any, TypeAlias

import numpy as np
import pandas as pd

from pymc_frechet.data.checking import RowError
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.data.low_floods import censored_below
from pymc_frechet.data.rounding import unrounded
from pymc_frechet.errors import DataError, require_count
from pymc_frechet.reading import cells, names
from pymc_frechet.reading.advice import question
from pymc_frechet.reading.assembly import Meanings, lifetimes_of, marks_of_statuses
from pymc_frechet.reading.columns import ROLES, Column
from pymc_frechet.reading.extremes import Wanted, yearly_record
from pymc_frechet.reading.formats.delimited import read_text
from pymc_frechet.reading.formats.frames import table_of_frame, with_durations_in_days
from pymc_frechet.reading.formats.peaks import as_usgs, usgs_name
from pymc_frechet.reading.formats.repairs import WAYS
from pymc_frechet.reading.formats.water_data import as_water_data
from pymc_frechet.reading.formats.workbook import read_workbook
from pymc_frechet.reading.table import Table

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame | pd.Series | IO[bytes] | IO[str]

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


def _with_ends(data: Lifetimes, lower: np.ndarray, upper: np.ndarray) -> Lifetimes:
    """The same extremes, as intervals where a censored day of the series leaves them in doubt."""
    is_in_doubt = ~np.isclose(lower, upper, rtol=1e-9, atol=0)
    lower = np.where(lower == 0, data.origin, np.maximum(lower, data.origin))
    return data.observed_as(
        np.where(is_in_doubt, lower, data.lower), np.where(is_in_doubt, upper, data.upper)
    )


def _extremes_of(
    table: Table,
    given: dict[str, Column],
    told: Meanings,
    codes: list[str] | None,
    wanted: Wanted,
    below: float | None,
) -> Lifetimes:
    marks_of = partial(marks_of_statuses, told)
    try:
        record = yearly_record(table, given, told.covariates, codes, told.dates, wanted, marks_of)
    except RowError as error:
        raise table.located(error) from None
    data = lifetimes_of(record.table, given | {"time": record.value}, told, codes or [])
    if record.ends is not None:
        data = _with_ends(data, *record.ends)
    data.years_repeat_by = record.repeats_by
    data.days = wanted.days
    data.flows = record.value is not None and (
        record.value == table.peaks or names.quantity_in(record.value) == "flow"
    )
    if wanted.over is not None:
        if record.years is None or not data.exact.all() or below is not None:
            raise DataError("over= (--over) takes exact values, and no below=.")
        data.over = float(wanted.over)
        data.years = record.years
    if wanted.minima and below is not None:
        raise ValueError(
            "below= censors low values, which are the very ones that minima are about."
        )
    if below is not None:
        data = censored_below(data, float(below))
        data.below = float(below)
    return data.as_minima() if wanted.minima else data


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
    running: str | int | Sequence[str | int] | None = None,
    retired: str | int | Sequence[str | int] | None = None,
    censored: str | None = None,
    installed: Column = None,
    removed: Column = None,
    as_of: str | datetime.date | None = None,
    dates: str | None = None,
    cutoff: Column = None,
    decimal: str | None = None,
    encoding: str | None = None,
    covariates: Collection[str] = (),
    maxima: bool = False,
    rounded: str | None = None,
    minima: bool = False,
    year_starts: int | None = None,
    missing: float | str | Sequence[float | str] | None = None,
    below: float | None = None,
    id: Column = None,
    warranty: float | str | None = None,
    days: int | None = None,
    over: float | None = None,
    apart: float | None = None,
    repairs: str | None = None,
) -> Lifetimes:
    """Read a CSV, TSV or .xlsx file, a Nevada chart, a file of peak flows, a list, or a frame.

    A column gets a role from its whole name, if its values bear that out.
    An argument that names one takes its heading, its
    position from 1, or "none". The result's `describe()` says how the file was read.

    Parameters
    ----------
    source : path, file, DataFrame or Series
        A path, "-" for standard input, an open file, a `DataFrame` or a `Series`. An index is read
        as columns are, and a `timedelta` in days.
    time : str or int, optional
        The column of times; "all" reads every number of the file as a time.
    event : str or int, optional
        The column of statuses.
    lower : str or int, optional
        The column at which intervals begin.
    upper : str or int, optional
        The column at which they end.
    count : str or int, optional
        The column of counts of identical units.
    entry : str or int, optional
        The column of ages at entry.
    sheet : str or int, optional
        A workbook's sheet, by name or by position from 1.
    failed : str or int or sequence, optional
        The status, or the statuses, that mean a failure.
    running : str or int or sequence, optional
        Those that mean a unit still running; "blank" stands for an empty cell.
    retired : str or int or sequence, optional
        Those that mean a unit that left service without having failed, which no forecast counts.
        Or the heading of a column that marks those units with 1 or yes.
    censored : str, optional
        "left" if a censored value is an upper bound, such as a detection limit; otherwise "right".
    installed : str or int, optional
        The column of dates of installation. Ages are then in days.
    removed : str or int, optional
        That of dates of removal, which are empty for units still in service.
    as_of : str or datetime.date, optional
        The day for which to take the data. A unit that was removed later was then running.
    dates : str, optional
        "dmy", "mdy" or "ymd", where the dates do not show their order.
    cutoff : str or int, optional
        The column of ages by which a unit had to fail, to be in the data at all. With `installed`,
        it may be a date, or a column of them.
    decimal : str, optional
        The decimal mark, "." or ",", where the file does not settle it.
    encoding : str, optional
        The text encoding, where it is guessed wrongly.
    covariates : collection
        Columns that are covariates, whatever they look like. One whose whole name is that of a
        role, such as "entry", has that role as well.
    maxima : bool
        Whether the values are maxima, which may be zero or negative.
    rounded : str, optional
        "up", "nearest" or "down", if the ages at failure are known to a step only, such as whole
        months. The step is the largest that divides them all.
    minima : bool
        Whether the values are minima, such as low flows.
    year_starts : int, optional
        The month, from 1, in which a year of a dated series begins; by default January.
    missing : float or str or sequence, optional
        The code, or the codes, that stand for no data; "none" if a value only looks like one.
    below : float, optional
        For maxima, a level: what lies under it counts only as under it. By default a model censors
        the zeros and the low outliers of flows; 0 keeps them all.
    id : str or int, optional
        The column that names the unit, where a unit has several rows. They are stretches of one
        life, from `entry` to `time`, between which its covariates may change. With `repairs`, it
        names the machine.
    warranty : float or str, optional
        The age beyond which no failure is seen, or counted in a forecast; "none" if a chart's
        returns only seem to end at one age.
    days : int, optional
        Take each year's extreme of the mean over so many days: 7, for the 7Q10.
    over : float, optional
        Take the peaks over this threshold, from a dated series or a dated list of peaks.
    apart : float, optional
        A new event begins after so many days at or under it: by default 7, or in a list 0.
    repairs : {"minimal", "perfect"}, optional
        Each row is a machine's age at a repair, or at the end of its record. A minimal repair
        leaves the machine as old as it was, so the hazard is the rate of repairs (a Poisson
        process). A perfect one makes it as new, so the times between repairs are lives.

    Returns
    -------
    Lifetimes

    Raises
    ------
    DataError
        For a bad cell, named by its line; and where the file could be read in two ways, with the
        argument that settles it.

    Examples
    --------
    >>> frame = pd.DataFrame({"hours": [120, 340, 500], "failed": [1, 1, 0]})
    >>> pf.read_lifetimes(frame).failures
    2
    """
    if decimal not in (None, ".", ","):
        raise ValueError(f'decimal must be "." or ",", not {decimal!r}.')
    if censored not in (None, "left", "right"):
        raise ValueError(f'censored must be "left" or "right", not {censored!r}.')
    if repairs not in (None, *WAYS):
        raise ValueError(f'repairs must be "minimal" or "perfect", not {repairs!r}.')
    if days is not None:
        require_count("days", days)
        if days > 365:
            raise ValueError(
                f"days= (--days) is at most 365, as a mean lies within one year: {days}."
            )
    if apart is not None and (over is None or not apart >= 0):
        raise ValueError("apart= (--apart) is a number of days, and goes with over= (--over).")
    if over is not None and (minima or days):
        raise ValueError("over= (--over) goes with neither minima nor days.")
    maxima = maxima or over is not None
    if isinstance(source, pd.Series):
        time = time or str("value" if source.name is None else source.name)
        source = source.to_frame(time if source.name is None else source.name)
    columns = (time, event, lower, upper, installed, removed, count, entry, cutoff)
    given = dict(zip(ROLES, columns, strict=True))
    if year_starts not in (None, *range(1, 13)):
        raise ValueError(f"year_starts must be a month from 1 to 12, not {year_starts!r}.")
    codes = (
        None
        if missing is None
        else [str(code) for code in np.atleast_1d(missing) if code != "none"]
    )
    last_day = cutoff if installed is not None and cells.is_date(cutoff) else None
    if last_day is not None:
        given["cutoff"] = None
    if as_list := time == "all":
        given["time"] = None
    wanted = [str(name) for name in given.values() if name not in (None, "none")]
    path = None
    if isinstance(source, str | os.PathLike) and source != "-":
        path = os.path.realpath(source)
    if isinstance(source, pd.DataFrame):
        table = table_of_frame(source, maxima or minima, may_be_a_chart=not wanted)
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
    table = as_water_data(with_durations_in_days(table))
    if "peak_va" in map(usgs_name, table.frame.columns):
        table = as_usgs(table, covariates)
    is_extremes = maxima or minima or table.peaks is not None
    if not is_extremes and (year_starts is not None or below is not None or days):
        raise ValueError(
            "days=, year_starts= and below= are for extremes: give maxima=True (--maxima)."
        )
    if is_extremes and (id is not None or repairs):
        raise ValueError("id= and repairs= are for the histories of units, and not for extremes.")
    meanings = Meanings(
        failed, running, retired, censored, as_of, dates, covariates, is_extremes, last_day, id
    )._replace(repairs=repairs, rounded=rounded)
    if is_extremes:
        data = _extremes_of(
            table, given, meanings, codes, Wanted(minima, year_starts, days, over, apart), below
        )
    else:
        data = lifetimes_of(table, given, meanings, codes or [])
    if rounded is not None:
        data = unrounded(data, rounded)
    if warranty is None and table.returns_end_at:
        age = table.returns_end_at
        ways = {"the warranty ends then": {"warranty": str(age)}}
        ways["later failures would have been recorded"] = {"warranty": "none"}
        raise question(f"The returns of all the older shipments end at the age of {age}.", ways)
    if warranty is not None and warranty != "none":
        try:
            last = float(warranty)
        except ValueError:
            raise ValueError(f'warranty must be an age or "none", not {warranty!r}.') from None
        data = data.within_warranty(last)
    if isinstance(source, str | os.PathLike):
        data.name = Path(source).name if path else "standard input"
        data.path = path
    return data
