"""What the terminal and the page say of a number: its digits, its unit, and whose it is."""

import re
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import pymc_frechet as pf
from pymc_frechet.answers.headline import Asked, headline
from pymc_frechet.report.style import set_scale, time_label
from pymc_frechet.text import expected_count, told_apart
from pymc_frechet.wording.answer import answer


@pytest.mark.parametrize(
    ("values", "texts"),
    [
        ([40_193, 12_537, np.inf], ["40,200", "12,500", "never"]),
        ([2_062_397, np.nan, np.nan], ["2,060,000", "-", "-"]),
        ([999.7, 0.099996, 9.996], ["1,000", "0.100", "10.0"]),
        ([1_231, 1_229, 5_000], ["1,230", "1,230", "5,000"]),
        ([1_014.9, 1_004.6, 1_025.1], ["1,015", "1,005", "1,025"]),
        ([-12.345, -20.01, 0], ["-12.3", "-20.0", "0"]),
    ],
)
def test_a_life_has_three_digits_unless_its_interval_is_narrower(values, texts):
    assert told_apart(values) == texts


def test_a_forecast_keeps_its_whole_digits():
    assert list(map(expected_count, [0.04321, 12.34, 4321.4])) == ["0.0432", "12.3", "4,321"]


def test_no_printed_life_has_a_fourth_digit():
    result = pf.compare("generator_fans", "weibull,lognormal", bayes=False)
    lines = [line for line in str(result).splitlines() if " life: " in line]
    lives = re.findall(r"\d[\d,]{4,}", " ".join(lines))
    assert len(lives) >= 8
    assert all(len(text.replace(",", "").rstrip("0")) <= 3 for text in lives)


@pytest.mark.parametrize(
    ("heading", "unit"),
    [
        ("kilocycles", "kilocycles"),
        ("Megacycles to failure", "megacycles"),
        ("Life (kilocycles)", "kilocycles"),
        ("Thousands of hours", "thousand hours"),
        ("kCycles", "k cycles"),
        ("kilometres", "kilometres"),
    ],
)
def test_a_headings_unit_keeps_its_multiple(heading, unit):
    frame = pd.DataFrame({"mpa": [380, 340, 300], heading: [34.2, 120.5, 954], "failed": [1, 1, 0]})
    data = pf.read_lifetimes(frame)
    assert data.time.tolist() == [34.2, 120.5, 954]
    assert time_label(data.unit) == f"Time ({unit})"


@pytest.mark.parametrize("in_stretches", [False, True])
def test_a_misfit_says_how_many_were_at_risk(in_stretches):
    rng = np.random.default_rng(2)
    lives = 100 * rng.weibull(3, 200)
    entry = np.where(np.arange(200) % 4, 0, 0.8 * lives)
    rows = pd.DataFrame({"serial": range(200), "entry": entry, "time": lives, "failed": 1})
    if in_stretches:
        middle = (entry + lives) / 2
        rows = pd.concat([rows.assign(time=middle, failed=0), rows.assign(entry=middle)])
    fit = pf.fit(pf.read_lifetimes(rows, id="serial"), "exponential")
    (caution,) = (each for each in fit.cautions() if "at_risk" in each.figures)
    start, end = caution.figures["span"]
    at_risk = np.sum((entry < (end or np.inf)) & (lives > (start or 0)))
    assert at_risk < 200 and f"of the {at_risk} at risk" in caution.text


@pytest.mark.parametrize(
    ("low", "high"),
    [(4.5e4, 8e6), (2e7, 7e7), (0, 9e8), (1e-5, 2e-4), (1e-12, 1e20), (1000.1, 1000.9), (-3, 40)],
)
@pytest.mark.parametrize("inches", [3, 4.6])
def test_the_labels_of_an_axis_do_not_overprint(low, high, inches):
    figure = Figure(figsize=(inches, 3), layout="constrained")
    ax = figure.add_subplot()
    set_scale(ax, "x", low, high)
    figure.draw_without_rendering()
    labels = ax.get_xticklabels()
    assert len({label.get_text() for label in labels}) == len(labels) >= 2
    boxes = [label.get_window_extent() for label in labels]
    assert all(left.x1 < right.x0 for left, right in pairwise(boxes))


@pytest.fixture(scope="module")
def lots():
    rng = np.random.default_rng(4)
    lot = np.arange(120) % 6
    load = rng.choice([1.0, 2.0], 120)
    lives = 100 * rng.weibull(3, 120) * np.exp(0.5 * lot) / load
    data = pf.Lifetimes(lives, covariates={"lot": lot, "load": load})
    return pf.compare(data, "weibull,lognormal", "log(load) + (1 | lot)", draws=200, chains=2)


@pytest.mark.parametrize(
    ("plot", "options", "subject"),
    [
        ("survival", {}, "For the whole fleet, load = 2"),
        ("intervals", {}, "For a new lot, load = 2"),
        ("life_stress", {}, "For a new lot"),
        pytest.param(
            "replacement",
            {"cost_ratio": 5},
            "For the whole fleet, load = 2",
            marks=pytest.mark.slow,
        ),
        ("groups", {}, "For load = 2"),
        ("hazard", {"at": {"load": 1, "lot": 3}}, "For load = 1 and lot = 3"),
    ],
)
def test_a_plot_says_whose_life_it_shows(lots, plot, options, subject):
    ax = getattr(pf.plots, plot)(lots, ax=Figure().add_subplot(), **{"at": {"load": 2}} | options)
    assert ax.get_title(loc="left").splitlines()[-1] == subject


def test_each_familys_interval_is_the_fleets_where_the_average_is(lots):
    ax = pf.plots.intervals(lots.population(), Figure().add_subplot(), at={"load": 2})
    leader = lots.posteriors[lots.table["support"].idxmax()]
    fleets = leader.population().quantile(0.1, {"load": 2})["estimate"].item()
    assert ax.lines[3].get_xdata()[0] == pytest.approx(fleets, rel=0.03)


def test_the_answer_for_a_population_is_not_called_a_new_groups(lots):
    heading = answer(lots, headline(lots, Asked(population=True), brief=True)).case
    assert heading == "For the whole fleet, averaged over the units' load:"


@pytest.mark.parametrize(
    "shown", [str, pytest.param(pf.Comparison.to_html, marks=pytest.mark.slow)]
)
def test_a_family_has_its_name_beside_its_key(shown):
    result = pf.compare("repair_times", "xgfr,frechet,loglogistic,ipfr,igo,gompertz", bayes=False)
    text = " ".join(shown(result).split())
    assert "Xgamma Fréchet (xgfr)" in text and "Inverse Gompertz (igo)" in text
    assert "(frechet)" not in text and "(loglogistic)" not in text


def test_a_modes_slope_is_marked_as_the_weibulls():
    rows = pd.DataFrame({"hours": [3, 5, 6, 8, 9, 12], "cause": ["seal", "wear"] * 3})
    unit = pf.compare(rows, "weibull,lognormal", mode="cause", bayes=False)
    assert re.search("Weibull β +Weibull η", str(unit))
