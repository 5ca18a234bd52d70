"""A decorrelated colour space, whose channels each look like a grey image in [0, 1]."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class ColourSpace:
    """Channel i is ``rows[i] @ colour + offsets[i]``. The rows are orthogonal."""

    rows: np.ndarray
    offsets: tuple[float, ...]

    @property
    def noise_gains(self) -> np.ndarray:
        """Each channel's deviation under independent noise of deviation 1 in every colour."""
        return np.linalg.norm(self.rows, axis=1)

    def to_colours(self, channels: list[np.ndarray]) -> np.ndarray:
        """Return the image, of shape (height, width, colours), that has these channels."""
        return (np.dstack(channels) - self.offsets) @ (self.rows / self.noise_gains[:, None] ** 2)


GREY = ColourSpace(np.ones((1, 1)), (0.0,))
# The orthonormal 3-point DCT across R, G and B. Solvers may confine an image to [0, 1], so each
# channel is scaled and shifted to span just that.
OPPONENT = ColourSpace(
    np.array([[1 / 3, 1 / 3, 1 / 3], [1 / 2, 0, -1 / 2], [1 / 4, -1 / 2, 1 / 4]]), (0.0, 0.5, 0.5)
)
