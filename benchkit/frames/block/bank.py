"""What a block transform does to one block: its atoms, its bounds and its inverse."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from benchkit.errors import InputError
from benchkit.operators import Operator, template

_ROUNDING = 1e-12  # Relative; a margin above the rounding error of float64.
_ZERO_POWER, _SAME_FLATNESS = 1e-14, 1e-9  # Likewise, for a power and for a share of energy.
# The 2-D transform has the square of this condition number, which float64 can no longer invert.
_SINGULAR_CONDITION = 1e7
_LARGEST_DENSE_BLOCK = 16  # Its Gram matrix is 256x256; larger blocks use Lanczos iterations.
_LANCZOS_STEPS = 150  # Checked against twice as many.
_LANCZOS_MARGIN = 1e-3  # Widens the estimated bounds, which lie inside the true ones.


@dataclass(frozen=True, eq=False)
class BlockBank:
    """The bands ``sum_t mixing[p, t] * (trees[t] X trees[t]^T)`` of a block X.

    Bands are numbered by plane p, then row, then column. With `remove_mean`, X loses its mean
    first, and one last band holds the block's side times that mean.

    Attributes
    ----------
    trees : ndarray of shape (trees, rows, block)
    mixing : ndarray of shape (planes, trees, rows, rows)
    """

    trees: np.ndarray
    mixing: np.ndarray
    remove_mean: bool

    @property
    def block(self) -> int:
        """The side of a block."""
        return int(self.trees.shape[2])

    @property
    def grid(self) -> tuple[int, int, int]:
        """Planes, rows and columns of the bands, without the mean's."""
        return len(self.mixing), self.trees.shape[1], self.trees.shape[1]

    @property
    def is_plain(self) -> bool:
        """Whether there is one tree and nothing to mix."""
        return self.mixing.shape[:2] == (1, 1) and bool((self.mixing == 1).all())

    def analyse(self, blocks: np.ndarray) -> np.ndarray:
        """Return the bands of blocks of shape (..., block, block), along a last axis."""
        means = blocks.mean(axis=(-2, -1), keepdims=True) * self.remove_mean
        separate = self.trees @ (blocks - means)[..., None, :, :] @ self.trees.mT
        bands = np.einsum("ptkl,...tkl->...pkl", self.mixing, separate)
        bands = bands.reshape(*blocks.shape[:-2], -1)
        if self.remove_mean:
            return np.concatenate([bands, self.block * means[..., 0]], axis=-1)
        return bands

    def synthesise(self, bands: np.ndarray) -> np.ndarray:
        """Return the real block that the adjoint of `analyse` makes of one block's bands."""
        planes = bands[: len(bands) - self.remove_mean].reshape(self.grid)
        separate = np.einsum("ptkl,pkl->tkl", self.mixing, planes)
        block = (self.trees.mT.conj() @ separate @ self.trees.conj()).sum(axis=0).real
        return block - block.mean() + bands[-1].real / self.block if self.remove_mean else block

    @cached_property
    def gains(self) -> np.ndarray:
        """The norm of each band's atom."""
        overlaps = np.einsum("tkn,skn->tsk", self.trees, self.trees.conj())
        powers = np.einsum("ptkl,pskl,tsk,tsl->pkl", self.mixing, self.mixing, overlaps, overlaps)
        powers = powers.real.ravel()
        if self.remove_mean:
            sums = self.trees.sum(axis=2)
            leaks = np.einsum("ptkl,tk,tl->pkl", self.mixing, sums, sums).ravel() / self.block
            powers = powers - np.abs(leaks) ** 2
        gains = np.sqrt(np.where(powers > _ZERO_POWER * powers.max(), powers, 0.0))
        return np.append(gains, 1.0) if self.remove_mean else gains

    @cached_property
    def flatness(self) -> np.ndarray:
        """The share of each atom's energy that lies in its mean."""
        response = np.abs(self.analyse(np.full((self.block, self.block), 1 / self.block)))
        return (response / np.where(self.gains > 0, self.gains, np.inf)) ** 2

    @cached_property
    def lowpass(self) -> list[int]:
        """The bands whose atoms are nearest to a constant."""
        best = self.flatness.max()
        flattest = np.flatnonzero(self.flatness >= best - _SAME_FLATNESS).tolist()
        # Many atoms tie in a bank without a real lowpass, such as the identity: one will do.
        return flattest if best > 0.5 else flattest[:1]

    def part_gains(self, band: int) -> dict[str, float]:
        """Return the noise gains of a band's real and imaginary parts, unless they vanish."""
        impulse = np.arange(self.gains.size) == band
        units = {"real": 1, "imag": 1j}
        gains = {part: np.linalg.norm(self.synthesise(impulse * units[part])) for part in units}
        least = _ROUNDING * self.gains[band]
        return {part: float(gain) for part, gain in gains.items() if gain > least}

    @cached_property
    def has_conjugate_pairs(self) -> bool:
        """Whether every band's conjugate is a band too, as in the DFT."""
        bands = self.analyse(self._probe)
        imaginary = np.sort(bands.imag)
        return bool(np.abs(imaginary + imaginary[::-1]).max() <= _ROUNDING * np.abs(bands).max())

    @cached_property
    def tight_bound(self) -> float | None:
        """The frame bound if the bank is tight, or else None."""
        round_trip = self.synthesise(self.analyse(self._probe))
        bound = float(np.vdot(round_trip, self._probe) / np.vdot(self._probe, self._probe))
        if np.abs(round_trip - bound * self._probe).max() >= _ROUNDING * bound:
            return None
        return 1.0 if abs(bound - 1) < _ROUNDING / 10 else bound

    @cached_property
    def bounds(self) -> tuple[float, float] | None:
        """The frame bounds, unless they cannot be found cheaply."""
        if self.tight_bound:
            return self.tight_bound, self.tight_bound
        if self.trees.dtype.kind == "f" and not self.remove_mean and self.is_plain:
            values = np.linalg.svd(self.trees[0], compute_uv=False) ** 4
            return float(values[-1]), float(values[0])
        if self.block > _LARGEST_DENSE_BLOCK:
            return self._iterated_bounds()
        atoms = self.analyse(np.eye(self.block**2).reshape(-1, self.block, self.block))
        values = np.linalg.eigvalsh((atoms @ atoms.conj().T).real)
        return max(float(values[0]), 0.0), float(values[-1])

    @cached_property
    def dual(self) -> BlockBank:
        """The bank whose adjoint inverts this one: the mean of the trees' own inverses."""
        if self.tight_bound == 1:
            return self
        if self.tight_bound and not self.remove_mean:
            return BlockBank(self.trees / self.tight_bound**0.5, self.mixing, False)
        if _is_singular(self.trees):
            raise InputError(
                "the block matrix is singular, or nearly so: to be inverted,"
                f" it needs {self.block} linearly independent rows"
            )
        mixing = self.mixing.transpose(2, 3, 0, 1)
        if _is_singular(mixing):
            raise InputError(
                "the mixing is singular: each tree's bands must follow from the planes"
            )
        unmixing = np.linalg.pinv(mixing).transpose(3, 2, 0, 1) / len(self.trees)
        return BlockBank(np.linalg.pinv(self.trees).mT.conj(), unmixing, self.remove_mean)

    @cached_property
    def _probe(self) -> np.ndarray:
        return np.random.default_rng(0).standard_normal((self.block, self.block))

    def _iterated_bounds(self) -> tuple[float, float] | None:
        operator = Operator(self.analyse, self.synthesise, template(self._probe.shape, float))
        early, late = (operator.gram_extremes(_LANCZOS_STEPS * factor) for factor in (1, 2))
        if not np.allclose(early, late, rtol=_LANCZOS_MARGIN / 10, atol=0):
            return None
        return late[0] * (1 - _LANCZOS_MARGIN), late[1] * (1 + _LANCZOS_MARGIN)


def _is_singular(matrices: np.ndarray) -> bool:
    values = np.linalg.svd(matrices, compute_uv=False)
    is_wide = matrices.shape[-2] < matrices.shape[-1]
    return is_wide or bool((values[..., -1] * _SINGULAR_CONDITION <= values[..., 0]).any())


def checked_bank(matrix: Any, mixing: Any, remove_mean: bool) -> BlockBank:
    """Return the bank of `benchkit.BlockTransform`'s arguments, or say what is wrong with them."""
    trees = _numbers(matrix, "block matrix")
    if trees.ndim not in (2, 3) or trees.size == 0:
        raise InputError(f"a block matrix has the shape (rows, block), not {trees.shape}")
    trees = trees.reshape(-1, *trees.shape[-2:])
    count, rows, _ = trees.shape
    if mixing is None:
        mixing = np.eye(count)[:, :, None, None] * np.ones((rows, rows)) / count**0.5
    mixing = _numbers(mixing, "mixing")
    if mixing.shape[1:] != (count, rows, rows) or mixing.size == 0 or mixing.dtype.kind == "c":
        raise InputError(
            f"the mixing must be real and of shape (planes, {count}, {rows}, {rows}),"
            f" not {mixing.dtype} of {mixing.shape}"
        )
    return BlockBank(trees, mixing, bool(remove_mean))


def _numbers(values: Any, name: str) -> np.ndarray:
    try:
        array = np.array(values, complex if np.iscomplexobj(values) else float)
    except (TypeError, ValueError):
        raise InputError(f"the {name} must be a rectangular array of numbers") from None
    if not np.isfinite(array).all():
        raise InputError(f"the {name} holds NaN or infinity")
    return array
