"""What the engineer already knows: a slope, a range, an activation energy."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats
from typer.testing import CliRunner

import pymc_frechet as pf
from pymc_frechet.cli.app import app
from pymc_frechet.report.page import _call_of

ONE_FAILURE = pf.Lifetimes([450, 800], [1, 0], [1, 29])


@pytest.fixture(autouse=True)
def in_a_scratch_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "none.csv").write_text("Hours,State,Qty\n700,running,15\n")
    (tmp_path / "one.csv").write_text("Hours,State,Qty\n450,failed,1\n800,running,29\n")


def run(line, code=0):
    result = CliRunner().invoke(app, line.split() if isinstance(line, str) else line)
    assert result.exit_code == code, result.output
    return " ".join(result.output.split()) if code else result.stdout


def said(line):
    return " ".join(run(line).split())


def topics(result):
    return [each.topic for each in result.facts]


@pytest.mark.parametrize("name", ["power", "beta", "shape"])
def test_a_known_slope_gives_the_weibayes_bound_with_the_default_families(name):
    line = f"compare none.csv --fixed {name}=2.5 --level 0.9 --one-sided --no-bayes"
    scale = 700 * (15 / -np.log(0.1)) ** (1 / 2.5)
    found = json.loads(run(f"{line} --json"))
    assert found["quantile"][0]["lower"] == pytest.approx(
        stats.weibull_min.ppf(0.1, 2.5, scale=scale)
    )
    assert "by the Weibull alone" in said(line) and "--fixed" not in said(line)


def test_a_known_slope_gives_the_weibulls_replacement_age():
    law = stats.weibull_min(2.5, scale=(450**2.5 + 29 * 800**2.5) ** (1 / 2.5))

    def cost(age):
        return (1 + 7 * law.cdf(age)) / integrate.quad(law.sf, 0, age)[0]

    best = optimize.minimize_scalar(cost, bounds=(100, 5000))
    result = pf.compare(ONE_FAILURE, fixed={"power": 2.5}, bayes=False)
    found = result.replacement_age(8).iloc[0]
    assert list(result.table.index) == ["weibull"]
    assert found["estimate"] == pytest.approx(best.x, rel=0.02)
    assert found["saving"] == pytest.approx(1 - best.fun * law.mean() / 8, abs=0.005)


def test_shape_and_beta_are_the_slope_only_where_they_mean_nothing_else():
    assert pf.fit(ONE_FAILURE, "weibull", fixed={"beta": 2}).fixed == {"power": 2}
    floods = pf.compare("floods", maxima=True, fixed={"shape": 0.2}, bayes=False)
    assert list(floods.table.index) == ["gev"]
    with pytest.raises(ValueError, match="Unknown lognormal parameter 'beta'"):
        pf.fit(ONE_FAILURE, "lognormal", fixed={"beta": 2})
    with pytest.raises(ValueError, match="both the Weibull's slope"):
        pf.compare(ONE_FAILURE, fixed={"beta": 2, "power": 3}, bayes=False)


@pytest.mark.parametrize(("held", "is_refuted"), [(1.3, False), (3.0, True)])
def test_a_slope_that_the_data_refute_brings_a_caution(held, is_refuted):
    lives = stats.weibull_min.ppf((np.arange(15) + 0.5) / 15, 1.2, scale=500)
    result = pf.compare(lives, fixed={"power": held}, bayes=False)
    assert ("slope_refuted" in topics(result)) == is_refuted


def test_a_mode_with_one_failure_keeps_a_known_slope():
    frame = pd.DataFrame({"hours": [300, 500, 640, 900], "failed": [1, 1, 1, 0]})
    frame["cause"] = ["seal", "wear", "wear", None]
    unit = pf.compare(frame, mode="cause", fixed={"power": 2}, bayes=False)
    scale = np.sqrt((frame["hours"] ** 2).sum())
    assert unit.modes["seal"].fits["weibull"].params == pytest.approx({"power": 2, "scale": scale})


def lognormal_between(low, high):
    return stats.lognorm(np.log(high / low) / 2 / stats.norm.ppf(0.975), scale=np.sqrt(low * high))


def grid_quantiles(values, weights):
    order = np.argsort(values, axis=None)
    below = np.cumsum(weights.ravel()[order]) / weights.sum()
    return np.interp([0.5, 0.025, 0.975], below, values.ravel()[order])


@pytest.mark.parametrize("life", [None, (300, 900)])
def test_a_posterior_with_ranges_agrees_with_quadrature(life):
    data = pf.Lifetimes([450, 690, 800], [1, 1, 0], [1, 1, 28])
    log_power, log_b10 = np.meshgrid(np.linspace(-0.3, 1.8, 300), np.linspace(4, 11, 900))
    power = np.exp(log_power)
    b10 = np.exp(log_b10)
    law = stats.weibull_min(power, scale=b10 / (-np.log(0.9)) ** (1 / power))
    weights = law.pdf(450) * law.pdf(690) * law.sf(800) ** 28
    weights *= lognormal_between(1.5, 3).pdf(power) * power
    if life:
        weights *= lognormal_between(*life).pdf(b10) * b10
    else:
        weights *= stats.norm.pdf(np.log(law.median()), np.log(data.time) @ data.count / 30, 5)

    priors = {"power": (1.5, 3)} | ({"B10": life} if life else {})
    post = pf.sample(data, "weibull", priors=priors, draws=3000)
    slope = post.summary().loc["power", ["median", "lower", "upper"]]
    assert slope.tolist() == pytest.approx(grid_quantiles(power, weights), rel=0.02)
    assert post.quantile(0.1).iloc[0].tolist() == pytest.approx(
        grid_quantiles(b10, weights), rel=0.05
    )


@pytest.mark.parametrize(
    ("key", "name", "ends"),
    [
        ("defective(weibull)", "fraction", (0.02, 0.4)),
        ("weibull", "log_spread", (-1.0, 0.5)),
        ("lognormal", "B1", (20.0, 90.0)),
    ],
)
def test_a_range_is_the_central_95_percent_of_its_prior(key, name, ends):
    import pymc as pm

    variable = pf.build_model(ONE_FAILURE, key, priors={name: ends})[name]
    drawn = pm.draw(variable, 4000, random_seed=1, mode="FAST_COMPILE")
    assert [np.mean(drawn < end) for end in ends] == pytest.approx([0.025, 0.975], abs=0.008)


def test_a_family_without_what_a_prior_names_is_left_out_and_has_not_failed():
    result = pf.compare("ball_bearings", "weibull,lognormal", priors={"shape": (1.5, 3)}, draws=200)
    assert list(result.table.index) == ["weibull"]
    assert "no_such_prior" in topics(result)


def test_what_is_saved_with_ranges_loads_and_runs_again():
    priors = {"power": (0.5, 1.5), "B10": (0.1, 50)}
    fleet = pf.compare("insulating_fluid", by="kilovolts", priors=priors, draws=100)
    fleet.save("by")
    again = pf.load("by")[30]
    assert again.quantile(0.1).values[0] == pytest.approx(fleet.lives.loc[(30, 0.1)].values)
    again.save("one")
    assert pf.load("one").quantile(0.1).equals(again.quantile(0.1))
    assert pf.load("one").posteriors["weibull"].priors == again.posteriors["weibull"].priors


@pytest.mark.parametrize(("ends", "conflicts"), [((1.0, 2.0), False), ((3.0, 5.0), True)])
def test_the_answer_names_its_priors_and_any_that_the_data_speak_against(ends, conflicts):
    lives = stats.weibull_min.ppf((np.arange(15) + 0.5) / 15, 1.2, scale=500)
    result = pf.compare(lives, priors={"power": ends}, draws=500)
    for each in (result, result.posteriors["weibull"]):
        assert f"power between {ends[0]:g} and {ends[1]:g}" in " ".join(str(each).split())
        assert ("prior" in [caution.kind for caution in each.cautions()]) == conflicts


@pytest.mark.parametrize(
    ("term", "warns"), [("log(kilovolts)", True), ("log(kilovolts / 30)", False)]
)
def test_a_prior_on_a_life_says_when_it_is_for_no_tested_unit(term, warns):
    post = pf.sample("insulating_fluid", "weibull", term, {"B10": (1, 50)}, draws=100)
    assert ("prior_at_zero" in topics(post)) == warns


def test_ranges_on_the_command_line_are_those_of_python():
    found = json.loads(run("compare one.csv --prior beta=1.5:3,B10=300:900 --draws 200 --json"))
    result = pf.compare(ONE_FAILURE, priors={"power": (1.5, 3), "B10": (300, 900)}, draws=200)
    assert found["quantile"][0]["estimate"] == pytest.approx(result.quantile(0.1).iloc[0, 0])
    assert [row["family"] for row in found["table"]] == ["weibull"]
    assert result.to_html().count("added little to your prior") >= 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--prior power=2", "NAME=LOW:HIGH"),
        ("--prior B10=500:2,000", "NAME=LOW:HIGH"),
        ("--prior power=1:x", "takes numbers"),
        ("--prior power=1:2 --prior power=2:3", "twice"),
        ("--prior power=1:2 --no-bayes", "needs sampling"),
        ("--prior power=1:2 --fixed power=2", "takes no prior"),
        ("--prior power=1:2 --fixed beta=2", "give one"),
    ],
)
def test_a_bad_prior_on_the_command_line_is_named(options, message):
    assert message in run(f"compare one.csv {options}", code=2)


def test_the_plot_of_a_prior_shows_its_density():
    from matplotlib.figure import Figure

    post = pf.sample(ONE_FAILURE, "weibull", priors={"power": (1.5, 3)}, draws=200)
    ax = pf.plots.prior_and_posterior(post, ax=Figure().add_subplot())
    heights, edges, _ = ax.patches[1].get_data()
    expected = np.diff(lognormal_between(1.5, 3).cdf(edges)) / np.diff(edges)
    assert heights == pytest.approx(expected, abs=0.005)
    assert _call_of(post) == "pf.sample(data, 'weibull', priors={'power': (1.5, 3)})"


@pytest.mark.parametrize(("more", "warns"), [("", True), (",B10=400:3000", False)])
def test_with_no_failures_a_range_on_the_slope_alone_is_no_demonstration(more, warns):
    text = said(f"compare none.csv --prior power=1.5:3{more} --draws 200")
    assert ("demonstrate nothing" in text) == warns


def test_eta_is_the_weibulls_scale_or_the_user_is_told():
    assert pf.fit(ONE_FAILURE, "weibull", fixed={"eta": 3000}).fixed == {"scale": 3000}
    assert pf.fit(ONE_FAILURE, "gompertz", fixed={"eta": 2}).fixed == {"eta": 2}
    both = pf.compare(ONE_FAILURE, priors={"beta": (1, 2), "eta": (1000, 3000)}, draws=100)
    assert "scale between 1,000 and 3,000" in " ".join(str(both).split())
    assert "--families weibull" in said("compare ball_bearings --fixed eta=2 --no-bayes")


def test_a_known_scale_keeps_the_weibull_among_the_default_families():
    result = pf.compare("ball_bearings", fixed={"scale": 80}, bayes=False)
    assert result.fits["weibull"].fixed == {"scale": 80}


@pytest.mark.parametrize("command", ["fit", "compare"])
def test_a_coefficient_is_held_by_an_offset(command):
    line = f"{command} motor_insulation --formula arrhenius(celsius) --fixed arrhenius(celsius)=0.7"
    assert "offset(" in run(line, code=2)


@pytest.mark.parametrize(
    ("data", "ends", "conflicts"),
    [
        (ONE_FAILURE, (1200, 1800), False),
        (ONE_FAILURE, (20_000, 30_000), True),
        (ONE_FAILURE, (380, 390), True),
        (pf.Lifetimes([800], [0], [30]), (20_000, 30_000), False),
        (pf.Lifetimes([800], [0], [30]), (500, 510), True),
    ],
)
def test_a_firm_prior_that_a_few_units_contradict_brings_a_caution(data, ends, conflicts):
    result = pf.compare(data, fixed={"power": 2}, priors={"B10": ends}, draws=200)
    assert bool({"prior_conflict", "priors_overrule"} & set(topics(result))) == conflicts
