"""What a factory says about itself, and the reference page that is made of it.

``python -m benchkit.components.descriptions > docs/components.md`` rewrites that page.
"""

from __future__ import annotations

import inspect
import re
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from importlib.metadata import distribution
from typing import Any, NamedTuple

import docstring_parser

from benchkit.components.parameters import REQUIRED, Parameter, format_value, parameters_of
from benchkit.components.registry import Registry
from benchkit.hookspecs import HOOKS

_INTRODUCTION = """# Components

Every bundled component, with its parameters. A spec sets them, as in `rdadcf:block=16`;
[plugins.md](plugins.md#specs) gives the grammar. `benchkit show SPEC` prints the same for any
component, with the citation and, for a transform, its measured properties.

This page is generated from the factories by
`python -m benchkit.components.descriptions > docs/components.md`.
"""


class ParameterRow(NamedTuple):
    """A parameter, in words."""

    name: str
    default: str
    allowed: str
    meaning: str


@dataclass(frozen=True)
class Description:
    """A factory's docstring and signature, as plain lines."""

    summary: str
    parameters: list[ParameterRow]
    references: list[str]


def describe(factory: Callable[..., Any]) -> Description:
    """Read a factory's numpydoc, or any other common style of docstring."""
    documented = getattr(factory, "func", factory)  # A partial's own docstring says nothing.
    text = inspect.cleandoc(documented.__doc__ or "")  # Not inherited: that is the contract's.
    try:
        parsed = docstring_parser.parse("\n" + text)
    except docstring_parser.ParseError:
        parsed = docstring_parser.Docstring()
    meanings = {
        name.strip(): _plain(entry.description or "")
        for entry in parsed.params
        for name in entry.arg_name.split(",")
    }
    rows = [_row(found, meanings.get(name, "")) for name, found in parameters_of(factory).items()]
    cited = "\n\n".join(m.description or "" for m in parsed.meta if m.args[0] == "references")
    references = [_plain(part) for part in re.split(r"\n\s*\n|^\.\. (?=\[)", cited, flags=re.M)]
    return Description(text.partition("\n")[0], rows, list(filter(None, references)))


def _row(parameter: Parameter, meaning: str) -> ParameterRow:
    default = "required" if parameter.default is REQUIRED else format_value(parameter.default)
    allowed = parameter.allowed
    if parameter.limits is not None and parameter.limits.tune is not None:
        allowed += f", or tune ({'..'.join(map(format_value, parameter.limits.tune))})"
    return ParameterRow(parameter.name, default, allowed, meaning)


def _plain(text: str) -> str:
    return " ".join(text.replace("``", "`").split())


def reference_page() -> str:
    """Return the Markdown reference of the components that come with benchkit."""
    registry = Registry()
    bundled = {point.value for point in distribution("transform-benchkit").entry_points}
    lines = [_INTRODUCTION]
    for kind, hook in HOOKS.items():
        lines.append(f"## {hook.removeprefix('benchkit_').capitalize()}\n")
        for name in registry.names(kind):
            found = registry.find(kind, name)
            if found.plugin in bundled:
                lines.extend(_section(name, found.factory))
    return "\n".join(lines)


def _section(name: str, factory: Callable[..., Any]) -> Iterator[str]:
    description = describe(factory)
    yield f"### `{name}`\n\n{_plain(description.summary)}\n"
    if needs := getattr(factory, "benchkit_requires", None):
        yield f"Needs `pip install {needs[1]}`.\n"
    if description.parameters:
        yield "| Parameter | Default | Values | Meaning |\n|---|---|---|---|"
        for row in description.parameters:
            cells = (f"`{row.name}`", *row[1:])
            yield "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"
        yield ""


if __name__ == "__main__":
    sys.stdout.buffer.write(reference_page().encode())
