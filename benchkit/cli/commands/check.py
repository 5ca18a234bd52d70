"""``benchkit check``."""

import contextlib
import tempfile
import warnings
from pathlib import Path
from typing import Annotated

import typer

from benchkit.cli.options import PluginFiles
from benchkit.cli.terminal import say, warn
from benchkit.errors import InputError, Notice, one_line, place_of_crash


def command(
    specs: Annotated[
        list[str],
        typer.Argument(metavar="SPEC...", help="A transform, boundary, degradation or solver."),
    ],
    plugin: PluginFiles = None,
) -> None:
    """Check a component's adjoint, inverse and other promises.

    Prints a line a check. A failure gives the measured error and its likely cause, and the
    exit status is 1. Bad input makes it 2, and the other specs are still checked.
    """
    from benchkit.checks.checklist import Check, explain
    from benchkit.checks.conformance import checkable
    from benchkit.components.plugin_files import own_search_path
    from benchkit.components.registry import Registry
    from benchkit.runner.messages import Bundle, CheckJob
    from benchkit.runner.pools.process import WorkerProcess

    registry = Registry(plugin or ())
    worker = WorkerProcess(Bundle(list(map(str, registry.plugin_files)), own_search_path()), None)
    failures, refusals, checked, running = 0, 0, 0, ""

    def show(progress: str | Check) -> None:
        nonlocal failures, running
        if isinstance(progress, Check):
            say(progress)
            failures += progress.status == "FAIL"
        else:
            running = progress

    def begin(title: str) -> None:
        nonlocal checked
        if checked:
            say()
        say(title)
        checked += 1

    def refuse(cause: str) -> None:
        nonlocal refusals
        warn(f"error: {cause}")
        refusals += 1

    with tempfile.TemporaryDirectory() as folder, contextlib.closing(worker):
        dump = Path(folder, "crash")
        for spec in specs:
            try:
                components = list(checkable(spec, registry))
            except (InputError, OSError) as error:
                refuse(one_line(error))
                continue
            except (Exception, SystemExit) as error:
                begin(spec)
                show(Check("set-up", "FAIL", explain(error)))
                continue
            for component in components:
                begin(f"{component.kind} {component.label}")
                running = "set-up"
                dump.write_bytes(b"")
                job = CheckJob(component.kind, component.label, str(dump))
                outcome = worker.run(job, None, show)
                for notice in outcome.get("notices", ()):
                    warnings.warn(notice, Notice, stacklevel=1)
                if outcome["status"] == "refused":
                    refuse(outcome["error"])
                elif outcome["status"] != "ok":
                    show(Check(running, "FAIL", outcome["error"] + place_of_crash(dump)))
    if failures:
        say()
        say(f"{failures} {'check' if failures == 1 else 'checks'} failed")
    if refusals or failures:
        raise typer.Exit(2 if refusals else 1)
    say()
    say("no check failed")
