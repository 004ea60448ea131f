"""A term whose coefficient is known, such as an assumed activation energy."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pymc_frechet as pf
from pymc_frechet.answers.headline import Asked, headline
from pymc_frechet.bayes.given_priors import specify
from tests.bayes.test_model import assert_the_same_density
from tests.cli.test_knowledge import run, topics
from tests.support import mixed_sample, weibull_loglik

ENERGY = "offset(0.7 * arrhenius(celsius))"
USE = {"celsius": 55}


def factor(celsius, use=55, energy=0.7):
    return np.exp(energy / 8.617333e-5 * (1 / (use + 273.15) - 1 / (np.asarray(celsius) + 273.15)))


def oven(celsius=(125,), energy=0.7, units=30, hours=1500):
    """A test that is stopped at a set time, and the same test in hours of use."""
    heat = np.resize(celsius, units)
    lives = 90_000 * np.random.default_rng(3).weibull(1.8, units) / factor(heat, energy=energy)
    times = np.minimum(lives, hours)
    tested = pf.Lifetimes(times, lives < hours, covariates={"celsius": heat})
    return tested, pf.Lifetimes(times * factor(heat), lives < hours)


@pytest.mark.parametrize("celsius", [(125,), (105, 125, 150)])
@pytest.mark.parametrize("key", ["weibull", "altf", "defective(weibull)", "flexible"])
def test_an_offset_gives_the_fit_of_the_same_test_in_hours_of_use(celsius, key):
    tested, in_use = oven(celsius)
    fit, plain = pf.fit(tested, key, formula=ENERGY), pf.fit(in_use, key)
    assert fit.k == plain.k and not fit.coef
    stretch = np.log(in_use.time / tested.time) @ tested.event
    assert fit.loglik == pytest.approx(plain.loglik + stretch, abs=1e-3)
    assert fit.quantile(0.1, USE).values == pytest.approx(plain.quantile(0.1).values, rel=0.03)
    assert fit.hazard(3e4, USE).values == pytest.approx(plain.hazard(3e4).values, rel=0.03)


def test_an_offset_beside_a_coefficient_moves_only_that():
    free = pf.fit("motor_insulation", "lognormal", formula="arrhenius(celsius)")
    rest = pf.fit("motor_insulation", "lognormal", formula=f"{ENERGY} + arrhenius(celsius)")
    assert rest.coef["arrhenius(celsius)"] == pytest.approx(free.coef["arrhenius(celsius)"] - 0.7)
    assert rest.params == pytest.approx(free.params, rel=1e-5)
    known = pf.fit("motor_insulation", "lognormal", formula=ENERGY)
    assert pf.likelihood_ratio_test(known, free).df == 1
    with pytest.raises(ValueError, match="not nested"):
        pf.likelihood_ratio_test(known, pf.fit("motor_insulation", "lognormal", formula="celsius"))


@pytest.mark.parametrize(
    ("formula", "power", "scale"),
    [
        ("offset(2 * x)", lambda x: 1.5, lambda x: 4 * np.exp(2 * x)),
        ("index ~ offset(x) + offset(x**2)", lambda x: 1.5, lambda x: 4 * np.exp(x + x**2)),
        ("hazard ~ offset(log(x))", lambda x: 1.5, lambda x: 4 * x ** (-1 / 1.5)),
        ("power ~ offset(-x)", lambda x: 1.5 * np.exp(-x), lambda x: 4),
    ],
)
def test_an_offset_on_any_side_has_scipys_likelihood(formula, power, scale):
    data = mixed_sample()
    x = data.covariates["x"].to_numpy()
    fit = pf.fit(data, "weibull", formula=formula, fixed={"power": 1.5, "scale": 4})
    assert fit.loglik == pytest.approx(data.count @ weibull_loglik(data, power(x), scale(x)))
    free = pf.fit(data, "weibull", formula=formula)
    again = pf.fit(data, "weibull", formula=formula, fixed=free.params)
    assert again.loglik == pytest.approx(free.loglik)


@pytest.mark.parametrize(
    ("formula", "priors"),
    [
        ("offset(2 * x) + (1 | g)", {"B10": (0.2, 3)}),
        (["g + offset(x)", "spread ~ x + offset(-x) + (1 | g)"], None),
    ],
)
def test_the_compiled_density_with_an_offset_is_that_of_the_pymc_model(formula, priors):
    assert_the_same_density(specify(mixed_sample(), "weibull", formula, priors, None))


def test_a_comparison_with_an_offset_is_that_in_hours_of_use_and_loads_again(tmp_path):
    tested, in_use = oven(units=60)
    result = pf.compare(tested, formula=ENERGY, bayes=False)
    plain = pf.compare(in_use, bayes=False)
    lives = result.quantile([0.1, 0.9], USE)
    assert lives.values == pytest.approx(plain.quantile([0.1, 0.9]).values, rel=0.02)
    result.save(tmp_path / "oven")
    assert pf.load(tmp_path / "oven").quantile([0.1, 0.9], USE).equals(lives)


def test_a_posterior_with_an_offset_is_that_in_hours_of_use_and_loads_again(tmp_path):
    tested, in_use = oven((105, 150))
    zero_in_use = "offset(0.7 * (arrhenius(celsius) - arrhenius(55)))"
    priors = {"power": (1, 3), "B10": (2e4, 5e4)}
    post = pf.sample(tested, "weibull", zero_in_use, priors)
    plain = pf.sample(in_use, "weibull", priors=priors)
    assert post.quantile(0.1, USE).values == pytest.approx(plain.quantile(0.1).values, rel=0.04)
    post.save(tmp_path / "oven")
    assert pf.load(tmp_path / "oven").quantile(0.1, USE).equals(post.quantile(0.1, USE))


@pytest.mark.parametrize(("energy", "misses"), [(0.7, False), (1.1, True)])
def test_an_assumed_energy_is_held_against_several_temperatures(energy, misses):
    tested, _ = oven((105, 125, 150), energy, units=45)
    assert ("formula_misses" in topics(pf.fit(tested, "weibull", formula=ENERGY))) == misses

    # A row with a count of zero, at a temperature of its own, changes nothing.
    heat = {"celsius": np.append(tested.covariates["celsius"], 90)}
    times, failed = np.append(tested.time, 100), np.append(tested.event, True)
    padded = pf.Lifetimes(times, failed, count=[*tested.count, 0], covariates=heat)
    assert ("formula_misses" in topics(pf.fit(padded, "weibull", formula=ENERGY))) == misses


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("x - offset(x)", "term of its own"),
        ("offset(x):g", "term of its own"),
        ("offset(x) * g", "term of its own"),
        ("(offset(x) | g)", "term of its own"),
        ("log(offset(x))", "term of its own"),
        ("offset(x, x)", "one argument"),
        ("offset(g)", "cannot be evaluated"),
        ("offset(poly(x, 2))", "one number for each row"),
        ("offset(log(x - 0.1))", "not finite"),
    ],
)
def test_an_offset_that_cannot_be_one_stops(formula, message):
    with pytest.raises(pf.DataError, match=message):
        pf.fit(mixed_sample(), "weibull", formula=formula)


def test_what_would_ignore_an_offset_stops():
    frame = pd.DataFrame({"flow": [3.0, 5, 4, 9, 6, 7], "area": [1, 2, 1, 2, 1, 2]})
    data = pf.Lifetimes(frame["flow"], covariates=frame[["area"]])
    with pytest.raises(pf.DataError, match="one complete sample"):
        pf.fit(data, "weibull", "mps", "offset(log(area))")
    with pytest.raises(pf.DataError, match="index ~ offset"):
        pf.compare(data, formula="offset(log(area))", maxima=True, bayes=False)


@pytest.mark.parametrize("failures", [0, 2])
@pytest.mark.parametrize("engine", ["--no-bayes", "--draws 200"])
def test_the_failure_rate_in_use_is_the_chi_square_bound(tmp_path, failures, engine):
    rows = ["1000,running,150,125", "500,running,80,150", *["400,failed,1,125"] * failures]
    (tmp_path / "oven.csv").write_text("\n".join(["Hours,State,Qty,celsius", *rows]))
    options = f"--where celsius=55 --fixed power=1 --at 5e4 --level 0.6 --one-sided {engine}"
    line = ["compare", str(tmp_path / "oven.csv"), "--formula", ENERGY, *options.split()]
    found = json.loads(run([*line, "--json"]))

    device_hours = (150_000 + 400 * failures) * factor(125) + 40_000 * factor(150)
    rate = stats.chi2.ppf(0.6, 2 * failures + 2) / (2 * device_hours)
    assert found["hazard"][0]["upper"] == pytest.approx(rate, rel=1e-5)
    assert found["quantile"][0]["lower"] == pytest.approx(-np.log(0.9) / rate, rel=1e-5)
    assert found["stress"][0]["estimate"] == pytest.approx(factor(150), rel=1e-5)
    assert re.search(rf"Failure rate at 50,000 hours: .*{1e9 * rate:.3g}", run(line))


@pytest.mark.parametrize("fixed", [None, {"power": 2.0}])
@pytest.mark.parametrize("failures", [0, 1, 4])
def test_each_cases_limit_is_that_of_the_test_in_its_own_hours(fixed, failures):
    times = np.append([310.0, 520, 700, 880][:failures], 1000)
    columns = {"event": times < 1000, "count": np.where(times < 1000, 1, 60)}
    tested = pf.Lifetimes(times, **columns, covariates={"celsius": np.full(len(times), 125)})
    fit = pf.fit(tested, "weibull", formula=ENERGY, fixed=fixed)
    lives = fit.quantile([0.1, 0.3], {"celsius": [55, 85]}, level=0.8)["lower"]
    for use in (55, 85):
        plain = pf.fit(pf.Lifetimes(times * factor(125, use), **columns), "weibull", fixed=fixed)
        expected = plain.quantile([0.1, 0.3], level=0.8)["lower"]
        assert lives[use].values == pytest.approx(expected.values, rel=1e-3)


def said(formula, data=None, **asked):
    fit = pf.fit(data or oven()[0], "weibull", formula=formula, fixed={"power": 2})
    return headline(fit, Asked(USE, **asked))


@pytest.mark.parametrize(
    ("formula", "energy"),
    [
        (ENERGY, None),
        ("hazard ~ offset(-1.4 * arrhenius(celsius))", None),
        ("hazard ~ offset(0.7 * arrhenius(celsius))", -0.7),
        ("offset(-0.7 * (arrhenius(celsius) - arrhenius(55)))", -0.7),
        ("offset(67.5 * arrhenius(celsius, 'F'))", 67.5),
    ],
)
def test_an_energy_of_the_wrong_sign_or_unit_brings_a_caution(formula, energy):
    found = [f.figures["energy"] for f in said(formula).facts if f.topic == "unlikely_energy"]
    assert found == pytest.approx([] if energy is None else [energy])


def test_an_offset_is_echoed_with_its_brackets():
    term = "offset(0.7 * (arrhenius(celsius) - 35.4))"
    assert pf.fit(oven()[0], "weibull", formula=term).design.offsets[0].name == term


def test_ages_are_held_against_what_the_test_is_worth_in_use():
    passed = pf.Lifetimes([1000], [0], [50], covariates={"celsius": [125]})
    assert said(ENERGY, passed).tables["survival"].index[0] == pytest.approx(1000 * factor(125))
    facts = said(ENERGY, passed, times=[5e4, 9e4]).facts
    (beyond,) = (each.figures for each in facts if each.topic == "beyond_the_watch")
    assert beyond["times"] == [9e4] and beyond["last"] == pytest.approx(1000 * factor(125))


@pytest.mark.parametrize(("later", "is_stepped"), [(85, False), (125, True)])
def test_a_step_stress_says_that_its_model_is_not_cumulative_exposure(later, is_stepped):
    rows = pd.DataFrame({"serial": [1, 1, 2, 2], "hours": [500, 900, 500, 1000]})
    rows = rows.assign(failed=[0, 1, 0, 0], celsius=[85, later] * 2)
    facts = said(ENERGY, pf.read_lifetimes(rows, id="serial")).facts
    assert ("stepped_stress" in [each.topic for each in facts]) == is_stepped


@pytest.mark.parametrize("formula", [ENERGY, "arrhenius(celsius)"])
def test_a_prior_on_a_life_at_no_real_temperature_stops_with_the_term_to_use(formula):
    tested, _ = oven((105, 150))
    priors = {"B10": (2e4, 5e4)}
    with pytest.raises(ValueError, match="infinite temperature") as stop:
        pf.sample(tested, "weibull", formula, priors)
    term = str(stop.value).partition("write ")[2].removesuffix(".")
    post = pf.sample(tested, "weibull", term, priors, draws=200)
    assert post.quantile(0.1, USE)["estimate"].item() == pytest.approx(3e4, rel=0.25)
    for at, is_for_another_unit in ((USE, False), ({"celsius": 85}, True)):
        texts = [caution.text for caution in post.cautions(at)]
        assert any("is for a unit" in text for text in texts) == is_for_another_unit
