"""What a message tells its reader to type, which differs between Python and the shell."""

import json
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

in_the_shell: ContextVar[bool] = ContextVar("in_the_shell", default=False)


class Advice(NamedTuple):
    """Both forms. In a sentence it is the one that the present reader can paste."""

    python: str
    shell: str

    def __str__(self) -> str:
        return self.shell if in_the_shell.get() else self.python


def argument(name: str, value: str | None = None) -> Advice:
    """An argument and the option of the same name, with a value that is quoted for each."""
    flag = f"--{name.replace('_', '-')}"
    if value is None:
        return Advice(f"{name}=", flag)
    return Advice(f"{name}={json.dumps(value, ensure_ascii=False)}", f"{flag} {shlex.quote(value)}")


@contextmanager
def advising(shell: bool) -> Iterator[None]:
    """Choose the reader."""
    token = in_the_shell.set(shell)
    try:
        yield
    finally:
        in_the_shell.reset(token)


AT = Advice("at=", "--where")
SAMPLE = Advice("pf.sample", "`compare`")
KNOWN_SLOPE = Advice('fixed={"power": 2}', "--fixed power=2")
MORE_DRAWS = Advice("more draws", "more with --draws")
