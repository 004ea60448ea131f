import os
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import pymc_frechet as pf
from pymc_frechet.plugin import compat
from pymc_frechet.storage import files
from pymc_frechet.text import percent
from tests.support import load

HOSTILE = ["<script>alert(1)</script>", "$x_{$", "[bold]", "=1+1"]
CURVES = ["density", "survival", "hazard", "probability_paper", "pp", "qq", "return_level"]


def new_axes():
    return Figure().add_subplot()


@pytest.fixture(scope="module")
def hostile(tmp_path_factory):
    rng = np.random.default_rng(0)
    path = tmp_path_factory.mktemp("hostile") / "<img src=x onerror=alert(1)>$x_{$.csv"
    columns = {
        "time ($x_{$)": rng.weibull(2, 40),
        "=1+1": rng.normal(size=40),
        HOSTILE[0]: HOSTILE * 10,
    }
    pd.DataFrame(columns).to_csv(path, index=False)
    return pf.compare(
        pf.read_lifetimes(path), ["weibull"], f"`=1+1` + (1 | `{HOSTILE[0]}`)", draws=200
    )


@pytest.mark.parametrize("name", CURVES)
def test_curve_plots_take_any_result_and_return_the_axes(name, comparison, valve_seats):
    fits = [pf.fit(load(each), "weibull") for each in ("turbine_wheels", "retirement_home")]
    for result in (comparison, valve_seats, *fits):
        ax = new_axes()
        assert getattr(pf.plots, name)(result, ax) is ax
        assert all(np.isfinite(line.get_xydata()).any() for line in ax.lines) and len(ax.lines) >= 1


def test_plots_show_the_right_numbers(repair_times):
    fit = pf.fit(repair_times, "weibull")
    steps, curve = pf.plots.survival(fit, new_axes()).lines
    np.testing.assert_allclose(curve.get_ydata(), fit.law.sf(curve.get_xdata()))
    assert steps.get_ydata()[2] == pytest.approx(45 / 46) and curve.axes.get_xscale() == "log"
    x, y = pf.plots.probability_paper(fit, new_axes()).lines[1].get_data()
    assert np.polyfit(np.log(x), y, 1)[0] == pytest.approx(fit.params["power"])
    heights, edges, _ = pf.plots.density(fit, new_axes()).patches[0].get_data()
    assert heights @ np.diff(np.log10(edges)) == pytest.approx(1)
    assert pf.plots.profile_likelihood(fit, new_axes()).lines[0].get_ydata().max() == pytest.approx(
        0, abs=1e-9
    )
    assert pf.plots.total_time_on_test(fit).lines[1].get_ydata()[-1] == 1


def test_plots_of_the_inference(comparison, valve_seats):
    labels = [
        label.get_text() for label in pf.plots.ranking(comparison, new_axes()).get_yticklabels()
    ]
    assert labels == list(map(comparison.label, comparison.table.index))
    assert len(pf.plots.group_effects(valve_seats, new_axes()).get_yticklabels()) == 41
    assert len(pf.plots.predictive_check(valve_seats, new_axes()).lines) == 31
    with pytest.raises(ValueError, match="needs a posterior"):
        pf.plots.predictive_check(comparison.fits["altf"])


def test_the_page_opens_with_the_answer_and_needs_no_network(comparison, tmp_path):
    page = comparison.to_html(tmp_path / "report.html", times=[5])
    assert (tmp_path / "report.html").read_text(encoding="utf-8") == page
    order = [
        "46 units",
        "B10 life",
        "Reliability at 5",
        "<img",
        "ranks first",
        "Priors",
        "random_seed=1",
    ]
    positions = [page.index(words) for words in order]
    assert positions == sorted(positions)
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="([^"]*)', page))


def test_users_text_stays_text(hostile, tmp_path):
    for html in (
        hostile.to_html(),
        hostile._repr_html_(),
        hostile.posteriors["weibull"]._repr_html_(),
    ):
        assert "<script" not in html and "<img src=x" not in html
    assert "&lt;script&gt;" in hostile.to_html()
    ax = pf.plots.group_effects(hostile, new_axes())
    ax.figure.savefig(tmp_path / "plot.png")
    assert r"\$x_{\$" in [label.get_text() for label in ax.get_yticklabels()]
    hostile.save(tmp_path)
    assert "'=1+1" in pd.read_csv(tmp_path / "parameters.csv")["parameter"].tolist()
    saved = compat.arviz().from_netcdf(tmp_path / "weibull.nc")
    np.testing.assert_array_equal(
        saved.posterior["=1+1"], hostile.posteriors["weibull"].idata.posterior["=1+1"]
    )


def test_a_file_is_written_whole_or_not_at_all_and_never_over_the_input(hostile, tmp_path):
    target = tmp_path / "kept.csv"
    target.write_text("old")
    with pytest.raises(KeyboardInterrupt), files.whole_file(target) as partial:
        partial.write_text("half")
        raise KeyboardInterrupt
    assert target.read_text() == "old" and list(tmp_path.iterdir()) == [target]
    (tmp_path / "link.html").symlink_to(hostile.data.path)
    with pytest.raises(ValueError, match="the input file"):
        hostile.to_html(tmp_path / "link.html")


def test_a_probability_is_never_rounded_to_certainty():
    assert list(map(percent, [0.5, 0.99973, 1 - 1e-9, 0.0004])) == [
        "50.0%",
        "99.973%",
        ">99.9999%",
        "0.040%",
    ]


def test_the_page_in_a_browser(hostile, tmp_path):
    api = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        assert not os.environ.get("REQUIRE_BROWSER")
        pytest.skip("There is no Chromium.")
    hostile.to_html(tmp_path / "report.html")
    with api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        for width in (1200, 375):
            page, events = browser.new_page(viewport={"width": width, "height": 800}), []
            for event in ("dialog", "pageerror", "request"):
                page.on(event, lambda happened, events=events: events.append(happened))
            page.goto((tmp_path / "report.html").as_uri())
            assert all(getattr(event, "url", "").startswith(("file:", "data:")) for event in events)
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            assert (
                page.evaluate("[...document.images].filter(i => i.naturalWidth).length")
                == page.locator("img").count()
                > 9
            )
            assert HOSTILE[0] in page.inner_text("body")
        browser.close()
