"""What the timed jobs share."""

import os
import subprocess
import sys
import time

import numpy as np

COMMAND = [sys.executable, "-m", "pymc_frechet"]


def timed(work, repeats=1):
    """The median time, and the last result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return float(np.median(times)), result


def in_turns(jobs, rounds):
    """Each job's median time. They take turns, so that the machine's changing load falls on all."""
    return np.median([[timed(job)[0] for job in jobs] for _ in range(rounds)], axis=0)


def show(job, ours, peer, target, remark=""):
    line = (
        f"{job:<46} ours {ours:8.4f}  peer {peer:8.4f}  ratio {peer / ours:6.2f}  target {target}"
    )
    print(f"{line}  {remark}", flush=True)


def run(arguments, **environment):
    subprocess.run(arguments, check=True, capture_output=True, env=os.environ | environment)


def censored_sample(n):
    rng = np.random.default_rng(n)
    life, end = 100 * rng.weibull(1.5, n), rng.uniform(0, 200, n)
    return np.minimum(life, end), life <= end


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
