import collections
import enum
import errno
import fcntl
import importlib
import os
import subprocess
import sys

import numpy as np
import pytest

from benchkit.components.plugin_files import import_file
from benchkit.kernels.dependencies import Dependencies, UnknownDependency

HEAD = """
import collections, enum, typing, numba, numba.extending, numpy as np, benchkit
from pathlib import Path
TABLE = np.load(Path(__file__).with_name("table.npy"))
"""
HELPER = """
@numba.njit
def plain(): return TABLE[0]
@numba.njit(cache=True)
def cached(): return TABLE[0]
@benchkit.kernel
def inner(): return TABLE[0]
@numba.extending.register_jitable
def jitable(): return TABLE[0]
@numba.njit
def literal(): return LITERAL
def stub(): ...
@numba.extending.overload(stub)
def _(): return lambda: TABLE[0]
"""
READ = "@benchkit.kernel\ndef read({}): return {}\n"
CACHED = {
    "array": READ.format("", "TABLE[0]"),
    "scalar defined later": READ.format("", "LATE") + "LATE = float(TABLE[0])",
    "nested tuple": "T = (1, (TABLE, 2))\n" + READ.format("", "T[1][0][0]"),
    "named tuple": "T = collections.namedtuple('T', 'a')(TABLE[0])\n" + READ.format("", "T.a"),
    "method of a named tuple": "class T(typing.NamedTuple):\n    def get(self): return TABLE[0]\n"
    "def stub(): ...\n@numba.extending.overload(stub)\n"
    "def _():\n    t = T().get()\n    return lambda: t\n" + READ.format("", "stub()"),
    "default": READ.format("x=float(TABLE[0])", "x"),
    "closure": "def make(t): return benchkit.kernel(lambda: t[0])\nread = make(TABLE)",
    "comprehension": READ.format("", "[TABLE[i] for i in range(1)][0]"),
    "enum": "class E(enum.IntEnum): a = int(TABLE[0])\n" + READ.format("", "E.a.value"),
    "record array": "R = np.array([(TABLE[0],)], [('a', 'f8')])\n" + READ.format("", "R[0]['a']"),
    "recursion": "@benchkit.kernel\ndef read(n=2):\n    if n == 0: return TABLE[0]\n"
    "    return read(n - 1)",
    "module attribute": "import helper\n" + READ.format("", "helper.TABLE[0]"),
    **{
        name: "import helper\n" + READ.format("", f"helper.{name}()")
        for name in ("plain", "cached", "inner", "jitable", "literal", "stub")
    },
}
UNCACHED = {
    "large array": "BIG = np.full(200_000, TABLE[0])\n" + READ.format("", "BIG[7]"),
    "jitclass": "@numba.experimental.jitclass([])\nclass C:\n    def __init__(self): pass\n"
    "    def get(self): return TABLE[0]\n" + READ.format("", "C().get()"),
    "ufunc": "u = numba.vectorize(lambda x: x * TABLE[0])\n" + READ.format("", "u(1.0)"),
    "callee compiled earlier": "import helper\nhelper.plain()\n"
    + READ.format("", "helper.plain()"),
    "overload that reads a file": "def stub(): ...\nFILE = __file__[:-7] + 'table.npy'\n"
    "@numba.extending.overload(stub)\ndef _():\n    t = np.load(FILE)\n    return lambda: t[0]\n"
    + READ.format("", "stub()"),
}


@pytest.fixture(autouse=True)
def beside_the_source(monkeypatch):
    monkeypatch.setattr("numba.core.config.CACHE_DIR", "")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)


def write(folder, source, value):
    folder.mkdir(exist_ok=True)
    np.save(folder / "table.npy", [value])
    (folder / "helper.py").write_text(HEAD + HELPER.replace("LITERAL", str(value)))
    (folder / "mine.py").write_text(HEAD + source)


def call(folder):
    """Load the plugin afresh, and return its kernel's value and whether that was cached."""
    read = import_file(folder / "mine.py").read
    return read(), bool(read.stats.cache_hits)


@pytest.mark.parametrize("name", [*CACHED, *UNCACHED])
def test_a_kernel_follows_an_edit_of_what_it_reads(tmp_path, name):
    for value in (1.0, 2.0):
        write(tmp_path, (CACHED | UNCACHED)[name], value)
        assert call(tmp_path) == (value, False)
    assert call(tmp_path) == (2.0, name in CACHED)


def test_a_callee_compiled_before_a_change_does_not_spoil_the_cache(tmp_path):
    write(tmp_path, CACHED["inner"], 1.0)
    module = import_file(tmp_path / "mine.py")
    module.helper.inner()
    module.helper.TABLE[0] = 2.0
    module.read()
    write(tmp_path, CACHED["inner"], 2.0)
    assert call(tmp_path)[0] == 2.0


def test_a_function_given_as_an_argument_is_followed(tmp_path):
    for value in (1.0, 2.0):
        write(tmp_path, "import helper\n" + READ.format("f", "f()"), value)
        module = import_file(tmp_path / "mine.py")
        assert module.read(module.helper.inner) == value


def test_a_moved_or_damaged_entry_is_compiled_again(tmp_path):
    write(tmp_path / "old", CACHED["array"], 3.0)
    call(tmp_path / "old")
    folder = (tmp_path / "old").rename(tmp_path / "new")
    assert [call(folder), call(folder)] == [(3.0, False), (3.0, True)]
    for entry in folder.glob("__pycache__/*.nbc"):
        entry.write_bytes(entry.read_bytes()[:2000] + bytes(8) + entry.read_bytes()[2008:-1])
    assert [call(folder), call(folder)] == [(3.0, False), (3.0, True)]


FRESH = """
import sys, mine
print(mine.read(), len(mine.read.stats.cache_hits), "numba.np.arraymath" in sys.modules)
"""


@pytest.mark.parametrize("lacks_a_symbol", [False, True])
def test_a_cached_kernel_loads_the_rest_of_numba_only_if_it_must(
    tmp_path, monkeypatch, lacks_a_symbol
):
    if lacks_a_symbol:  # As for a symbol that an extension of numba defines.
        monkeypatch.setattr("benchkit.kernels.cache._external_symbols", lambda _: ["undefined"])
    write(tmp_path, CACHED["array"], 3.0)
    monkeypatch.syspath_prepend(tmp_path)
    assert importlib.import_module("mine").read() == 3.0
    del sys.modules["mine"]
    output = subprocess.check_output([sys.executable, "-c", FRESH], cwd=tmp_path, text=True)
    assert output.split() == ["3.0", "1", str(lacks_a_symbol)]


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def test_kernels_compile_on_a_disk_without_locks(tmp_path, monkeypatch, code):
    def refuse(*arguments):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", refuse)
    write(tmp_path, CACHED["array"], 3.0)
    assert [call(tmp_path), call(tmp_path)] == [(3.0, False), (3.0, True)]


def test_values_that_compile_differently_have_different_digests():
    pair = collections.namedtuple
    values = [1, 1.0, True, np.float32(1), 0.0, -0.0, (1,), np.eye(2), np.eye(2).ravel()]
    values += [pair("P", "a b")(1, 2), pair("P", "b a")(1, 2), np.sin, np.cos, np.float32]
    values += [enum.Enum("E", {"a": 1}), enum.Enum("E", {"a": 2})]
    assert len({Dependencies(value).digest for value in values}) == len(values)
    with pytest.raises(UnknownDependency):
        Dependencies(object())


BUNDLED = """
import importlib, pathlib, sys
from numba.core.dispatcher import Dispatcher
from benchkit.frames.lattice.kernels import lattice_kernel
from benchkit.kernels.dependencies import Dependencies
for name in sys.argv[1:]:
    for key, value in vars(importlib.import_module(name)).items():
        if isinstance(value, Dispatcher):
            print(name, key, Dependencies(value).digest)
print("lattice", Dependencies(lattice_kernel(2, 2, 4, False, False)).digest)
"""


def test_every_bundled_kernel_has_the_same_digest_in_any_process(pytestconfig):
    root = pytestconfig.rootpath
    names = [
        ".".join(path.relative_to(top).with_suffix("").parts)
        for top, pattern in (
            (root, "benchkit/**/*kernels*.py"),
            (root / "plugins", "**/*kernels.py"),
        )
        for path in top.glob(pattern)
    ]

    def digests(order):
        command = [sys.executable, "-c", BUNDLED, *order]
        return sorted(subprocess.check_output(command, text=True).splitlines())

    forwards = digests(names)
    assert len(forwards) > len(names) > 5
    assert forwards == digests(names[::-1])


def test_an_emitted_kernel_has_a_digest_under_pytest_too():
    from benchkit.kernels.emitter import emitted_kernel

    digests = {Dependencies(emitted_kernel(abs, (), lanes)).digest for lanes in (4, 8)}
    assert len(digests) == 2
