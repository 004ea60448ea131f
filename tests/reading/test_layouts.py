"""Every file is read rightly, or the reader stops; and its advice leads to the right reading."""

import datetime
import io
import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import pymc_frechet as pf
from pymc_frechet.cli.app import app
from tests.reading import random_files
from tests.reading.random_files import units
from tests.reading.test_reading import read, xlsx
from tests.support import FIXTURES, load, slow_but

EXPECTED = pd.read_csv(FIXTURES / "files" / "expected.csv", keep_default_na=False)
INF = np.inf


def units_of(data):
    return units(data.lower, data.upper, data.count, data.entry)


def offered(message):
    """Each condition of a message, with the arguments that it says to give."""
    ways = re.findall(r'If ((?:(?!If ).)*?), give ((?:\w+="[^"]*"(?:, )?)+)', str(message))
    return {meaning: dict(re.findall(r'(\w+)="([^"]*)"', given)) for meaning, given in ways}


@pytest.mark.parametrize("row", list(EXPECTED.itertuples()), ids=lambda row: row.file)
def test_each_layout_is_read_or_stops_and_names_its_options(row):
    path, options = str(FIXTURES / "files" / row.file), shlex.split(row.options)
    line = ["fit", path, "--family", "weibull", "--json"]
    alone, told = (CliRunner().invoke(app, line + extra) for extra in ([], options))
    if alone.exit_code:
        assert options and all(flag in alone.stderr for flag in options[::2])
    else:
        assert json.loads(alone.stdout)["loglik"] == pytest.approx(row.loglik, abs=1e-3)
    assert json.loads(told.stdout)["loglik"] == pytest.approx(row.loglik, abs=1e-3)
    arguments = {
        flag[2:].replace("-", "_"): v for flag, v in zip(options[::2], options[1::2], strict=True)
    }
    data = pf.read_lifetimes(path, **arguments)
    assert pf.fit(data, "weibull").loglik == pytest.approx(row.loglik, abs=1e-3)


def readings(text, depth=4, **options):
    """What each way through the reader's questions gives; None where it asks for another file."""
    try:
        return [units_of(read(text, **options))]
    except pf.DataError as error:
        ways = offered(error).values() if depth else []
        return [found for way in ways for found in readings(text, depth - 1, **options | way)] or [
            None
        ]


# For each seed: r is read as it stands; q stops with a question, one of whose answers reads it;
# s stops, and asks for other headings. Many headings are ambiguous on purpose.
OUTCOMES = {
    "plain": "qrrqrrqrqqqrrqsqqrrrrqrqrqqrsrqqrqrrrrrqrrqrrqrqqs",
    "counted": "qqqrrqrqqrrrqrrrrqrqqrrrrrrrqqrrrrqrqrqrqrqqrqqrrq",
    "late_entry": "qqqqqrqrqqrqqrrrqqqrrqrqrqqrrrrqrqrqrqqqrqqrqrqqrr",
    "left_and_right": "rrrqrrrrqqrqrqrrqqqqqrrrrqrqrrqqqqqrrrrrqrrqrrrqqr",
    "intervals": "rqrrrrqrqqrrqrqrrrrrrrrrqrqqrrrqqrrrrrrrqqrrqrrrqr",
    "last_inspected": "rqqqrrsqrqsqrrqrqrrsqrsqrrqqrsrsqsqqrqrqqsrqrrsrrq",
    "inspected_once": "rrrsrrrsssrsrrrrsrrrssrrsssssssrsrssssssrssrsrsssr",
    "two_lists": "rrrrrssrrsssrrrrsrsrrrssrsrrrsrsrrrrrrsrrrssrrrsrs",
    "below_detection": "rqqrqqrrrrrqqrrqrrrqqqqqrrqrrqqrrrrqrrqrqrrrqqrrqq",
    "stress_and_cycles": "rqrrqqqqqqqqqqqqqqqqqrqqrqrrqrqqqqqqqrrqqqqrrqrrqq",
}


@pytest.mark.parametrize(
    "layout",
    slow_but(random_files.LAYOUTS, *random_files.LAYOUTS[::3]),
    ids=lambda layout: layout.__name__,
)
def test_a_random_file_is_read_rightly_or_stops(layout):
    for seed, outcome in enumerate(OUTCOMES[layout.__name__]):
        text, truth = random_files.random_file(layout, seed)
        if outcome == "r":
            assert units_of(read(text)) == truth, text
            continue
        with pytest.raises(pf.DataError):
            read(text)
        assert (truth in readings(text)) == (outcome == "q"), text


ADVICE = {
    "it is 'os'": ("os,pack_years,status\n5,30,1\n7,12,0\n", [5, 7], [5, INF], 1, 0),
    "it is the status": ("time,flag\n5,1\n7,0\n", [5, 7], [5, INF], 1, 0),
    "every unit failed": ("time,treated\n5,1\n7,0\n", [5, 7], [5, 7], 1, 0),
    "those are still running": ("time,mode\n5,wear\n7,\n", [5, 7], [5, INF], 1, 0),
    "counts": ("time,Anzahl\n5,4\n7,2\n", [5, 7], [5, 7], [4, 2], 0),
    "itself the life": (
        "S,N\n400,1500\n380,2600\n360,5100\n340,9000\n",
        *[[1500, 2600, 5100, 9000]] * 2,
        1,
        0,
    ),
    "observation began": ("start,time\n1,5\n3,7\n", [5, 7], [5, 7], 1, [1, 3]),
    "between the two": ("start,time\n1,5\n3,7\n", [1, 3], [5, 7], 1, 0),
    "only a covariate": ("start,time\n1,5\n3,7\n", [5, 7], [5, 7], 1, 0),
    "between them": ("start,end\n1,5\n3,7\n", [1, 3], [5, 7], 1, 0),
    "was observed from": ("start,end\n1,5\n3,7\n", [5, 7], [5, 7], 1, [1, 3]),
    "lie in intervals": ("time,lower,upper\n4,1,5\n6,3,7\n", [1, 3], [5, 7], 1, 0),
    "upper bounds": (
        "value,censored\n1,1\n2,0\n3,0\n4,0\n9,0\n",
        [0, 2, 3, 4, 9],
        [1, 2, 3, 4, 9],
        1,
        0,
    ),
    "units still running": (
        "value,censored\n1,1\n2,0\n3,0\n4,0\n9,0\n",
        [1, 2, 3, 4, 9],
        [INF, 2, 3, 4, 9],
        1,
        0,
    ),
    "failed before that time": ("time,status\n5,left\n7,failed\n", [0, 7], [5, 7], 1, 0),
    "ends alone say it all": ("lower,upper,status\n1,5,S\n3,,F\n", [1, 3], [5, INF], 1, 0),
}


@pytest.mark.parametrize("condition", ADVICE)
def test_advice_that_is_followed_word_for_word_gives_the_right_reading(condition):
    text, *truth = ADVICE[condition]
    with pytest.raises(pf.DataError) as stop:
        read(text)
    arguments = next(way for said, way in offered(stop.value).items() if condition in said)
    assert units_of(read(text, **arguments)) == units(*truth)
    flags = [word for name, value in arguments.items() for word in (f"--{name}", value)]
    assert f"({shlex.join(flags)})" in str(stop.value)


def test_naming_left_as_a_failure_does_not_make_it_exact():
    data = read("time,status\n5,left\n7,gone\n", failed="left")
    assert units_of(data) == units([0, 7], [5, INF], 1, 0)


@pytest.mark.parametrize(
    "cells",
    [
        ("2024-01-31", "2024-03-01", "2024-06-20"),
        ("31/01/2024", "01/03/2024", "20/06/2024"),
        ("1/31/24", "3/1/24", "6/20/24"),
        ("31 Jan 2024", "1 March 2024", '"June 20, 2024"'),
        ("45322", "45352", "45463"),
    ],
)
def test_dates_in_any_spelling_give_ages_in_days(cells):
    text = "In,Out\n{},{}\n{},\n".format(*cells)
    data = read(text, installed="In", removed="Out", as_of="2024-06-30")
    assert units_of(data) == units([30, 10], [30, INF], 1, 0) and data.unit == "days"


def test_dates_of_a_workbook_of_two_meanings_and_out_of_order():
    ends = {"installed": "In", "removed": "Out"}
    sheet = [["In", "Out"], [datetime.date(2024, 1, 31), datetime.date(2024, 3, 1)]]
    assert read(xlsx(a=sheet), **ends).time.tolist() == [30]
    with pytest.raises(pf.DataError) as stop:
        read("In,Out\n01/02/2024,01/03/2024\n", **ends)
    ways = offered(stop.value)
    for meaning, days in (("the day comes first", 29), ("the month comes first", 1)):
        assert read("In,Out\n01/02/2024,01/03/2024\n", **ends, **ways[meaning]).time == days
    with pytest.raises(pf.DataError, match=r"Line 3: the removal .* is before"):
        read("In,Out\n2024-01-01,2024-02-01\n2024-03-01,2024-02-01\n", **ends)


def test_rejected_years_of_a_peak_file_are_left_out():
    text = (FIXTURES / "files" / "station.AM").read_text()
    rejecting = text.replace("[AM Values]", "[AM Rejected]\n1989,1990\n[End]\n[AM Values]")
    assert read(rejecting).time.tolist() == read(text).time.tolist()[2:]


def test_a_column_keeps_its_role_in_a_formula(tmp_path):
    home = load("retirement_home")
    home.to_frame().to_csv(path := tmp_path / "home.csv", index=False)
    line = ["fit", str(path), "--family", "weibull", "--formula", "entry", "--json"]
    both = pf.Lifetimes(home.time, home.event, entry=home.entry, covariates={"x": home.entry})
    found = json.loads(CliRunner().invoke(app, line).stdout)
    assert found["coef"]["entry"] == pytest.approx(pf.fit(both, "weibull", formula="x").coef["x"])


def test_rows_that_lack_a_covariate_are_dropped_on_request():
    data = read("time,ecog,site\n5,1,a\n7,,b\n9,3,\n").dropna(["ecog"])
    assert data.time.tolist() == [5, 9] and "1 row" in data.describe()


@pytest.mark.parametrize(
    ("heading", "code_page"), [("Наработка", "cp1251"), ("Διάρκεια", "cp1253")]
)
def test_a_short_file_in_a_code_page_keeps_its_heading_or_says_that_it_guessed(heading, code_page):
    said = read(f"{heading}\n5\n7\n".encode(code_page)).describe()
    assert heading in said or "guess" in said


def test_an_uncalculated_formula_on_another_sheet_blocks_nothing():
    book = xlsx(summary=[["mean"], ["=AVERAGE(data!A:A)"]], data=[["time"], [5], [7]])
    assert pf.read_lifetimes(io.BytesIO(book)).time.tolist() == [5, 7]


@pytest.mark.parametrize("heading", ["peak_va", "Peak Va", "peakVa", "discharge"])
def test_a_row_of_formats_is_no_flood_under_any_heading(heading):
    rows = [f"agency\t{heading}", "5s\t8s", "USGS\t30500", "USGS\t38400", "USGS\t27100"]
    data = read("\n".join(rows))
    assert list(data.time) == [30500, 38400, 27100]
    assert data.maxima == (heading != "discharge")


@pytest.mark.parametrize("size", ["Qty", "N", "Units", "Sample size"])
@pytest.mark.parametrize("status", ["Failures", "Failed"])
def test_one_failure_in_a_lot_is_not_taken_for_the_whole_lot(size, status):
    lots = pd.DataFrame({"Lot": [*"ABC"], "Hours": 1000, size: 77, status: [0, 1, 0]})
    with pytest.raises(pf.DataError, match=r"one failure among|number of units"):
        pf.read_lifetimes(lots)
    with pytest.raises(pf.DataError, match="one failure among"):
        pf.read_lifetimes(lots, count=size)
    assert pf.read_lifetimes(lots, count=size, event=status).failures == 77
    as_advised = lots.rename(columns={size: "inspected", status: "failed"})
    assert pf.read_lifetimes(as_advised).failures == 1


def test_counted_failures_beside_counted_survivors_are_read():
    rows = pd.DataFrame({"Hours": [400, 1000, 1000], "Failed": [1, 1, 0], "Qty": [20, 25, 30]})
    assert pf.read_lifetimes(rows).failures == 45


HOURS = [410, 780, 1150, 1600, 2070, 3100]


@pytest.mark.parametrize(
    ("columns", "note"),
    [
        ({"Hours": [*HOURS, sum(HOURS)]}, "sum of all the others"),
        ({"Hours": [*HOURS, sum(HOURS) + 10]}, None),
        ({"Life": HOURS, "UOM": ["hrs", "days"] * 3}, "read in one unit"),
        ({"Life": HOURS, "UOM": ["hrs", "hours"] * 3}, None),
        ({"Life": HOURS, "Grade": ["d", "h"] * 3}, None),
        ({"Hours": HOURS, "Reason": ["Breakdown", "PM"] * 3}, "counts as a failure"),
        ({"Hours": HOURS, "Shift": ["AM", "PM"] * 3}, None),
        ({"Hours": HOURS, "Failure date": ["2024-03-01", None] * 3}, "empty in 3 rows"),
        ({"Hours": HOURS, "Failure date": ["2024-03-01"] * 6}, None),
        ({"Hours": HOURS, "Hours at install": np.multiply(HOURS, 0.73)}, "one meter"),
    ],
)
def test_a_sheet_that_may_mean_something_else_gets_a_note(columns, note):
    notes = pf.read_lifetimes(pd.DataFrame(columns)).notes
    assert [note in each for each in notes] == ([True] if note else [])


def test_times_between_repairs_that_are_read_as_ages_get_a_note():
    log = pd.DataFrame({"Hours since last failure": HOURS, "Status": ["repair"] * 5 + ["end"]})
    assert "add those times up" in pf.read_lifetimes(log, repairs="minimal").notes[0]


@pytest.mark.parametrize("each", [5, 300])
@pytest.mark.parametrize(
    "labels", [("1.0", "1.1", "1.10"), ("89440000000000000001", "89440000000000000002", "7")]
)
def test_labels_that_are_one_number_stay_apart(labels, each, tmp_path):
    """In the long file, the last label first comes far below the header."""
    lives = np.random.default_rng(1).exponential(size=3 * each) * np.repeat([10, 20, 80], each)
    frame = pd.DataFrame({"hours": lives, "firmware": np.repeat(labels, each)})
    frame.to_csv(tmp_path / "lives.csv", index=False)
    fit = pf.fit(tmp_path / "lives.csv", "exponential", formula="C(firmware)")
    for label, mean in frame.groupby("firmware")["hours"].mean().items():
        assert fit.mean_life({"firmware": label})["estimate"].item() == pytest.approx(mean)


def test_a_load_that_is_spelt_in_two_ways_is_one_number(tmp_path):
    loads = ["1.5", "1.50", "2.5"] * 4
    frame = pd.DataFrame({"hours": np.arange(12.0) ** 2 + 3, "load": loads})
    frame.to_csv(tmp_path / "lives.csv", index=False)
    of_the_file, of_numbers = (
        pf.compare(source, "weibull", "log(load)", bayes=False)
        for source in (tmp_path / "lives.csv", frame.astype(float))
    )
    pd.testing.assert_frame_equal(
        *(each.quantile(0.1, {"load": 2}) for each in (of_the_file, of_numbers))
    )
    assert "1.5 and 1.50" in of_the_file.data.describe()


@pytest.mark.parametrize(
    ("failed", "is_noted"),
    [([1, 14, 27, 32], True), ([1, 4, 3, 12], True), ([1, 24, 13, 32], False)],
)
def test_rows_that_may_be_readouts_of_one_sample_are_noted(failed, is_noted):
    frame = pd.DataFrame({"Hours": [168, 500, 1000, 2000], "Inspected": 40, "Failed": failed})
    assert bool(pf.read_lifetimes(frame).notes) == is_noted
