"""A handle on one worker process, which is killed at its time limit and replaced after a crash.

A ready-made process pool cannot end one job: a crash or a kill there breaks every running job.
"""

from __future__ import annotations

import contextlib
import math
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from benchkit.errors import FRAMEWORK, ending
from benchkit.runner.keys.usage import Use
from benchkit.runner.messages import Bundle, CellJob, Job
from benchkit.runner.worker.clock import PAUSE, RESTART, RESUME
from benchkit.store.provenance import stamped

# Starting and compiling do not count against a time limit, but they too must end.
_PAUSE_ALLOWANCE = 300.0
_POLL_SECONDS = 0.05  # How late a time limit may be enforced.
# Sums in a threaded BLAS depend on the thread count, and so would scores on --jobs.
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
# The worker runs this very copy of benchkit, which need not be the installed one.
_BOOT = (
    "import sys; sys.path.insert(0, sys.argv[1]); import benchkit; del sys.path[0];"
    " from benchkit.runner.worker.main import serve; serve(sys.argv[2])"
)


class WorkerProcess:
    """Runs jobs one at a time. Use it from one long-lived thread: the process dies with it.

    Parameters
    ----------
    bundle : Bundle
        What the worker needs to build components.
    timeout : float or None
        Seconds for each job.
    folder : str
        Where the worker may unpack the bundle's files.
    """

    def __init__(self, bundle: Bundle, timeout: float | None, folder: str = "") -> None:
        self._bundle, self._timeout, self._folder = bundle, timeout or math.inf, folder
        self._process: subprocess.Popen[bytes] | None = None
        self._guard: subprocess.Popen[bytes] | None = None
        self._image: str | None = None
        self._uses: list[Use] = []
        self._deadline = math.inf
        self._timed_out = self._closed = False
        self._lock = threading.Lock()

    def run(
        self, job: Job, pixels: np.ndarray | None, on_progress: Callable[[Any], None] = print
    ) -> dict[str, Any]:
        """Return a job's outcome, whatever becomes of the process, with all `Use`s so far."""
        return self._attempt(job, pixels, on_progress) | {"uses": tuple(self._uses)}

    def _attempt(
        self, job: Job, pixels: np.ndarray | None, on_progress: Callable[[Any], None]
    ) -> dict[str, Any]:
        if self._process is not None and self._process.poll() is not None:
            self._discard()
        try:
            self._deadline = time.monotonic() + self._timeout + _PAUSE_ALLOWANCE
            if self._process is None:
                self._start()
            digest = job.image_digest if isinstance(job, CellJob) else self._image
            self._send((job, pixels if digest != self._image else None))
            self._image = digest
            return self._await_outcome(on_progress)
        except (EOFError, BrokenPipeError, pickle.UnpicklingError):
            status = self._discard()
            if self._timed_out:
                return stamped({"status": "timeout", "error": f"killed after {self._timeout:g} s"})
            subject = "the cell" if isinstance(job, CellJob) else "it"
            return stamped({"status": "failed", "error": f"{subject} {ending(status)}"})
        finally:
            self._deadline = math.inf

    def close(self) -> None:
        """Kill the process and its children for good. Any thread may call this."""
        with self._lock:
            self._closed = True
            if self._process is not None:
                _kill(self._process)
                self._process.wait()

    def release(self) -> None:
        """Close the process and its pipes, once no job is running."""
        self.close()
        if self._process is not None:
            self._discard()

    def _start(self) -> None:
        # -P: a numpy.py in the current folder must not stand in for NumPy.
        command = [sys.executable, "-P", "-c", _BOOT, str(FRAMEWORK.parent), self._folder]
        with self._lock:
            if self._closed:
                raise RuntimeError("the worker is closed")
            self._process = subprocess.Popen(
                command,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | _ONE_THREAD,
                process_group=0 if os.name == "posix" else None,  # Ctrl-C is ours to handle.
            )
            self._guard = _guard(self._process)
        self._image, self._timed_out = None, False
        if self._timeout < math.inf:
            threading.Thread(target=self._enforce_limit, args=[self._process], daemon=True).start()
        self._send(self._bundle)

    def _enforce_limit(self, process: subprocess.Popen[bytes]) -> None:
        while process.returncode is None:
            if time.monotonic() > self._deadline and process is self._process:
                self._timed_out = True
                _kill(process)
                return
            time.sleep(_POLL_SECONDS)

    def _send(self, message: Any) -> None:
        assert self._process is not None
        assert self._process.stdin is not None
        pickle.dump(message, self._process.stdin, protocol=5)
        self._process.stdin.flush()

    def _await_outcome(self, on_progress: Callable[[Any], None]) -> dict[str, Any]:
        assert self._process is not None
        assert self._process.stdout is not None
        remaining = self._timeout
        while not isinstance(message := pickle.load(self._process.stdout), dict):
            now = time.monotonic()
            if isinstance(message, Use):
                self._uses.append(message)
            elif message not in (PAUSE, RESUME, RESTART):
                on_progress(message)
            elif message == PAUSE:
                remaining = self._deadline - now
                self._deadline += _PAUSE_ALLOWANCE
            else:
                self._deadline = now + (self._timeout if message == RESTART else remaining)
        return dict(message)

    def _discard(self) -> int:
        with self._lock:
            process, self._process = self._process, None
        assert process is not None
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(1)  # For its own exit status, rather than our signal.
        _kill(process)
        for pipe in filter(None, (process.stdin, process.stdout)):
            with contextlib.suppress(OSError):
                pipe.close()
        if self._guard is not None:
            self._guard.communicate()
        return process.wait()


def _guard(worker: subprocess.Popen[bytes]) -> subprocess.Popen[bytes] | None:
    """Start a shell that kills a worker's process group when our end of its pipe closes.

    That happens however this process dies, and reaches a plugin's own child processes too.
    """
    if os.name != "posix":
        return None
    command = ["/bin/sh", "-c", "read line; kill -KILL 0"]
    return subprocess.Popen(command, stdin=subprocess.PIPE, process_group=worker.pid)


def _kill(process: subprocess.Popen[bytes]) -> None:
    with contextlib.suppress(ProcessLookupError, PermissionError):
        if os.name == "posix":
            os.killpg(process.pid, signal.SIGKILL)
        else:
            process.kill()
