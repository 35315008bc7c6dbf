"""Each run is a process of its own, with a kernel that calls one in another file."""

import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.slow

INNER = "from tepga.jit import inner\n\n@inner\ndef scaled(x):\n    return {} * x\n"
OUTER = """
from constant import OFFSET
from scaling import scaled
from tepga.jit import kernel

@kernel
def line(x):
    return scaled(x) + OFFSET
"""
REPORT = "from outer import line; print(line(10), len(line.stats.cache_hits))"


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "constant.py").write_text("OFFSET = 1")
    (tmp_path / "scaling.py").write_text(INNER.format(2))
    (tmp_path / "outer.py").write_text(OUTER)
    return tmp_path


def run(folder, before="pass", **variables):
    """The kernel's value, and whether it came from the cache."""
    command = [sys.executable, "-B", "-c", f"import sys; sys.path.insert(0, {str(folder)!r}); {before}; {REPORT}"]
    environment = os.environ | {"NUMBA_CACHE_DIR": ""} | variables
    value, hits = subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True).stdout.split()
    return int(value), bool(int(hits))


def test_a_kernel_is_compiled_again_when_what_it_imports_changes(folder):
    assert run(folder) == (21, False)
    assert run(folder) == (21, True)
    (folder / "scaling.py").write_text(INNER.format(3))
    assert run(folder) == (31, False)
    (folder / "constant.py").write_text("OFFSET = 2")
    assert run(folder) == (32, False)
    assert len(list(folder.glob("__pycache__/*.nbc"))) == 1


def test_a_kernel_runs_where_no_folder_can_be_written(folder):
    blocked = folder / "__pycache__"
    blocked.touch()  # a file in the folder's place, which stops root too
    assert run(folder, HOME=str(blocked), XDG_CACHE_HOME=str(blocked)) == (21, False)


@pytest.mark.skipif(os.name != "posix", reason="limits the size of files")
def test_a_kernel_runs_on_a_full_disk(folder):
    assert run(folder) == (21, False)
    (folder / "scaling.py").write_text(INNER.format(3))
    room_for_the_index_only = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))"
    assert run(folder, room_for_the_index_only) == (31, False)
    assert run(folder) == (31, False)
