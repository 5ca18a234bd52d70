"""The atoms of a lattice away from the borders, and the noise gains that follow from them."""

import numpy as np

from .lattice import DETAILS, SLOTS, STRIDE
from .levels import Level, StageMatrices, Tree

_TILES = 4, 8  # One canvas holds the atoms of all 32 slots, side by side.
_MOST_PROBES = 16  # Syntheses for each channel: a choice, which bounds the time.
_MOST_PIXELS_PROBED = 128 * 128  # Likewise.


class AtomSheet:
    """Finds a lattice's atoms by one synthesis of impulses that lie an atom's width apart."""

    def __init__(self, matrices: StageMatrices) -> None:
        stages = matrices.stages
        self.side = STRIDE * stages
        self.shape = tuple(STRIDE * (stages * count + 2) for count in _TILES)
        self.level = Level(matrices, self.shape)
        middle = 1 + stages // 2
        self._corner = STRIDE * middle - (self.side - STRIDE) // 2
        impulses = np.zeros((*self.level.grid, SLOTS), matrices.dtype)
        rows, columns = np.divmod(np.arange(SLOTS), _TILES[1])
        impulses[middle + stages * rows, middle + stages * columns, np.arange(SLOTS)] = 1
        self.details, self.lowpass = impulses[..., :DETAILS].ravel(), impulses[..., DETAILS]

    def atoms(self) -> np.ndarray:
        """Return the atoms, of shape (32, side, side). The last, of the empty slot, is zero."""
        canvas = np.empty(self.shape, self.details.dtype)
        self.level.lowpass[...] = self.lowpass
        self.level.synthesise(self.details, canvas)
        return self.tiles(canvas).reshape(SLOTS, self.side, self.side)

    def tiles(self, canvas: np.ndarray) -> np.ndarray:
        """Return a view of a canvas, of shape (4, 8, side, side)."""
        rows, columns = (slice(self._corner, self._corner + n * self.side) for n in _TILES)
        return canvas[rows, columns].reshape(_TILES[0], self.side, -1, self.side).swapaxes(1, 2)


def noise_powers(atoms: np.ndarray, levels: int) -> np.ndarray:
    """Return each channel's variance under unit white noise, of shape (levels, 32).

    A level's input has some autocorrelation r. A channel's output then has the autocorrelation of
    its atom convolved with r, at every fourth lag. Its variance is that at lag 0.
    """
    side = 4 * atoms.shape[-1]  # No lag wraps around on this grid.
    spectrum, powers = np.ones((side, side)), []
    responses = np.abs(np.fft.fft2(atoms, (side, side))) ** 2
    for _ in range(levels):
        spectra = responses * spectrum
        powers.append(spectra.mean(axis=(1, 2)))
        lags = np.fft.fftshift(np.fft.ifft2(spectra[DETAILS]).real)[::STRIDE, ::STRIDE]
        spectrum = np.abs(np.fft.fft2(lags, (side, side)))
    return np.array(powers)


def tree_powers(tree: Tree) -> np.ndarray:
    """Return `noise_powers`, but the mean with borders at a level where every atom meets one.

    In a small image, such a level is measured through all the levels above it. In a large one, what
    the borders do to it is estimated from it and the level above alone.
    """
    matrices = tree.levels[0].matrices
    inner = noise_powers(AtomSheet(matrices).atoms().astype(float), len(tree.levels))
    powers, shifted_stages = inner.copy(), matrices.stages // 2
    is_small = STRIDE**2 * tree.levels[0].lowpass.size <= _MOST_PIXELS_PROBED
    for number, level in enumerate(tree.levels):
        if min(level.grid) <= 2 * shifted_stages:  # Each reaches one group further in.
            above = number if is_small else min(number, 1)
            shape = tuple(STRIDE * side for side in tree.levels[number - above].grid)
            found = _mean_powers(Tree(matrices, shape, above + 1), shape)
            powers[number, : DETAILS + 1] *= found / inner[above, : DETAILS + 1]
    return powers


def _mean_powers(tree: Tree, shape: tuple[int, ...]) -> np.ndarray:
    """Return the mean energy of each channel's atoms at the last level.

    It is exact for up to 16 groups. Beyond that, atoms share a synthesis, with random signs.
    """
    rng, channels = np.random.default_rng(0), tree.channels()
    image, powers = np.empty(shape, tree.levels[0].matrices.dtype), np.zeros(DETAILS + 1)
    for channel in range(DETAILS + 1):
        members = np.flatnonzero(channels == SLOTS * (len(tree.levels) - 1) + channel)
        members = members[: tree.levels[-1].lowpass.size]  # Without the zero that may follow.
        signs = rng.choice([-1, 1], len(members))
        for first in range(min(len(members), _MOST_PROBES)):
            probe = np.zeros(tree.size, image.dtype)
            probe[members[first::_MOST_PROBES]] = signs[first::_MOST_PROBES]
            powers[channel] += np.square(tree.synthesise(probe, image)).sum() / len(members)
    return powers
