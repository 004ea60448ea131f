import pickle

import numpy as np
import pytest
from scipy import stats

import pymc_frechet as pf
from pymc_frechet import generators as g


def burr_triple(xp, log_z, k):
    log_sf = -k * xp.softplus(log_z)
    return xp.log1mexp(log_sf), log_sf, xp.log(k) + log_sf - xp.softplus(log_z)


def squared_triple(xp, parent, a):
    log_cdf = a * parent.cdf
    return log_cdf, xp.log1mexp(log_cdf), xp.log(a) + (a - 1) * parent.cdf + parent.pdf


def test_clashing_names_get_a_suffix_or_the_users_choice():
    assert g.marshall_olkin("altf").parameters == ("alpha_2", "alpha", "power", "scale")
    assert g.alpha_log(g.marshall_olkin("altf")).parameters[0] == "alpha_3"
    assert g.marshall_olkin("altf", alpha="tilt").parameters[0] == "tilt"
    with pytest.raises(ValueError, match="'power' cannot name"):
        g.marshall_olkin("altf", alpha="power")


@pytest.mark.parametrize("name", g.__all__)
def test_every_generator_applies_to_a_family_and_the_result_fits(name, repair_times):
    family = getattr(g, name)(pf.family("lognormal"))
    assert pickle.loads(pickle.dumps(family)) == family == pf.family(f"{name}(lognormal)")
    fit = pf.fit(repair_times, family)
    assert fit.loglik == pytest.approx(fit.law.logpdf(repair_times.time).sum())
    assert fit.loglik > -100.1  # The lognormal itself reaches -100.02.


def test_a_users_baseline_gets_everything(repair_times):
    burr = pf.define_baseline("burr", burr_triple, ["k"], power=True)
    law, peer = burr(k=2, power=3, scale=5), stats.burr12(3, 2, scale=5)
    found = [law.pdf(4), law.isf(1e-30), law.mean(), law.var(), law.entropy(), law.tail_index()]
    assert found == pytest.approx(
        [peer.pdf(4), peer.isf(1e-30), peer.mean(), peer.var(), peer.entropy(), 6]
    )
    best = stats.burr12.fit(repair_times.time, floc=0)
    assert (
        pf.fit(repair_times, burr).loglik
        >= stats.burr12.logpdf(repair_times.time, *best).sum() - 1e-6
    )
    result = pf.compare(repair_times, [burr, "lognormal"], draws=300)
    assert abs(np.ptp(result.table["elpd_loo"])) < 3


def test_a_users_generator_matches_the_built_in_one(repair_times):
    mine = pf.define_generator("raised", squared_triple, ["a"])("weibull")
    assert mine(2, 3, 4).ppf(0.2) == pytest.approx(stats.exponweib(2, 3, scale=4).ppf(0.2))
    floods = pf.load_dataset("guinea_pigs")
    assert pf.fit(floods, mine).loglik == pytest.approx(
        pf.fit(floods, g.cdf_power("weibull")).loglik
    )


def test_a_slip_in_a_definition_is_caught_at_once():
    with pytest.raises(ValueError, match="f is not the slope of F"):
        pf.define_baseline("slip", lambda xp, y, k: (*burr_triple(xp, y, k)[:2], -y), ["k"])


@pytest.mark.parametrize(
    ("key", "held", "partner", "same_as"),
    [
        ("marshall_olkin(mofr)", "alpha_2", "alpha", "mofr"),
        ("cdf_power(frechet)", "a", "scale", "frechet"),
        ("sf_power(weibull)", "theta", "scale", "weibull"),
        ("marshall_olkin(loglogistic)", "alpha", "scale", "loglogistic"),
    ],
)
def test_fit_names_and_holds_what_no_data_can_determine(key, held, partner, same_as, repair_times):
    fit, plain = pf.fit(repair_times, key), pf.fit(repair_times, same_as)
    assert (fit.k, fit.fixed, fit.status) == (plain.k, {held: 1}, "converged")
    assert fit.loglik == pytest.approx(plain.loglik)
    assert f"{held} is redundant" in fit.notes[0] and partner in fit.notes[0]
