"""A full disk, or a file that another program holds, leaves the earlier result as it was."""

import errno
import itertools
import os
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest

import pymc_frechet as pf
from tests.cli.test_knowledge import run
from tests.support import load

# Writing beyond this limit fails as writing to a full disk does.
WITH_A_LIMIT = """
import resource, sys
from pymc_frechet.cli.app import main
limit = int(sys.argv.pop(1))
resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))
main()
"""


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.skipif(sys.platform == "win32", reason="It has no limit on the size of a file.")
@pytest.mark.parametrize(
    ("limit", "line"),
    [
        (3000, "compare ball_bearings --no-bayes --save out"),
        pytest.param(150_000, "compare ball_bearings --save out", marks=pytest.mark.slow),
        pytest.param(1_200_000, "compare ball_bearings --save out", marks=pytest.mark.slow),
        pytest.param(3000, "report ball_bearings --no-bayes -o out/a.html", marks=pytest.mark.slow),
    ],
)
def test_a_full_disk_ends_in_one_line(tmp_path, limit, line):
    pf.fit("repair_times", "weibull").save(tmp_path / "out")
    (tmp_path / "out/a.html").write_text("An earlier page")
    before = contents(tmp_path)
    command = [sys.executable, "-c", WITH_A_LIMIT, str(limit), *line.split(), "--families=weibull"]
    ended = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    (message,) = (text for text in ended.stderr.splitlines() if not text.startswith("NUTS"))
    assert ended.returncode == 2 and message.startswith("Error: Cannot write 'out")
    assert contents(tmp_path) == before


@pytest.mark.parametrize("name", ["ranking.csv", "tails.csv"])
@pytest.mark.parametrize("can_be_written", [False, True])
def test_a_table_that_is_held_open_stops_the_save(tmp_path, monkeypatch, name, can_be_written):
    pf.compare("repair_times", "weibull", bayes=False).save(tmp_path)
    before = contents(tmp_path)

    def as_on_windows(step, *args, **options):
        if tmp_path / name in (Path(each) for each in args if isinstance(each, str | Path)):
            raise PermissionError(errno.EACCES, "Permission denied")
        return step(*args, **options)

    with monkeypatch.context() as patch:
        for step in ("unlink", "rename", "replace"):
            patch.setattr(os, step, partial(as_on_windows, getattr(os, step)))
        if not can_be_written:
            opened = Path.open
            patch.setattr(Path, "open", lambda *args, **more: as_on_windows(opened, *args, **more))
        line = ["compare", "ball_bearings", "--families=weibull", "--no-bayes", "--save"]
        message = run([*line, str(tmp_path)], code=2)
    assert name in message and "another program" in message
    assert contents(tmp_path) == before


@pytest.mark.slow
def test_a_step_that_the_system_refuses_undoes_the_whole_save(tmp_path, monkeypatch):
    rows = load("field/two_modes").to_frame()
    old = pf.compare(rows, "exponential", mode="mode", bayes=False)
    new = pf.compare(rows.replace({"seal": "leak"}), "exponential", mode="mode", bayes=False)
    old.save(tmp_path)
    before = contents(tmp_path)
    for refused in itertools.count(0, 3):
        done = itertools.count()

        def refusing(step, *args, done=done, refused=refused):
            if next(done) == refused:
                raise OSError(errno.ENOSPC, "No space left on device")
            return step(*args)

        def no_link(*_):
            raise OSError(errno.EPERM, "This file system has no links")

        with monkeypatch.context() as patch:
            patch.setattr(os, "link", no_link)
            patch.setattr(os, "rename", partial(refusing, os.rename))
            patch.setattr(shutil, "copy", partial(refusing, shutil.copy))
            try:
                new.save(tmp_path)
                break
            except OSError as error:
                assert "No space left" in str(error)
        assert contents(tmp_path) == before
    assert refused > 20 and "leak" in pf.load(tmp_path).modes
    assert not (tmp_path / "1_seal").exists()
