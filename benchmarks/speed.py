"""Each job beside its peer, in one run. A ratio above 1 is in our favour.

Arguments choose sections: classical, commands, bayes, scale. By default all are run.
"""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd

import pymc_frechet as pf
from benchmarks.scipy_peers import scipy_fit
from pymc_frechet.kernels.sums import kernel

DATASETS = Path(pf.__file__).parent / "data" / "datasets"
COMPLETE = pf.list_datasets()[:9]
COMMAND = [sys.executable, "-m", "pymc_frechet"]
LAWS = {
    "altf": {"alpha": 2.5, "power": 2.5, "scale": 1.0},
    "xgfr": {"theta": 2.0, "power": 1.5, "scale": 1.0},
}


def timed(work, repeats=1):
    """The median time, and the last result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return float(np.median(times)), result


def show(job, ours, peer, target, remark=""):
    line = (
        f"{job:<46} ours {ours:8.4f}  peer {peer:8.4f}  ratio {peer / ours:6.2f}  target {target}"
    )
    print(f"{line}  {remark}", flush=True)


def run(arguments, **environment):
    subprocess.run(arguments, check=True, capture_output=True, env=os.environ | environment)


def reached(ours, peer):
    best = np.fmax(ours, peer) - 1e-3
    return f"best optimum: ours {np.sum(ours >= best)}, peer {np.sum(peer >= best)} of {len(best)}"


def single_fits():
    samples = [pf.load_dataset(name).time for name in COMPLETE]
    for key in ("frechet", "altf", "xgfr"):
        first = timed(lambda key=key: pf.fit(samples[0], key))[0]
        ours = np.array([timed(lambda x=x, key=key: pf.fit(x, key).loglik, 5) for x in samples])
        peer = np.array([timed(lambda x=x, key=key: scipy_fit(key, x), 3) for x in samples])
        remark = f"{reached(ours[:, 1], peer[:, 1])}; the first fit in a process {first:.3f}"
        show(f"one fit, {key}", ours[:, 0].mean(), peer[:, 0].mean(), 2, remark)


def replicates():
    for key, params in LAWS.items():
        ours = timed(partial(pf.simulate, key, params, [50], ["mle"], 1000))[0]
        samples = pf.family(key)(**params).rvs((1000, 50), 1)
        peer, logliks = timed(lambda key=key, xs=samples: np.array([scipy_fit(key, x) for x in xs]))
        fits = [pf.fit(x, key) for x in samples]
        own = np.array([fit.loglik for fit in fits])
        unmarked = sum(
            not fit.doubts for fit, lost in zip(fits, own < logliks - 1e-3, strict=True) if lost
        )
        remark = f"{reached(own, logliks)}; lost with no note of an edge: {unmarked}"
        show(f"1,000 replicates of n = 50, {key}", ours, peer, 20, remark)


def censored_sample(n):
    rng = np.random.default_rng(n)
    life, end = 100 * rng.weibull(1.5, n), rng.uniform(0, 200, n)
    return np.minimum(life, end), life <= end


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


def classical():
    single_fits()
    replicates()
    censored_weibull()


def commands():
    baseline = timed(lambda: run([sys.executable, "-c", "import pandas, scipy.stats"]), 5)[0]
    for words in (
        ["fit", "repair_times", "--family", "xgfr"],
        ["compare", "repair_times", "--no-bayes"],
    ):
        ours = timed(lambda words=words: run([*COMMAND, *words]), 5)[0]
        show(f"command: {words[0]} {words[2]}", ours, baseline, 0.67)
    with tempfile.TemporaryDirectory() as directory:
        times, failed = censored_sample(1_000_000)
        path = Path(directory, "large.csv")
        for kind, status in (("1/0", failed * 1), ("words", np.where(failed, "failed", "running"))):
            pd.DataFrame({"hours": times.round(3) + 0.001, "status": status}).to_csv(
                path, index=False, float_format="%.3f"
            )
            # In turns, so that the machine's changing load falls on both.
            readers = [partial(read, path) for read in (pf.read_lifetimes, pd.read_csv)]
            ours, peer = np.median([[timed(read)[0] for read in readers] for _ in range(21)], 0)
            show(f"read a million rows, status as {kind}", ours, peer, 0.33)


def whole_comparison():
    by_hand = [sys.executable, str(Path(__file__).with_name("by_hand.py"))]
    with tempfile.TemporaryDirectory() as cache:
        caches = {"PYTENSOR_FLAGS": f"base_compiledir={cache}", "NUMBA_CACHE_DIR": cache}
        for state, name, target in (("cold", "floods", 1.5), ("warm", "repair_times", 3)):
            path = str(DATASETS / f"{name}.csv")
            ours = timed(lambda path=path: run([*COMMAND, "compare", path], **caches))[0]
            peer = timed(lambda path=path: run([*by_hand, path], **caches))[0]
            show(f"compare with NUTS, caches {state}", ours, peer, target)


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


def bayes():
    whole_comparison()
    effective_samples()


def peak_memory(statement):
    """The seconds of a statement in a new process, and that process's peak memory in MB."""
    script = (
        "import resource, time, numpy as np, pymc_frechet as pf\n"
        "def sample(n):\n"
        "    rng = np.random.default_rng(1)\n"
        "    life, end = pf.family('altf')(3, 2, 100).rvs(n, rng), rng.uniform(0, 600, n)\n"
        "    return pf.Lifetimes(np.minimum(life, end), life <= end)\n"
        f"{statement[0]}\nstart = time.perf_counter()\n{statement[1]}\n"
        "seconds = time.perf_counter() - start\n"
        "print(seconds, *(l.split()[1] for l in open('/proc/self/status') if 'VmHWM' in l))"
    )
    seconds, kilobytes = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    return float(seconds), float(kilobytes) / 1000


def scale():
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
    found = peak_memory(("data = sample(100_000)", "pf.compare(data).verdict"))
    print(f"compare with NUTS on 100,000 rows: {found[0]:.0f} s, {found[1]:.0f} MB")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    python = sys.version.split()[0]
    print(f"PyMC {version('pymc')}, Python {python}, {os.cpu_count()} cores; times in seconds")
    sections = {section.__name__: section for section in (classical, commands, bayes, scale)}
    for name in sys.argv[1:] or sections:
        sections[name]()
