"""Specs: ``name:key=value:key=value,value`` names a component, or a grid of them."""

from __future__ import annotations

import hashlib
import itertools
import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from benchkit.components.parameters import REQUIRED, Parameter, format_value, parameters_of
from benchkit.errors import InputError, suggest

# A separator counts only before "key=", so that values may hold colons, as Windows paths do.
_NEXT_PARAMETER = re.compile(r"[:,;]\s*(?=[A-Za-z_][\w-]*\s*=)")
_INTERVAL = re.compile(r"([-+\d.eE]*\d)\.\.([-+\d.eE]+)")


def argument_digest(path: Path) -> str:
    """Return what stands for a file in a portable spec."""
    return hashlib.sha256(path.read_bytes()).hexdigest()[:24]


def contract_of(kind: str) -> Any:
    """Return the class that components of a kind belong to."""
    from benchkit import contracts, suite

    return getattr(suite if kind == "suite" else contracts, kind.capitalize())


@dataclass(frozen=True)
class Tuned:
    """Stands for a value that is to be searched between two limits."""

    low: float
    high: float

    def __str__(self) -> str:
        return f"{format_value(self.low)}..{format_value(self.high)}"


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
            raise InputError(f"{self.label}: only a solver in a run can be tuned; give a value")
        built = self.factory(**self.arguments)
        expected = contract_of(self.kind)
        if not isinstance(built, expected):
            raise TypeError(
                f"{self.name} returned {type(built).__name__}, not a benchkit.{expected.__name__}"
            )
        if self.kind == "boundary":
            built.name = self.name
        return built


class Grid:
    """A parsed spec: its size is known before its components are made."""

    def __init__(
        self, kind: str, spec: str, factory: Callable[..., Any], base: Path | None = None
    ) -> None:
        self._kind, self._factory = kind, factory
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
            raise InputError(f"unknown parameter '{key}'; {hint}")
        axes = {}
        for key, parameter in self._parameters.items():
            if key in texts:
                values = (self._read_value(parameter, text, base) for text in texts[key])
                axes[key] = list(dict(values).items())
            elif parameter.default is REQUIRED:
                raise InputError(f"parameter '{key}' is required, as in {self._name}:{key}=VALUE")
        return axes

    def _read_value(self, parameter: Parameter, text: str, base: Path | None) -> tuple[Any, str]:
        interval = _INTERVAL.fullmatch(text)
        if float not in parameter.kinds or not (interval or text == "tune"):
            value = parameter.parse(text, base)
            return value, Path(text).as_posix() if isinstance(value, Path) else format_value(value)
        if self._kind != "solver":
            raise InputError(f"{parameter.name}={text}: only a solver's parameters can be tuned")
        if interval:
            low, high = (float(parameter.parse(end)) for end in interval.groups())
            if low >= high:
                raise InputError(f"{parameter.name}={text}: give the lower limit first")
            return Tuned(low, high), str(Tuned(low, high))
        if parameter.limits is None or parameter.limits.tune is None:
            raise InputError(f"{parameter.name} has no range to tune in; give one, as in 0.1..10")
        return Tuned(*parameter.limits.tune), text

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


def join_spec(name: str, arguments: Mapping[str, Any]) -> str:
    """Spell a spec with its parameters in alphabetical order."""
    pairs = (f"{key}={format_value(value)}" for key, value in sorted(arguments.items()))
    return ":".join([name, *pairs])


def split_spec(spec: str) -> tuple[str, dict[str, list[str]]]:
    """Split a spec into its name and the values, as text, of each parameter."""
    name, _, rest = (part.strip() for part in spec.partition(":"))
    texts: dict[str, list[str]] = {}
    for assignment in _NEXT_PARAMETER.split(rest) if rest else ():
        key, _, listed = assignment.partition("=")
        key, values = key.strip().replace("-", "_"), [text.strip() for text in listed.split(",")]
        if not key or not all(values):
            raise InputError(f"cannot read '{assignment}' in '{spec}'; write {name}:key=value")
        if key in texts:
            raise InputError(f"'{spec}' sets {key} twice; for a grid, write {key}=a,b")
        texts[key] = values
    return name, texts
