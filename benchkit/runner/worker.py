"""A worker process: reads tasks on its standard input, and answers on its standard output."""

from __future__ import annotations

import contextlib
import ctypes
import os
import pickle
import signal
import sys
import threading
import time
from pathlib import Path, PurePath
from typing import Any

from benchkit.runner.clock import RESTART, Clock
from benchkit.runner.tasks import Kit

_PR_SET_PDEATHSIG = 1


def _die_with(parent: int) -> None:
    if sys.platform == "linux":
        # The kernel does this even while a plugin holds the interpreter's lock.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        with contextlib.suppress(OSError):  # When memory runs out, this process should go first.
            Path("/proc/self/oom_score_adj").write_text("1000")

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def _unpack(kit: Kit, root: Path) -> Any:
    """Write out the kit's files, and return a function from a path in the run to one here."""
    if kit.files is None:
        return Path

    def locate(path: str) -> Path:
        return root.joinpath(*PurePath(os.path.normpath(path)).parts[1:])

    for path, content in kit.files.items():
        locate(path).parent.mkdir(parents=True, exist_ok=True)
        locate(path).write_bytes(content)
    return locate


def serve(parent: int, root: Path) -> None:
    """Do tasks until the input ends."""
    _die_with(parent)
    # The pipes move aside, so that a plugin can neither print into them nor read from them.
    inbox, outbox = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    if hasattr(os, "register_at_fork"):  # A forked child must not keep a dead worker's pipe open.
        os.register_at_fork(after_in_child=lambda: os.dup2(0, outbox.fileno()))

    def send(message: Any) -> None:
        outbox.write(pickle.dumps(message))
        outbox.flush()

    from benchkit.runner.workbench import Workbench

    kit = pickle.load(inbox)
    workbench = Workbench(kit, Clock(send), _unpack(kit, root))
    clean: Any = None
    while True:
        try:
            task, pixels = pickle.load(inbox)
        except EOFError:
            return
        if pixels is not None:
            clean = pixels
            clean.flags.writeable = False
        send(RESTART)
        send(workbench.do(task, clean))


if __name__ == "__main__":
    serve(int(sys.argv[1]), Path(sys.argv[2]))
