"""Finding the bands and the lowpass of a transform that states none."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from benchkit.frames.bands.regression_tree import even_regions
from benchkit.operators import inner

if TYPE_CHECKING:
    from benchkit.frames.frame import Frame

_MOST_REGIONS = 192
_MOST_BANDS = 120
_MOST_RESPONSES = 64
_SAME_GAIN = 0.005


def noise_power(frame: Frame, seed: int = 0) -> np.ndarray:
    """Estimate each coefficient's mean squared modulus under white noise of variance 1."""
    rng = np.random.default_rng(seed)
    probes = int(np.clip(2**22 // math.prod(frame.coefficient_shape), 16, 128))
    power = np.zeros(frame.coefficient_shape, frame.dtype)
    for _ in range(probes):
        power += np.abs(frame.forward(rng.standard_normal(frame.shape, frame.dtype))) ** 2
    return power / probes


def atom_at(frame: Frame, position: int) -> np.ndarray:
    """Return the analysis atom a of one flat position: its coefficient is ``sum(conj(a) x)``."""
    impulse = np.zeros(frame.coefficient_shape, frame.coefficient_dtype)
    impulse.flat[position] = 1
    atom = frame.adjoint(impulse).copy()
    return atom - 1j * frame.adjoint(1j * impulse) if impulse.dtype.kind == "c" else atom


def _gain_at(frame: Frame, position: int) -> float:
    atom = atom_at(frame, position)
    return inner(atom, atom) ** 0.5


def infer_labels(frame: Frame) -> np.ndarray:
    """Group the coefficients into bands of equal noise gain.

    Orthogonal atoms give their norms away exactly. Otherwise white noise shows the layout, and
    one atom of each region that it shows decides which regions share a band.
    """
    gains = _orthogonal_gains(frame)
    if gains is not None:
        return _collapse(_group(gains, _MOST_BANDS))
    first, second = noise_power(frame, 1), noise_power(frame, 2)
    floor = max(1e-10 * float(first.max()), float(np.finfo(frame.dtype).tiny))
    regions = even_regions(np.log(first + floor), np.log(second + floor), _MOST_REGIONS)
    centres = [region[tuple(side // 2 for side in region.shape)] for region in regions]
    bands = _group(np.array([_gain_at(frame, centre) for centre in centres]), _MOST_BANDS)
    labels = np.empty(first.size, bands.dtype)
    for region, band in zip(regions, bands, strict=True):
        labels[region] = band
    return _collapse(labels.reshape(first.shape))


def _orthogonal_gains(frame: Frame) -> np.ndarray | None:
    """Return each atom's norm if ``F F*`` is diagonal: two sets of signs then see one diagonal."""
    if frame.coefficient_dtype.kind == "c":
        return None
    rng = np.random.default_rng(0)
    signs = rng.integers(0, 2, (2, *frame.coefficient_shape), np.int8) * 2 - 1
    first, second = (frame.forward(frame.adjoint(sign)) * sign for sign in signs)
    slack = 1e-3 * first + 100 * np.finfo(frame.dtype).eps * first.max()
    return np.sqrt(np.abs(first)) if (np.abs(first - second) <= slack).all() else None


def _group(values: np.ndarray, most: int) -> np.ndarray:
    """Give nearly equal values one number, from 0; coarsely, if there would be too many."""
    logs = np.log(np.maximum(values, 1e-6 * values.max() or 1.0), dtype=np.float32)
    ordered, width = np.unique(logs), _SAME_GAIN
    while True:
        starts = [ordered[0]]
        while len(starts) <= most and starts[-1] + width < ordered[-1]:
            starts.append(ordered[np.searchsorted(ordered, starts[-1] + width, "right")])
        if len(starts) <= most:
            return (np.searchsorted(starts, logs, "right") - 1).astype(np.uint8)
        width *= 1.25


def _collapse(array: np.ndarray) -> np.ndarray:
    """Shrink to length 1 each axis along which nothing changes, for the solvers' speed."""
    for axis in range(array.ndim):
        first = array.take([0], axis)
        if (array == first).all():
            array = first
    return array


def infer_lowpass(frame: Frame) -> np.ndarray:
    """Return a mask of the coefficients that carry a constant image, as opposed to leaking it.

    Coefficients are grouped by their response to a constant. Over its atom's norm, so that a
    band's scale does not matter, a response is the root of the pixels that the atom averages.
    """
    constant = frame.forward(np.ones(frame.shape)).copy()
    response = np.abs(constant).ravel()
    mask = np.zeros(frame.coefficient_shape, bool)
    responding = np.flatnonzero(response > 1e-4 * response.max())
    if not responding.size:
        return _collapse(mask)
    groups = _group(response[responding], _MOST_RESPONSES)
    members = [responding[groups == group] for group in range(groups.max() + 1)]
    atoms = (atom_at(frame, group[group.size // 2]) for group in members)
    reach, agreement = np.transpose([_averaging(atom) for atom in atoms])
    energy = reach**2 * np.bincount(groups)
    strongest = reach > 0.9 * reach.max()
    # Random atoms each carry a little of a constant, and are no lowpass band.
    if agreement[reach.argmax()] > 0.25 or energy[strongest].sum() > 0.6 * energy.sum():
        for index in np.flatnonzero(reach > 1.2):  # Nor are single pixels.
            # A union's other lowpass bands may be finer, but each makes a constant by itself.
            mask.flat[members[index]] = strongest[index] or (
                agreement[index] > 0.55 and _makes_a_constant(frame, constant, members[index])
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
    return bool(image.std() < 0.05 * abs(image.mean()))


def _without_border_effects(mask: np.ndarray) -> np.ndarray:
    """Take a vote along each axis on which few disagree: cut-off atoms respond unlike the rest."""
    for axis in np.flatnonzero(np.array(mask.shape) >= 8):
        voted = np.broadcast_to(mask.mean(axis, keepdims=True) > 0.5, mask.shape)
        if np.count_nonzero(voted != mask) < 0.3 * np.count_nonzero(mask):
            mask = voted
    return mask
