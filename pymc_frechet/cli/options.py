"""Options that several commands share, and what they open."""

import inspect
import os
import re
import signal
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from functools import wraps
from typing import Annotated, Any

from typer import Argument, Option

from pymc_frechet.data.bundled import DATASETS, MAXIMA, dataset_frame, load_dataset
from pymc_frechet.data.given import as_lifetimes, as_lives
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.errors import DataError, missing_extra, unknown
from pymc_frechet.families.catalogue import split_keys
from pymc_frechet.model.formula.parsing import words_in
from pymc_frechet.reading.source import read_lifetimes

Text = str | None
Formula = Annotated[
    list[str] | None,
    Option(help='Covariates, such as "log(load) + (1 | batch)". Repeat it for "spread ~ load".'),
]
Mode = Annotated[Text, Option(help="The column that names each failure's mode.")]
Periods = Annotated[list[str] | None, Option(help="Return periods for maxima, such as 10,100.")]
Seed = Annotated[int, Option(min=0, help="The seed of everything random.")]
Json = Annotated[bool, Option("--json", help="Print strict JSON.")]
Jobs = Annotated[int, Option(min=1, help="Use this many local processes.")]
Scheduler = Annotated[Text, Option(help="Use the Dask cluster at this address.")]
Families = Annotated[Text, Option(help="Keys joined by commas, or all.")]
Bayes = Annotated[bool, Option(help="Sample, and rank by LOO; otherwise rank by AIC.")]
Draws = Annotated[int, Option(min=10, help="The draws to keep from each of four chains.")]
Times = Annotated[list[str] | None, Option("--at", help="Times at which to state the reliability.")]
Where = Annotated[list[str] | None, Option(help="The covariates to answer for: NAME=VALUE.")]
Save = Annotated[
    Text, Option(help="Also write tables (CSV) and posteriors (netCDF) to this directory.")
]


def _data_options(
    file: Annotated[
        str, Argument(help="A CSV, TSV or .xlsx file, - for standard input, or a data set.")
    ],
    time: Annotated[Text, Option(help="The column of times, or all for a bare list.")] = None,
    event: Annotated[Text, Option(help="The column of statuses, or none.")] = None,
    lower: Annotated[Text, Option(help="The column at which intervals begin.")] = None,
    upper: Annotated[Text, Option(help="The column at which intervals end.")] = None,
    count: Annotated[Text, Option(help="The column of counts, or none.")] = None,
    entry: Annotated[Text, Option(help="The column of ages at entry, or none.")] = None,
    sheet: Annotated[Text, Option(help="The sheet of a workbook.")] = None,
    failed: Annotated[list[str] | None, Option(help="A status that means a failure.")] = None,
    running: Annotated[list[str] | None, Option(help="Statuses that mean still running.")] = None,
    censored: Annotated[Text, Option(help="left, if censored values are upper bounds.")] = None,
    installed: Annotated[Text, Option(help="The column of dates of installation.")] = None,
    removed: Annotated[Text, Option(help="The column of dates of removal.")] = None,
    as_of: Annotated[Text, Option(help="The date on which the rest were in service.")] = None,
    dates: Annotated[Text, Option(help="The order within dates: dmy, mdy or ymd.")] = None,
    cutoff: Annotated[Text, Option(help="The column of ages by which a unit had to fail.")] = None,
    drop_missing: Annotated[
        bool, Option("--drop-missing", help="Leave out rows that lack a covariate of the formula.")
    ] = False,
    maxima: Annotated[
        bool | None, Option(help="The values are yearly maxima; peak files are so by default.")
    ] = None,
    decimal: Annotated[Text, Option(help="The decimal mark: . or ,")] = None,
    encoding: Annotated[Text, Option(help="The text encoding, if it is guessed wrongly.")] = None,
) -> None: ...


def _load(file: str, covariates: list[str], options: dict[str, Any]) -> Lifetimes:
    if (
        file == "-"
        or os.path.isfile(file)
        or (os.path.exists(file) and file.lower() not in DATASETS)
    ):
        return read_lifetimes(file, covariates=covariates, **options)
    if file.lower() not in DATASETS:
        looks_like_path = "." in file or os.sep in file
        hint = "" if looks_like_path else f" {unknown('data set', file, DATASETS)}"
        raise DataError(f"There is no file {file!r}.{hint}")
    bundled, frame = load_dataset(file), dataset_frame(file.lower())
    of_roles = set(covariates) & set(frame) - set(bundled.covariates)
    if not of_roles and not any(value for name, value in options.items() if name != "maxima"):
        return as_lifetimes(bundled, options["maxima"] or bundled.name in MAXIMA)
    data = read_lifetimes(frame, covariates=covariates, **options)
    return as_lifetimes(data, bundled.name in MAXIMA)


def takes_data(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the file argument and the column options, and pass it the `Lifetimes`."""
    file, *columns = inspect.signature(_data_options).parameters.values()
    _, *own = inspect.signature(command).parameters.values()

    @wraps(command)
    def with_data(file: str, **given: Any) -> None:
        options = {column.name: given.pop(column.name) for column in columns}
        drop_missing, maxima = options.pop("drop_missing"), options.pop("maxima")
        options = {name: value or None for name, value in options.items()}
        if given.get("formula") and len(given["formula"]) == 1:
            given["formula"] = given["formula"][0]
        in_formula = words_in(given.get("formula"))
        covariates = [*in_formula, *filter(None, [given.get("by"), given.get("mode")])]
        keys = split_keys(given.get("family") or given.get("families") or "")
        only_real = bool(keys) and all(key.lower() in ("gev", "gumbel") for key in keys)
        options["maxima"] = bool(maxima or only_real or given.get("periods"))
        data = _load(file, covariates, options)
        if drop_missing:
            data = data.dropna([name for name in in_formula if name in data.covariates])
        command(as_lives(data) if maxima is False else data, **given)

    with_data.__signature__ = inspect.Signature([file, *own, *columns])  # type: ignore[attr-defined]
    with_data.__annotations__ = {p.name: p.annotation for p in (file, *own, *columns)}
    return with_data


def numbers(option: str, texts: list[str] | None) -> list[float]:
    """The numbers of an option that may be repeated, or list them with commas."""
    for text in texts or []:
        if re.search(r"(^|,)[1-9]\d{0,2},0\d\d(,|$)", text):
            raise ValueError(
                f"{option} {text}: commas separate values, so leave them out of thousands."
            )
    try:
        return [float(part) for text in texts or [] for part in text.split(",")]
    except ValueError:
        raise ValueError(
            f"{option} takes numbers, such as 100,500, not {' '.join(texts or [])!r}."
        ) from None


def assignments(option: str, texts: list[str] | None) -> dict[str, float]:
    """The NAME=NUMBER pairs of an option."""
    pairs = [
        part.partition("=") for text in texts or [] for part in re.split(r"[,\s]+", text.strip())
    ]
    if any(not sign for _, sign, _ in pairs):
        raise ValueError(f"{option} takes NAME=NUMBER pairs, such as power=2,scale=100.")
    return {name: numbers(option, [value])[0] for name, _, value in pairs}


def covariate_values(texts: list[str] | None) -> dict[str, str]:
    """The NAME=VALUE pairs of --where."""
    if any("=" not in text for text in texts or []):
        raise ValueError("--where takes NAME=VALUE, such as celsius=130.")
    return {
        name.strip(): value.strip() for name, _, value in (t.rpartition("=") for t in texts or [])
    }


@contextmanager
def open_executor(jobs: int, scheduler: str | None) -> Iterator[Executor | None]:
    """Local processes, a Dask cluster, or nothing."""
    if scheduler and jobs > 1:
        raise ValueError("Give --jobs or --scheduler, not both.")
    if scheduler:
        try:
            from distributed import Client
        except ImportError:
            raise missing_extra("--scheduler", "dask") from None
        try:
            client = Client(scheduler, timeout=10)
        except OSError:
            raise ValueError(f"No Dask scheduler answers at {scheduler}.") from None
        with client:
            yield client.get_executor(pure=False)
    elif jobs > 1:
        import multiprocessing
        from concurrent.futures import ProcessPoolExecutor

        # Forking is unsafe once a sampler has threads. Ctrl-C is for this process to handle.
        context = multiprocessing.get_context("spawn")
        with ProcessPoolExecutor(
            jobs, context, signal.signal, (signal.SIGINT, signal.SIG_IGN)
        ) as pool:
            try:
                yield pool
            except BaseException:
                for worker in multiprocessing.active_children():
                    worker.terminate()
                raise
    else:
        yield None
