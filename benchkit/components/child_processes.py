"""Starting Python processes that load plugins, and ending them with all that they started."""

from __future__ import annotations

import contextlib
import os
import signal
import subprocess
import sys

from benchkit.errors import FRAMEWORK

OWN_GROUP = 0 if os.name == "posix" else None  # For ``process_group``: Ctrl-C is ours to handle.


def python_command(module: str, function: str, argument: str) -> list[str]:
    """Return the command that calls a function of this very copy of benchkit, installed or not."""
    code = (
        "import sys; sys.path.insert(0, sys.argv[1]); import benchkit; del sys.path[0];"
        f" from {module} import {function}; {function}(sys.argv[2])"
    )
    # -P: a numpy.py in the current folder must not stand in for NumPy.
    return [sys.executable, "-P", "-c", code, str(FRAMEWORK.parent), argument]


def guard(child: subprocess.Popen[bytes]) -> subprocess.Popen[bytes] | None:
    """Start a shell that kills a child's process group when our end of its pipe closes.

    That happens however this process dies, and reaches a plugin's own child processes too.
    """
    if os.name != "posix":
        return None
    command = ["/bin/sh", "-c", "read line; kill -KILL 0"]
    return subprocess.Popen(command, stdin=subprocess.PIPE, process_group=child.pid)


def kill(child: subprocess.Popen[bytes]) -> None:
    """Kill a child that has its own process group, and the rest of that group."""
    with contextlib.suppress(ProcessLookupError, PermissionError):
        if os.name == "posix":
            os.killpg(child.pid, signal.SIGKILL)
        else:
            child.kill()
