"""The US Geological Survey's daily values, and its tables with a row for each parameter."""

import re

import pandas as pd

from pymc_frechet.errors import DataError, counted, in_words
from pymc_frechet.reading import cells, names
from pymc_frechet.reading.formats.peaks import stages_without_flows
from pymc_frechet.reading.table import Table

_DISCHARGE = 60
_STAGE = 65
_NO_READING = "ice eqp ssn dis dry bkw fld mnt pmp rat tst pr zfl ***".split()
"""What stands for a day's value when there is none, or when no water flowed."""
_NO_FLOW = ("dry", "zfl")
_QUALIFIED_AS_DRY = r"\b(?:dry|zero[ _]?flow)\b"
_PEAK_CODES = {
    "lessthan": "4",
    "greaterthan": "8",
    "historic": "7",
    "regulat": "6",
    "dailymean": "1",
    "opportunistic": "O",
    "damfailure": "3",
    "urban": "C",
}
_DAILY_CAVEATS = {r"\bp\b|provisional": "provisional", r"\be\b|estimated": "estimated"}


def _peak_codes(qualifiers: pd.Series) -> pd.Series:
    """The older codes, for qualifiers that are spelled out."""

    def codes(cell: object) -> str:
        words = re.findall(r"[a-z]{3,}", re.sub(r"[ _-]", "", str(cell).lower()))
        if cells.is_blank(cell) or not words:
            return "" if cells.is_blank(cell) else str(cell)
        return ",".join(code for key, code in _PEAK_CODES.items() if any(key in w for w in words))

    return qualifiers.astype(object).map(codes)


def _note_floods_with_no_flow(table: Table, own: dict[str, str], codes: pd.Series) -> None:
    """Say which years of a table of peaks have a stage alone, before the stages are left out."""
    frame = table.frame
    value = frame[own["value"]]
    peaks = pd.DataFrame(
        {
            "site": frame.get(own.get("monitoring location id"), ""),
            "year": frame[own["water year"]],
            "peak_dt": frame[own["time"]],
            "peak_va": value.where(codes == _DISCHARGE),
            "gage_ht": value.where(codes == _STAGE),
            "has_flow_row": codes == _DISCHARGE,
        }
    )
    years = peaks[codes.isin([_DISCHARGE, _STAGE])].groupby(["site", "year"])
    if lacking := int((~years["has_flow_row"].any()).sum()):
        table.remarks.append(f"{counted(lacking, 'year')} with only a stage skipped")
    for _, of_site in years.first().groupby("site"):
        table.notes += stages_without_flows(of_site.reset_index())


def _with_dry_days(table: Table, qualifier: str) -> Table:
    """A day with no value, which is qualified as dry, had no flow and is no gap."""
    flows = table.frame["discharge"].astype(object)
    qualifiers = table.frame[qualifier].astype(str).str.lower()
    is_dry = flows.map(cells.is_blank).astype(bool) & qualifiers.str.contains(_QUALIFIED_AS_DRY)
    if not is_dry.any():
        return table
    days = counted(int(is_dry.sum()), "day")
    table.remarks.append(f"{days} with no value, qualified as dry, taken as zero flow")
    return table.with_frame(table.frame.assign(discharge=flows.mask(is_dry, "0")))


def _of_discharge(table: Table, own: dict[str, str]) -> Table:
    """The rows of flows, from a table that may hold stages too."""
    codes = pd.to_numeric(table.frame[own["parameter code"]].astype(str), errors="coerce")
    if codes.nunique() > 1 and not (codes == _DISCHARGE).any():
        found = in_words(f"{code:05.0f}" for code in codes.dropna().unique())
        raise DataError(f"The file holds the parameters {found}. Keep the rows of one.")
    if codes.nunique() > 1:
        if "water year" in own:
            _note_floods_with_no_flow(table, own, codes)
        others = counted((codes != _DISCHARGE).sum(), "row")
        table.remarks.append(f"{others} of parameters other than discharge left out")
        table = table.rows((codes == _DISCHARGE).to_numpy())
    frame = table.frame
    is_flow = bool((codes == _DISCHARGE).any())
    if "water year" in own and is_flow:
        renamed = {own["value"]: "peak_va", own["time"]: "peak_dt", own["water year"]: "year"}
        parts = [own[part] for part in ("year", "month", "day") if part in own]
        frame = frame.drop(columns=parts).rename(columns=renamed)
        if "qualifier" in own:
            frame["peak_cd"] = _peak_codes(frame[own["qualifier"]])
        return table.with_frame(frame)
    renamed = {own["value"]: "discharge" if is_flow else own["value"], own["time"]: "date"}
    return table.with_frame(frame.rename(columns=renamed))


def as_water_data(table: Table) -> Table:
    """A table in one of those layouts, ready to be read as extremes; any other as it is."""
    own = {names.plain(name): name for name in table.frame}
    if {"parameter code", "value", "time"} <= set(own):
        table = _of_discharge(table, own)
        values = ["discharge"] if "discharge" in table.frame else []
        if values and "qualifier" in own:
            table = _with_dry_days(table, own["qualifier"])
        marks = [own[name] for name in ("qualifier", "approval status") if name in own and values]
    else:
        coded = [name for name in table.frame if names.USGS_PARAMETER.search(names.plain(name))]
        marks = [name for name in coded if names.plain(name).endswith(" cd")]
        values = [name for name in coded if name not in marks]
    for name in values:
        words = table.frame[name].astype(str).str.strip().str.lower()
        if (lacking := words.isin(_NO_READING)).any():
            column = table.frame[name].astype(object).mask(lacking).mask(words.isin(_NO_FLOW), "0")
            table = table.with_frame(table.frame.assign(**{name: column}))
        table.unit = "ft³/s" if names.quantity_in(name) == "flow" else table.unit
    for pattern, caveat in _DAILY_CAVEATS.items():
        said = (table.frame[name].astype(str).str.lower().str.contains(pattern) for name in marks)
        if marked := max((int(each.sum()) for each in said), default=0):
            table.notes.append(f"{marked:,} of the {len(table.frame):,} values are {caveat}.")
    return table.with_frame(table.frame.drop(columns=marks)) if marks else table
