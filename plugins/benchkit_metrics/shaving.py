"""Leaving a border out of a score, as papers on super-resolution do."""

from typing import Annotated

import numpy as np

import benchkit

Shave = Annotated[int, benchkit.Range(0)]


def shaved(clean: np.ndarray, restored: np.ndarray, shave: int) -> tuple[np.ndarray, np.ndarray]:
    """Return both images without `shave` rows and columns on each side."""
    if clean.shape != restored.shape:
        raise benchkit.InputError(f"cannot compare shapes {clean.shape} and {restored.shape}")
    height, width = clean.shape[:2]
    if min(height, width) <= 2 * shave:
        raise benchkit.Unsupported(f"shave={shave} leaves nothing of a {height}x{width} image")
    inside = np.s_[shave : height - shave, shave : width - shave]
    return clean[inside], restored[inside]
