"""Text files: their encoding, their separator, and bare lists of numbers."""

import csv
import io
import os
import re
from collections import Counter
from collections.abc import Collection, Hashable
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd
from charset_normalizer import from_bytes

from pymc_frechet.errors import DataError
from pymc_frechet.reading import cells, names
from pymc_frechet.reading.formats.nevada import is_a_chart, read_chart
from pymc_frechet.reading.formats.peaks import read_peak_file
from pymc_frechet.reading.table import (
    HEAD_ROWS,
    Table,
    filled,
    find_header,
    make_table,
    require_few_enough,
    table_of_rows,
)
from pymc_frechet.threads import warnings_as

# A table has too few letters to tell one code page from another, so only Western ones are tried.
_ENCODINGS = ["utf_16", "utf_16_be", "utf_16_le", "utf_32", "cp1252", "latin_1"]
_ONE_COLUMN = "\x1f"


def _is_utf8(raw: bytes) -> bool:
    """Such text needs no guess. UTF-16 would decode as well, with a zero beside each digit."""
    return raw[:200].count(0) < 2 and raw.decode(errors="ignore").encode() == raw


def _as_utf8(raw: bytes, encoding: str | None) -> tuple[bytes, list[str]]:
    """The file as UTF-8 with plain line ends, and a remark if its encoding was a guess."""
    remarks = []
    if encoding is None and not _is_utf8(raw):
        # No threshold: columns of figures look like noise to a detector of prose.
        best = from_bytes(raw, cp_isolation=_ENCODINGS, threshold=np.inf).best()
        encoding = best.encoding if best else None
        if best and not best.bom:
            remarks.append(f"text read as {encoding}, which is a guess")
    try:
        raw = raw.decode(encoding or "utf-8").lstrip("\ufeff").encode()
    except (UnicodeError, LookupError) as error:
        raise DataError(
            f"The file is not {encoding or 'UTF-8'} text ({error}). Save it as CSV or .xlsx, or "
            "name its encoding with encoding= (--encoding)."
        ) from None
    raw = raw.rstrip(b"\x1a\0")
    control = re.search(rb"[\x01-\x08]", raw[:2000])
    if (at := control.start() if control else raw.find(0)) >= 0:
        line = raw.count(b"\n", 0, at) + 1
        raise DataError(
            f"The file is not text: line {line} holds a control character. Save it as CSV or .xlsx."
        )
    if b"\r" in raw:
        raw = raw.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return raw, remarks


def _split(text: str, separator: str) -> tuple[list[list[str]], np.ndarray]:
    """The rows, and the line on which each begins."""
    if separator == " ":
        text = re.sub(r"(?m)^[ \t]+|[ \t]+$", "", text)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows = []
    lines = [1]
    try:
        for row in reader:
            rows.append(row)
            lines.append(reader.line_num + 1)
    except csv.Error as error:
        raise DataError(f"Line {lines[-1]} cannot be read: {error}.") from None
    return rows, np.array(lines[:-1])


def _separator(head: str, decimal: str | None) -> str:
    for separator in "\t;|, ":
        rows = [row for row in _split(head, separator)[0] if filled(row)]
        data = [row for row in rows if any(re.search(r"\d", cell) for cell in row)]
        if not data or np.mean([len(row) > 1 for row in data]) < 0.5:
            continue
        if separator not in ", ":
            return separator
        # A comma or a space may lie within a number. A header of several cells shows it does not.
        width = Counter(map(len, data)).most_common(1)[0][0]
        headings = [row for row in rows[:20] if not any(map(cells.is_number, row))]
        whole = np.mean([cells.is_number(separator.join(row)) for row in data]) > 0.9
        if not whole or any(
            len(row) >= width and _could_be_header(row, separator) for row in headings
        ):
            return separator
        if separator == "," and decimal != "," and all(len(row) == 2 for row in data):
            if headings and any(row[1] not in ("0", "1") for row in data):
                continue
            if headings and names.speaks_of_time(headings[-1][0]):
                raise DataError(
                    "The header names one column, but the rows could be a time and a status. Add a "
                    f"heading for the status, or give {cells.DECIMAL_OPTION}."
                )
            return separator
        if separator == " " and not headings and all(len(row) > 1 for row in data):
            return separator
    return _ONE_COLUMN


def _could_be_header(row: list[str], separator: str) -> bool:
    return separator != " " or sum(names.role_of(cell) is not None for cell in row) > 1


def _bare_list(text: str, forced: bool, wanted: Collection[str]) -> Table | None:
    """Numbers pasted from a paper, several to a line; None if the text may be a table."""
    lines = [(n, line.strip()) for n, line in enumerate(text.split("\n"), 1) if line.strip()]
    titles = []
    while lines and not re.match(r"[\[{(]?\s*[<>]?[-+.]?\d", lines[0][1]):
        titles.append(lines.pop(0)[1])
    if not lines or (wanted and not forced):
        return None
    body = [line.strip("[]{}() ") for _, line in lines]
    body[-1] = body[-1].removesuffix(".").rstrip("]}) ")
    spaced = any(re.search(r"[\d+],?[ \t;]+[<>.\d]", line) for line in body)
    rows = [re.split(r"[,;]?\s+|;" if spaced else ",", line.rstrip(",;")) for line in body]
    widths = [len(row) for row in rows]
    numbers = np.mean([cells.is_number(cell) for row in rows for cell in row])
    heading = re.split(r"[,;\t]", titles[-1]) if titles else []
    has_header = (
        len(filled(heading)) >= max(widths)
        or (bool(titles) and len(heading) > 1 and any(map(names.role_of, heading)))
        or (bool(titles) and len(titles[-1].split()) == max(widths) == min(widths))
    )
    if not forced:
        wrapped = len(set(widths)) > 1 or all(line.endswith(",") for _, line in lines[:-1])
        by_spaces = all(" " in line and "\t" not in line for line in body)
        is_list = len(rows) == 1 or (max(widths) > 3 and (wrapped or by_spaces))
        has_gaps = any(cell in ("", "0") for row in rows for cell in row) and len(rows) > 1
        if has_header or has_gaps or numbers < 0.7 or max(widths) == 1 or not is_list:
            return None
    flat = pd.DataFrame({"list": [cell for row in rows for cell in row]}, dtype=object)
    return Table(flat, np.repeat([n for n, _ in lines], widths), remarks=["read as a bare list"])


def _may_be_thousands(column: pd.Series) -> bool:
    """Whether every point in a column of floats could separate thousands, as in 1.150."""
    if column.dtype.kind != "f":
        return False
    size = np.abs(column.to_numpy())
    if ((size > 0) & (size < 1)).any():
        return False
    return not ((size % 1 > 0) & ((size > 1000) | (size.round(3) != size))).any()


def _count_lines(raw: bytes) -> int:
    # In pieces that stay in the processor's cache, NumPy is several times faster than bytes.count.
    pieces = np.array_split(np.frombuffer(raw, np.uint8), 1 + len(raw) // 2**17)
    ends = sum(int(np.count_nonzero(piece == ord("\n"))) for piece in pieces)
    return ends + (not raw.endswith(b"\n"))


def _is_words(cell: str) -> bool:
    return cell.replace(" ", "").isalpha() and cell.lower() not in ("true", "false", "inf")


def _quick_body(
    raw: bytes,
    path: str | None,
    head: list[list[str]],
    start: int,
    separator: str,
    decimal: str | None,
) -> pd.DataFrame | None:
    """The rows below the header by pandas' own parser, or None if they need closer reading."""
    width = max(map(len, head[max(start - 1, 0) :]), default=0)
    kinds: dict[Hashable, Any] = {}
    for j, column in enumerate(map(set, zip_longest(*head[start:], fillvalue=""))):
        has_versions = len(column) < HEAD_ROWS / 2 and any(map(cells.may_be_a_version, column))
        if has_versions or any(re.match(r"0\d|\d{16}", cell) for cell in column):
            kinds[j] = object  # Labels such as 1.10, 007 and long serials must stay as written.
        elif len(column) < 10 and all(map(_is_words, column - {""})) and any(column):
            kinds[j] = "category"  # A few words, such as statuses, need not be made row by row.
    options: dict[str, Any] = {"sep": separator, "header": None}
    options |= {"names": range(width), "skiprows": start}
    options |= {"keep_default_na": False, "na_values": [""], "skip_blank_lines": False}
    options |= {"skipinitialspace": True, "index_col": False, "decimal": decimal or "."}

    def parse(dtype: dict[Hashable, Any]) -> pd.DataFrame:
        # Given a path, pandas 3.1 reads on several cores.
        return pd.read_csv(path or io.BytesIO(raw), dtype=dtype, compression=None, **options)

    try:
        with warnings_as("error"):
            body = parse(kinds)
            unsettled = set() if decimal else {j for j in body if _may_be_thousands(body[j])}
            if unsettled and raw.count(b".") > sum(c.count(".") for r in head[:start] for c in r):
                body = parse(kinds | dict.fromkeys(unsettled, object))
    except (ValueError, OSError, Warning):
        return None
    return body


def _is_lined_up(rows: list[list[str]]) -> bool:
    """Whether every row has as many cells as the first, but extra tabs put them in other places."""
    places = [tuple(j for j, cell in enumerate(row) if cell.strip()) for row in rows]
    distinct = set(places) - {()}
    return len(distinct) > 1 and len(set(map(len, distinct))) == 1


def _closed_up(rows: list[list[str]], lines: np.ndarray, start: int) -> list[list[str]]:
    closed = [filled(row) for row in rows]
    width = next(len(row) for row in closed[start:] if row)
    for row, line in zip(closed[start:], lines[start:], strict=True):
        if len(row) not in (0, width):
            raise DataError(
                f"Line {line} has {len(row)} cells, and the others {width}. The columns are lined "
                "up with extra tabs, so an empty cell cannot be placed."
            )
    return closed


def read_text(
    saved: bytes,
    path: str | None,
    wanted: Collection[str],
    as_list: bool,
    decimal: str | None,
    encoding: str | None,
) -> Table:
    """Read a delimited file, or a bare list of numbers: the bytes `saved`, perhaps at `path`."""
    raw, remarks = _as_utf8(saved, encoding)
    path = path if path and raw == saved and os.path.isfile(path) else None
    total = _count_lines(raw)
    require_few_enough(total)
    if not raw or raw.isspace():
        raise DataError("The file is empty.")
    end = 0
    for _ in range(HEAD_ROWS):
        end = raw.find(b"\n", end) + 1 or len(raw)
    head_text = raw[:end].decode()
    table = read_peak_file(raw)
    declared = re.match(r'"?sep=(.)"?\n', head_text)
    if table is None and not (wanted or as_list):
        for separator in declared[1] if declared else ",;\t|":
            if is_a_chart(_split(head_text, separator)[0]):
                table = read_chart(*_split(raw.decode(), separator))
                break
    if table is None and (as_list or _bare_list(head_text, False, wanted)):
        table = _bare_list(raw.decode(), True, wanted)
    if table is None:
        separator = declared[1] if declared else _separator(head_text, decimal)
        head, head_lines = _split(head_text, separator)
        header, start = find_header(head, wanted)
        lined_up = separator == "\t" and header is not None and _is_lined_up(head[header:])
        marks = cells.decimal_evidence(cell for row in head[start:] for cell in row)
        decimal = decimal or (marks.pop() if len(marks) == 1 else None)
        body = None
        if total > HEAD_ROWS and separator != " " and head_lines[-1] == len(head) and not lined_up:
            body = _quick_body(raw, path, head, start, separator, decimal)
        if body is not None and len(body) == total - start:
            lines = np.arange(start + 1, total + 1)
            table = make_table([] if header is None else head[header:start], body, lines)
        else:
            _require_closed_quotes(raw)
            rows, lines = _split(raw.decode(), separator)
            table = table_of_rows(
                _closed_up(rows, lines, start) if lined_up else rows, lines, wanted
            )
        table.continental = separator == ";"
    table.decimal = decimal
    table.remarks += remarks
    return table


def _require_closed_quotes(raw: bytes) -> None:
    """An open quote would swallow the rows after it."""
    opening = None
    for found in re.finditer(rb'(?:^|(?<=[,;\t|\n])) *"(?:[^"]|"")*+("?)', raw):
        opening = None if found[1] else found.start()
    if opening is not None:
        line = raw.count(b"\n", 0, opening) + 1
        raise DataError(f"Line {line} opens a quote that is never closed.")
