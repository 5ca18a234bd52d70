"""The terms ``g(K x)`` of the primal-dual cost, each with its dual variable."""

import math
from abc import ABC, abstractmethod

import numpy as np

import benchkit
from benchkit_solvers.arrays.vectors import combine, norm, scratch_in, zeros
from benchkit_solvers.leverage import ratio
from benchkit_solvers.weights import BandValues

_BOUNDARY_SHARE = 28 / 64  # The pixels of an 8x8 block that lie on its boundary.


class Term(ABC):
    """A convex function g of ``K x``."""

    dual: np.ndarray  # The dual variable z, which starts at 0.
    norm: float  # An upper bound on the norm of K.
    dual_bound: float | None = None  # The largest norm that z can have, if there is one.

    def dual_norm(self) -> float:
        """Return the norm of z."""
        return norm(self.dual)

    @abstractmethod
    def dual_update(self, image: np.ndarray, sigma: float, rho: float) -> None:
        """Set ``z += rho (prox_{sigma g*}(z + sigma K image) - z)``; g* is g's conjugate."""

    @abstractmethod
    def add_adjoint(self, out: np.ndarray) -> None:
        """Add ``K* z`` to `out`."""


class WeightedL1(Term):
    """``|w F x|_1``, for the frame F and a weight w for each band. The solver sets `norm`."""

    def __init__(self, frame: benchkit.Frame, weights: np.ndarray) -> None:
        from benchkit_solvers.arrays.coefficient_kernels import l1_dual_update

        self._frame, self._weights = frame, BandValues(frame, weights)
        self.dual = zeros(frame.coefficient_shape, frame.coefficient_dtype)
        self._coefficients = zeros(frame.coefficient_shape, frame.coefficient_dtype)
        self.spare = scratch_in(self._coefficients, frame.shape)  # Other terms may borrow it.
        self.dual_bound = math.sqrt(np.sum(frame.bands.sizes * weights**2))
        self._update = self._weights.bind(l1_dual_update, self.dual, self._coefficients)

    def dual_update(self, image: np.ndarray, sigma: float, rho: float) -> None:
        """Use the prox ``clip(z + sigma F image, w)``."""
        self._frame.forward(image, self._coefficients)
        self._update(sigma, rho)

    def add_adjoint(self, out: np.ndarray) -> None:
        """Overwrite `out`, which saves zeroing it: this term comes first."""
        self._frame.adjoint(self.dual, out)


class NormalisedL1(WeightedL1):
    """``|w F x|_1`` taken as ``|(w / n) K x|_1``, with ``K = n F`` for a factor n on each band.

    It stores n times the dual variable of K. That turns n into a dual step ``sigma n^2`` for each
    band, in place of sigma, and saves two passes over the coefficients.
    """

    def __init__(self, frame: benchkit.Frame, weights: np.ndarray, factors: np.ndarray) -> None:
        from benchkit_solvers.arrays.coefficient_kernels import l1_dual_update_by_band

        super().__init__(frame, weights)
        self._steps = BandValues(frame, factors**2)
        arguments = self._steps, self.dual, self._coefficients
        self._update = self._weights.bind(l1_dual_update_by_band, *arguments)
        self.dual_bound = math.sqrt(np.sum(frame.bands.sizes * ratio(weights, factors) ** 2))

    def dual_norm(self) -> float:
        """Return the norm of the dual variable of K."""
        from benchkit_solvers.arrays.coefficient_kernels import energy_over_weights

        sums = np.empty(len(self._steps))
        self._steps.run(energy_over_weights, self.dual, sums)
        return math.sqrt(sums.sum())


class TotalVariation(Term):
    """Isotropic total variation on block boundaries, or spread evenly if there are none."""

    norm = math.sqrt(8)  # Each of the two differences has a norm of at most 2.

    def __init__(self, frame: benchkit.Frame, weight: float, block: int | None) -> None:
        height, width = frame.shape
        if block is None:
            self._limits = np.full((1, width), weight * _BOUNDARY_SHARE, frame.dtype)
        else:
            rows, columns = (
                np.isin(np.arange(side) % block, (0, block - 1))
                for side in (min(block, height), width)
            )
            self._limits = (weight * (rows[:, None] | columns)).astype(frame.dtype)
        self.dual = zeros((2, height, width), frame.dtype)
        self.dual_bound = math.sqrt(np.mean(self._limits**2) * height * width)

    def dual_update(self, image: np.ndarray, sigma: float, rho: float) -> None:
        """Use the prox that projects each pixel's pair in ``z + sigma D image`` on a disc."""
        from benchkit_solvers.pds.kernels import tv_dual_update

        number = image.dtype.type
        arguments = self.dual, image, self._limits, number(sigma), number(rho)
        benchkit.spread(tv_dual_update, len(image), self.dual.size, *arguments)

    def add_adjoint(self, out: np.ndarray) -> None:
        """Subtract the divergence."""
        from benchkit_solvers.pds.kernels import add_tv_adjoint

        benchkit.spread(add_tv_adjoint, len(out), self.dual.size, self.dual, out)


class NoiseBall(Term):
    """The constraint ``|A x - y| <= radius``."""

    def __init__(self, problem: benchkit.Problem, radius: float, spare: np.ndarray) -> None:
        self._problem, self._radius, self._spare = problem, radius, spare
        self.norm = problem.operator.norm
        self.dual = zeros(problem.observed.shape, spare.dtype)
        self._u = scratch_in(spare, self.dual.shape)

    def dual_update(self, image: np.ndarray, sigma: float, rho: float) -> None:
        """Use the prox ``u max(0, 1 - sigma radius / |u|)``, with ``u = z + sigma (A x - y)``."""
        u = self._problem.operator.forward(image, self._u)
        combine(u, 1, self._problem.observed, -1)
        combine(u, sigma, self.dual, 1)
        length = norm(u) if self._radius else math.inf
        kept = 1 - sigma * self._radius / length if length > sigma * self._radius else 0
        combine(self.dual, 1 - rho, u, rho * kept)

    def add_adjoint(self, out: np.ndarray) -> None:
        """Add the adjoint of the degradation."""
        combine(out, 1, self._problem.operator.adjoint(self.dual, self._spare), 1)
