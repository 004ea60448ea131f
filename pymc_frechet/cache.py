"""Compiled kernels on disk, in the user's own cache directory.

Whatever is wrong with the directory or with a file, the kernel is compiled afresh. A file is run as
machine code, so only a directory that nobody else can write to is used.
"""

import os
import sys
import tempfile
from contextlib import suppress
from hashlib import sha256
from pathlib import Path

_MOST_FILES = 4000
_SUFFIX = ".kernel"


def _is_private(status: os.stat_result) -> bool:
    return sys.platform == "win32" or (status.st_uid == os.getuid() and not status.st_mode & 0o022)


def is_declined() -> bool:
    """Whether the user wants no compiled code to be kept."""
    return os.environ.get("PYMC_FRECHET_CACHE") in ("", "0")


def _directory() -> Path | None:
    if is_declined():
        return None
    chosen = os.environ.get("PYMC_FRECHET_CACHE")
    if chosen is None:
        usual = Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache")
        named = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME")
        chosen = os.path.join(named or usual, "pymc-frechet")
    os.makedirs(chosen, 0o700, exist_ok=True)
    return Path(chosen) if _is_private(os.stat(chosen)) else None


def _seal(key: str, code: bytes) -> bytes:
    return sha256(key.encode() + code).digest()


def read(key: str) -> bytes | None:
    """The code that was kept under a key, if it is whole."""
    with suppress(OSError, RuntimeError):
        if directory := _directory():
            with open(directory / (key + _SUFFIX), "rb") as file:
                seal = file.read(32)
                code = file.read()
                if _is_private(os.fstat(file.fileno())) and seal == _seal(key, code):
                    return code
    return None


def write(key: str, code: bytes) -> None:
    """Keep code under a key. When there are too many files, the older half goes."""
    with suppress(OSError, RuntimeError):
        if directory := _directory():
            handle, draft = tempfile.mkstemp(_SUFFIX, dir=directory)
            with open(handle, "wb") as file:
                file.write(_seal(key, code) + code)
            os.replace(draft, directory / (key + _SUFFIX))
            kept = [name for name in os.listdir(directory) if name.endswith(_SUFFIX)]
            if len(kept) > _MOST_FILES:
                by_age = sorted((directory / name for name in kept), key=os.path.getmtime)
                for path in by_age[: _MOST_FILES // 2]:
                    path.unlink()
