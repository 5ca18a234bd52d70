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
    from benchkit.registry import Registry
    from benchkit.testing.conformance import check_component, checkable

    registry = Registry(plugin or ())
    components = [component for spec in specs for component in checkable(spec, registry)]
    failures = 0
    for component in components:
        checklist = check_component(component, registry)
        say(f"{checklist.kind} {checklist.label}")
        for check in checklist.checks:
            say(check)
        say()
        failures += len(checklist.failures)
    if failures:
        say(f"{failures} {'check' if failures == 1 else 'checks'} failed")
        raise typer.Exit(1)
    say("no check failed")
