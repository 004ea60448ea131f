"""`pf.load`: a saved result, which answers again with no sampling."""

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pymc_frechet.answers.headline import Asked
from pymc_frechet.answers.parts import predictive_of, with_predictive
from pymc_frechet.classical.fit_result import Fit
from pymc_frechet.classical.objectives import checked_method, objective
from pymc_frechet.comparison.average import average
from pymc_frechet.comparison.by_group import Fleet
from pymc_frechet.comparison.by_mode.inspected import JointMode
from pymc_frechet.comparison.by_mode.joint import JointFit, JointLikelihood
from pymc_frechet.comparison.by_mode.modes import Modes, causes, split_by_mode
from pymc_frechet.comparison.comparison import Comparison
from pymc_frechet.comparison.findings import Findings
from pymc_frechet.comparison.run_comparison import Plan, runner
from pymc_frechet.errors import DataError, in_words
from pymc_frechet.families import catalogue
from pymc_frechet.families.family import Family
from pymc_frechet.model.bends import BendPrior
from pymc_frechet.model.coordinates import SPREAD, Frame
from pymc_frechet.model.formula.design import Design
from pymc_frechet.model.formula.terms import mean_and_deviation
from pymc_frechet.model.priors import Priors
from pymc_frechet.model.specification import Specification
from pymc_frechet.plugin import compat
from pymc_frechet.predictive.standardised.units import Units
from pymc_frechet.storage import stored
from pymc_frechet.storage.files import PathLike
from pymc_frechet.storage.folder import DATA, OWN_DRAWS, RECORD, current, digest, locked, our_files
from pymc_frechet.storage.saving import FORMAT, checksum, fingerprint, named_estimate
from pymc_frechet.text import Part, Printable
from pymc_frechet.threads import ALONE


class Saved(Printable):
    """The tables and the draws of a directory that does not hold the data and the models.

    `pf.load` makes one for what versions 1.0 and 1.1 saved, and for a `Fleet` of version 1.2.

    Attributes
    ----------
    tables
        Each CSV file as a frame, such as "ranking", "parameters" and "tails".
    table
        The ranking.
    idata
        Each family's draws, for ArviZ.
    modes
        The same for each failure mode.
    notes
        What is missing.
    """

    def __init__(self, directory: Path) -> None:
        files = our_files(directory)
        own = sorted(path for path in files if path.parent == directory and path.name != DATA)
        self.tables = {path.stem: pd.read_csv(path) for path in own if path.suffix == ".csv"}
        self.table = self.tables["ranking"].set_index(self.tables["ranking"].columns[0])
        self.idata = {p.stem: compat.read_inference_data(p) for p in own if p.suffix == ".nc"}
        inner = sorted({path.parent for path in files} - {directory})
        self.modes = {path.name.partition("_")[2]: Saved(path) for path in inner}
        self.notes = [
            f"This directory holds "
            f"{in_words([*self.tables, *(f'the draws of {k}' for k in self.idata)])}"
            ". The data and the models are missing, so it cannot answer, plot or report. For that, "
            "run the comparison again, and save it."
        ]

    def __getattr__(self, name: str) -> Any:
        if hasattr(Comparison, name) and "notes" in vars(self):
            raise AttributeError(f"There is no {name} here. {self.notes[0]}")
        raise AttributeError(name)

    def paragraphs(self) -> list[Part]:
        """What it shows, in order."""
        return [self.table, self.notes]


def _stand_ins(key: str) -> dict[str, Family]:
    if key != "group_hazards":
        return {}
    from pymc_frechet.group_hazards.member import GROUP_HAZARDS

    return {key: GROUP_HAZARDS}


def _cannot_run(data: Any) -> Any:
    raise ValueError(
        "This fleet used priors or families of your own, which were not saved, so no group can be "
        "run again. Call pf.compare on the group's data."
    )


class _Reader:
    """One directory's record, with its data and its design."""

    def __init__(
        self, directory: Path, families: Mapping[str, Family], model: Any = None, life: Any = None
    ) -> None:
        self.directory = directory
        self.families = families
        self.model = model
        self.life = life
        text = (directory / RECORD).read_text(encoding="utf-8")
        self.record = record = json.loads(text, object_hook=stored.untagged)
        self.is_unchanged = record["format"] < 3 or checksum(json.loads(text)) == record.get(
            "checksum"
        )
        if record["format"] > FORMAT:
            raise DataError(
                f"{str(directory)!r} has format {record['format']}, from "
                f"{record.get('written_by')}, and this version reads up to format {FORMAT}. "
                f"Install a newer pymc-frechet."
            )
        if "data" in record or record["kind"] != "Fleet":
            self.data = stored.lifetimes(record["data"], self.arrays(DATA))
            self.design = Design(self.data, record.get("formula"))
            # Up to version 1.3, each stretch of a life counted in the centre of the columns.
            by_rows = mean_and_deviation(self.design.rows.matrix, self.data.count)
            self.design.standardise(*map(np.array, record.get("standard", by_rows)))

    def inside(self, name: str) -> Path:
        if Path(name).name != name or name == "..":
            raise ValueError(f"{name!r} is not a file of its own")
        return self.directory / name

    def part(self, name: str, model: Any = None, life: Any = None) -> "_Reader":
        if (
            "parts" in self.record
            and digest(self.inside(name) / RECORD) != self.record["parts"][name]
        ):
            raise ValueError(f"{name} comes from another result")
        return _Reader(self.inside(name), self.families, model, life)

    def require_the_same(self, key: str, found: Any, saved: Any) -> None:
        """Of a model's log-likelihood, or of its parameters."""
        if np.allclose(found, saved, rtol=1e-8, atol=1e-6, equal_nan=True):
            return
        if self.is_unchanged and any(own in key for own in self.families):
            raise DataError(f"{key} is not the family that was saved: its likelihood differs.")
        raise ValueError(f"{key} does not have the likelihood that it was saved with")

    def arrays(self, name: str, group: str | None = None) -> xr.Dataset:
        if digest(self.inside(name)) != self.record["files"][name]:
            raise ValueError(f"{name} is not the file that was saved")
        with ALONE:
            return xr.load_dataset(self.inside(name), group=group, engine="h5netcdf")

    def spec(self, entry: Mapping[str, Any]) -> Specification:
        key = entry["family"]
        try:
            family = catalogue.family_among(key, {**_stand_ins(key), **self.families})
        except ValueError:
            family = None
        if family is None or list(family.parameters) != entry["parameters"]:
            raise DataError(
                f"{key} is a family of your own, whose code is not saved. Define it again, and "
                "give it to pf.load as families=[...]."
            )
        spec = Specification(self.data, family, self.design, entry["fixed"])
        spec.frame = Frame.of(entry["frame"])
        # Up to version 1.3, the spread about a held `loc` was that at covariates of zero.
        then = [target for target in spec.centred if target != SPREAD or "loc" not in spec.fixed]
        if spec.centred:
            spec.centre(entry.get("centred", then))
        kind, numbers = entry.get("bend_prior") or BendPrior.of_format_2(self.data.failures)
        spec.bend_prior = BendPrior(kind, tuple(numbers))
        return spec

    def fit(self, entry: Mapping[str, Any]) -> Fit:
        spec = self.spec(entry)
        method = checked_method(entry["method"])
        optimum = stored.optimum(entry["optimum"])
        fit = Fit(spec, method, objective(spec, method), optimum, stored.facts(entry["facts"]))
        loglik = fingerprint(predictive_of(fit).source.point)
        if "loglik" in entry:
            self.require_the_same(spec.family.key, loglik, entry["loglik"])
            named = named_estimate(spec, optimum.point)
            self.require_the_same(
                spec.family.key, [*named.values()], [*map(entry["estimate"].get, named)]
            )
        elif method == "mle" and fit.status == "converged":
            self.require_the_same(spec.family.key, loglik, fit.loglik)
        return fit

    def posterior(self, entry: Mapping[str, Any]) -> Any:
        from pymc_frechet.bayes.compiled import Chains
        from pymc_frechet.bayes.posterior import Posterior

        if _stand_ins(entry["family"]):
            return self.group_hazards(entry)
        given = {name: stored.prior(each) for name, each in entry["priors"].items()}
        priors = Priors(self.spec(entry), given)
        draws, stats = (
            self.arrays(entry["file"], group) for group in ("posterior", "sample_stats")
        )
        values = {name: draws[name].values for name in priors.variables}
        chains = Chains(values, stats, tuple(entry["modes"]), entry["began_at_each"])
        posterior = Posterior(priors, chains, entry["seed"], None)
        # The same draws must give the same laws, or the record has been changed.
        if not np.allclose(
            posterior.reported["median"], draws["median"], rtol=1e-6, equal_nan=True
        ):
            raise ValueError(f"the draws in {entry['file']} do not fit the model in {RECORD}")
        if "loglik" in entry:
            self.require_the_same(entry["family"], fingerprint(posterior.draws), entry["loglik"])
        return posterior

    def group_hazards(self, entry: Mapping[str, Any]) -> Any:
        from pymc_frechet.group_hazards.member import GroupHazards

        posterior = self.arrays(entry["file"], "posterior")
        result = GroupHazards.of_saved(self.spec(entry), posterior, entry["seed"])
        self.require_the_same(entry["family"], fingerprint(result.draws), entry["loglik"])
        return result

    def findings(self) -> Findings:
        record = self.record
        specs = {entry["family"]: self.spec(entry) for entry in record["models"]}
        names = ("seed", "options", "asked", "twins", "noticed", "drift", "fixed", "errors")
        findings = Findings(self.data, self.design, specs, **{name: record[name] for name in names})
        findings.facts = stored.facts(record["facts"])
        findings.behind = record.get("behind", {})
        findings.fits = {entry["family"]: self.fit(entry) for entry in record.get("fits", [])}
        findings.posteriors = {e["family"]: self.posterior(e) for e in record.get("posteriors", [])}
        return findings

    def modes(self) -> Modes:
        record = self.record
        facts = stored.facts(self.record["facts"])
        each = [self.part(name).findings() for name in record["folders"]]
        own = split_by_mode(self.data, record["column"])[1]
        for name, findings in zip(record["modes"], each, strict=True):
            if not np.array_equal(findings.data.upper, own[name].upper):
                raise ValueError(f"the folder of {name} comes from another result")
        modes: list[Comparison] = []
        if "joint" in record:
            cause = causes(self.data, record["column"], record["modes"])
            joint = []
            with_priors = any(f.figures.get("with_priors") for f in facts)
            for keys, optimum in record["joint"]:
                specs = [findings.specs[key] for findings, key in zip(each, keys, strict=True)]
                likelihood = JointLikelihood(self.data, each[0].design, cause, specs, with_priors)
                joint.append(JointFit(likelihood, stored.optimum(optimum)))
            if "aic" in record:
                self.require_the_same("The modes", [fit.aic for fit in joint], record["aic"])
            modes += [JointMode(findings, joint, j) for j, findings in enumerate(each)]
        else:
            modes += map(Comparison, each)
        named = dict(zip(record["modes"], modes, strict=True))
        removed = [name for name in record["removed"] if name not in named]
        unit = Modes(self.data, record["column"], named, facts, removed)
        return reduce(Modes.without, [name for name in record["removed"] if name in named], unit)

    def one_mode(self) -> Any:
        if "mode" not in self.record:
            return Saved(self.directory)
        unit = self.part(self.record["folders"][0]).result()
        return list(unit.modes.values())[self.record["mode"]]

    def fleet(self) -> Any:
        record = self.record
        if "outlines" not in record:
            return Saved(self.directory)
        run: Any = _cannot_run
        plan = Plan(*record["plan"]) if "plan" in record else None
        if plan and not isinstance(plan.options.get("priors"), str):
            with suppress(ValueError):  # With a family of the user's that was not given.
                keys: Any = plan.families
                families = keys and [catalogue.family_among(key, self.families) for key in keys]
                run = runner(plan._replace(families=families), record["mode"])
        outcomes = list(map(stored.outline, record["outlines"]))
        return Fleet(self.data, record["by"], run, Asked(**record["asked"]), outcomes=outcomes)

    def own(self) -> Any:
        from pymc_frechet.own.result import from_pymc

        if self.model is None:
            raise DataError(
                f"{str(self.directory)!r} holds the draws of a model of your own, whose code is "
                "not saved. Build the model again, and give it to pf.load as model=."
            )
        arguments = self.record.get("arguments", {"var_name": self.record["var_name"]})
        if arguments.get("life") and self.life is None:
            raise DataError(
                f"{str(self.directory)!r} was read with life=, which is code too and is not saved. "
                "Give it to pf.load as life=, in the variables of the model."
            )
        data = self.data if arguments.get("data") else None
        self.arrays(OWN_DRAWS)
        idata = compat.read_inference_data(self.inside(OWN_DRAWS))
        try:
            result = from_pymc(self.model, idata, **arguments | {"data": data, "life": self.life})
        except ValueError as error:
            raise DataError(f"That is not the model that was saved. {error}") from None
        if not np.isclose(fingerprint(result.draws), self.record["loglik"], rtol=1e-6):
            raise DataError("That is not the model that was saved: its likelihood differs.")
        return result

    def average(self) -> Comparison:
        members = {}
        for name, folder in zip(self.record["names"], self.record["folders"], strict=True):
            model = self.model.get(name) if isinstance(self.model, Mapping) else self.model
            life = self.life.get(name) if isinstance(self.life, Mapping) else self.life
            members[name] = self.part(folder, model, life).result()
        return average(members)

    def result(self) -> Any:
        makers = {
            "Fit": lambda: self.fit(self.record),
            "Posterior": lambda: self.posterior(self.record),
            "Comparison": lambda: Comparison(self.findings()),
            "Modes": self.modes,
            "PyMCPosterior": self.own,
            "Averaged": self.average,
            "Fleet": self.fleet,
            "one of several modes": self.one_mode,
        }
        result = makers[self.record["kind"]]()
        if not self.is_unchanged:
            raise ValueError(f"{RECORD} has been changed")
        is_of_fleet = self.record.get("of_fleet") and not isinstance(result, Saved)
        if not is_of_fleet:
            return result
        if (entry := self.record.get("population")) is None:
            return result.population()
        frame = stored.frame(entry["units"])
        counts = np.array(entry["counts"])
        units = Units(result.design, frame, counts, are_the_datas=False)
        return with_predictive(result, over_groups=bool(result.design.factors), units=units)


def _result_in(directory: Path, families: Mapping[str, Family], model: Any, life: Any) -> Any:
    """A record does not say which basis its splines had, but only one gives its likelihood."""
    try:
        return _Reader(directory, families, model, life).result()
    except ValueError:
        from pymc_frechet.model.formula.splines import centred_by_default

        with suppress(ValueError), centred_by_default():
            return _Reader(directory, families, model, life).result()
        raise


def load(
    directory: PathLike, *, families: Sequence[Family] = (), model: Any = None, life: Any = None
) -> Any:
    """Open what `save` or `--save` wrote. Nothing is sampled, and nothing in the files is run.

    Parameters
    ----------
    directory : path
    families : sequence of Family
        Any families of your own that the result used.
    model : pm.Model or mapping, optional
        For a result of `from_pymc`, its model. For an average of several such, each by its name.
    life : TensorVariable or mapping, optional
        Likewise the `life` that `from_pymc` was given, if it was.

    Returns
    -------
    result
        The one that was saved. For a directory from before version 1.2, a `Saved` with the tables
        and the draws.

    Raises
    ------
    DataError
        If the directory is damaged or from a newer version, or would give other answers than it
        did when it was saved.

    Examples
    --------
    >>> _ = pf.fit("ball_bearings", "weibull").save("bearings")
    >>> pf.load("bearings").status
    'converged'
    """
    import h5netcdf  # noqa: F401  Without it, xarray would blame the files.

    path = Path(directory)
    try:
        with locked(path):
            found = current(path)
            is_ours = (found / DATA).exists() or (found / RECORD) in our_files(found)
            if is_ours:
                by_key = {family.key: family for family in families}
                return _result_in(found, by_key, model, life)
            if our_files(found):
                return Saved(found)
    except DataError:
        raise
    except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
        cause = f"its record lacks {error}" if isinstance(error, KeyError) else error
        raise DataError(f"The saved result in {str(path)!r} is damaged: {cause}.") from None
    raise DataError(
        f"{str(path)!r} is not a saved result: it has no {RECORD} or ranking.csv of ours."
    )
