"""One pass of the relaxed primal-dual iteration."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

import benchkit
from benchkit_solvers.arrays.vectors import read_only, zeros
from benchkit_solvers.pds.terms import Term


class Splitting:
    """Minimises a sum of terms over the images in [0, 1] that keep their `fixed` pixels.

    `damping` multiplies each pixel's step.
    """

    def __init__(
        self,
        image: np.ndarray,
        terms: Sequence[Term],
        fixed: np.ndarray | None = None,
        damping: np.ndarray | None = None,
    ) -> None:
        self.image, self.terms, self._damping = image, terms, damping
        fixed = np.zeros((1, image.shape[1]), bool) if fixed is None else fixed
        self._fixed = read_only(np.ascontiguousarray(fixed).view(np.uint8))
        self._work = zeros(image.shape, image.dtype)

    def advance(self, primal: float, duals: Sequence[float], relaxation: float) -> None:
        """Update the image and then each dual, with these steps."""
        from benchkit_solvers.pds.kernels import descend_in_box

        image, work, number = self.image, self._work, self.image.dtype.type
        for term in self.terms:
            term.pull(work)
        if self._damping is not None:
            work *= self._damping
        arguments = image, work, self._fixed, number(primal), number(relaxation)
        benchkit.spread(descend_in_box, len(image), image.size, *arguments)
        for term, step in zip(self.terms, duals, strict=True):
            term.ascend(work, step, relaxation)

    def estimate(self) -> np.ndarray:
        """Return the image, which relaxation may have taken past the box, clipped."""
        return np.clip(self.image, 0, 1, out=self._work)
