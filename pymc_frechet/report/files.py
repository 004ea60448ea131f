"""Output files: written whole or not at all, and never over the input."""

import os
import re
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from pymc_frechet.comparison.comparison import Comparison
from pymc_frechet.comparison.modes import Modes
from pymc_frechet.data.lifetimes import Lifetimes

PathLike: TypeAlias = str | os.PathLike[str]
_TABLES = ("ranking", "parameters", "tails")


def _beside(path: Path) -> Path:
    return path.with_name(f".{secrets.token_hex(6)}.part")


def require_writable(path: PathLike, data: Lifetimes | None = None) -> Path:
    """Refuse a path that cannot or must not be written. Return the file that it leads to."""
    target, shown = Path(os.path.realpath(path)), repr(os.fspath(path))
    if target.exists():
        if not target.is_file():
            raise ValueError(f"Cannot write {shown}: it is a directory or a device, not a file.")
        if data and data.path and os.path.exists(data.path) and target.samefile(data.path):
            raise ValueError(f"Cannot write {shown}: it is the input file.")
        if not os.access(target, os.W_OK):
            raise ValueError(f"Cannot write {shown}: it is read-only.")
    try:
        (probe := _beside(target)).touch()
        probe.unlink()
    except OSError as error:
        raise ValueError(f"Cannot write {shown}: {error.strerror}.") from None
    return target


@contextmanager
def whole_file(path: PathLike, data: Lifetimes | None = None) -> Iterator[Path]:
    """Give a path to write to, which takes the place of `path` only once it is complete."""
    target = require_writable(path, data)
    partial = _beside(target)
    try:
        yield partial
        with open(partial, "rb+") as file:
            os.fsync(file.fileno())
        if target.exists():
            partial.chmod(target.stat().st_mode)
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def _inert(cell: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets the apostrophe that keeps it text."""
    return f"'{cell}" if isinstance(cell, str) and re.match(r"\s*[=+\-@]|[\t\r]", cell) else cell


def write_csv(table: pd.DataFrame, path: PathLike, data: Lifetimes | None = None) -> None:
    """Write a table's columns, safe to open in a spreadsheet."""
    with whole_file(path, data) as partial:
        table.astype(object).map(_inert).rename(columns=_inert).to_csv(partial, index=False)


def _file_name(label: object) -> str:
    return re.sub(r"[^\w()-]", "_", str(label))


def prepare_directory(directory: PathLike, keys: Iterable[str], data: Lifetimes) -> list[Path]:
    """Make the directory, and check every file that saving a comparison will write there."""
    try:
        Path(directory).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ValueError(
            f"Cannot make the directory {os.fspath(directory)!r}: {error.strerror}."
        ) from None
    paths = [
        Path(directory, name)
        for name in (*(f"{t}.csv" for t in _TABLES), *(f"{_file_name(k)}.nc" for k in keys))
    ]
    for path in paths:
        require_writable(path, data)
    return paths


def save_comparison(result: Comparison, directory: PathLike) -> list[str]:
    """Write the tables as CSV, and each posterior as netCDF."""
    paths = prepare_directory(directory, result.posteriors, result.data)
    summaries = {key: pd.DataFrame(member.summary()) for key, member in result.members.items()}
    parameters = pd.concat(summaries, names=["family", "parameter"])
    for table, path in zip((result.table, parameters, result.tails()), paths, strict=False):
        write_csv(table.reset_index(), path, result.data)
    for posterior, path in zip(result.posteriors.values(), paths[len(_TABLES) :], strict=True):
        # Built afresh unless it is in use, so that only one family's arrays are held at a time.
        idata = vars(posterior).get("idata") or posterior.inference_data()
        with whole_file(path, result.data) as partial:
            idata.to_netcdf(str(partial), engine="h5netcdf")
    return list(map(str, paths))


def save_modes(result: Modes, directory: PathLike) -> list[str]:
    """Write the rankings as one CSV, and each mode's comparison in a directory of its own."""
    ranking = prepare_directory(directory, [], result.data)[0]
    write_csv(result.table.reset_index(), ranking, result.data)
    paths = [str(ranking)]
    for number, (name, comparison) in enumerate(result.modes.items(), 1):
        paths += save_comparison(comparison, Path(directory, f"{number}_{_file_name(name)[:60]}"))
    return paths
