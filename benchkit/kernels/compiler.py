"""Compiling kernels with numba: on first use, once, and cached on disk."""

import contextlib
import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

# Sums may be reordered and fused, so that loops vectorise. NaN and infinity keep their meaning.
_FAST_MATH = {"contract", "reassoc", "nsz"}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function with numba, with a disk cache that parallel workers can share.

    The kernel releases the interpreter's lock, so `benchkit.spread` can run it on several
    threads. numba only notices edits to the kernel's own file, so keep its callees there. This
    decorator imports numba: import a kernel's module when it is needed, not with the plugin.
    A function without a source file, as in this example, is compiled anew in each process.

    Examples
    --------
    >>> @benchkit.kernel
    ... def energy(values):
    ...     return (values * values).sum()
    >>> energy(np.array([3.0, 4.0]))
    25.0
    """
    import numba

    options: dict[str, Any] = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy"}
    function.__qualname__ += f"_{_shared_code_digest()}"  # This names the cache's files.
    try:
        dispatcher = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # No source file, or no writable folder for a cache.
        return numba.njit(**options)(function)
    if hasattr(dispatcher, "compile"):  # Not under NUMBA_DISABLE_JIT.
        lock = Path(dispatcher.stats.cache_path) / f"{function.__name__}.lock"
        dispatcher.compile = _one_process_at_a_time(dispatcher.compile, lock)
    return dispatcher


@functools.cache
def _shared_code_digest() -> str:
    """Digest the code outside a kernel's own file that ends up in its machine code."""
    here = Path(__file__)
    sources = here.read_bytes() + here.with_name("simd.py").read_bytes()
    return hashlib.sha256(sources).hexdigest()[:8]


def _one_process_at_a_time(compile_: Callable[[Any], Any], path: Path) -> Callable[[Any], Any]:
    """Make a second process wait for the first's code, not race it for the cache's index."""
    from filelock import FileLock
    from numba.core.compiler_lock import global_compiler_lock

    lock = FileLock(path)

    def compile_in_turn(signature: Any) -> Any:
        with global_compiler_lock, contextlib.ExitStack() as stack:
            with contextlib.suppress(OSError, NotImplementedError):  # A disk without locks.
                stack.enter_context(lock)
            return compile_(signature)

    return compile_in_turn
