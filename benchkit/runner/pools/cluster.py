"""Running jobs on dask.distributed. Each Dask thread drives a worker process of ours."""

from __future__ import annotations

import contextlib
import functools
import shutil
import tempfile
import threading
import time
import uuid
import warnings
from concurrent.futures import CancelledError
from typing import Any

from benchkit.errors import InputError, Notice, one_line
from benchkit.runner.messages import Bundle, Job
from benchkit.runner.pools.pool import Pool
from benchkit.runner.pools.process import WorkerProcess
from benchkit.store.provenance import stamped

_CONNECT_SECONDS = 10  # A third of Dask's own wait, since a wrong address is the usual cause.
_IDLE_SECONDS = 10.0  # Longer than any gap between the jobs of a live run.
_RECOUNT_SECONDS = 5.0  # How often to ask the scheduler whether workers came or went.


def connect(address: str) -> Any:
    """Return a client of the scheduler at an address."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask: pip install "dask[distributed]"') from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {one_line(error)}") from None


class ClusterPool(Pool):
    """The workers of a Dask client, which stays open."""

    def __init__(self, bundle: Bundle, client: Any, timeout: float | None) -> None:
        self._client, self._timeout, self._bundle = client, timeout, bundle
        self._run = uuid.uuid4().hex
        self._slots, self._counted = 0, -_RECOUNT_SECONDS
        self._running: set[Any] = set()

    @functools.cached_property
    def _shared_bundle(self) -> Any:
        if not self._client.nthreads():
            warnings.warn("the scheduler has no workers yet; waiting", Notice, stacklevel=2)
        return self._share(self._bundle)

    def _share(self, pixels: Any) -> Any:
        # A task and not a scatter: the scheduler can make it again if its worker dies.
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            return self._client.submit(functools.partial(_identity, pixels), pure=False)

    def _window(self) -> int:
        if time.monotonic() - self._counted > _RECOUNT_SECONDS:
            self._slots, self._counted = sum(self._client.nthreads().values()), time.monotonic()
        return 4 * max(self._slots, 2)

    def _submit(self, job: Job, pixels: Any) -> Any:
        # Bound by partial, so that Dask does not look for keys inside the job's tuples.
        call = functools.partial(_run_remotely, self._run, self._timeout, job)
        future = self._client.submit(call, self._shared_bundle, pixels, pure=False)
        self._running.add(future)
        return future

    def _outcome(self, future: Any) -> dict[str, Any]:
        self._running.discard(future)
        try:
            return dict(future.result())
        except CancelledError:
            raise InputError("the Dask scheduler was lost; repeat the command to resume") from None
        except Exception as error:
            return stamped({"status": "failed", "error": f"on the cluster: {one_line(error)}"})

    def close(self) -> None:
        """Cancel what is running, and end our processes on the Dask workers."""
        if self._client.status == "running":
            with contextlib.suppress(OSError, CancelledError):  # They end by themselves when idle.
                self._client.cancel(list(self._running))
                self._client.run(_end_run, self._run, on_error="ignore")


def _identity(value: Any) -> Any:
    return value


class _RemoteWorker:
    """Our process on one Dask thread. It ends when its run does, even if the client was killed."""

    def __init__(self, bundle: Bundle, timeout: float | None) -> None:
        from distributed import get_worker

        self._host = get_worker()
        self._folder = tempfile.mkdtemp(prefix="benchkit-", dir=self._host.local_directory)
        self.process = WorkerProcess(bundle, timeout, self._folder)
        self.task_key: Any = None
        self.idle_since = time.monotonic()

    def is_abandoned(self) -> bool:
        if (key := self.task_key) is None:
            return time.monotonic() - self.idle_since > _IDLE_SECONDS
        return getattr(self._host.state.tasks.get(key), "state", None) == "cancelled"

    def end(self) -> None:
        if self.task_key is None:
            self.process.release()
        else:
            self.process.close()  # The task's own thread releases it.
        shutil.rmtree(self._folder, ignore_errors=True)


_remote_workers: dict[tuple[str, int], _RemoteWorker] = {}
_remote_workers_lock = threading.Lock()


def _run_remotely(run: str, timeout: float | None, job: Job, bundle: Bundle, pixels: Any) -> Any:
    from distributed import get_worker

    place = (run, threading.get_ident())
    with _remote_workers_lock:
        if place not in _remote_workers:
            _remote_workers[place] = _RemoteWorker(bundle, timeout)
            threading.Thread(target=_end_when_abandoned, args=[place], daemon=True).start()
        worker = _remote_workers[place]
        worker.task_key = get_worker().get_current_task()
    try:
        return worker.process.run(job, pixels)
    finally:
        worker.idle_since, worker.task_key = time.monotonic(), None


def _end_when_abandoned(place: tuple[str, int]) -> None:
    while True:
        time.sleep(0.5)
        with _remote_workers_lock:
            if place not in _remote_workers:
                return
            if _remote_workers[place].is_abandoned():
                _remote_workers.pop(place).end()
                return


def _end_run(run: str) -> None:
    with _remote_workers_lock:
        for place in [place for place in _remote_workers if place[0] == run]:
            _remote_workers.pop(place).end()
