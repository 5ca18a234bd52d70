"""Lost pixels, and a first guess at them."""

from pathlib import Path
from typing import Annotated

import numpy as np

import benchkit
from benchkit_degradations.masks import read_mask
from benchkit_degradations.noise import Noisy, Sigma
from benchkit_degradations.sampling import choose

_MISSING = 0.5  # The default, named so that a clash with `mask` can be told from it.


class Inpaint(Noisy):
    """Pixels lost at random, or where a mask file is black.

    Lost pixels are measured as 0.

    Parameters
    ----------
    missing : float
        The fraction of the pixels that is lost, rounded to a whole number of them.
    mask : path, optional
        An image of the same size, white or 1 where pixels are known, in place of `missing`.
    sigma : float
        Standard deviation of Gaussian noise on the known pixels, in 8-bit grey levels.
    """

    def __init__(
        self,
        missing: Annotated[float, benchkit.Range(0, 1, open_high=True)] = _MISSING,
        mask: Path | None = None,
        sigma: Sigma = 0.0,
    ) -> None:
        if mask is not None and missing != _MISSING:
            raise benchkit.InputError("inpaint takes either missing or mask, not both")
        self.missing, self.mask_file, self.sigma = missing, mask, sigma
        self.__post_init__()

    def setup(self, rng: np.random.Generator) -> None:
        """Draw the mask, or read it."""
        if self.mask_file is None:
            pixels = self.shape[0] * self.shape[1]
            known = max(1, pixels - round(self.missing * pixels))
            self.mask = choose(known, pixels, rng).reshape(self.shape)
        else:
            self.mask = read_mask(self.mask_file, self.shape)

    def forward(self, image: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Zero the lost pixels."""
        assert self.mask is not None
        return np.multiply(image, self.mask, out=out)

    adjoint = forward  # type: ignore[assignment]

    def estimate(self, measurements: np.ndarray) -> np.ndarray:
        """Fill each hole with the mean of the known pixels nearby."""
        assert self.mask is not None
        return _fill(measurements, self.mask.view(np.uint8))


def _fill(image: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Fill holes from their neighbours, and wide ones from the same image at half the size."""
    from benchkit_degradations.inpaint_kernels import fill_rows, halve_rows

    if known.all() or image.size == 1:
        return image
    shape = (-(-image.shape[0] // 2), -(-image.shape[1] // 2))
    coarse, coarse_known = np.empty(shape, image.dtype), np.empty(shape, np.uint8)
    image, known = benchkit.read_only(image), benchkit.read_only(known)
    benchkit.spread(halve_rows, shape[0], image.size, image, known, coarse, coarse_known)
    coarse = _fill(coarse, coarse_known)
    filled = np.empty(image.shape, image.dtype)
    benchkit.spread(fill_rows, len(image), image.size, image, known, coarse, filled)
    return filled
