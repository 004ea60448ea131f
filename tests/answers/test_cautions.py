"""Each kind of caution, and the sentences that stand for the facts."""

import inspect

import numpy as np
import pytest

import pymc_frechet as pf
from pymc_frechet.answers.facts import KINDS, TOPICS
from pymc_frechet.wording import on_answers, on_comparisons, on_estimates, on_own_models, on_repairs
from tests.support import FIXTURES

CASES = FIXTURES / "cases"
RAISED_BY = {
    "reading": lambda: pf.fit(CASES / "whole_months.csv", "weibull").cautions(),
    "misfit": lambda: pf.fit("carbon_fibres_10mm", "exponential").cautions(),
    "extrapolation": lambda: pf.fit("motor_insulation", "weibull", formula="celsius").cautions(
        {"celsius": 100}
    ),
    "undetermined": lambda: pf.fit(CASES / "no_failures.csv", "weibull").cautions(),
    "prior": lambda: pf.sample([3.0], "weibull", draws=200).cautions(),
    "computation": lambda: pf.fit("leukaemia", "altf").cautions(),
}


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_is_raised(kind):
    cautions = RAISED_BY[kind]()
    assert kind in [caution.kind for caution in cautions]
    assert all(isinstance(caution, pf.Caution) and caution.text for caution in cautions)


def test_a_sound_fit_has_none():
    assert pf.fit("ball_bearings", "lognormal").cautions() == []


def test_each_topic_has_one_sentence():
    names = [
        name
        for module in (on_answers, on_comparisons, on_estimates, on_own_models, on_repairs)
        for name, function in inspect.getmembers(module, inspect.isfunction)
        if function.__module__ == module.__name__
    ]
    assert [topic for topic in TOPICS if names.count(topic) != 1] == []


def test_what_undermines_the_headline_stands_under_it():
    result = pf.compare(CASES / "bent_stress.csv", formula="log(volts)", bayes=False)
    first, shown = result.cautions()[0], " ".join(str(result).split())
    assert first.kind == "misfit"
    assert shown.index("B10") < shown.index(first.text) < shown.index(result.basis)


@pytest.mark.parametrize("failures", [1, 5])
def test_estimates_from_failures_at_one_age_come_with_a_caution(failures):
    data = pf.Lifetimes([620, 1000], [1, 0], [failures, 37])
    for result in (pf.fit(data, "weibull"), pf.compare(data, bayes=False)):
        assert "undetermined" in [caution.kind for caution in result.cautions()]


@pytest.mark.parametrize(("other", "is_told"), [("Seals", True), ("Shaft", False)])
def test_modes_that_are_nearly_spelt_alike_are_told(other, is_told):
    data = pf.Lifetimes(range(1, 9), covariates={"cause": ["Seal", other] * 4})
    cautions = pf.compare(data, "weibull", bayes=False, mode="cause").cautions()
    assert any("count as two modes" in caution.text for caution in cautions) == is_told


@pytest.mark.parametrize("formula", ["{0} * site", "{0} + I({0} ** 2)"])
def test_a_square_or_an_interaction_of_the_year_is_told_to_be_centred(formula):
    rng = np.random.default_rng(0)
    columns = {"year": rng.integers(2015, 2021, 120), "site": rng.choice(["a", "b"], 120)}
    data = pf.Lifetimes(rng.lognormal(size=120), covariates=columns)
    for term in ("year", "center(year)"):
        result = pf.compare(data, "lognormal", formula.format(term), bayes=False)
        is_told = any("write center(year)" in caution.text for caution in result.cautions())
        assert is_told == (term == "year")
