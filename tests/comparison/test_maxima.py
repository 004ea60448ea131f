import json
import re

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats
from typer.testing import CliRunner

import pymc_frechet as pf
from pymc_frechet.cli.app import app
from tests.support import FIRST_SIX, FIXTURES, load

REFERENCE = pd.read_csv(FIXTURES / "maxima.csv")


@pytest.mark.parametrize("row", list(REFERENCE.itertuples()), ids=lambda r: f"{r.data}-{r.family}")
def test_the_optimum_and_the_100_year_level_are_those_of_rs_evd(row):
    fit = pf.fit(load(row.data), row.family)
    assert fit.status == "converged" and fit.loglik > row.loglik - 1e-3
    assert fit.return_level(100)["estimate"].item() == pytest.approx(row.level_100, rel=1e-3)


@pytest.mark.parametrize(
    ("name", "formula"),
    [*((name, None) for name in REFERENCE["data"].unique()), ("maxima/venice_tides", "year")],
)
def test_nuts_meets_no_wall(name, formula):
    found = pf.sample(load(name), "gev", formula).diagnostics
    assert found.r_hat <= 1.01 and found.divergences <= 4


def test_a_trend_shifts_the_location():
    data = load("maxima/venice_tides")
    fit = pf.fit(data, "gev", formula="year")
    location = fit.params["loc"] + fit.coef["year"] * data.covariates["year"]
    law = stats.genextreme(-fit.params["shape"], location, fit.params["scale"])
    assert fit.loglik == pytest.approx(law.logpdf(data.time).sum())
    assert fit.coef["year"] == pytest.approx(
        stats.linregress(data.covariates["year"], data.time).slope, abs=0.05
    )


def test_a_region_is_pooled_and_old_floods_are_censored():
    rng = np.random.default_rng(0)
    station = np.arange(8).repeat(30)
    level = stats.genextreme(-0.1, rng.normal(0, 3, 8)[station], 2).rvs(random_state=rng)
    data = pf.Lifetimes(level, covariates={"station": station}, maxima=True)
    table = pf.sample(data, "gev", "(1 | station)", draws=500).summary()
    for name, true in (("shape", 0.1), ("scale", 2), ("1|station_sigma", 3)):
        assert abs(table.loc[name, "mean"] - true) < 3 * table.loc[name, "sd"] < 4
    old = pf.Lifetimes.from_intervals(
        [-1, 2, 5, -np.inf, 7], [-1, 2, 5, 4, np.inf], count=[1, 1, 1, 50, 2], maxima=True
    )
    law = stats.gumbel_r(1, 2)
    expected = law.logpdf([-1, 2, 5]).sum() + 50 * law.logcdf(4) + 2 * law.logsf(7)
    assert pf.fit(old, "gumbel", fixed={"loc": 1, "scale": 2}).loglik == pytest.approx(expected)


def test_negative_maxima_leave_out_the_positive_families():
    levels = load("maxima/oxford_heat").time - 85
    result = pf.compare(levels, maxima=True, bayes=False)
    assert set(result.table.index) == {"gev", "gumbel"} and "left out" in " ".join(result.notes)
    assert result.fits["gev"].params["loc"] == pytest.approx(83.8385 - 85, abs=0.01)
    with pytest.raises(pf.DataError, match="positive"):
        pf.compare(levels, bayes=False)


def test_a_shape_below_minus_a_half_disowns_its_standard_errors():
    fit = pf.fit(stats.genextreme(0.7).rvs(300, random_state=1), "gev")
    assert fit.params["shape"] < -0.5 and "do not hold" in " ".join(fit.doubts)


def test_l_moments_are_hoskings():
    peaks = load("floods").time
    first, second, skew = stats.lmoment(peaks, [1, 2, 3])
    k = optimize.brentq(lambda k: 2 * (1 - 3**-k) / (1 - 2**-k) - 3 - skew, -0.99, -1e-6)
    scale = second * k / (1 - 2**-k) / special.gamma(1 + k)
    expected = {"loc": first - scale * (1 - special.gamma(1 + k)) / k, "scale": scale, "shape": -k}
    fit = pf.fit(peaks, "gev", "lmom")
    assert fit.params == pytest.approx(expected, rel=1e-6)
    assert fit.confint(replicates=99).loc["shape", "lower"] < -k
    assert pf.fit(peaks, "gumbel", "lmom").params["scale"] == pytest.approx(second / np.log(2))
    power = -np.log(2) / np.log(1 - second / first)
    assert pf.fit(peaks, "weibull", "lmom").params["power"] == pytest.approx(power, rel=1e-6)
    study = pf.simulate("gev", {"loc": 0, "scale": 1, "shape": 0.1}, [200], ["lmom"], 50)
    assert study.table["bias"].abs().max() < 0.04


def test_peaks_get_the_hydrologists_words_unasked(tmp_path):
    line = ["report", str(FIXTURES / "files" / "peaks.rdb"), "--no-bayes", "--periods", "10,500"]
    text = CliRunner().invoke(app, [*line, "-o", str(tmp_path / "page.html")]).stdout
    assert "500-year level lies far beyond" in " ".join(text.split()) and "tail" in text
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    page = re.sub(r"<style.*?</style>|<pre>.*?</pre>|<[^>]*>", " ", page, flags=re.S)
    assert "10-year level" in page and not re.search("fail|reliab|B10|surviv", text + page, re.I)


def test_floods_keep_their_families_and_gain_return_levels():
    found = json.loads(CliRunner().invoke(app, "compare floods --no-bayes --json".split()).stdout)
    assert {*FIRST_SIX, "lognormal", "gev", "gumbel"} <= {row["family"] for row in found["table"]}
    assert [row["period"] for row in found["return_level"]] == [2, 10, 50, 100]


@pytest.mark.parametrize(("station", "years"), [("A", 100), ("B", 8)])
def test_a_station_is_told_the_length_of_its_own_record(station, years):
    flows = stats.gumbel_r(100, 20).rvs(116, random_state=0)
    stations = np.repeat([*"ABC"], [100, 8, 8])
    data = pf.read_lifetimes(pd.DataFrame({"flow": flows, "station": stations}), maxima=True)
    cautions = pf.fit(data, "gumbel", formula="station").cautions({"station": station}, periods=500)
    assert any(f"The record has {years} years" in each.text for each in cautions)
