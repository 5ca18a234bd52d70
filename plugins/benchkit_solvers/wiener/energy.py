"""A neighbourhood for any coefficient: the same coefficient in shifted copies of the image."""

import numpy as np

import benchkit
from benchkit_solvers.weights import BandValues, per_frame
from benchkit_solvers.wiener.shifts import SHIFTS, ShiftableImage

OWN_SHARE = 0.15  # That of a coefficient's own energy in its variance, chosen on `tuning`.


@per_frame
def noise_powers(frame: benchkit.Frame) -> BandValues:
    """Return each band's squared gain, but 0 for the lowpass, which is left alone."""
    return BandValues(frame, np.where(frame.bands.lowpass, 0, frame.bands.gains**2))


class LocalEnergy:
    """A weighted sum of ``|F T x|^2`` over images x and shifts T.

    Attributes
    ----------
    values : ndarray
        The sum, for each coefficient.
    spare_coefficients : ndarray
        A working array, which a caller may use between calls.
    """

    def __init__(self, frame: benchkit.Frame) -> None:
        self._frame, shape = frame, frame.coefficient_shape
        self.values = benchkit.aligned_empty(shape, frame.dtype)
        self.spare_coefficients = benchkit.aligned_empty(shape, frame.coefficient_dtype)

    def blend(self, own: float, coefficients: np.ndarray, factor: float) -> None:
        """Replace the sum by ``own * sum + factor * |coefficients|^2``."""
        from benchkit_solvers.wiener.kernels import blend_energy

        flat, number = self.values.reshape(-1), self.values.dtype.type
        arguments = flat, number(own), coefficients.reshape(-1), number(factor)
        benchkit.spread(blend_energy, flat.size, flat.size, *arguments)

    def analyse(self, image: ShiftableImage, shift: tuple[int, int] | None = None) -> np.ndarray:
        """Return ``F T image`` in `spare_coefficients`."""
        if shift is None:
            return self._frame.forward(image.pixels, self.spare_coefficients)
        with image.shifted(*shift) as moved:
            return self._frame.forward(moved, self.spare_coefficients)

    def measure(self, image: ShiftableImage, coefficients: np.ndarray) -> np.ndarray:
        """Return ``0.15 |F x|^2 + 0.85 mean_j |F T_j x|^2``, given x and ``F x``."""
        self.blend(0, coefficients, OWN_SHARE)
        for shift in SHIFTS:
            self.blend(1, self.analyse(image, shift), (1 - OWN_SHARE) / len(SHIFTS))
        return self.values
