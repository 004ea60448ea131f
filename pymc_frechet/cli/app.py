"""The entry point: it gathers the commands, and turns errors into one clear message."""

import atexit
import gc
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any, NoReturn

import typer
from typer.core import TyperCommand

from pymc_frechet.advice import advising
from pymc_frechet.cli import compare_commands, fit_commands, listing, plan_command
from pymc_frechet.errors import NewGroupWarning
from pymc_frechet.kernels.choice import CompilerWarning
from pymc_frechet.parallel import progress_mode
from pymc_frechet.text import printable
from pymc_frechet.version import __version__

_SECONDS_TO_CLEAN_UP = 3
_OBJECTS_BETWEEN_COLLECTIONS = 50_000
_heard = threading.Event()
app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


class _ByPurpose(TyperCommand):
    """Lists the options under the headings of their purposes, as plain text."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            heading = "Arguments" if parameter.param_type_name == "argument" else "Other options"
            if record := parameter.get_help_record(ctx):
                heading = getattr(parameter, "rich_help_panel", None) or heading
                sections.setdefault(heading, []).append(record)
        for heading, records in sections.items():
            with formatter.section(heading):
                formatter.write_dl(records)


def _stop(message: str, code: int) -> NoReturn:
    print(printable(message.replace("\n", " ")), file=sys.stderr)
    raise typer.Exit(code)


def _interrupt_until_heard(*_: object) -> None:
    """An interrupt that lands in a library's import or callback is lost, so it is sent again."""

    def again() -> None:
        if not _heard.wait(_SECONDS_TO_CLEAN_UP):
            signal.raise_signal(signal.SIGINT)

    threading.Thread(target=again, daemon=True).start()
    raise KeyboardInterrupt


def _show_warning(message: object, *_: Any, **__: Any) -> None:
    print(f"Warning: {message}", file=sys.stderr)


def _guarded(command: Callable[..., None]) -> Callable[..., None]:
    @wraps(command)
    def guarded(**given: Any) -> None:
        try:
            with warnings.catch_warnings(action="ignore"), progress_mode("always"), advising(True):
                warnings.simplefilter("error", NewGroupWarning)
                warnings.simplefilter("default", CompilerWarning)
                warnings.showwarning = _show_warning
                command(**given)
        except KeyboardInterrupt:
            _heard.set()
            _stop("Stopped.", 130)
        except BrokenPipeError:
            raise
        except NewGroupWarning as warning:
            unknown = f"{warning.column} {warning.label!r} is not in the data"
            _stop(f"Error: {unknown}. For a new group, leave it out.", 2)
        except (ValueError, TypeError, OSError, ImportError) as error:
            _stop(f"Error: {error}", 2)
        except Exception as error:
            if os.environ.get("PYMC_FRECHET_TRACEBACK"):
                raise
            hint = "Set PYMC_FRECHET_TRACEBACK=1 to see where."
            _stop(f"Unexpected {type(error).__name__}: {error} {hint}", 1)

    return guarded


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"pymc-frechet {__version__}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Which lifetime model do the data support, and what follows from it?"""


for _command in (
    compare_commands.compare,
    compare_commands.report,
    plan_command.plan,
    fit_commands.fit,
    fit_commands.simulate,
    listing.families,
    listing.datasets,
):
    app.command(cls=_ByPurpose)(_guarded(_command))


def main() -> None:
    """Run the command line."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # A narrow console encoding is no reason to fail.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _interrupt_until_heard)
    # The collector would search the libraries' objects again and again, and once more at the end.
    gc.freeze()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    app(prog_name="pymc-frechet")
