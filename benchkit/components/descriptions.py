"""A component's summary, parameters and citations, read from its factory."""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import docstring_parser

from benchkit.components.parameters import REQUIRED, Parameter, format_value, parameters_of


class ParameterRow(NamedTuple):
    """One parameter of a factory, with each part as text."""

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
    documented = getattr(factory, "func", factory)  # Look through functools.partial.
    text = inspect.cleandoc(documented.__doc__ or "")  # getdoc would inherit the base class's.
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
