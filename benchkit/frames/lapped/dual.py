"""A dual tree's canonical dual ``G^-1 F*``, by way of the structure of ``G = F* F``.

At one level ``G = (C (x) C' + S (x) S') / 2``, where C and S are the two trees' vertical Gram
matrices, and C' and S' the horizontal ones. One basis V makes both diagonal,
``V^T C V = 1 + d`` and ``V^T S V = 1 - d``. In the basis ``V (x) V'``, G is just ``1 + d d'``.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, sparse

from benchkit.errors import Unsupported
from benchkit.frames.lapped.axis import Axis, BlockAxis, LappedAxis, pruned
from benchkit.frames.lapped.levels import LappedLevels
from benchkit.frames.lapped.separable import Separable, from_sparse

_MAX_ITERATIONS = 5000  # Of conjugate gradients: a safety limit, not a tuned value.
_ROUNDING = 1e-14  # A margin above the rounding error of float64.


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
        kept = np.abs(excess) > _ROUNDING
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

    def __init__(self, vertical: LappedAxis, horizontal: LappedAxis, dtype: np.dtype[Any]) -> None:
        self._vertical, self._horizontal = _Ends(vertical, dtype), _Ends(horizontal, dtype)
        self._dtype = dtype
        product = np.outer(self._vertical.imbalance, self._horizontal.imbalance)
        self._remainder = (-product / (1 + product)).astype(dtype)
        self._corners = np.ix_(self._vertical.samples, self._horizontal.samples)

    def solve(self, image: np.ndarray) -> None:
        vertical, horizontal = self._vertical, self._horizontal
        corners = vertical.vectors.T @ image[self._corners] @ horizontal.vectors
        if vertical.left.size:
            rows = image[vertical.samples]
            image[vertical.samples] = rows + vertical.left @ (vertical.right @ rows)
        if horizontal.left.size:
            columns = image.T[horizontal.samples]
            image.T[horizontal.samples] = columns + horizontal.left @ (horizontal.right @ columns)
        corners *= self._remainder
        image[self._corners] += vertical.vectors @ corners @ horizontal.vectors.T

    @cached_property
    def _couplings(self) -> dict[tuple[int, int], Separable]:
        vertical, horizontal = self._vertical, self._horizontal
        return {
            pair: from_sparse([vertical.coupling(*pair)], [horizontal.coupling(*pair)], self._dtype)
            for pair in ((0, 0), (0, 1), (1, 0), (1, 1))
        }

    def couple(self, lowpass: np.ndarray) -> np.ndarray:
        vertical, horizontal = self._vertical.lowpass_vectors, self._horizontal.lowpass_vectors
        corners = (vertical.mT @ lowpass @ horizontal).sum(axis=0)
        result = vertical @ (corners * self._remainder) @ horizontal.mT
        term = np.empty_like(result[:1])
        for (tree, other), coupling in self._couplings.items():
            coupling.analyse(lowpass[other : other + 1], term)
            result[tree] += term[0]
        return result


class _BlockSolver:
    """``G^-1`` for one level that treats each block on its own."""

    def __init__(self, vertical: BlockAxis, horizontal: BlockAxis, dtype: np.dtype[Any]) -> None:
        imbalance, vectors = _diagonalise(vertical)
        weights, basis = 1 / (1 + np.outer(imbalance, imbalance)), vectors.T[None]
        self._basis = Separable(vertical.repeat(basis), horizontal.repeat(basis), dtype)
        self._weights = np.tile(weights, horizontal.length // len(weights)).astype(dtype)
        self._buffer = np.empty((1, vertical.length, horizontal.length), dtype)
        lowpass = vertical.reduced[:, 0] @ vectors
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

    `vertical` and `horizontal` are the first level's axes, and `coarser` the analysis T of the
    levels below, if any. Those add ``L^T D L`` to the first level's G, where L takes an image to
    the two trees' lowpass and ``D = (T^T T - I) / 2``. By Woodbury's identity it remains to solve
    ``(I + D K) z = D L G^-1 x`` with ``K = L G^-1 L^T``. Conjugate gradients do so without touching
    a full-size image.
    """

    def __init__(
        self, vertical: Any, horizontal: Any, coarser: LappedLevels | None, dtype: np.dtype[Any]
    ) -> None:
        solver = _BlockSolver if isinstance(vertical, BlockAxis) else _BorderSolver
        self._first, self._coarser = solver(vertical, horizontal, dtype), coarser
        if coarser is not None:
            rows = _lowpass_rows(vertical), _lowpass_rows(horizontal)
            self._to_lowpass = from_sparse(*rows, dtype)
            shape = 2, vertical.analysis[0].blocks, horizontal.analysis[0].blocks
            self._coefficients = np.empty(shape, dtype)
            self._correction = np.empty((vertical.length, horizontal.length), dtype)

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
        tolerance = float(np.finfo(lowpass.dtype).eps) ** 2 * _dot(lowpass, lowpass)
        solution, residual = np.zeros_like(lowpass), self._defect(coarser, lowpass)
        direction, coupled_direction = residual.copy(), self._first.couple(residual)
        energy = _dot(residual, coupled_direction)
        for _ in range(_MAX_ITERATIONS):
            if energy <= tolerance:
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
            f"the canonical dual did not converge in {_MAX_ITERATIONS} iterations: with this"
            " boundary and these levels the transform is nearly singular"
        )


class CanonicalDual:
    """The least-squares synthesis and its transpose, with the methods of `LappedLevels`.

    `analysis` is F, and `invert_gram` applies ``G^-1``. `guess` is another exact inverse to start
    from, or None. G's condition number grows with each level; with a guess, ``G^-1`` acts only on
    the residual, so its rounding errors vanish for the coefficients of an image.
    """

    def __init__(
        self, analysis: LappedLevels, invert_gram: GramInverse, guess: LappedLevels | None
    ) -> None:
        self._analysis, self._invert_gram, self._guess = analysis, invert_gram, guess
        self._buffers: dict[tuple[int, ...], np.ndarray] = {}

    def synthesise(self, coefficients: np.ndarray, out: np.ndarray) -> None:
        """Fill `out` with the image whose coefficients are nearest."""
        if self._guess:
            guess, residual = self._like(out), self._like(coefficients)
            self._guess.synthesise(coefficients, guess)
            self._analysis.analyse(guess, residual)
            coefficients = np.subtract(coefficients, residual, out=residual)
        self._analysis.synthesise(coefficients, out)
        self._invert_gram(out[0])
        if self._guess:
            out += guess

    def analyse(self, images: np.ndarray, out: np.ndarray) -> None:
        """Fill `out` by the transpose of `synthesise`."""
        scratch = self._like(images)
        scratch[...] = images
        self._invert_gram(scratch[0])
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
