"""What ``benchkit design csmlt`` prints and saves."""

from typing import Annotated, Any

import numpy as np

import benchkit

from .lattice import modulate, window_of
from .transforms import Block
from .windows import coding_gain, dc_leakage, designed_angles


def design_csmlt(
    block: Block = 8, overlap: Annotated[int | None, benchkit.Range(1, 3)] = None
) -> benchkit.Design:
    """Design the CSMLT's window for coding gain and little DC leakage.

    Parameters
    ----------
    block : int
        Bands along each axis.
    overlap : int, optional
        The filters have ``2 * overlap * block`` taps. By default both 1 and 2, as in the paper.
    """
    banks = [_design(block, each) for each in ((1, 2) if overlap is None else (overlap,))]
    return benchkit.Design("\n".join(map(_summarise, banks)), {"banks": banks})


def _design(block: int, overlap: int) -> dict[str, Any]:
    angles = designed_angles(block, overlap)
    window = window_of(angles)
    cosine_bank = modulate(window, block)[0]
    return {
        "block": block,
        "overlap": overlap,
        "coding_gain_db": coding_gain(cosine_bank),
        "dc_leakage": dc_leakage(cosine_bank),
        "angles_over_pi": (angles / np.pi).tolist(),
        "window": window.tolist(),
    }


def _summarise(bank: dict[str, Any]) -> str:
    return (
        f"{bank['block']}x{len(bank['window'])} CSMLT (overlap={bank['overlap']}):"
        f" coding gain {bank['coding_gain_db']:.2f} dB, DC leakage {bank['dc_leakage']:.1e}"
    )
