"""Importing plugins in a child process first, where a crash or a hang does no harm."""

from __future__ import annotations

import contextlib
import hashlib
import json
import math
import os
import re
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterable, Mapping, Sequence
from importlib.metadata import EntryPoint
from pathlib import Path

from benchkit.components.child_processes import OWN_GROUP, guard, kill, python_command
from benchkit.components.plugin_files import own_search_path
from benchkit.errors import InputError, Notice, ending, place_of_crash

_LIMIT_VARIABLE = "BENCHKIT_IMPORT_SECONDS"
# Set in our own child processes, which try nothing again: the plugins to leave out, as JSON.
_FATAL_VARIABLE = "BENCHKIT_FATAL_PLUGINS"
# Choices: a large library takes seconds to import, and tens of seconds from a network disk.
_NOTICE_SECONDS, _LEAST_SECONDS, _DEFAULT_SECONDS = 10.0, 15.0, 60.0
_POLL_SECONDS = 0.01
_survivors: set[str] = set()  # Installed plugins by name, and files by the digest of their code.
_fatal_installed: dict[str, str] = {}


def inherited_failures() -> dict[str, str] | None:
    """In a process that benchkit started, return the plugins that it must not import."""
    return json.loads(os.environ[_FATAL_VARIABLE]) if _FATAL_VARIABLE in os.environ else None


def child_variables(fatal: Mapping[str, str] | None = None) -> dict[str, str]:
    """Return the environment variables that pass on the outcome of the trials."""
    known = (inherited_failures() or _fatal_installed) if fatal is None else fatal
    return {_FATAL_VARIABLE: json.dumps(known)}


def fatal_plugins(
    installed: Iterable[EntryPoint], files: Sequence[Path], timeout: float | None
) -> dict[str, str]:
    """Return the cause for each plugin whose import ends Python or does not end.

    Code that has passed before in this process is trusted.
    """
    untried = {
        point.value: point.value for point in installed if point.module not in sys.modules
    } | {str(path): _code_digest(path) for path in files}
    fatal = dict(_fatal_installed)
    while any(name not in fatal and key not in _survivors for name, key in untried.items()):
        name, cause = _try_in_child(files, fatal, _limit(timeout))
        if not cause:
            _survivors.update(key for name, key in untried.items() if name not in fatal)
        elif name is None:  # No plugin is to blame, so this process can only try for itself.
            break
        else:
            fatal[name] = cause
            if Path(name) not in files:
                _fatal_installed[name] = cause
    return fatal


def _limit(timeout: float | None) -> float:
    if not (text := os.environ.get(_LIMIT_VARIABLE)):
        return max(timeout, _LEAST_SECONDS) if timeout else _DEFAULT_SECONDS
    with contextlib.suppress(ValueError):
        if float(text) > 0:
            return float(text)
    raise InputError(f"{_LIMIT_VARIABLE} must be a number of seconds above 0, not '{text}'")


def _code_digest(path: Path) -> str:
    """Digest a file, and the modules and packages beside it whose names occur in that code."""
    digest, files = hashlib.sha256(), [path]
    with contextlib.suppress(OSError):  # Loading the plugin will name the cause.
        for file in files:
            digest.update(code := file.read_bytes())
            lines = b" ".join(re.findall(rb".*import.*", code)).decode(errors="replace")
            for word in sorted(set(re.findall(r"\w+", lines))):
                found = [path.with_name(f"{word}.py")]
                if (path.parent / word / "__init__.py").is_file():
                    found += sorted((path.parent / word).rglob("*.py"))
                files += [each for each in found if each not in files and each.is_file()]
    return digest.hexdigest()


def _try_in_child(
    files: Sequence[Path], fatal: Mapping[str, str], limit: float
) -> tuple[str | None, str]:
    """Return the last plugin that a child began to load, and what went wrong, if anything."""
    with (
        tempfile.TemporaryDirectory(prefix="benchkit-", ignore_cleanup_errors=True) as name,
        contextlib.ExitStack() as stack,
    ):
        folder = Path(name)
        request = {"files": list(map(str, files)), "path": list(map(str, own_search_path()))}
        (folder / "request").write_text(json.dumps(request | {"argv": sys.argv}))
        (folder / "progress").touch()
        child = subprocess.Popen(
            python_command(__name__, "load_all", name),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=os.environ | child_variables(fatal),
            process_group=OWN_GROUP,
        )
        stack.callback(child.wait)
        if shell := guard(child):
            stack.callback(shell.communicate)
        stack.callback(kill, child)
        return _watch(child, folder, limit)


def _watch(child: subprocess.Popen[bytes], folder: Path, limit: float) -> tuple[str | None, str]:
    plugin, since, notice_after = None, time.monotonic(), math.inf
    while True:
        status = child.poll()
        lines = (folder / "progress").read_bytes().split(b"\n")[:-1]
        latest = json.loads(lines[-1]) if lines else None
        if latest == "":
            return plugin, ""
        if latest != plugin:
            plugin, since, notice_after = latest, time.monotonic(), _NOTICE_SECONDS
        if status is not None:
            place = place_of_crash(folder / "stack") if plugin else ""
            return plugin, f"importing it {ending(status)}{place}"
        waited = time.monotonic() - since
        if waited > (limit if plugin else max(limit, _DEFAULT_SECONDS)):
            advice = f"if it is only slow, set {_LIMIT_VARIABLE} higher"
            return plugin, f"importing it did not end within {limit:g} s; {advice}"
        if waited > notice_after:
            notice_after = math.inf
            message = f"plugin {plugin} is still loading; waiting up to {limit:g} s"
            warnings.warn(message, Notice, stacklevel=2)
        time.sleep(_POLL_SECONDS)


def load_all(name: str) -> None:
    """In the child: load every plugin, and write each one's name first, then an empty name."""
    import faulthandler

    from benchkit.components.registry import Registry

    folder = Path(name)
    request = json.loads((folder / "request").read_bytes())
    sys.path[:], sys.argv[:] = request["path"], request["argv"]
    with (folder / "stack").open("w") as stack, (folder / "progress").open("a") as progress:
        faulthandler.enable(stack, all_threads=False)

        def report(plugin: str) -> None:
            print(json.dumps(plugin), file=progress, flush=True)

        Registry(request["files"], report)
        report("")
