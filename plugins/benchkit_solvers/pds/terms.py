"""The terms ``g(K x)`` of the primal-dual cost, each with its dual variable."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod

import numpy as np

import benchkit
from benchkit_solvers.arrays.vectors import combine, norm, reals, zeros
from benchkit_solvers.weights import BandValues

_RIM_SHARE = 28 / 64  # Of an 8x8 block.


class Term(ABC):
    """A convex function g of ``K x``.

    Attributes
    ----------
    dual : ndarray
        The dual variable z, which starts at 0.
    norm : float
        An upper bound on the norm of K.
    reach : float or None
        The largest norm that z can have, if there is one.
    """

    dual: np.ndarray
    norm: float
    reach: float | None = None

    @abstractmethod
    def ascend(self, image: np.ndarray, step: float, relaxation: float) -> None:
        """Move z by `relaxation` times the way to ``prox_{step g*}(z + step K image)``."""

    @abstractmethod
    def pull(self, slope: np.ndarray) -> None:
        """Add ``K* z`` to `slope`."""


class Sparsity(Term):
    """The weighted l1 norm of the coefficients.

    Attributes
    ----------
    spare : ndarray
        An image that other steps may use as scratch, in memory that this term needs only briefly.
    """

    def __init__(self, frame: benchkit.Frame, weights: np.ndarray) -> None:
        self._frame, self._weights, self.norm = frame, BandValues(frame, weights), frame.norm
        self.dual = zeros(frame.coefficient_shape, frame.coefficient_dtype)
        self._coefficients = zeros(frame.coefficient_shape, frame.coefficient_dtype)
        memory, pixels = reals(self._coefficients), math.prod(frame.shape)
        memory = memory[:pixels] if memory.size >= pixels else np.empty(pixels, frame.dtype)
        self.spare = memory.reshape(frame.shape)
        self.reach = math.sqrt(np.sum(frame.bands.sizes * weights**2))

    def ascend(self, image: np.ndarray, step: float, relaxation: float) -> None:
        """Step along the coefficients, and clip each to its weight."""
        from benchkit_solvers.arrays.coefficient_kernels import ascend_l1

        self._frame.forward(image, self._coefficients)
        self._weights.run(ascend_l1, self.dual, self._coefficients, step, relaxation)

    def pull(self, slope: np.ndarray) -> None:
        """Overwrite `slope`, which saves a sweep: this term comes first."""
        self._frame.adjoint(self.dual, slope)


class Variation(Term):
    """Isotropic total variation on the rims of blocks, or spread evenly if there are none."""

    norm = math.sqrt(8)

    def __init__(self, frame: benchkit.Frame, weight: float, block: int | None) -> None:
        height, width = frame.shape
        if block is None:
            self._limits = np.full((1, width), weight * _RIM_SHARE, frame.dtype)
        else:
            rows, columns = (
                np.isin(np.arange(side) % block, (0, block - 1))
                for side in (min(block, height), width)
            )
            self._limits = (weight * (rows[:, None] | columns)).astype(frame.dtype)
        self.dual = zeros((2, height, width), frame.dtype)
        self.reach = math.sqrt(np.mean(self._limits**2) * height * width)

    def ascend(self, image: np.ndarray, step: float, relaxation: float) -> None:
        """Step along the differences, and cut each pixel's pair to its weight."""
        from benchkit_solvers.pds.kernels import ascend_variation

        number = image.dtype.type
        arguments = self.dual, image, self._limits, number(step), number(relaxation)
        benchkit.spread(ascend_variation, len(image), self.dual.size, *arguments)

    def pull(self, slope: np.ndarray) -> None:
        """Subtract the divergence."""
        from benchkit_solvers.pds.kernels import add_variation_adjoint

        benchkit.spread(add_variation_adjoint, len(slope), self.dual.size, self.dual, slope)


class Ball(Term):
    """The constraint that the measurements be met to within a radius."""

    def __init__(self, problem: benchkit.Problem, radius: float, spare: np.ndarray) -> None:
        self._problem, self._radius, self._spare = problem, radius, spare
        self.norm = problem.operator.norm
        self.dual = zeros(problem.observed.shape, spare.dtype)
        fits = self.dual.size <= spare.size
        memory = spare.reshape(-1)[: self.dual.size] if fits else np.empty_like(self.dual)
        self._moved = memory.reshape(self.dual.shape)

    def ascend(self, image: np.ndarray, step: float, relaxation: float) -> None:
        """Step along the residual, and shorten the result by the radius."""
        moved = self._problem.operator.forward(image, self._moved)
        combine(moved, 1, self._problem.observed, -1)
        combine(moved, step, self.dual, 1)
        length = norm(moved) if self._radius else math.inf
        kept = 1 - step * self._radius / length if length > step * self._radius else 0
        combine(self.dual, 1 - relaxation, moved, relaxation * kept)

    def pull(self, slope: np.ndarray) -> None:
        """Add the adjoint of the degradation."""
        combine(slope, 1, self._problem.operator.adjoint(self.dual, self._spare), 1)
