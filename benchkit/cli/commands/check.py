"""``benchkit check``."""

from typing import Annotated

import typer

from benchkit.cli.options import PluginFiles
from benchkit.cli.terminal import say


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
    from benchkit.checks.conformance import checkable
    from benchkit.checks.isolation import Target, checks_apart
    from benchkit.components.registry import Registry

    registry = Registry(plugin or ())
    targets = [Target(c.kind, c.label) for spec in specs for c in checkable(spec, registry)]
    failures = 0
    for index, line in enumerate(checks_apart(targets, registry.plugin_files)):
        if isinstance(line, Target):
            if index:
                say()
            say(f"{line.kind} {line.label}")
        else:
            say(line)
            failures += line.status == "FAIL"
    say()
    if failures:
        say(f"{failures} {'check' if failures == 1 else 'checks'} failed")
        raise typer.Exit(1)
    say("no check failed")
