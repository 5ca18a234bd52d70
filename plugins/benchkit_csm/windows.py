"""The window: its lattice, its modulation, and its design for coding gain and DC leakage."""

import functools

import numpy as np

CORRELATION = 0.95  # Between adjacent samples: the customary model for a coding gain.
_LEAKAGE_WEIGHT = 100  # Our choice, since the paper gives no weights.
_TOLERANCE = 1e-8  # Our choice of the gradient's size at which BFGS stops.


def sine_angles(block: int) -> np.ndarray:
    """Return the angles, of shape ``(1, block / 2)``, of the sine window."""
    return np.pi / 2 - np.pi * (np.arange(block // 2)[None] + 0.5) / (2 * block)


def window_of(angles: np.ndarray) -> np.ndarray:
    """Return the symmetric window of the lattice (16), which makes both banks orthogonal.

    Parameters
    ----------
    angles : ndarray of shape (overlap, block / 2)
        Any angles. Column j sets samples j and ``block - 1 - j`` of every block of the window.

    Returns
    -------
    ndarray of shape (2 * overlap * block,)
    """
    overlap, half = angles.shape
    # One output of the lattice, as two polynomials in z^-2: one for each sample of a pair.
    upper, lower = np.zeros((2, overlap, half))
    lower[0] = 1
    for cosine, sine in zip(np.cos(angles), np.sin(angles), strict=True):
        upper = np.roll(upper, 1, axis=0)
        upper, lower = sine * lower - cosine * upper, sine * upper + cosine * lower
    # The modulation changes sign every two blocks. The odd blocks follow by symmetry.
    signs = (-1.0) ** (np.arange(overlap)[:, None] - overlap // 2)
    even_blocks = signs * np.hstack([lower, upper[:, ::-1]])
    return np.hstack([even_blocks, even_blocks[::-1, ::-1]]).ravel()


def modulate(window: np.ndarray, block: int) -> np.ndarray:
    """Return the cosine and the sine bank, of shape ``(2, block, len(window))``.

    Filter m is ``sqrt(2 / M) w[n] cos(pi / M (m + 1/2) (n - P + 1/2))``, or the same with a sine,
    for M bands and a margin of ``P = (len(window) - M) / 2``.
    """
    margin = (len(window) - block) // 2
    steps = np.outer(2 * np.arange(block) + 1, 2 * (np.arange(len(window)) - margin) + 1)
    phase = np.pi / (4 * block) * (steps % (8 * block))  # Reduced exactly, in integers.
    return np.sqrt(2 / block) * window * np.array([np.cos(phase), np.sin(phase)])


def coding_gain(filters: np.ndarray) -> float:
    """Return an orthogonal bank's coding gain in dB, for a first-order autoregressive signal."""
    taps = np.arange(filters.shape[1])
    covariance = CORRELATION ** np.abs(taps[:, None] - taps)
    variances = np.sum(filters @ covariance * filters, axis=1)
    return float(-10 * np.log10(variances).mean())


def dc_leakage(filters: np.ndarray) -> float:
    """Return the share of a constant's energy that falls outside the lowpass."""
    return float(np.sum(filters[1:].sum(axis=1) ** 2) / len(filters))


@functools.cache
def designed_angles(block: int, overlap: int) -> np.ndarray:
    """Return the angles that minimise ``100 * dc_leakage - coding_gain`` of the cosine bank.

    The search starts from the design with one stage less, or from the sine window. Random starts
    often end in poor minima, whose banks are also badly conditioned at the border.
    """
    from scipy.optimize import minimize

    if overlap == 1:
        start = sine_angles(block)
    else:  # A stage at right angles only adds zeros to both ends of the window.
        start = np.vstack([designed_angles(block, overlap - 1), np.full(block // 2, np.pi / 2)])
    length = 2 * overlap * block
    carriers = modulate(np.ones(length), block)[0]
    # For a symmetric window, each band's variance is one of these times its autocorrelation.
    lags, centres = np.arange(1 - length, length), np.pi * (np.arange(block) + 0.5) / block
    spectra = CORRELATION ** np.abs(lags) * np.cos(np.outer(centres, lags)) / block
    found = minimize(_cost, start.ravel(), (carriers, spectra), "BFGS", jac=True, tol=_TOLERANCE)
    angles = found.x.reshape(start.shape)
    angles.flags.writeable = False
    return angles


def _cost(
    flat_angles: np.ndarray, carriers: np.ndarray, spectra: np.ndarray
) -> tuple[float, np.ndarray]:
    """Return the cost and its gradient."""
    block = len(carriers)
    angles = flat_angles.reshape(-1, block // 2)
    window = window_of(angles)
    variances = spectra @ np.correlate(window, window, "full")
    leaks = carriers[1:] @ window
    cost = np.sum(10 * np.log10(variances)) + _LEAKAGE_WEIGHT * leaks @ leaks
    by_sample = np.correlate(20 / np.log(10) / variances @ spectra, window, "valid")
    by_sample += 2 * _LEAKAGE_WEIGHT * leaks @ carriers[1:]

    # The window is linear in each angle's cosine and sine: adding pi / 2 differentiates it.
    shifts = np.pi / 2 * np.eye(len(angles))[:, :, None]
    slopes = np.array([window_of(angles + shift) * by_sample for shift in shifts])
    by_phase = slopes.reshape(len(angles), -1, block).sum(axis=1)
    gradient = (by_phase + by_phase[:, ::-1])[:, : block // 2]
    return cost / block, gradient.ravel() / block
