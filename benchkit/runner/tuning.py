"""Searching a solver's parameters, with the same number of trials for every entry."""

from __future__ import annotations

from collections.abc import Generator, Mapping
from typing import NamedTuple

from benchkit.components.specs import Tuned

_GRID = (0.5, 0.25, 0.75, 0.0, 1.0)  # From the middle out, so that a tie is not at an edge.
_REFINEMENTS = (1 / 8, 1 / 16)
TRIALS_A_PARAMETER = len(_GRID) + 2 * len(_REFINEMENTS)

Values = dict[str, float]


class Choice(NamedTuple):
    """The best values found, and whether any is at an end of its interval."""

    values: Values
    at_edge: bool


def search(intervals: Mapping[str, Tuned]) -> Generator[list[Values], list[float], Choice]:
    """Yield rounds of trials, take each round's scores, and return the best.

    The parameters are searched in turn: five points across the interval, then twice two points
    about the best so far. An interval above zero is searched on a logarithmic scale.
    """
    best = dict.fromkeys(sorted(intervals), 0.5)

    def values(places: Mapping[str, float]) -> Values:
        return {name: _value_at(intervals[name], place) for name, place in places.items()}

    for name in best:
        scores: dict[float, float] = {}
        for step in (None, *_REFINEMENTS):
            places = _GRID if step is None else _beside(best[name], step)
            scored = yield [values(best | {name: place}) for place in places]
            scores.update(zip(places, scored, strict=True))
            best[name] = max(scores, key=scores.__getitem__)
    return Choice(values(best), any(place in (0.0, 1.0) for place in best.values()))


def _beside(place: float, step: float) -> tuple[float, ...]:
    """Return a place on either side; at an end, two on the inner side."""
    if place == 0.0:
        return step, step / 4
    if place == 1.0:
        return 1 - step, 1 - step / 4
    return max(place - step, place / 2), min(place + step, (place + 1) / 2)


def _value_at(interval: Tuned, place: float) -> float:
    low, high = interval.low, interval.high
    if place in (0.0, 1.0):
        return high if place else low
    value = low * (high / low) ** place if low > 0 else low + (high - low) * place
    return min(max(float(f"{value:.3g}"), low), high)
