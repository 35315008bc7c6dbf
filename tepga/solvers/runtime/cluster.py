"""The connection to a Dask cluster: whether it can do our work, and what each of its failures means."""

from __future__ import annotations

import pickle
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import closing, contextmanager, suppress
from importlib.metadata import version
from typing import Any

from tepga.model.deadline import Stopped
from tepga.model.errors import InputError
from tepga.model.extras import require_extra

ANSWER_SECONDS = 5.0
"""How long the scheduler may take to answer, and its first worker to appear."""
DESERTED_SECONDS = 30.0
"""How long work waits for a new worker after the last one has gone."""
WATCH_SECONDS = 1.0
"""Between looks at the cluster."""


class WorkersLost(InputError):
    """No worker is left to do the work. A search then ends with its best plan so far."""


@contextmanager
def connected(scheduler: str | None, jobs: int = 1) -> Iterator[Cluster | None]:
    """The cluster at this address for the length of the block, or None without an address."""
    if scheduler is None:
        yield None
        return
    if not isinstance(scheduler, str) or not scheduler.strip():
        raise InputError(f"the scheduler must be an address such as tcp://HOST:8786, not {scheduler!r}")
    if jobs != 1:
        raise InputError("--jobs counts local processes, and --scheduler uses all of a cluster's workers; give one")
    require_extra("cluster", "--scheduler")
    import distributed

    dask: Any = distributed
    try:
        client = dask.Client(scheduler, timeout=ANSWER_SECONDS, set_as_default=False)
    except (ValueError, TypeError) as error:
        raise InputError(f"{scheduler!r} is not a scheduler's address, such as tcp://HOST:8786: {error}") from None
    except (OSError, RuntimeError) as error:
        raise InputError(f"no Dask scheduler answers at {scheduler}; start one with: dask scheduler") from error
    with closing(client), closing(Cluster(client, scheduler)) as cluster:
        yield cluster


class Cluster:
    """Every future from `submit` ends, in an answer or an error, whatever becomes of the cluster."""

    def __init__(self, client: Any, address: str) -> None:
        self._client = client
        self.address = address
        self._lost = f"the connection to the scheduler at {address} was lost"
        try:
            self.size = self._count_fit_workers()
        except OSError as error:
            raise InputError(self._lost) from error
        self._pending: dict[Future[Any], Any] = {}
        self.is_late: Callable[[], bool] = lambda: False  # whether to wait no longer for the work under way
        self._closed = threading.Event()
        threading.Thread(target=self._watch, daemon=True).start()

    def _count_fit_workers(self) -> int:
        start = f"dask worker {self.address} --nworkers N --nthreads 1"
        deadline = time.monotonic() + ANSWER_SECONDS
        while not (threads := self._client.nthreads()):
            if time.monotonic() > deadline:
                raise InputError(f"the scheduler at {self.address} has no workers; start some with: {start}")
            time.sleep(0.1)
        if crowded := [worker for worker, count in threads.items() if count > 1]:
            raise InputError(f"worker {crowded[0]} has several threads, and tepga needs processes; use: {start}")
        answers = self._client.run(_version, on_error="return")
        # A worker that died just now has failed no check.
        found = {f"worker {name}": answer for name, answer in answers.items() if not isinstance(answer, OSError)}
        try:
            found[f"the scheduler at {self.address}"] = self._client.run_on_scheduler(_version)
        except ImportError as error:
            found[f"the scheduler at {self.address}"] = error
        ours = _version()
        for machine, theirs in found.items():
            if theirs != ours:
                fault = f"has tepga {theirs}" if isinstance(theirs, str) else f"cannot import tepga ({theirs})"
                raise InputError(f"{machine} {fault}; install tepga {ours} there, and start it again")
        return len(threads)

    def submit(self, call: Callable[[], Any]) -> Future[Any]:
        import cloudpickle  # type: ignore[import-untyped, unused-ignore]

        future: Future[Any] = Future()
        # The data travels in the task, not scattered, so that the scheduler can repeat what a dead worker held.
        try:
            sent = cloudpickle.dumps(call)
        except (TypeError, pickle.PicklingError) as error:
            future.set_exception(InputError(f"the work cannot be sent to a cluster: {error}"))
            return future
        if self._client.status != "running":
            future.set_exception(WorkersLost(self._lost))
            return future
        remote = self._pending[future] = self._client.submit(_call, sent, pure=False)
        remote.add_done_callback(lambda _: self._collect(future))
        return future

    def _collect(self, future: Future[Any]) -> None:
        from distributed import KilledWorker

        if (remote := self._pending.get(future)) is None:
            return
        try:
            answer = remote.result()
        except KilledWorker:
            self._fail(future, WorkersLost("one task ended several workers in turn; see their logs and --memory-limit"))
        except CancelledError:
            self._fail(future, WorkersLost(self._lost))
        except BaseException as error:
            self._fail(future, error if self._client.status == "running" else WorkersLost(self._lost))
        else:
            if self._pending.pop(future, None) is not None:
                future.set_result(answer)

    def _fail(self, future: Future[Any], error: BaseException) -> None:
        if self._pending.pop(future, None) is not None:
            future.set_exception(error)

    def _watch(self) -> None:
        """End the wait for work that nobody does. Dask itself would wait for a worker for ever."""
        staffed_at = time.monotonic()
        while not self._closed.wait(WATCH_SECONDS):
            fault = self._fault()
            if fault is None:
                staffed_at = time.monotonic()
            if self.is_late() or time.monotonic() - staffed_at > DESERTED_SECONDS:
                for future in list(self._pending):
                    self._fail(future, WorkersLost(fault) if fault else Stopped())

    def _fault(self) -> str | None:
        """Why the cluster can do no work just now, or None if it can."""
        try:
            workers = self._client.sync(self._client.scheduler.ncores, callback_timeout=ANSWER_SECONDS)
        except Exception:  # Dask has no one error for a connection that is closing
            return self._lost
        return None if workers else f"the scheduler at {self.address} has no workers left"

    def abandon(self) -> None:
        """Drop the work that is under way. The scheduler forgets a task that nobody holds."""
        while self._pending:
            with suppress(KeyError):
                self._pending.popitem()[1].release()

    def close(self) -> None:
        self._closed.set()
        self.abandon()


def _version() -> str:
    return version("tepga")


_one_at_a_time = threading.Lock()


def _call(sent: bytes) -> Any:
    """A worker that joins late may have threads, which would share our caches and DEAP's random numbers."""
    with _one_at_a_time:
        try:
            call = pickle.loads(sent)
        except (ImportError, AttributeError) as error:
            raise InputError(f"a worker lacks code that the work needs ({error}); install it on each") from None
        return call()
