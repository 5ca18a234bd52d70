"""The window that a lattice's angles give, and the two banks that modulate it."""

import numpy as np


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
