"""Compiled kernels are kept between processes, and a bad cache does no harm."""

import os
import subprocess
import sys

import pytest

import pymc_frechet as pf
from pymc_frechet import cache

FIT = "import pymc_frechet as pf; print(pf.fit('generator_fans', 'gamma').loglik)"


def test_a_second_process_compiles_nothing_and_damage_is_mended(tmp_path):
    def fit():
        environment = os.environ | {"PYMC_FRECHET_CACHE": str(tmp_path), "PYMC_FRECHET_JIT": "1"}
        output = subprocess.check_output(
            [sys.executable, "-W", "error", "-c", FIT], env=environment
        )
        assert float(output) == pytest.approx(pf.fit("generator_fans", "gamma").loglik, rel=1e-12)
        return {path: path.stat().st_mtime_ns for path in tmp_path.iterdir()}

    first = fit()
    assert len(first) > 2 and fit() == first
    whole = {path: path.read_bytes() for path in first}
    for path, content in whole.items():
        path.write_bytes(content[:-9])
    assert {path: path.read_bytes() for path in fit()} == whole


@pytest.mark.skipif(sys.platform == "win32", reason="It has no such permissions.")
def test_a_shared_or_impossible_directory_is_not_used(tmp_path, monkeypatch):
    monkeypatch.setenv("PYMC_FRECHET_CACHE", str(tmp_path))
    cache.write("key", b"code")
    assert cache.read("key") == b"code"
    (tmp_path / "key.kernel").rename(tmp_path / "other.kernel")
    assert cache.read("other") is None
    cache.write("key", b"code")
    tmp_path.chmod(0o777)
    assert cache.read("key") is None
    monkeypatch.setenv("PYMC_FRECHET_CACHE", str(tmp_path / "key.kernel" / "below a file"))
    cache.write("key", b"code")
    assert cache.read("key") is None
