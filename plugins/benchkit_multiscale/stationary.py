"""The stationary (undecimated) wavelet transform, on PyWavelets' filters."""

from typing import Annotated

import numpy as np

import benchkit

from .filters import DEFAULT_WAVELET, check_name, filters_of


class StationaryWavelet(benchkit.Transform):
    """Stationary (undecimated) wavelet transform, on PyWavelets' filters.

    Level j convolves the last lowpass band periodically with the filters, divided by sqrt(2) and
    dilated by 2^j. The ``1 + 3 levels`` bands are those of ``pywt.swt2(norm=True,
    trim_approx=True)``, for any image size. An orthogonal wavelet gives a Parseval frame.

    Parameters
    ----------
    wavelet : str
        Any discrete wavelet of PyWavelets, such as haar, db4, sym8, coif2 or bior4.4.
    levels : int
        How many times the lowpass band is split.

    References
    ----------
    G. Nason and B. Silverman, "The stationary wavelet transform and some statistical
    applications", 1995. G. Lee et al., "PyWavelets: a Python package for wavelet analysis",
    JOSS, 2019.
    """

    boundaries = ("periodic",)

    def __init__(
        self,
        wavelet: str = DEFAULT_WAVELET,
        levels: Annotated[int, benchkit.Range(1, 12, tune=(2, 5))] = 3,
    ) -> None:
        check_name(wavelet)
        self.wavelet, self.levels = wavelet, levels
        self.min_side = 2**levels

    def setup(self) -> None:
        """Scale the filters, and place their taps at each level."""
        filters = filters_of(self.wavelet)
        self._analysis, self._dual = (
            np.ascontiguousarray(taps / np.sqrt(2), self.dtype)
            for taps in (filters.analysis, filters.synthesis[:, ::-1])
        )
        length = self._analysis.shape[1]
        self._offsets = np.outer(2 ** np.arange(self.levels), length // 2 - np.arange(length))
        self._between = np.empty((2, *self.shape), self.dtype)  # The levels' lowpasses, in turn.
        self.bounds = (1.0, 1.0) if filters.is_orthogonal else None

    def forward(self, image: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Decompose an image into an array of shape (bands, height, width)."""
        return self._split(image, self._analysis, out)

    def adjoint(self, coefficients: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Apply the transpose of `forward`."""
        return self._merge(coefficients, self._analysis, out)

    def inverse(self, coefficients: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Average the reconstructions from every shift, as ``pywt.iswt2`` does."""
        return self._merge(coefficients, self._dual, out)

    def inverse_adjoint(self, image: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Apply the transpose of `inverse`."""
        return self._split(image, self._dual, out)

    def bands(self) -> np.ndarray:
        """Give the lowpass 0, and then count three bands a level, from the coarsest."""
        return np.arange(1 + 3 * self.levels)[:, None, None]

    def lowpass(self) -> np.ndarray:
        """Return the coarsest approximation."""
        return self.bands() == 0

    def noise_gains(self) -> np.ndarray:
        """Return the norm of each band's filter, a product of one for each axis."""
        rows, columns = map(self._norms, self.shape)
        details = rows[:, [1, 0, 1]] * columns[:, [0, 1, 1]]
        return np.append(rows[-1, 0] * columns[-1, 0], details[::-1])

    def _norms(self, side: int) -> np.ndarray:
        """Return each level's lowpass and highpass norm along one axis, from their spectra."""
        norms, passed = [], np.ones(side)
        for offsets in self._offsets:
            waves = np.exp(2j * np.pi * np.outer(offsets, np.fft.fftfreq(side)))
            powers = passed * np.abs(self._analysis @ waves) ** 2
            norms.append(np.sqrt(powers.mean(axis=1)))
            passed = powers[0]
        return np.array(norms)

    def _details(self, coefficients: np.ndarray, level: int) -> np.ndarray:
        start = 1 + 3 * (self.levels - 1 - level)
        return coefficients[start : start + 3]

    def _check_shapes(self, image: np.ndarray, bands: np.ndarray) -> None:
        """Keep a direct call from taking the kernels out of bounds."""
        expected = self.shape, (1 + 3 * self.levels, *self.shape)
        if (image.shape, bands.shape) != expected:
            raise benchkit.InputError(f"the image and its bands must have the shapes {expected}")

    def _split(self, image: np.ndarray, taps: np.ndarray, out: np.ndarray | None) -> np.ndarray:
        from .stationary_kernels import split

        if out is None:
            out = np.empty((1 + 3 * self.levels, *self.shape), self.dtype)
        self._check_shapes(image, out)
        for level, offsets in enumerate(self._offsets):
            low = out[0] if level == self.levels - 1 else self._between[level % 2]
            source, details = benchkit.read_only(image), self._details(out, level)
            benchkit.spread(split, len(low), details.size, source, taps, offsets, low, details)
            image = low
        return out

    def _merge(self, bands: np.ndarray, taps: np.ndarray, out: np.ndarray | None) -> np.ndarray:
        from .stationary_kernels import merge

        if out is None:
            out = np.empty(self.shape, self.dtype)
        self._check_shapes(out, bands)
        bands = benchkit.read_only(bands)
        low = bands[0]
        for level in reversed(range(self.levels)):
            image = self._between[level % 2] if level else out
            details, offsets = self._details(bands, level), self._offsets[level]
            benchkit.spread(merge, len(low), details.size, low, details, taps, offsets, image)
            low = benchkit.read_only(image)
        return out
