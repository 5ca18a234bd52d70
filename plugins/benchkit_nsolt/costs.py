"""What a design minimises: the distance of the channels' magnitude responses from ideal ones."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

POINTS = 128  # Frequencies along each axis, as in the authors' toolbox.
_MASK_CELLS = 16  # Along each axis of the toolbox's pass-band and stop-band masks.
_WEDGES = 5  # Our choice: n channels beside the lowpass fill about sqrt(n / _WEDGES) rings.
FREQUENCIES = 2 * np.pi * (np.arange(POINTS) - POINTS // 2) / POINTS
_Y, _X = np.meshgrid(FREQUENCIES, FREQUENCIES, indexing="ij")


@dataclass(frozen=True)
class Cost:
    """``sum(weights * (|H| - targets)^2) + penalty * |moments|^2``, as a function of the atoms.

    Attributes
    ----------
    targets, weights : ndarray
        Indexed ``[channel, y, x]`` on the grid of `FREQUENCIES`.
    taps : (int, int)
        The shape of an atom.
    matches : bool
        Whether each channel but the lowpass is assigned the target nearest to it.
    trends : tuple of float
        Angles in degrees. Along each, a ramp should reach no channel but the lowpass.
    """

    targets: np.ndarray
    weights: np.ndarray
    taps: tuple[int, int]
    matches: bool = False
    trends: tuple[float, ...] = ()
    penalty: float = 0.0

    def coarse(self, step: int) -> Cost:
        """Return an estimate of this cost from one frequency in `step` along each axis."""
        kept = np.s_[:, step // 2 :: step, step // 2 :: step]
        weights = self.weights[kept] * step**2
        return replace(self, targets=self.targets[kept].copy(), weights=weights)

    def moments(self, atoms: np.ndarray) -> np.ndarray:
        """Return the response of each channel but the lowpass to a ramp along each trend."""
        return atoms[1:].reshape(len(atoms) - 1, -1) @ self._ramps.T

    def __call__(self, atoms: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the cost and its gradient."""
        basis_y, basis_x = self._hartley_bases
        # An atom is symmetric or antisymmetric, so |H| is the modulus of its Hartley transform.
        amplitude = basis_y @ np.concatenate([atoms @ basis_x[0], atoms @ basis_x[1]], axis=1)
        magnitude = np.abs(amplitude)
        error = magnitude - (self._matched(magnitude) if self.matches else self.targets)
        weighted = self.weights * error
        value = float(np.vdot(weighted, error))
        halves = basis_y.T @ (weighted * np.sign(amplitude))
        rows = self.taps[0]
        gradient = 2 * (halves[:, :rows] @ basis_x[0].T + halves[:, rows:] @ basis_x[1].T)
        if self.penalty:
            moments = self.moments(atoms)
            value += self.penalty * float(np.vdot(moments, moments))
            gradient[1:] += 2 * self.penalty * (moments @ self._ramps).reshape(-1, *self.taps)
        return value, gradient

    def _matched(self, magnitude: np.ndarray) -> np.ndarray:
        from scipy.optimize import linear_sum_assignment

        count = len(magnitude) - 1
        overlap = magnitude[1:].reshape(count, -1) @ self.targets[1:].reshape(count, -1).T
        return self.targets[[0, *(1 + linear_sum_assignment(overlap, maximize=True)[1])]]

    @cached_property
    def _positions(self) -> list[np.ndarray]:
        return [np.arange(count) - (count - 1) / 2 for count in self.taps]

    @cached_property
    def _hartley_bases(self) -> tuple[np.ndarray, tuple[np.ndarray, np.ndarray]]:
        step = POINTS // self.targets.shape[-1]
        y, x = (np.outer(FREQUENCIES[step // 2 :: step], axis) for axis in self._positions)
        basis_x = (np.cos(x.T) + np.sin(x.T), np.cos(x.T) - np.sin(x.T))
        return np.hstack([np.cos(y), np.sin(y)]), basis_x

    @cached_property
    def _ramps(self) -> np.ndarray:
        y, x = np.meshgrid(*self._positions, indexing="ij")
        angles = np.radians(self.trends)
        return np.outer(np.cos(angles), x) + np.outer(np.sin(angles), y)


def mask_cost(taps: tuple[int, int]) -> Cost:
    """Return the authors' pass-band error plus stop-band energy, for 5+2 channels on 2x2."""
    stop, free, passed = 0, 1, 2
    low, oblique = np.full((2, _MASK_CELLS, _MASK_CELLS), stop)
    low[3:13, 3:13] = free
    low[5:11, 5:11] = passed
    oblique[[0, 15]] = oblique[:5, :9] = oblique[:5, 15] = free
    oblique[11:, 7:] = oblique[11:, 0] = free
    oblique[1:3, 1:7] = oblique[13:15, 9:15] = passed
    high = np.roll(low, _MASK_CELLS // 2, axis=1)
    tiles = [low, oblique, oblique[::-1], oblique.T, oblique.T[:, ::-1], high, high.T]
    masks = np.kron(np.array(tiles), np.ones((POINTS // _MASK_CELLS,) * 2))
    return Cost(2.0 * (masks == passed), 1.0 * (masks != free), taps)


def tiling_cost(decimation: tuple[int, int], channels: int, taps: tuple[int, int]) -> Cost:
    """Return the distance from ideal filters that tile the plane, for a bank of any shape.

    Without redundancy the tiles are the DCT's. Otherwise the lowpass keeps the middle one, and
    the other channels share the rest in rings of wedges of equal area.
    """
    pixels = decimation[0] * decimation[1]
    rows, columns = (2, 2) if pixels == 1 else decimation
    row = np.minimum(np.abs(_Y) / np.pi * rows, rows - 1).astype(int)
    tiles = row * columns + np.minimum(np.abs(_X) / np.pi * columns, columns - 1).astype(int)
    if channels != rows * columns:
        outside = np.flatnonzero(tiles)
        outside = outside[np.argsort(np.maximum(abs(_Y), abs(_X)).flat[outside], kind="stable")]
        rings = max(1, round(((channels - 1) / _WEDGES) ** 0.5))
        for ring in np.array_split(np.arange(1, channels), rings):
            start, stop = np.array([ring[0] - 1, ring[-1]]) * outside.size // (channels - 1)
            points = outside[start:stop]
            angles = (np.arctan2(_Y, _X).flat[points] + np.pi / 2 / ring.size) % np.pi
            wedges = np.arange(points.size) * ring.size // points.size
            tiles.flat[points[np.argsort(angles, kind="stable")]] = ring[wedges]
    targets = pixels**0.5 * (tiles == np.arange(channels)[:, None, None])
    return Cost(targets, np.ones_like(targets), taps, matches=True)


def dirsowt_cost(angle: float | None, taps: tuple[int, int]) -> Cost:
    """Return the distance from maximally flat filters, sheared to a trend if there is one."""

    def flat(frequency: np.ndarray) -> np.ndarray:
        s = np.sin(frequency / 2) ** 2
        return (1 - s) ** 3 * (1 + 3 * s + 6 * s**2)

    def lowpass(y: np.ndarray, x: np.ndarray) -> np.ndarray:
        if angle is None:
            return 2 * flat(x) * flat(y)
        if abs(slope := np.tan(np.radians(angle))) < 1:
            return 2 * flat(x - y / slope) * flat(y)
        return 2 * flat(x) * flat(y - x * slope)

    shifts = np.pi * np.array([(0, 0), (1, 1), (0, 1), (1, 0)])
    targets = np.array([lowpass(_Y + dy, _X + dx) for dy, dx in shifts])
    trends = (0.0, 90.0) if angle is None else (angle,)
    return Cost(targets, np.ones_like(targets), taps, trends=trends)
