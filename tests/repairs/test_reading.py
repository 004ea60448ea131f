"""A log of repairs is read as its stretches, however it is laid out; or it stops and asks."""

import io

import numpy as np
import pandas as pd
import pytest

import pymc_frechet as pf
from tests.repairs.machines import log_of, read, valve_seats


def from_text(text, **options):
    return pf.read_lifetimes(io.StringIO(text.replace(" ", "\n")), **options)


def stretches(data):
    return sorted(zip(data.entry, data.time, data.event, strict=True))


# Watched from 100 to 500 and from 700 to 900, with two repairs at 300.
WITH_A_GAP = {
    "rows that start": "machine,hours,status A,100,Start A,300,Repair A,300,Repair A,500,End "
    "A,700,Start A,800,Repair A,900,End",
    "start and stop": "machine,start,stop,failed A,100,300,1 A,300,300,1 A,300,500,0 A,700,800,1 "
    "A,800,900,0",
    "an entry on each row": "machine,entry,hours,failed A,100,300,1 A,100,300,1 A,100,500,0 "
    "A,700,800,1 A,700,900,0",
    "an entry on the first": "machine,entry,hours,failed A,100,300,1 A,,300,1 A,,500,0 "
    "A,700,800,1 A,,900,0",
    "a count": "machine,entry,hours,failed,count A,100,300,1,2 A,100,500,0,0 A,700,800,1,1 "
    "A,700,900,0,1",
}


@pytest.mark.parametrize("layout", WITH_A_GAP)
@pytest.mark.parametrize("step", [1, -1])
def test_a_late_record_with_a_gap_and_a_tie(layout, step):
    heading, *rows = WITH_A_GAP[layout].split()
    data = from_text(" ".join([heading, *rows[::step]]), id="machine", repairs="minimal")
    expected = [(100, 300, 1), (300, 300, 1), (300, 500, 0), (700, 800, 1), (800, 900, 0)]
    assert stretches(data) == expected
    assert (data.n, data.failures, data.time[data.in_service].tolist()) == (1, 3, [900])
    assert pf.fit(data, "exponential").mtbf()["estimate"].item() == pytest.approx(200, rel=1e-5)


def test_one_machine_needs_no_label_and_is_in_service_after_its_last_repair():
    data = from_text("hours 50 120 400", repairs="minimal")
    assert stretches(data) == [(0, 50, 1), (50, 120, 1), (120, 400, 1), (400, 400, 0)]
    assert data.n == 1
    assert [caution.kind for caution in pf.fit(data, "weibull").cautions()] == ["reading"]


def test_dates_run_on_to_the_day_that_is_asked_for():
    text = "machine,in,out A,2024-01-01,2024-01-11 A,2024-01-01,2024-03-01 B,2024-01-21,2024-01-26"
    options = {"installed": "in", "removed": "out", "as_of": "2024-01-31"}
    data = from_text(text, id="machine", repairs="minimal", **options)
    assert stretches(data) == [(0, 5, 1), (0, 10, 1), (5, 10, 0), (10, 30, 0)]
    assert data.in_service.sum() == 2 and not data.notes


@pytest.mark.parametrize("more", ["", " B,2021-01-01,,end"])
def test_only_what_was_watched_by_that_day_counts(more):
    text = (
        "machine,in,out,status B,2021-01-01,2021-01-11,repair "
        "E,2021-01-01,2021-06-01,start E,2021-01-01,2021-08-01,repair "
        "G,2021-01-01,2021-01-06,end G,2021-01-01,2021-06-01,start G,2021-01-01,2021-07-01,repair "
        "H,2020-01-01,2020-01-08,end"
    )
    options = {"installed": "in", "removed": "out", "as_of": "2021-01-31"}
    data = from_text(text + more, id="machine", repairs="minimal", **options)
    assert stretches(data) == [(0, 5, 0), (0, 7, 0), (0, 10, 1), (10, 30, 0)]
    assert data.time[data.in_service].tolist() == [30]


def test_a_blank_on_an_end_loses_no_time_and_a_machine_is_dropped_whole():
    text = "machine,hours,status,site A,3,repair,pit A,30,end, B,4,repair, B,5,repair,road B,9,end,"
    data = from_text(text, id="machine", repairs="minimal").dropna("site")
    assert stretches(data) == [(0, 3, 1), (3, 30, 0)]
    assert "1 machine with 2 repairs" in data.notes[0]


def test_one_machines_rows_may_be_in_any_order():
    data = from_text("hours,status 30,repair 50,end 20,repair 10,start", repairs="minimal")
    assert stretches(data) == [(10, 20, 1), (20, 30, 1), (30, 50, 0)]


def test_machines_that_never_failed_share_a_row_and_a_scrapped_one_retires():
    text = "machine,hours,status,qty A,9,repair,1 A,9,scrapped,1 B,4,repair,1 B,5,end,1 C,6,end,30"
    data = from_text(text, id="machine", repairs="minimal", retired="scrapped")
    assert (data.n, data.failures, data.count[data.in_service].sum()) == (32, 2, 31)


def test_perfect_repairs_make_the_lives_that_are_bundled():
    lives = read(valve_seats(), "perfect")
    bundled = pf.load_dataset("valve_seats")
    assert stretches(lives) == stretches(bundled)
    assert "2 repairs at the age of another left out" in lives.describe()


def test_a_life_whose_beginning_is_not_known_is_left_out():
    lives = from_text(WITH_A_GAP["rows that start"], id="machine", repairs="perfect")
    assert stretches(lives) == [(0, 100, 0), (0, 200, 0)]
    assert lives.time[lives.in_service].tolist() == [100]


LOG = log_of([300, 400, 350, 500, 450])
CODED = LOG.assign(status=(LOG["status"] == "repair").astype(int))
ONE = LOG[LOG["machine"] == 3].assign(machine=101)
DATED = pd.DataFrame(
    {"truck": list("AAABB"), "in": "2021-01-01", "out": [f"2021-0{j}-01" for j in (3, 5, 9, 4, 8)]}
)
UNTOLD = {
    "by its words": (LOG, {}),
    "once told its words": (LOG, {"failed": "repair"}),
    "once told its label": (CODED, {"id": "machine"}),
    "coded": (CODED, {}),
    "shuffled": (CODED.sample(frac=1, random_state=1, ignore_index=True), {}),
    "under any label": (CODED.rename(columns={"machine": "kiln"}), {}),
    "with the label in a formula": (CODED, {"covariates": ["machine"]}),
    "with no ends": (LOG.query("status == 'repair'").drop(columns="status"), {}),
    "with dates": (DATED, {"installed": "in", "removed": "out"}),
    "one machine": (ONE.assign(status=CODED["status"]).reset_index(drop=True), {}),
    "one with no label": (ONE.drop(columns="machine").reset_index(drop=True), {"failed": "repair"}),
}


@pytest.mark.parametrize("name", UNTOLD)
def test_a_log_is_not_taken_for_lives(name):
    frame, options = UNTOLD[name]
    with pytest.raises(pf.DataError, match=r'repairs="minimal".*repairs="perfect"'):
        pf.read_lifetimes(frame, **options)


def test_lives_on_test_machines_are_still_lives():
    hours = np.sort(np.random.default_rng(0).weibull(2, 30))
    frame = pd.DataFrame({"hours": hours.clip(max=1), "failed": hours < 1, "machine": [1, 2] * 15})
    assert pf.read_lifetimes(frame).n == 30


@pytest.mark.parametrize(
    ("rows", "options", "words"),
    [
        ("A,5,repair A,9,end B,7,end", {"id": None}, r'several machines.*id="machine"'),
        ("A,5,end A,9,repair", {}, "[Ll]ine 3.*'A' goes on after the end of its record"),
        ("A,0,repair A,5,repair A,9,end", {}, "[Ll]ine 2.*exact age above zero"),
        ("A,5,start A,5,repair A,9,end", {}, "at or before this start"),
        ("A,5,repair a,9,end", {}, "only in case"),
        ("A,5,repair A,7,PM A,8,repair", {"failed": "repair"}, "planned work"),
        ("A,5,repair ,9,end", {}, "[Ll]ine 3.*'machine' is empty"),
        ("A,5,repair A,9,end", {"repairs": "good"}, "minimal"),
        ("A,5,repair A,9,end", {"rounded": "up"}, "rounded="),
        ("A,5,repair A,9,end", {"maxima": True}, "not for extremes"),
        ("A,5,repair A,9,end", {"repairs": "perfect", "warranty": 7}, "warranty="),
    ],
)
def test_what_cannot_be_a_log_stops(rows, options, words):
    with pytest.raises(ValueError, match=words):
        from_text(
            f"machine,hours,status {rows}", **{"id": "machine", "repairs": "minimal"} | options
        )


def test_records_that_overlap_stop():
    with pytest.raises(pf.DataError, match="overlap"):
        from_text("machine,start,stop,failed A,0,50,1 A,30,90,0", id="machine", repairs="minimal")


@pytest.mark.parametrize(
    ("labels", "are_one"), [(["P-100", "P100"], True), (["1-11", "11-1"], False)]
)
def test_a_machine_that_is_spelt_in_two_ways_is_refused(labels, are_one):
    log = pd.DataFrame({"machine": labels * 2, "hours": [3, 5, 8, 9], "status": "repair"})
    if are_one:
        with pytest.raises(pf.DataError, match="punctuation"):
            pf.read_lifetimes(log, id="machine", repairs="minimal")
    else:
        assert pf.read_lifetimes(log, id="machine", repairs="minimal").n == 2
