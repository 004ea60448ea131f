"""Replacing a saved result whole, in a folder that may hold a user's files too.

The new files are written to a hidden folder. One rename then marks that as ready, and from that
moment it is the saved result, which `pf.load` reads. Its files then take their places, and it is
removed. A save that is killed leaves the one or the other result, and the next save clears up.
If the system refuses a step, as for a full disk or a file that is in use, all steps are undone.
"""

import csv
import hashlib
import json
import os
import re
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.storage.files import PathLike, naming_failures, require_replaceable

RECORD = "result.json"
DATA = "lifetimes.nc"
OWN_DRAWS = "draws.nc"
TABLES = ("ranking.csv", "parameters.csv", "tails.csv", "lives.csv")
_WRITING = ".pymc-frechet-writing"
_READY = ".pymc-frechet-ready"
_SPENT = ".pymc-frechet-spent"
_SET_ASIDE = ".pymc-frechet-set-aside"
_REPLACED = "replaced.json"
_HEADINGS = {
    "ranking.csv": {"family", "status"},
    "parameters.csv": {"family", "parameter"},
    "tails.csv": {"family", "B10"},
    "lives.csv": {"estimate", "lower", "upper"},
}


def file_name(label: object) -> str:
    """A family's key or a mode's name, as part of a path."""
    return re.sub(r"[^\w()-]", "_", str(label))


def digest(path: Path) -> str:
    """What shows that a file is the one that was saved."""
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _rows_if_ours(path: Path) -> list[dict[str, str]] | None:
    try:
        with open(path, newline="", encoding="utf-8") as file:
            reader = csv.DictReader(file)
            return list(reader) if _HEADINGS[path.name] <= set(reader.fieldnames or ()) else None
    except (OSError, ValueError, csv.Error):
        return None


def _record_in(folder: Path) -> dict | None:
    try:
        record = json.loads((folder / RECORD).read_text(encoding="utf-8"))
        return record if record["written_by"].startswith("pymc-frechet") else None
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return None


def our_files(folder: Path) -> list[Path]:
    """Those of a result in any format. A table that was changed since is the user's."""
    record = _record_in(folder)
    ranking = _rows_if_ours(folder / "ranking.csv")
    if record is None and ranking is None:
        return []
    if record and "tables" in record:
        tables = [n for n in TABLES if (folder / n).is_file()]
        names = [n for n in tables if digest(folder / n) == record["tables"].get(n)]
    else:
        names = [name for name in TABLES if _rows_if_ours(folder / name) is not None]
    if record:
        names += [RECORD, *record.get("files", ())]
        inner = [folder / name for name in record.get("folders", ()) if Path(name).name == name]
    else:
        names += [f"{file_name(row['family'])}.nc" for row in ranking or ()]
        inner = sorted(folder.glob("[1-9]*_*")) if ranking and "mode" in ranking[0] else []
    files = [folder / name for name in dict.fromkeys(names) if Path(name).name == name]
    within = (each for each in inner if each.name != ".." and not each.is_symlink())
    return [f for f in files if f.is_file()] + [f for each in within for f in our_files(each)]


def current(folder: Path) -> Path:
    """Where the saved result is: in the folder, unless a save was killed as it put it there."""
    return folder / _READY if (folder / _READY).is_dir() else folder


def require_free(folder: PathLike, names: Iterable[str | Path], data: Lifetimes | None) -> None:
    """Make the folder, and refuse to overwrite any file in it that we did not write."""
    folder = Path(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ValueError(f"Cannot make the directory {str(folder)!r}: {error.strerror}.") from None
    if not os.access(folder, os.W_OK):
        raise ValueError(f"Cannot write to {str(folder)!r}: it is read-only.")
    if current(folder) != folder:
        _install(folder, undo=[])
    ours = set(our_files(folder))
    for path in (folder / name for name in names):
        require_replaceable(path, data)
        if os.path.lexists(path) and path not in ours:
            raise ValueError(
                f"Cannot write {str(path)!r}: it is not a file of a saved result, or has been "
                "changed since. Move it, or save to another directory."
            )
    for path in ours:
        require_replaceable(path, data)


def _files_in(folder: Path) -> list[Path]:
    found = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    return sorted(path for path in found if path.name != _REPLACED)


def _clear_remains(folder: Path) -> None:
    for name in (_WRITING, _SPENT, _SET_ASIDE):
        shutil.rmtree(folder / name, ignore_errors=True)


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def _put_back(aside: Path, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    aside.rename(path)


def _install(folder: Path, undo: list[Callable[[], object]]) -> None:
    """Put the ready files in the place of the old ones. This can be cut short and done again.

    Each step adds to `undo` the call that takes it back.
    """
    ready = folder / _READY
    new = _files_in(ready)
    listed = map(Path, json.loads((ready / _REPLACED).read_text(encoding="utf-8")))
    old = [name for name in listed if not name.is_absolute() and ".." not in name.parts]
    _clear_remains(folder)
    (folder / _SET_ASIDE).mkdir()

    for number, path in enumerate(folder / name for name in [*old, *new]):
        if os.path.lexists(path):
            with naming_failures(path):
                aside = path.rename(folder / _SET_ASIDE / str(number))
            undo.append(partial(_put_back, aside, path))
        if path.parent != folder:  # A mode's folder stays if it holds anything else.
            _remove_if_empty(path.parent)

    for name in new:
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.parent != folder:
            undo.append(partial(_remove_if_empty, path.parent))
        undo.append(partial(path.unlink, missing_ok=True))
        try:
            os.link(ready / name, path)
        except OSError:
            shutil.copy(ready / name, path)
    ready.rename(folder / _SPENT)
    _clear_remains(folder)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep out other saves and loads, where the system can lock a folder."""
    handle = None
    with suppress(ImportError, OSError):
        import fcntl

        handle = os.open(folder, os.O_RDONLY)
        fcntl.flock(handle, fcntl.LOCK_EX)
    try:
        yield
    finally:
        if handle is not None:
            os.close(handle)


@contextmanager
def replacing(folder: Path, data: Lifetimes | None, written: list[str]) -> Iterator[Path]:
    """Give an empty folder to write a result to. Afterwards, `written` has its files' paths."""
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    with locked(folder), naming_failures(folder):
        _clear_remains(folder)
        require_free(folder, [RECORD], data)
        staging = folder / _WRITING
        undo: list[Callable[[], object]] = []
        try:
            staging.mkdir()
            yield staging
            names = _files_in(staging)
            require_free(folder, names, data)
            for name in names:
                with open(staging / name, "rb+") as file:
                    os.fsync(file.fileno())
                if (folder / name).exists():
                    shutil.copymode(folder / name, staging / name)
            replaced = [str(path.relative_to(folder)) for path in our_files(folder)]
            (staging / _REPLACED).write_text(json.dumps(replaced), encoding="utf-8")

            ready = staging.rename(folder / _READY)
            undo.append(partial(ready.rename, staging))
            _install(folder, undo)
        except OSError:
            for step in reversed(undo):
                step()
            raise
        finally:
            _clear_remains(folder)
        written += [str(folder / name) for name in names]
