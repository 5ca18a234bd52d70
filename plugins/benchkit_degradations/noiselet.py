"""Compressive sensing with real noiselets."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

import benchkit
from benchkit_degradations.blur import GaussianFilter
from benchkit_degradations.noise import Noisy, Sigma
from benchkit_degradations.sampling import choose

# Heuristic widths of the smoothing in the first estimate, in mean distances between samples.
_SMOOTHING = (3.0, 1.5, 1.0, 0.75)
_LEAST_ENERGY = 1e-6  # Avoids 0 / 0 where the kept rows miss a constant image altogether.


@dataclass
class Noiselet(Noisy):
    """Compressive sensing: a random subset of the noiselet coefficients.

    For ``n = 4^q`` pixels in row order, entry (j, k) of the transform is ``+1/sqrt(n)`` if
    ``popcount(j xor k) mod 4`` is 0 or 1, and ``-1/sqrt(n)`` otherwise. That is ``S P H S``: a
    Walsh-Hadamard transform H between sign changes S, with a reordering P. For other powers of
    two it is ``S H S``. Otherwise, with m the largest power of two below n, ``H S`` is applied to
    the first m pixels and then, with random signs, to the last m. The rows are orthonormal and
    the cost is O(n log n) in every case.

    Parameters
    ----------
    rate : float
        Measurements for each pixel.
    sigma : float
        Standard deviation of Gaussian noise on the measurements, in 8-bit grey levels.

    References
    ----------
    R. Coifman, F. Geshwind and Y. Meyer, "Noiselets", Applied and Computational Harmonic Analysis
    10(1), 2001.
    """

    rate: Annotated[float, benchkit.Range(0, 1, open_low=True)] = 0.4
    sigma: Sigma = 0.0
    orthonormal_rows = True

    def setup(self, rng: np.random.Generator) -> None:
        """Draw the rows to keep."""
        pixels = self.shape[0] * self.shape[1]
        bits = pixels.bit_length() - 1
        length = 1 << bits
        chosen = choose(max(1, round(self.rate * pixels)), pixels, rng)
        rows = np.flatnonzero(chosen).astype(np.uint32)
        self._stages = [(slice(0, length), _signs(np.arange(length, dtype=np.uint32)))]
        self._row_signs = _signs(rows)
        if length < pixels:
            self._stages.append((slice(-length, None), 1 - 2 * rng.integers(0, 2, length, np.int8)))
        elif bits % 2 == 0:
            rows[np.bitwise_count(rows) % 2 == 1] ^= length - 1
        self._places, self._scale = rows, self.dtype.type(length**-0.5)
        self._work = np.empty(pixels, self.dtype)

    def forward(self, image: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Return the kept coefficients, in the order of their rows."""
        from benchkit_degradations import noiselet_kernels as kernels

        source, work = image.reshape(-1), self._work
        head = self._stages[0][0]
        work[head.stop :] = source[head.stop :]
        for part, signs in self._stages:
            kernels.change_signs(source[part], signs, self._scale, work[part])
            kernels.hadamard(work[part])
            source = work
        out = np.empty(len(self._places), self.dtype) if out is None else out
        benchkit.spread(
            kernels.gather, out.size, out.size, work, self._places, self._row_signs, out
        )
        return out

    def adjoint(self, measurements: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Return the image of least norm that has these measurements."""
        from benchkit_degradations import noiselet_kernels as kernels

        out = np.empty(self.shape, self.dtype) if out is None else out
        flat, count = out.reshape(-1), measurements.size
        flat.fill(0)
        values = benchkit.read_only(measurements)
        benchkit.spread(kernels.scatter, count, count, values, self._places, self._row_signs, flat)
        for part, signs in reversed(self._stages):
            kernels.hadamard(flat[part])
            kernels.change_signs(flat[part], signs, self._scale, flat[part])
        return out

    def estimate(self, measurements: np.ndarray) -> np.ndarray:
        """Fit the mean, then ever finer detail, and end on an image with these measurements.

        No row measures the mean alone: like any smooth image, a constant is spread over all of
        them. The adjoint would lose ``1 - rate`` of it, and bury the image in its aliases.
        """
        image = np.ones(self.shape, self.dtype)
        constant = self.forward(image)
        image *= np.sum(constant * measurements) / max(np.sum(constant * constant), _LEAST_ENERGY)
        rate, update = measurements.size / image.size, np.empty_like(image)
        for width in _SMOOTHING:
            self.adjoint((measurements - self.forward(image)) / rate, update)
            update += image
            GaussianFilter(width / rate**0.5, self.shape, self.dtype).forward(update, image)
        image += self.adjoint(measurements - self.forward(image), update)
        return image


def _signs(indices: np.ndarray) -> np.ndarray:
    """Return +1 where the count of set bits is 0 or 1 modulo 4, and -1 elsewhere."""
    return 1 - (np.bitwise_count(indices) & 2).view(np.int8)
