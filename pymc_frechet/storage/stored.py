"""Data, optima and priors as plain values and arrays, and back. Nothing stored is ever run."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pymc_frechet.answers.facts import Fact, fact
from pymc_frechet.answers.headline import Asked, Headline
from pymc_frechet.comparison.by_group import Outline
from pymc_frechet.data.kinds import Extremes, Lives
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.data.table import DEAD_ON_ARRIVAL, RETIRED, RUNS_ON, Source, Table
from pymc_frechet.model.priors import Variable
from pymc_frechet.model.search.optima import Optimum
from pymc_frechet.wording.answer import Answer

_ARRAYS = ("lower", "upper", "count", "entry", "cutoff")
_WHERE_KNOWN = ("lines", "ids", "years")
_TRAITS = (
    "name",
    "unit",
    "source",
    "reading",
    "maxima",
    "minima",
    "notes",
    "in_use",
    "days",
    "counted_modes",
    "censored_low",
    "below",
    "flows",
    "years_repeat_by",
    "warranty",
    "over",
    "repairs",
    "label",
)


def plain(value: Any) -> Any:
    """A value that strict JSON can hold. What it has no form for gets a tag."""
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind != "M":
        return plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not np.isfinite(value):
        return {"$float": str(value)}
    if isinstance(value, pd.Interval):
        return {"$range": plain([value.left, value.right, value.closed])}
    if isinstance(value, pd.Timestamp | np.datetime64):
        return {"$moment": str(value)}
    return value if value is None or isinstance(value, str | int | float) else str(value)


def untagged(entry: dict[str, Any]) -> Any:
    """Undo a tag of `plain`, as `json` reads each object."""
    if set(entry) == {"$float"}:
        return float(entry["$float"])
    if set(entry) == {"$range"}:
        return pd.Interval(*entry["$range"])
    return pd.Timestamp(entry["$moment"]) if set(entry) == {"$moment"} else entry


def of_lifetimes(data: Lifetimes) -> tuple[dict[str, Any], xr.Dataset]:
    """The traits and the labels, and the arrays. Labels are stored by their positions."""
    arrays = {name: np.array(getattr(data, name)) for name in _ARRAYS}
    arrays["dead"] = data.dead.astype(np.int8)
    arrays["end"] = np.array(data.table.end)
    if data.retired is not None:
        arrays["retired"] = data.retired
    arrays |= {name: v for name in _WHERE_KNOWN if (v := getattr(data, name)) is not None}
    columns = []
    for j, (name, column) in enumerate(data.covariates.items()):
        entry: dict[str, Any] = {"name": name}
        if isinstance(column.dtype, pd.CategoricalDtype):
            values = column.cat.codes.to_numpy()
            entry |= {"labels": column.cat.categories.tolist(), "ordered": bool(column.cat.ordered)}
        elif isinstance(column.dtype, np.dtype) and column.dtype.kind in "iuf":
            values = column.to_numpy()
        else:
            values, labels = pd.factorize(column)
            entry["labels"] = labels.tolist()
        arrays[f"covariate_{j + 1}"] = values
        columns.append(entry)
    traits = {name: getattr(data, name) for name in (*_TRAITS, "origin")} | {"covariates": columns}
    return traits, xr.Dataset({name: ("row", values) for name, values in arrays.items()})


def lifetimes(traits: Mapping[str, Any], arrays: xr.Dataset) -> Lifetimes:
    """Undo `of_lifetimes`."""
    columns = {}
    for j, entry in enumerate(traits["covariates"]):
        values = arrays[f"covariate_{j + 1}"].values
        if "ordered" in entry:
            values = pd.Categorical.from_codes(values, entry["labels"], entry["ordered"])
        elif "labels" in entry:
            values = pd.Series(np.array([*entry["labels"], None], object)[values]).infer_objects()
        columns[entry["name"]] = values
    # The rows were checked when they were first read, and the file's digest has been since.
    names = [name for name in (*_ARRAYS, *_WHERE_KNOWN) if name in arrays]
    numbers: dict[str, Any] = {name: arrays[name].values for name in names}
    frame = pd.DataFrame(columns) if columns else None
    if "end" in arrays:
        table = Table(**numbers, end=arrays["end"].values, frame=frame)
    else:  # Up to version 1.3, each way in which a row can end had an array of its own.
        table = Table(**numbers, end=np.full(arrays.sizes["row"], RUNS_ON), frame=frame)
        table = table.of_units(table.ids).marked(DEAD_ON_ARRIVAL, arrays["dead"].values)
        table = table.marked(RETIRED, arrays["retired"].values if "retired" in arrays else None)
    data = Lifetimes.of_parts(table, Extremes() if traits["maxima"] else Lives(), Source())
    # An earlier format has fewer traits.
    known = {name: traits[name] for name in (*_TRAITS, "origin") if name in traits}
    del known["maxima"]
    return data.but(**{k: tuple(v) if isinstance(v, list) else v for k, v in known.items()})


def of_optimum(optimum: Optimum) -> dict[str, Any]:
    """Its fields."""
    return {field.name: getattr(optimum, field.name) for field in fields(optimum)}


def optimum(entry: Mapping[str, Any]) -> Optimum:
    """Undo `of_optimum`."""
    size = len(entry["point"])
    shapes = {"point": (size,), "hessian": (size, size), "ends": (len(entry["ends"]), size)}
    shapes["end_values"] = (len(entry["ends"]),)
    arrays = {
        name: np.reshape(np.array(entry[name], float), shape) for name, shape in shapes.items()
    }
    return Optimum(**{**entry, **arrays})


def of_prior(variable: Variable) -> dict[str, Any]:
    """A user's prior, by its kind and its numbers."""
    return variable._replace(given=True)._asdict()


def prior(entry: Mapping[str, Any]) -> Variable:
    """Undo `of_prior`."""
    return Variable(**entry)._replace(numbers=tuple(entry["numbers"]), given=True)


def facts(entries: list[list[Any]]) -> list[Fact]:
    """Facts, which are stored as the lists that they are."""
    return [fact(topic, **figures)._replace(about=about) for topic, figures, about in entries]


def of_frame(frame: pd.DataFrame) -> dict[str, Any]:
    """A small table, with its index and its `attrs`."""
    levels = [frame.index.get_level_values(j).tolist() for j in range(frame.index.nlevels)]
    columns = [[name, values.tolist()] for name, values in frame.items()]
    return {"names": frame.index.names, "index": levels, "columns": columns, "attrs": frame.attrs}


def frame(entry: Mapping[str, Any]) -> pd.DataFrame:
    """Undo `of_frame`."""
    index = pd.MultiIndex.from_arrays(entry["index"], names=entry["names"])
    table = pd.DataFrame(
        dict(entry["columns"]), index if index.nlevels > 1 else index.get_level_values(0)
    )
    table.attrs = entry["attrs"]
    return table


def of_asked(asked: Asked) -> dict[str, Any]:
    """What was asked, with its case as a mapping."""
    at = asked.at.iloc[0] if isinstance(asked.at, pd.DataFrame) else asked.at
    return asked._replace(at=at if at is None else dict(at))._asdict()


def of_outline(outline: Outline | str) -> Any:
    """What a fleet keeps of one group, or why that failed."""
    if isinstance(outline, str):
        return outline
    found = outline.found
    tables = (
        {name: of_frame(t) for name, t in each.items()} for each in (found.tables, found.fleet)
    )
    headline = [of_asked(found.asked), of_frame(found.case), *tables, found.facts]
    return [headline, outline.words[:-1], outline.verdict, of_frame(outline.table), outline.family]


def outline(entry: Any) -> Outline | str:
    """Undo `of_outline`."""
    if isinstance(entry, str):
        return entry
    (asked, case, own, fleet, found), words, verdict, table, family = entry
    own, fleet = ({name: frame(t) for name, t in each.items()} for each in (own, fleet))
    headline = Headline(Asked(**asked), frame(case), own, fleet, facts(found))
    return Outline(headline, Answer(*words), verdict, frame(table), family)
