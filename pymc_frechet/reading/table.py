"""A file's cells as a table: where the header is, and which rows hold data."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from pymc_frechet.data.checking import RowError
from pymc_frechet.errors import DataError
from pymc_frechet.reading import cells, names

MOST_ROWS = 10_000_000
HEAD_ROWS = 200
_HEDGED = re.compile(r"\s*(about|approx\w*|around|circa|ca|over|under|[~≈])\.?\s*\d", re.I)
_FORMAT = re.compile(r"\d+[sdn]", re.I)
_SUMMARY = re.compile(
    r"((grand|fleet|overall) |sub)?"
    r"(totals?|sum|mean|average|avg|median|std ?dev|min|max|mt[bt]f)\W*",
    re.I,
)


@dataclass
class Table:
    """Rows of cells under column names."""

    frame: pd.DataFrame
    lines: np.ndarray | None = None
    """Each row's line in the file."""
    decimal: str | None = None
    continental: bool = False
    remarks: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """What the file says that bears on an answer."""
    peaks: str | None = None
    """The column of annual maxima, in a file of a kind that holds them."""
    unit: str = ""
    calendar: list[str] = field(default_factory=list)
    """In a record of extremes, the columns that say when, and so have no role."""
    roles: dict[str, str] = field(default_factory=dict)
    """The columns' roles, where the format itself has settled them."""

    returns_end_at: int = 0
    """In a chart, the age at which every row stops, as if a warranty ran out."""

    def with_frame(self, frame: pd.DataFrame) -> "Table":
        """The same rows with other columns."""
        return replace(self, frame=frame)

    def rows(self, which: np.ndarray) -> "Table":
        """Select rows."""
        lines = None if self.lines is None else self.lines[which]
        return replace(self, frame=self.frame.iloc[which].reset_index(drop=True), lines=lines)

    def located(self, error: RowError) -> DataError:
        """A row's fault, by its line in the file."""
        if self.lines is None:
            return error
        return DataError(f"Line {self.lines[error.row]}: {error.complaint}")

    def numbers(self, name: str) -> cells.Numbers:
        """Read a column of numbers."""
        return cells.read_numbers(self.frame[name], self.decimal, self.continental)


def require_few_enough(rows: int) -> None:
    """Refuse a file beyond the limit."""
    if rows > MOST_ROWS + HEAD_ROWS:
        raise DataError(
            f"The file has more rows than the limit of {MOST_ROWS:,}. Merge identical rows, with "
            "a count column."
        )


def filled(row: Sequence[Any]) -> list[Any]:
    """A row's cells that are not empty."""
    return [cell for cell in row if not cells.is_blank(cell)]


def _looks_like_data(cell: Any) -> bool:
    if names.USGS_PARAMETER.search(names.plain(cell)):
        return False
    # A mistyped number must be reported as one, not passed over as a heading.
    return cells.is_number(cell) or cells.is_date(cell) or bool(re.fullmatch(r"-?\d\S*", str(cell)))


def _may_name_times(cell: Any) -> bool:
    return names.speaks_of_time(cell) or names.role_of(cell) in ("lower", "upper")


def _names_a_time(row: Sequence[Any], wanted: Collection[str]) -> bool:
    # "about 187 hours" is a spoilt time, not a column's name.
    return any(
        names.plain(cell) in wanted or (_may_name_times(cell) and not _HEDGED.match(str(cell)))
        for cell in filled(row)
    )


def _resembles_rows(row: Sequence[Any], data: Sequence[Sequence[Any]]) -> bool:
    """Whether a row with no number is one of `data`'s kind all the same, its time being spoilt."""
    for j, cell in enumerate(row):
        if cells.is_blank(cell):
            continue
        column = [other[j] for other in data if j < len(other)]
        is_stand_in = cells.is_stand_in(cell) or _HEDGED.match(str(cell))
        if cell in column or (is_stand_in and any(map(cells.is_number, column))):
            return True
    return False


def find_header(rows: Sequence[Sequence[Any]], wanted: Collection[str]) -> tuple[int | None, int]:
    """The position of the header, if there is one, and that of the first row below it."""
    numeric = [i for i, row in enumerate(rows) if any(map(cells.is_number, row))]
    widths = Counter(len(filled(rows[i])) for i in numeric)
    usual = widths.most_common(1)[0][0] if widths else 1
    wanted = {names.plain(name) for name in wanted}
    best = None
    best_rank = (False, False, False)
    first_data = None
    seen = []
    for i, row in enumerate(rows):
        present = filled(row)
        if not present or _is_units_row(row, best):
            continue
        if any(map(_looks_like_data, present)):
            is_caption = len(present) < usual and not _looks_like_data(present[0])
            if first_data is None and not is_caption:
                first_data = i
            if _looks_like_data(present[0]) and len(present) >= usual:
                break
            continue
        timed = _names_a_time(row, wanted)
        if not timed and _resembles_rows(row, [rows[k] for k in numeric if k > i]):
            first_data = i if first_data is None else first_data
            continue
        known = timed or any(names.role_of(cell) in ("event", "event?") for cell in present)
        rank = (len(present) >= usual, known, timed)
        # Text below rows that may be data is a header only if it has a column's usual name.
        eligible = first_data is None or (all(rank[:2]) and rank > best_rank)
        if eligible and rank >= best_rank and present not in seen:
            best = i
            best_rank = rank
        seen.append(present)
    if best is None or (not best_rank[0] and len(filled(rows[best])) == 1):
        return None, len(rows) if first_data is None else first_data
    has_units = best + 1 < len(rows) and _is_units_row(rows[best + 1], best)
    return best, best + 1 + has_units


def _is_units_row(row: Sequence[Any], header: int | None) -> bool:
    texts = [str(cell).strip().lower() for cell in filled(row)]
    units = [t in cells.UNITS or not names.without_unit(t) or t == "-" for t in texts]
    return header is not None and bool(texts) and all(units)


def _is_empty(column: pd.Series) -> np.ndarray:
    empty = column.isna().to_numpy()
    if column.dtype.kind in "biuf":
        return empty
    distinct = column.cat.categories if column.dtype == "category" else column.unique()
    spaces = [c for c in distinct if isinstance(c, str) and not c.strip()]
    return empty | column.isin(spaces).to_numpy() if spaces else empty


def _is_formats(row: pd.Series) -> bool:
    """Whether it is an RDB file's row of widths and types, in which 8s is no time."""
    given = filled(row.tolist())
    return len(given) > 1 and all(_FORMAT.fullmatch(str(cell).strip()) for cell in given)


def make_table(headings: Sequence[Sequence[Any]], body: pd.DataFrame, lines: np.ndarray) -> Table:
    """Name the columns, and leave out what is empty or a comment.

    `headings` holds the header and the row of units below it, as far as the file has them.
    """
    header = headings[0] if headings else None
    if body.empty:
        raise DataError("The file is empty: it has no rows of data.")
    empty = np.array([_is_empty(body[column]) for column in body.columns]).T
    drop = empty.all(axis=1)
    remarks = ["a row of units skipped"] if len(headings) > 1 else []
    if body.iloc[:, 0].dtype.kind not in "biuf":
        if len(body) > 1 and _is_formats(body.iloc[0]) and not _is_formats(body.iloc[1]):
            drop[0] = True
            remarks.append("a row of formats skipped")
        alone = np.flatnonzero(empty[:, 1:].all(axis=1) & ~drop)
        firsts = body.iloc[alone, 0].tolist()
        is_comment = [isinstance(c, str) and c[:2] in ("# ", "#", "``") for c in firsts]
        drop[alone[np.array(is_comment, bool)]] = True
        if any(is_comment):
            remarks.append(f"{sum(is_comment)} comment line(s) skipped")
    if drop.all():
        raise DataError("The file is empty: it has no rows of data.")
    if drop.any():
        kept = np.flatnonzero(~drop)
        if gaps := int(empty[kept[0] : kept[-1]].all(axis=1).sum()):
            remarks.append(f"{gaps} empty row(s) skipped")
        body = body[~drop].reset_index(drop=True)
        lines = lines[~drop]
        empty = empty[~drop]

    columns: dict[str, pd.Series] = {}
    titles = ["" if cells.is_blank(cell) else " ".join(str(cell).split()) for cell in header or []]
    last_titled = max((j for j, title in enumerate(titles) if title), default=len(body.columns))
    for j, position in enumerate(body.columns):
        title = titles[j] if j < len(titles) else ""
        if not title and empty[:, j].all():
            continue
        if j > last_titled:
            raise DataError(
                f"Line {lines[np.argmin(empty[:, j])]} has more cells than the header. A comma "
                "within a number needs quotes, or semicolons between the columns."
            )
        if title in columns:
            title = f"{title} ({j + 1})"
        columns[title or f"{'column' if header is None else 'unnamed'} {j + 1}"] = body[position]
    frame = pd.DataFrame(columns, copy=False)
    for row in range(max(len(frame) - 5, 0), len(frame)):
        for name, column in frame.items():
            cell = column.iloc[row]
            is_summary = isinstance(cell, str) and _SUMMARY.fullmatch(cell.strip())
            if is_summary and (column == cell).sum() == 1:
                raise DataError(
                    f"Line {lines[row]} looks like a summary ({name!r} is {cell!r}), not a unit. "
                    "Take it out of the file."
                )
    return Table(frame, lines, remarks=remarks)


def padded(rows: Sequence[Sequence[Any]], width: int) -> pd.DataFrame:
    """Rows of cells, the short ones filled up with empty cells."""
    return pd.DataFrame([[*row, *[None] * (width - len(row))] for row in rows], dtype=object)


def table_of_rows(
    rows: Sequence[Sequence[Any]], lines: np.ndarray, wanted: Collection[str]
) -> Table:
    """Make a table from all the rows of a file, title and header included."""
    header, start = find_header(rows[:HEAD_ROWS], wanted)
    width = max(map(len, rows[start if header is None else header :]), default=0)
    body = padded(rows[start:], width)
    return make_table(rows[header:start] if header is not None else [], body, lines[start:])
