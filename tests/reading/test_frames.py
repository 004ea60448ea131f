"""Frames, their indexes and their types; and units with histories."""

import io
import re
import zipfile
from itertools import pairwise

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import pymc_frechet as pf
from pymc_frechet.errors import DataError
from tests.support import FIXTURES

RECORDS = FIXTURES / "records"
SEEDS = given(st.integers(0, 10_000))


def read(text, **options):
    return pf.read_lifetimes(io.StringIO(text), **options)


def lives(rng, n=40):
    hours, end = 100 * rng.weibull(2, n), rng.uniform(60, 160, n)
    columns = {"hours": np.minimum(hours, end).round(3), "failed": (hours < end).astype(int)}
    return pd.DataFrame({"lot": rng.choice(["a", "b"], n), **columns})


def days(rng, **index):
    dates = pd.date_range("2001-01-01", "2008-12-31", name="date", **index)
    return pd.Series(rng.gamma(4, 5, len(dates)).round(2), dates, name="level")


@settings(max_examples=12, deadline=None, derandomize=True)
@SEEDS
def test_a_frame_its_indexed_form_and_its_file_agree(seed):
    rng = np.random.default_rng(seed)
    units, series = lives(rng), days(rng, tz=rng.choice([None, "Asia/Tokyo"]))
    if seed % 2:
        units["hours"] = pd.to_timedelta(units["hours"], "h")
    for frame, options in ((units, {}), (series.reset_index(), {"maxima": True})):
        first = frame.columns[0]
        forms = (frame, frame.set_index(first), io.StringIO(frame.to_csv(index=False)))
        found = [pf.read_lifetimes(form, **options) for form in forms]
        for other in found[1:]:
            np.testing.assert_allclose(other.time, found[0].time)
            assert (other.event == found[0].event).all()
            assert (other.describe(), other.unit) == (found[0].describe(), found[0].unit)


def test_a_daily_series_gives_each_years_greatest():
    series = days(np.random.default_rng(1)).rename_axis(None)
    yearly = series.groupby(series.index.year).max().to_numpy()
    for form in (series, series.rename(None), series.to_period("D")):
        np.testing.assert_array_equal(pf.fit(form, "gumbel").data.time, yearly)
    with pytest.raises(DataError, match="many dates in each year"):
        pf.Lifetimes(series, maxima=True)


def test_durations_are_days():
    spans = pd.Series(pd.to_timedelta([12, 36, 60], "h"), name="life")
    for data in (pf.Lifetimes(spans), pf.read_lifetimes(spans.to_frame())):
        assert data.time.tolist() == [0.5, 1.5, 2.5]
        assert "in days" in data.describe()


def test_labels_in_another_order_stop():
    frame = lives(np.random.default_rng(2))
    shuffled = frame.sample(frac=1, random_state=1)
    for others in ({"covariates": shuffled[["lot"]]}, {"covariates": {"lot": shuffled["lot"]}}):
        with pytest.raises(DataError, match="same labels in different orders"):
            pf.Lifetimes(frame["hours"], **others)
    assert pf.Lifetimes(shuffled["hours"], shuffled["failed"]).n == 40


@pytest.mark.parametrize(
    "text",
    [
        "from,to,Stk\n0,1,4\n1,2,11\n2,3,3\n3,,900\n",
        "hours,failed,zz\n12.5,1,1\n31.2,1,1\n47.9,1,1\n100,0,60\n",
    ],
)
def test_grouped_rows_beside_whole_numbers_stop(text):
    with pytest.raises(DataError, match="may or may not be a number of units"):
        read(text)


def test_a_start_an_end_and_a_status():
    data = read("starttime,endtime,status\n0,5.5,1\n2,7.1,0\n1,3.2,1\n")
    assert (data.entry.tolist(), data.time.tolist()) == ([0, 2, 1], [5.5, 7.1, 3.2])


def stretches(frame, rng):
    rows = []
    for unit, row in enumerate(frame.itertuples()):
        cuts = [0, *np.sort(rng.uniform(0, row.hours, rng.integers(3))), row.hours]
        for start, stop in pairwise(cuts):
            rows.append((unit, start, stop, int(row.failed and stop == row.hours), row.lot))
    cut = pd.DataFrame(rows, columns=["serial", "start", "stop", "failed", "lot"])
    return cut.sample(frac=1, random_state=1)


@settings(max_examples=4, deadline=None, derandomize=True)
@SEEDS
def test_lives_cut_at_random_give_the_same_answers(seed):
    rng = np.random.default_rng(seed)
    frame = lives(rng)
    cut = stretches(frame, rng)
    if seed % 2:  # A column that changes keeps the stretches apart.
        cut["reading"] = rng.normal(size=len(cut))
    data = pf.read_lifetimes(cut, id="serial")
    assert (data.n, data.failures, data.running.sum()) == (40, *frame.failed.value_counts()[[1, 0]])
    fits = [pf.fit(each, "weibull", formula="lot") for each in (frame, data)]
    assert fits[1].loglik == pytest.approx(fits[0].loglik, abs=1e-6)
    np.testing.assert_allclose(*(fit.expected_failures(30)["estimate"] for fit in fits), rtol=0.03)
    loos = [pf.sample(each, "weibull", formula="lot").loo() for each in (frame, data)]
    assert loos[1].n_data_points == 40
    totals = [getattr(each, "elpd", None) or each.elpd_loo for each in loos]
    assert totals[1] == pytest.approx(totals[0], abs=0.3)


def test_a_covariate_that_changes(tmp_path):
    rng, n, effect = np.random.default_rng(3), 600, 0.8
    switch, spent = rng.uniform(0.1, 1.2, n), rng.exponential(size=n)
    later = np.sqrt(switch**2 + np.maximum(spent - switch**2, 0) / np.exp(effect))
    life = np.where(spent < switch**2, np.sqrt(spent), later)
    stop, failed, unit = np.minimum(life, 1.3), life < 1.3, np.arange(n)
    both = stop > switch
    first = {"start": 0.0, "stop": np.minimum(stop, switch), "failed": failed & ~both, "hot": 0}
    second = {"start": switch, "stop": stop, "failed": failed, "hot": 1}
    rows = pd.concat([pd.DataFrame(first, unit), pd.DataFrame(second, unit)[both]])
    data = pf.read_lifetimes(rows.rename_axis("unit"), id="unit", covariates=["hot"])
    fit = pf.fit(data, "weibull", formula="hazard ~ hot")

    def misfit(point):
        law, factor = stats.weibull_min(point[0], scale=point[1]), np.exp(point[2] * rows.hot)
        log_hazard = law.logpdf(rows.stop) - law.logsf(rows.stop) + np.log(factor)
        spent = factor * (law.logsf(rows.start) - law.logsf(rows.stop))
        return np.sum(spent - rows.failed * log_hazard)

    best = optimize.minimize(misfit, [2, 1, 0.5], method="Nelder-Mead")
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-3)
    assert best.x[2] == pytest.approx(effect, abs=0.2)
    assert data.describe().startswith(f"600 units in {len(rows):,} rows")
    assert "late" not in data.describe()
    post = pf.sample(data, "weibull", formula="hazard ~ hot", draws=200)
    post.save(tmp_path / "saved")
    assert pf.load(tmp_path / "saved").data.n == post.idata["log_likelihood"].sizes["row"] == 600
    assert post.check()["p_value"].between(0.005, 0.995).all()


@pytest.mark.parametrize(
    ("rows", "options", "complaint"),
    [
        ("x,0,5,0\nx,4,9,1\n", {"id": "sn"}, "Line 3: the unit 'x' has stretches that overlap"),
        ("x,0,5,1\nx,5,9,0\n", {"id": "sn"}, "the unit 'x' goes on after its failure"),
        ("x,0,5,0\nx,5,9,1\n", {}, "--id"),
    ],
)
def test_broken_histories_name_the_unit(rows, options, complaint):
    with pytest.raises(DataError, match=complaint):
        read(f"sn,entry,time,failed\n{rows}y,0,3,1\n", **options)


def test_the_surveys_qualifiers():
    daily = (RECORDS / "daily_values.rdb").read_text().replace("01_00060", "X_00060")
    data = read(daily.replace("\t26.0\tA", "\tIce\tP"), maxima=True, year_starts=10)
    assert (data.n, data.flows, data.unit) == (15, True, "ft³/s")
    assert "provisional" in data.notes[0]
    peaks = (RECORDS / "peaks_by_parameter.csv").read_text()
    data = read(peaks.replace("1975,3,19,", "1975,3,19,LESSTHAN"))
    assert (data.n, data.exact.sum()) == (45, 44)


def test_a_water_year_begins_at_nine():
    values = "01 Oct 1990 08:00,10,1\n01 Oct 1990 10:00,12,1\n05 Jan 1992 10:00,15,1\n"
    data = read(f"[AM Values]\n{values}[END]\n")
    assert data.covariates["year"].tolist() == [1989, 1990, 1991]


def test_a_station_number_of_fifteen_digits():
    cards = [f"3{'1' * 15}{1990 + k}0301{100 + k:7d}" for k in range(5)]
    assert read("\n".join(cards)).time.tolist() == [100, 101, 102, 103, 104]


@pytest.mark.parametrize("prefix", ["", "x:"])
def test_a_formula_of_text_that_was_never_calculated(prefix):
    book, written, changed = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for row in (["hours"], [10], [20], ["=A2*3"]):
        book.active.append(row)
    book.save(written)
    with zipfile.ZipFile(written) as source, zipfile.ZipFile(changed, "w") as target:
        for name in source.namelist():
            text = source.read(name).decode()
            if "worksheets/" in name:
                text = re.sub(r'<c r="A4".*?</c>', '<c r="A4" t="str"><f>A2*3</f></c>', text)
                text = re.sub(r"<(/?)(?=\w)", rf"<\1{prefix}", text)
                text = text.replace("xmlns=", "xmlns:x=" if prefix else "xmlns=")
            target.writestr(name, text)
    with pytest.raises(DataError, match="A4"):
        pf.read_lifetimes(io.BytesIO(changed.getvalue()))


def test_one_censored_peak_does_not_hide_low_outliers():
    flows = [*np.random.default_rng(1).lognormal(8, 0.3, 40).round(), 20, 30]
    rows = [f"{1950 + k}-03-01\t{flow}\t" for k, flow in enumerate(flows)]
    data = read("\n".join(["peak_dt\tpeak_va\tpeak_cd", *rows, "1995-03-01\t2000\t4"]))
    assert pf.fit(data, "gev").data.censored_low[0]["outliers"] >= 2


def test_an_entry_may_be_a_date():
    fleet = pd.DataFrame(
        {
            "In": ["2019-12-01", "2020-03-01", "2019-01-01", "2020-02-01"],
            "Out": ["2020-02-01", None, None, "2020-02-11"],
            "Watched": ["2020-01-01", "2020-01-01", "2020-01-01", None],
        }
    )
    options = {"installed": "In", "removed": "Out", "as_of": "2020-04-01", "entry": "Watched"}
    data = pf.read_lifetimes(fleet, **options)
    assert data.entry.tolist() == [31, 0, 365, 0] and data.time.tolist() == [62, 31, 456, 10]
    with pytest.raises(pf.DataError, match="entry"):
        pf.read_lifetimes(fleet.assign(Watched="2020-02-05"), **options)
