"""Finding the bands of a transform that states none."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from benchkit.frames.bands.regression_tree import even_regions
from benchkit.operators import Apply, inner

if TYPE_CHECKING:
    from benchkit.frames.frame import Frame

# These thresholds are heuristics; tests/frames/bands holds the layouts that they must get right.
_MOST_REGIONS, _MOST_BANDS = 192, 120  # Each costs one atom to measure.
_SAME_GAIN, _COARSENING = 0.005, 1.25  # A band's width in log gain, and its growth if too narrow.
_NOISE_SAMPLES, _PROBES = 2**22, (16, 128)  # Coefficients to draw, and limits on the images.
_POWER_FLOOR, _GAIN_FLOOR = 1e-10, 1e-6  # Relative to the largest.
_MOST_SPREAD = 0.15  # Of the gains within bands, relative to them.

_UNEVEN = "The inferred bands mix unlike noise gains, so state bands() and lowpass()."


def noise_power(frame: Frame, seed: int = 0) -> np.ndarray:
    """Estimate each coefficient's mean squared modulus under white noise of variance 1."""
    rng = np.random.default_rng(seed)
    probes = int(np.clip(_NOISE_SAMPLES // math.prod(frame.coefficient_shape), *_PROBES))
    power = np.zeros(frame.coefficient_shape, frame.dtype)
    for _ in range(probes):
        power += np.abs(frame.forward(rng.standard_normal(frame.shape, frame.dtype))) ** 2
    return power / probes


def atom_at(frame: Frame, position: int, synthesise: Apply | None = None) -> np.ndarray:
    """Return the analysis atom a of one flat position: its coefficient is ``sum(conj(a) x)``."""
    impulse = np.zeros(frame.coefficient_shape, frame.coefficient_dtype)
    impulse.flat[position] = 1
    synthesise = synthesise or frame.adjoint
    atom = synthesise(impulse).copy()
    return atom - 1j * synthesise(1j * impulse) if impulse.dtype.kind == "c" else atom


def adjoint_or_inverse(frame: Frame) -> Apply:
    """Return the adjoint or, lacking one, the inverse, whose atoms lie in about the same places."""
    return frame.adjoint if frame.has_adjoint else frame.inverse


def atom_or_dual(frame: Frame, position: int) -> np.ndarray:
    """Return an analysis atom or, without an adjoint, the synthesis atom that stands in for it."""
    return atom_at(frame, position, adjoint_or_inverse(frame))


def atom_energy(frame: Frame, position: int, synthesise: Apply | None = None) -> float:
    """Return the squared norm of one analysis atom, or of the atom that `synthesise` makes."""
    atom = atom_at(frame, position, synthesise)
    return inner(atom, atom)


def infer_labels(frame: Frame) -> tuple[np.ndarray, str]:
    """Group the coefficients into bands of equal noise gain, and return any doubt about them.

    If the atoms are orthogonal, their norms are found exactly. Otherwise white noise divides the
    coefficients into regions, and the norm of one atom from each decides which regions share a
    band. Without an adjoint, a region's mean power stands in for that norm.
    """
    gains = orthogonal_gains(frame)
    if gains is not None:
        return collapse(group_values(gains, _MOST_BANDS)), ""
    first, second = noise_power(frame, 1), noise_power(frame, 2)
    floor = max(_POWER_FLOOR * float(first.max()), float(np.finfo(frame.dtype).tiny))
    regions = even_regions(np.log(first + floor), np.log(second + floor), _MOST_REGIONS)
    if frame.has_adjoint:
        centres = [region[tuple(side // 2 for side in region.shape)] for region in regions]
        powers = [atom_energy(frame, centre) for centre in centres]
    else:
        powers = [np.mean(first.take(region) + second.take(region)) / 2 for region in regions]
    bands = group_values(np.array([power**0.5 for power in powers]), _MOST_BANDS)
    labels = np.empty(first.size, bands.dtype)
    for region, band in zip(regions, bands, strict=True):
        labels[region] = band
    is_even = _spread(labels, np.sqrt(first.ravel()), np.sqrt(second.ravel())) <= _MOST_SPREAD
    return collapse(labels.reshape(first.shape)), "" if is_even else _UNEVEN


def _spread(labels: np.ndarray, first: np.ndarray, second: np.ndarray) -> float:
    """Return the gains' relative spread within bands, as the covariance of two noisy estimates."""
    sizes = np.maximum(np.bincount(labels), 1)
    left, right = (
        gains - (np.bincount(labels, gains) / sizes)[labels] for gains in (first, second)
    )
    power = np.bincount(labels, first * second) / sizes
    # Atoms that the border has cut to almost nothing differ widely, and change no score.
    power = np.maximum(power, np.median(first * second))
    relative = np.bincount(labels, left * right) / np.where(power > 0, power, 1)
    return max(float(relative.sum()) / labels.size, 0.0) ** 0.5


def orthogonal_gains(frame: Frame) -> np.ndarray | None:
    """Return each atom's norm if ``F F*`` is diagonal, as two random sign vectors show."""
    if frame.coefficient_dtype.kind == "c" or not frame.has_adjoint:
        return None
    rng = np.random.default_rng(0)
    signs = rng.integers(0, 2, (2, *frame.coefficient_shape), np.int8) * 2 - 1
    first, second = (frame.forward(frame.adjoint(sign)) * sign for sign in signs)
    slack = 1e-3 * first + 100 * np.finfo(frame.dtype).eps * first.max()
    return np.sqrt(np.abs(first)) if (np.abs(first - second) <= slack).all() else None


def group_values(values: np.ndarray, most: int) -> np.ndarray:
    """Label groups of nearly equal values from 0, widened until there are at most `most`."""
    logs = np.log(np.maximum(values, _GAIN_FLOOR * values.max() or 1.0), dtype=np.float32)
    ordered, width = np.unique(logs), _SAME_GAIN
    while True:
        starts = [ordered[0]]
        while len(starts) <= most and starts[-1] + width < ordered[-1]:
            starts.append(ordered[np.searchsorted(ordered, starts[-1] + width, "right")])
        if len(starts) <= most:
            return (np.searchsorted(starts, logs, "right") - 1).astype(np.uint8)
        width *= _COARSENING


def collapse(array: np.ndarray) -> np.ndarray:
    """Shrink to length 1 each axis along which nothing changes, for the solvers' speed."""
    for axis in range(array.ndim):
        first = array.take([0], axis)
        if (array == first).all():
            array = first
    return array
