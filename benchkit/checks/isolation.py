"""Running the checks in a child process, so that a crash is one more failed check."""

from __future__ import annotations

import faulthandler
import multiprocessing
import os
import re
import signal
import tempfile
import threading
import traceback
import warnings
from collections.abc import Iterator, Sequence
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple

from benchkit.checks.checklist import Check, Checklist
from benchkit.components.registry import Registry
from benchkit.errors import InputError, Notice, ending, place_in

# A line of faulthandler's dump, which puts the innermost call first.
_DUMPED_CALL = re.compile(r'File "(.+)", line (\d+) in (.+)')


class Target(NamedTuple):
    """A component, by its kind and label."""

    kind: str
    label: str


def checks_apart(
    targets: Sequence[Target], plugin_files: Sequence[Path]
) -> Iterator[Target | Check]:
    """Yield each target and then its checks, as they end. After a crash, the next one goes on."""
    waiting = list(targets)
    while waiting:
        with tempfile.TemporaryDirectory(prefix="benchkit-check-") as folder:
            yield from _until_a_crash(waiting, plugin_files, Path(folder, "dump"))


def _until_a_crash(
    waiting: list[Target], plugin_files: Sequence[Path], dump: Path
) -> Iterator[Target | Check]:
    """Take targets off the list, and check them in one process while it lives."""
    context = multiprocessing.get_context("spawn")
    inbox, outbox = context.Pipe(duplex=False)
    child = context.Process(target=_work, args=(waiting, plugin_files, dump, outbox))
    dump.touch()
    child.start()
    outbox.close()
    try:
        while waiting:
            yield waiting.pop(0)
            running = "set-up"
            while (message := inbox.recv()) is not None:
                if isinstance(message, InputError):
                    raise message
                if isinstance(message, Notice):
                    warnings.warn(message, stacklevel=1)
                elif isinstance(message, Check):
                    yield message
                else:
                    running = message
        child.join(5)
    except EOFError:
        child.join(5)
        yield Check(running, "FAIL", f"it {ending(child.exitcode or 0)}{_place_of_crash(dump)}")
    finally:
        child.kill()
        child.join()
        inbox.close()


def _place_of_crash(dump: Path) -> str:
    calls = _DUMPED_CALL.findall(dump.read_text("utf-8", "replace"))
    return place_in([traceback.FrameSummary(f, int(line), name) for f, line, name in calls[::-1]])


def _end_with_parent() -> None:
    """Keep a plugin that hangs from outliving a command that was killed."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _work(
    targets: list[Target], plugin_files: Sequence[Path], dump: Path, outbox: Connection
) -> None:
    """Send each check's name as it starts, the check as it ends, and None after a target."""
    from benchkit.checks.conformance import check_component

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's, which ends this process.
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with warnings.catch_warnings(action="ignore", category=Notice):  # The parent has given them.
        registry = Registry(plugin_files)
    show_others = warnings.showwarning

    def show(message: Warning | str, *where: Any, **more: Any) -> None:
        if isinstance(message, Notice):
            outbox.send(message)
        else:
            show_others(message, *where, **more)

    warnings.showwarning = show
    with dump.open("w") as file:
        faulthandler.enable(file, all_threads=False)
        for target in targets:
            try:
                checklist = Checklist(*target, watcher=outbox.send)
                check_component(registry.component(*target), registry, checklist)
            except InputError as refusal:
                outbox.send(InputError(str(refusal)))
                return
            outbox.send(None)
