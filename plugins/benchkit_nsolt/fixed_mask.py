"""The pixels that the authors' inpainting experiment loses."""

import numpy as np

import benchkit

_MATLAB_DEFAULT_SEED = 5489  # Of the Mersenne Twister, when MATLAB starts.
_LOSS = 0.2  # The share of pixels lost in the paper's Figure 4.


class FixedMask(benchkit.Degradation):
    """About 20% of the pixels lost: the NSOLT paper's own mask, the same for every seed.

    A pixel is kept where MATLAB's ``rand(rows, columns)``, freshly started, exceeds 0.2.
    """

    def setup(self, rng: np.random.Generator) -> None:
        """Draw MATLAB's numbers, which fill a matrix column by column."""
        draws = np.random.RandomState(_MATLAB_DEFAULT_SEED).random_sample(self.shape[::-1])
        self.mask = np.ascontiguousarray(draws.T > _LOSS)

    def forward(self, image: np.ndarray) -> np.ndarray:
        """Zero the lost pixels."""
        return np.where(self.mask, image, 0)  # type: ignore[arg-type]

    def adjoint(self, measurements: np.ndarray) -> np.ndarray:
        """Zero the lost pixels: a mask is its own adjoint."""
        return self.forward(measurements)
