"""Other platforms' object code, the path with no machine code, and very large problems."""

import re
import subprocess
import sys

import llvmlite.binding as llvm
import numpy as np
import pytest

import pymc_frechet as pf
from pymc_frechet.bayes.given_priors import specify
from pymc_frechet.kernels import choice, machine
from pymc_frechet.kernels.compiled import kernel
from pymc_frechet.kernels.density import log_density_code
from pymc_frechet.kernels.sums import Batch
from pymc_frechet.model.posterior_density import posterior_problem
from tests.support import STRUCTURES, load, mixed_sample, slow_but

compiled_only = pytest.mark.skipif(not choice.compiler_is_on(), reason="it tests the compiler")
# The first bytes of an object file, and where its header names the processor.
TARGETS = {
    "x86_64-pc-windows-msvc-elf": (b"\x7fELF", 18, 62),  # On Windows llvmlite adds the "-elf".
    "x86_64-apple-darwin": (b"\xcf\xfa\xed\xfe", 4, 7),
    "arm64-apple-darwin": (b"\xcf\xfa\xed\xfe", 4, 12),
    "aarch64-unknown-linux-gnu": (b"\x7fELF", 18, 183),
}


def grouped_batch(key, formula="x + (1 | g)"):
    priors = specify(mixed_sample(), key, formula, None, None)
    problem = posterior_problem(priors, groups=True)
    return Batch(priors.spec.coordinates, [problem]), priors.spec.k + 4


@compiled_only
@pytest.mark.parametrize("triple", slow_but(TARGETS, next(iter(TARGETS))))
def test_object_code_for_other_platforms_needs_no_library(triple):
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    try:
        target = machine.target_machine(triple)
    except RuntimeError:
        pytest.skip("this build of llvmlite lacks the target")
    magic, position, processor = TARGETS[triple]
    codes = [kernel(block.form, 1) for block in grouped_batch("gamma")[0].blocks]
    for code in (*codes, log_density_code()):
        module = llvm.parse_assembly(code.assembly)
        module.triple = triple
        emitted = target.emit_object(module)
        assert emitted.startswith(magic) and emitted[position] == processor
        # Where a processor lacks an instruction, LLVM would call the maths library by name.
        listing = target.emit_assembly(llvm.parse_assembly(code.assembly))
        for name in ("exp", "log", "floor", "rint", "fma", "round", "trunc", "memset", "memcpy"):
            assert not re.search(rf"[\s$:]_?{name}\b(?![.])", listing.replace(f"\t{name}\t", "")), (
                name
            )


@compiled_only
@pytest.mark.parametrize("key", ["weibull", "xgfr", "gamma", "gev", *STRUCTURES])
def test_numpy_gives_the_compilers_sums(key, monkeypatch):
    compiled, size = grouped_batch(key)
    monkeypatch.setenv("PYMC_FRECHET_JIT", "0")
    interpreted = grouped_batch(key)[0]
    points = np.random.default_rng(0).uniform(-0.3, 0.3, (3, size))
    assert compiled.is_compiled and not interpreted.is_compiled
    np.testing.assert_allclose(
        interpreted(points, np.zeros(3)), compiled(points, np.zeros(3)), rtol=1e-7, atol=1e-8
    )


@compiled_only
@pytest.mark.parametrize(
    "fault", ["sys.modules['llvmlite'] = None", "llvm.check_jit_execution = 1"]
)
def test_a_missing_or_forbidden_compiler_gives_one_warning_and_the_same_fit(fault):
    script = (
        f"import sys, llvmlite.binding as llvm\n{fault}\n"
        "if not sys.modules['llvmlite']: del sys.modules['llvmlite.binding']\n"
        "import pymc_frechet as pf\n"
        "print(pf.fit('floods', 'altf').loglik, pf.fit('floods', 'weibull').loglik)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert done.stderr.count("cannot use its compiler") == 1
    expected = [pf.fit(load("floods"), key).loglik for key in ("altf", "weibull")]
    assert list(map(float, done.stdout.split())) == pytest.approx(expected, abs=1e-8)


@pytest.mark.slow
def test_sampling_with_the_compiler_off_builds_no_kernel(monkeypatch, repair_times):
    monkeypatch.setenv("PYMC_FRECHET_JIT", "0")
    monkeypatch.setattr(machine.MachineCode, "callable", None)
    post = pf.sample(repair_times, "lognormal", draws=500, chains=2)
    geometric_mean = np.exp(np.log(repair_times.time).mean())
    assert post.summary().loc["median", "median"] == pytest.approx(geometric_mean, rel=0.04)


@compiled_only
def test_140000_group_effects_fit_on_a_threads_stack():
    script = """
import threading, numpy as np, pymc_frechet as pf
from pymc_frechet.bayes.given_priors import specify
from pymc_frechet.kernels.density import Density, Geometry
from pymc_frechet.kernels.sums import Batch
from pymc_frechet.model.posterior_density import owners, posterior_problem
n = 140_000
data = pf.Lifetimes(np.random.default_rng(0).weibull(2, n), covariates={"g": np.arange(n)})
priors = specify(data, "weibull", "(1 | g)", None, None)
batch = Batch(priors.spec.coordinates, [posterior_problem(priors, groups=True)])
geometry = Geometry(np.zeros(2), np.eye(2), np.zeros((n, 2)), np.ones(n), owners(priors))
density = Density(batch, geometry)
threading.stack_size(256 * 1024)
threading.Thread(target=lambda: print(density(np.zeros(n + 3))[0])).start()
"""
    assert np.isfinite(float(subprocess.check_output([sys.executable, "-c", script])))
