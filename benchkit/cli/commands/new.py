"""``benchkit new``."""

from typing import Annotated

import typer

from benchkit.cli.options import PluginFiles
from benchkit.cli.terminal import say


def command(
    kind: Annotated[
        str, typer.Argument(metavar="KIND", help="transform, boundary, degradation or solver.")
    ],
    name: Annotated[
        str, typer.Argument(metavar="NAME", help="The component's name, and the new folder's.")
    ],
    plugin: PluginFiles = None,
) -> None:
    """Write a small working plugin package, with its entry point and a test."""
    from benchkit.components.registry import Registry
    from benchkit.scaffold.package import write_package

    for path in write_package(kind, name, Registry(plugin or ())):
        say(f"wrote {path}")
    say()
    say("Edit the first file, and then:")
    for step in (f"pip install -e {name}", f"benchkit check {name}", f"pytest {name}"):
        say(f"  {step}")
