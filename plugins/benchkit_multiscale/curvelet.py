"""The uniform discrete curvelet transform, on the windows of the curvelets package."""

import math
from collections.abc import Iterator
from typing import Annotated, Any, Literal

import numpy as np

import benchkit

# For more than three wedges, the package's own overlap aliases, by up to 2e-5. This does not.
_NARROW_OVERLAP = 0.1


@benchkit.requires("curvelets")
class Curvelet(benchkit.Transform):
    """Uniform discrete curvelet transform, on the curvelets package.

    Each band is the image's spectrum times a wedge-shaped window, folded onto a coarser grid. It
    is a Parseval frame with about four real numbers for each pixel. The coefficients are those of
    the package's ``UDCT.vect``, except that the real lowpass band is packed two values to a
    complex number, so that a budget counts it fairly.

    Parameters
    ----------
    scales : int
        Rings of frequency, the lowpass included.
    wedges : int
        Wedges for each axis in the coarsest ring. They double at each finer one.

    References
    ----------
    T. Nguyen and H. Chauris, "Uniform discrete curvelet transform", IEEE Trans. Signal
    Processing, 2010.
    """

    boundaries = ("periodic",)
    bounds = (1.0, 1.0)
    reals_per_coefficient = 2

    def __init__(
        self,
        scales: Annotated[int, benchkit.Range(2, 7, tune=(3, 6))] = 4,
        wedges: Literal[3, 6, 12] = 3,
    ) -> None:
        self.scales, self.wedges = scales, wedges
        # On any other size, the package is silently wrong.
        self.multiple = self.min_side = max(4, 2 ** (scales - 1)) * wedges // 3

    def setup(self) -> None:
        """Gather the windows into one sparse matrix, from half a spectrum to every band's."""
        from curvelets.numpy import UDCT
        from scipy import sparse

        udct = UDCT(
            self.shape,
            num_scales=self.scales,
            wedges_per_direction=self.wedges,
            window_overlap=_NARROW_OVERLAP if self.wedges > 3 else None,
        )
        self._stacks: list[tuple[int, int, int]] = []  # Bands of one shape share an FFT call.
        blocks = []
        for windows, decimations in zip(udct.windows, udct.decimation_ratios, strict=True):
            for wedges, decimation in zip(windows, decimations, strict=True):
                rows, columns = (np.array(self.shape) // decimation).tolist()
                # A wedge stands for its mirror image too; the lowpass is its own.
                scale = math.sqrt(2) if self._stacks else 1.0
                blocks += [scale * _folding(wedge, self.shape, (rows, columns)) for wedge in wedges]
                self._stacks.append((len(wedges), rows, columns))
        self._gains = np.array([math.sqrt((b.data @ b.data) / b.shape[0]) for b in blocks])
        self._gains[0] *= math.sqrt(2)
        self._fold = sparse.vstack(blocks, format="csr", dtype=self.dtype)
        # irfft2 counts each inner column twice, for itself and its conjugate.
        weights = np.full((self.shape[0], self.shape[1] // 2 + 1, 2), 0.5)
        weights[:, [0, -1]] = 1
        self._unfold = (self._fold * weights.ravel()).T.tocsr().astype(self.dtype)
        self._complex = np.result_type(self.dtype, np.complex64)
        self._spectra = np.empty(self._fold.shape[0] // 2, self._complex)
        self._packed = math.prod(self._stacks[0]) // 2

    def forward(self, image: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Return the bands, coarsest first, in one flat complex array."""
        from scipy import fft

        half = fft.rfft2(image, norm="ortho").view(self.dtype).ravel()
        spectra = self._unstack((self._fold @ half).view(self._complex))
        low, *wedges = (fft.ifft2(each, norm="ortho", overwrite_x=True).ravel() for each in spectra)
        return np.concatenate([low.real.copy().view(self._complex), *wedges], out=out)

    def adjoint(self, coefficients: np.ndarray) -> np.ndarray:
        """Apply the transpose of `forward`, which is also its inverse."""
        from scipy import fft

        self._spectra[: 2 * self._packed] = coefficients[: self._packed].view(self.dtype)
        self._spectra[2 * self._packed :] = coefficients[self._packed :]
        for stack in self._unstack(self._spectra):
            stack[...] = fft.fft2(stack, norm="ortho", overwrite_x=True)
        half = (self._unfold @ self._spectra.view(self.dtype)).view(self._complex)
        half = half.reshape(self.shape[0], -1)
        return fft.irfft2(half, self.shape, norm="ortho", overwrite_x=True)

    def bands(self) -> np.ndarray:
        """Give the lowpass 0, and then count the wedges, from the coarsest ring."""
        sizes = [rows * columns for count, rows, columns in self._stacks for _ in range(count)]
        return np.repeat(np.arange(len(sizes), dtype=np.uint16), [self._packed, *sizes[1:]])

    def lowpass(self) -> slice:
        """Return the innermost ring."""
        return slice(self._packed)

    def noise_gains(self) -> np.ndarray:
        """Return the root mean square of each band's window."""
        return self._gains

    def _unstack(self, flat: np.ndarray) -> Iterator[np.ndarray]:
        start = 0
        for shape in self._stacks:
            yield flat[start : start + math.prod(shape)].reshape(shape)
            start += math.prod(shape)


def _folding(window: Any, shape: tuple[int, int], band: tuple[int, int]) -> Any:
    """Return the real matrix that windows the output of ``rfft2`` and folds it onto a band.

    Real and imaginary parts alternate on both sides. A frequency in the half that ``rfft2``
    leaves out is the conjugate of its opposite.
    """
    from scipy import sparse

    rows, columns = np.unravel_index(window.indices, shape)
    kept = shape[1] // 2 + 1
    signs = np.where(columns < kept, 1, -1)
    sources = (signs * rows % shape[0]) * kept + signs * columns % shape[1]
    targets = (rows % band[0]) * band[1] + columns % band[1]
    places = [np.append(2 * each, 2 * each + 1).astype(np.int32) for each in (targets, sources)]
    return sparse.coo_array(
        (np.append(window.values, signs * window.values), tuple(places)),
        shape=(2 * math.prod(band), 2 * shape[0] * kept),
    )
