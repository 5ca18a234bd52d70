"""Designing a window for a high coding gain and little DC leakage."""

import functools

import numpy as np

from .lattice import modulate, sine_angles, window_of

CORRELATION = 0.95
_LEAKAGE_WEIGHT = 100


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
    found = minimize(_cost, start.ravel(), (carriers, spectra), "BFGS", jac=True, tol=1e-8)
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

    # The window is linear in each angle's cosine and sine: a quarter turn differentiates it.
    turns = np.pi / 2 * np.eye(len(angles))[:, :, None]
    slopes = np.array([window_of(angles + turn) * by_sample for turn in turns])
    by_place = slopes.reshape(len(angles), -1, block).sum(axis=1)
    gradient = (by_place + by_place[:, ::-1])[:, : block // 2]
    return cost / block, gradient.ravel() / block
