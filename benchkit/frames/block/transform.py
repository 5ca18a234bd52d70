"""Separable transforms of disjoint square blocks."""

from __future__ import annotations

import numbers
from typing import TYPE_CHECKING

import numpy as np

from benchkit.contracts import Transform
from benchkit.errors import InputError
from benchkit.frames.block.bank import BlockBank, checked_bank
from benchkit.frames.block.levels import BlockLevels
from benchkit.kernels.buffers import release_spares, result_array
from benchkit.operators import check_output, checked_input

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


class BlockTransform(Transform):
    """The transform ``A X A^T`` of every block X of an image, on compiled kernels.

    Parameters
    ----------
    matrix : array_like of shape (rows, block) or (trees, rows, block)
        A, real or complex, with one atom in each row. It may be square or tall, and need not be
        orthonormal. A stack of matrices makes several trees.
    levels : int
        With more than one, the lowpass bands are transformed again.
    mixing : array_like of shape (planes, trees, rows, rows), optional
        Real weights that combine the trees band by band: plane p of the coefficients is
        ``sum_t mixing[p, t] * (A_t X A_t^T)``. By default each tree is a plane, scaled by
        ``1 / sqrt(trees)``.
    remove_mean : bool
        Transform each block minus its mean, and keep `block` times the mean as the lowpass band.
        A Parseval frame stays one.

    Raises
    ------
    InputError
        If the transform has no inverse.

    Notes
    -----
    The lowpass is the band whose atom is nearest to a constant, in whichever row; equally
    constant bands all count. The inverse of a tight frame is its scaled adjoint. Otherwise it
    undoes the mixing, and averages the trees' pseudo-inverses.

    Coefficients lie where their blocks do, in an array of shape (block rows, planes, rows, block
    columns, rows): ``c[i, p, k, j, l]`` is band (k, l) of block (i, j). With `remove_mean` they
    have the shape (block rows, n): the last four axes are flattened, and the means follow. With
    several levels the array is flat, and ``frame.bands.labels`` tells the bands apart.

    One or two real square matrices of 4, 8, 16, 32 or 64 rows run on the fastest kernels. Those
    need about half the products if half of the rows are even and half are odd, to rounding
    error, as in the DCT. That symmetry is found from the matrix.

    Examples
    --------
    >>> haar = benchkit.BlockTransform(np.array([[1, 1], [1, -1]]) / 2**0.5)
    >>> benchkit.frame(haar, (2, 2)).forward(np.ones((2, 2))).ravel().round(6) + 0
    array([2., 0., 0., 0.])
    """

    def __init__(
        self,
        matrix: ArrayLike,
        levels: int = 1,
        *,
        mixing: ArrayLike | None = None,
        remove_mean: bool = False,
    ) -> None:
        if not isinstance(levels, numbers.Integral) or levels < 1:
            raise InputError(f"levels must be a whole number of at least 1, not {levels!r}")
        bank = checked_bank(matrix, mixing, remove_mean)
        self._bank: BlockBank = bank
        self._dual: BlockBank = bank.dual
        self._levels: int = int(levels)
        self.block_size, self.multiple = bank.block, bank.block**self._levels
        # A last level that got a single sample would transform nothing but padding.
        self.min_side = bank.block ** (self._levels - 1) + 1 if levels > 1 else 1
        self.reals_per_coefficient = 1 if bank.has_conjugate_pairs else 2

    def setup(self) -> None:
        """Lay out the levels for the image's shape."""
        bank = self._bank
        self.bounds = bank.bounds if self._levels == 1 or bank.tight_bound == 1 else None
        self._primal = self._inverse = BlockLevels(bank, bank, self.shape, self.dtype, self._levels)
        if self._dual is not bank:
            self._inverse = BlockLevels(bank, self._dual, self.shape, self.dtype, self._levels)
        level, (planes, rows, columns) = self._primal.level, bank.grid
        self._layout: tuple[int, ...] = (level.strips, planes, rows, level.blocks, columns)
        if self._levels > 1:
            self._layout = (self._primal.size,)
        elif bank.remove_mean:
            self._layout = (level.strips, level.strip)

    def forward(self, image: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Return the coefficients of an image."""
        return self._analyse(self._primal, image, out)

    def adjoint(self, coefficients: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Apply the adjoint of `forward`."""
        return self._synthesise(self._primal, coefficients, out)

    def inverse(self, coefficients: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Apply an exact left inverse of `forward`."""
        return self._synthesise(self._inverse, coefficients, out)

    def inverse_adjoint(self, image: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Apply the adjoint of `inverse`."""
        return self._analyse(self._inverse, image, out)

    def bands(self) -> np.ndarray:
        """Return each coefficient's band. One level numbers them by plane, row and column."""
        if self._levels > 1:
            return self._primal.labels()
        if self._bank.remove_mean:
            return self._primal.level.labels()[None]
        planes, rows, columns = self._bank.grid
        return np.arange(planes * rows * columns).reshape(1, planes, rows, 1, columns)

    def lowpass(self) -> np.ndarray:
        """Return a mask of the last level's lowpass coefficients."""
        return self._primal.lowpass()[self.bands()]

    def noise_gains(self) -> np.ndarray:
        """Return the norm of each band's atoms."""
        return self._primal.gains().copy()

    def _analyse(self, maps: BlockLevels, image: np.ndarray, out: np.ndarray | None) -> np.ndarray:
        image = checked_input(image, self.shape, self.dtype, "a block transform")
        out = _output(out, self._layout, maps.level.coefficient_dtype)
        maps.analyse(image.reshape(-1), out.reshape(-1))
        return out

    def _synthesise(
        self, maps: BlockLevels, values: np.ndarray, out: np.ndarray | None
    ) -> np.ndarray:
        dtype = maps.level.coefficient_dtype
        values = checked_input(values, self._layout, dtype, "a block transform")
        out = _output(out, self.shape, self.dtype)
        maps.synthesise(values.reshape(-1), out.reshape(-1))
        return out


def _output(out: np.ndarray | None, shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    if out is None:
        return result_array(shape, dtype)
    release_spares()
    check_output(out, shape, dtype, "a block transform")
    return out
