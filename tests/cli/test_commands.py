import json
import signal
import subprocess
import sys

import pandas as pd
import pytest
from typer.testing import CliRunner

from pymc_frechet.cli.app import app

COMMAND = [sys.executable, "-m", "pymc_frechet"]


@pytest.fixture(autouse=True)
def in_a_scratch_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "fans.csv").write_text(
        "Hours;State;Lot\n" + "".join(f"{t},5;{'FS'[t % 3 == 0]};{t % 2}\n" for t in range(1, 30))
    )


def run(line, **options):
    result = CliRunner().invoke(app, line.split() if isinstance(line, str) else line, **options)
    assert result.exit_code == 0, result.output
    return result


def strict(text):
    return json.loads(text, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


def test_fit_prints_strict_json_with_the_attributes_of_fit():
    found = strict(run("fit leukaemia --family ALTF --json").stdout)
    assert {
        "params",
        "se",
        "coef",
        "loglik",
        "objective",
        "k",
        "n",
        "aic",
        "aicc",
        "bic",
        "hqic",
        "caic",
        "cov",
    } < set(found)
    assert (found["status"], found["se"]["alpha"], found["n"]) == ("boundary", None, 33)


def test_fit_from_standard_input_with_intervals_and_tests():
    result = run("fit - --family exponential --interval profile --gof", input="1 2 3 4 10")
    assert "read as a bare list" in result.stdout and "textbook_p_value" in result.stdout
    assert strict(run("fit - --family exponential --json", input="1 2 3 4 10").stdout)[
        "params"
    ] == {"scale": pytest.approx(4)}


def test_all_methods_side_by_side():
    lines = run("fit vinyl_chloride --family ipfr --method all").stdout.splitlines()
    assert "0.08559" in next(
        line for line in lines if line.startswith("ad ")
    )  # The paper's KS is 0.0856.
    assert [
        fit["method"] for fit in strict(run("fit fans.csv --method all --json").stdout)["fits"]
    ] == ["mle", "bootstrap"]


def test_compare_shows_the_answer_first_and_fits_80_columns():
    text = run("compare fans.csv --families weibull,lognormal --draws 200 --at 5,10").stdout
    top = " ".join(text.splitlines()[:10])
    for words in ("status from 'State'", "B10 life", "Reliability at 10", "the data support"):
        assert words in top
    assert text.count("elpd_diff") == 1 and "loglik" not in text
    assert max(map(len, text.splitlines())) <= 80


def test_compare_as_json():
    found = strict(
        run("compare valve_seats --formula (1|engine) --families weibull --draws 100 --json").stdout
    )
    assert found["table"][0]["family"] == "weibull" and found["table"][0]["aic"] is None
    assert isinstance(found["verdict"], str) and isinstance(found["notes"], list)


@pytest.mark.slow
def test_a_fleet_with_two_jobs_and_hostile_names(tmp_path):
    frame = pd.DataFrame({"time": range(1, 21), "=1+1": ["[bold]", "=1+1"] * 10})
    frame.to_csv("parts.csv", index=False)
    assert "[bold]" in run("compare parts.csv --by =1+1 --no-bayes --jobs 2 --save out").stdout
    saved = pd.read_csv(tmp_path / "out" / "ranking.csv")
    assert set(saved["'=1+1"]) == {"[bold]", "'=1+1"}


def test_report_and_save(tmp_path):
    run(
        "report motor_insulation --formula celsius --where celsius=130 --families weibull "
        "--draws 200 -o out/r.html --save out"
    )
    assert "celsius = 130" in (tmp_path / "out" / "r.html").read_text(encoding="utf-8")
    assert {p.name for p in (tmp_path / "out").iterdir()} == {
        "r.html",
        "weibull.nc",
        "ranking.csv",
        "parameters.csv",
        "tails.csv",
        "result.json",
        "lifetimes.nc",
    }


def test_simulate_families_and_datasets(tmp_path):
    found = strict(
        run(
            "simulate frechet --params power=2,scale=1 --sizes 10,20 --methods mle,mps "
            "--replicates 20 --json -o t.csv --plot p.svg"
        ).stdout
    )
    assert (
        len(found["table"]) == len(pd.read_csv("t.csv")) == 8
        and "<svg" in (tmp_path / "p.svg").read_text()
    )
    assert ["ipfr", "alpha,", "theta,", "lam", "theta", "weibull"] in [
        line.split() for line in run("families").stdout.splitlines()
    ]
    assert "Von Alven" in run("datasets").stdout


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit missing.csv", "no file 'missing.csv'"),
        ("fit flods", "Did you mean 'floods'"),
        ("fit floods --family frechett", "Did you mean 'frechet'"),
        ("fit fans.csv --count Hours --time Lot", "Line 2: "),
        ("fit fans.csv --method lse", "'mle' or 'bootstrap'"),
        ("fit floods --fixed power", "NAME=NUMBER"),
        ("fit .", "Cannot read"),
        ("compare fans.csv --formula open(Lot)", "Unknown function 'open'"),
        ("compare fans.csv --at 1,000", "thousands"),
        ("compare fans.csv --by Batch", "Unknown column 'Batch'"),
        ("compare valve_seats --formula (1|engine) --no-bayes", "needs sampling"),
        ("compare valve_seats --formula (1|engine) --where engine=1", "not in the data"),
        ("report fans.csv -o fans.csv", "the input file"),
        ("report fans.csv -o nowhere/report.html", "Cannot write"),
        ("report fans.csv --save fans.csv", "Cannot make the directory"),
        ("simulate frechet --params power=2", "needs scale"),
    ],
)
def test_bad_input_exits_2_with_one_message_and_before_any_work(line, message):
    result = CliRunner().invoke(app, line.split())
    assert result.exit_code == 2 and message in result.stderr
    assert len(result.stderr.splitlines()) == 1 and "likelihood" not in result.stdout


def test_a_missing_extra_names_its_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    result = CliRunner().invoke(app, ["fit", "floods", "--scheduler", "tcp://127.0.0.1:1"])
    assert 'pip install ".[dask]"' in result.stderr


@pytest.mark.slow
def test_ctrl_c_stops_cleanly_and_writes_nothing(tmp_path):
    words = [*COMMAND, "report", "retirement_home", "--draws", "25000"]
    pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(
        words, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL), **pipes
    ) as process:
        assert any(
            "Fitting" in line or "NUTS" in line for line in iter(process.stderr.readline, "")
        )
        with pytest.raises(subprocess.TimeoutExpired):
            process.wait(5)
        process.send_signal(signal.SIGINT)
        try:
            # If it lands inside an `exec`, Python ends by the signal, which a shell shows as 130.
            assert process.wait(60) in (130, -signal.SIGINT)
        finally:
            process.kill()
        assert [line for line in process.stderr if line.strip() and " of 11" not in line] == [
            "Stopped.\n"
        ]
    assert [path.name for path in tmp_path.iterdir()] == ["fans.csv"]


def test_a_ctrl_c_that_a_library_swallows_still_stops_the_command():
    script = """
import signal, time
signal.signal(signal.SIGINT, signal.default_int_handler)
from pymc_frechet.cli import app
from pymc_frechet.cli import options
def swallowing(*_):
    try:
        signal.raise_signal(signal.SIGINT)
    except KeyboardInterrupt:
        for _ in range(300):
            time.sleep(0.1)
options._load = swallowing
app.main()
"""
    words = [sys.executable, "-c", script, "compare", "floods"]
    assert subprocess.run(words, capture_output=True).returncode == 130
