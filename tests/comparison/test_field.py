"""Returns from the field: structures, a changing spread, cutoffs and failure modes."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import logit
from typer.testing import CliRunner

import pymc_frechet as pf
from pymc_frechet.bayes.checks import misfits
from pymc_frechet.cli.app import app
from tests.support import FIXTURES, load

REFERENCE = pd.read_csv(FIXTURES / "field.csv", keep_default_na=False)
SPREADING = ["log(stress)", "spread ~ log(stress)"]


def weibull_sf(t, power, scale):
    return stats.weibull_min(power, scale=scale).sf(t)


TRUE_STRUCTURE = {
    "early_defects": "defective",
    "two_populations": "mixture",
    "bathtub": "competing",
}
TRUE_SURVIVAL = {
    "early_defects": lambda t: 1 - 0.015 * (1 - weibull_sf(t, 0.9, 90)),
    "two_populations": lambda t: weibull_sf(t, 1.6, 150) / 4 + 3 * weibull_sf(t, 4, 2000) / 4,
    "bathtub": lambda t: weibull_sf(t, 0.5, 30000) * weibull_sf(t, 5, 4000),
}


@pytest.mark.parametrize("row", list(REFERENCE.itertuples()), ids=lambda r: f"{r.data}-{r.family}")
def test_the_best_known_optimum_is_reached_or_flagged(row):
    formula = [row.term, f"spread ~ {row.term}"] if row.term else None
    fit = pf.fit(load(row.data), row.family, formula=formula)
    assert fit.loglik > row.loglik - 0.01
    if row.params == "edge":
        assert fit.doubts
    else:
        assert fit.status == "converged" and fit.loglik < row.loglik + 0.01


@pytest.mark.parametrize("bayes", [False, pytest.param(True, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", TRUE_SURVIVAL)
def test_compare_notices_structure_unasked(name, bayes):
    data = load(f"field/{name}")
    result = pf.compare(data, bayes=bayes)
    assert result.recommended.partition("(")[0] == TRUE_STRUCTURE[name]
    for middle in (np.median(data.time.repeat(data.count)), data.time.max() / 2):
        found = result.survival(middle).iloc[0]
        assert found["lower"] < TRUE_SURVIVAL[name](middle) < found["upper"]
    assert len(pf.compare(data, ["weibull", "lognormal"], bayes=False).table) == 2


def test_a_life_that_is_never_reached_is_said_so():
    line = ["compare", str(FIXTURES / "field" / "early_defects.csv"), "--no-bayes"]
    text = " ".join(CliRunner().invoke(app, line).stdout.split())
    assert "B10 life: never" in text and "the rest show no sign of failing" in text
    found = json.loads(CliRunner().invoke(app, [*line, "--json"]).stdout)
    assert found["quantile"][0]["estimate"] is None


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "key", "formula"),
    [
        ("early_defects", "defective(weibull)", None),
        ("two_populations", "mixture(weibull, weibull)", None),
        ("bathtub", "competing(weibull, weibull)", None),
        ("failure_free", "threshold(weibull)", None),
        ("fatigue_spread", "lognormal", SPREADING),
        ("returns_only", "weibull", None),
    ],
)
def test_nuts_converges_on_the_true_model(name, key, formula):
    data = load(f"field/{name}")
    post, fit = pf.sample(data, key, formula), pf.fit(data, key, formula=formula)
    assert post.diagnostics.r_hat <= 1.01 and post.diagnostics.divergences <= 20
    assert post.loo().elpd == pytest.approx(-fit.aic / 2, abs=1.5)
    assert not misfits(post.check())


def test_a_spike_is_not_returned_as_a_fit():
    times = 5 + stats.weibull_min(0.6).rvs(40, random_state=1)
    fit = pf.fit(times, "threshold(weibull)")
    assert fit.status == "boundary" and "no interior optimum" in fit.doubts[0]


def test_formulas_on_the_spread_and_the_fraction_find_their_truth():
    low, high = (
        pf.fit(load("field/fatigue_spread"), "lognormal", formula=SPREADING)
        .confint()
        .loc["spread:log(stress)"]
    )
    assert low < -2 < high < 0
    rng = np.random.default_rng(3)
    supplier = rng.choice(["a", "b"], 4000)
    can_fail = rng.uniform(size=4000) < np.where(supplier == "a", 0.05, 0.2)
    life = np.where(can_fail, 100 * rng.weibull(1.5, 4000), np.inf)
    data = pf.Lifetimes(np.minimum(life, 600), life < 600, covariates={"supplier": supplier})
    post = pf.sample(data, "defective(weibull)", "fraction ~ supplier", draws=400)
    row = post.summary().loc["fraction:supplier[b]"]
    shares = [can_fail[supplier == name].mean() for name in "ab"]
    assert row["median"] == pytest.approx(np.diff(logit(shares))[0], abs=0.03)


def test_a_cutoff_enters_the_likelihood_and_an_open_scale_is_named():
    data = load("field/returns_only")
    law = stats.weibull_min(1.7, scale=300)
    fit = pf.fit(data, "weibull", fixed={"power": 1.7, "scale": 300})
    assert fit.loglik == pytest.approx(np.sum(law.logpdf(data.time) - law.logcdf(data.cutoff)))
    assert "do not determine the scale" not in pf.compare(data, bayes=False).verdict
    aids = load("field/aids_induction")
    assert "do not determine the scale" in pf.compare(aids, bayes=False).verdict
    assert "do not determine the scale" in " ".join(pf.sample(aids, "weibull", draws=300).doubts)


@pytest.mark.parametrize(
    ("name", "logliks"),
    [("two_modes", [-289.4096, -287.6403]), ("melanoma", [-567.1804, -157.8707])],
)
def test_each_modes_weibull_is_that_of_rs_survreg(name, logliks):
    unit = pf.compare(load(f"field/{name}"), "weibull", bayes=False, mode="mode")
    found = [each.fits["weibull"].loglik for each in unit.modes.values()]
    assert found == pytest.approx(logliks, abs=1e-3)


def test_the_unit_its_modes_and_the_life_without_one():
    unit = pf.compare(load("field/two_modes"), ["weibull", "lognormal"], mode="mode", draws=400)
    wear, seal = stats.weibull_min(3.2, scale=9000), stats.lognorm(1.3, scale=np.exp(9.6))
    whole = unit.survival(5000).iloc[0]
    assert whole["lower"] < wear.sf(5000) * seal.sf(5000) < whole["upper"]
    incidence = unit.incidence([2000, 5000, 9000])
    assert incidence["estimate"].loc[:, 5000].sum() == pytest.approx(
        1 - whole["estimate"], abs=0.01
    )
    assert incidence["observed"].tolist() == pytest.approx(incidence["estimate"].tolist(), abs=0.06)
    without = unit.without("seal").quantile(0.1).iloc[0]
    assert without["lower"] < wear.ppf(0.1) < without["upper"]
    assert without["estimate"] > unit.quantile(0.1)["estimate"].item()
    assert "independent" in str(unit) and "Aalen" in unit.to_html()


def test_a_mode_with_one_failure_and_a_failure_with_none():
    modes = ["wear"] * 6 + ["leak", None, None, None]
    data = pf.Lifetimes(np.arange(1.0, 11), [1] * 8 + [0] * 2, covariates={"cause": modes})
    unit = pf.compare(data, bayes=False, mode="cause")
    assert set(unit.modes) == {"wear", "leak", "unknown"}
    assert "taken as constant" in " ".join(unit.notes) and "no mode" in " ".join(unit.notes)


@pytest.mark.slow
def test_censored_tests_of_fit_keep_their_level_and_have_power():
    def p_value(seed, key):
        rng = np.random.default_rng(seed)
        life, end = rng.weibull(1.5, 120), rng.uniform(0.2, 2.5, 120)
        data = pf.Lifetimes(np.minimum(life, end), life <= end)
        return pf.fit(data, key).gof(39, random_seed=seed).loc["ad", "p_value"]

    assert stats.kstest([p_value(seed, "weibull") for seed in range(30)], "uniform").pvalue > 0.01
    assert np.mean([p_value(seed, "frechet") <= 0.05 for seed in range(10)]) >= 0.8


@pytest.mark.parametrize("units", [30, 900])
def test_the_lives_without_each_of_many_modes_are_those_asked_one_by_one(units):
    rng = np.random.default_rng(0)
    lives = np.array([50, 90, 120, 150, 200]) * rng.weibull([3, 2, 1, 4, 1.5], (units, 5))
    data = pf.Lifetimes(lives.min(axis=1), covariates={"mode": lives.argmin(axis=1)})
    unit = pf.compare(data, "weibull,lognormal", bayes=False, mode="mode")
    for name, lives in unit.lives_without().items():
        np.testing.assert_allclose(
            lives, unit.without(name).quantile([0.1, 0.5]), rtol=0.015 if units > 30 else 0.1
        )


def test_a_mode_that_is_designed_out_takes_its_dead_and_its_failures_with_it():
    rng = np.random.default_rng(4)
    seal = np.r_[np.zeros(60), 1000 * rng.weibull(1, 340)]
    wear = 900 * rng.weibull(4, 400)
    hours = np.minimum(np.minimum(seal, wear), 900)
    cause = np.where(hours == 900, None, np.where(seal < wear, "seal", "wear"))
    rows = pd.DataFrame({"hours": hours, "failed": hours < 900, "cause": cause})
    unit = pf.compare(rows, "weibull", bayes=False, mode="cause")

    counted = [np.mean((hours <= 500) & (cause == name)) for name in ("seal", "wear")]
    incidence = unit.incidence(500)
    np.testing.assert_allclose(incidence["observed"], counted)
    np.testing.assert_allclose(incidence["estimate"], counted, atol=0.02)

    # The test ends at 900, where the whole unit's binomial limit must not take over.
    ages = np.array([1, 500, 899, 900])
    found = unit.without("seal").survival(ages)
    np.testing.assert_allclose(found["estimate"], np.exp(-((ages / 900) ** 4)), atol=0.03)
    assert found["lower"].iloc[3] == pytest.approx(found["lower"].iloc[2], abs=0.02)
    assert unit.without("wear").survival(1)["estimate"].item() == pytest.approx(0.85, abs=0.01)
