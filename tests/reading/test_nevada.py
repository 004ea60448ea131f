"""A Nevada chart reads alike however it is spelt, or stops."""

import numpy as np
import pandas as pd
import pytest

import pymc_frechet as pf
from tests.support import FIXTURES

PATH = FIXTURES / "cases" / "returns_chart.csv"
CHART = pd.read_csv(PATH, dtype=str, keep_default_na=False)


def rows_of(data):
    return np.column_stack([data.lower, data.upper, data.count]).tolist()


def spelt(spelling):
    def respell(month):
        return pd.Timestamp(month).strftime(spelling)

    chart = CHART.assign(Month=CHART["Month"].map(respell))
    return chart.rename(columns={month: respell(month) for month in CHART.columns[2:]})


def read(tmp_path, text):
    (tmp_path / "chart.csv").write_text(text, encoding="utf-8")
    return pf.read_lifetimes(tmp_path / "chart.csv")


def test_a_return_lies_within_its_period():
    data = pf.read_lifetimes(PATH)
    assert rows_of(data)[:2] == [[0, 1, 2], [1, 2, 3]]
    assert [7, np.inf, 779 - 40] in rows_of(data)
    assert (data.n, data.unit) == (CHART["Shipped"].astype(int).sum(), "months")


@pytest.mark.parametrize(
    "spelling",
    ["%b-%y", "%B %Y", "%b", "%m/%Y", "%Y%m", "%YM%m", "%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%y-%b"],
)
def test_months_may_be_spelt_in_any_way(tmp_path, spelling):
    found = read(tmp_path, spelt(spelling).to_csv(index=False))
    assert rows_of(found) == rows_of(pf.read_lifetimes(PATH))


TOTALS = ["Total", *CHART.iloc[:, 1:].replace("", "0").astype(int).sum().astype(str)]


@pytest.mark.parametrize(
    "text",
    [
        CHART.to_csv(index=False, sep=";"),
        CHART.to_csv(index=False, sep="\t"),
        "Returns of model 7\n\n" + CHART.to_csv(index=False),
        CHART.to_csv(index=False) + ",".join(TOTALS),
        CHART.to_csv(index=False) + ",".join(["", *TOTALS[1:]]),
        CHART.replace("", "-").to_csv(index=False),
        CHART.replace("", "0").assign(Total="9").to_csv(index=False),
    ],
    ids=["semicolons", "tabs", "title", "totals", "bare totals", "dashes", "zeros and totals"],
)
def test_its_dress_does_not_matter(tmp_path, text):
    assert rows_of(read(tmp_path, text)) == rows_of(pf.read_lifetimes(PATH))


def test_a_count_may_have_an_exponent(tmp_path):
    text = PATH.read_text().replace("779", "7.79E+02")
    assert rows_of(read(tmp_path, text)) == rows_of(pf.read_lifetimes(PATH))


def test_a_workbook_with_real_dates_and_a_frame(tmp_path):
    chart = pd.read_csv(PATH, parse_dates=["Month"])
    chart.columns = [*chart.columns[:2], *map(pd.Timestamp, chart.columns[2:])]
    chart.to_excel(tmp_path / "chart.xlsx", index=False)
    for source in (tmp_path / "chart.xlsx", pd.read_csv(PATH)):
        assert rows_of(pf.read_lifetimes(source)) == rows_of(pf.read_lifetimes(PATH))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("2025-03,466", "2025-03,4", "Line 4 has more returns"),
        ("2025-03,466", "2025-03,", "Line 4 does not say how many"),
        ("2025-03,466,,", "2025-03,466,1,", "Line 4 has returns from before"),
        (",2025-08", ",2025-09", "skip or repeat"),
        ("2025-03,466", "spring,466", "'spring' is not a period"),
        ("779,2", "779,two", "Line 2: 'two'"),
    ],
)
def test_a_fault_is_named(tmp_path, old, new, cause):
    with pytest.raises(pf.DataError, match=cause):
        read(tmp_path, PATH.read_text().replace(old, new))


@pytest.mark.parametrize("status", ["Sold", "shipped", "In service"])
@pytest.mark.parametrize("position", [0, 2, 3])
def test_a_status_word_does_not_make_a_chart(tmp_path, status, position):
    rows = [f"U{j},Failed,2021-0{j + 1}-11,2022-03-0{j + 1},{300 + 7 * j}" for j in range(4)]
    rows[position] = rows[position].replace("Failed", status)
    (tmp_path / "units.csv").write_text("\n".join(["Unit,Status,Built,Seen,Hours", *rows]))
    data = pf.read_lifetimes(tmp_path / "units.csv", failed="Failed")
    assert (data.n, data.failures) == (4, 3)


@pytest.mark.parametrize("before_shipment", [np.nan, 0])
def test_running_totals_under_calendar_periods_are_noted(before_shipment):
    months = pd.period_range("2024-01", periods=9, freq="M").astype(str)
    is_shipped = np.triu(np.ones((8, 8), bool))
    returns = np.random.default_rng(1).poisson(10, (8, 8)) * is_shipped
    for cells, is_noted in ((returns, False), (returns.cumsum(axis=1), True)):
        chart = pd.DataFrame(np.where(is_shipped, cells, before_shipment), columns=months[1:])
        chart = pd.concat([pd.DataFrame({"Month": months[:-1], "Shipped": 900}), chart], axis=1)
        notes = pf.read_lifetimes(chart).notes
        assert any("running totals" in note for note in notes) == is_noted


QUARTERS = "Jan 2024,800,2,3,6,4,1,2\nApr 2024,750,1,3,2,,,\n"


@pytest.mark.parametrize("heading", ["Month {}", "{} MIS", "{} months"])
def test_lots_may_be_further_apart_than_the_ages(tmp_path, heading):
    header = ",".join(["Built", "Shipped", *(heading.format(j) for j in range(1, 7))])
    data = read(tmp_path, f"{header}\n{QUARTERS}")
    assert data.unit == "months"
    assert rows_of(data.take(data.running)) == [[6, np.inf, 782], [3, np.inf, 744]]


def test_ages_with_no_unit_that_outrun_the_lots_are_refused(tmp_path):
    rows = "Oct 2023,700,1,2,2,3,1,4,2,2,1\n" + QUARTERS
    with pytest.raises(pf.DataError, match="ends 3 columns before"):
        read(tmp_path, f"Built,Shipped,1,2,3,4,5,6,7,8,9\n{rows}")
    with pytest.raises(pf.DataError, match="not whole weeks apart"):
        read(tmp_path, "Built,Shipped," + ",".join(f"Week {j + 1}" for j in range(9)) + "\n" + rows)


def test_returns_that_are_not_known_are_not_taken_for_none(tmp_path):
    with pytest.raises(pf.DataError, match="Line 2: 'n/a' stands for"):
        read(tmp_path, PATH.read_text().replace("779,2", "779,n/a"))
    not_yet_shipped = CHART.replace("", "n/a").to_csv(index=False)
    assert rows_of(read(tmp_path, not_yet_shipped)) == rows_of(pf.read_lifetimes(PATH))


def test_planned_shipments_are_not_in_service(tmp_path):
    data = read(tmp_path, PATH.read_text() + "2025-10,900\n2025-11,900\n")
    assert rows_of(data) == rows_of(pf.read_lifetimes(PATH))
    assert "1,800 units are shipped after" in data.notes[0]
