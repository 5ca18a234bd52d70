"""Specs: ``name:key=value:key=value,value`` names a component, or a grid of them."""

from __future__ import annotations

import contextlib
import hashlib
import itertools
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from benchkit.components.parameters import REQUIRED, Parameter, format_value, parameters_of
from benchkit.components.quoting import NEXT_PARAMETER, QUOTED, QuotedText, quote, unquote
from benchkit.components.tuned import Tuned, asks_for_tuning, read_tuned
from benchkit.errors import InputError, suggest

_END_OF_VALUE = re.compile(rf"(?P<parameter>{NEXT_PARAMETER.pattern})|(?P<value>,)|\Z")


def argument_digest(path: Path) -> str:
    """Return what stands for a file in a portable spec."""
    return hashlib.sha256(path.read_bytes()).hexdigest()[:24]


def contract_of(kind: str) -> Any:
    """Return the class that components of a kind belong to."""
    from benchkit import contracts, suite

    return getattr(suite if kind == "suite" else contracts, kind.capitalize())


@dataclass(frozen=True, eq=False)
class Component:
    """A factory with checked arguments: one point of a spec's grid.

    Attributes
    ----------
    label : str
        The spec with the parameters that the user gave.
    arguments : mapping
        Those that differ from the defaults.
    """

    kind: str
    name: str
    label: str
    factory: Callable[..., Any]
    arguments: Mapping[str, Any] = field(default_factory=dict)

    @cached_property
    def canonical(self) -> str:
        """The spec without its defaults: the same for every way to spell it."""
        return join_spec(self.name, self.arguments)

    @cached_property
    def portable(self) -> str:
        """The canonical spec with each file's digest in place of its path."""
        digests = {
            key: argument_digest(value)
            for key, value in self.arguments.items()
            if isinstance(value, Path)
        }
        return self.with_arguments(digests).canonical

    @property
    def tuned(self) -> dict[str, Tuned]:
        """The arguments that are marked for tuning."""
        return {key: value for key, value in self.arguments.items() if isinstance(value, Tuned)}

    def with_arguments(self, values: Mapping[str, Any]) -> Component:
        """Return this component, under the same label, with some arguments set."""
        return replace(self, arguments={**self.arguments, **values})

    def build(self) -> Any:
        """Call the factory, and check that it returns the right kind of object."""
        if self.tuned:
            raise InputError(f"{self.label}: only a run can tune a parameter; give a value")
        texts = {k: str(v) for k, v in self.arguments.items() if isinstance(v, QuotedText)}
        built = self.factory(**{**self.arguments, **texts})
        expected = contract_of(self.kind)
        if not isinstance(built, expected):
            raise TypeError(
                f"{self.name} returned {type(built).__name__}, not a benchkit.{expected.__name__}"
            )
        if self.kind == "boundary":
            with contextlib.suppress(AttributeError):  # A read-only property keeps its own name.
                object.__setattr__(built, "name", self.name)  # It may be a frozen dataclass.
        return built


class Grid:
    """A parsed spec: its size is known before its components are made."""

    def __init__(
        self, kind: str, spec: str, factory: Callable[..., Any], base: Path | None = None
    ) -> None:
        self._kind, self._spec, self._factory = kind, spec, factory
        self._name, texts = split_spec(spec)
        self._parameters = parameters_of(factory)
        try:
            self._axes = self._read_axes(texts, base)
        except InputError as error:
            raise InputError(f"{kind} '{self._name}': {error}") from None
        self.size = math.prod(map(len, self._axes.values()))

    def _read_axes(self, texts: dict[str, list[str]], base: Path | None) -> dict[str, list[Any]]:
        for key in texts.keys() - self._parameters.keys():
            hint = suggest(key, self._parameters) if self._parameters else "it takes none"
            raise InputError(f"unknown parameter '{key}'; {hint}{self._quoting_hint(texts)}")
        axes = {}
        for key, parameter in self._parameters.items():
            if key in texts:
                values = (self._read_value(parameter, text, base) for text in texts[key])
                try:
                    axes[key] = list(dict(values).items())
                except InputError as error:
                    raise InputError(f"{error}{self._quoting_hint([key])}") from None
            elif parameter.default is REQUIRED:
                raise InputError(f"parameter '{key}' is required, as in {self._name}:{key}=VALUE")
        return axes

    def _quoting_hint(self, keys: Iterable[str]) -> str:
        """Return the end of a message, if a comma may have cut one of these values short."""
        for key in keys:
            is_text = key in self._parameters and {Path, str} & {*self._parameters[key].kinds}
            if is_text and re.search(rf'{key}\s*=[^"]*[,;]', self._spec.replace("-", "_")):
                return _how_to_quote(self._name, key)
        return ""

    def _read_value(self, parameter: Parameter, text: str, base: Path | None) -> tuple[Any, str]:
        if not asks_for_tuning(parameter, text):
            return _read_fixed(parameter, text, base)
        tuned = read_tuned(self._kind, parameter, text)
        return tuned, text if text == "tune" else str(tuned)

    def __iter__(self) -> Iterator[Component]:
        for point in itertools.product(*self._axes.values()):
            given = dict(zip(self._axes, point, strict=True))
            label = ":".join([self._name, *(f"{key}={text}" for key, (_, text) in given.items())])
            arguments = {
                key: value
                for key, (value, _) in given.items()
                if not self._parameters[key].is_default(value)
            }
            yield Component(self._kind, self._name, label, self._factory, arguments)


def _read_fixed(parameter: Parameter, text: str, base: Path | None) -> tuple[Any, str]:
    """Return a value and its spelling in a label, which has quotes only if it needs them."""
    value = parameter.parse(text, base)
    if not isinstance(value, Path) and type(value) is not str:
        return value, format_value(value)
    plain = Path(unquote(text)).as_posix() if isinstance(value, Path) else value
    spelling = format_value(plain)
    with contextlib.suppress(InputError):
        if not asks_for_tuning(parameter, spelling) and parameter.parse(spelling, base) == value:
            return value, spelling
    return (value if isinstance(value, Path) else QuotedText(value)), quote(plain)


def _how_to_quote(name: str, key: str) -> str:
    return (
        f"; a value with a comma needs double quotes, which a shell removes unless the spec is in"
        f" single ones: '{name}:{key}=\"a,b\"'"
    )


def join_spec(name: str, arguments: Mapping[str, Any]) -> str:
    """Spell a spec with its parameters in alphabetical order."""
    pairs = (f"{key}={format_value(value)}" for key, value in sorted(arguments.items()))
    return ":".join([name, *pairs])


def split_spec(spec: str) -> tuple[str, dict[str, list[str]]]:
    """Split a spec into its name and each parameter's values, as text with any quotes kept."""
    name, _, rest = (part.strip() for part in spec.partition(":"))
    texts: dict[str, list[str]] = {}
    while rest:
        assignment = NEXT_PARAMETER.split(rest, maxsplit=1)[0]
        written, equals, _ = assignment.partition("=")
        key = written.strip().replace("-", "_")
        values, rest = _split_values(rest[len(written) + 1 :], spec) if equals else ([""], "")
        if not key or not all(values):
            hint = _how_to_quote(name, key) if key and len(values) > 1 and "/" in spec else ""
            raise InputError(
                f"cannot read '{assignment}' in '{spec}'; write {name}:key=value{hint}"
            )
        if key in texts:
            raise InputError(f"'{spec}' sets {key} twice; for a grid, write {key}=a,b")
        texts[key] = values
    return name, texts


def _split_values(text: str, spec: str) -> tuple[list[str], str]:
    """Return the values that `text` starts with, and the parameters that follow them."""
    values = []
    while True:
        text = text.lstrip()
        quoted = QUOTED.match(text)  # A quote further into a value is an ordinary character.
        if text.startswith('"') and not quoted:
            raise InputError(f"a quote is not closed in '{spec}'")
        end = _END_OF_VALUE.search(text, quoted.end() if quoted else 0)
        assert end is not None
        values.append(text[: end.start()].rstrip())
        if quoted and values[-1] != quoted[0]:
            raise InputError(f"text follows a closing quote in '{spec}'; quote the whole value")
        text = text[end.end() :]
        if not end["value"]:
            return values, text
