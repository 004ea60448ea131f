"""Files of annual peak flows: the US Geological Survey's RDB and WATSTORE, and the UK's .AM."""

import calendar
import csv
import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from pymc_frechet.errors import DataError, counted
from pymc_frechet.reading import cells, dates, names
from pymc_frechet.reading.table import Table, make_table, padded

_USGS_HEADER = re.compile(r'(?im)^[^#\n]*?([\t,;|])"? ?peak[_ ]?va\b')
_AM_SECTION = re.compile(r"\W*\[(.+?)\]\W*")
_PEAK_CARD = re.compile(r"(?m)^\W?3(?:\d{8,15}\W+|\d{15})(?:1[6-9]|20)\d\d")
_FIRST_MONTH = 10
_FIRST_HOUR = 9
_USGS_CAVEATS = {
    "7": "historic (code 7): taken as ordinary years, they raise the levels",
    "56": "affected by regulation or diversion (code 5 or 6)",
    "1": "daily means (code 1), which are lower than the peaks were",
    "O": "seen outside the regular record (code O): they are likely to be high ones",
    "3": "affected by a dam failure (code 3)",
    "C": "affected by changes to the basin or the channel (code C)",
}


def _water_year(year: pd.Series, month: pd.Series) -> pd.Series:
    return year + (month >= _FIRST_MONTH)


def _usgs_text(text: str, header: re.Match[str]) -> Table:
    rows = text[header.start() :].split("\n")
    first = text.count("\n", 0, header.start()) + 1
    kept = [(n, row) for n, row in enumerate(rows, first) if not row.lstrip('"').startswith("#")]
    titles, *body = csv.reader((row for _, row in kept), delimiter=header[1])
    frame = padded(body, max(map(len, [titles, *body])))
    return make_table([titles], frame, np.array([n for n, _ in kept[1:]]))


def usgs_name(heading: str) -> str:
    """The Survey's own spelling of a heading that is one of theirs."""
    spelled = names.plain(heading).replace(" ", "_")
    return spelled if spelled in ("peak_va", "peak_dt", "peak_cd", "site_no") else heading


def stages_without_flows(frame: pd.DataFrame) -> list[str]:
    """A note on the floods that are known only by a stage, if that is above the usual one."""
    if "gage_ht" not in frame:
        return []
    flows, stages = (
        pd.to_numeric(frame[c].astype(str).str.replace(",", "."), errors="coerce")
        for c in ("peak_va", "gage_ht")
    )
    unknown = frame["peak_va"].map(cells.is_blank).astype(bool) & (
        stages > stages[flows.notna()].median()
    )
    if not unknown.any():
        return []
    row = stages[unknown].idxmax()
    rank = "the highest of the record" if stages[row] == stages.max() else "above the usual one"
    least = flows[stages <= stages[row]].max()
    others = f", as is {counted(unknown.sum() - 1, 'other high one')}" if unknown.sum() > 1 else ""
    return [
        f"The flood of {frame['peak_dt'][row] if 'peak_dt' in frame else 'one year'} is known "
        f"only by its stage, {stages[row]:g}, {rank}. It is left out{others}, which lowers the "
        f"levels. To count it, write >{least:g} as its flow: the greatest at a stage no higher."
    ]


def _cards_text(text: str) -> Table:
    """The peaks are the cards of type 3, whose fields have fixed columns."""
    rows = []
    lines = []
    for number, line in enumerate(text.split("\n"), 1):
        if not _PEAK_CARD.match(line):
            continue
        site, year, month, flow, codes, stage = (
            line[start:end].strip()
            for start, end in ((1, 16), (16, 20), (20, 22), (24, 31), (31, 43), (43, 51))
        )
        is_adrift = bool(flow) and not line[30:31].strip()
        if (
            not (
                site.isdecimal()
                and len(year) == 4
                and year.isdecimal()
                and re.fullmatch(r"[\d.]*", flow)
            )
            or is_adrift
        ):
            raise DataError(
                f"Line {number} looks like a WATSTORE card, but its date and flow are not in "
                "columns 17 to 31. Give the file as the Survey wrote it."
            )
        rows.append([site, f"{year}-{month.zfill(2)}", flow, codes, stage])
        lines.append(number)
    frame = pd.DataFrame(
        rows, columns=["site_no", "peak_dt", "peak_va", "peak_cd", "gage_ht"], dtype=object
    )
    return Table(frame, np.array(lines))


def as_usgs(table: Table, covariates: Collection[str]) -> Table:
    """A table with the Survey's headings, less its row of formats and its years with no flow."""
    frame = table.frame.rename(columns=usgs_name)
    flows = frame["peak_va"].astype(str).str.strip()
    is_format = flows.str.fullmatch(r"(?i)\d+ ?[sdn]|peak_va").to_numpy(bool, na_value=False)
    no_flow = frame["peak_va"].map(cells.is_blank).to_numpy(bool)
    table.notes += stages_without_flows(frame[~is_format])
    table = table.with_frame(frame).rows(~is_format & ~no_flow)
    frame = table.frame
    if no_flow.any():
        table.remarks.append(f"{counted(no_flow.sum(), 'year')} with no flow given skipped")
    site = "monitoring_location_id" if "monitoring_location_id" in frame else "site_no"
    sites = frame[site].nunique() if site in frame else 1
    if sites > 1 and site not in covariates:
        raise DataError(
            f"The file holds {sites} gauges. Take each by itself with --by {site}, or pool them "
            f'with --formula "index ~ (1 | {site})"; in Python, give covariates=["{site}"] first.'
        )
    if "peak_dt" in frame and "year" not in frame:
        found = frame["peak_dt"].astype(str).str.extract(r"^(\d{4})(?:-(\d\d))?").astype(float)
        if found[0].notna().all():
            frame["year"] = _water_year(found[0], found[1].fillna(0)).astype(int)
    codes = frame.get("peak_cd", pd.Series("", frame.index)).fillna("").astype(str)
    for letters, caveat in _USGS_CAVEATS.items():
        if marked := int(codes.str.contains(f"[{letters}]").sum()):
            table.notes.append(f"{marked} of the {len(frame)} peaks are marked as {caveat}.")
    # Codes 4 and 8 say that the flow was less, or greater, than the value given.
    marks = np.select([codes.str.contains("4"), codes.str.contains("8")], ["<", ">"], "")
    if (marks != "").any():
        frame["peak_va"] = marks + frame["peak_va"].astype(str).str.strip()
    table.peaks = "peak_va"
    table.unit = "ft³/s"
    return table


def _am_sections(text: str) -> dict[str, list[tuple[int, list[str]]]]:
    sections: dict[str, list[tuple[int, list[str]]]] = {}
    name = ""
    for number, line in enumerate(text.split("\n"), 1):
        if found := _AM_SECTION.fullmatch(line):
            name = found[1].lower()
        elif line.strip(' \t,;"'):
            separator = next((mark for mark in ";\t|" if mark in line), ",")
            row = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            sections.setdefault(name, []).append((number, [cell.strip() for cell in row]))
    return sections


def _am_text(text: str) -> Table:
    sections = _am_sections(text)
    first_month = _FIRST_MONTH
    months = [name.lower() for name in calendar.month_abbr]
    for _, row in sections.get("am details", []):
        if row[0].lower() == "year type" and len(row) > 2 and row[2][:3].lower() in months[1:]:
            first_month = months.index(row[2][:3].lower())
    rejected: set[int] = set()
    for line, row in sections.get("am rejected", []):
        years = [int(cell) for cell in row if cell.isdecimal()]
        if len(years) not in (1, 2):
            raise DataError(f"Line {line} must give the first and the last year rejected.")
        rejected.update(range(years[0], years[-1] + 1))
    rows = []
    lines = []
    left_out = 0
    peaks = sections.get("am values", [])
    notation = dates.notation_of("dmy", *(row[0] for _, row in peaks))
    for line, (date, *values) in peaks:
        try:
            day = dates.EXCEL_EPOCH + pd.Timedelta(days=dates.day_number(date, notation))
        except ValueError:
            raise DataError(f"Line {line}: {date!r} is not a date.") from None
        if clock := re.search(r"[ T](\d\d?):\d\d", date):  # A water day begins at 09:00.
            day = day.normalize() + pd.Timedelta(hours=int(clock[1]) - _FIRST_HOUR)
        # The archive names a water year by its start, and writes a missing flow as negative.
        year = day.year - (day.month < first_month)
        flow = values[0] if values else ""
        if year in rejected or flow.startswith("-9"):
            left_out += 1
        else:
            rows.append([date, flow, (*values, None, None)[1], year])
            lines.append(line)
    if not rows:
        raise DataError("The file is empty: it has no annual maxima that were not rejected.")
    frame = pd.DataFrame(rows, columns=["date", "flow", "stage", "year"], dtype=object)
    table = Table(frame, np.array(lines), peaks="flow", unit="m³/s")
    table.decimal = max(cells.decimal_evidence(frame["flow"]) or ".")
    if left_out:
        table.remarks.append(f"{counted(left_out, 'rejected or missing year')} left out")
    return table


def read_peak_file(raw: bytes) -> Table | None:
    """The table of a peak file, or None if the text is of another kind."""
    head = raw[:200_000].decode(errors="ignore")
    if re.search(r"(?im)^\W*\[am values\]", head):
        return _am_text(raw.decode())
    if len(_PEAK_CARD.findall(head)) > 2 and re.search(
        r"(?m)^\W?([ZHNY]\d{8}|3\d{8,15} {2,}\d{4}|3\d{19})", head
    ):
        return _cards_text(raw.decode())
    if "peak" in head.lower() and (header := _USGS_HEADER.search(head)):
        return _usgs_text(raw.decode(), header)
    return None
