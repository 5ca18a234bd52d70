"""MATLAB's ``imresize`` by a whole factor, as a sparse matrix for each axis."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_REACH = 2  # Keys' cubic is zero from this distance on.


class BicubicResize:
    """``imresize(image, 1 / factor)`` for one shape and type, with its adjoint and norm."""

    def __init__(self, factor: int, shape: tuple[int, int], dtype: Any) -> None:
        self._factor, self._shape = factor, shape
        shrinking = [_resize_matrix(side, -(-side // factor), factor) for side in shape]
        self.norm = _norm(shrinking[0]) * _norm(shrinking[1])
        self._forward = [matrix.astype(dtype) for matrix in shrinking]
        self._adjoint = [matrix.T.tocsr() for matrix in self._forward]

    def forward(self, image: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Return the small image."""
        vertical, horizontal = self._forward
        return np.positive((horizontal @ (vertical @ image).T).T, out=out, order="C")

    def adjoint(self, small: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Apply the transposed matrices."""
        image = _expand(self._adjoint, small)
        return image if out is None else np.positive(image, out=out)

    def estimate(self, small: np.ndarray) -> np.ndarray:
        """Interpolate."""
        return enlarge(small, self._factor, self._shape)


def enlarge(small: np.ndarray, factor: int, shape: tuple[int, int]) -> np.ndarray:
    """Return ``imresize(small, factor)``, cropped or continued by mirroring to `shape`.

    Examples
    --------
    >>> enlarge(np.ones((2, 3)), 2, (4, 5)).shape
    (4, 5)
    """
    axes = zip(small.shape, shape, strict=True)
    return _expand(
        [_resize_matrix(*sides, 1 / factor).astype(small.dtype) for sides in axes], small
    )


def _expand(matrices: list[csr_array], small: np.ndarray) -> np.ndarray:
    vertical, horizontal = matrices  # In this order, only small arrays are transposed.
    return vertical @ (horizontal @ small.T).T


def _cubic(distance: np.ndarray) -> np.ndarray:
    """Return Keys' interpolation kernel with a = -1/2."""
    d = np.abs(distance)
    return np.select(
        [d <= 1, d < _REACH], [1 + d * d * (1.5 * d - 2.5), (1 - d) * (2 - d) ** 2 / 2]
    )


def _resize_matrix(length: int, count: int, step: float) -> csr_array:
    """Return the matrix that takes `count` samples, `step` apart, from a mirrored signal."""
    from scipy.sparse import csr_array

    stretch = max(step, 1)  # Antialiasing: the kernel widens with the step.
    centres = (np.arange(count)[:, None] + 0.5) * step - 0.5
    reach = round(_REACH * stretch)
    sources = np.floor(centres).astype(int) + np.arange(1 - reach, reach + 1)
    weights = _cubic((sources - centres) / stretch)
    weights /= weights.sum(axis=1, keepdims=True)
    sources %= 2 * length
    sources = np.minimum(sources, 2 * length - 1 - sources)
    targets = np.repeat(np.arange(count), 2 * reach)
    return csr_array((weights.ravel(), (targets, sources.ravel())), (count, length))


def _norm(matrix: csr_array) -> float:
    """Return the largest singular value, from the banded matrix ``M M*``."""
    from scipy.linalg import eigvals_banded

    gram = (matrix @ matrix.T).tocoo()
    width, last = np.abs(gram.row - gram.col).max(), gram.shape[0] - 1
    bands = [np.pad(gram.diagonal(offset), (0, offset)) for offset in range(width + 1)]
    return float(eigvals_banded(bands, lower=True, select="i", select_range=(last, last))[0]) ** 0.5
