"""Finding the matrix of any extension by calling it."""

import numpy as np
from scipy import sparse

from benchkit.contracts import Extension
from benchkit.errors import InputError

_TOLERANCE = 1e-9  # A generous margin above the rounding error of float64.


def describe(extension: Extension) -> str:
    """Name an extension in a message."""
    return f"the extension '{extension.name or type(extension).__name__}'"


def periodic_matrix(length: int, width: int) -> sparse.csr_array:
    """Return the matrix that wraps a signal round by `width` samples at each end."""
    return sparse.eye_array(length, format="csr")[np.arange(-width, length + width) % length]


def extension_matrix(extension: Extension, length: int, width: int, block: int) -> sparse.csr_array:
    """Return the sparse matrix of ``extension.extend``, of shape ``(length + 2 width, length)``.

    Random probes on ever shorter intervals find the few samples that the margins depend on.
    """
    identity = sparse.eye_array(length, format="csr")
    if not width:
        return identity
    noise = np.random.default_rng(0).uniform(1, 2, length)
    margins = sparse.lil_array((length, 2 * width))
    intervals = [(0, length)]
    while intervals:
        start, stop = intervals.pop()
        probe = np.zeros(length)
        probe[start:stop] = noise[start:stop] if stop - start > 1 else 1
        response = _margins(extension, probe, width, block)
        if stop - start == 1:
            margins[start] = response
        elif response.any():
            middle = (start + stop) // 2
            intervals += [(start, middle), (middle, stop)]
    matrix = sparse.csr_array(margins.T)
    signed = noise - 1.5
    error = np.abs(matrix @ signed - _margins(extension, signed, width, block)).max()
    if error > _TOLERANCE * max(abs(matrix).max(), 1):
        raise InputError(f"{describe(extension)} is not linear, so no transform can take it")
    return sparse.vstack([matrix[:width], identity, matrix[width:]], format="csr")


def _margins(extension: Extension, signal: np.ndarray, width: int, block: int) -> np.ndarray:
    extended = np.asarray(extension.extend(signal.copy(), width, block), float)
    if extended.shape != (len(signal) + 2 * width,):
        raise InputError(
            f"{describe(extension)} must add {width} samples at each end of {len(signal)},"
            f" but it returned shape {extended.shape}"
        )
    if not np.isfinite(extended).all():
        raise InputError(f"{describe(extension)} returned values that are not finite")
    if np.abs(extended[width:-width] - signal).max() > _TOLERANCE:
        raise InputError(f"{describe(extension)} must leave the signal itself unchanged")
    return np.concatenate([extended[:width], extended[-width:]])
