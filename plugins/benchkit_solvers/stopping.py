"""When to stop: the rule that the iterative solvers share, and the papers' own."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Annotated

import numpy as np

import benchkit
from benchkit_solvers.arrays.vectors import distance, norm, read_only

Tolerance = Annotated[float, benchkit.Range(0)] | None
Cap = Annotated[int, benchkit.Range(1)]

CAP = 2000
_TOLERANCE = 0.01
_SHORTEST_STRETCH = 4
_NOISE_DISCOUNT = 0.6
_SKETCH_PIXELS, _LEAST_SKETCH_ROWS = 1 << 16, 64
_LATE, _CIRCLING = 60, 5
_ROUNDING = 8  # Units in the last place of white by which a settled pixel may still wander.


def stretch_end(iteration: int) -> int:
    """Return the pass that ends the stretch after this one, which is a fifth of all up to there."""
    return iteration + max(_SHORTEST_STRETCH, iteration // 4)


def journey(problem: benchkit.Problem, image: np.ndarray) -> float:
    """Return how far an image is from the first estimate, less most of what is only noise.

    A solver cannot know its error, but this is of the same size.
    """
    covered = distance(image, problem.start, problem.image_shape)
    noise = problem.noise_std * math.sqrt(problem.count) / problem.operator.norm
    return covered - _NOISE_DISCOUNT * min(noise, covered)


class Sketch:
    """Measures how far an image has moved, without the memory for a copy of it.

    A large image's rows are summed in groups, with random signs. That keeps distances to within a
    few per cent and, unlike a sample of the pixels, cannot overlook a scratch.
    """

    def __init__(self, shape: tuple[int, int], dtype: np.dtype) -> None:
        height, width = shape
        rows = min(height, max(_LEAST_SKETCH_ROWS, _SKETCH_PIXELS // width))
        self._signs = np.random.default_rng(0).choice(np.array([-1, 1], dtype), height)
        self._now, self._before = np.zeros((2, rows, width), dtype)

    def move(self, image: np.ndarray) -> float:
        """Return the distance from the image last given, within the upper left `shape`."""
        from benchkit_solvers.arrays.vector_kernels import fold_rows

        self._now, self._before = self._before, self._now
        arguments = read_only(image), self._signs, self._now
        benchkit.spread(fold_rows, len(self._now), image.size, *arguments)
        return distance(self._now, self._before)


class Settled:
    """Stops once the latest fifth of the passes moved the image by little of its whole `journey`.

    Being a ratio, the rule depends neither on the image's size nor on its contrast. Small steps do
    not fool it, since an image that creeps on covers a fifth of its journey in each such stretch.
    Late in a solve it allows a larger move that gets no further from the start: where the cost is
    nearly flat, the image circles its limit for hundreds of passes at no cost in PSNR.
    """

    def __init__(self, problem: benchkit.Problem, tol: float | None) -> None:
        self._problem, self._tol = problem, _TOLERANCE if tol is None else tol
        self._sketch, self._covered = Sketch(problem.image_shape, problem.observed.dtype), 0.0
        precision = float(np.finfo(problem.observed.dtype).eps)
        self._rounding = _ROUNDING * precision * math.sqrt(math.prod(problem.image_shape))
        self._due = 1

    def is_met(self, iteration: int, image: np.ndarray | Callable[[], np.ndarray]) -> bool:
        """Look at the estimate after a pass, if a stretch ends there."""
        if iteration < self._due or not self._tol:
            return False
        self._due = stretch_end(iteration)
        image = image() if callable(image) else image
        before, self._covered = self._covered, journey(self._problem, image)
        if not math.isfinite(self._covered):
            raise FloatingPointError(
                "the iteration diverged: a step is too long, or an adjoint wrong"
            )
        allowed = self._tol * self._covered
        if iteration >= _LATE and abs(self._covered - before) <= allowed / _CIRCLING:
            allowed *= _CIRCLING
        return self._sketch.move(image) <= allowed + self._rounding and iteration > 1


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
