"""Acceleration factors, and life-stress laws that are not straight."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pymc_frechet as pf
from pymc_frechet.answers.headline import Asked, headline
from tests.cli.test_knowledge import run

SQUARE = "log(mpa) + I(log(mpa)**2)"


def fatigue(curvature, levels=(260, 280, 310, 350, 400), each=12, seed=0):
    """Lognormal lives, whose log median is a parabola in log stress."""
    rng = np.random.default_rng(seed)
    mpa = np.repeat(levels, each)
    x = np.log(mpa / 320)
    cycles = np.exp(12 - 9 * x + curvature * x**2 + 0.3 * rng.standard_normal(len(x)))
    return pd.DataFrame({"cycles": cycles, "mpa": mpa})


def stress_table(result, **at):
    return headline(result, Asked(at=at)).tables["stress"]


@pytest.mark.parametrize("formula", [SQUARE, "poly(log(mpa), 2)", "log10(mpa) + I(log(mpa)**2)"])
def test_an_acceleration_factor_is_the_ratio_of_lives_whatever_the_terms(formula):
    frame = fatigue(15)
    parabola = np.polynomial.Polynomial.fit(np.log(frame["mpa"]), np.log(frame["cycles"]), 2)
    fit = pf.fit(frame, "lognormal", formula=formula)
    table = stress_table(fit, mpa=250)
    assert list(table.index) == ["acceleration"] and table.attrs["harshest"] == {"mpa": 400}
    expected = np.exp(parabola(np.log(250)) - parabola(np.log(400)))
    assert table["estimate"].item() == pytest.approx(expected, rel=1e-5)
    versus = fit.life_ratio(0.5, {"mpa": 250}, {"mpa": 400})
    # The table's limits are from 2,000 points, and may be off by a tenth of the interval.
    width = np.log(versus["upper"] / versus["lower"]).item()
    assert np.log(table.values) == pytest.approx(np.log(versus.values), abs=width / 10)


def test_a_power_is_given_only_where_there_is_one():
    frame = fatigue(0).assign(**{"heat (C)": np.tile([20, 60, 100], 20)})
    frame["lot"] = np.tile(["a", "b"], 30)
    frame.loc[frame["lot"] == "b", "cycles"] *= (frame["mpa"] / 320) ** -3
    formula = "log(mpa) * lot + arrhenius(`heat (C)`)"
    table = stress_table(pf.fit(frame, "lognormal", formula=formula), mpa=250, lot="b")
    assert list(table.index) == ["arrhenius(heat (C))", "acceleration"]
    assert table.loc["acceleration", "lower"] < 1.6**12 < table.loc["acceleration", "upper"]

    plain = stress_table(pf.fit(frame, "lognormal", formula="log(mpa)"), mpa=250)
    slope = stats.linregress(np.log(frame["mpa"]), np.log(frame["cycles"])).slope
    assert plain["estimate"].tolist() == pytest.approx([-slope, 1.6**-slope], rel=1e-5)


def test_a_factor_is_that_of_the_units_that_can_fail():
    frame = fatigue(0, each=20).assign(failed=np.tile([1, 0, 0, 0], 25))
    frame.loc[frame["failed"] == 0, "cycles"] = 1e9
    fit = pf.fit(frame, "defective(lognormal)", formula="log(mpa)")
    found = headline(fit, Asked(at={"mpa": 250}, lives=[5])).tables["stress"]
    assert found.loc["acceleration", "estimate"] == pytest.approx(1.6 ** -fit.coef["log(mpa)"])


def facts(result):
    return {each.topic: each.figures for each in result.facts}


def test_a_curved_law_is_not_called_two_populations_and_its_formula_is_given():
    frame = fatigue(30, levels=np.linspace(250, 420, 90), each=1)
    frame = frame.rename(columns={"mpa": "Stress (MPa)"})
    found = facts(pf.compare(frame, formula="log(`Stress (MPa)`)", bayes=False))
    assert not {"two_populations", "structure_needed"} & set(found)
    assert found["curved"]["formula"] == "log(`Stress (MPa)`) + I(log(`Stress (MPa)`)**2)"
    assert "curved" not in facts(pf.fit(frame, "lognormal", formula=found["curved"]["formula"]))


def test_the_gain_of_a_square_is_that_of_least_squares():
    frame = fatigue(8)
    x, y = np.log(frame["mpa"]), np.log(frame["cycles"])
    line, parabola = (np.polyfit(x, y, degree, full=True)[1].item() for degree in (1, 2))
    found = facts(pf.fit(frame, "lognormal", formula="log(mpa)"))["curved"]
    assert found["gain"] == pytest.approx(len(frame) * np.log(line / parabola) - 2, abs=1e-4)


def test_two_populations_on_a_straight_law_are_still_found():
    frame = fatigue(0, each=24)
    frame.loc[::4, "cycles"] /= 20
    found = facts(pf.compare(frame, formula="log(mpa)", bayes=False))
    assert "curved" not in found and "two_populations" in found


@pytest.fixture
def by_stress(tmp_path):
    frame = fatigue(0).assign(maker=np.tile(["Ash, Ltd", "Birch"], 30))
    frame.to_csv(tmp_path / "sn.csv", index=False)
    model = ["--families", "lognormal", "--formula", "log(mpa) + maker", "--no-bayes"]
    return ["compare", str(tmp_path / "sn.csv"), *model]


@pytest.mark.slow
def test_where_takes_several_values_and_each_has_the_answer_that_it_has_alone(by_stress):
    where = ["--where", "mpa=200,300", "--where", "maker=Ash, Ltd", "--where", "maker=Birch"]
    found = json.loads(run([*by_stress, *where, "--json"]))
    assert len(found["quantile"]) == 8
    for row in found["quantile"][::2]:
        one = ["--where", f"mpa={row.pop('mpa')}", "--where", f"maker={row.pop('maker')}"]
        assert row == json.loads(run([*by_stress, *one, "--json"]))["quantile"][0]
    (outside,) = (c["text"] for c in found["cautions"] if "outside the data" in c["text"])
    assert "mpa = 200" in outside and "mpa = 300" not in outside


@pytest.mark.slow
def test_the_table_by_stress_is_in_the_terminal_and_on_the_page(by_stress, tmp_path):
    page = tmp_path / "sn.html"
    text = run(["report", *by_stress[1:], "--where", "mpa=200,300", "-o", str(page)])
    alone = run([*by_stress, "--where", "mpa=300"])
    b10 = re.search(r"B10 life: (\S+)", alone)[1]
    assert re.search(rf"^300 +{b10} \(", text, re.M)
    assert "By mpa" in page.read_text(encoding="utf-8") and b10 in page.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--where mpa=1,000", "thousands"),
        ("--where mpa=200,x", "must be a number"),
        ("--versus mpa=200,300", "one value"),
        ("--where mpa=200,300 --by maker", "one case"),
    ],
)
def test_several_values_stop_where_they_cannot_be_used(by_stress, options, message):
    assert message in run([*by_stress, *options.split()], code=2)
