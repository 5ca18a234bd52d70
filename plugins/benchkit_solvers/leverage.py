"""Each band's leverage, and the weights and factors that take the scale out of a band.

A band's leverage d is its mean on the diagonal of ``F S``, for the analysis F and its inverse S.
It is the squared gain in a Parseval frame and 1 in any basis, and stays the same when the band is
scaled and the inverse undoes that.
"""

import math
from collections.abc import Iterator

import numpy as np

import benchkit
from benchkit_solvers.weights import per_frame

# A choice: 8 probes are within about 4% at 256x256, and smaller frames need and can afford more.
_LEAST_PROBES, _MOST_PROBES, _PROBED_COEFFICIENTS = 8, 128, 1 << 22
_NEGLIGIBLE = 1e-6  # A leverage below this is rounding error.
# Floors on a band's mean modulus over its gain, as a band of the first estimate can be empty: a
# share of the average band's, and for a flat image a level far below one grey level.
_LEAST_SHARE, _LEAST_LEVEL = 0.02, 1e-5


def ratio(numerator: np.ndarray | float, denominator: np.ndarray) -> np.ndarray:
    """Divide band by band, with 0 for a band whose denominator is 0."""
    return np.divide(numerator, denominator, out=np.zeros(denominator.shape), where=denominator > 0)


def by_coefficient(frame: benchkit.Frame, values: np.ndarray) -> np.ndarray:
    """Return a value for each band as an array that broadcasts to the coefficients."""
    return values.astype(frame.dtype)[frame.bands.labels]


def empty_coefficients(frame: benchkit.Frame) -> np.ndarray:
    """Return an ``out`` array. Without one, a frame holds on to its result's memory for reuse."""
    return np.empty(frame.coefficient_shape, frame.coefficient_dtype)


def band_means(frame: benchkit.Frame, values: np.ndarray) -> np.ndarray:
    """Return each band's mean of a real array that has the coefficients' shape."""
    bands = frame.bands
    shape = (1,) * (values.ndim - bands.labels.ndim) + bands.labels.shape
    sums = values.sum(tuple(axis for axis, side in enumerate(shape) if side == 1), dtype=float)
    return ratio(np.bincount(bands.labels.ravel(), sums.ravel(), bands.sizes.size), bands.sizes)


@per_frame
def leverages(frame: benchkit.Frame) -> np.ndarray:
    """Return each band's leverage, or 0 for a band that adds nothing to an image.

    This is Hutchinson's estimator of a trace, ``<v, F S v> / <v, v>`` over the band, for random
    signs v times the gains. The real and imaginary parts of a complex coefficient are added.
    """
    gains = by_coefficient(frame, frame.bands.gains)
    echo, image = empty_coefficients(frame), np.empty(frame.shape, frame.dtype)
    total, squares = np.zeros(frame.bands.gains.shape), 0
    for signs in _probes(frame):
        squares += int(np.count_nonzero(benchkit.as_real(signs)))
        frame.forward(frame.inverse(np.multiply(signs, gains, out=echo), image), echo)
        total += band_means(frame, np.multiply(echo, signs.conj(), out=echo).real)
    if not np.isfinite(total).all():
        raise FloatingPointError("the transform turns a finite image into NaN or infinity")
    draws = squares / benchkit.as_real(signs).size
    found = ratio(total / draws, frame.bands.gains)
    return benchkit.read_only(np.where(found < _NEGLIGIBLE, 0, found))


def _probes(frame: benchkit.Frame) -> Iterator[np.ndarray]:
    """Yield arrays of random signs or, if there are few, every unit vector, which is exact."""
    size = math.prod(frame.coefficient_shape)
    reals = size * frame.coefficient_dtype.itemsize // frame.dtype.itemsize
    count = min(max(_PROBED_COEFFICIENTS // size, _LEAST_PROBES), _MOST_PROBES)
    rng = np.random.default_rng(0)
    signs = (2 * rng.integers(0, 2, reals, np.int8) - 1 for _ in range(count))
    for probe in np.eye(reals) if reals <= count else signs:
        yield (
            probe.astype(frame.dtype).view(frame.coefficient_dtype).reshape(frame.coefficient_shape)
        )


def adaptive_weights(frame: benchkit.Frame, image: np.ndarray, lowpass_weight: float) -> np.ndarray:
    """Return each band's l1 weight: its leverage over its mean modulus in `image`."""
    bands, leverage = frame.bands, leverages(frame)
    moduli = np.abs(frame.forward(image, empty_coefficients(frame)))
    levels = ratio(band_means(frame, moduli), bands.gains)
    shares = np.where(bands.lowpass, 0, leverage * bands.sizes)
    average = np.average(levels, weights=shares) if shares.any() else 0
    floored = np.maximum(levels, max(_LEAST_SHARE * average, _LEAST_LEVEL))
    return np.where(bands.lowpass, lowpass_weight, 1) * ratio(leverage, floored * bands.gains)


def normalising_factors(frame: benchkit.Frame) -> np.ndarray:
    """Return the factors ``sqrt(d) / gain``, which undo any scaling of a Parseval frame's bands."""
    return ratio(np.sqrt(leverages(frame)), frame.bands.gains)


def normalised(frame: benchkit.Frame) -> benchkit.Frame:
    """Return the frame with each band multiplied by its normalising factor.

    It is for measuring norms: to save memory, its adjoint overwrites the coefficients.
    """
    return benchkit.frame(_Normalised(frame), frame.shape, dtype=frame.dtype)


class _Normalised(benchkit.Transform):
    def __init__(self, frame: benchkit.Frame) -> None:
        self._frame, self._factors = frame, by_coefficient(frame, normalising_factors(frame))

    def forward(self, image: np.ndarray) -> np.ndarray:
        coefficients = self._frame.forward(image, empty_coefficients(self._frame))
        coefficients *= self._factors
        return coefficients

    def adjoint(self, coefficients: np.ndarray) -> np.ndarray:
        coefficients *= self._factors
        return self._frame.adjoint(coefficients, np.empty(self.shape, self.dtype))
