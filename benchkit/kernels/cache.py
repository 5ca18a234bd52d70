"""The disk cache of kernels: one file for each digest of all that decides the machine code.

numba's own cache follows only the text of a function's file, and its index needs a lock.
"""

import contextlib
import hashlib
import itertools
import pickle
import re
import secrets
import sys
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from llvmlite.binding import address_of_symbol
from numba.core import config, serialize, sigutils
from numba.core.bytecode import FunctionIdentity
from numba.core.caching import FunctionCache
from numba.core.dispatcher import Dispatcher
from numba.core.runtime import rtsys

from benchkit.atomic import write_atomically
from benchkit.kernels.dependencies import Dependencies

_MOST_ENTRIES = 64  # For one function: a choice, several times the signatures of any of ours.
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_VERSIONS = (sys.version, np.__version__, numba.__version__, llvmlite.__version__)
_SETTINGS = ("BOUNDSCHECK", "DEBUGINFO_DEFAULT", "LOOP_VECTORIZE", "OPT", "SLP_VECTORIZE")

# numba numbers its symbols from 1 in every process, so that a cached function could stand in for
# another of the same name, such as its own edited self.
FunctionIdentity._unique_ids = itertools.count(secrets.randbits(48))


class KernelCache(FunctionCache):
    """Stands in for a dispatcher's cache. Whatever goes wrong, the kernel is just compiled."""

    def __init__(self, dispatcher: Any) -> None:
        super().__init__(dispatcher.py_func)
        self._dispatcher = dispatcher
        function = dispatcher.py_func
        name = f"{Path(function.__code__.co_filename).stem}_{function.__qualname__}"
        self._stem = re.sub(r"\W", "_", name)[-100:]
        self._missed: dict[Any, Path] = {}

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the compiled function, or None."""
        with contextlib.suppress(Exception):
            path = self._missed[signature] = self._entry(signature, context.codegen())
            content = path.read_bytes()
            checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
            if hashlib.sha256(payload).digest() == checksum:  # LLVM crashes on damaged code.
                symbols, reduced = pickle.loads(payload)
                _define(symbols, context)
                return self._impl.rebuild(context, reduced)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Store a compiled function, unless it holds addresses or its values changed meanwhile."""
        with contextlib.suppress(Exception):
            path = self._missed.pop(signature)
            if compiled.lifted or compiled.library.has_dynamic_globals:
                return
            if path == self._entry(signature, compiled.codegen):
                payload = serialize.dumps(
                    (_external_symbols(compiled), self._impl.reduce(compiled))
                )
                path.parent.mkdir(parents=True, exist_ok=True)
                write_atomically(path, hashlib.sha256(payload).digest() + payload)
                entries = path.parent.glob(f"{self._stem}-*.nbc")
                for old in sorted(entries, key=lambda e: e.stat().st_mtime)[:-_MOST_ENTRIES]:
                    old.unlink()

    def _entry(self, signature: Any, codegen: Any) -> Path:
        settings = [repr(getattr(config, name, None)) for name in _SETTINGS]
        arguments, result = sigutils.normalize_signature(signature)
        machine = (_VERSIONS, settings, codegen.magic_tuple())
        found = Dependencies(self._dispatcher, tuple(arguments), result, machine, visit=_adopt)
        return Path(self.cache_path) / f"{self._stem}-{found.digest[:32]}.nbc"


def _external_symbols(compiled: Any) -> list[str]:
    """Return the functions and variables that compiled code uses but does not define."""
    module = compiled.library._final_module
    used = (*module.functions, *module.global_variables)
    return [each.name for each in used if each.is_declaration and not each.name.startswith("llvm.")]


def _define(symbols: list[str], context: Any) -> None:
    """Load only as much of numba as these symbols need: the rest doubles a worker's start-up."""
    rtsys.initialize(context)
    if not all(map(address_of_symbol, symbols)):
        context.refresh()


def _adopt(callee: Dispatcher) -> None:
    """Keep a callee with ``cache=True`` from bringing stale code out of numba's own cache."""
    if type(callee._cache) is FunctionCache:
        callee._cache = KernelCache(callee)
