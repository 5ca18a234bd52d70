"""The inverse of one level's Gram operator ``G = F* F``, for a dual tree.

``G = (C (x) C' + S (x) S') / 2``, where C and S are the two trees' vertical Gram matrices, and C'
and S' the horizontal ones. One basis V makes both diagonal, ``V^T C V = 1 + d`` and
``V^T S V = 1 - d``. In the basis ``V (x) V'``, G is just ``1 + d d'``.

Below, L takes an image to the two trees' lowpass.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, sparse

from benchkit.frames.lapped.axis import Axis, BlockAxis, LappedAxis, lowpass_rows, pruned
from benchkit.frames.lapped.separable import Separable
from benchkit.frames.lapped.sparse_separable import SparseSeparable

_ROUNDING = 1e-14  # A margin above the rounding error of float64.


def _diagonalise(axis: Axis) -> tuple[np.ndarray, np.ndarray]:
    """Return d and V, for the part of the axis where the trees are not orthogonal."""
    first, second = axis.reduced.mT @ axis.reduced
    return linalg.eigh((first - second) / 2, (first + second) / 2)


class BorderBasis:
    """The basis V of one axis, on the few `samples` where it differs from the identity.

    `lowpass` holds each tree's L along this axis, `lowpass_vectors` its ``L V`` on those samples,
    and `solved_lowpass` its ``L V V^T``.
    """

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

        self.lowpass = lowpass_rows(axis)
        near = [rows[:, self.samples] for rows in self.lowpass]
        self.lowpass_vectors = np.array([rows @ basis @ vectors for rows in near])
        self._lowpass_left = [sparse.csr_array(rows @ left) for rows in near]
        picks = sparse.eye_array(axis.length, format="csr")[self.samples]
        self._whole_right = sparse.csr_array(right) @ picks

    @cached_property
    def solved_lowpass(self) -> list[sparse.csr_array]:
        """Each tree's ``L V V^T``."""
        pairs = zip(self.lowpass, self._lowpass_left, strict=True)
        return [pruned(rows + left @ self._whole_right) for rows, left in pairs]

    def coupling(self, tree: int, other: int) -> sparse.csr_array:
        """Return ``L V V^T L^T`` between two trees."""
        return pruned(self.solved_lowpass[tree] @ self.lowpass[other].T)


class BorderSolver:
    """``G^-1`` for one lapped level: separable along the edges, with a remainder in the corners.

    That is ``V V^T (x) V' V'^T``, plus the diagonal `remainder` in the basis ``V (x) V'``.
    """

    def __init__(self, vertical: LappedAxis, horizontal: LappedAxis, dtype: np.dtype[Any]) -> None:
        self.vertical = BorderBasis(vertical, dtype)
        self.horizontal = (
            self.vertical if horizontal is vertical else BorderBasis(horizontal, dtype)
        )
        self._dtype = dtype
        product = np.outer(self.vertical.imbalance, self.horizontal.imbalance)
        self.remainder = -product / (1 + product)
        self._corners = np.ix_(self.vertical.samples, self.horizontal.samples)

    def solve(self, image: np.ndarray) -> None:
        """Replace an image by ``G^-1`` times it."""
        vertical, horizontal = self.vertical, self.horizontal
        corners = self._weighted_corners(image)
        if vertical.left.size:
            rows = image[vertical.samples]
            image[vertical.samples] = rows + vertical.left @ (vertical.right @ rows)
        if horizontal.left.size:
            columns = image.T[horizontal.samples]
            image.T[horizontal.samples] = columns + horizontal.left @ (horizontal.right @ columns)
        image[self._corners] += vertical.vectors @ corners @ horizontal.vectors.T

    def solve_lowpass(self, image: np.ndarray) -> np.ndarray:
        """Return ``L G^-1`` times an image."""
        lowpass = self._solved_lowpass.apply(image)
        vertical, horizontal = self.vertical.lowpass_vectors, self.horizontal.lowpass_vectors
        lowpass += vertical @ self._weighted_corners(image) @ horizontal.mT
        return lowpass

    def couple(self, lowpass: np.ndarray) -> np.ndarray:
        """Return ``L G^-1 L^T`` times the trees' lowpass."""
        vertical, horizontal = self.vertical.lowpass_vectors, self.horizontal.lowpass_vectors
        corners = (vertical.mT @ lowpass @ horizontal).sum(axis=0)
        result = self._couplings[0].apply(lowpass[0]) + self._couplings[1].apply(lowpass[1])
        result += vertical @ (corners * self.remainder) @ horizontal.mT
        return result

    def _weighted_corners(self, image: np.ndarray) -> np.ndarray:
        corners = self.vertical.vectors.T @ image[self._corners] @ self.horizontal.vectors
        return corners * self.remainder

    @cached_property
    def _solved_lowpass(self) -> SparseSeparable:
        vertical, horizontal = self.vertical.solved_lowpass, self.horizontal.solved_lowpass
        return SparseSeparable(vertical, horizontal, self._dtype)

    @cached_property
    def _couplings(self) -> list[SparseSeparable]:
        """For each tree, the map from its lowpass to those of both."""
        return [
            SparseSeparable(
                [self.vertical.coupling(tree, source) for tree in range(2)],
                [self.horizontal.coupling(tree, source) for tree in range(2)],
                self._dtype,
            )
            for source in range(2)
        ]


class BlockSolver:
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
        self._axes, self._lowpass, self._dtype = (vertical, horizontal), lowpass[:, None], dtype

    def solve(self, image: np.ndarray) -> None:
        """Replace an image by ``G^-1`` times it."""
        self._basis.synthesise(self._solve_in_basis(image), image[None])

    def solve_lowpass(self, image: np.ndarray) -> np.ndarray:
        """Return ``L G^-1`` times an image."""
        return self._basis_to_lowpass.apply(self._solve_in_basis(image))

    def couple(self, lowpass: np.ndarray) -> np.ndarray:
        """Return ``L G^-1 L^T`` times the trees' lowpass."""
        return (self._coupling @ lowpass.reshape(2, -1)).reshape(lowpass.shape)

    def _solve_in_basis(self, image: np.ndarray) -> np.ndarray:
        self._basis.analyse(image[None], self._buffer)
        strips = self._buffer.reshape(-1, *self._weights.shape)
        strips *= self._weights
        return self._buffer

    @cached_property
    def _basis_to_lowpass(self) -> SparseSeparable:
        vertical, horizontal = (
            [factor.matrix() for factor in axis.repeat(self._lowpass)] for axis in self._axes
        )
        return SparseSeparable(vertical, horizontal, self._dtype)
