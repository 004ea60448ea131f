"""NUTS: beside models by hand, with priors, and as the groups grow in number."""

import sys
import tempfile
from functools import partial

import numpy as np

import pymc_frechet as pf
from benchmarks.timing import peak_memory, run, show, timed
from pymc_frechet.kernels.compiled import kernel


def effective_samples():
    import arviz as az
    import nutpie

    from benchmarks.by_hand import model_of

    for key, target in (("altf", 3), ("xgfr", 10)):
        pf.sample(pf.load_dataset("ball_bearings"), key)
        compiled, ours, peer = kernel.cache_info().misses, [], []
        for name in ("repair_times", "floods", "carbon_fibres_20mm", "guinea_pigs", "leukaemia"):
            times = pf.load_dataset(name).time
            model = nutpie.compile_pymc_model(model_of(key, times))
            options = {"draws": 1000, "tune": 1000, "chains": 4, "progress_bar": False}
            for seed in range(1, 6):
                seconds, post = timed(partial(pf.sample, times, key, random_seed=seed))
                ours.append(seconds / post.diagnostics.ess_bulk)
                seconds, trace = timed(partial(nutpie.sample, model, seed=seed, **options))
                peer.append(seconds / min(float(v) for v in az.ess(trace).data_vars.values()))
        later = f"compilations after the first sample: {kernel.cache_info().misses - compiled}"
        ours, peer = (1000 * np.exp(np.log(each).mean()) for each in (ours, peer))
        show(f"seconds for 1,000 effective draws, {key}", ours, peer, target, later)


def own_priors():
    import pymc as pm

    data = pf.load_dataset("motor_insulation")
    sample = partial(pf.sample, data, "weibull", "celsius")
    kinds = {
        "normal": {"celsius": pm.Normal.dist(0, 0.1)},
        "Student's t": {"celsius": pm.StudentT.dist(4, 0, sigma=0.1)},
        "lognormal": {"power": pm.LogNormal.dist(1, 0.5)},
        "half-normal": {"power": pm.HalfNormal.dist(5)},
        "gamma": {"power": pm.Gamma.dist(3, 1)},
    }
    jobs = {name: (partial(sample, priors=priors), sample) for name, priors in kinds.items()}
    defective = partial(pf.sample, pf.load_dataset("generator_fans"), "defective(weibull)")
    jobs["beta"] = partial(defective, priors={"fraction": pm.Beta.dist(2, 3)}), defective
    for name, (given, default) in jobs.items():
        peer, first = timed(default, 5)[0], timed(given)[0]
        show(
            f"sample with a {name} prior, beside none",
            timed(given, 5)[0],
            peer,
            0.5,
            f"first {first:.2f}",
        )


def own_regression():
    seconds = {}
    for key in ("pm.Weibull", "altf", "xgfr"):
        with tempfile.TemporaryDirectory() as cache:
            caches = {"PYTENSOR_FLAGS": f"base_compiledir={cache}", "NUMBA_CACHE_DIR": cache}
            words = [sys.executable, "-m", "benchmarks.own_regression", key]
            seconds[key] = timed(partial(run, words, **caches))[0]
    for key, target in (("altf", 0.83), ("xgfr", 0.71)):
        show(
            f"your own regression, {key} beside pm.Weibull",
            seconds[key],
            seconds["pm.Weibull"],
            target,
        )


def batches(count):
    """Batches of 20 units, a quarter of them censored."""
    rng = np.random.default_rng(count)
    batch, load = np.arange(count).repeat(20), rng.normal(size=20 * count)
    life = rng.weibull(2, len(load)) * np.exp(5 - 0.5 * load + rng.normal(0, 0.3, count)[batch])
    end, covariates = np.quantile(life, 0.75), {"load": load, "batch": batch}
    return pf.Lifetimes(np.minimum(life, end), life <= end, covariates=covariates)


def many_batches():
    prepare = (
        "from benchmarks.speed_of_sampling import batches\n"
        "def fit(count):\n"
        "    return pf.sample(batches(count), 'weibull', 'load + (1 | batch)')\n"
        "fit(50)"
    )
    found = {}
    for count in (50, 500, 5000):
        found[count] = peak_memory((prepare, f"assert fit({count}).status == 'converged'"))
        print(
            "{:,} batches converge in {:.1f} s and {:.0f} MB".format(count, *found[count]),
            flush=True,
        )
    show("500 batches beside 50", found[500][0], found[50][0], 0.04)


def large_fits():
    for key in ("weibull", "xgfr"):
        small, large = (
            peak_memory(
                (f"data = sample({n}); pf.fit(sample(50), '{key}')", f"pf.fit(data, '{key}')")
            )
            for n in (100_000, 1_000_000)
        )
        print(
            f"fit {key}, 100,000 to 1,000,000 rows: {small[0]:.2f} to {large[0]:.2f} s "
            f"({large[0] / small[0]:.1f}-fold), {small[1]:.0f} to {large[1]:.0f} MB",
            flush=True,
        )
    for count in (2000, 20_000):
        found = peak_memory(
            ("", f"pf.simulate('frechet', dict(power=2, scale=1), [50], ['mle'], {count})")
        )
        print(f"a study of {count:,} replicates: {found[0]:.1f} s, {found[1]:.0f} MB", flush=True)
