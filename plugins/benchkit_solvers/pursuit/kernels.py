"""The one pass over all coefficients in a round of `pursuit`, run by `BandValues.run`."""

import numpy as np

import benchkit


@benchkit.kernel
def score_open(
    start: int,
    stop: int,
    table: np.ndarray,
    index: np.ndarray,
    limits: np.ndarray,
    values: np.ndarray,
    tickets: np.ndarray,
    offset: float,
    scores: np.ndarray,
) -> None:
    """Store ``weight |value|^2``, or 0 unless ``(ticket + offset) mod 65536 < limit``."""
    size, turn = table.shape[1], np.uint16(offset)
    for chunk in range(start, stop):
        weights, part = table[index[chunk]], values[chunk * size : (chunk + 1) * size]
        below, drawn, out = limits[index[chunk]], tickets[chunk * size :], scores[chunk * size :]
        for i in range(len(part)):
            score = weights[i] * (part[i].real * part[i].real + part[i].imag * part[i].imag)
            out[i] = score if np.float32(np.uint16(drawn[i] + turn)) < below[i] else np.float32(0)
