"""Searching the orthogonal matrices of a lattice for the least cost."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

import benchkit

from .costs import Cost

Pair = tuple[int, int]
Matrices = list[np.ndarray]
_LBFGS_OPTIONS = {"maxcor": 30, "ftol": 1e-11}  # Our choices, stricter than SciPy's defaults.


@dataclass(frozen=True)
class SearchSpace:
    """The banks of one shape, each given by free orthogonal matrices.

    A constant image passes every stage's butterflies unchanged. It therefore ends in channel 0
    alone if the matrices on the symmetric channels multiply to ``diag(1, X)``. With
    `no_dc_leakage`, the free matrix for W0 is that product.
    """

    decimation: Pair
    channels: Pair
    order: Pair
    no_dc_leakage: bool = True

    @property
    def taps(self) -> Pair:
        """The shape of an atom."""
        return self.decimation[0] * (self.order[0] + 1), self.decimation[1] * (self.order[1] + 1)

    @cached_property
    def _mixed(self) -> list[range]:
        return benchkit.LatticeTransform.matrix_channels(self.channels, self.order)

    @cached_property
    def _dc_indices(self) -> list[int]:
        """The indices of W0 and the later matrices on the symmetric channels, if constrained."""
        whole = range(self.channels[0])
        return [i for i, mixed in enumerate(self._mixed) if mixed == whole and self.no_dc_leakage]

    @cached_property
    def planes(self) -> np.ndarray:
        """The planes in which each matrix may rotate: a mask over the padded matrices."""
        size = max(self.channels)
        mask = np.zeros((len(self._mixed), size, size), bool)
        for index, mixed in enumerate(self._mixed):
            block = slice(self._fixed_rows(index), len(mixed))
            mask[index, block, block] = True
        return np.triu(mask, 1)

    def _fixed_rows(self, index: int) -> int:
        return int(self.no_dc_leakage and index in (0, self._dc_indices[0]))

    def bank(self, free: Matrices) -> benchkit.LatticeTransform:
        """Return the bank that these free matrices stand for."""
        matrices = list(free)
        if self._dc_indices:
            matrices[self._dc_indices[0]] = self._products(free)[-1].T @ free[self._dc_indices[0]]
        return benchkit.LatticeTransform(self.decimation, self.channels, self.order, matrices)

    def _products(self, free: Matrices) -> Matrices:
        later = (free[index] for index in self._dc_indices[1:])
        identity = np.eye(self.channels[0])
        return list(itertools.accumulate(later, lambda a, b: b @ a, initial=identity))

    def evaluate(self, free: Matrices, cost: Cost) -> tuple[float, Matrices]:
        """Return the cost, and its gradient with respect to the free matrices."""
        value, gradients = self.bank(free).differentiate(cost)
        if self._dc_indices:
            first, *later = self._dc_indices
            products = self._products(free)
            carried = free[first] @ gradients[first].T
            gradients[first] = products[-1] @ gradients[first]
            for index, before in zip(later[::-1], products[-2::-1], strict=True):
                gradients[index] = gradients[index] + carried @ before.T
                carried = free[index].T @ carried
        return value, gradients

    def random(self, rng: np.random.Generator, reflections: bool = True) -> Matrices:
        """Draw free matrices; without `reflections`, the stages' inner ones are rotations."""
        from scipy.stats import ortho_group

        free = []
        for index, mixed in enumerate(self._mixed):
            matrix, fixed = np.eye(len(mixed)), self._fixed_rows(index)
            if len(mixed) > fixed:
                matrix[fixed:, fixed:] = ortho_group.rvs(len(mixed) - fixed, random_state=rng)
                if not reflections and index and index % 2 == 0:
                    matrix[0] *= np.sign(np.linalg.det(matrix))
            free.append(matrix)
        return free

    def perturb(self, free: Matrices, rng: np.random.Generator, scale: float) -> Matrices:
        """Rotate in each free plane by a random angle, of about `scale` radians."""
        return self._rotate(free, rng.normal(0, scale / 2, self.planes.sum()))[0]

    def raise_order(self, free: Matrices) -> Matrices:
        """Extend a bank whose even orders are 2 less than this space's, keeping its responses.

        A stage with V = -I only negates the lower channels. One goes first, where U0 makes up for
        it, and one goes last, where signs do not matter.
        """
        upper, lower, *stages = free
        pairs = min(self.channels)
        neutral = [-np.eye(pairs), np.eye(max(self.channels))]
        return [upper, np.vstack([lower[:-pairs], -lower[-pairs:]]), *neutral, *stages, *neutral]

    def _rotate(self, free: Matrices, values: np.ndarray) -> tuple[Matrices, np.ndarray]:
        """Multiply each matrix by the Cayley rotation ``2 K - I``, with ``K = (I - S)^-1``."""
        skew = np.zeros(self.planes.shape)
        skew[self.planes] = values
        identity = np.eye(max(self.channels))
        inverses = np.linalg.inv(identity - skew + skew.mT)
        pairs = zip(2 * inverses - identity, free, strict=True)
        return [rotation[: len(old), : len(old)] @ old for rotation, old in pairs], inverses

    def minimise(self, free: Matrices, cost: Cost, iterations: int) -> tuple[float, Matrices]:
        """Run L-BFGS from these matrices, and return the cost and the matrices reached."""
        from scipy.optimize import minimize

        def objective(values: np.ndarray) -> tuple[float, np.ndarray]:
            rotated, inverses = self._rotate(free, values)
            value, gradients = self.evaluate(rotated, cost)
            padded = np.zeros(self.planes.shape)
            for slot, gradient, matrix in zip(padded, gradients, free, strict=True):
                slot[: len(matrix), : len(matrix)] = gradient @ matrix.T
            skew = 2 * inverses.mT @ padded @ inverses.mT
            return value, (skew - skew.mT)[self.planes]

        start = np.zeros(self.planes.sum())
        if not start.size:
            return self.evaluate(free, cost)[0], free
        options = {"maxiter": iterations, **_LBFGS_OPTIONS}
        found = minimize(objective, start, jac=True, method="L-BFGS-B", options=options)
        return float(found.fun), self._rotate(free, found.x)[0]

    def multistart(
        self, starts: Iterable[Matrices], rounds: Sequence[tuple[Cost, int, int]]
    ) -> list[Matrices]:
        """In each round ``(cost, iterations, kept)``, minimise from all and keep the best."""
        candidates = list(starts)
        for cost, iterations, kept in rounds:
            reached = [self.minimise(free, cost, iterations) for free in candidates]
            candidates = [free for _, free in sorted(reached, key=lambda pair: pair[0])[:kept]]
        return candidates
