"""A parameter's value that is left to tuning: ``k=1..5``, ``block=4..32`` or ``block=tune``."""

from __future__ import annotations

import re
from dataclasses import dataclass

from benchkit.components.parameters import REQUIRED, Parameter, format_value
from benchkit.errors import InputError

_INTERVAL = re.compile(r"([-+\d.eE]*\d)\.\.([-+\d.eE]+)")
SIZES_TRIED = 4  # For each parameter of a transform: enough for blocks of 4, 8, 16 and 32.


@dataclass(frozen=True)
class Tuned:
    """Stands for a value that is to be searched between two limits.

    Attributes
    ----------
    candidates : tuple of number
        For a transform's parameter, the values to try. A solver's is searched continuously.
    has_default : bool
        Whether the factory can be called without this parameter.
    """

    low: float
    high: float
    candidates: tuple[float, ...] = ()
    has_default: bool = True

    def __str__(self) -> str:
        return f"{format_value(self.low)}..{format_value(self.high)}"

    def value_at(self, position: float) -> float:
        """Return the value at a position from 0 to 1, on a logarithmic scale if all are above 0."""
        low, high = self.low, self.high
        if position in (0.0, 1.0):
            return high if position else low
        value = low * (high / low) ** position if low > 0 else low + (high - low) * position
        return min(max(float(f"{value:.3g}"), low), high)


def asks_for_tuning(parameter: Parameter, text: str) -> bool:
    """Say whether some text is ``tune`` or an interval, for a parameter that takes numbers."""
    takes_whole = str not in parameter.kinds and (
        int in parameter.kinds or _whole_choices(parameter)
    )
    is_numeric = float in parameter.kinds or bool(takes_whole)
    return is_numeric and (text == "tune" or bool(_INTERVAL.fullmatch(text)))


def read_tuned(kind: str, parameter: Parameter, text: str) -> Tuned:
    """Parse ``tune`` or an interval, for a component of some kind."""
    if kind != "transform" and not (kind == "solver" and float in parameter.kinds):
        raise InputError(
            f"{parameter.name}={text}: only a transform's parameters and a solver's real ones can"
            " be tuned; for a grid, list values with commas"
        )
    if interval := _INTERVAL.fullmatch(text):
        low, high = (float(parameter.parse(end)) for end in interval.groups())
        if low >= high:
            raise InputError(f"{parameter.name}={text}: give the lower limit first")
    elif parameter.limits is None or parameter.limits.tune is None:
        example = "0.1..10" if kind == "solver" else "4..32"
        raise InputError(f"{parameter.name} has no range to tune in; give one, as in {example}")
    else:
        low, high = map(float, parameter.limits.tune)
    candidates = _candidates(parameter, Tuned(low, high)) if kind == "transform" else ()
    return Tuned(low, high, candidates, parameter.default is not REQUIRED)


def _whole_choices(parameter: Parameter) -> list[int]:
    return [choice for choice in parameter.choices if type(choice) is int]


def _candidates(parameter: Parameter, interval: Tuned) -> tuple[float, ...]:
    """Space the values geometrically, and round each to the nearest that the parameter allows."""
    values = [interval.value_at(index / (SIZES_TRIED - 1)) for index in range(SIZES_TRIED)]
    has_whole_ends = values[0].is_integer() and values[-1].is_integer()
    if int in parameter.kinds and has_whole_ends:
        step = (parameter.limits and parameter.limits.multiple_of) or 1
        values = [step * round(value / step) for value in values]
    elif float not in parameter.kinds:
        choices = _whole_choices(parameter) or [round(value) for value in values]
        values = [min(choices, key=lambda choice: abs(choice - value)) for value in values]
    return tuple(dict.fromkeys(values))
