"""A dual tree's canonical dual ``G^-1 F*``, by way of the structure of ``G = F* F``.

At one level ``G = (C (x) C' + S (x) S') / 2``, where C and S are the two trees' Gram matrices down
the columns, and C' and S' those across the rows. One basis V makes both diagonal,
``V^T C V = 1 + d`` and ``V^T S V = 1 - d``. In the basis ``V (x) V'``, G is just ``1 + d d'``.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, sparse

from benchkit.errors import Unsupported
from benchkit.frames.lapped.axis import Axis, BlockAxis, LappedAxis, pruned
from benchkit.frames.lapped.levels import LappedLevels
from benchkit.frames.lapped.separable import Separable, from_sparse

_MAX_STEPS = 5000


def _diagonalise(axis: Axis) -> tuple[np.ndarray, np.ndarray]:
    """Return d and V, for the part of the axis where the trees are not orthogonal."""
    first, second = axis.reduced.mT @ axis.reduced
    return linalg.eigh((first - second) / 2, (first + second) / 2)


def _lowpass_rows(axis: Axis) -> list[sparse.csr_array]:
    return [factor.then(np.eye(1, len(factor.core))).matrix() for factor in axis.analysis]


class _Ends:
    """The basis V of one axis, on the few `samples` where it differs from the identity."""

    def __init__(self, axis: LappedAxis, dtype: np.dtype[Any]) -> None:
        self.samples, basis = axis.border
        self.imbalance, vectors = _diagonalise(axis)
        self.vectors = (basis @ vectors).astype(dtype)
        # V V^T = I + left @ right.
        excess, directions = np.linalg.eigh(vectors @ vectors.T - np.eye(len(vectors)))
        kept = np.abs(excess) > 1e-14
        right = (basis @ directions[:, kept]).T
        left = right.T * excess[kept]
        self.left, self.right = left.astype(dtype), right.astype(dtype)

        lowpass = _lowpass_rows(axis)
        near = [rows[:, self.samples] for rows in lowpass]
        self.lowpass_vectors = np.array([rows @ basis @ vectors for rows in near], dtype)
        self._lowpass_parts = [
            (rows, sparse.csr_array(ends @ left), sparse.csr_array(ends @ right.T))
            for rows, ends in zip(lowpass, near, strict=True)
        ]

    def coupling(self, tree: int, other: int) -> sparse.csr_array:
        """Return ``V V^T`` between the lowpass filters of two trees."""
        rows, left, _ = self._lowpass_parts[tree]
        others, _, right = self._lowpass_parts[other]
        return pruned(rows @ others.T + left @ right.T)


class _BorderSolver:
    """``G^-1`` for one lapped level: separable along the edges, with a remainder in the corners."""

    def __init__(self, down: LappedAxis, across: LappedAxis, dtype: np.dtype[Any]) -> None:
        self._down, self._across, self._dtype = _Ends(down, dtype), _Ends(across, dtype), dtype
        product = np.outer(self._down.imbalance, self._across.imbalance)
        self._remainder = (-product / (1 + product)).astype(dtype)
        self._corners = np.ix_(self._down.samples, self._across.samples)

    def solve(self, image: np.ndarray) -> None:
        down, across = self._down, self._across
        corners = down.vectors.T @ image[self._corners] @ across.vectors
        if down.left.size:
            rows = image[down.samples]
            image[down.samples] = rows + down.left @ (down.right @ rows)
        if across.left.size:
            columns = image.T[across.samples]
            image.T[across.samples] = columns + across.left @ (across.right @ columns)
        image[self._corners] += down.vectors @ (corners * self._remainder) @ across.vectors.T

    @cached_property
    def _couplings(self) -> dict[tuple[int, int], Separable]:
        down, across = self._down, self._across
        return {
            pair: from_sparse([down.coupling(*pair)], [across.coupling(*pair)], self._dtype)
            for pair in ((0, 0), (0, 1), (1, 0), (1, 1))
        }

    def couple(self, lowpass: np.ndarray) -> np.ndarray:
        down, across = self._down.lowpass_vectors, self._across.lowpass_vectors
        corners = (down.mT @ lowpass @ across).sum(axis=0)
        result = down @ (corners * self._remainder) @ across.mT
        term = np.empty_like(result[:1])
        for (tree, other), coupling in self._couplings.items():
            coupling.analyse(lowpass[other : other + 1], term)
            result[tree] += term[0]
        return result


class _BlockSolver:
    """``G^-1`` for one level that treats each block on its own."""

    def __init__(self, down: BlockAxis, across: BlockAxis, dtype: np.dtype[Any]) -> None:
        imbalance, vectors = _diagonalise(down)
        weights = 1 / (1 + np.outer(imbalance, imbalance))
        self._basis = Separable(down.repeat(vectors.T[None]), across.repeat(vectors.T[None]), dtype)
        self._weights = np.tile(weights, across.length // len(weights)).astype(dtype)
        self._buffer = np.empty((1, down.length, across.length), dtype)
        lowpass = down.reduced[:, 0] @ vectors
        products = lowpass[:, None] * lowpass
        self._coupling = np.einsum("tsi,ij,tsj->ts", products, weights, products).astype(dtype)

    def solve(self, image: np.ndarray) -> None:
        self._basis.analyse(image[None], self._buffer)
        strips = self._buffer.reshape(-1, *self._weights.shape)
        strips *= self._weights
        self._basis.synthesise(self._buffer, image[None])

    def couple(self, lowpass: np.ndarray) -> np.ndarray:
        return (self._coupling @ lowpass.reshape(2, -1)).reshape(lowpass.shape)


class GramInverse:
    """Applies ``G^-1`` in place.

    Further levels add ``L^T D L`` to the first level's G, where L takes an image to the two trees'
    lowpass and ``D = (T^T T - I) / 2`` for the levels T below. By Woodbury's identity that leaves
    ``(I + D K) z = D L G^-1 x`` with ``K = L G^-1 L^T`` to solve, by conjugate gradients. The
    iteration never touches a full-size image.

    Parameters
    ----------
    down, across : Axis
        The first level.
    coarser : LappedLevels or None
        The analysis of the levels below.
    dtype : numpy.dtype
        Of every array.
    """

    def __init__(
        self, down: Any, across: Any, coarser: LappedLevels | None, dtype: np.dtype[Any]
    ) -> None:
        solver = _BlockSolver if isinstance(down, BlockAxis) else _BorderSolver
        self._first, self._coarser = solver(down, across, dtype), coarser
        if coarser is not None:
            self._to_lowpass = from_sparse(_lowpass_rows(down), _lowpass_rows(across), dtype)
            shape = 2, down.analysis[0].blocks, across.analysis[0].blocks
            self._coefficients = np.empty(shape, dtype)
            self._correction = np.empty((down.length, across.length), dtype)

    def __call__(self, image: np.ndarray) -> None:
        """Replace an image by ``G^-1`` times it."""
        self._first.solve(image)
        if self._coarser is None:
            return
        lowpass = np.empty_like(self._coefficients)
        # Only each tree's own lowpass counts here, not their sum and difference.
        self._to_lowpass.analyse(image[None], self._coefficients, lowpass)
        weights = self._solve_coarse(self._coarser, lowpass)
        self._to_lowpass.synthesise(self._coefficients, self._correction[None], weights)
        self._first.solve(self._correction)
        image -= self._correction

    def _defect(self, coarser: LappedLevels, lowpass: np.ndarray) -> np.ndarray:
        """Apply D. The butterfly and its transpose double what passes through them."""
        result = np.empty_like(lowpass)
        coarser.analyse(lowpass, self._coefficients)
        coarser.synthesise(self._coefficients, result)
        return result / 4 - lowpass / 2

    def _solve_coarse(self, coarser: LappedLevels, lowpass: np.ndarray) -> np.ndarray:
        """Run conjugate gradients in K's inner product, where ``I + D K`` is self-adjoint."""
        size = np.abs(lowpass).max()
        if not 0 < size < np.inf:
            return lowpass
        lowpass /= size  # So that no square underflows.
        enough = float(np.finfo(lowpass.dtype).eps) ** 2 * _dot(lowpass, lowpass)
        solution, residual = np.zeros_like(lowpass), self._defect(coarser, lowpass)
        direction, coupled_direction = residual.copy(), self._first.couple(residual)
        energy = _dot(residual, coupled_direction)
        for _ in range(_MAX_STEPS):
            if energy <= enough:
                return solution * size
            product = direction + self._defect(coarser, coupled_direction)
            step = energy / _dot(product, coupled_direction)
            solution += step * direction
            residual -= step * product
            coupled = self._first.couple(residual)
            energy, previous = _dot(residual, coupled), energy
            direction = residual + energy / previous * direction
            coupled_direction = coupled + energy / previous * coupled_direction
        raise Unsupported(
            f"the canonical dual did not converge in {_MAX_STEPS} steps: with this boundary and"
            " these levels the transform is nearly singular"
        )


class CanonicalDual:
    """The least-squares synthesis and its transpose, with the methods of `LappedLevels`.

    Parameters
    ----------
    analysis : LappedLevels
        F.
    undo_gram : GramInverse
        ``G^-1``.
    guess : LappedLevels or None
        Another exact inverse, to start from. G's condition number grows with each level, and this
        way its rounding errors fall only on the part of the coefficients that no image has.
    """

    def __init__(
        self, analysis: LappedLevels, undo_gram: GramInverse, guess: LappedLevels | None
    ) -> None:
        self._analysis, self._undo_gram, self._guess = analysis, undo_gram, guess
        self._buffers: dict[tuple[int, ...], np.ndarray] = {}

    def synthesise(self, coefficients: np.ndarray, out: np.ndarray) -> None:
        """Fill `out` with the image whose coefficients are nearest."""
        if self._guess:
            guess, misfit = self._like(out), self._like(coefficients)
            self._guess.synthesise(coefficients, guess)
            self._analysis.analyse(guess, misfit)
            coefficients = np.subtract(coefficients, misfit, out=misfit)
        self._analysis.synthesise(coefficients, out)
        self._undo_gram(out[0])
        if self._guess:
            out += guess

    def analyse(self, images: np.ndarray, out: np.ndarray) -> None:
        """Fill `out` by the transpose of `synthesise`."""
        scratch = self._like(images)
        scratch[...] = images
        self._undo_gram(scratch[0])
        self._analysis.analyse(scratch, out)
        if self._guess:
            correction = self._like(out)
            self._analysis.synthesise(out, scratch)
            self._guess.analyse(np.subtract(images, scratch, out=scratch), correction)
            out += correction

    def _like(self, array: np.ndarray) -> np.ndarray:
        if array.shape not in self._buffers:
            self._buffers[array.shape] = np.empty_like(array)
        return self._buffers[array.shape]


def _dot(left: np.ndarray, right: np.ndarray) -> float:
    """Return an inner product that, unlike BLAS's, is the same on any number of threads."""
    return float(np.einsum("ijk,ijk", left, right))
