import mpmath
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import pymc_frechet as pf
from tests.families import oracle
from tests.referee import changes, problems
from tests.support import load

CUT = stats.chi2.ppf(0.95, 1) / 2


def test_wald_intervals_of_the_lognormal_have_closed_forms(repair_times):
    fit, logs = pf.fit(repair_times, "lognormal"), np.log(repair_times.time)
    z, error = stats.norm.interval(0.9), logs.std() / np.sqrt(46)
    assert fit.confint(0.9).loc["scale"].tolist() == pytest.approx(
        np.exp(logs.mean() + np.multiply(z, error))
    )
    assert fit.cov.loc["sigma", "sigma"] == pytest.approx(error**2 / 2, rel=1e-5)
    b10 = logs.mean() + stats.norm.ppf(0.1) * logs.std()
    error *= np.sqrt(1 + stats.norm.ppf(0.1) ** 2 / 2)
    assert fit.quantile(0.1, level=0.9, method="wald").iloc[0].tolist() == pytest.approx(
        np.exp(b10 + np.multiply([0, *z], error))
    )


@pytest.mark.parametrize("key", ["frechet", "altf"])
def test_the_likelihood_falls_by_the_cut_at_each_profile_limit(key, repair_times):
    fit = pf.fit(repair_times, key)
    for name, ends in fit.confint(method="profile").iterrows():
        for end in ends:
            assert pf.fit(repair_times, key, fixed={name: end}).loglik == pytest.approx(
                fit.loglik - CUT, abs=1e-3
            )


def test_profile_limits_of_the_answers_match_a_direct_profile():
    fans = load("generator_fans")
    fit = pf.fit(fans, "weibull")

    def best(scale_of):
        def deviance(power):
            law = stats.weibull_min(power, scale=scale_of(power))
            return -np.where(fans.event, law.logpdf(fans.time), law.logsf(fans.time)).sum()

        return -optimize.minimize_scalar(deviance, bounds=(0.3, 3)).fun

    for end in fit.quantile(0.1, method="profile").iloc[0, 1:]:
        assert best(lambda k, end=end: end / (-np.log(0.9)) ** (1 / k)) == pytest.approx(
            fit.loglik - CUT, abs=1e-3
        )
    for end in fit.survival(5000, method="profile").iloc[0, 1:]:
        assert best(lambda k, end=end: 5000 / (-np.log(end)) ** (1 / k)) == pytest.approx(
            fit.loglik - CUT, abs=1e-3
        )
    for end in fit.hazard(5000, method="profile").iloc[0, 1:]:
        assert best(lambda k, end=end: 5000 * (k / 5000 / end) ** (1 / k)) == pytest.approx(
            fit.loglik - CUT, abs=1e-3
        )


def test_a_profile_that_does_not_close_is_one_sided():
    fit = pf.fit(load("carbon_fibres_20mm"), "xgfr")
    limits = fit.confint(method="profile")
    assert limits.loc["theta", "upper"] == np.inf and limits.loc["power", "lower"] == 0
    assert 10 < limits.loc["theta", "lower"] < 100
    assert np.isfinite(fit.return_level(100, method="profile")).all(axis=None)


def test_the_profile_curve_is_that_of_refits(repair_times):
    curve = pf.fit(repair_times, "altf").profile("power")["loglik"].iloc[5:36:10]
    refits = [pf.fit(repair_times, "altf", fixed={"power": power}).loglik for power in curve.index]
    assert curve.tolist() == pytest.approx(refits, abs=1e-4)


def test_bootstrap_intervals_match_scipys(repair_times):
    found = pf.fit(repair_times, "exponential").confint(method="bootstrap", replicates=2000)
    peer = stats.bootstrap([repair_times.time], np.mean, method="percentile", rng=1)
    assert found.loc["scale"].tolist() == pytest.approx(list(peer.confidence_interval), rel=0.03)


def test_no_estimator_borrows_a_standard_error(repair_times):
    fit = pf.fit(repair_times, "frechet", "lse")
    assert np.isnan([*fit.se.values()]).all()
    assert fit.confint(replicates=50).attrs["method"] == "bootstrap"
    for method in ("wald", "profile"):
        with pytest.raises(ValueError, match="not valid for the estimator 'lse'"):
            fit.confint(method=method)
    assert np.isfinite(pf.fit(repair_times, "frechet", "mps").confint(method="wald")).all(axis=None)


def test_likelihood_ratio_test(repair_times):
    fits = {key: pf.fit(repair_times, key) for key in ("frechet", "altf", "weibull", "exponential")}
    found = pf.likelihood_ratio_test(fits["altf"], fits["frechet"])
    assert found[:3] == pytest.approx((2.6037, 1, stats.chi2.sf(2.6037, 1)), abs=1e-4)
    assert pf.likelihood_ratio_test(fits["exponential"], fits["weibull"]).df == 1
    with pytest.raises(ValueError, match="not nested"):
        pf.likelihood_ratio_test(fits["weibull"], fits["altf"])
    with pytest.raises(ValueError, match="different data"):
        pf.likelihood_ratio_test(fits["frechet"], pf.fit(load("floods"), "altf"))
    motors = [pf.fit(load("motor_insulation"), "weibull", formula=f) for f in (None, "celsius")]
    assert pf.likelihood_ratio_test(*motors).p_value < 1e-6


def test_answers_at_covariates():
    fit = pf.fit(load("motor_insulation"), "weibull", formula="celsius")
    law = stats.weibull_min(
        fit.params["power"], scale=fit.params["scale"] * np.exp(150 * fit.coef["celsius"])
    )
    at = {"celsius": 150}
    assert fit.survival([0, 9000], at)["estimate"].tolist() == pytest.approx([1, law.sf(9000)])
    assert fit.hazard(9000, at)["estimate"].item() == pytest.approx(law.pdf(9000) / law.sf(9000))
    assert fit.return_level(50, at)["estimate"].item() == pytest.approx(law.isf(0.02))
    assert fit.remaining_life(9000, at=at)["estimate"].item() == pytest.approx(
        law.isf(law.sf(9000) / 2) - 9000
    )
    assert fit.law_at(at).mean() == pytest.approx(law.mean())
    both = fit.quantile([0.1, 0.5], at={"celsius": [130, 150]})
    assert both.loc[(150, 0.5), "estimate"] == pytest.approx(law.median())
    with pytest.raises(pf.DataError, match="celsius is missing"):
        fit.quantile(0.1)
    with pytest.raises(ValueError, match="between 0 and 1"):
        fit.quantile(10, at)


def test_expected_failures_of_a_memoryless_fleet_are_binomial():
    data = pf.Lifetimes([100.0, 100.0], [1, 0], count=[100_000, 200])
    found = pf.fit(data, "exponential").expected_failures(50).iloc[0]
    risk = 1 - np.exp(-50 / 100.2)
    assert found["estimate"] == pytest.approx(200 * risk, rel=1e-3)
    assert found.iloc[1:3].tolist() == pytest.approx(stats.binom.interval(0.95, 200, risk), abs=2)


def test_the_profile_follows_a_mean_toward_where_it_ceases_to_exist():
    """These parameters pass the likelihood-ratio test, and their tail index is barely above 1."""
    data, witness = load("leukaemia"), (1.16, 0.92, 4.15)
    fit, survival = pf.fit(data, "xgfr"), lambda x: oracle.SURVIVAL["xgfr"](x, *witness)
    loglik = sum(mpmath.log(-mpmath.diff(survival, time)) for time in data.time)
    assert fit.loglik - loglik < CUT
    at_least = mpmath.quad(lambda u: survival(mpmath.exp(u)) * mpmath.exp(u), range(-5, 200, 10))
    assert 5000 < at_least < fit.mean_life(method="profile")["upper"].item()


@pytest.mark.parametrize("seed", [1, 10])
def test_the_profile_limit_of_a_heavy_tails_level_is_where_the_test_rejects(seed):
    is_small = np.arange(60) < 30
    flows = stats.genextreme.rvs(-0.35, 100, 40, 60, random_state=np.random.default_rng(seed))
    flows *= np.where(is_small, 1, 2.3)
    data = pf.Lifetimes(flows, covariates={"small": 1.0 * is_small}, maxima=True)
    fit = pf.fit(data, "gev", formula="index ~ small")
    upper = fit.return_level(100, {"small": 0}, method="profile")["upper"].item()

    def depth(point):
        """SciPy's GEV, with its shape solved so that the level is the limit."""
        loc, scale, factor = point[0], np.exp(point[1]), np.exp(point[2] * is_small)
        shape = optimize.brentq(lambda c: stats.genextreme.isf(0.01, c, loc, scale) - upper, -5, 1)
        return -stats.genextreme.logpdf(flows, shape, loc * factor, scale * factor).sum()

    start = [fit.params["loc"], np.log(fit.params["scale"]), *fit.coef.values()]
    least = optimize.minimize(depth, start, method="Nelder-Mead", options={"xatol": 0.01}).fun
    assert 2 * (least + fit.loglik) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=0.02)


def least_depth(depth, start):
    return optimize.minimize(depth, start, method="Nelder-Mead").fun


def test_a_life_that_may_never_end_has_the_lower_limit_that_the_likelihood_allows():
    rng = np.random.default_rng(3)
    life = np.where(rng.random(80) < 0.4, 10 * rng.weibull(1.5, 80), np.inf)
    end = rng.uniform(4, 20, 80)
    time, failed = np.minimum(life, end), life < end
    fit = pf.fit(pf.Lifetimes(time, failed), "defective(weibull)")
    most = fit.confint(method="profile").loc["fraction", "upper"]
    share = 0.9 * most
    found = fit.quantile(share, method="profile").iloc[0]
    assert found["estimate"] == np.inf

    def depth(point):
        """SciPy's Weibull, with its scale solved so that the life is the limit."""
        fraction, power = share + (1 - share) * special.expit(point[0]), np.exp(point[1])
        scale = found["lower"] / stats.weibull_min.ppf(share / fraction, power)
        law = stats.weibull_min(power, scale=scale)
        return -np.log(
            np.where(failed, fraction * law.pdf(time), 1 - fraction * law.cdf(time))
        ).sum()

    assert least_depth(depth, [-1, 0.4]) + fit.loglik == pytest.approx(CUT, abs=0.01)
    assert fit.quantile(0.98 * most)["lower"].item() < np.inf


def test_survival_just_below_a_fitted_threshold_is_not_certain():
    fit = pf.fit(100 + 10 * np.random.default_rng(1).weibull(2.2, 40), "threshold(weibull)")
    ages = fit.params["threshold"] + np.array([-0.01, 0.01])
    below, above = fit.survival(ages, method="profile")["lower"]
    assert 1 - below == pytest.approx(1 - above, rel=0.05)
    assert fit.survival(ages[0], method="wald")["lower"].item() < 0.99


@pytest.mark.parametrize("power", [1.25, 4])
def test_a_mean_has_no_upper_limit_where_the_power_may_be_one(power):
    fit = pf.fit(1 / np.random.default_rng(1).weibull(power, 25), "frechet")
    least_power = fit.confint(method="profile").loc["power", "lower"]
    assert (fit.mean_life()["upper"].item() == np.inf) == (least_power < 1) == (power < 2)


@pytest.mark.parametrize("side", ["maxima", "minima"])
def test_the_default_limits_of_a_return_level_are_where_the_test_rejects(side):
    sign = 1 if side == "maxima" else -1
    values = stats.gumbel_r(100, 20).rvs(12, random_state=3)
    data = pf.read_lifetimes(pd.DataFrame({"level": sign * values}), **{side: True})
    fit = pf.fit(data, "gumbel")
    end = "upper" if side == "maxima" else "lower"

    def drop(level):
        def deviance(log_scale):
            loc = level - np.exp(log_scale) * stats.gumbel_r.ppf(0.99)
            return -stats.gumbel_r.logpdf(values, loc, np.exp(log_scale)).sum()

        return fit.loglik + optimize.minimize_scalar(deviance, (2, 4)).fun

    for limit in fit.return_level(100)[["lower", "upper"]].values[0]:
        assert drop(sign * limit) == pytest.approx(CUT, rel=0.25)
    assert drop(sign * fit.return_level(100, method="wald")[end].item()) < 0.7 * CUT


def test_a_trend_of_no_effect_leaves_the_likelihoods_limit_of_a_heavy_flood():
    floods = np.tile(stats.genextreme(-0.6, 100, 20).rvs(10, random_state=4), 2)
    data = pf.read_lifetimes(
        pd.DataFrame({"flow": floods, "wet": [-1] * 10 + [1] * 10}), maxima=True
    )
    plain = pf.fit(data, "gev").return_level(20, method="profile")
    with_trend = pf.fit(data, "gev", formula="wet").return_level(20, {"wet": 0})
    assert with_trend["upper"].item() == pytest.approx(plain["upper"].item(), rel=0.15)


def test_a_profile_with_a_formula_does_not_stall_at_the_end_of_the_support():
    """Each flood has a twin, so the profile is at least that of the model with no formula."""
    problem = problems.generated(3638)
    pair = changes.a_covariate_of_no_effect(problem, None)
    plain, wider = (
        pf.fit(each.data(), "gev", formula=each.formula).quantile(0.1, each.case, method="profile")
        for each in pair
    )
    assert wider["lower"].item() < 1.1 * plain["lower"].item()


def test_a_reliability_has_limits_where_the_law_may_be_flat():
    """Twenty units are seen once at each age. The limits are those of a profile by SciPy."""
    ages = [100, 200, 400]
    data = pf.Lifetimes.from_intervals(
        [0, 0, 0, *ages], [*ages, np.inf, np.inf, np.inf], count=[1, 1, 2, 19, 19, 18]
    )
    fit = pf.fit(data, "weibull")
    found = fit.survival([100, 400], method="profile")
    assert found["lower"].iloc[0] == pytest.approx(0.857, abs=0.003)
    assert found["upper"].iloc[1] == pytest.approx(0.977, abs=0.003)
    assert fit.quantile(0.5, method="profile")["upper"].item() == np.inf
