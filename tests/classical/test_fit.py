import pickle

import numpy as np
import pytest
from scipy import optimize, stats

import pymc_frechet as pf
from pymc_frechet.classical.objectives import METHODS
from tests.support import LIFETIME_FAMILIES, expanded, load, reference


def marked(fit):
    return fit.status == "boundary" or any("toward an edge" in note for note in fit.notes)


@pytest.mark.parametrize("key", LIFETIME_FAMILIES)
def test_maximum_likelihood_reaches_the_reference(key):
    same_laws = {"gompertz": "goe"}.get(key, key)
    rows = reference("maximum_likelihood").query("family == @same_laws")
    assert len(rows), same_laws
    for row in rows.itertuples():
        fit = pf.fit(load(row.data), key)
        assert fit.k == row.k
        assert fit.loglik > row.loglik - 1e-3 or (row.edge and marked(fit)), row
        assert fit.loglik == pytest.approx(fit.law.logpdf(fit.data.time).sum(), abs=1e-5)
        assert row.edge or fit.status == "converged"


def test_censored_fits_reach_the_reference():
    for row in reference("censored").itertuples():
        fit = pf.fit(load(row.data), row.family, formula=row.formula)
        assert fit.loglik > row.loglik - 1e-3 or (row.edge and marked(fit)), row
        if row.formula and row.k <= 3:
            assert fit.coef[row.formula] == pytest.approx(row.params[row.formula], rel=1e-3)


def test_every_estimator_reaches_the_reference():
    for row in reference("estimators").query("edge == 0").itertuples():
        fit = pf.fit(load(row.data), row.family, row.method)
        # The reference is a bound: on the floods, xgfr by mps has a better optimum elsewhere.
        assert row.objective - 0.06 < fit.objective < row.objective * (1 + 1e-5) + 1e-7, row
        there = pf.fit(fit.data, row.family, row.method, fixed=row.params)
        assert there.objective == pytest.approx(row.objective, rel=1e-5, abs=1e-7), row


@pytest.mark.parametrize(
    ("name", "key", "deviance"),
    [
        ("vinyl_chloride", "ipfr", 2 * 55.4496),
        ("repair_times", "frechet", 201.3814),
        ("repair_times", "altf", 198.7777),
        ("repair_times", "mofr", 199.8606),
        ("repair_times", "efr", 199.4399),
        ("leukaemia", "frechet", 311.9971),
    ],
)
def test_likelihoods_that_the_papers_print(name, key, deviance):
    assert -2 * pf.fit(load(name), key).loglik == pytest.approx(deviance, abs=1e-4)


def test_more_figures_that_the_papers_print():
    fit = pf.fit(load("leukaemia"), "frechet")
    assert fit.params == pytest.approx({"power": 0.6944, "scale": 7.8651}, abs=1e-4)
    assert fit.se == pytest.approx({"power": 0.0915, "scale": 2.0913}, abs=1e-4)
    fibres = pf.fit(load("carbon_fibres_20mm"), "frechet")
    criteria = [fibres.aic, fibres.bic, fibres.aicc, fibres.hqic]
    assert criteria == pytest.approx([142.02, 146.63, 142.19, 143.86], abs=0.005)
    assert pf.fit(load("carbon_fibres_20mm"), "xgfr").aic == pytest.approx(108.268, abs=1e-3)
    assert pf.fit(load("vinyl_chloride"), "ipl").caic == pytest.approx(127.2936, abs=1e-4)
    assert pf.fit(load("floods"), "eofie").loglik == pytest.approx(-215.38, abs=0.005)
    found = [-pf.fit(load("head_neck"), key).loglik for key in ("ie", "gie", "frechet")]
    assert found == pytest.approx([385.69, 384.59, 381.58], abs=0.005)


@pytest.mark.parametrize(
    ("key", "peer"), [("frechet", stats.invweibull), ("weibull", stats.weibull_min)]
)
def test_fits_agree_with_scipy(key, peer):
    fans = load("generator_fans")
    for data, given in (
        (load("floods"), load("floods").time),
        (fans, stats.CensoredData.right_censored(fans.time, ~fans.event)),
    ):
        power, _, scale = peer.fit(given, 1, floc=0, scale=np.median(data.time))
        assert pf.fit(data, key).params == pytest.approx({"power": power, "scale": scale}, rel=1e-3)


@pytest.mark.parametrize("key", ["altf", "xgfr", "eofie", "ipfr"])
@pytest.mark.parametrize("method", ["mle", "mps", "percentile"])
def test_the_unit_of_time_does_not_matter(key, method, repair_times):
    hours, years = (pf.fit(repair_times.time * factor, key, method) for factor in (3600, 1 / 8766))
    assert hours.law.ppf([0.1, 0.9]) == pytest.approx(
        years.law.ppf([0.1, 0.9]) * 3600 * 8766, rel=1e-5
    )


@pytest.mark.parametrize("method", METHODS[:-1])
def test_counts_are_the_same_as_repeated_rows(method, repair_times):
    values, counts = np.unique(repair_times.time, return_counts=True)
    counted, repeated = (
        pf.fit(d, "altf", method) for d in (pf.Lifetimes(values, count=counts), repair_times)
    )
    assert counted.objective == pytest.approx(repeated.objective, rel=1e-9)
    assert counted.params == pytest.approx(repeated.params, rel=1e-5)


def test_counts_are_never_expanded():
    fit = pf.fit(pf.Lifetimes([1.0, 2.0, 4.0], count=[10**12, 3 * 10**12, 10**12]), "lognormal")
    assert fit.params == pytest.approx({"sigma": np.log(2) * 0.4**0.5, "scale": 2})
    cracks = load("part_cracks")
    assert pf.fit(cracks, "weibull").se == pytest.approx(
        pf.fit(expanded(cracks), "weibull").se, rel=1e-5
    )


@pytest.mark.parametrize(("key", "peer"), [("weibull", stats.weibull_min), ("gamma", stats.gamma)])
def test_the_percentile_estimator_minimises_its_sum_of_squares(key, peer):
    times = np.sort(load("ball_bearings").time)
    shares = np.arange(1, 24) / 24
    found = optimize.least_squares(lambda p: peer.ppf(shares, p[0], scale=p[1]) - times, [2, 40])
    assert pf.fit(times, key, "percentile").objective == pytest.approx(2 * found.cost, rel=1e-6)


def test_the_bootstrap_estimator_is_seeded_and_near_the_mle():
    fans = load("generator_fans")
    first, again, other = (
        pf.fit(fans, "weibull", "bootstrap", random_seed=s).params for s in (1, 1, 2)
    )
    assert first == again != other
    assert first == pytest.approx(pf.fit(fans, "weibull").params, rel=0.15)


def test_a_ridge_is_a_boundary_with_no_standard_errors():
    fit = pf.fit(load("leukaemia"), "altf")
    assert fit.status == "boundary"
    assert "alpha goes to infinity" in fit.notes[0]
    assert np.isnan([*fit.se.values()]).all()


def test_an_interior_optimum_says_when_an_edge_is_better():
    fit = pf.fit(load("turbine_wheels"), "xgfr")
    assert fit.status == "converged"
    assert "edge where theta goes to infinity" in fit.notes[0]


@pytest.mark.parametrize(
    ("key", "fixed"),
    [
        ("eofie", {"alpha": 3}),
        ("eofie", {"scale": 1}),
        ("ipfr", {"alpha": 2}),
        ("ewird", {"theta": 100}),
        ("kwfr", {"scale": 10}),
        ("goe", {"scale": 1}),
    ],
)
def test_another_value_or_the_partner_may_be_held(key, fixed):
    usual, other = (pf.fit(load("floods"), key, fixed=each) for each in (None, fixed))
    assert (other.k, other.fixed) == (usual.k, fixed)
    assert other.loglik == pytest.approx(usual.loglik, abs=1e-6)
    assert "redundant" in str(usual.summary())


def test_start_runs_a_local_search():
    floods = load("floods")
    best, local = (
        pf.fit(floods, "xgfr", "lse"),
        pf.fit(floods, "xgfr", "lse", start={"theta": 1, "power": 4, "scale": 27}),
    )
    assert local.status == "converged" and local.objective > best.objective
    assert local.params["theta"] > 0.5 > best.params["theta"]


def test_a_large_sample_with_covariates_matches_least_squares():
    rng = np.random.default_rng(2)
    x = 1e6 + 1e4 * rng.normal(size=5000)
    y = 1e-4 * (x - 1e6) + rng.normal(size=5000)
    fit = pf.fit(pf.Lifetimes(np.exp(y), covariates={"load": x}), "lognormal", formula="load")
    line = stats.linregress(x, y)
    assert fit.coef["load"] == pytest.approx(line.slope, rel=1e-6)
    assert np.log(fit.params["scale"]) == pytest.approx(line.intercept, rel=1e-6)
    assert fit.se["load"] == pytest.approx(line.stderr, rel=1e-3)


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (pf.Lifetimes([3, 5, 8], [0, 0, 0]), "no failures"),
        (pf.Lifetimes([3, 5, 8], [0, 1, 0]), "only one failure"),
        (pf.Lifetimes.from_intervals([2], [5], [30]), "1 interval"),
    ],
)
def test_thin_data_do_not_determine_a_family(data, reason):
    for key in ("weibull", "altf", "xgfr"):
        fit = pf.fit(data, key)
        assert fit.status == "boundary"
        assert "do not determine" in fit.notes[0] and reason in fit.notes[0]


def test_notes_on_the_unit_and_on_overflow():
    assert "unit of time" in pf.fit(load("floods"), "ipl").notes[0]
    fit = pf.fit(load("hard/huge_and_narrow"), "ipfr")
    assert "beyond the range of floats" in fit.notes[-1]
    assert pickle.loads(pickle.dumps(fit)).law.median() == pytest.approx(3.9926e9, rel=1e-4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([2, 2, 5], "altf"), "at least 3 distinct"),
        (("generator_fans", "altf", "lse"), "Use 'mle' or 'bootstrap'"),
        (("floods", "altf", "mel"), "Did you mean 'mle'"),
        (("valve_seats", "altf", "mle", "(1 | engine)"), "pf.sample"),
        (("floods", "altf", "mle", None, {"beta": 1}), "beta is called power"),
        (("floods", "altf", "mle", None, {"alpha": 0}), "alpha must be finite"),
        (("floods", "altf", "mle", None, None, {"beta": 1}), "start="),
    ],
)
def test_refusals_name_the_cause(arguments, message):
    with pytest.raises(ValueError, match=message):
        pf.fit(*arguments)
