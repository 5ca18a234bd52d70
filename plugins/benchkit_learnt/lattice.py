"""The structure of one level: which matrix acts where, and how it keeps a constant in the lowpass.

The image is cut into *cells* of 2x2 pixels. A cell has 8 *slots*, of which its pixels fill the
first four. A *stage* joins 2x2 cells into a *group* of 32 slots, and multiplies that row vector by
a matrix. The last stage's groups are aligned with the image. Going back, every second stage's are
shifted by one cell both ways, so its groups at the sides and corners have fewer cells, and
matrices of their own. One slot of each aligned group stays empty, which leaves 31 channels.
"""

import functools
import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

STRIDE = 4  # Pixels along the side of a group.
CELL_SLOTS, CELL_PIXELS, SLOTS = 8, 4, 32
DETAILS = 30  # The last stage writes these channels first, and then the lowpass.
FIRST, INNER, LAST = 0, 1, 2  # Where a group lies along one axis.
_CELLS_INSIDE = {FIRST: (1,), INNER: (0, 1), LAST: (0,)}


class Place(NamedTuple):
    """The groups of one stage that share a matrix, and the slots that it reads and writes."""

    stage: int
    is_shifted: bool
    vertical: int
    horizontal: int
    inputs: tuple[int, ...]
    outputs: tuple[int, ...]

    @property
    def free_shape(self) -> tuple[int, int]:
        """The shape of the matrix without the direction of a constant image."""
        return len(self.inputs) - 1, len(self.outputs) - 1


@functools.cache
def places(stages: int) -> tuple[Place, ...]:
    """Return the place of every matrix in a lattice, stage by stage and then row by row."""
    found = []
    for stage in range(stages):
        is_shifted = (stages - stage) % 2 == 0
        positions = (FIRST, INNER, LAST) if is_shifted else (INNER,)
        empty = CELL_SLOTS - 1 if is_shifted else SLOTS - 1  # In a cell of odd row and column.
        for vertical, horizontal in itertools.product(positions, repeat=2):
            cells = [2 * i + j for i in _CELLS_INSIDE[vertical] for j in _CELLS_INSIDE[horizontal]]
            slots = tuple(s for s in range(SLOTS) if s // CELL_SLOTS in cells and s != empty)
            inputs = tuple(s for s in slots if stage or s % CELL_SLOTS < CELL_PIXELS)
            found.append(Place(stage, is_shifted, vertical, horizontal, inputs, slots))
    return tuple(found)


class Bases(NamedTuple):
    """For each place, the terms of its matrix ``constant + inputs.T @ U @ outputs``.

    `constant` passes on what a constant image puts in the group. The rows of `inputs` and `outputs`
    are orthonormal bases of the rest, filled up to 30 with zeros. So any U with orthonormal rows
    gives a Parseval frame without DC leakage.
    """

    constant: np.ndarray
    inputs: np.ndarray
    outputs: np.ndarray

    def matrices(self, free: np.ndarray) -> np.ndarray:
        """Return the 32x32 matrices, given each U in the top left of a 30x30 array."""
        return self.constant + self.inputs.mT @ free @ self.outputs


@functools.cache
def bases(stages: int) -> Bases:
    """Return the fixed parts of a lattice's matrices."""
    pixels, lowpass = np.arange(SLOTS) % CELL_SLOTS < CELL_PIXELS, np.arange(SLOTS) == DETAILS
    terms = []
    for place in places(stages):
        source, inputs = _split(place.inputs, pixels)
        target, outputs = _split(place.outputs, lowpass if place.stage == stages - 1 else pixels)
        terms.append((np.outer(source, target), inputs, outputs))
    return Bases(*map(np.array, zip(*terms, strict=True)))


def _split(slots: tuple[int, ...], is_constant: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the unit vector of a constant, and the other rows of its Householder reflection."""
    axes = np.eye(SLOTS)[list(slots)]
    direction = axes.sum(axis=0) * is_constant
    direction /= np.linalg.norm(direction)
    normal = direction + axes[0]
    others = np.zeros((DETAILS, SLOTS))
    others[: len(slots) - 1] = axes[1:] - np.outer(axes[1:] @ normal, normal) / normal[slots[0]]
    return direction, others


def nearest_orthonormal(matrices: np.ndarray) -> np.ndarray:
    """Return the nearest matrices with orthonormal rows: the polar factors."""
    left, _, right = np.linalg.svd(matrices, full_matrices=False)
    return left @ right


@dataclass(frozen=True, eq=False)
class Lattice:
    """One level's parameters.

    Attributes
    ----------
    stages : int
        The number of stages. Atoms are 4 pixels wide for each.
    free : tuple of ndarray
        For each of `places`, a matrix of its ``free_shape`` with orthonormal rows.
    """

    stages: int
    free: tuple[np.ndarray, ...]

    def matrices(self) -> np.ndarray:
        """Return the 32x32 matrix of each place."""
        padded = np.zeros((len(self.free), DETAILS, DETAILS))
        for target, matrix in zip(padded, self.free, strict=True):
            target[: matrix.shape[0], : matrix.shape[1]] = matrix
        return bases(self.stages).matrices(padded)
