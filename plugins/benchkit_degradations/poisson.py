"""Photon noise, and the Anscombe transform that makes it nearly Gaussian."""

import functools
import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np

import benchkit

_SHIFT = 3 / 8  # Anscombe's, with which the variance tends to 1 fastest.
_AT_ZERO = 2 * math.sqrt(_SHIFT)
# The variance is tabulated up to this mean count. From there on it is within 1e-5 of 1.
_LAST_RATE, _TABLE_POINTS = 100, 2000
_COUNTS = np.arange(2 * _LAST_RATE)  # Ten deviations beyond the last rate.
_FEW_COUNTS = np.arange(20)  # A larger count is taken to show a variance of 1.
_WHITE = 255  # The largest 8-bit grey level, the unit of sigma.


@dataclass
class Poisson(benchkit.Degradation):
    """Photon noise: a pixel x gives ``z / peak``, for a Poisson count z of mean ``peak x``.

    Solvers that assume Gaussian noise get the Anscombe transform ``f(z) = 2 sqrt(z + 3/8)``,
    shifted and scaled so that its expected value is 0 for black and 1 for white. The variance of
    f(z) is 1 but for the darkest pixels, so their sigma comes from an unbiased estimate of its mean
    over the image. Their result goes through the exact unbiased inverse, which maps the expected
    value of f(z) to that of z.

    Parameters
    ----------
    peak : float
        The mean count of a white pixel. Fewer photons give more noise.

    References
    ----------
    M. Makitalo and A. Foi, "Optimal inversion of the Anscombe transformation in low-count Poisson
    image denoising", IEEE Trans. Image Processing 20(1), 2011.
    """

    peak: Annotated[float, benchkit.Range(0.01, 1e9)] = 30.0

    def __post_init__(self) -> None:
        self._span = _mean(self.peak) - _AT_ZERO
        self.sigma = _WHITE * math.sqrt(0.5 / self.peak)  # That of the measurements at mid-grey.

    def setup(self, rng: np.random.Generator) -> None:
        """State that every pixel is observed."""
        self.mask = np.ones(self.shape, bool)

    def forward(self, image: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Return a copy."""
        return np.positive(image, out=out)

    adjoint = forward  # type: ignore[assignment]

    def draw_measurements(self, noiseless: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Count photons. A pixel below black gives none."""
        return rng.poisson(self.peak * noiseless.clip(0)) / self.peak

    def stabilise(self, measurements: np.ndarray) -> tuple[np.ndarray, float]:
        """Return the scaled Anscombe transform, and the deviation of its noise."""
        counts = self.peak * measurements.clip(0)
        variance = np.interp(counts, _FEW_COUNTS, _variance_estimates(), right=1).mean()
        values = (_anscombe(counts) - _AT_ZERO) / self._span
        return values, _WHITE * math.sqrt(variance) / self._span

    def unstabilise(self, image: np.ndarray) -> np.ndarray:
        """Apply the exact unbiased inverse."""
        mean = _AT_ZERO + self._span * image.clip(0)
        variance = np.interp(mean, *_moments_table(), right=1)
        # mean^2 + variance = E f(z)^2 = 4 (E z + 3/8)
        return (mean**2 - _AT_ZERO**2 + variance) / (4 * self.peak)


def _anscombe(counts: np.ndarray) -> np.ndarray:
    return 2 * np.sqrt(counts + _SHIFT)


def _mean(rate: float) -> float:
    """Return the mean of f(z), for a count z of mean `rate`."""
    if rate > _LAST_RATE:
        return math.sqrt(4 * (rate + _SHIFT) - 1)
    return float(_summed_moments(np.array([rate]))[0][0])


@functools.cache
def _variance_estimates() -> np.ndarray:
    """Return g(z) for the first counts, where ``E g(z)`` is the variance of f(z) at every rate.

    Equating powers of the rate in ``E u(z) = (E f(z))^2`` shows that u(n) is the nth difference
    of the binomial convolution of f with itself. Then ``g = f^2 - u``.
    """
    f, counts = _anscombe(_FEW_COUNTS), _FEW_COUNTS.tolist()
    convolved = [sum(math.comb(n, k) * f[k] * f[n - k] for k in range(n + 1)) for n in counts]
    return f**2 - [np.diff(convolved, n)[0] for n in counts]


@functools.cache
def _moments_table() -> tuple[np.ndarray, np.ndarray]:
    """Return means of f(z) in rising order, closest where they bend most, and its variances."""
    return _summed_moments(_LAST_RATE * np.linspace(0, 1, _TABLE_POINTS) ** 3)


def _summed_moments(rates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    # P(0) = exp(-rate), and P(z) = P(z - 1) rate / z
    chances = np.column_stack([np.exp(-rates), rates[:, None] / _COUNTS[1:]]).cumprod(axis=1)
    values = _anscombe(_COUNTS)
    means = chances @ values
    return means, np.sum(chances * (values - means[:, None]) ** 2, axis=1)
