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

import pandas as pd
from typer import Argument, Option

from pymc_frechet.answers.headline import Asked
from pymc_frechet.cli.cases import cases, one_case, refuse_thousands
from pymc_frechet.data.bundled import DATASETS, MAXIMA, dataset_frame, load_dataset
from pymc_frechet.data.given import as_lifetimes, as_lives
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.errors import DataError, missing_extra, unknown
from pymc_frechet.families.catalogue import split_keys
from pymc_frechet.model.formula.parsing import words_in
from pymc_frechet.reading.source import read_lifetimes

Text = str | None
Texts = list[str] | None
MODEL = "The model"
ANSWER = "What to answer"
OUTPUT = "Output"
RUN = "Running"
_COLUMNS = "The file's columns"
_CELLS = "What its cells mean"
_EXTREMES = "Maxima and minima"
_FILE = "A CSV, TSV or .xlsx file, - for standard input, or a data set."


def option(purpose: str, explanation: str, *flags: str, **settings: Any) -> Any:
    """An option, under its purpose's heading in the help."""
    return Option(*flags, help=explanation, rich_help_panel=purpose, **settings)


Formula = Annotated[
    Texts,
    option(MODEL, 'Covariates, such as "log(load) + (1 | batch)". Repeat it for "spread ~ load".'),
]
Families = Annotated[Text, option(MODEL, "Keys joined by commas, or all.")]
Fixed = Annotated[Texts, option(MODEL, "Hold a parameter: NAME=NUMBER.")]
Prior = Annotated[Texts, option(MODEL, "A prior, as its central 95% range: NAME=LOW:HIGH.")]
Mode = Annotated[Text, option(MODEL, "The column that names each failure's mode.")]
By = Annotated[Text, option(MODEL, "Answer for each value of this column by itself.")]
Bayes = Annotated[bool, option(MODEL, "Sample, and rank by LOO; otherwise rank by AIC.")]
Drift = Annotated[bool, option(MODEL, "Let the hazard drift beyond the oldest unit.")]
Json = Annotated[bool, option(OUTPUT, "Print strict JSON.", "--json")]
Save = Annotated[Text, option(OUTPUT, "Also write the result to this directory, for pf.load.")]
Seed = Annotated[int, option(RUN, "The seed of everything random.", min=0)]
Draws = Annotated[int, option(RUN, "The draws to keep from each of four chains.", min=10)]
Jobs = Annotated[int, option(RUN, "Use this many local processes.", min=1)]
Scheduler = Annotated[Text, option(RUN, "Use the Dask cluster at this address.")]


def _asked(
    covariates: pd.DataFrame,
    at: Annotated[Texts, option(ANSWER, "Times at which to state the reliability.")] = None,
    lives: Annotated[Texts, option(ANSWER, "The B lives, in percent; by default 10,50.")] = None,
    periods: Annotated[Texts, option(ANSWER, "Return periods, such as 10,100.")] = None,
    until: Annotated[float | None, option(ANSWER, "Restrict the mean life to this age.")] = None,
    forecast: Annotated[
        Texts, option(ANSWER, "Count the failures within these further times.")
    ] = None,
    forecast_by: Annotated[Text, option(ANSWER, "Forecast for each level of this column.")] = None,
    ship: Annotated[Texts, option(ANSWER, "New units at the end of each coming period.")] = None,
    replace: Annotated[
        Texts, option(ANSWER, "Find the replacement age, if a failure costs so many replacements.")
    ] = None,
    where: Annotated[
        Texts, option(ANSWER, "The covariates to answer for: NAME=VALUE, or NAME=VALUE,VALUE.")
    ] = None,
    versus: Annotated[
        Texts, option(ANSWER, "Give the ratio and the differences to this case: NAME=VALUE.")
    ] = None,
    level: Annotated[float, option(ANSWER, "The level of the intervals.")] = 0.95,
    one_sided: Annotated[
        bool, option(ANSWER, "Give only the unsafe limit.", "--one-sided")
    ] = False,
    predictive: Annotated[
        bool, option(ANSWER, "Add the lives of the predictive distribution.", "--predictive")
    ] = False,
    population: Annotated[
        bool, option(ANSWER, "Average over the covariates that --where omits.", "--population")
    ] = False,
    score: Annotated[
        Text, option(ANSWER, "Score the answer on this file of new data, at the earliest --at.")
    ] = None,
) -> Asked:
    each = cases("--where", where, covariates)
    return Asked(
        each[0],
        numbers("--at", at) or None,
        numbers("--periods", periods) or None,
        numbers("--lives", lives) or None,
        level,
        one_sided,
        until,
        one_case("--versus", versus, covariates) or None,
        numbers("--forecast", forecast) or None,
        forecast_by,
        numbers("--ship", ship) or None,
        numbers("--replace", replace) or None,
        predictive=predictive,
        population=population,
        score=score,
        cases=each if len(each) > 1 else None,
    )


def _asked_of_a_plan(
    covariates: pd.DataFrame,
    where: Annotated[Texts, option(ANSWER, "The covariates to answer for: NAME=VALUE.")] = None,
) -> Asked:
    return Asked(one_case("--where", where, covariates))


def _data_options(
    file: Annotated[str, Argument(help=_FILE)],
    time: Annotated[Text, option(_COLUMNS, "The column of times, or all for a bare list.")] = None,
    event: Annotated[Text, option(_COLUMNS, "The column of statuses, or none.")] = None,
    lower: Annotated[Text, option(_COLUMNS, "The column at which intervals begin.")] = None,
    upper: Annotated[Text, option(_COLUMNS, "The column at which intervals end.")] = None,
    count: Annotated[Text, option(_COLUMNS, "The column of counts, or none.")] = None,
    entry: Annotated[Text, option(_COLUMNS, "The column of ages at entry, or none.")] = None,
    id: Annotated[Text, option(_COLUMNS, "The column that names units with several rows.")] = None,
    repairs: Annotated[
        Text, option(_CELLS, "The rows are repairs: minimal (as old as before) or perfect.")
    ] = None,
    sheet: Annotated[Text, option(_COLUMNS, "The sheet of a workbook.")] = None,
    failed: Annotated[list[str] | None, option(_CELLS, "A status that means a failure.")] = None,
    running: Annotated[
        list[str] | None, option(_CELLS, "Statuses that mean still running.")
    ] = None,
    retired: Annotated[
        Texts, option(_CELLS, "Statuses, or a column, for units retired unfailed.")
    ] = None,
    censored: Annotated[Text, option(_CELLS, "left, if censored values are upper bounds.")] = None,
    installed: Annotated[Text, option(_COLUMNS, "The column of dates of installation.")] = None,
    removed: Annotated[Text, option(_COLUMNS, "The column of dates of removal.")] = None,
    as_of: Annotated[Text, option(_CELLS, "The date on which the rest were in service.")] = None,
    dates: Annotated[Text, option(_CELLS, "The order within dates: dmy, mdy or ymd.")] = None,
    cutoff: Annotated[
        Text, option(_COLUMNS, "The column of ages, or the date, by which a unit had to fail.")
    ] = None,
    warranty: Annotated[
        Text, option(_CELLS, "The age beyond which no failure is seen, or none.")
    ] = None,
    rounded: Annotated[
        Text, option(_CELLS, "Failures' ages are rounded up, nearest or down.")
    ] = None,
    drop_missing: Annotated[
        bool, option(_CELLS, "Leave out rows that lack a covariate.", "--drop-missing")
    ] = False,
    maxima: Annotated[
        bool | None,
        option(_EXTREMES, "The values are yearly maxima; peak files are so by default."),
    ] = None,
    minima: Annotated[bool, option(_EXTREMES, "They are yearly minima.", "--minima")] = False,
    year_starts: Annotated[
        int | None,
        option(_EXTREMES, "The month in which a dated series' years begin.", min=1, max=12),
    ] = None,
    below: Annotated[
        float | None, option(_EXTREMES, "Count what is under this only as under it.")
    ] = None,
    days: Annotated[int | None, option(_EXTREMES, "Take the means over so many days.")] = None,
    over: Annotated[float | None, option(_EXTREMES, "Take the peaks over this threshold.")] = None,
    apart: Annotated[
        float | None, option(_EXTREMES, "The days under the threshold that part two events.")
    ] = None,
    missing: Annotated[Texts, option(_CELLS, "A code that stands for no data, or none.")] = None,
    decimal: Annotated[Text, option(_CELLS, "The decimal mark: . or ,")] = None,
    encoding: Annotated[
        Text, option(_CELLS, "The text encoding, if it is guessed wrongly.")
    ] = None,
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
    bundled = load_dataset(file)
    frame = dataset_frame(file.lower())
    of_roles = set(covariates) & set(frame) - set(bundled.covariates)
    options["maxima"] |= bundled.name in MAXIMA
    given = [
        name for name, v in options.items() if v is not None and name not in ("maxima", "minima")
    ]
    if not of_roles and not given:
        return as_lifetimes(bundled, options["maxima"], minima=options["minima"])
    return read_lifetimes(frame, covariates=covariates, **options)


def takes_data(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the file, and the options that read it and that ask about it.

    The command gets the `Lifetimes` and the `Asked` first.
    """
    return _with_data(command, _asked, inspect.signature(_data_options).parameters["file"])


def may_take_data(command: Callable[..., None]) -> Callable[..., None]:
    """The same for a command that asks about one case only, and gets None if there is no file."""
    file = inspect.signature(_data_options).parameters["file"]
    file = file.replace(annotation=Annotated[Text, Argument(help=_FILE)], default=None)
    return _with_data(command, _asked_of_a_plan, file)


def _with_data(
    command: Callable[..., None], ask: Callable[..., Asked], file: inspect.Parameter
) -> Callable[..., None]:
    _, *columns = inspect.signature(_data_options).parameters.values()
    _, *questions = inspect.signature(ask).parameters.values()
    _, _, *own = inspect.signature(command).parameters.values()

    @wraps(command)
    def with_data(file: str | None, **given: Any) -> None:
        options = {column.name: given.pop(column.name) for column in columns}
        wanted = {question.name: given.pop(question.name) for question in questions}
        if file is None:
            if any([*wanted.values(), *options.values()]):
                raise ValueError("--where and the options that read a file need a file.")
            return command(None, Asked(), **given)
        drop_missing = options.pop("drop_missing")
        maxima = options.pop("maxima")
        options = {
            name: None if value in ("", [], ()) else value for name, value in options.items()
        }
        if given.get("formula") and len(given["formula"]) == 1:
            given["formula"] = given["formula"][0]
        in_formula = words_in(given.get("formula"))
        covariates = [
            *in_formula,
            *filter(None, [given.get("by"), given.get("mode"), wanted.get("forecast_by")]),
        ]
        keys = split_keys(given.get("family") or given.get("families") or "")
        only_real = bool(keys) and all(key.lower() in ("gev", "gumbel", "gpd") for key in keys)
        if maxima and options["minima"]:
            raise ValueError("Give --maxima or --minima, not both.")
        if maxima is False and wanted.get("periods") and not options["minima"]:
            raise ValueError("--periods asks for return levels of maxima: leave out --no-maxima.")
        options["maxima"] = bool(maxima or only_real or wanted.get("periods"))

        def read(source: str) -> Lifetimes:
            data = _load(source, covariates, options)
            if drop_missing:
                data = data.dropna([name for name in in_formula if name in data.covariates])
            return as_lives(data) if maxima is False and not options["minima"] else data

        data = read(file)
        asked = ask(data.covariates, **wanted)
        if asked.score is not None:
            try:
                asked = asked._replace(score=read(str(asked.score)))
            except DataError as error:
                raise DataError(f"In --score {asked.score}: {error}") from None
        return command(data, asked, **given)

    parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in (file, *questions, *own, *columns)]
    with_data.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_data.__annotations__ = {p.name: p.annotation for p in parameters}
    return with_data


def numbers(flag: str, texts: list[str] | None) -> list[float]:
    """The numbers of an option that may be repeated, or list them with commas."""
    for text in texts or []:
        refuse_thousands(flag, text)
    try:
        return [float(part) for text in texts or [] for part in text.split(",")]
    except ValueError:
        raise ValueError(
            f"{flag} takes numbers, such as 100,500, not {' '.join(texts or [])!r}."
        ) from None


def assignments(flag: str, texts: list[str] | None) -> dict[str, float]:
    """The NAME=NUMBER pairs of an option."""
    pairs = [
        part.partition("=") for text in texts or [] for part in re.split(r"[,\s]+", text.strip())
    ]
    if any(not sign for _, sign, _ in pairs):
        raise ValueError(f"{flag} takes NAME=NUMBER pairs, such as power=2,scale=100.")
    return {name: numbers(flag, [value])[0] for name, _, value in pairs}


def sampling_options(bayes: bool, draws: int, priors: list[str] | None) -> dict[str, Any]:
    """The arguments of `compare` that only sampling can use."""
    if priors and not bayes:
        raise ValueError(
            "--prior needs sampling: leave out --no-bayes, or hold the value with --fixed."
        )
    if not bayes:
        return {}
    return {"draws": draws} | ({"priors": _ranges(priors)} if priors else {})


def _ranges(texts: list[str]) -> dict[str, tuple[float, float]]:
    """NAME=LOW:HIGH, or several joined by commas. A term's name may hold any of those signs."""
    ranges = {}
    for text in texts:
        rest = text
        while rest:
            match = re.fullmatch(r"(.+?)=([^=:,]+):([^=:,]+)(?:,(.+))?", rest)
            if match is None:
                raise ValueError(
                    f"--prior takes NAME=LOW:HIGH, such as power=1.5:3, and not {text!r}."
                )
            name = match[1].strip()
            if name in ranges:
                raise ValueError(f"--prior gives {name} twice.")
            low, high = numbers("--prior", [match[2], match[3]])
            ranges[name] = (low, high)
            rest = match[4]
    return ranges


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
