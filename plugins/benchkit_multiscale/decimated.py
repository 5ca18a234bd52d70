"""The discrete wavelet transform, on PyWavelets' filters, with exact adjoints."""

import math
from typing import Annotated

import numpy as np

import benchkit

from .decimated_level import Mode, WaveletLevel
from .filters import DEFAULT_WAVELET, check_name, filters_of


class DecimatedWavelet(benchkit.Transform):
    """Separable discrete wavelet transform, on PyWavelets' filters.

    The coefficients are the bands of ``pywt.wavedec2``, flattened in its order. Under
    ``periodic`` (its ``periodization``) there is one for each pixel, and an orthogonal wavelet
    gives an orthonormal basis. Under ``symmetric`` each band is half a filter longer, so the
    inverse is not the adjoint.

    Parameters
    ----------
    wavelet : str
        Any discrete wavelet of PyWavelets, such as haar, db4, sym8, coif2 or bior4.4.
    levels : int
        How many times the lowpass band is split.

    References
    ----------
    S. Mallat, "A theory for multiresolution signal decomposition: the wavelet representation",
    IEEE Trans. PAMI, 1989. G. Lee et al., "PyWavelets: a Python package for wavelet analysis",
    JOSS, 2019.
    """

    boundaries = ("periodic", "symmetric")

    def __init__(
        self,
        wavelet: str = DEFAULT_WAVELET,
        levels: Annotated[int, benchkit.Range(1, 12, tune=(2, 5))] = 4,
    ) -> None:
        check_name(wavelet)
        self.wavelet, self.levels = wavelet, levels
        self.multiple = self.min_side = 2**levels

    def setup(self) -> None:
        """Lay out the levels of the analysis, and of the transpose of the inverse."""
        filters = filters_of(self.wavelet)
        is_periodic = self.boundary is None or "periodic" in self.boundary.answers_to()
        self._primal = self._levels(
            filters.analysis[:, ::-1], "wrap" if is_periodic else "symmetric"
        )
        # The inverse discards what falls beyond the image: its transpose extends with zeros.
        self._dual = self._levels(filters.synthesis, "wrap" if is_periodic else "constant")
        self.bounds = (1.0, 1.0) if is_periodic and filters.is_orthogonal else None

        sizes = [math.prod(level.band_shape) for level in self._primal]
        self._sizes = [sizes[-1], *np.repeat(sizes[::-1], 3).tolist()]
        self._between = [benchkit.aligned_empty(size, self.dtype) for size in sizes[:-1]]

    def forward(self, image: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Decompose an image."""
        return self._analyse(self._primal, image, out)

    def adjoint(self, coefficients: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Apply the transpose of `forward`."""
        return self._synthesise(self._primal, coefficients, out)

    def inverse(self, coefficients: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Reconstruct an image with the synthesis filters."""
        return self._synthesise(self._dual, coefficients, out)

    def inverse_adjoint(self, image: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Apply the transpose of `inverse`."""
        return self._analyse(self._dual, image, out)

    def bands(self) -> np.ndarray:
        """Give the lowpass 0, and then count three bands a level, from the coarsest."""
        return np.repeat(np.arange(len(self._sizes), dtype=np.uint8), self._sizes)

    def lowpass(self) -> slice:
        """Return the coarsest approximation."""
        return slice(self._sizes[0])

    def noise_gains(self) -> np.ndarray | None:
        """Return ones for an orthonormal basis; the framework measures any other."""
        return np.ones(len(self._sizes)) if self.bounds else None

    def _levels(self, filters: np.ndarray, mode: Mode) -> list[WaveletLevel]:
        """Return the levels, finest first."""
        levels, shape = [], self.shape
        for _ in range(self.levels):
            levels.append(WaveletLevel(filters.astype(self.dtype, order="C"), shape, mode))
            shape = levels[-1].band_shape
        return levels

    def _analyse(
        self, levels: list[WaveletLevel], image: np.ndarray, out: np.ndarray | None
    ) -> np.ndarray:
        image, out = self._checked(image, self.shape, out, (sum(self._sizes),))
        for level, (fine, low, details) in zip(levels, self._arrays(image, out), strict=True):
            level.split(fine, low, details)
        return out

    def _synthesise(
        self, levels: list[WaveletLevel], coefficients: np.ndarray, out: np.ndarray | None
    ) -> np.ndarray:
        coefficients, out = self._checked(coefficients, (sum(self._sizes),), out, self.shape)
        arrays = self._arrays(out, coefficients)
        for level, (fine, low, details) in zip(levels[::-1], arrays[::-1], strict=True):
            level.merge(low, details, fine)
        return out

    def _arrays(self, image: np.ndarray, coefficients: np.ndarray) -> list[tuple[np.ndarray, ...]]:
        """Return each level's image, lowpass band and details, finest first."""
        lows = [*self._between, coefficients[: self._sizes[0]]]
        arrays: list[tuple[np.ndarray, ...]] = []
        fine, stop = image.reshape(-1), coefficients.size
        for low in lows:
            start = stop - 3 * low.size
            arrays.append((fine, low, coefficients[start:stop].reshape(3, -1)))
            fine, stop = low, start
        return arrays

    def _checked(
        self,
        array: np.ndarray,
        takes: tuple[int, ...],
        out: np.ndarray | None,
        gives: tuple[int, ...],
    ) -> tuple[np.ndarray, np.ndarray]:
        """Keep a direct call from taking the kernels out of bounds."""
        if out is None:
            out = benchkit.aligned_empty(gives, self.dtype)
        if (np.shape(array), out.shape, out.dtype) != (
            takes,
            gives,
            self.dtype,
        ) or not out.flags.carray:
            raise benchkit.InputError(
                f"dwt takes an array of shape {takes}, and fills a writable C-contiguous"
                f" {self.dtype} array of shape {gives}"
            )
        return np.ascontiguousarray(array, self.dtype), out
