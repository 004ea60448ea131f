"""Output files: written whole or not at all, and never over the input."""

import os
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from pymc_frechet.data.lifetimes import Lifetimes

PathLike: TypeAlias = str | os.PathLike[str]


def _beside(path: Path) -> Path:
    return path.with_name(f".{secrets.token_hex(6)}.part")


@contextmanager
def naming_failures(path: PathLike) -> Iterator[None]:
    """Say in one line what could not be written, by the user's name for it, and why."""
    try:
        yield
    except OSError as error:
        if error.strerror is None:  # It has been worded already.
            raise
        message = f"Cannot write {os.fspath(path)!r}: {error.strerror}."
        if isinstance(error, PermissionError):
            message += " If another program has it open, close it there."
        raise type(error)(message) from error


def require_replaceable(path: PathLike, data: Lifetimes | None = None) -> None:
    """Refuse a path at which something stands that must not be replaced."""
    target = Path(os.path.realpath(path))
    shown = repr(os.fspath(path))
    if target.exists():
        if not target.is_file():
            raise ValueError(f"Cannot write {shown}: it is a directory or a device, not a file.")
        if data and data.path and os.path.exists(data.path) and target.samefile(data.path):
            raise ValueError(f"Cannot write {shown}: it is the input file.")
        if not os.access(target, os.W_OK):
            raise ValueError(f"Cannot write {shown}: it is read-only.")
        with naming_failures(path):  # On Windows, a spreadsheet locks the file that it shows.
            target.open("rb+").close()


def require_writable(path: PathLike, data: Lifetimes | None = None) -> Path:
    """Refuse a path that cannot or must not be written. Return the file that it leads to."""
    require_replaceable(path, data)
    target = Path(os.path.realpath(path))
    shown = repr(os.fspath(path))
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
        with naming_failures(path):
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


def inert(table: pd.DataFrame) -> pd.DataFrame:
    """A table whose text is safe to open in a spreadsheet."""
    return table.astype(object).map(_inert).rename(columns=_inert)


def write_csv(table: pd.DataFrame, path: PathLike, data: Lifetimes | None = None) -> None:
    """Write a table's columns, safe to open in a spreadsheet."""
    with whole_file(path, data) as partial:
        inert(table).to_csv(partial, index=False)
