"""What some data hold, in a line of words."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from pymc_frechet.data.table import GOES_ON, RETIRED
from pymc_frechet.errors import counted

_NOUNS = {"minimal": "machine", "perfect": "run"}


def _tally(data: Any, kinds: Mapping[str, np.ndarray]) -> list[str]:
    counts = {words: int(data.count[rows].sum()) for words, rows in kinds.items()}
    return [f"{count:,} {words}" for words, count in counts.items() if count]


def _kinds_of_values(data: Any) -> list[str]:
    values = data.as_recorded()
    below = values.event & (values.lower == values.origin)
    kinds = {
        "known only to be below a level": below,
        "known only to be above a level": values.running,
        "zero": values.dead,
        "within a range": values.event & ~values.exact & ~below,
    }
    return _tally(data, kinds)


def _entered_late(data: Any) -> np.ndarray:
    if data.ids is None:
        return data.late
    return data.table.is_last & (data.table.first_entry > data.origin)


def _kinds_of_units(data: Any) -> list[str]:
    before = data.event & (data.lower == data.origin)
    between = data.event & ~data.exact & ~before
    failed = counted(data.failures, "repair") if data.repairs else f"{data.failures:,} failed"
    if inexact := _tally(data, {"left-censored": before, "between inspections": between}):
        failed += f" ({', '.join(inexact)})"
    others = {
        "dead on arrival": data.dead,
        "still running": data.in_service,
        "out of service": data.running & (data.table.end == RETIRED),
        "moved on": data.running & (data.table.end == GOES_ON),
        "entered late": _entered_late(data),
        "seen only if failed by a cutoff": data.truncated,
    }
    return [failed, *_tally(data, others)]


def described(data: Any, in_use: Collection[str]) -> str:
    """The units of some `Lifetimes` by their kinds, and how their columns were read."""
    head = counted(data.n, _NOUNS.get(data.repairs, "value" if data.maxima else "unit"))
    if not data.repairs and (data.lines is not None or data.reading or len(data) != data.n):
        head += f" in {counted(len(data), 'row')}"
    kinds = _kinds_of_values(data) if data.maxima else _kinds_of_units(data)
    text = f"{head}: {', '.join(kinds)}" if kinds else head
    if not data.reading:
        return text

    used = [name for name in data.covariates if name in in_use or name in data.in_use]
    unused = [name for name in data.covariates if name not in (*used, data.label)]
    # The dates of a series were used, to find its extremes.
    roles = {"covariates": used, "not in the model" if data.maxima else "not used": unused}
    named = [f"{role}: {', '.join(map(repr, names))}" for role, names in roles.items() if names]
    return "; ".join([text, data.reading, *named])
