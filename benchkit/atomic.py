"""Writing files that other processes share, on any disk: whole, in turn and durably."""

import contextlib
import errno
import os
import sys
import threading
import time
import uuid
from collections.abc import Iterator
from pathlib import Path

_POLL_SECONDS = 0.02  # How late a free lock may be noticed.
_LOST_DATA = (errno.EIO, errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_held: set[tuple[int, Path]] = set()


def write_atomically(path: Path, content: bytes) -> None:
    """Replace a file whole, or leave it as it was."""
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        partial.unlink(missing_ok=True)


def sync(descriptor: int) -> None:
    """Flush a file to the disk, if the disk can do that. Only a loss of data is an error."""
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno in _LOST_DATA:
            raise


@contextlib.contextmanager
def locked(path: Path, patience: float) -> Iterator[None]:
    """Hold a lock file; go on without it on a disk that has no locks, or after `patience` seconds.

    The system frees the lock when its holder ends, so a file that is left behind stops nobody.
    """
    holder = (threading.get_ident(), path)
    with contextlib.ExitStack() as stack:
        if holder not in _held:
            _held.add(holder)
            stack.callback(_held.discard, holder)
            with contextlib.suppress(OSError, NotImplementedError):
                _acquire(path, patience, stack)
        yield


def _acquire(path: Path, patience: float, stack: contextlib.ExitStack) -> None:
    if sys.platform == "win32":
        from filelock import FileLock

        stack.enter_context(FileLock(path, timeout=patience))
        return
    # Not filelock: on a disk without locks, it waits for ever or for a stale file to vanish.
    import fcntl

    file, deadline = stack.enter_context(path.open("ab")), time.monotonic() + patience
    while time.monotonic() < deadline:
        with contextlib.suppress(BlockingIOError):
            fcntl.flock(file.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
            return
        time.sleep(_POLL_SECONDS)
