"""Small frames, degradations and an image of the checks' own, on which to try a solver."""

import numpy as np
import scipy.fft

from benchkit.contracts import Degradation, Transform

_BLOCK = 8  # As in JPEG.


def toy_image(shape: tuple[int, int]) -> np.ndarray:
    """Return a ramp with a disc and a patch of stripes."""
    y, x = np.mgrid[: shape[0], : shape[1]] / max(shape)
    disc = np.hypot(y - 0.3, x - 0.3) < 0.2
    stripes = np.cos(40 * x + 25 * y) * np.exp(-30 * ((y - 0.4) ** 2 + (x - 0.75) ** 2))
    return 0.25 + 0.3 * x + 0.35 * disc + 0.2 * stripes


class ScaledDct(Transform):
    """An orthonormal block DCT times a real or complex factor."""

    multiple = block_size = _BLOCK
    reals_per_coefficient = 1

    def __init__(self, factor: complex = 1.0) -> None:
        self.factor = factor

    def forward(self, image: np.ndarray) -> np.ndarray:
        """Return coefficients as (block row, band row, block column, band column)."""
        blocks = image.reshape(-1, _BLOCK, self.shape[1] // _BLOCK, _BLOCK)
        return self.factor * scipy.fft.dctn(blocks, axes=(1, 3), norm="ortho")

    def adjoint(self, coefficients: np.ndarray) -> np.ndarray:
        """Apply the transpose."""
        values = (coefficients * self.factor.conjugate()).real
        return scipy.fft.idctn(values, axes=(1, 3), norm="ortho").reshape(self.shape)


class NonTightFrame(ScaledDct):
    """The DCT beside a shifted copy with unequal weights: redundant, and far from tight."""

    _weights = np.linspace(1.5, 0.3, _BLOCK)

    def forward(self, image: np.ndarray) -> np.ndarray:
        """Stack the two."""
        shifted = super().forward(np.roll(image, 4, (0, 1)))
        return np.stack([super().forward(image), self._weights * shifted])

    def adjoint(self, coefficients: np.ndarray) -> np.ndarray:
        """Apply the transpose."""
        shifted = super().adjoint(self._weights * coefficients[1])
        return super().adjoint(coefficients[0]) + np.roll(shifted, -4, (0, 1))


class NoisyMask(Degradation):
    """Noise, and a share of the pixels dropped."""

    mask: np.ndarray

    def __init__(self, missing: float, sigma: float) -> None:
        self.missing, self.sigma = missing, sigma

    def setup(self, rng: np.random.Generator) -> None:
        """Draw the mask."""
        self.mask = rng.random(self.shape) >= self.missing

    def forward(self, image: np.ndarray) -> np.ndarray:
        """Zero the dropped pixels."""
        return image * self.mask

    def adjoint(self, measurements: np.ndarray) -> np.ndarray:
        """Zero them likewise."""
        return measurements * self.mask


class OneSidedBlur(Degradation):
    """A one-sided blur as a flat vector: neither a mask, nor symmetric, nor image-shaped."""

    sigma = 2.0
    norm = 1.0

    def forward(self, image: np.ndarray) -> np.ndarray:
        """Mix each pixel with the one on its left."""
        return (0.7 * image + 0.3 * np.roll(image, 1, 1)).ravel()

    def adjoint(self, measurements: np.ndarray) -> np.ndarray:
        """Mix each with the one on its right."""
        image = measurements.reshape(self.shape)
        return 0.7 * image + 0.3 * np.roll(image, -1, 1)


class Halving(Degradation):
    """The mean of each 2x2 cell. An odd side repeats its last pixels."""

    def setup(self, rng: np.random.Generator) -> None:
        """Make the matrix of each axis."""
        repeated = (np.pad(np.eye(side), [(0, side % 2), (0, 0)], "edge") for side in self.shape)
        self._rows, self._columns = ((each[::2] + each[1::2]) / 2 for each in repeated)

    def forward(self, image: np.ndarray) -> np.ndarray:
        """Average the cells."""
        return self._rows @ image @ self._columns.T

    def adjoint(self, measurements: np.ndarray) -> np.ndarray:
        """Apply the transpose."""
        return self._rows.T @ measurements @ self._columns

    def estimate(self, measurements: np.ndarray) -> np.ndarray:
        """Fill each cell with its mean."""
        return measurements.repeat(2, 0).repeat(2, 1)[: self.shape[0], : self.shape[1]]
