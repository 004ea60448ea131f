"""Whole commands, and the reader."""

import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import pymc_frechet as pf
from benchmarks.timing import COMMAND, censored_sample, run, show, timed
from pymc_frechet.comparison.run_comparison import DEFAULT_FAMILIES

DATASETS = Path(pf.__file__).parent / "data" / "datasets"


def short_commands():
    baseline = timed(lambda: run([sys.executable, "-c", "import pandas, scipy.stats"]), 5)[0]
    for words, target in (
        (["fit", "repair_times", "--family", "xgfr"], 0.77),
        (["compare", "repair_times", "--no-bayes"], 0.83),
    ):
        ours = timed(lambda words=words: run([*COMMAND, *words]), 5)[0]
        show(f"command: {words[0]} {words[2]}", ours, baseline, target)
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
        caches["PYMC_FRECHET_CACHE"] = cache
        for state, name, target in (("cold", "floods", 1.5), ("warm", "repair_times", 5)):
            path = str(DATASETS / f"{name}.csv")
            ours = timed(lambda path=path: run([*COMMAND, "compare", path], **caches))[0]
            peer = timed(lambda path=path: run([*by_hand, path], **caches))[0]
            show(f"compare with NUTS, caches {state}", ours, peer, target)


def screening():
    """Naming the default families turns the screening off, and changes nothing else."""
    default = [*COMMAND, "compare", "generator_fans"]
    named = [*default, "--families", ",".join(DEFAULT_FAMILIES)]
    times = [[timed(partial(run, words))[0] for words in (default, named)] for _ in range(3)]
    show("compare, beside the same with no screening", *np.median(times, axis=0), 0.83)


def many_rows():
    seconds = []
    with tempfile.TemporaryDirectory() as directory:
        for n in (100_000, 100):
            times, failed = censored_sample(n)
            path = Path(directory, "rows.csv")
            pd.DataFrame({"hours": times, "failed": failed * 1}).to_csv(path, index=False)
            seconds.append(timed(partial(run, [*COMMAND, "compare", str(path)]))[0])
    show("compare, 100,000 rows beside 100", *seconds, 0.17)
