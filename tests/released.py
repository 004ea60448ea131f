"""What a release offers and saves. `python -m tests.released FOLDER` records the installed one."""

import inspect
import json
import os
import sys
from pathlib import Path

import numpy as np
import typer
from typer.testing import CliRunner

import pymc_frechet as pf
from pymc_frechet.cli.app import app
from tests.support import FIXTURES, load, mixed_sample

CASES = FIXTURES / "cases"
RECORDS = FIXTURES / "records"
FEW = {"draws": 20, "chains": 2}
TWO = "weibull,lognormal"


def with_a_prior():
    import pymc as pm

    priors = {"power": pm.Gamma.dist(4, 2)}
    return pf.sample(mixed_sample(), "weibull", "x + (1 | g)", priors, **FEW)


def own_model():
    import pymc as pm

    with pm.Model() as model:
        life = pf.Weibull.dist(pm.LogNormal("power"), median=pm.LogNormal("median", 4, 1))
        pf.observe_lifetimes("life", life, load("ball_bearings"))
    return model


def own():
    import pymc as pm

    model = own_model()
    idata = pm.sample(**FEW, model=model, nuts_sampler="nutpie", random_seed=1, progressbar=False)
    return pf.from_pymc(model, idata)


def averaged():
    return pf.average({key: pf.sample("ball_bearings", key, **FEW) for key in TWO.split(",")})


def with_group_hazards():
    lot = np.arange(180) % 3
    life = np.random.default_rng(0).exponential(10 + 3 * lot)
    data = pf.Lifetimes(np.minimum(life, 25), life < 25, covariates={"lot": lot})
    return pf.compare(data, formula="(1 | lot)", **FEW).posteriors["group_hazards"]


def with_retired_units():
    retired = [0, 0, 0, 0, 1, 0]
    data = pf.Lifetimes(
        [2, 3, 5, 7, 6, 8], [1, 1, 1, 1, 0, 0], [3, 4, 5, 4, 20, 30], retired=retired
    )
    return pf.fit(data, "weibull")


def fit_of_record(name, key, **options):
    return lambda: pf.fit(pf.read_lifetimes(RECORDS / name, **options), key)


# Between them they have every kind of result, and every kind of the search's coordinates.
RESULTS = {
    "regression": lambda: pf.fit(mixed_sample(), "weibull", formula=["x + g", "spread ~ x"]),
    "shapes": lambda: pf.fit("repair_times", "xgfr"),
    "spacings": lambda: pf.fit("repair_times", "altf", "mps", fixed={"alpha": 2.0}),
    "flexible": lambda: pf.fit("generator_fans", "flexible"),
    "threshold": lambda: pf.fit(load("field/failure_free"), "threshold(weibull)"),
    "mixture": lambda: pf.fit(load("field/two_populations"), "mixture(weibull, weibull)"),
    "defective": lambda: pf.fit(load("field/early_defects"), "defective(weibull)"),
    "index": lambda: pf.fit(CASES / "region.csv", "gev", formula="index ~ station"),
    "minima": lambda: pf.fit(pf.read_lifetimes(CASES / "low_flows.csv", minima=True), "gev"),
    "dead": lambda: pf.fit(CASES / "dead_on_arrival.csv", "weibull"),
    "posterior": with_a_prior,
    "population": lambda: pf.sample(mixed_sample(), "lognormal", "(1 | g)", **FEW).population(),
    "sampled": lambda: pf.compare("ball_bearings", TWO, **FEW),
    "drifting": lambda: pf.compare("generator_fans", bayes=False),
    "failure_modes": lambda: pf.compare(load("field/two_modes"), TWO, bayes=False, mode="mode"),
    "inspected": lambda: pf.compare(CASES / "modes_inspected.csv", "weibull", mode="mode"),
    "by": lambda: pf.compare("insulating_fluid", TWO, bayes=False, by="kilovolts"),
    "own": own,
    "averaged": averaged,
    "group_hazards": with_group_hazards,
    "retired": with_retired_units,
    "histories": fit_of_record("histories.csv", "weibull", entry="start", time="stop", id="id"),
    "warranty": fit_of_record("expired_warranty.csv", "weibull", warranty=12),
    "peaks": fit_of_record("river_days.csv", "gpd", over=150, apart=7),
    "dry_years": lambda: pf.fit(pf.read_lifetimes(CASES / "dry_years.csv", maxima=True), "gev"),
}
JSON_LINES = [
    "fit generator_fans --family weibull --at 5000 --forecast 1000 --until 9000",
    "compare insulating_fluid --formula log(kilovolts) --no-bayes --families weibull "
    "--where kilovolts=20 --versus kilovolts=30",
    "compare valve_seats --formula (1|engine) --families weibull --draws 50 --at 100",
    "compare cases/low_flows.csv --minima --no-bayes --at 3",
    "compare field/two_modes.csv --mode mode --no-bayes --families weibull --forecast 100",
    "compare insulating_fluid --by kilovolts --no-bayes --families weibull --at 5",
    "compare records/river_days.csv --over 150 --apart 7 --no-bayes",
    "compare records/wearing_part.csv --families weibull --no-bayes --replace 10",
    "compare records/young_lot.csv --formula lot --no-bayes --forecast 300 --forecast-by lot",
]


def answers_of(result):
    """Estimates and limits of a few questions, as one flat list for each."""
    if not hasattr(type(result), "quantile"):
        return {}
    # The case that version 1.2.0 took as typical of `mixed_sample`, before counts had a say.
    case = {"x": 0.5, "g": "a"}
    at = result.design.case(
        {name: v for name, v in case.items() if name in result.design.covariates}
    )
    # The plain limits of the default kind, which up to version 1.3 were the default ones.
    method = result.quantile(0.5, at).attrs["method"]
    if isinstance(result, pf.Fit) and result.data.maxima and result.data.over is None:
        method = result.interval_method()  # Up to version 1.3, extremes had Wald's limits too.
    lives = result.quantile([0.2, 0.5, 0.9], at, method=method)
    time = abs(np.median(result.data.time))
    tables = {"quantile": lives, "survival": result.survival(time, at, method=method)}
    if result.data.over is not None:
        tables["return_level"] = result.return_level(100, at)
    if not result.data.maxima and result.data.running.any():
        tables["forecast"] = result.expected_failures(time)["estimate"]
    found = {name: table.to_numpy().ravel().tolist() for name, table in tables.items()}
    return found | {"params": list(getattr(result, "params", {}).values())}


def key_paths(value, above=""):
    if isinstance(value, list):
        return {path for each in value for path in key_paths(each, above)}
    if not isinstance(value, dict):
        return set()
    below = (key_paths(inner, f"{above}{key}/") for key, inner in value.items())
    return {above + key for key in value}.union(*below)


def run(line):
    result = CliRunner().invoke(app, line.split())
    assert result.exit_code == 0, result.output
    return result.stdout


def arguments_of(function):
    if not (inspect.isroutine(function) and callable(function)):
        return None
    found = []
    for each in inspect.signature(function).parameters.values():
        default = None if each.default is each.empty else repr(each.default)
        found.append([each.name, each.kind.name, default])
    return found


def public_names():
    """Each name with its arguments; of a class, its own members and its constructor too."""
    names = {}
    for name in pf.__all__:
        owner = getattr(pf, name)
        names[name] = arguments_of(owner)
        if name == "plots":
            names |= {f"plots.{each}": arguments_of(getattr(owner, each)) for each in owner.__all__}
        elif inspect.isclass(owner) and hasattr(owner, "dist"):
            names[f"{name}.dist"] = arguments_of(owner.dist)
        elif inspect.isclass(owner) and not issubclass(owner, Exception):
            members = [each for each in dir(owner) if each[0] != "_" or each == "__init__"]
            names |= {f"{name}.{each}": arguments_of(getattr(owner, each)) for each in members}
    return names


def record(folder):
    commands = typer.main.get_command(app).commands
    interface = {
        "names": public_names(),
        "options": {
            name: [flag for each in command.params for flag in (*each.opts, *each.secondary_opts)]
            for name, command in commands.items()
        },
        "json": {line: sorted(key_paths(json.loads(run(f"{line} --json")))) for line in JSON_LINES},
        "attributes": {},
        "answers": {},
        "data": {},
    }
    for name, make in RESULTS.items():
        result = make()
        interface["attributes"][name] = sorted(each for each in vars(result) if each[0] != "_")
        interface["attributes"]["Lifetimes"] = [each for each in dir(result.data) if each[0] != "_"]
        interface["answers"][name] = answers_of(result)
        interface["data"][name] = result.data.describe()
        result.save(folder / name)
    parts = []
    for part, entries in interface.items():
        lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
        parts.append(f'"{part}": {{\n' + ",\n".join(lines) + "\n}")
    (folder / "interface.json").write_text("{\n" + ",\n".join(parts) + "\n}\n")


if __name__ == "__main__":
    target = Path(sys.argv[1]).resolve()
    os.chdir(FIXTURES)
    record(target)
