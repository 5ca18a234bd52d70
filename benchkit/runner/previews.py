"""Small pictures of a cell, for the report."""

from __future__ import annotations

import io

import numpy as np

from benchkit.observation import Observation

_SIDE = 256
SMALLEST_SIDE = 16


def make_previews(
    clean: np.ndarray, observation: Observation, restored: np.ndarray
) -> dict[str, bytes]:
    """Return the centres of the original, degraded and restored images as 8-bit PNG files."""
    degraded = observation.measurements
    if degraded.shape != clean.shape:
        degraded = observation.degradation.estimate(degraded)
    return {"original": _png(clean), "degraded": _png(degraded), "restored": _png(restored)}


def _png(image: np.ndarray) -> bytes:
    from PIL import Image

    top, left = (max(side - _SIDE, 0) // 2 for side in image.shape)
    centre = image[top : top + _SIDE, left : left + _SIDE]
    file = io.BytesIO()
    levels = np.rint(255 * np.clip(centre, 0, 1)).astype(np.uint8)
    Image.fromarray(levels).save(file, "PNG", compress_level=1)
    return file.getvalue()
