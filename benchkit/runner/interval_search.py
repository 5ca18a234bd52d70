"""Searching a solver's parameters, with the same number of trials for every entry."""

from __future__ import annotations

from collections.abc import Generator, Mapping
from typing import NamedTuple

from benchkit.components.tuned import Tuned

# Positions in the interval, from the middle out, so that a tie is not resolved at an edge.
_GRID = (0.5, 0.25, 0.75, 0.0, 1.0)
# Each step halves the one before, starting from the grid's spacing of 1/4.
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

    def values(positions: Mapping[str, float]) -> Values:
        return {name: intervals[name].value_at(position) for name, position in positions.items()}

    for name in best:
        scores: dict[float, float] = {}
        for step in (None, *_REFINEMENTS):
            positions = _GRID if step is None else _beside(best[name], step)
            scored = yield [values(best | {name: position}) for position in positions]
            scores.update(zip(positions, scored, strict=True))
            best[name] = max(scores, key=scores.__getitem__)
    return Choice(values(best), any(position in (0.0, 1.0) for position in best.values()))


def _beside(position: float, step: float) -> tuple[float, ...]:
    """Return a position on either side; at an end, two on the inner side."""
    if position == 0.0:
        return step, step / 4
    if position == 1.0:
        return 1 - step, 1 - step / 4
    return max(position - step, position / 2), min(position + step, (position + 1) / 2)
