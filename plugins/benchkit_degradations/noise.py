"""Noise alone, and the `sigma` that every degradation takes."""

import warnings
from dataclasses import dataclass
from typing import Annotated

import numpy as np

import benchkit

Sigma = Annotated[float, benchkit.Range(0, 10_000)]


class Noisy(benchkit.Degradation):
    """The base of dataclasses with a `sigma`, which questions one that seems in the wrong unit."""

    def __post_init__(self) -> None:
        if 0 < self.sigma < 1:
            warnings.warn(
                f"sigma is in 8-bit grey levels, so sigma={self.sigma:g} is very faint noise;"
                f" for {self.sigma:g} of full scale, write sigma={255 * self.sigma:g}",
                benchkit.Notice,
                stacklevel=3,
            )


@dataclass
class Identity(Noisy):
    """The image as it is, for approximation.

    Parameters
    ----------
    sigma : float
        Standard deviation of added Gaussian noise, in 8-bit grey levels.
    """

    sigma: Sigma = 0.0

    def setup(self, rng: np.random.Generator) -> None:
        """State that every pixel is observed."""
        self.mask = np.ones(self.shape, bool)

    def forward(self, image: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Return a copy."""
        return np.positive(image, out=out)

    adjoint = forward  # type: ignore[assignment]

    def estimate(self, measurements: np.ndarray) -> np.ndarray:
        """Return the measurements themselves."""
        return measurements


@dataclass
class Noise(Identity):
    """White Gaussian noise, not clipped.

    Parameters
    ----------
    sigma : float
        Standard deviation, in 8-bit grey levels.
    """

    sigma: Sigma = 25.0
