import hashlib
import os
import time
from pathlib import Path

import matplotlib
import pytest
from hypothesis import HealthCheck, settings

import pymc_frechet as pf

STARTED = time.monotonic()
os.environ.setdefault("PYMC_FRECHET_CACHE", str(Path(__file__).parents[1] / ".kernel_cache"))
matplotlib.use("Agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    max_examples=8,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--turn", help="shuffle the tests by this text, such as a commit's hash")
    parser.addoption("--seconds", type=float, help="start no further test after so long")


def pytest_collection_modifyitems(config, items):
    if turn := config.getoption("--turn"):
        items.sort(key=lambda item: hashlib.sha256(f"{turn} {item.nodeid}".encode()).digest())


def pytest_runtest_setup(item):
    seconds = item.config.getoption("--seconds")
    if seconds and time.monotonic() - STARTED > seconds:
        pytest.skip("its turn comes with another commit")


@pytest.fixture(scope="session")
def repair_times():
    return pf.load_dataset("repair_times")


@pytest.fixture(scope="session")
def comparison(repair_times):
    return pf.compare(repair_times)


@pytest.fixture(scope="session")
def valve_seats():
    return pf.sample(pf.load_dataset("valve_seats"), "weibull", "(1 | engine)")
