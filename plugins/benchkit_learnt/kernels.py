"""Compiled loops over a level's cells.

A *state* is the grid of cells, flat, inside a rim of one cell. `gap` is the length of its rows. A
row of `jobs` holds a matrix's number, its stage, and the start and stop of its part of `groups`,
which lists where groups start in the state. For each matrix, `slots` has two rows: where the slots
that it reads lie in a group, and where their rows start in the matrix. Both end with their count.
"""

import numpy as np

import benchkit

from .lattice import CELL_SLOTS, DETAILS, SLOTS
from .product import RUN, multiply

_at = np.uint64  # An unsigned index spares numba the test for a negative one.


@benchkit.kernel
def run_stages(
    states: np.ndarray,
    gap: int,
    groups: np.ndarray,
    jobs: np.ndarray,
    slots: np.ndarray,
    matrices: np.ndarray,
) -> None:
    """Multiply groups by their matrices: in place, or from state to state if there are several."""
    for job in range(len(jobs)):
        matrix, stage = jobs[job, 0], jobs[job, 1]
        source, target = (stage, stage + 1) if len(states) > 1 else (0, 0)
        starts, count = groups[jobs[job, 2] : jobs[job, 3]], slots[matrix, 0, SLOTS]
        columns, rows = slots[matrix, 0, :count], slots[matrix, 1, :count]
        multiply(
            states[target],
            starts,
            gap,
            states[source],
            starts,
            columns,
            matrices[matrix],
            rows,
            RUN,
        )


@benchkit.kernel
def read_pixels(image: np.ndarray, rows: int, columns: int, state: np.ndarray, gap: int) -> None:
    """Put the pixels of the top left `rows` by `columns` groups into their cells."""
    for y in range(4 * rows):
        start = (y // 2 + 1) * gap + CELL_SLOTS + 2 * (y % 2)
        for cell in range(2 * columns):
            for x in range(2):
                state[_at(start + CELL_SLOTS * cell + x)] = image[y, _at(2 * cell + x)]


@benchkit.kernel
def write_pixels(state: np.ndarray, gap: int, rows: int, columns: int, image: np.ndarray) -> None:
    """Undo `read_pixels`."""
    for y in range(4 * rows):
        start = (y // 2 + 1) * gap + CELL_SLOTS + 2 * (y % 2)
        for cell in range(2 * columns):
            for x in range(2):
                image[y, _at(2 * cell + x)] = state[_at(start + CELL_SLOTS * cell + x)]


@benchkit.kernel
def write_channels(state: np.ndarray, gap: int, details: np.ndarray, lowpass: np.ndarray) -> None:
    """Copy each aligned group's 30 details to a flat array, and its lowpass to an image."""
    rows, columns = lowpass.shape
    for row in range(rows):
        for column in range(columns):
            start = (2 * row + 1) * gap + CELL_SLOTS + RUN * column
            first = (row * columns + column) * DETAILS
            for slot in range(RUN):
                details[_at(first + slot)] = state[_at(start + slot)]
            for slot in range(DETAILS - RUN):
                details[_at(first + RUN + slot)] = state[_at(start + gap + slot)]
            lowpass[row, column] = state[_at(start + gap + DETAILS - RUN)]


@benchkit.kernel
def read_channels(details: np.ndarray, lowpass: np.ndarray, state: np.ndarray, gap: int) -> None:
    """Undo `write_channels`."""
    rows, columns = lowpass.shape
    for row in range(rows):
        for column in range(columns):
            start = (2 * row + 1) * gap + CELL_SLOTS + RUN * column
            first = (row * columns + column) * DETAILS
            for slot in range(RUN):
                state[_at(start + slot)] = details[_at(first + slot)]
            for slot in range(DETAILS - RUN):
                state[_at(start + gap + slot)] = details[_at(first + RUN + slot)]
            state[_at(start + gap + DETAILS - RUN)] = lowpass[row, column]


@benchkit.kernel
def run_back_with_gradient(
    state: np.ndarray,
    gap: int,
    groups: np.ndarray,
    jobs: np.ndarray,
    slots: np.ndarray,
    transposes: np.ndarray,
    inputs: np.ndarray,
    gradient: np.ndarray,
) -> None:
    """Run the adjoint in place, and add ``X.T @ V`` to each matrix's flat gradient.

    X holds the groups of the stage's state in `inputs`, and V those of `state` before the stage.
    """
    term = np.empty(SLOTS * SLOTS, state.dtype)
    term_rows, every_slot = np.empty(SLOTS, np.intp), np.empty(SLOTS, np.intp)
    for slot in range(SLOTS):
        term_rows[slot], every_slot[slot] = slot * SLOTS, slot // RUN * gap + slot % RUN
    for job in range(len(jobs)):
        matrix, stage = jobs[job, 0], jobs[job, 1]
        starts, count = groups[jobs[job, 2] : jobs[job, 3]], slots[matrix, 0, SLOTS]
        multiply(term, term_rows, RUN, inputs[stage], every_slot, starts, state, starts, gap)
        for entry in range(SLOTS * SLOTS):
            gradient[matrix, entry] += term[entry]
        columns, rows = slots[matrix, 0, :count], slots[matrix, 1, :count]
        multiply(state, starts, gap, state, starts, columns, transposes[matrix], rows, RUN)
