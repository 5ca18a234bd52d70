"""What ``benchkit design csmlt`` prints and saves."""

from typing import Annotated

import numpy as np

import benchkit

from .transforms import Block
from .windows import coding_gain, dc_leakage, designed_angles, modulate, window_of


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
    banks, lines = [], []
    for each in (1, 2) if overlap is None else (overlap,):
        angles = designed_angles(block, each)
        window = window_of(angles)
        cosine_bank = modulate(window, block)[0]
        gain, leakage = coding_gain(cosine_bank), dc_leakage(cosine_bank)
        figures = {"block": block, "overlap": each, "coding_gain_db": gain, "dc_leakage": leakage}
        arrays = {"angles_over_pi": (angles / np.pi).tolist(), "window": window.tolist()}
        banks.append({**figures, **arrays})
        name = f"{block}x{len(window)} CSMLT (overlap={each})"
        lines.append(f"{name}: coding gain {gain:.2f} dB, DC leakage {leakage:.1e}")
    return benchkit.Design("\n".join(lines), {"banks": banks})
