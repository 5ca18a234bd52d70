"""Finding the few best of many coefficients, without storing or ranking a score for each."""

import math

import numpy as np

from benchkit_solvers.pursuit.atoms import TICKETS, AtomTables

_ROTATION = 40503  # `TICKETS` over the golden ratio, which spreads a ticket's turns evenly.
_STRIDE = 127  # Of the sample. A prime, so that it visits interleaved bands in turn.
_DEVIATIONS = 3  # Of a count in the sample: a floor is too high about once in a thousand times.


def candidates(
    atoms: AtomTables, analysis: np.ndarray, count: int, turn: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the positions and scores of some coefficients that include the best `count`.

    The score is ``|F r|^2 / g^2`` for a coefficient that is open in this turn, and else 0. A sample
    gives a floor that a few more than `count` should exceed. If too few do, the floor is lowered.
    """
    from benchkit_solvers.pursuit.kernels import mark_candidates

    offset, marks = np.uint16(turn * _ROTATION % TICKETS), np.empty(analysis.size, bool)
    sample = np.arange(0, analysis.size, _STRIDE)
    sample = sample.compress(atoms.tickets[::_STRIDE] + offset < atoms.limits.at(sample))
    ranked = np.sort(_scores(atoms, analysis, sample))[::-1]
    expected = count / _STRIDE + 1
    rank = math.ceil(expected + _DEVIATIONS * math.sqrt(expected))
    while True:
        floor = ranked[rank] if rank < ranked.size else 0
        arguments = atoms.limits, analysis, atoms.tickets, offset, floor, marks.view(np.uint8)
        atoms.inverse_powers.run(mark_candidates, *arguments)
        positions = np.flatnonzero(marks)
        scores = _scores(atoms, analysis, positions)
        if np.isnan(scores).any():  # It would go unchosen.
            raise FloatingPointError("the transform turns a finite image into NaN")
        if not floor or np.count_nonzero(scores) >= count:
            return positions, scores
        rank *= 2


def largest(scores: np.ndarray, count: int) -> np.ndarray:
    """Return, in order, the indices of at most `count` scores: the highest, and none that is 0."""
    if not 0 < count < np.count_nonzero(scores):
        return np.flatnonzero(scores)[:count]
    cut = np.partition(scores, -count)[-count]
    is_kept = scores > cut
    is_kept[np.flatnonzero(scores == cut)[: count - np.count_nonzero(is_kept)]] = True
    return np.flatnonzero(is_kept)


def _scores(atoms: AtomTables, analysis: np.ndarray, positions: np.ndarray) -> np.ndarray:
    scores = np.abs(analysis.take(positions)) ** 2 * atoms.inverse_powers.at(positions)
    return scores if atoms.costs is None else scores * (atoms.costs[positions] > 0)
