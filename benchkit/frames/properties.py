"""A frame's bounds and DC leakage, in figures and in words."""

import math

import numpy as np

from benchkit.frames.frame import Frame

_ROUNDING = 1e-20  # A share of energy: the square of a relative rounding error of 1e-10.
_SAME_BOUND = 1e-6  # Relative; well below the four digits that are printed.


def dc_leakage(frame: Frame) -> float:
    """Return the share of a constant image's coefficient energy that is outside the lowpass."""
    energy = np.abs(frame.forward(np.ones(frame.shape))) ** 2
    outside = ~frame.bands.lowpass[frame.bands.labels]
    return float(np.sum(energy * outside) / (energy.sum() or 1.0))


def describe_leakage(frame: Frame) -> str:
    """Put a frame's DC leakage into words."""
    if not frame.bands.lowpass.any():
        return "not defined: it has no lowpass band"
    leakage = dc_leakage(frame)
    if leakage < _ROUNDING:
        return "none: a constant image stays in the lowpass"
    share = f"{leakage:.1%}" if leakage >= 1e-3 else f"{leakage:.1e}"
    return f"{share} of a constant's energy ({10 * math.log10(leakage):.1f} dB) leaves the lowpass"


def describe_bounds(bounds: tuple[float, float]) -> str:
    """Put frame bounds into words."""
    low, high = bounds
    if not math.isclose(low, high, rel_tol=_SAME_BOUND):
        return f"A = {low:.4g}, B = {high:.4g} (not tight)"
    kind = "Parseval" if math.isclose(high, 1, rel_tol=_SAME_BOUND) else "tight"
    return f"A = B = {high:.4g} ({kind})"
