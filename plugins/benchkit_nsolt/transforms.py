"""The NSOLT, the union of DirSOWTs, and the two Haar transforms that are special cases."""

from pathlib import Path
from typing import Annotated, Final, Literal

import numpy as np

import benchkit

from .bank_files import load_banks

Levels = Annotated[int, benchkit.Range(1, 12, tune=(2, 5))]

_BANKS = Path(__file__).parent / "banks"
_DEFAULT_ORDER: Final = 4
_NSOLTS = {2: "nsolt_order2.json", 4: "nsolt_order4.json", 6: "nsolt_order6.json"}
_DIRSOWTS = (
    "dirsowt_vm2.json",
    "dirsowt_tvm-30.json",
    "dirsowt_tvm30.json",
    "dirsowt_tvm60.json",
    "dirsowt_tvm120.json",
)


def nsolt(
    order: Literal[2, 4, 6] = _DEFAULT_ORDER, levels: Levels = 4, bank: Path | None = None
) -> benchkit.Transform:
    """Non-separable oversampled lapped transform: 5+2 channels, redundancy below 2.

    Parameters
    ----------
    order
        Polyphase order of the bundled bank, whose atoms are 2 (order + 1) pixels wide.
    levels
        Depth of the tree.
    bank
        A bank file, such as `benchkit design nsolt` writes, with any decimation, channels and
        order. It replaces the bundled bank, so leave `order` out.

    References
    ----------
    S. Muramatsu and N. Aizawa, "Lattice structures for 2-D non-separable oversampled lapped
    transforms", Proc. IEEE ICASSP, 2013.

    K. Furuya, S. Hara, K. Seino and S. Muramatsu, "Boundary operation of 2D non-separable
    oversampled lapped transforms", APSIPA Trans. Signal and Information Processing, 2016,
    doi:10.1017/ATSIP.2016.3.
    """
    trees = load_banks(bank or _BANKS / _NSOLTS[order], levels)
    if order != _DEFAULT_ORDER and trees[0].order != (order, order):
        raise benchkit.InputError(f"order={order} contradicts the bank file {bank}; leave it out")
    return _union(trees)


def dirsowt(levels: Levels = 4, bank: Path | None = None) -> benchkit.Transform:
    """Union of five directional symmetric orthonormal wavelet trees, redundancy 5.

    One tree has two classical vanishing moments. The others have trend vanishing moments at -30,
    30, 60 and 120 degrees.

    Parameters
    ----------
    levels
        Depth of each tree.
    bank
        A file of banks, such as `benchkit design dirsowt` writes, in place of the bundled five.

    References
    ----------
    S. Muramatsu and N. Aizawa, "Lattice structures for 2-D non-separable oversampled lapped
    transforms", Proc. IEEE ICASSP, 2013, section 5.
    """
    files = [bank] if bank else [_BANKS / name for name in _DIRSOWTS]
    return _union([tree for file in files for tree in load_banks(file, levels)])


def haar(levels: Levels = 4) -> benchkit.Transform:
    """Orthonormal Haar wavelet transform: the lattice of order 0.

    Parameters
    ----------
    levels
        Depth of the tree.

    References
    ----------
    S. Muramatsu and N. Aizawa, "Lattice structures for 2-D non-separable oversampled lapped
    transforms", Proc. IEEE ICASSP, 2013, section 4.1.
    """
    return benchkit.LatticeTransform(2, (2, 2), 0, [np.eye(2)] * 2, levels)


def haar_undecimated(
    levels: Annotated[int, benchkit.Range(1, 8, tune=(2, 5))] = 2,
) -> benchkit.Transform:
    """Undecimated Haar wavelet transform: the lattice of order 1 without decimation.

    Parameters
    ----------
    levels
        Depth of the tree. Each level doubles the distance between taps, and the redundancy is
        3 levels + 1.

    References
    ----------
    S. Muramatsu and N. Aizawa, "Lattice structures for 2-D non-separable oversampled lapped
    transforms", Proc. IEEE ICASSP, 2013, section 4.2.
    """
    same, swap = np.eye(2), np.eye(2)[::-1]
    return benchkit.LatticeTransform(1, (2, 2), 1, [same, swap, swap, same], levels, dilation=2)


def _union(trees: list[benchkit.LatticeTransform]) -> benchkit.Transform:
    return trees[0] if len(trees) == 1 else benchkit.UnionTransform(trees)
