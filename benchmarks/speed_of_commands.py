"""Whole commands, and the reader."""

import os
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import pymc_frechet as pf
from benchmarks.timing import COMMAND, censored_sample, in_turns, run, show, timed
from pymc_frechet.comparison.run_comparison import DEFAULT_FAMILIES

DATASETS = Path(pf.__file__).parent / "data" / "datasets"


def short_commands():
    jobs = [
        [sys.executable, "-c", "import pandas, scipy.stats"],
        [*COMMAND, "fit", "repair_times", "--family", "xgfr"],
        [*COMMAND, "compare", "repair_times", "--no-bayes"],
    ]
    baseline, fit, compare = in_turns([partial(run, words) for words in jobs], 9)
    show("command: fit --family xgfr", fit, baseline, 0.77)
    show("command: compare --no-bayes", compare, baseline, 0.83)
    with tempfile.TemporaryDirectory() as directory:
        times, failed = censored_sample(1_000_000)
        path = Path(directory, "large.csv")
        for kind, status in (("1/0", failed * 1), ("words", np.where(failed, "failed", "running"))):
            pd.DataFrame({"hours": times.round(3) + 0.001, "status": status}).to_csv(
                path, index=False, float_format="%.3f"
            )
            readers = [partial(read, path) for read in (pf.read_lifetimes, pd.read_csv)]
            ours, peer = in_turns(readers, 21)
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
    times = in_turns([partial(run, default), partial(run, named)], 3)
    show("compare, beside the same with no screening", *times, 0.83)


def many_rows():
    seconds = []
    with tempfile.TemporaryDirectory() as directory:
        for n in (100_000, 100):
            times, failed = censored_sample(n)
            path = Path(directory, "rows.csv")
            pd.DataFrame({"hours": times, "failed": failed * 1}).to_csv(path, index=False)
            command = [*COMMAND, "compare", str(path)]
            run(command)  # This fills the cache of compiled code.
            before = os.times()
            run(command)
            seconds.append(sum(os.times()[2:4]) - sum(before[2:4]))
    show("compare, 100,000 rows beside 100, in CPU time", *seconds, 0.33)
