"""A result as a directory: tables for people, and a record of all that `pf.load` needs."""

import hashlib
import io
import json
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pymc_frechet.answers.parts import parts_of, predictive_of
from pymc_frechet.comparison.average import Averaged
from pymc_frechet.comparison.by_group import Fleet
from pymc_frechet.comparison.by_mode.inspected import JointMode
from pymc_frechet.comparison.by_mode.modes import Modes
from pymc_frechet.comparison.comparison import Comparison
from pymc_frechet.comparison.run_comparison import chosen_families
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.families.functions import quietly
from pymc_frechet.model.formula.design import Design
from pymc_frechet.results.estimate import Estimate
from pymc_frechet.storage.files import PathLike, inert
from pymc_frechet.storage.folder import (
    DATA,
    OWN_DRAWS,
    RECORD,
    TABLES,
    digest,
    file_name,
    replacing,
    require_free,
)
from pymc_frechet.threads import alone
from pymc_frechet.version import __version__

FORMAT = 3
"""Format 1 had no record. Format 2 had no named parameters, and nothing that tied its parts."""
_WHOLE_UNIT = "0_unit"


def prepare_directory(directory: PathLike, keys: Iterable[str], data: Lifetimes) -> None:
    """Make the directory, and check the files that saving a comparison will write there."""
    names = [*TABLES[:3], RECORD, DATA, *(f"{file_name(key)}.nc" for key in keys)]
    require_free(directory, names, data)


def checksum(record: Mapping[str, Any]) -> str:
    """Of a record's plain values, less its own entry."""
    text = json.dumps({key: value for key, value in record.items() if key != "checksum"})
    return hashlib.sha256(text.encode()).hexdigest()


class _Directory:
    """One result's files, with a checksum of each for its record."""

    def __init__(self, path: Path) -> None:
        path.mkdir(exist_ok=True)
        self.path = path
        self.files = dict[str, str]()
        self.tables = dict[str, str]()
        self.inner: list[str] = []

    def within(self, name: str) -> "_Directory":
        self.inner.append(name)
        return _Directory(self.path / name)

    def table(self, name: str, table: pd.DataFrame) -> None:
        inert(table).to_csv(self.path / name, index=False)
        self.tables[name] = digest(self.path / name)

    def write(self, name: str, writer: Callable[[io.BytesIO], Any]) -> None:
        """A netCDF file is made in memory, as HDF5 crashes the process if a write to disk fails."""
        image = io.BytesIO()
        writer(image)
        (self.path / name).write_bytes(image.getbuffer())
        self.files[name] = digest(self.path / name)

    @alone
    def arrays(self, name: str, arrays: Any) -> None:
        self.write(name, partial(arrays.to_netcdf, engine="h5netcdf"))

    def record(self, kind: str, data: Lifetimes, entries: dict[str, Any]) -> None:
        from pymc_frechet.storage import stored

        entries["data"], arrays = stored.of_lifetimes(data)
        self.arrays(DATA, arrays)
        head = {"format": FORMAT, "written_by": f"pymc-frechet {__version__}", "kind": kind}
        parts = {name: digest(self.path / name / RECORD) for name in self.inner}
        ties = {"files": self.files, "tables": self.tables, "folders": self.inner, "parts": parts}
        record = stored.plain(head | entries | ties)
        text = json.dumps(record | {"checksum": checksum(record)}, allow_nan=False)
        (self.path / RECORD).write_text(text, encoding="utf-8")


def named_estimate(spec: Any, point: np.ndarray) -> dict[str, float]:
    """A point of the search by the names of its parameters, each on its link's scale."""
    return dict(zip(spec.names, spec.unbounded(point).tolist(), strict=True))


def _member(member: Any, directory: _Directory) -> dict[str, Any]:
    """The record of a fit, or of a posterior, whose draws get a file."""
    from pymc_frechet.storage import stored

    entry = _model(member.spec)
    if parts_of(member).fit:
        optimum = stored.of_optimum(member.optimum)
        entry["estimate"] = named_estimate(member.spec, member.optimum.point)
        entry["loglik"] = fingerprint(predictive_of(member).source.point)
        return entry | {"method": member.method, "optimum": optimum, "facts": member.added_facts}
    name = f"{file_name(member.family.key)}.nc"
    from pymc_frechet.bayes.for_arviz import write_draws
    from pymc_frechet.bayes.posterior import Posterior

    groups = member._groups(is_compact=True)  # noqa: SLF001
    directory.write(name, partial(write_draws, groups, member.draws))
    entry["loglik"] = fingerprint(member.draws)
    if not isinstance(member, Posterior):
        return entry | {"file": name, "seed": member.seed}
    given, chains, seed = member.origin
    priors = {label: stored.of_prior(variable) for label, variable in given.items()}
    modes = {"modes": chains.modes, "began_at_each": chains.began_at_each}
    return entry | {"file": name, "priors": priors, "seed": seed} | modes


def _population(result: Any) -> dict[str, Any]:
    """Whether it answers for a population, and the units if they are not the data's own."""
    from pymc_frechet.storage import stored

    units = predictive_of(result).units
    entries: dict[str, Any] = {"of_fleet": units is not None}
    if units is not None and not units.are_the_datas:
        frame = units.frame.astype(object).where(units.frame.notna(), None)
        entries["population"] = {"units": stored.of_frame(frame), "counts": units.counts}
    return entries


def _formula(design: Design) -> dict[str, Any]:
    return {"formula": design.formula, "standard": design.standard}


def _model(spec: Any) -> dict[str, Any]:
    fixed = {name: value for name, value in spec.fixed.items() if name not in spec.held}
    family = {"family": spec.family.key, "parameters": spec.family.parameters}
    if spec.coordinates.smoothed:
        family["bend_prior"] = spec.bend_prior
    return family | {"fixed": fixed, "frame": spec.frame.numbers, "centred": spec.centred}


def _parameters(members: Iterable[Estimate]) -> pd.DataFrame:
    summaries = {member.family.key: pd.DataFrame(member.summary()) for member in members}
    return pd.concat(summaries, names=["family", "parameter"]).reset_index()


def _plain_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """The sampler's options as plain values. Priors are kept if all are ranges, and else named."""
    plain = {name: v for name, v in options.items() if isinstance(v, int | float | str)}
    priors = options.get("priors")
    if not priors or "priors" in plain:
        return plain
    if all(isinstance(prior, tuple | list) for prior in priors.values()):
        return plain | {"priors": dict(priors)}
    return plain | {"priors": f"those of {', '.join(priors)}"}


def _comparison(result: Comparison, directory: _Directory, whole: Modes | None = None) -> None:
    findings = result.findings
    tables = (
        result.table.reset_index(),
        _parameters(result.members.values()),
        result.tails().reset_index(),
    )
    for name, table in zip(TABLES, tables, strict=False):
        directory.table(name, table)
    options = _plain_options(findings.options)
    names = ("seed", "behind", "twins", "noticed", "facts", "drift", "fixed", "errors")
    entries = {name: getattr(findings, name) for name in names} | {"options": options}
    entries |= _formula(result.design) | _population(result)
    entries["asked"] = None if findings.asked is None else list(findings.specs)
    entries["models"] = list(map(_model, findings.specs.values()))
    if isinstance(result, JointMode):
        if whole:  # It has no likelihood but that of all the modes, so they go with it.
            _modes(whole, directory.within(_WHOLE_UNIT))
            entries["mode"] = result.position
        return directory.record("one of several modes", result.data, entries)
    for name in ("fits", "posteriors"):
        entries[name] = [_member(member, directory) for member in getattr(result, name).values()]
    return directory.record("Comparison", result.data, entries)


def _modes(result: Modes, directory: _Directory) -> None:
    from pymc_frechet.storage import stored

    directory.table("ranking.csv", result.table.reset_index())
    first: Any = next(iter(result.modes.values()))
    modes = first.unit.modes if result.is_joint else result.modes
    for folder, each in zip(_folders(modes), modes.values(), strict=True):
        _comparison(each, directory.within(folder))
    entries: dict[str, Any] = {
        "column": result.column,
        "modes": list(modes),
        "facts": result.own_facts,
    }
    entries |= {"removed": result.removed, **_population(result)}
    if result.is_joint:
        entries["joint"] = [
            [[spec.family.key for spec in fit.likelihood.specs], stored.of_optimum(fit.optimum)]
            for fit in first.joint
        ]
        entries["aic"] = [fit.aic for fit in first.joint]
    directory.record("Modes", result.data, entries)


def _own(result: Any, directory: _Directory) -> None:
    """A modeller's model is code, so only its draws are kept, and a score that identifies it."""
    import xarray as xr

    from pymc_frechet.plugin import compat

    directory.table("parameters.csv", _parameters([result]))
    kept = ("posterior", "sample_stats", "observed_data", "constant_data")
    groups = {name: compat.group_of(result.idata, name) for name in kept if name in result.idata}
    directory.arrays(OWN_DRAWS, xr.DataTree.from_dict(compat.storable(groups)))
    entries = {"var_name": result.var_name, "loglik": fingerprint(result.draws)}
    entries["arguments"] = result.arguments
    entries |= _population(result)
    directory.record("PyMCPosterior", result.data, entries)


@quietly
def fingerprint(draws: Any) -> float:
    """A sum of log-likelihoods under a few draws, which any change of the model would move."""
    count = draws.spec.data.count
    present = np.flatnonzero(count)
    return float((draws.thinned(min(len(draws), 3)).loglik(present) @ count[present]).sum())


def _folders(names: Iterable[Any]) -> list[str]:
    return [f"{number}_{file_name(name)[:60]}" for number, name in enumerate(names, 1)]


def _average(result: Averaged, directory: _Directory) -> None:
    directory.table("ranking.csv", result.table.reset_index())
    directory.table("tails.csv", result.tails().reset_index())
    folders = _folders(result.members)
    for folder, each in zip(folders, result.members.values(), strict=True):
        _result(each, directory.within(folder))
    entries = {"names": list(result.members)}
    directory.record("Averaged", result.data, entries | _population(result))


def _result(result: Any, directory: _Directory) -> None:
    parts = parts_of(result)
    if isinstance(result, Averaged):
        return _average(result, directory)
    if isinstance(result, Estimate) and result.is_own_model:
        return _own(result, directory)
    if parts.modes:
        return _modes(result, directory)
    if parts.ranked:
        return _comparison(
            result, directory, result.unit if isinstance(result, JointMode) else None
        )
    directory.table("parameters.csv", _parameters([result]))
    entries = _member(result, directory) | _formula(result.design)
    entries |= _population(result)
    return directory.record("Fit" if parts.fit else "Posterior", result.data, entries)


def write_fleet(fleet: Fleet, directory: _Directory) -> None:
    """The groups' tables and answers, and how to run any group again."""
    from pymc_frechet.storage import stored

    directory.table("ranking.csv", fleet.table)
    directory.table("lives.csv", fleet.lives.reset_index())
    outlines = [stored.of_outline(each) for each in fleet.outcomes]
    entries: dict[str, Any] = {
        "by": fleet.by,
        "asked": stored.of_asked(fleet.asked),
        "outlines": outlines,
    }
    if plan := getattr(fleet.run, "keywords", {}).get("plan"):
        keys = plan.families and [each.key for each in chosen_families(plan.families, fleet.data)]
        kept = plan._replace(families=keys, options=_plain_options(plan.options), executor=None)
        entries |= {"plan": kept, "mode": getattr(fleet.run, "keywords", {}).get("mode")}
    directory.record("Fleet", fleet.data, entries)


def save(result: Any, path: PathLike, write: Callable[..., None] = _result) -> list[str]:
    """Write any result in the place of any earlier one, and return the paths."""
    paths: list[str] = []
    with replacing(Path(path), result.data, paths) as staging:
        write(result, _Directory(staging))
    return paths
