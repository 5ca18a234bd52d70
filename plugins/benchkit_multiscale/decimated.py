"""The discrete wavelet transform, by PyWavelets, with the adjoints that it lacks."""

import functools
import math
from collections.abc import Callable
from typing import Annotated, Any

import numpy as np

import benchkit

from .filters import DEFAULT_WAVELET, check_name, filters_of


class DecimatedWavelet(benchkit.Transform):
    """Separable discrete wavelet transform, by PyWavelets.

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
        """Choose the four one-dimensional steps, and lay out the bands."""
        import pywt

        filters = filters_of(self.wavelet)
        bank = pywt.Wavelet(self.wavelet, [*filters.analysis, *filters.synthesis])
        # With each side reversed and in the other's place, a step is the other's transpose.
        transposed = pywt.Wavelet(self.wavelet, bank.inverse_filter_bank)
        is_periodic = self.boundary is None or "periodic" in self.boundary.answers_to()
        mode, outside = ("periodization",) * 2 if is_periodic else ("symmetric", "zero")
        self._split = functools.partial(pywt.dwt, wavelet=bank, mode=mode)
        self._merge = functools.partial(_merge, wavelet=bank, mode=mode)
        self._merge_adjoint = functools.partial(pywt.dwt, wavelet=transposed, mode=outside)
        self._split_adjoint: Callable[..., Any] = (
            functools.partial(_merge, wavelet=transposed, mode=mode)
            if is_periodic
            else functools.partial(_merge_and_fold, wavelet=transposed)
        )
        self.bounds = (1.0, 1.0) if is_periodic and filters.is_orthogonal else None

        self._shapes: list[tuple[int, ...]] = [self.shape]  # Of each level's bands, finest first.
        for _ in range(self.levels):
            sides = (pywt.dwt_coeff_len(side, bank.dec_len, mode) for side in self._shapes[-1])
            self._shapes.append(tuple(sides))
        sizes = [math.prod(shape) for shape in self._shapes[:0:-1]]
        self._sizes = [sizes[0], *np.repeat(sizes, 3).tolist()]

    def forward(self, image: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Decompose an image."""
        return self._analyse(image, self._split, out)

    def adjoint(self, coefficients: np.ndarray) -> np.ndarray:
        """Apply the transpose of `forward`."""
        return self._synthesise(coefficients, self._split_adjoint)

    def inverse(self, coefficients: np.ndarray) -> np.ndarray:
        """Reconstruct an image with the synthesis filters."""
        return self._synthesise(coefficients, self._merge)

    def inverse_adjoint(self, image: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Apply the transpose of `inverse`."""
        return self._analyse(image, self._merge_adjoint, out)

    def bands(self) -> np.ndarray:
        """Give the lowpass 0, and then count three bands a level, from the coarsest."""
        return np.repeat(np.arange(len(self._sizes), dtype=np.uint8), self._sizes)

    def lowpass(self) -> slice:
        """Return the coarsest approximation."""
        return slice(self._sizes[0])

    def noise_gains(self) -> np.ndarray | None:
        """Return ones for an orthonormal basis; the framework measures any other."""
        return np.ones(len(self._sizes)) if self.bounds else None

    def _analyse(
        self, image: np.ndarray, split: Callable[..., Any], out: np.ndarray | None
    ) -> np.ndarray:
        details: list[np.ndarray] = []
        for _ in range(self.levels):
            upper, lower = split(image, axis=0)
            (image, vertical), (horizontal, diagonal) = split(upper, axis=1), split(lower, axis=1)
            details[:0] = horizontal, vertical, diagonal
        return np.concatenate([band.ravel() for band in (image, *details)], out=out)

    def _synthesise(self, coefficients: np.ndarray, merge: Callable[..., Any]) -> np.ndarray:
        image = coefficients[: self._sizes[0]].reshape(self._shapes[-1])
        start = image.size
        for height, width in self._shapes[-2::-1]:
            stop = start + 3 * image.size
            horizontal, vertical, diagonal = coefficients[start:stop].reshape(3, *image.shape)
            upper, lower = merge(image, vertical, 1, width), merge(horizontal, diagonal, 1, width)
            image, start = merge(upper, lower, 0, height), stop
        return image


def _merge(
    low: np.ndarray, high: np.ndarray, axis: int, length: int, *, wavelet: Any, mode: str
) -> np.ndarray:
    """Undo one split. Where the length was odd, PyWavelets returns a sample too many."""
    import pywt

    merged = pywt.idwt(low, high, wavelet, mode, axis)
    return merged[:, :length] if axis else merged[:length]


def _merge_and_fold(
    low: np.ndarray, high: np.ndarray, axis: int, length: int, *, wavelet: Any
) -> np.ndarray:
    """Transpose a symmetric split: convolve in full, and add each margin to what it mirrored."""
    import pywt

    margin = wavelet.dec_len - 2
    widths = [(0, 0), (0, 0)]
    widths[axis] = (margin // 2, margin // 2)  # idwt keeps only the valid part of a convolution.
    full = pywt.idwt(np.pad(low, widths), np.pad(high, widths), wavelet, "zero", axis)
    lines = full.swapaxes(0, axis)
    inside = lines[margin : margin + length]
    for place in (*range(-margin, 0), *range(length, len(lines) - margin)):
        turn = place % (2 * length)
        inside[min(turn, 2 * length - 1 - turn)] += lines[margin + place]
    return inside.swapaxes(0, axis)
