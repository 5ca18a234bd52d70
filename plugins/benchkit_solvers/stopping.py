"""When to stop: the rule that the iterative solvers share, and the papers' own."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Annotated

import numpy as np

import benchkit
from benchkit_solvers.vectors import distance, norm

Tolerance = Annotated[float, benchkit.Range(0)] | None
Cap = Annotated[int, benchkit.Range(1)]

CAP = 2000
_TOLERANCE = 0.01
_SHORTEST_STRETCH, _STRETCH = 4, 0.25
_ROUNDING = 8  # Units in the last place of white by which a settled pixel may still wander.


class Settled:
    """Stops once the latest fifth of the passes moved the image by little of its whole journey.

    The journey runs from the degradation's first estimate. Being a ratio, the rule depends neither
    on the image's size nor on its contrast; and small steps do not fool it, since an image that
    creeps on steadily covers a fifth of its journey in each such stretch.
    """

    def __init__(self, problem: benchkit.Problem, tol: float | None) -> None:
        self._problem, self._tol = problem, _TOLERANCE if tol is None else tol
        self._earlier = np.empty_like(problem.start)
        precision = float(np.finfo(self._earlier.dtype).eps)
        self._rounding = _ROUNDING * precision * math.sqrt(math.prod(problem.image_shape))
        self._due = 1

    def is_met(self, iteration: int, image: np.ndarray | Callable[[], np.ndarray]) -> bool:
        """Look at the estimate after a pass, if a stretch ends there."""
        if iteration < self._due:
            return False
        self._due = iteration + max(_SHORTEST_STRETCH, int(_STRETCH * iteration))
        image = image() if callable(image) else image
        if iteration > 1 and self._tol > 0:
            shape = self._problem.image_shape
            journey = distance(image, self._problem.start, shape)
            move = distance(image, self._earlier, shape)
            if not move > self._tol * journey + self._rounding:  # A NaN stops it too.
                return True
        np.copyto(self._earlier, image)
        return False


class Change:
    """Measures how far an array moves in each pass, for the papers' rules."""

    def __init__(self, first: np.ndarray) -> None:
        self._previous = first.copy()

    def absolute(self, array: np.ndarray) -> float:
        """Return the norm of the change since the last call."""
        change = distance(array, self._previous)
        np.copyto(self._previous, array)
        return change

    def relative(self, array: np.ndarray) -> float:
        """Return that change over the norm of the array."""
        change = self.absolute(array)
        return change / norm(array) if change and norm(array) else change
