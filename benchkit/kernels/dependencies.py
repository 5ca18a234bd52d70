"""A digest of all that numba freezes into a kernel's machine code.

That is its bytecode, globals, closure, defaults and the attributes of modules that it reads, and
the same for every function that it reaches, in any file.
"""

import builtins
import collections
import dis
import enum
import functools
import hashlib
import operator
import weakref
from collections.abc import Callable
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core import types
from numba.core.dispatcher import Dispatcher
from numba.core.extending import _Intrinsic
from numba.core.typing.templates import builtin_registry

# What these hold is settled by the versions of Python, NumPy and numba.
_LIBRARIES = frozenset(
    {"builtins", "cmath", "math", "operator", "_operator", "functools", "_functools", "itertools"}
    | {"abc", "collections", "contextlib", "random", "typing", "llvmlite", "numba", "numpy"}
)
# With these, an overload or an intrinsic can read what no name leads to.
_READERS = (open, eval, exec, globals, __import__, np.load, np.loadtxt, np.fromfile, np.genfromtxt)
_READER_IDS = frozenset(map(id, _READERS))
_PLAIN = (type(None), type(...), bool, int, float, complex, str, bytes, range, slice)
_CLASS_BOOKKEEPING = ("__dict__", "__weakref__", "__annotations__", "__slotnames__", "_abc_impl")
_NAMED_TUPLE_MEMBERS = frozenset(vars(collections.namedtuple("Empty", ())))
_SIMD = f"{__package__}.simd"
# Its operators and data model reach kernels through numba's registries, not by name.
_SIMD_SOURCE = Path(__file__).with_name("simd.py").read_bytes()
# What each function and module held when first seen. A callee may have been compiled with that.
_first_seen: weakref.WeakKeyDictionary[Any, dict[str, Any]] = weakref.WeakKeyDictionary()


class UnknownDependency(Exception):
    """Something may affect the machine code in a way that no digest follows."""


class Dependencies:
    """All that some values lead to. Raises `UnknownDependency` when in doubt.

    Parameters
    ----------
    visit : callable
        Is given each dispatcher that is met.

    Attributes
    ----------
    reached : list
        The dispatchers, functions, classes and modules, in the order in which they were met.
    digest : str
        Equal in any two processes that would compile the same code.
    """

    def __init__(self, *roots: Any, visit: Callable[[Any], None] = lambda callee: None) -> None:
        self._visit = visit
        self.reached: list[Any] = []
        self._references: list[int] = []
        self._names: set[str] = set()
        templates = (*builtin_registry.functions, *builtin_registry.attributes)
        self._overloads = list(filter(_is_foreign_overload, templates))
        self._doubts: list[str] = []  # The search goes on, so that every dispatcher is visited.
        self._parts = [self._describe(roots)]
        self._attributes_read: set[tuple[int, str]] = set()
        done = 0
        while done < len(self.reached):
            while done < len(self.reached):
                self._read(self.reached[done], "", self._contents(self.reached[done]))
                done += 1
            self._follow_names()
        if self._doubts:
            raise UnknownDependency(self._doubts[0])
        self.digest = hashlib.sha256(repr((self._parts, self._references)).encode()).hexdigest()

    def _read(self, owner: Any, name: str, value: Any) -> None:
        start = len(self._references)
        text = self._describe(value)
        state = hash(text), [id(self.reached[index]) for index in self._references[start:]]
        if _first_seen.setdefault(owner, {}).setdefault(name, state) != state:
            self._doubts.append(f"{owner} has changed since it was compiled")
        self._parts.append(f"{name}={text}")

    def _follow_names(self) -> None:
        """Read every attribute that any function names, since modules can be passed around."""
        for module in [each for each in self.reached if isinstance(each, ModuleType)]:
            for name in sorted(self._names & vars(module).keys()):
                if (id(module), name) not in self._attributes_read:
                    self._attributes_read.add((id(module), name))
                    self._read(module, name, vars(module)[name])
        for template in self._overloads:  # Those that a plugin adds to a library or to a type.
            function = template._overload_func
            if _is_library(function) or function.__module__ == _SIMD:
                continue
            name = getattr(template, "_attr", "")
            if not name and _is_library(template.key):
                name = getattr(template.key, "__name__", "")
            is_operator = name and getattr(operator, name, None) is template.key
            if (is_operator or name in self._names) and function not in self.reached:
                self._parts.append(self._describe(function))

    def _contents(self, thing: Any) -> Any:
        if isinstance(thing, Dispatcher):
            if thing.overloads and thing not in _first_seen:
                _first_seen[thing] = {"": "compiled earlier, with values that are not known"}
            return thing.py_func, sorted(thing.targetoptions.items()), dict(thing.locals)
        if isinstance(thing, ModuleType):
            if "__getattr__" in vars(thing) or type(thing) is not ModuleType:
                self._doubts.append(f"{thing} computes its attributes")
            return thing.__name__
        source = _SIMD_SOURCE if thing.__module__ == _SIMD else None
        if isinstance(thing, FunctionType):
            return source, self._function_contents(thing)
        if source:
            return source, thing.__module__, thing.__name__
        if issubclass(thing, enum.Enum):
            return thing.__module__, thing.__name__, [(each.name, each.value) for each in thing]
        members = {k: v for k, v in vars(thing).items() if k not in _CLASS_BOOKKEEPING}
        if issubclass(thing, tuple):
            generated = _NAMED_TUPLE_MEMBERS.union(getattr(thing, "_fields", ()))
            written = {k: v for k, v in members.items() if k not in generated}
            return thing.__module__, thing.__name__, _fields_of(thing), thing.__bases__, written
        return thing.__bases__, members

    def _function_contents(self, function: FunctionType) -> Any:
        global_names, attributes = _names_in(function.__code__)
        self._names.update(attributes)
        scope = vars(builtins) | function.__globals__
        found = {name: scope[name] for name in global_names if name in scope}
        for module in (each for each in found.values() if isinstance(each, ModuleType)):
            for name in attributes:
                self._doubt_reader(vars(module).get(name))
        try:
            closure = [cell.cell_contents for cell in function.__closure__ or ()]
        except ValueError:
            raise UnknownDependency(f"{function} has an empty closure variable") from None
        overloads = [
            (each._overload_func, each._jit_options, each._inline._inline)
            for each in self._overloads
            if each.key is function
        ]
        # A cache entry imports the function's module by name.
        home = function.__module__, function.__globals__.get("__name__")
        defaults = function.__defaults__, function.__kwdefaults__
        return home, function.__code__, found, closure, defaults, vars(function), overloads

    def _doubt_reader(self, value: Any) -> None:
        if id(value) in _READER_IDS:
            self._doubts.append(f"{value.__name__} can read anything")

    def _describe(self, value: Any) -> str:
        """Return a value as text. Code that it refers to is put in `reached`."""
        kind = type(value)
        if kind in _PLAIN:
            return repr(value)
        if kind in (tuple, list):
            return f"{kind.__name__}({','.join(map(self._describe, value))})"
        if kind in (set, frozenset):
            return repr(sorted(map(self._describe, value)))
        if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
            content = hashlib.sha256(value.tobytes()).hexdigest()
            return f"{kind.__name__}({value.dtype!r},{value.shape},{value.strides},{content})"
        if isinstance(value, np.dtype):
            return repr(value)
        if (parts := _parts_of(value)) is not None:
            return f"{kind.__name__}:{self._describe(parts)}"
        self._doubt_reader(value)
        is_named = isinstance(value, ModuleType) or callable(value)
        if is_named and not isinstance(value, Dispatcher) and _is_library(value):
            self._names.add(value.__name__)
            name = getattr(value, "__qualname__", value.__name__)
            return f"{getattr(value, '__module__', '')}.{name}"
        if not isinstance(value, Dispatcher | FunctionType | ModuleType | type):
            self._doubts.append(f"a {kind.__name__} has no digest")
            return "unknown"
        if value not in self.reached:
            self.reached.append(value)
            if isinstance(value, Dispatcher):
                self._visit(value)
        self._references.append(self.reached.index(value))
        return "reference"


def _parts_of(value: Any) -> Any:
    """Return what a compound value is made of, or None."""
    match value:
        case enum.Enum():
            return type(value), value.name
        case tuple():
            return type(value), tuple(value)
        case dict():
            return list(value.items())
        case CodeType():
            counts = value.co_argcount, value.co_kwonlyargcount, value.co_flags
            names = value.co_names, value.co_varnames, value.co_freevars
            return value.co_code, value.co_consts, value.co_exceptiontable, counts, names
        case _Intrinsic():
            return value._defn, value._ctor_kwargs
        case types.Omitted():
            return (value.value,)
        case types.Type():
            return value.name, value.key
        case functools.partial() | functools.partialmethod():
            return value.func, value.args, value.keywords
        case staticmethod() | classmethod():
            return (value.__func__,)
        case property():
            return value.fget, value.fset
        case FunctionType() if _is_library(value) and "<locals>" in value.__qualname__:
            return value.__qualname__, [cell.cell_contents for cell in value.__closure__ or ()]
    return None


def _fields_of(cls: type) -> Any:
    return getattr(cls, "_fields", None), getattr(cls, "_field_defaults", None)


def _is_library(thing: Any) -> bool:
    if isinstance(thing, np.ufunc):  # numba and SciPy make ufuncs too.
        return getattr(np, thing.__name__, None) is thing
    if isinstance(thing, ModuleType):
        return thing.__name__.partition(".")[0] in _LIBRARIES
    owner = getattr(thing, "__self__", None)
    if not (owner is None or isinstance(owner, ModuleType)) or not hasattr(thing, "__name__"):
        return False
    # ``functools.wraps`` overwrites a function's module, even with None, but not its globals.
    home = getattr(thing, "__globals__", {}).get("__name__")
    modules = [name for name in (getattr(thing, "__module__", None), home) if name]
    return bool(modules) and all(name.partition(".")[0] in _LIBRARIES for name in modules)


@functools.cache
def _is_foreign_overload(template: Any) -> bool:
    """Tell whether a numba template is an ``@overload`` or the like, and not one of numba's own."""
    function = getattr(template, "_overload_func", None)
    return function is not None and not (_is_library(function) and _is_library(template.key))


@functools.cache
def _names_in(code: CodeType) -> tuple[list[str], frozenset[str]]:
    """Return the globals that code loads, and the words that it may use as attributes."""
    global_names: set[str] = set()
    attributes = {constant for constant in code.co_consts if isinstance(constant, str)}
    for instruction in dis.get_instructions(code):
        if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            global_names.add(instruction.argval)
        elif instruction.opname in ("LOAD_ATTR", "LOAD_METHOD"):
            attributes.add(instruction.argval)
        elif instruction.opname == "IMPORT_NAME":
            global_names.add("__import__")
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            global_names.update(_names_in(inner)[0])
            attributes.update(_names_in(inner)[1])
    return sorted(global_names), frozenset(attributes)
