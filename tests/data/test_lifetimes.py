import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pymc_frechet as pf
from tests.support import expanded


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: pf.Lifetimes([1, 2, -3]), "Row 3 .* time is -3"),
        (lambda: pf.Lifetimes([np.nan, 1]), "Row 1 .*NaN"),
        (lambda: pf.Lifetimes([1, np.inf]), "Row 2 .* infinite"),
        (lambda: pf.Lifetimes([1, "soon"]), "Row 2 .* text 'soon'"),
        (lambda: pf.Lifetimes([]), "empty"),
        (lambda: pf.Lifetimes([[1, 2], [3, 4]]), "flat"),
        (lambda: pf.Lifetimes(pd.to_datetime(["2024-01-01"])), "plain numbers"),
        (lambda: pf.Lifetimes([1, 2], [1, 2]), "Row 2 .* event is 2"),
        (lambda: pf.Lifetimes([1, 2], [1]), "event has 1 values"),
        (lambda: pf.Lifetimes([1, 2], count=[1, 0.5]), "Row 2 .* count is 0.5"),
        (lambda: pf.Lifetimes([1, 2], count=[-1, 1]), "Row 1 .* count is -1"),
        (lambda: pf.Lifetimes([1, 2], entry=[0, 2]), r"Row 2 .* entry \(2\) is not before"),
        (lambda: pf.Lifetimes([1, 2], covariates={"x": [1]}), "covariates has 1 rows"),
        (lambda: pf.Lifetimes.from_intervals([1, 5], [2, 4]), r"Row 2 .* lower \(5\) is above"),
        (lambda: pf.Lifetimes.from_intervals([None], [None]), "neither lower nor upper"),
        (lambda: pf.Lifetimes([0, 0], [0, 0]), "still running at age 0"),
        (lambda: pf.Lifetimes.from_intervals([0], [3], entry=[4]), "entry"),
    ],
)
def test_bad_data_name_the_cause_and_the_row(make, message):
    with pytest.raises(pf.DataError, match=message):
        make()


def test_bundled_data_have_their_sizes_units_and_sources():
    sets = [pf.load_dataset(name) for name in pf.list_datasets()]
    assert [d.n for d in sets] == [
        34,
        33,
        46,
        74,
        72,
        48,
        63,
        58,
        23,
        70,
        432,
        167,
        40,
        41,
        87,
        457,
    ]
    assert all(d.unit and d.source for d in sets)
    with pytest.raises(ValueError, match="Did you mean 'floods'"):
        pf.load_dataset("flood")


def test_kaplan_meier_and_turnbull_match_scipy():
    fans = pf.load_dataset("generator_fans")
    peer = stats.ecdf(stats.CensoredData.right_censored(fans.time, ~fans.event)).sf
    for curve in (pf.kaplan_meier(fans), pf.turnbull(fans)):
        assert curve["survival"].tolist() == pytest.approx(peer.evaluate(curve.index))


def test_late_entry_sets_who_is_at_risk():
    data = pf.Lifetimes([2, 4, 5, 6], [1, 1, 0, 1], count=[1, 1, 2, 1], entry=[0, 0, 3, 4])
    assert pf.kaplan_meier(data)["at_risk"].tolist() == [2, 3, 1]
    assert pf.turnbull(data)["survival"].tolist() == pytest.approx([1 / 2, 1 / 3, 0], abs=1e-6)


def test_turnbull_on_single_inspections_is_isotonic_regression():
    from scipy.optimize import isotonic_regression

    wheels = expanded(pf.load_dataset("turbine_wheels"))
    shares = pd.Series(wheels.event).groupby(wheels.time).agg(["mean", "size"])
    expected = pd.Series(
        isotonic_regression(shares["mean"], weights=shares["size"]).x, shares.index
    )
    curve = pf.turnbull(wheels)["survival"]
    assert (1 - curve).tolist() == pytest.approx(expected[curve.index].tolist(), abs=1e-4)


@pytest.mark.parametrize(
    ("key", "params", "shape"),
    [
        ("weibull", (2, 1), "increasing"),
        ("weibull", (0.6, 1), "decreasing"),
        ("exponential", (1,), "constant"),
        ("lognormal", (1, 1), "upside-down bathtub"),
        ("cdf_power(weibull)", (0.1, 5, 1), "bathtub"),
    ],
)
def test_total_time_on_test_reads_the_hazard(key, params, shape):
    times = pf.family(key)(*params).ppf(np.arange(1, 1000) / 1000)
    assert pf.total_time_on_test(times).shape == shape


def test_total_time_on_test_by_hand():
    assert pf.total_time_on_test([1, 2, 5]).curve["ttt"].tolist() == [0, 3 / 8, 5 / 8, 1]
