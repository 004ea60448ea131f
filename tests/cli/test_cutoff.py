"""How many units have not been seen, where only those that failed by a cutoff are listed."""

import numpy as np
import pytest
from scipy import stats

import pymc_frechet as pf

CUTOFF = 60.0


def seen_of(share, count):
    """Even quantiles of the Weibull lives that end by the cutoff, as this share of all do."""
    scale = CUTOFF / (-np.log1p(-share)) ** (1 / 0.8)
    times = stats.weibull_min.ppf(share * (np.arange(count) + 0.5) / count, 0.8, scale=scale)
    return pf.Lifetimes(times, cutoff=np.full(count, CUTOFF))


def gain_over_an_endless_scale(fit):
    """As the scale grows, a truncated Weibull tends to a power of the time."""
    times = fit.data.time
    power = -1 / np.log(times / CUTOFF).mean()
    return fit.loglik - stats.powerlaw.logpdf(times, power, scale=CUTOFF).sum()


@pytest.mark.parametrize("engine", ["fit", "sample", "compare"])
def test_a_flat_likelihood_leaves_the_share_open_down_to_zero(engine):
    data = seen_of(0.85, 30)
    assert 0.3 < gain_over_an_endless_scale(pf.fit(data, "weibull")) < 1.92
    result = (
        pf.compare(data, bayes=False)
        if engine == "compare"
        else getattr(pf, engine)(data, "weibull")
    )
    (figures,) = (each.figures for each in result.facts if each.topic == "open_cutoff")
    assert figures["least"] < 0.005 and figures["most"] > 0.85


def test_a_likelihood_that_closes_leaves_no_such_caution():
    fit = pf.fit(seen_of(0.95, 200), "weibull")
    assert gain_over_an_endless_scale(fit) > 5
    assert not [each for each in fit.facts if each.topic == "open_cutoff"]
