"""``benchkit check``."""

import contextlib
import tempfile
import warnings
from pathlib import Path
from typing import Annotated

import typer

from benchkit.cli.options import PluginFiles
from benchkit.cli.terminal import say
from benchkit.errors import InputError, Notice, place_of_crash


def command(
    specs: Annotated[
        list[str],
        typer.Argument(metavar="SPEC...", help="A transform, boundary, degradation or solver."),
    ],
    plugin: PluginFiles = None,
) -> None:
    """Check a component's adjoint, inverse and other promises.

    Prints a line a check. A failure gives the measured error and its likely cause, and the
    exit status is 1.
    """
    from benchkit.checks.checklist import Check
    from benchkit.checks.conformance import checkable
    from benchkit.components.plugin_files import own_search_path
    from benchkit.components.registry import Registry
    from benchkit.runner.messages import Bundle, CheckJob
    from benchkit.runner.pools.process import WorkerProcess

    registry = Registry(plugin or ())
    components = [component for spec in specs for component in checkable(spec, registry)]
    worker = WorkerProcess(Bundle(list(map(str, registry.plugin_files)), own_search_path()), None)
    failures, running = 0, ""

    def show(progress: str | Check) -> None:
        nonlocal failures, running
        if isinstance(progress, Check):
            say(progress)
            failures += progress.status == "FAIL"
        else:
            running = progress

    with tempfile.TemporaryDirectory() as folder, contextlib.closing(worker):
        dump = Path(folder, "crash")
        for index, component in enumerate(components):
            if index:
                say()
            say(f"{component.kind} {component.label}")
            running = "set-up"
            dump.write_bytes(b"")
            outcome = worker.run(CheckJob(component.kind, component.label, str(dump)), None, show)
            for notice in outcome.get("notices", ()):
                warnings.warn(notice, Notice, stacklevel=1)
            if outcome["status"] == "refused":
                raise InputError(outcome["error"])
            if outcome["status"] != "ok":
                show(Check(running, "FAIL", outcome["error"] + place_of_crash(dump)))
    say()
    if failures:
        say(f"{failures} {'check' if failures == 1 else 'checks'} failed")
        raise typer.Exit(1)
    say("no check failed")
