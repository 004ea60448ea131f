"""Excel workbooks."""

import io
import re
import zipfile
from collections.abc import Collection
from itertools import islice
from typing import Any

import numpy as np

from pymc_frechet.errors import DataError, in_words, unknown
from pymc_frechet.reading import cells, names
from pymc_frechet.reading.formats.nevada import is_a_chart, read_chart
from pymc_frechet.reading.table import HEAD_ROWS, Table, find_header, table_of_rows
from pymc_frechet.threads import warnings_as

MOST_UNPACKED_BYTES = 500_000_000
_MOST_CELLS = 50_000_000
# A formula that gave empty text has t="str" and an empty value; one never calculated has none.
_UNCALCULATED = re.compile(
    rb'<(?:\w+:)?c (?=[^>]*?\br="(\w+)")(?:(?=[^>]*t="str")[^>]*><(?:\w+:)?f[^<]*(?:</[\w:]+>)?'
    rb'|(?![^>]*t="str")[^>]*><(?:\w+:)?f[^<]*(?:</[\w:]+>)?(?:<[\w:]+ ?/>|<[\w:]+></[\w:]+>)?)'
    rb"</(?:\w+:)?c>"
)


def _require_safe_to_open(raw: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        if size > MOST_UNPACKED_BYTES:
            raise DataError(
                f"The workbook unpacks to {size / 1e6:,.0f} MB, over the limit of "
                f"{MOST_UNPACKED_BYTES / 1e6:,.0f} MB. Save the sheet as CSV."
            )


def _require_calculated(raw: bytes, title: str) -> None:
    """Refuse a formula with no value on the sheet that is read.

    XlsxWriter stores a 0 for each, and asks for all to be calculated on opening. A column in which
    some formula has another value was given its values by whoever wrote it.
    """
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        parts = (archive.read(name) for name in archive.namelist() if "worksheets/" in name)
        suspects = {found.decode() for part in parts for found in _UNCALCULATED.findall(part)}
        book = b"".join(
            archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml")
        )
        parts = (archive.read(name) for name in archive.namelist() if "worksheets/" in name)
        awaits = re.search(rb'fullCalcOnLoad="(1|true)"', book) and any(
            re.search(rb"</(\w+:)?f>", part) for part in parts
        )
    if not suspects and not awaits:
        return
    formulas, values = (
        openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=only)[title]
        for only in (False, True)
    )
    formulas.reset_dimensions()
    values.reset_dimensions()
    zeros: dict[int, str | None] = {}
    for written, calculated in zip(formulas.iter_rows(), values.iter_rows(), strict=True):
        for formula, value in zip(written, calculated, strict=True):
            if formula.data_type != "f":
                continue
            if value.value is None and formula.coordinate in suspects:
                raise _never_calculated(formula.coordinate, "empty")
            if value.value != 0:
                zeros[formula.column] = None
            zeros.setdefault(formula.column, formula.coordinate)
    if awaits and (cell := next(filter(None, zeros.values()), None)):
        raise _never_calculated(cell, "0")


def _never_calculated(cell: str, stored: str) -> DataError:
    return DataError(
        f"Cell {cell} has a formula that was never calculated, and would read as {stored}. Open "
        "the workbook in a spreadsheet program, have it calculate, and save it."
    )


def _promise(sheet: Any, wanted: Collection[str]) -> int:
    """2 if a sheet has a column of times, 1 if it has other numbers, and 0 if it has none."""
    head = list(islice(sheet.iter_rows(values_only=True), HEAD_ROWS))
    if is_a_chart(head):
        return 2
    header, start = find_header(head, wanted)
    if sum(any(map(cells.is_number, row)) for row in head[start:]) < 2:
        return 0
    titles = [] if header is None else head[header]
    return 1 + any(
        names.speaks_of_time(t) or names.role_of(t) == "lower" or t in wanted for t in titles if t
    )


def _choose(sheets: list[Any], sheet: str | int | None, wanted: Collection[str]) -> Any:
    titles = [each.title for each in sheets]
    if sheet is not None:
        for spelling in (str, str.casefold):
            if spelling(str(sheet)) in (spelled := list(map(spelling, titles))):
                return sheets[spelled.index(spelling(str(sheet)))]
        if str(sheet).isdecimal() and 1 <= int(sheet) <= len(sheets):
            return sheets[int(sheet) - 1]
        raise DataError(unknown("sheet", sheet, titles) + " Positions count from 1.")
    promise = [_promise(each, wanted) for each in sheets]
    best = [each for each, p in zip(sheets, promise, strict=True) if p == max(promise)]
    if len(best) > 1 and max(promise):
        raise DataError(
            f"The sheets {in_words(repr(each.title) for each in best)} all hold data. Choose one "
            "with sheet= (--sheet on the command line)."
        )
    return best[0]


def read_workbook(raw: bytes, sheet: str | int | None, wanted: Collection[str]) -> Table:
    """Read the named sheet of an .xlsx file, or the only one that holds lifetimes."""
    import openpyxl

    try:
        _require_safe_to_open(raw)
        with warnings_as("ignore"):  # They are about styles and extensions.
            sheets = openpyxl.load_workbook(
                io.BytesIO(raw), read_only=True, data_only=True
            ).worksheets
            for each in sheets:
                each.reset_dimensions()  # Some programs record them wrongly.
            chosen = _choose(sheets, sheet, wanted)
            _require_calculated(raw, chosen.title)
            rows = []
            width = 0
            for row in chosen.iter_rows(values_only=True):
                rows.append(row)
                width = max(width, len(row))
                if width * len(rows) > _MOST_CELLS:
                    raise DataError(
                        f"The sheet spans more than the limit of {_MOST_CELLS:,} cells."
                    )
    except DataError:
        raise
    except Exception as error:
        raise DataError(f"The file is not a readable .xlsx workbook ({error}).") from None
    lines = np.arange(1, len(rows) + 1)
    is_chart = not wanted and is_a_chart(rows)
    table = read_chart(rows, lines) if is_chart else table_of_rows(rows, lines, wanted)
    if len(sheets) > 1:
        table.remarks.append(f"sheet {chosen.title!r}")
    return table
