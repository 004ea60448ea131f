"""From eight threads of a fresh process, each first call gives the serial result."""

import subprocess
import sys

import pytest

from tests.support import ROOT, slow_but

SCRIPT = """
import hashlib, sys, warnings
from concurrent.futures import ThreadPoolExecutor
import matplotlib
import pymc_frechet as pf

QUICK = {"draws": 200, "chains": 2}

def fit(j):
    key = ["weibull", "altf"][j % 2]
    return pf.fit("generator_fans", key).quantile(0.1, method="profile").to_json()

def sample(j):
    formula = [None, "(1 | engine)"][j % 2]
    return pf.sample("valve_seats", "weibull", formula, **QUICK).summary().to_json()

def compare(j):
    with ThreadPoolExecutor(4) as pool:
        families = "weibull,lognormal,frechet,gamma"
        return str(pf.compare("generator_fans", families, executor=pool, **QUICK))

def report(j):
    page = pf.fit([[1.0, 2.0, 4.0], [3.0, 5.0, 6.0]][j % 2], "exponential").to_html()
    return hashlib.sha256(page.encode()).hexdigest()

job = globals()[sys.argv[1]]
settings = dict(matplotlib.rcParams, backend=None)
with ThreadPoolExecutor(8) as pool:
    together = list(pool.map(job, range(8)))
assert together == [job(0), job(1)] * 4
assert dict(matplotlib.rcParams, backend=None) == settings
assert not [f for f in warnings.filters if f[1:4] == (None, Warning, None)]
"""


@pytest.mark.parametrize("job", slow_but(["fit", "sample", "compare", "report"], "fit"))
def test_threads_get_the_serial_results(job):
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT, job], cwd=ROOT, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr[-3000:]
