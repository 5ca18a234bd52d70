"""Compiling kernels with numba: on first use, once, and cached on disk."""

import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from benchkit.atomic import locked
from benchkit.errors import InputError

# Sums may be reordered and fused, so that loops vectorise. NaN and infinity keep their meaning.
_FAST_MATH = {"contract", "reassoc", "nsz"}
_COMPILE_SECONDS = (
    120.0  # The longest wait for another process: more than any kernel of ours takes.
)
_NO_COMPILER = "NUMBA_DISABLE_JIT is set, but benchkit's kernels only run compiled; unset it"


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function with numba, with a disk cache that parallel workers can share.

    The kernel releases the interpreter's lock, so `benchkit.spread` can run it on several
    threads. It is compiled again when its code, a function that it calls or a value that it reads
    has changed, in any file. Within one process, numba keeps the values of the first call. This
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
    dispatcher = numba.njit(**options)(function)
    if dispatcher is function:  # A plugin's kernel can run as plain Python; vector code cannot.
        if function.__module__.startswith("benchkit."):
            raise InputError(_NO_COMPILER)
        return function
    from benchkit.kernels.cache import KernelCache

    try:
        dispatcher._cache = KernelCache(dispatcher)
    except (RuntimeError, OSError):  # No source file, or no writable folder for a cache.
        return dispatcher
    lock = Path(dispatcher.stats.cache_path) / f"{function.__name__.strip('<>')}.flock"
    dispatcher.compile = _one_process_at_a_time(dispatcher.compile, lock)
    return dispatcher


def require_compiler() -> None:
    """Refuse to go on if numba is switched off. This does not import numba."""
    try:
        is_off = bool(int(os.environ.get("NUMBA_DISABLE_JIT", "0")))
    except ValueError:  # numba ignores such a value too.
        is_off = False
    if is_off or getattr(sys.modules.get("numba.core.config"), "DISABLE_JIT", False):
        raise InputError(_NO_COMPILER)


def _one_process_at_a_time(compile_: Callable[[Any], Any], path: Path) -> Callable[[Any], Any]:
    """Make a second process wait for the first's code, rather than compile it too."""
    from numba.core.compiler_lock import global_compiler_lock

    def compile_in_turn(signature: Any) -> Any:
        with global_compiler_lock, locked(path, _COMPILE_SECONDS):
            return compile_(signature)

    return compile_in_turn
