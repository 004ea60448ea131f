"""A result as a directory: tables for people, and a record of all that `pf.load` needs."""

import hashlib
import json
import os
import re
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pymc_frechet.answers.parts import parts_of, predictive_of
from pymc_frechet.comparison.average import Averaged
from pymc_frechet.comparison.comparison import Comparison
from pymc_frechet.comparison.fleet import Fleet
from pymc_frechet.comparison.modes import Modes
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.report.files import PathLike, inert, require_writable, whole_file
from pymc_frechet.results.estimate import Estimate
from pymc_frechet.version import __version__

FORMAT = 2
"""Format 1 had the tables and the draws, and no record."""
RECORD, DATA, OWN_DRAWS = "result.json", "lifetimes.nc", "draws.nc"
_TABLES = ("ranking.csv", "parameters.csv", "tails.csv")


def file_name(label: object) -> str:
    """A family's key or a mode's name, as part of a path."""
    return re.sub(r"[^\w()-]", "_", str(label))


def digest(path: Path) -> str:
    """What shows that a file is the one that was saved."""
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def prepare_directory(directory: PathLike, keys: Iterable[str], data: Lifetimes) -> None:
    """Make the directory, and check the files that saving a comparison will write there."""
    try:
        Path(directory).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ValueError(
            f"Cannot make the directory {os.fspath(directory)!r}: {error.strerror}."
        ) from None
    for name in (*_TABLES, RECORD, DATA, *(f"{file_name(key)}.nc" for key in keys)):
        require_writable(Path(directory, name), data)


class _Directory:
    """Files that are each written beside their place, and take it only once all are complete."""

    def __init__(self, path: Path, data: Lifetimes, staged: ExitStack, paths: list[str]) -> None:
        prepare_directory(path, [], data)
        self.path, self.data, self.staged, self.paths = path, data, staged, paths
        self.digests: dict[str, str] = {}

    def within(self, name: str) -> "_Directory":
        return _Directory(self.path / name, self.data, self.staged, self.paths)

    def write(self, name: str, writer: Callable[[Path], Any]) -> Path:
        partial = self.staged.enter_context(whole_file(self.path / name, self.data))
        writer(partial)
        self.paths.append(str(self.path / name))
        return partial

    def table(self, name: str, table: pd.DataFrame) -> None:
        self.write(name, lambda path: inert(table).to_csv(path, index=False))

    def arrays(self, name: str, arrays: Any) -> None:
        written = self.write(name, lambda path: arrays.to_netcdf(str(path), engine="h5netcdf"))
        self.digests[name] = digest(written)

    def record(self, kind: str, data: Lifetimes | None, entries: dict[str, Any]) -> None:
        from pymc_frechet.report import stored

        if data is not None:
            entries["data"], arrays = stored.of_lifetimes(data)
            self.arrays(DATA, arrays)
        head = {"format": FORMAT, "written_by": f"pymc-frechet {__version__}", "kind": kind}
        text = json.dumps(stored.plain(head | entries | {"files": self.digests}), allow_nan=False)
        self.write(RECORD, lambda path: path.write_text(text, encoding="utf-8"))


def _member(member: Any, directory: _Directory) -> dict[str, Any]:
    """The record of a fit, or of a posterior, whose draws get a file."""
    from pymc_frechet.report import stored

    entry = _model(member.spec)
    if parts_of(member).fit:
        optimum = stored.of_optimum(member.optimum)
        return entry | {"method": member.method, "optimum": optimum, "facts": member.added_facts}
    # Built afresh unless it is in use, so that only one family's arrays are held at a time.
    name = f"{file_name(member.family.key)}.nc"
    directory.arrays(name, vars(member).get("idata") or member.inference_data())
    given, chains, seed = member.origin
    priors = {label: stored.of_prior(variable) for label, variable in given.items()}
    modes = {"modes": chains.modes, "began_at_each": chains.began_at_each}
    return entry | {"file": name, "priors": priors, "seed": seed} | modes


def _model(spec: Any) -> dict[str, Any]:
    fixed = {name: value for name, value in spec.fixed.items() if name not in spec.held}
    family = {"family": spec.family.key, "parameters": spec.family.parameters}
    return family | {"fixed": fixed, "frame": spec.frame.numbers}


def _parameters(members: Iterable[Estimate]) -> pd.DataFrame:
    summaries = {member.family.key: pd.DataFrame(member.summary()) for member in members}
    return pd.concat(summaries, names=["family", "parameter"]).reset_index()


def _comparison(result: Comparison, directory: _Directory) -> None:
    findings = result.findings
    tables = (
        result.table.reset_index(),
        _parameters(result.members.values()),
        result.tails().reset_index(),
    )
    for name, table in zip(_TABLES, tables, strict=True):
        directory.table(name, table)
    options = {name: v for name, v in findings.options.items() if isinstance(v, int | float | str)}
    if findings.options.get("priors"):
        options["priors"] = f"those of {', '.join(findings.options['priors'])}"
    names = ("seed", "twins", "noticed", "facts", "drift", "fixed", "errors")
    entries = {name: getattr(findings, name) for name in names} | {"options": options}
    entries |= {"formula": result.design.formula, "of_fleet": predictive_of(result).over_groups}
    entries["asked"] = None if findings.asked is None else list(findings.specs)
    entries["models"] = list(map(_model, findings.specs.values()))
    if not (parts_of(result).fit or parts_of(result).posterior):
        return directory.record("one of several modes", result.data, entries)
    for name in ("fits", "posteriors"):
        entries[name] = [_member(member, directory) for member in getattr(result, name).values()]
    return directory.record("Comparison", result.data, entries)


def _modes(result: Modes, directory: _Directory) -> None:
    from pymc_frechet.report import stored

    directory.table("ranking.csv", result.table.reset_index())
    folders = _folders(result.modes)
    for folder, each in zip(folders, result.modes.values(), strict=True):
        _comparison(each, directory.within(folder))
    entries = {"column": result.column, "modes": list(result.modes), "folders": folders}
    entries |= {"facts": result.own_facts, "removed": result.removed}
    first: Any = next(iter(result.modes.values()))
    if result.is_joint:
        if result.removed:
            raise ValueError(
                "These modes were fitted together. Save them all, and call without() after."
            )
        entries["joint"] = [
            [[spec.family.key for spec in fit.likelihood.specs], stored.of_optimum(fit.optimum)]
            for fit in first.joint
        ]
    directory.record(
        "Modes", result.data, entries | {"of_fleet": predictive_of(result).over_groups}
    )


def _own(result: Any, directory: _Directory) -> None:
    """A modeller's model is code, so only its draws are kept, and a score that identifies it."""
    from pymc_frechet.plugin import compat

    directory.table("parameters.csv", _parameters([result]))
    kept = ("posterior", "sample_stats", "observed_data", "constant_data")
    groups = {name: compat.group_of(result.idata, name) for name in kept if name in result.idata}
    directory.arrays(OWN_DRAWS, compat.inference_data(compat.storable(groups)))
    entries = {"var_name": result.var_name, "loglik": fingerprint(result)}
    entries["of_fleet"] = predictive_of(result).over_groups
    directory.record("PyMCPosterior", result.data, entries)


def fingerprint(result: Any) -> float:
    """A sum of log-likelihoods under a few draws, which any change of the model would move."""
    present = np.flatnonzero(result.data.count)
    return float((result.draws.thinned(5).loglik(present) @ result.data.count[present]).sum())


def _folders(names: Iterable[Any]) -> list[str]:
    return [f"{number}_{file_name(name)[:60]}" for number, name in enumerate(names, 1)]


def _average(result: Averaged, directory: _Directory) -> None:
    directory.table("ranking.csv", result.table.reset_index())
    directory.table("tails.csv", result.tails().reset_index())
    folders = _folders(result.members)
    for folder, each in zip(folders, result.members.values(), strict=True):
        _result(each, directory.within(folder))
    entries = {"names": list(result.members), "folders": folders}
    directory.record(
        "Averaged", result.data, entries | {"of_fleet": predictive_of(result).over_groups}
    )


def _result(result: Any, directory: _Directory) -> None:
    parts = parts_of(result)
    if isinstance(result, Averaged):
        return _average(result, directory)
    if hasattr(result, "var_name"):
        return _own(result, directory)
    if parts.modes:
        return _modes(result, directory)
    if parts.ranked:
        return _comparison(result, directory)
    directory.table("parameters.csv", _parameters([result]))
    entries = _member(result, directory) | {"formula": result.design.formula}
    entries["of_fleet"] = parts.predictive.over_groups
    return directory.record("Fit" if parts.fit else "Posterior", result.data, entries)


def write_fleet(fleet: Fleet, directory: _Directory) -> None:
    """The groups' tables."""
    directory.table("ranking.csv", fleet.table)
    directory.table("lives.csv", fleet.lives.reset_index())
    directory.record("Fleet", None, {})


def save(result: Any, path: PathLike, write: Callable[..., None] = _result) -> list[str]:
    """Write any result, and return the paths. An earlier one there stays until all is written."""
    paths: list[str] = []
    with ExitStack() as staged:
        write(result, _Directory(Path(path), result.data, staged, paths))
    return paths
