import os
from pathlib import Path

import matplotlib
import pytest
from hypothesis import HealthCheck, settings

import pymc_frechet as pf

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


@pytest.fixture(scope="session")
def repair_times():
    return pf.load_dataset("repair_times")


@pytest.fixture(scope="session")
def comparison(repair_times):
    return pf.compare(repair_times)


@pytest.fixture(scope="session")
def valve_seats():
    return pf.sample(pf.load_dataset("valve_seats"), "weibull", "(1 | engine)")
