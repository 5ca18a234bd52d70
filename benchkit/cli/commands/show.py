"""``benchkit show``."""

from __future__ import annotations

import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from benchkit.cli.options import PluginFiles
from benchkit.cli.terminal import say, warn
from benchkit.errors import InputError

if TYPE_CHECKING:
    from benchkit.components.registry import Registry
    from benchkit.components.specs import Component

_PICTURES = (".png", ".pdf", ".svg")


def command(
    spec: Annotated[str, typer.Argument(metavar="SPEC", help="Any component, or a grid.")],
    boundary: Annotated[
        str | None,
        typer.Option("--boundary", "-b", metavar="SPEC", help="By default the transform's first."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE.png", help="Draw the atoms and their frequency responses."),
    ] = None,
    plugin: PluginFiles = None,
) -> None:
    """Describe a component, and measure or draw a transform.

    Prints its parameters and citation; for a transform also its redundancy, frame bounds,
    coding gain and DC leakage.
    """
    from benchkit.components.lookup import components_named
    from benchkit.components.registry import Registry
    from benchkit.hookspecs import HOOKS

    registry = Registry(plugin or ())
    components = components_named(spec, registry, tuple(HOOKS))
    transforms = [component for component in components if component.kind == "transform"]
    if out is not None and len(transforms) != 1:
        raise InputError(f"--out draws one transform, but '{spec}' names {len(transforms)}")
    if out is not None and out.suffix.lower() not in _PICTURES:
        raise InputError(f"--out {out}: end the name in {', '.join(_PICTURES)}")
    for index, component in enumerate(components):
        if index:
            say()
        _show(component, registry, boundary, out)


def _show(component: Component, registry: Registry, boundary: str | None, out: Path | None) -> None:
    from benchkit.components.descriptions import describe
    from benchkit.components.parameters import format_value

    description = describe(component.factory)
    say(f"{component.kind} {component.label}")
    _field("summary", description.summary)
    _field("plugin", registry.find(component.kind, component.name).plugin)
    for index, row in enumerate(description.parameters):
        given = component.arguments
        value = format_value(given[row.name]) if row.name in given else row.default
        default = f"; default {row.default}" if row.name in given else ""
        _field("" if index else "parameters", f"{row.name} = {value}  ({row.allowed}{default})")
        _field("", row.meaning, indent=4)
    if component.kind == "transform":
        _measure(component, registry, boundary, out)
    for index, reference in enumerate(description.references):
        _field("" if index else "citation", reference)


def _measure(
    component: Component, registry: Registry, boundary: str | None, out: Path | None
) -> None:
    from benchkit.checks.checklist import explain
    from benchkit.inspection.summary import TransformSummary

    try:
        summary = TransformSummary(component.build(), boundary, registry)
        if not (failure := summary.failure()):
            for name, text in summary.properties():
                _field(name, text)
            if out is not None:
                out.parent.mkdir(parents=True, exist_ok=True)
                summary.draw(component.label, out)
                _field("picture", str(out))
            return
    except (InputError, OSError):
        raise
    except (Exception, SystemExit) as error:
        failure = explain(error)
    warn(f"{component.label} cannot be measured: {failure}; see 'benchkit check'")
    raise typer.Exit(1)


def _field(name: str, text: str, indent: int = 0) -> None:
    lines = textwrap.wrap(text, 84 - indent, break_long_words=False, break_on_hyphens=False)
    for index, line in enumerate(lines):
        say(f"  {'' if index else name:<{14 + indent}}{line}")
