import multiprocessing
import os
import signal
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import pymc_frechet as pf
from tests.support import load, slow_but

ALTF = {"alpha": 2.5, "power": 2.5, "scale": 1.0}


def test_measures_match_the_exponentials_theory():
    study = pf.simulate("exponential", {"scale": 3.0}, [20], ["mle", "lse"], 1500)
    mle, lse = (row for _, row in study.table.iterrows())
    assert abs(mle["bias"]) < 3 * mle["bias_mcse"] and mle["bias_mcse"] == pytest.approx(
        3 / np.sqrt(30_000), rel=0.1
    )
    assert abs(mle["mse"] - 9 / 20) < 3 * mle["mse_mcse"] and mle["rmse"] ** 2 == pytest.approx(
        mle["mse"]
    )
    assert abs(mle["coverage"] - 0.945) < 3 * mle["coverage_mcse"]
    assert mle["length"] == pytest.approx(2 * mle["mean"] * np.sinh(1.96 / np.sqrt(20)), rel=1e-4)
    assert np.isnan(lse["coverage"]) and lse["cdf_error"] > mle["cdf_error"]
    assert study.ranks["overall"].to_dict() == {"mle": 1, "lse": 2}
    assert study.plot().get_ylabel() == "rmse"


def test_a_batch_gives_what_single_fits_do_and_counts_boundaries():
    study = pf.simulate("altf", ALTF, [15], ["mle"], 30, random_seed=2)
    streams = (np.random.default_rng([2, 1, 15, number]) for number in range(30))
    fits = [pf.fit(pf.family("altf")(**ALTF).rvs(15, rng), "altf") for rng in streams]
    assert study.estimates["status"].tolist() == [fit.status for fit in fits]
    assert study.estimates["power"].tolist() == pytest.approx(
        [fit.params["power"] for fit in fits], rel=1e-4
    )
    assert study.table["boundary"].iloc[0] == sum(fit.status == "boundary" for fit in fits) > 0
    assert "boundary" in study.notes[0]


def test_censoring_several_sets_bayes_and_the_bootstrap():
    sets = [{"alpha": 2, "theta": 0.5, "lam": lam} for lam in (1, 4)]
    study = pf.simulate("ipfr", sets, 200, ["mle", "bootstrap", "bayes"], 3, censoring=0.4)
    assert set(study.table["parameter"]) == {"alpha", "lam"} and len(study.table) == 12
    assert (study.table["bias"].abs() < 0.4 * study.table["true"]).all()
    assert np.ptp(study.table.query("set == 1 and parameter == 'alpha'")["length"]) < 0.15
    with pytest.raises(ValueError, match="not defined under censoring"):
        pf.simulate("frechet", {"power": 1, "scale": 1}, methods=["lse"], censoring=0.2)


def everything(executor):
    fit = pf.fit(load("floods"), "frechet")
    return [
        pf.simulate("altf", ALTF, [20], ["mle", "mps"], 150, executor=executor).table,
        fit.confint(method="bootstrap", replicates=250, executor=executor),
        fit.gof(150, executor=executor),
        pf.compare(
            load("insulating_fluid"),
            "weibull,frechet",
            by="kilovolts",
            draws=100,
            executor=executor,
        ).table,
    ]


@pytest.mark.parametrize("kind", slow_but(["threads", "processes"], "threads"))
def test_results_depend_on_the_seed_alone(kind):
    pool = (
        ThreadPoolExecutor(3)
        if kind == "threads"
        else ProcessPoolExecutor(2, multiprocessing.get_context("spawn"))
    )
    with pool:
        for here, there in zip(everything(None), everything(pool), strict=True):
            pd.testing.assert_frame_equal(here, there, check_exact=True)


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_though_a_worker_is_killed():
    distributed = pytest.importorskip("distributed")
    from typer.testing import CliRunner

    from pymc_frechet.cli.app import app

    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        victim, running_at_kill = next(iter(client.run(os.getpid).values())), []

        def kill_midway():
            deadline = time.monotonic() + 120
            while cluster.scheduler.n_tasks < 10 or not any(
                g.states["memory"] for g in list(cluster.scheduler.task_groups.values())
            ):
                if time.monotonic() > deadline:
                    return
                time.sleep(0.01)
            running_at_kill.append(sum(len(tasks) for tasks in client.processing().values()))
            os.kill(victim, signal.SIGKILL)

        killer = threading.Thread(target=kill_midway)
        killer.start()
        there = pf.simulate("altf", ALTF, [20], ["mle"], 2000, executor=client.get_executor()).table
        killer.join()
        assert running_at_kill[0] > 0
        words = [
            "simulate",
            "frechet",
            "--params",
            "power=2,scale=1",
            "--replicates",
            "120",
            "--json",
        ]
        remote = CliRunner().invoke(app, [*words, "--scheduler", cluster.scheduler_address])
    pd.testing.assert_frame_equal(
        pf.simulate("altf", ALTF, [20], ["mle"], 2000).table, there, check_exact=True
    )
    assert remote.exit_code == 0 and remote.stdout == CliRunner().invoke(app, words).stdout
