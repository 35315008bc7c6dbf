"""A real scheduler and workers on loopback. Take the `cluster` fixture, and pass `cluster.address`."""

import json
import os
import socket
import subprocess
import sys
import time
from contextlib import closing, contextmanager

import numpy as np
import pytest

import tepga
from tepga.cli import main
from tepga.solvers.runtime import cluster as connection
from tepga.solvers.runtime.cluster import connected
from tepga.solvers.runtime.run import Run
from tests.grids import random_case, with_scenarios
from tests.solvers.test_futures import secure_hours

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.slow

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]

# Runs in each worker. While the fuse exists, the first worker to start its second task is killed holding it.
SABOTEUR = """
import os, signal
from distributed import WorkerPlugin

class Saboteur(WorkerPlugin):
    started = 0

    def transition(self, key, start, finish, **_):
        if finish == "executing":
            self.started = self.started + 1 if os.path.exists("fuse") else 0
            if self.started >= 2:
                os.remove("fuse")
                os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))

async def dask_setup(worker):
    await worker.plugin_add(Saboteur(), name="saboteur")
"""


class LoopbackCluster:
    def __init__(self, folder):
        self.folder, self.processes, self.client = folder, [], None
        (folder / "saboteur.py").write_text(SABOTEUR)

    def start(self):
        file = self.folder / "scheduler.json"
        self.scheduler = self._dask("scheduler", "--port", "0", "--scheduler-file", str(file))
        self._wait(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        self.address = json.loads(file.read_text())["address"]
        self.client = distributed.Client(self.address, set_as_default=False)
        return self

    def _dask(self, *words, **env):
        env["DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT"] = "3s"  # by default, a dead worker is called for 30 s
        with (self.folder / f"{len(self.processes)}.log").open("w") as log:
            command = [sys.executable, "-m", "dask", *words, *LOOPBACK]
            process = subprocess.Popen(command, cwd=self.folder, env=os.environ | env, stdout=log, stderr=log)
        self.processes.append(process)
        return process

    def _wait(self, ready):
        deadline = time.monotonic() + 60
        while not ready():
            assert time.monotonic() < deadline, f"see the logs in {self.folder}"
            time.sleep(0.05)

    @property
    def workers(self):
        return [process for process in self.processes[1:] if process.poll() is None]

    def staff(self, count, threads=1, **env):
        """Start or kill workers until there are `count`."""
        for process in self.workers[count:]:
            process.kill()
            process.wait()
        options = ["--no-nanny", "--nthreads", str(threads), "--preload", "saboteur.py", "--local-directory", "."]
        for _ in range(count - len(self.workers)):
            self._dask("worker", self.address, *options, **env)
        self._wait(lambda: len(self.client.nthreads()) == count)

    @contextmanager
    def losing_a_worker(self):
        """One worker is killed during the block, with a task in hand."""
        before = len(self.workers)
        (self.folder / "fuse").touch()
        try:
            yield
            assert not (self.folder / "fuse").exists(), "no worker got as far as a second task"
            self._wait(lambda: len(self.workers) == before - 1)
        finally:
            (self.folder / "fuse").unlink(missing_ok=True)

    def close(self):
        if self.client:
            self.client.close()
        for process in self.processes:
            process.kill()
            process.wait()


@pytest.fixture(scope="module")
def shared_cluster(tmp_path_factory):
    with closing(LoopbackCluster(tmp_path_factory.mktemp("cluster"))) as cluster:
        yield cluster.start()


@pytest.fixture
def cluster(shared_cluster):
    """Two workers. One that an earlier test killed has been replaced."""
    shared_cluster.staff(2)
    return shared_cluster


@pytest.fixture
def bare_cluster(tmp_path):
    """A scheduler of the test's own, with no workers."""
    with closing(LoopbackCluster(tmp_path)) as cluster:
        yield cluster.start()


def untimed(value):
    if isinstance(value, dict):
        return {key: untimed(item) for key, item in value.items() if "seconds" not in key}
    return [untimed(item) for item in value] if isinstance(value, list | tuple) else value


def mapped(address, work, tasks):
    with connected(address) as cluster:
        return Run(jobs=cluster.size, cluster=cluster).map(work, tasks)


def refusal(capsys, address, command="plan", *more):
    assert main([command, "garver6", "--scheduler", address, *more]) == 2
    return capsys.readouterr().err


def test_map_answers_in_order_from_the_workers(cluster):
    table = np.random.default_rng(1).random((100, 1000))

    def work(row):
        return table[row].sum()

    alone = Run().map(work, range(100))
    assert mapped(cluster.address, work, range(100)) == alone
    assert set(mapped(cluster.address, lambda _: os.getpid(), range(8))) <= {worker.pid for worker in cluster.workers}
    with pytest.raises(ZeroDivisionError):
        mapped(cluster.address, lambda task: 1 / task, range(8))
    with cluster.losing_a_worker():
        assert mapped(cluster.address, work, range(100)) == alone
    assert mapped(cluster.address, lambda _: os.getpid(), range(2)) == [cluster.workers[0].pid] * 2


def test_the_ga_gives_the_same_result(cluster):
    case = tepga.load("ieee24", settings={"ga.generations": 5})
    alone = untimed(tepga.plan(case).model_dump())
    assert untimed(tepga.plan(case, scheduler=cluster.address).model_dump()) == alone
    with cluster.losing_a_worker():
        assert untimed(tepga.plan(case, scheduler=cluster.address).model_dump()) == alone


@pytest.mark.parametrize("method", ["benders", "hedging"])
def test_decomposition_gives_the_same_result(cluster, method):
    case = with_scenarios(random_case(1, robust=False), 1, count=60, hedging={"bundle_size": 15})
    alone = tepga.plan(case, method).model_dump(include={"plan", "objective", "lower_bound"})
    with cluster.losing_a_worker():
        assert tepga.plan(case, method, scheduler=cluster.address).model_dump(include=set(alone)) == alone


def test_the_futures_of_a_plan_are_judged_on_the_workers(cluster):
    case = secure_hours()
    alone = tepga.evaluate(case, case.candidates.most)
    assert all(row.regret is not None for row in alone.futures)
    with cluster.losing_a_worker():
        shared = tepga.evaluate(case, case.candidates.most, scheduler=cluster.address)
    assert untimed(shared.model_dump()) == untimed(alone.model_dump())


def test_compare_gives_the_same_runs(cluster):
    def runs(**options):
        return untimed(tepga.compare(tepga.load("garver6"), ["ga", "milp"], range(1, 4), **options).records()["runs"])

    alone = runs()
    assert runs(scheduler=cluster.address) == alone
    with cluster.losing_a_worker():
        assert runs(scheduler=cluster.address) == alone


def test_bad_options_are_refused(capsys, monkeypatch, tmp_path):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        monkeypatch.setattr(connection, "ANSWER_SECONDS", 0.3)
        for command in (["plan"], ["compare"], ["tune"], ["sweep", "--vary", "ga.population=10,20"]):
            assert "no Dask scheduler answers" in refusal(capsys, address, *command, "--out", str(tmp_path / "out"))
        assert not list(tmp_path.glob("out/*"))
        assert "give one" in refusal(capsys, address, "plan", "--jobs", "2")
        assert "must be an address" in refusal(capsys, "")
        assert "not a scheduler's address" in refusal(capsys, "tcp://127.0.0.1:port")
        monkeypatch.setattr("tepga.model.extras.find_spec", lambda _: None)
        assert 'pip install ".[cluster]"' in refusal(capsys, address)


def test_unfit_workers_are_refused(bare_cluster, capsys, monkeypatch, tmp_path):
    with monkeypatch.context() as patch:
        patch.setattr(connection, "ANSWER_SECONDS", 1.0)
        assert "has no workers" in refusal(capsys, bare_cluster.address)
    (tmp_path / "hidden").mkdir()
    (tmp_path / "hidden/tepga.py").write_text("raise ModuleNotFoundError(\"No module named 'tepga'\")")
    bare_cluster.staff(1, PYTHONPATH=str(tmp_path / "hidden"))
    assert "cannot import tepga" in refusal(capsys, bare_cluster.address)
    bare_cluster.staff(2, threads=2)
    assert "--nthreads 1" in refusal(capsys, bare_cluster.address)


@pytest.mark.parametrize(
    ("lost", "limit", "cause"),
    [
        ("worker", [], "no workers left"),
        ("worker", ["--time-limit", "4"], "no workers left"),
        ("scheduler", [], "lost"),
    ],
)
def test_a_run_that_loses_its_cluster_saves_its_best_plan(bare_cluster, monkeypatch, tmp_path, lost, limit, cause):
    monkeypatch.setattr(connection, "DESERTED_SECONDS", 1e9 if limit else 1.0)
    bare_cluster.staff(1)
    process = bare_cluster.scheduler if lost == "scheduler" else bare_cluster.workers[0]
    submit = connection.Cluster.submit

    def kill_and_submit(cluster, call):
        process.kill()
        return submit(cluster, call)

    monkeypatch.setattr(connection.Cluster, "submit", kill_and_submit)
    assert main(["plan", "garver6", "--scheduler", bare_cluster.address, "--out", str(tmp_path / "out"), *limit]) == 0
    result = tepga.load_result(tmp_path / "out")
    assert (result.status, result.stopped) == ("feasible", "workers_lost")
    assert any(cause in note for note in result.notes)
