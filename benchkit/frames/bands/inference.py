"""Finding the bands and the lowpass of a transform that states none."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from benchkit.frames.bands.regression_tree import even_regions
from benchkit.operators import Apply, inner

if TYPE_CHECKING:
    from benchkit.frames.frame import Frame

# These thresholds are heuristics; tests/frames/bands holds the layouts that they must get right.
_MOST_REGIONS, _MOST_BANDS, _MOST_RESPONSES = 192, 120, 64  # Each costs one atom to measure.
_SAME_GAIN, _COARSENING = 0.005, 1.25  # A band's width in log gain, and its growth if too narrow.
_NOISE_SAMPLES, _PROBES = 2**22, (16, 128)  # Coefficients to draw, and limits on the images.
_POWER_FLOOR, _GAIN_FLOOR, _RESPONSE_FLOOR = 1e-10, 1e-6, 1e-4  # Relative to the largest.
_STRONG, _SINGLE_PIXEL = 0.9, 1.2  # DC gains: relative to the largest, and just above a pixel's 1.
_SOME_AGREEMENT, _CLEAR_AGREEMENT = 0.25, 0.55  # |sum(atom)| / sum(|atom|); 1 if of one sign.
_MOST_OF_THE_DC, _FLAT_IMAGE = 0.6, 0.05  # A share of a constant's energy; deviation over mean.
_LEAST_VOTERS, _FEW_OUTLIERS = 8, 0.3  # The length of an axis, and a share of the lowpass.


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


def atom_energy(frame: Frame, position: int, synthesise: Apply | None = None) -> float:
    """Return the squared norm of one analysis atom, or of the atom that `synthesise` makes."""
    atom = atom_at(frame, position, synthesise)
    return inner(atom, atom)


def infer_labels(frame: Frame) -> np.ndarray:
    """Group the coefficients into bands of equal noise gain.

    If the atoms are orthogonal, their norms are found exactly. Otherwise white noise divides the
    coefficients into regions, and the norm of one atom from each decides which regions share a
    band.
    """
    gains = _orthogonal_gains(frame)
    if gains is not None:
        return _collapse(_group(gains, _MOST_BANDS))
    first, second = noise_power(frame, 1), noise_power(frame, 2)
    floor = max(_POWER_FLOOR * float(first.max()), float(np.finfo(frame.dtype).tiny))
    regions = even_regions(np.log(first + floor), np.log(second + floor), _MOST_REGIONS)
    centres = [region[tuple(side // 2 for side in region.shape)] for region in regions]
    bands = _group(np.array([atom_energy(frame, centre) ** 0.5 for centre in centres]), _MOST_BANDS)
    labels = np.empty(first.size, bands.dtype)
    for region, band in zip(regions, bands, strict=True):
        labels[region] = band
    return _collapse(labels.reshape(first.shape))


def _orthogonal_gains(frame: Frame) -> np.ndarray | None:
    """Return each atom's norm if ``F F*`` is diagonal, as two random sign vectors show."""
    if frame.coefficient_dtype.kind == "c":
        return None
    rng = np.random.default_rng(0)
    signs = rng.integers(0, 2, (2, *frame.coefficient_shape), np.int8) * 2 - 1
    first, second = (frame.forward(frame.adjoint(sign)) * sign for sign in signs)
    slack = 1e-3 * first + 100 * np.finfo(frame.dtype).eps * first.max()
    return np.sqrt(np.abs(first)) if (np.abs(first - second) <= slack).all() else None


def _group(values: np.ndarray, most: int) -> np.ndarray:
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


def _collapse(array: np.ndarray) -> np.ndarray:
    """Shrink to length 1 each axis along which nothing changes, for the solvers' speed."""
    for axis in range(array.ndim):
        first = array.take([0], axis)
        if (array == first).all():
            array = first
    return array


def infer_lowpass(frame: Frame) -> np.ndarray:
    """Return a mask of the coefficients that carry a constant image, as opposed to leaking it.

    Coefficients are grouped by their response to a constant. A group's DC gain is
    ``|sum(atom)| / norm(atom)``, which is ``sqrt(n)`` for an atom that averages n pixels.
    """
    constant = frame.forward(np.ones(frame.shape)).copy()
    response = np.abs(constant).ravel()
    mask = np.zeros(frame.coefficient_shape, bool)
    responding = np.flatnonzero(response > _RESPONSE_FLOOR * response.max())
    if not responding.size:
        return _collapse(mask)
    groups = _group(response[responding], _MOST_RESPONSES)
    members = [responding[groups == group] for group in range(groups.max() + 1)]
    atoms = (atom_at(frame, group[group.size // 2]) for group in members)
    dc_gain, agreement = np.transpose([_averaging(atom) for atom in atoms])
    energy = dc_gain**2 * np.bincount(groups)
    strongest = dc_gain > _STRONG * dc_gain.max()
    # Random atoms each carry a little of a constant, and are no lowpass band.
    holds_the_dc = energy[strongest].sum() > _MOST_OF_THE_DC * energy.sum()
    if agreement[dc_gain.argmax()] > _SOME_AGREEMENT or holds_the_dc:
        for index in np.flatnonzero(dc_gain > _SINGLE_PIXEL):
            # A union's other lowpass bands may be finer, but each makes a constant by itself.
            mask.flat[members[index]] = strongest[index] or (
                agreement[index] > _CLEAR_AGREEMENT
                and _makes_a_constant(frame, constant, members[index])
            )
    return _collapse(_without_border_effects(mask))


def _averaging(atom: np.ndarray) -> tuple[float, float]:
    """Return an atom's sum over its norm, and over the sum of its moduli."""
    total = abs(atom.sum())
    return (total / np.linalg.norm(atom), total / np.abs(atom).sum()) if total else (0.0, 0.0)


def _makes_a_constant(frame: Frame, constant: np.ndarray, positions: np.ndarray) -> bool:
    part = np.zeros_like(constant)
    part.flat[positions] = constant.flat[positions]
    image = frame.adjoint(part)
    return bool(image.std() < _FLAT_IMAGE * abs(image.mean()))


def _without_border_effects(mask: np.ndarray) -> np.ndarray:
    """Take the majority along each axis on which few disagree, as atoms at the border may."""
    for axis in np.flatnonzero(np.array(mask.shape) >= _LEAST_VOTERS):
        voted = np.broadcast_to(mask.mean(axis, keepdims=True) > 0.5, mask.shape)
        if np.count_nonzero(voted != mask) < _FEW_OUTLIERS * np.count_nonzero(mask):
            mask = voted
    return mask
