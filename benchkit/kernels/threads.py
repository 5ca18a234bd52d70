"""Spreading one kernel call over the cores, for large images."""

import contextlib
import functools
import math
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path
from typing import Any

# Below this many elements, waking a thread costs about as much as it saves.
_ELEMENTS_PER_THREAD = 400_000
_CGROUP = Path("/sys/fs/cgroup")  # Where Linux shows a container its own limits.
_limits: list[int] = []
_used: set[int] = set()


@functools.cache
def core_count() -> int:
    """Return the cores that this process may use, within its affinity and container quota."""
    cores = os.cpu_count() or 1
    if hasattr(os, "sched_getaffinity"):
        cores = len(os.sched_getaffinity(0))
    else:  # psutil, if installed, knows the affinity on Windows. macOS has none.
        with contextlib.suppress(ImportError, AttributeError):
            import psutil

            cores = len(psutil.Process().cpu_affinity())
    # Cgroup v2, then v1. "No quota" is written as "max" in the first, and -1 in the second.
    for names in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        with contextlib.suppress(OSError, ValueError):
            quota, period = map(int, " ".join((_CGROUP / n).read_text() for n in names).split())
            if quota > 0 and period > 0:
                return min(cores, math.ceil(quota / period))
    return cores


def thread_limit() -> int:
    """Return the most threads that a kernel may use now."""
    if _limits:
        return _limits[-1]
    for variable in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        if os.environ.get(variable, "").isdigit():
            return max(1, int(os.environ[variable]))
    return core_count()


def threads_for(elements: int) -> int:
    """Return the threads that `spread` uses for work on this many array elements."""
    useful = elements // _ELEMENTS_PER_THREAD
    return min(useful, thread_limit()) if useful > 1 else 1


@contextlib.contextmanager
def limit_threads(count: int) -> Iterator[None]:
    """Let kernels use at most `count` threads inside a ``with`` block."""
    _limits.append(count)
    try:
        yield
    finally:
        _limits.pop()


def take_peak() -> int:
    """Return the most threads that a kernel has used since this was last asked."""
    peak = max(_used, default=1)
    _used.clear()
    return peak


@functools.cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool for each process id, since threads do not survive a fork."""
    return ThreadPoolExecutor(max(core_count(), 2), thread_name_prefix="benchkit")


def spread(work: Callable[..., Any], count: int, elements: int, *arguments: Any) -> None:
    """Call ``work(start, stop, *arguments)`` on slices of ``range(count)``, on several threads.

    The result must not depend on the slicing: for a sum, store one term for each item, and add
    them afterwards.

    Parameters
    ----------
    work : callable
        A `benchkit.kernel`, or anything else that releases the interpreter's lock.
    count : int
        Independent items, such as rows or strips.
    elements : int
        Pixels or coefficients in all of them. Small work stays on the calling thread.

    Examples
    --------
    >>> def sum_rows(start, stop, image, sums):
    ...     sums[start:stop] = image[start:stop].sum(axis=1)
    >>> image, sums = np.ones((2, 3)), np.empty(2)
    >>> benchkit.spread(sum_rows, len(image), image.size, image, sums)
    >>> sums
    array([3., 3.])
    """
    threads = min(threads_for(elements), count)
    if threads <= 1:
        work(0, count, *arguments)
        return
    _used.add(threads)
    edges = [count * index // threads for index in range(threads + 1)]
    pool = _pool(os.getpid())
    others = [pool.submit(work, edges[i], edges[i + 1], *arguments) for i in range(1, threads)]
    try:
        work(0, edges[1], *arguments)
    finally:
        wait(others)
    for other in others:
        other.result()
