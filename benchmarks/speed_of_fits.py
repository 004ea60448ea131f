"""Classical fits and studies, beside SciPy and the reliability packages."""

import os
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
from scipy import stats

import pymc_frechet as pf
from benchmarks.scipy_peers import scipy_fit
from benchmarks.timing import censored_sample, show, timed

COMPLETE = pf.list_datasets()[:9]
FIELD = Path(__file__).parents[1] / "tests" / "fixtures" / "field"
LAWS = {
    "altf": {"alpha": 2.5, "power": 2.5, "scale": 1.0},
    "xgfr": {"theta": 2.0, "power": 1.5, "scale": 1.0},
}


def reached(ours, peer):
    best = np.fmax(ours, peer) - 1e-3
    return f"best optimum: ours {np.sum(ours >= best)}, peer {np.sum(peer >= best)} of {len(best)}"


def single_fits(target=6):
    samples = [pf.load_dataset(name).time for name in COMPLETE]
    for key in ("frechet", "altf", "xgfr"):
        first = timed(lambda key=key: pf.fit(samples[0], key))[0]
        ours = np.array([timed(lambda x=x, key=key: pf.fit(x, key).loglik, 5) for x in samples])
        peer = np.array([timed(lambda x=x, key=key: scipy_fit(key, x), 3) for x in samples])
        remark = f"{reached(ours[:, 1], peer[:, 1])}; the first fit in a process {first:.3f}"
        show(f"one fit, {key}", ours[:, 0].mean(), peer[:, 0].mean(), target, remark)


def replicates():
    for key, params in LAWS.items():
        ours = timed(partial(pf.simulate, key, params, [50], ["mle"], 1000), 3)[0]
        samples = pf.family(key)(**params).rvs((1000, 50), 1)
        peer, logliks = timed(lambda key=key, xs=samples: np.array([scipy_fit(key, x) for x in xs]))
        fits = [pf.fit(x, key) for x in samples]
        own = np.array([fit.loglik for fit in fits])
        unmarked = sum(
            not fit.doubts for fit, lost in zip(fits, own < logliks - 1e-3, strict=True) if lost
        )
        remark = f"{reached(own, logliks)}; lost with no note of an edge: {unmarked}"
        show(f"1,000 replicates of n = 50, {key}", ours, peer, 50, remark)


def censored_weibull():
    import lifelines
    import surpyval

    for n, target in ((100, 3), (100_000, 1)):
        times, failed = censored_sample(n)
        ours, fit = timed(lambda t=times, f=failed: pf.fit(pf.Lifetimes(t, f), "weibull"), 5)
        peers = {
            "SurPyval": lambda t=times, f=failed: surpyval.Weibull.fit(t, c=1 - f).params[1],
            "lifelines": lambda t=times, f=failed: lifelines.WeibullFitter().fit(t, f).rho_,
        }
        for name, work in peers.items():
            peer, power = timed(work, 5)
            same = f"same optimum: {np.isclose(power, fit.params['power'], rtol=1e-3)}"
            show(f"censored Weibull, n = {n:,}, {name}", ours, peer, target, same)


def without_the_compiler():
    print("With PYMC_FRECHET_JIT=0:")
    with patch.dict(os.environ, PYMC_FRECHET_JIT="0"):
        single_fits(target=0.33)


def gev_fits():
    def by_scipy(peaks):
        return stats.genextreme.logpdf(peaks, *stats.genextreme.fit(peaks)).sum()

    shapes = np.repeat([-0.2, 0, 0.3], 20)
    records = [stats.genextreme(-s, 100, 25).rvs(40, random_state=i) for i, s in enumerate(shapes)]
    pf.fit(records[0], "gev")
    ours = np.array([timed(lambda x=x: pf.fit(x, "gev").loglik) for x in records])
    peer = np.array([timed(partial(by_scipy, x)) for x in records])
    show("one fit, gev", ours[:, 0].mean(), peer[:, 0].mean(), 1, reached(ours[:, 1], peer[:, 1]))


def structured_fits():
    from reliability import Fitters

    for name, key, fitter in (
        ("early_defects", "defective(weibull)", Fitters.Fit_Weibull_DS),
        ("two_populations", "mixture(weibull, weibull)", Fitters.Fit_Weibull_Mixture),
        ("bathtub", "competing(weibull, weibull)", Fitters.Fit_Weibull_CR),
        ("failure_free", "threshold(weibull)", Fitters.Fit_Weibull_3P),
    ):
        data = pf.read_lifetimes(FIELD / f"{name}.csv")
        lists = [data.time[rows].repeat(data.count[rows]) for rows in (data.event, ~data.event)]
        quietly = {"show_probability_plot": False, "print_results": False}
        ours, fit = timed(partial(pf.fit, data, key), 7)
        peer, theirs = timed(partial(fitter, *lists, **quietly), 3)
        remark = f"log-likelihood: ours {fit.loglik:.2f}, peer {theirs.loglik:.2f}"
        show(f"{key}, reliability", ours, peer, 10, remark)
