"""The BDDCT: the directional DCT with a window on the rows of each parity."""

import json
from pathlib import Path

import numpy as np

import benchkit
from benchkit_baselines import Block, Levels, cosine_matrix
from benchkit_dadcf import butterfly, sine_matrix


def mirrored(halves: np.ndarray) -> np.ndarray:
    """Return the two symmetric windows with these first halves, each with a mean square of 1."""
    windows = np.hstack([halves, halves[:, ::-1]])
    return windows / np.sqrt(np.mean(windows**2, axis=1, keepdims=True))


def shipped_windows(block: int) -> np.ndarray:
    """Return the windows ``f + g`` and ``f - g`` that ``benchkit design bddct`` found."""
    halves = json.loads(Path(__file__).with_name("windows.json").read_text(encoding="utf-8"))
    return mirrored(np.array(halves[str(block)]))


def windowed_trees(windows: np.ndarray) -> np.ndarray:
    """Return the BDCT and the BDST: even rows take the first window, and odd rows the second."""
    block = windows.shape[1]
    return np.array([cosine_matrix(block), sine_matrix(block)]) * windows[np.arange(block) % 2]


def bddct(block: Block = 8, levels: Levels = 1) -> benchkit.Transform:
    """Biorthogonal directional DCT, with windows designed for coding gain; not tight.

    Like ``dadcf-pyramid``, it transforms each block minus its mean, and keeps `block` times the
    mean as its lowpass band. The inverse averages the inverses of the two trees.

    Parameters
    ----------
    block : int
        Side of a block.
    levels : int
        With more than one, the band of the means is transformed again.

    References
    ----------
    T. Ichita, S. Kyochi, T. Suzuki and Y. Tanaka, "Directional discrete cosine transforms arising
    from discrete cosine and sine transforms for directional block-wise image representation",
    IEEE ICASSP, 2017.
    """
    trees = windowed_trees(shipped_windows(block))
    return benchkit.BlockTransform(trees, levels, mixing=butterfly(block, 1), remove_mean=True)
