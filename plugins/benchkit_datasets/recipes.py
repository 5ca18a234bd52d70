"""How one image of a manifest is made from its file."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

import benchkit
from benchkit_datasets.sources import bundled_file, checked_file


@dataclass(frozen=True)
class Recipe:
    """One image of a manifest: exactly one source, made grey at 8 bits, cropped and resized.

    Attributes
    ----------
    file : str, optional
        A file of the registry.
    skimage : str, optional
        A file that is installed with scikit-image.
    zoneplate : int, optional
        The side of a zone plate, which is neither rounded, cropped nor resized.
    crop : (top, left, side), optional
        A square to cut out.
    resize : int, optional
        The side to reduce that square to, by antialiased bicubic interpolation.
    """

    file: str = ""
    skimage: str = ""
    zoneplate: int = 0
    crop: Sequence[int] = ()
    resize: int = 0

    def make(self, dataset: str) -> np.ndarray:
        """Return the image, for the dataset that messages should name."""
        if self.zoneplate:
            return zone_plate(self.zoneplate)
        path = checked_file(self.file, dataset) if self.file else bundled_file(self.skimage)
        levels = np.rint(255 * benchkit.load_image(path)).astype(np.uint8)
        if self.crop:
            top, left, side = self.crop
            levels = levels[top : top + side, left : left + side]
        if self.resize:
            from PIL import Image

            size = (self.resize, self.resize)
            levels = np.asarray(Image.fromarray(levels).resize(size, Image.Resampling.BICUBIC))
        return levels / 255


def zone_plate(side: int) -> np.ndarray:
    """Return ``0.5 + 0.5 cos(pi r^2 / side)``, which reaches the Nyquist rate at its edges."""
    squares = (np.arange(side) - side // 2) ** 2
    return 0.5 + 0.5 * np.cos(np.pi * np.add.outer(squares, squares) / side)
