"""One level of a lattice filter bank, as a list of steps on ``c[channel, ..., y, x]``."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from benchkit.errors import InputError

Pair = tuple[int, int]
ROWS, COLUMNS = 0, 1
# A matrix this near to orthogonal, such as one printed to 7 digits, is made exactly so.
_ROUNDING = 1e-6
_EXACT = 1e-14  # A matrix this near is orthogonal to the precision of float64 already.


class Rotation(NamedTuple):
    """Multiply `size` channels, from `first` on, by the next of the bank's matrices."""

    first: int
    size: int

    @property
    def channels(self) -> slice:
        """The channels that it mixes."""
        return slice(self.first, self.first + self.size)


class Shift(NamedTuple):
    """Between two butterflies, delay the differences by a block or advance the sums."""

    axis: int
    advances: bool = False


def lattice_steps(channels: Pair, order: Pair) -> list[Rotation | Shift]:
    """Return what follows the block DCT, in order of application."""
    symmetric, antisymmetric = channels
    pairs = min(channels)
    upper, lower = Rotation(0, symmetric), Rotation(symmetric, antisymmetric)
    inner = Rotation(symmetric + antisymmetric - pairs, pairs)
    outer = upper if symmetric > antisymmetric else lower
    halves: dict[int, list[Rotation | Shift]] = {
        axis: [Shift(axis), inner] if order[axis] % 2 else [] for axis in (COLUMNS, ROWS)
    }

    steps: list[Rotation | Shift] = [upper, lower]
    if symmetric != antisymmetric and any(halves.values()):
        # The unpaired channels cannot move by half a block, so they join after the half stages.
        steps = [Rotation(0, pairs), inner, *halves.pop(COLUMNS), *halves.pop(ROWS), *steps]
    for axis in (COLUMNS, ROWS):
        steps += [Shift(axis), inner, Shift(axis, advances=True), outer] * (order[axis] // 2)
        steps += halves.get(axis, [])
    return steps


class LatticeBank:
    """A checked lattice: its sizes, its steps and their matrices.

    `steps` pairs each step with its matrix, which is empty for a shift.
    """

    def __init__(self, decimation: Any, channels: Any, order: Any, matrices: Any) -> None:
        self.decimation = _whole_pair(decimation, "decimation", 1)
        self.channels = _whole_pair(channels, "channels", 1)
        self.order = _whole_pair(order, "order", 0)
        self.pixels, self.size = self.decimation[0] * self.decimation[1], sum(self.channels)
        self.is_odd = bool(self.order[0] % 2 or self.order[1] % 2)
        self._check_counts(matrices)

        steps = lattice_steps(self.channels, self.order)
        sizes = [step.size for step in steps if isinstance(step, Rotation)]
        if len(matrices) != len(sizes):
            raise InputError(f"this lattice takes {len(sizes)} matrices, not {len(matrices)}")
        self.matrices = tuple(map(_orthogonal, matrices, sizes, itertools.count(1)))
        remaining = iter(self.matrices)
        self.steps = [
            (step, next(remaining) if isinstance(step, Rotation) else np.empty((0, 0)))
            for step in steps
        ]

    def _check_counts(self, matrices: Any) -> None:
        least = ((self.pixels + 1) // 2, self.pixels // 2)
        if self.is_odd and self.channels[0] != self.channels[1]:
            least = (least[0], least[0])
        if self.channels[0] < least[0] or self.channels[1] < least[1]:
            raise InputError(
                "decimation {}x{} at order {}x{} needs at least {}+{} channels, not {}+{}".format(
                    *self.decimation, *self.order, *least, *self.channels
                )
            )
        if not isinstance(matrices, Sequence | np.ndarray) or isinstance(matrices, str):
            raise InputError("matrices must be a list of square matrices")
        if len(matrices) < sum(self.order):
            raise InputError(f"{len(matrices)} matrices are too few for order {self.order}")

    def block_dct(self) -> np.ndarray:
        """Return the matrix from a block's pixels, row by row, to the channels."""
        vertical, horizontal = map(_dct, self.decimation)
        groups = [
            [np.outer(y, x).ravel() for x in horizontal[odd_x::2] for y in vertical[odd_y::2]]
            for odd_y, odd_x in ((0, 0), (1, 1), (1, 0), (0, 1))
        ]
        matrix = np.zeros((self.size, self.pixels))
        for (step, _), rows in zip(self.steps, (groups[:2], groups[2:]), strict=False):
            assert isinstance(step, Rotation)
            for channel, row in enumerate(itertools.chain(*rows), step.first):
                matrix[channel] = row
        return matrix

    def atoms(self) -> np.ndarray:
        """Return the atom of each channel, on ``order + 1`` blocks along each axis."""
        return self.traced_atoms()[0]

    def traced_atoms(self) -> tuple[np.ndarray, list[np.ndarray]]:
        """Return the atoms, and the part of the state that each matrix was applied to."""
        rows, columns = self.order
        state = np.zeros((self.size, self.size, rows + 1, columns + 1))
        state[:, :, rows - rows // 2, columns - columns // 2] = np.eye(self.size)
        flat, operands = state.reshape(self.size, -1), []
        for step, matrix in reversed(self.steps):
            if isinstance(step, Shift):
                self._shift(state, step, -1)
            else:
                operands.append(flat[step.channels].copy())
                flat[step.channels] = matrix.T @ operands[-1]
        blocks = (self.block_dct().T @ flat).reshape(*self.decimation, *state.shape[1:])
        atoms = blocks.transpose(2, 3, 0, 4, 1)
        return atoms.reshape(self.size, (rows + 1) * self.decimation[0], -1), operands[::-1]

    def matrix_gradients(self, atom_gradient: np.ndarray, operands: list[np.ndarray]) -> list[Any]:
        """Carry a gradient with respect to the atoms back to each matrix, by analysing it."""
        grid = (self.order[0] + 1, self.order[1] + 1)
        blocks = atom_gradient.reshape(self.size, grid[0], self.decimation[0], grid[1], -1)
        flat = self.block_dct() @ blocks.transpose(2, 4, 0, 1, 3).reshape(self.pixels, -1)
        state, inputs, gradients = flat.reshape(self.size, self.size, *grid), iter(operands), []
        for step, matrix in self.steps:
            if isinstance(step, Shift):
                self._shift(state, step, +1)
            else:
                gradients.append(next(inputs) @ flat[step.channels].T)
                flat[step.channels] = matrix @ flat[step.channels]
        return gradients

    def _shift(self, state: np.ndarray, step: Shift, direction: int) -> None:
        """Apply a shift in place and periodically, or with `direction` -1 its transpose."""
        pairs = min(self.channels)
        upper, lower = state[:pairs], state[-pairs:]
        moving = upper + lower if step.advances else upper - lower
        axis = step.axis - 2
        sources = np.arange(state.shape[axis]) + (direction if step.advances else -direction)
        change = (moving.take(sources, axis, mode="wrap") - moving) / 2
        upper += change
        lower += change if step.advances else -change


def _dct(size: int) -> np.ndarray:
    matrix = np.cos(np.pi / size * np.outer(np.arange(size), np.arange(size) + 0.5))
    return matrix / np.linalg.norm(matrix, axis=1, keepdims=True)


def _whole_pair(value: Any, name: str, least: int) -> Pair:
    pair = list(value) if isinstance(value, list | tuple | np.ndarray) else [value, value]
    whole = all(isinstance(n, int | np.integer) and not isinstance(n, bool) for n in pair)
    if len(pair) != 2 or not whole or min(pair) < least:
        raise InputError(f"{name} must be two whole numbers of at least {least}, not {value!r:.40}")
    return int(pair[0]), int(pair[1])


def _orthogonal(value: Any, size: int, number: int) -> np.ndarray:
    try:
        matrix = np.array(value)
    except ValueError:  # Rows of unequal length.
        matrix = np.empty(0)
    if matrix.shape != (size, size) or matrix.dtype.kind not in "fiu":
        raise InputError(f"matrix {number} must hold {size}x{size} real numbers")
    if not np.abs(matrix).max() <= 1 + _ROUNDING:
        raise InputError(f"matrix {number} is not orthogonal: it has an entry outside [-1, 1]")
    excess = matrix.T @ matrix - np.eye(size)
    error = np.abs(excess).max()
    if error > _ROUNDING:
        raise InputError(f"matrix {number} is not orthogonal: X'X is {error:.2g} from the identity")
    if error > _EXACT:
        left, _, right = np.linalg.svd(matrix)
        return left @ right
    return matrix.astype(float)
