import datetime
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlsxwriter

import pymc_frechet as pf
from pymc_frechet.reading import table
from pymc_frechet.reading.formats import workbook

LOWER, UPPER = [1200.5, 450, 30.25], [1200.5, np.inf, 30.25]
PLAIN = "time,event\n1200.5,1\n450,0\n30.25,1\n"


def read(text, **options):
    return pf.read_lifetimes(
        io.BytesIO(text if isinstance(text, bytes) else text.encode()), **options
    )


def xlsx(**sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


SHEET = [
    ["Fan test"],
    [],
    [None, "Time (h)", "Failed"],
    [None, 1200.5, True],
    [None, "450", False],
    [None, 30.25, True],
]
SAME_DATA = {
    "mark": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": PLAIN.encode("utf-16-be"),
    "code page": "Durée (h);Status\r\n1200,5;1\r\n450;0\r\n30,25;1\r\n".encode("cp1252"),
    "old line ends": PLAIN.replace("\n", "\r"),
    "continental": "time;event\n1.200,5;1\n450;0\n30,25;1\n",
    "thousands": 'time,event\n"1,200.5",1\n450,0\n30.25,1\n',
    "spaced thousands": "time;event\n1\u00a0200,5;1\n450;0\n30,25;1\n",
    "declared separator": "sep=;\n" + PLAIN.replace(",", ";"),
    "title": "Time to failure of the fans\nSample size,3\n\n" + PLAIN,
    "padded title": "Report 2024,\n,\n" + PLAIN + ",\n,\n",
    "empty rows": PLAIN.replace("\n", "\n\n"),
    "comments": "# fans\n" + PLAIN + "# the end\n",
    "fenced": f"```csv\n{PLAIN}```\n",
    "units row": PLAIN.replace("event\n", "event\n[h],-\n"),
    "dashes for units": PLAIN.replace("event\n", "event\n-,-\n"),
    "no header": PLAIN.removeprefix("time,event\n"),
    "names": " Time (h) , STATE \n1200.5, Failed\n450, suspended \n30.25, F\n",
    "spaces": "hours  status\n1200.5  dead\n450  alive\n30.25  dead\n",
    "censored": "cycles,Censored\n1200.5,no\n450,yes\n30.25,no\n",
    "suspended as letters": "days,suspended\n1200.5,F\n450,T\n30.25,F\n",
    "letters": "id,days,category\n1,1200.5,F\n2,450,C\n3,30.25,F\n",
    "key in the name": "time,status (0=failed)\n1200.5,0\n450,1\n30.25,0\n",
    "marks": "time\n1200.5\n450+\n30.25\n",
    "one column of decimal commas": "time\n1200,5\n>450\n30,25\n",
    "units in the cells": "time\n1200.5 h\n450 h+\n30.25 h\n",
    "full-width digits": PLAIN.replace("450", "４５０"),
    "a list": "{1200.5, 450+, 30.25}.",
    "intervals": "Left,Right\n1200.5,1200.5\n450,\n30.25,30.25\n",
    "age beside time": "age,time,event\n61,1200.5,1\n45,450,0\n70,30.25,1\n",
    "workbook": xlsx(notes=[["Made for the test"]], data=SHEET),
}


@pytest.mark.parametrize("kind", SAME_DATA)
def test_ordinary_files_give_the_same_data(kind):
    data = read(SAME_DATA[kind])
    assert (data.lower.tolist(), data.upper.tolist()) == (LOWER, UPPER)


@pytest.mark.parametrize(
    "kind", ["continental", "thousands", "names", "marks", "intervals", "letters"]
)
def test_long_files_read_as_short_ones_do(kind):
    header, body = SAME_DATA[kind].split("\n", 1)
    data = read(f"A title\n{header}\n{body * 150}")
    assert (data.lower.tolist(), data.upper.tolist()) == (LOWER * 150, UPPER * 150)


@pytest.mark.parametrize(
    "time", ["NaN", "inf", "n/a", "#DIV/0!", "about 187.0", "about 187 hours", "unknown", ""]
)
@pytest.mark.parametrize(
    ("header", "other"),
    [("Hours,State,Site", "Failed"), ("Hours,State,Site", "Running"), ("Flow,State,Site", "F")],
)
def test_a_spoilt_first_row_is_not_taken_for_the_header(time, header, other):
    rows = [header.split(","), [time, "Failed", "a"], [5, other, "b"], [7, other, "a"]]
    for content in ("\n".join(",".join(map(str, row)) for row in rows), xlsx(data=rows)):
        with pytest.raises(pf.DataError, match="Line 2"):
            read(content)


@pytest.mark.parametrize(
    ("content", "line"),
    [
        ("NaN\n5\n7\n", 1),
        ("Flow\n#N/A\n5\n7\n", 2),
        (",F\n5,F\n7,S\n", 1),
        ("time\n5\n7\x008\n", 3),
    ],
)
def test_a_spoilt_cell_is_named_where_no_heading_helps(content, line):
    with pytest.raises(pf.DataError, match=f"[Ll]ine {line}"):
        read(content)


def test_a_heading_may_be_one_of_its_columns_statuses():
    assert read("Hours,Failed\n5,Failed\n7,Running\n").event.tolist() == [True, False]


def test_the_result_says_how_it_was_read():
    data = read("Hours,State,Qty,Site\n5,F,12,a\n\n9,S,58,b\n")
    assert data.describe() == (
        "70 units in 2 rows: 12 failed, 58 still running; time from 'Hours', status from 'State', "
        "count from 'Qty', 1 empty row(s) skipped; not used: 'Site'"
    )
    assert (data.unit, data.covariates["Site"].tolist()) == ("hours", ["a", "b"])


def test_lists_marks_and_other_columns():
    assert read("Data set I:\n65 156 100 134 16\n7 16 22\n").n == 8
    assert read("1.9, 2.1, 2.2, 2.3,\n2.4, 2.5\n").n == 6
    assert read("time\n<0.5\n2\n").upper.tolist() == [0.5, 2]
    assert read("year,flow\n1990,20.5\n1991,31.0\n").time.tolist() == [20.5, 31]
    assert read("time,entry age\n5,1\n").entry.tolist() == [1]
    assert read("time,part\n5,007\n6,7\n").covariates["part"].tolist() == ["007", "7"]
    frame = pd.DataFrame({"Days": [3, 4], "failed": [True, False]}, index=[7, 9])
    assert pf.read_lifetimes(frame).event.tolist() == [True, False]


@pytest.mark.parametrize(
    ("content", "message", "option", "lower", "failures"),
    [
        ("time,status\n5,1\n7,2\n", "failed=", {"failed": 2}, [5, 7], 1),
        ("time,cens\n5,1\n7,0\n", "failed=", {"failed": 1}, [5, 7], 1),
        ('time\n"1,234"\n450\n', "decimal=", {"decimal": "."}, [1234, 450], 2),
        ("time,event\n450,1\n1.150,0\n", "decimal=", {"decimal": ","}, [450, 1150], 1),
        (xlsx(a=[["time"], [450], ["1.150"]]), "decimal=", {"decimal": ","}, [450, 1150], 2),
        ("hours,cycles\n5,50\n7,70\n", "time=", {"time": "CYCLES"}, [50, 70], 2),
        ("time,flag\n5,1\n7,0\n", "event=", {"event": "flag"}, [5, 7], 1),
        ("time,treated\n5,1\n7,0\n", "event=", {"event": "none"}, [5, 7], 2),
        ("time,how\n5,ok\n7,bad\n", "event=", {"event": "how", "failed": "bad"}, [5, 7], 1),
        ("time,number\n5,4\n7,2\n", "count=", {"count": "number"}, [5, 7], 6),
        ("start,time\n1,5\n3,7\n", "entry=", {"entry": "start"}, [5, 7], 2),
        ("5,9\n7,3\n", "time=", {"time": "all"}, [5, 9, 7, 3], 4),
        ("5,9\n7,3\n", "time=", {"time": 1, "count": 2}, [5, 7], 12),
        (xlsx(a=[["time"], [1], [2]], b=[["time"], [3], [4]]), "sheet=", {"sheet": "B"}, [3, 4], 2),
    ],
    ids=lambda value: "workbook" if isinstance(value, bytes) else None,
)
def test_it_never_guesses_and_the_option_it_names_settles_it(
    content, message, option, lower, failures
):
    with pytest.raises(pf.DataError, match=message):
        read(content)
    data = read(content, **option)
    assert (data.lower.tolist(), data.failures) == (lower, failures)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Title\n\ntime,event\n5,1\n\n-2,1\n", "Line 6: time is -2"),
        ("time,event\n5,1\n,1\n", "Line 3: time is missing"),
        ("time,event\nn/k,1\n5,1\n", "Line 2: 'time' is the text 'n/k'"),
        ("time\nunknown\n5\n6\n", "Line 2: 'time' is the text"),
        ("12O\n5\n6\n", "Line 1: .* the text '12O'"),
        ('time,note\n5,"two\nlines"\nx,a\n', "Line 4"),
        ("time,event\n" + "5,1\n" * 500 + "5,maybe\n", "Line 502: the status"),
        ("time,event\n" + "5,1\n" * 500 + "5,5,1\n", "Line 502 has more cells"),
        ("time,event\n" + "450,1\n" * 500 + "1.150,1\n", "Line 502: .* could be"),
        ('time,note\n5,"open\n6,a\n', "Line 2 opens a quote"),
        ("time,event\n5,1\ntime,event\n6,1\n", "Line 3"),
        ("time,event\n5+,1\n", "contradicts the status"),
        ("time\n5 h\n6 days\n", "another unit"),
        ("unit,time\na,5\nb,7\nTotal,12\n", "Line 4 looks like a summary"),
        ("installed,failed on\n2020-01-05,2021-03-01\n", "date"),
        (
            xlsx(a=[["time"], [datetime.date(2020, 1, 5)], [datetime.date(2020, 2, 5)]]),
            "Line 2: .* date",
        ),
        (xlsx(a=[["lower", "upper"], [1, "=A2+1"]]), "Cell B2 .* never calculated"),
        (b"PK\x03\x04 broken", "not a readable .xlsx"),
        (b"\x89PNG\x00\x01\x02\x03\xff\xd8", "text"),
        ("time,event\n", "empty"),
        ("", "empty"),
    ],
    ids=lambda value: "binary" if isinstance(value, bytes) else value[:30],
)
def test_a_fault_is_named_by_its_line(content, message):
    with pytest.raises(pf.DataError, match=message):
        read(content)


@pytest.mark.parametrize("last", ["0.125", "1234.125", "2.0625"])
def test_one_late_cell_can_show_that_points_are_decimal(last):
    rows = "time\n" + "450\n1.150\n" * 200
    with pytest.raises(pf.DataError, match=r"1\.15 or 1150"):
        read(rows)
    assert read(rows + last).time[[1, -1]].tolist() == [1.15, float(last)]


def test_a_large_file_of_words_is_read_whole_and_its_last_fault_named(tmp_path):
    path, rows = tmp_path / "fleet.csv.gz", "450.5,failed,north\n12,still running,\n" * 150_000
    path.write_text(f"Fleet\nhours,state,site\n{rows}7,F,007\n", newline="")
    data = pf.read_lifetimes(path)
    assert (data.n, data.failures, data.time.sum()) == (300_001, 150_001, 462.5 * 150_000 + 7)
    assert data.covariates["site"].iloc[-3:].tolist() == ["north", None, "007"]
    path.write_text(f"Fleet\nhours,state,site\n{rows}7, ,north\n", newline="")
    with pytest.raises(pf.DataError, match="Line 300003: 'state' is empty"):
        pf.read_lifetimes(path)


def test_limits_are_refused_at_once(monkeypatch):
    monkeypatch.setattr(table, "MOST_ROWS", 1000)
    with pytest.raises(pf.DataError, match="limit of 1,000"):
        read("time\n" + "5\n" * 2000)
    monkeypatch.setattr(workbook, "MOST_UNPACKED_BYTES", 10**6)
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", " " * 3 * 10**6)
    with pytest.raises(pf.DataError, match="unpacks to 3 MB"):
        read(packed.getvalue())


def test_formulas_that_xlsxwriter_never_calculated_are_not_zeros(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["hours", "failed"])
        for row, hours in enumerate([120, 340, 500, 500], 1):
            sheet.write_row(row, 0, [hours, f"=IF(A{row + 1}<500,1,0)"])
    with pytest.raises(pf.DataError, match="formula"):
        pf.read_lifetimes(tmp_path / "book.xlsx")


def test_a_date_is_a_cutoff_for_each_unit_by_its_installation():
    frame = pd.DataFrame(
        {"installed": ["2024-01-01", "2024-01-11"], "removed": ["2024-01-05", "2024-01-20"]}
    )
    data = pf.read_lifetimes(frame, installed="installed", removed="removed", cutoff="2024-01-31")
    assert (data.time.tolist(), list(data.cutoff)) == ([4, 9], [30, 20])


@pytest.mark.parametrize("name", ["truntime", "Trunc. time (h)", "right_truncation", "cutoff"])
@pytest.mark.parametrize(
    "ages", [[100, 100, 100, 100, 100], [0, 1.5, 0, 30, 100], [90, 80, 70, 95, 99]]
)
def test_a_column_of_truncation_times_brings_the_question_of_cutoff_or_entry(name, ages):
    frame = pd.DataFrame({"hours": [0.4, 3.0, 17.5, 48.0, 91.0], name: ages, "event": "failed"})
    with pytest.raises(pf.DataError, match=r"--cutoff .*--entry .*--cutoff none --entry none"):
        pf.read_lifetimes(frame)
    plain = pf.read_lifetimes(frame, cutoff="none", entry="none", count="none")
    assert not plain.truncated.any() and not plain.late.any()


def test_a_truncation_time_is_read_as_it_is_told():
    frame = pd.DataFrame({"hours": [0.4, 3.0, 17.5], "truntime": [0.1, 2.0, 2.0]})
    with pytest.raises(pf.DataError, match="--entry truntime"):
        pf.read_lifetimes(frame)
    assert pf.read_lifetimes(frame, entry="truntime").entry.tolist() == [0.1, 2.0, 2.0]
    assert pf.read_lifetimes(frame.assign(truntime=20), cutoff="truntime").truncated.all()


@pytest.mark.parametrize("slip", ["failed.", "faild", "Fialed", "failure", "fail", "failed?"])
def test_a_near_miss_of_a_listed_status_stops(slip):
    text = f"time,status\n5,failed\n7,{slip}\n9,failed\n"
    with pytest.raises(pf.DataError, match=r"Line 3.*nearly 'failed'"):
        read(text, failed="failed")
    assert read(text, failed="failed", running=slip).failures == 2
    assert read(text, failed=["failed", slip]).failures == 3
    with pytest.raises(pf.DataError, match="nearly 'in use'"):
        read("time,status\n5,seal\n7,in use\n9,in-use.\n", running="in use")


@pytest.mark.parametrize(
    ("listed", "other"),
    [("failed", "unfailed"), ("mode 1", "mode 2"), ("worn", "sold"), ("11", "10")],
)
def test_a_status_that_was_not_listed_is_named_with_its_number(listed, other):
    data = read(f"time,status\n5,{listed}\n7,{other}\n9,{other}\n", failed=listed)
    assert data.failures == 1 and f"'{other}' (2 rows) taken as censored" in data.describe()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("heading", ["Température (°C)", "Größe ± µm", "años"])
def test_a_heading_with_signs_keeps_them_in_any_usual_encoding(heading, encoding):
    text = f"hours;{heading}\r\n5,5;20,5\r\n7,25;31,5\r\n"
    assert list(read(text.encode(encoding)).covariates) == [heading]


@pytest.mark.parametrize(
    ("remark", "is_noted"),
    [("No failure - stopped", True), ("did not break", True), ("DNF", True), ("at notch", False)],
)
def test_a_remark_that_a_unit_did_not_fail_is_noted(remark, is_noted):
    remarks = [f"crack at weld {j}" for j in range(20)] + [remark] * 3
    frame = pd.DataFrame({"Cycles": np.geomspace(100, 3000, 23), "Remarks": remarks})
    assert any("in 3 rows" in note for note in pf.read_lifetimes(frame).notes) == is_noted


def test_reasons_for_removal_are_noted_where_all_count_as_failures():
    frame = pd.DataFrame({"Hours": np.geomspace(100, 3000, 12)})
    reasons = frame.assign(**{"Reason for removal": ["leak", "convenience", "seized"] * 4})
    assert "'convenience'" in " ".join(pf.read_lifetimes(reasons).notes)
    assert not pf.read_lifetimes(frame.assign(Site=["north", "south", "east"] * 4)).notes


@pytest.mark.parametrize("last", ["2025-06-30", "2099-12-31"])
def test_an_end_date_that_many_rows_share_is_noted(last):
    start = pd.date_range("2020-01-01", periods=30, freq="11D")
    end = pd.Series(start + pd.to_timedelta(300 + 17 * np.arange(30), "D"))
    frame = pd.DataFrame({"In": start, "Out": end})
    assert not pf.read_lifetimes(frame, installed="In", removed="Out").notes
    running = frame.assign(
        Out=end.mask(end.index >= 18), Note=["worn"] * 18 + ["still in use"] * 12
    )
    assert not pf.read_lifetimes(running, installed="In", removed="Out", as_of="2025-06-30").notes
    filled = frame.assign(Out=end.mask(end.index >= 18, pd.Timestamp(last)))
    (note,) = pf.read_lifetimes(filled, installed="In", removed="Out").notes
    assert f"12 rows have the removal date {last}" in note


@pytest.mark.parametrize(
    ("heading", "of_a_failure"),
    [
        *((f"Status (1={word})", 0) for word in ("OK", "working", "in service", "not failed")),
        *((f"Status ({key})", 0) for key in ("1=pass, 0=fail", "1=up, 0=down", "1=x, 0=bad")),
        *((f"Status ({key})", 1) for key in ("0=OK", "1=out of service", "0=no failure")),
        *(
            (f"Failed (1={words})", 1)
            for words in ("removed from service", "burnt up", "failed out of box")
        ),
        *((name, 0) for name in ("In service", "OK", "Passed")),
        *((name, 1) for name in ("Failed in service", "Failed (1=yes, 0=no)", "Not working")),
    ],
)
def test_a_heading_says_what_its_1_means(heading, of_a_failure):
    codes = np.where(np.arange(10) < 3, of_a_failure, 1 - of_a_failure)
    data = pf.read_lifetimes(pd.DataFrame({"Hours": np.arange(1.5, 11), heading: codes}), event=2)
    assert data.failures == 3
    assert not data.notes


def test_a_key_in_unknown_words_is_noted():
    frame = pd.DataFrame({"Hours": np.arange(1.5, 7), "Status (1=heil)": [0, 0, 1, 1, 1, 1]})
    assert "1 was taken as a failure" in pf.read_lifetimes(frame).notes[0]
    assert not pf.read_lifetimes(frame, failed="0").notes


@pytest.mark.parametrize(
    "headings",
    [("Odometer at install", "Miles"), ("Meter at install", "Hours"), ("Start hours", "End hours")],
)
def test_readings_of_a_meter_are_noted(headings):
    start = np.linspace(5000, 90_000, 8)
    frame = pd.DataFrame(
        dict(zip(headings, [start, start + np.arange(1000, 9000, 1000)], strict=True))
    )
    (note,) = pf.read_lifetimes(frame.assign(Status=["F", "S"] * 4)).notes
    assert "difference" in note


@pytest.mark.parametrize(("heading", "words"), [("P/F", ["P", "F"]), ("Ausfall", ["ja", "nein"])])
def test_a_verdict_that_is_not_read_as_a_status_is_noted(heading, words):
    frame = pd.DataFrame({"Hours": np.geomspace(100, 3000, 12), heading: words * 6})
    (note,) = pf.read_lifetimes(frame).notes
    assert f'event="{heading}"' in note
    assert pf.read_lifetimes(frame, event=heading, failed=words[1]).failures == 6
