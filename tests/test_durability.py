"""`tepga plan --out` over an earlier result, killed or out of disk space."""

import csv
import os
import random
import signal
import subprocess
import sys
import time

import pytest

import tepga
from tepga.io.store.results import load_result, read_record
from tepga.results.checkpoint import Checkpoint

resource = pytest.importorskip("resource")
pytestmark = pytest.mark.slow

# The child stands still at its nth step of writing, so that a kill lands in a window of microseconds every time.
PAUSING = """
import itertools, os, sys, time
from tepga.cli import main
steps, last = itertools.count(1), int(sys.argv.pop(1))
def pausing(call):
    def step(*arguments):
        if next(steps) == last:
            print("paused", flush=True)
            time.sleep(60)
        return call(*arguments)
    return step
os.fsync, os.replace = pausing(os.fsync), pausing(os.replace)
sys.exit(main())
"""
# The limit starts after the imports, so that it spares the caches of compiled code.
LIMITED = """
import resource, sys
import tepga
from tepga.cli import main
tepga.plan(tepga.load("garver6"))
size = int(sys.argv.pop(1))
resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))
sys.exit(main())
"""


def command(script, number, folder, *more):
    return [sys.executable, "-c", script, str(number), "plan", "garver6", "--out", str(folder), *more]


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def earlier(tmp_path):
    result = tepga.plan(tepga.load("garver6"), checkpoint=tmp_path)
    tepga.save(result, tmp_path)
    return result


def assert_whole(folder, result):
    assert load_result(folder).plan == result.plan
    read_record(folder / "checkpoint.json", Checkpoint, "checkpoint")
    for name, rows in result.records().items():
        text = (folder / f"{name}.csv").read_text()
        assert text.endswith(",1\n") and len(list(csv.DictReader(text.splitlines()))) == len(rows)


def test_kills_lose_nothing_and_leave_no_pile_of_drafts(tmp_path, earlier):
    names, rng = set(contents(tmp_path)), random.Random(1)
    # A run writes its checkpoint twice or more, the result and each table, in two steps each.
    last_step = 2 * (len(names) + 1)
    for step in [1, *rng.sample(range(2, last_step), 3)]:
        with subprocess.Popen(command(PAUSING, step, tmp_path), stdout=subprocess.PIPE) as process:
            try:
                assert process.stdout.readline().strip() == b"paused"
            finally:
                process.kill()
        assert_whole(tmp_path, earlier)
        assert len(list(tmp_path.glob(".*.tmp"))) == 1
    for _ in range(2):
        with subprocess.Popen(command(PAUSING, 0, tmp_path), stdout=subprocess.DEVNULL) as process:
            # The run removes the last draft as it starts to search.
            while list(tmp_path.glob(".*.tmp")) and process.poll() is None:
                time.sleep(0.005)
            time.sleep(rng.uniform(0, 0.5))
            process.kill()
        assert process.returncode in (0, -signal.SIGKILL)
        assert_whole(tmp_path, earlier)
        (tmp_path / ".result.json.0123abcd.tmp").touch()
    (tmp_path / ".mine.tmp").touch()
    subprocess.run(command(PAUSING, 0, tmp_path, "--resume"), check=True, capture_output=True)
    assert load_result(tmp_path).plan == earlier.plan
    assert [path.name for path in tmp_path.glob(".*.tmp")] == [".mine.tmp"]


@pytest.mark.parametrize("size", [0, 300])
def test_a_full_disk_keeps_the_earlier_result_and_prints_the_new_one(tmp_path, earlier, size):
    before = contents(tmp_path)
    ended = subprocess.run(command(LIMITED, size, tmp_path, "--seed", "2"), capture_output=True, text=True)
    assert ended.returncode == 2 and "Traceback" not in ended.stderr
    assert "result.json: cannot write the file: File too large" in ended.stderr
    assert "checkpoint.json: cannot write the file" in ended.stderr
    assert "4-6" in ended.stdout
    assert contents(tmp_path) == before


def test_an_unfinished_checkpoint_that_cannot_be_put_aside_is_not_replaced(tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    tepga.plan(tepga.load("garver6"), checkpoint=tmp_path, time_limit=1e-6)
    before = contents(tmp_path)
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(tepga.InputError, match=r"previous\.json: .*No space left"):
        tepga.plan(tepga.load("garver6"), checkpoint=tmp_path)
    assert contents(tmp_path) == before
