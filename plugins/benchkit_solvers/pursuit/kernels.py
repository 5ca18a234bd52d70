"""The one pass over all coefficients in a round of `pursuit`, run by `BandValues.run`."""

import numpy as np

import benchkit


@benchkit.kernel
def mark_candidates(
    start: int,
    stop: int,
    table: np.ndarray,
    index: np.ndarray,
    limits: np.ndarray,
    values: np.ndarray,
    tickets: np.ndarray,
    offset: float,
    floor: float,
    marks: np.ndarray,
) -> None:
    """Mark where ``(ticket + offset) mod 65536 < limit`` and ``weight |value|^2 > floor``.

    A NaN counts as above the floor.
    """
    size, turn = table.shape[1], np.uint16(offset)
    for chunk in range(start, stop):
        weights, part = table[index[chunk]], values[chunk * size : (chunk + 1) * size]
        below, drawn, out = limits[index[chunk]], tickets[chunk * size :], marks[chunk * size :]
        for i in range(len(part)):
            score = weights[i] * (part[i].real * part[i].real + part[i].imag * part[i].imag)
            out[i] = (np.float32(np.uint16(drawn[i] + turn)) < below[i]) & (not score <= floor)
