"""The loops of the Wiener solvers. Those with a `table` are run by `BandValues.run`."""

from typing import Any

import numpy as np
from numba.extending import register_jitable

import benchkit

# Single precision, so that they leave float32 arithmetic as it is.
_ZERO, _ONE = np.float32(0), np.float32(1)


@register_jitable
def _energy(value: Any) -> Any:
    return value.real * value.real + value.imag * value.imag


@benchkit.kernel
def blend_energy(
    start: int, stop: int, energies: np.ndarray, own: float, values: np.ndarray, factor: float
) -> None:
    """Replace `energies` by ``own * energies + factor * |values|^2``; unread if `own` is 0."""
    energies, values = energies[start:stop], values[start:stop]
    for i in range(len(energies)):
        energies[i] = (own * energies[i] if own else _ZERO) + factor * _energy(values[i])


@benchkit.kernel
def garrote(
    start: int,
    stop: int,
    table: np.ndarray,
    index: np.ndarray,
    values: np.ndarray,
    energies: np.ndarray,
    level: float,
    out: np.ndarray,
) -> None:
    """Store ``c max(0, 1 - n / e)`` for the values c, energies e and n = `level` times weight."""
    size = table.shape[1]
    for chunk in range(start, stop):
        powers, part = table[index[chunk]], values[chunk * size : (chunk + 1) * size]
        local, shrunk = energies[chunk * size :], out[chunk * size :]
        for i in range(len(part)):
            noise = level * powers[i]
            shrunk[i] = part[i] * (_ONE - noise / local[i] if local[i] > noise else _ZERO)


@benchkit.kernel
def wiener_shrink(
    start: int,
    stop: int,
    table: np.ndarray,
    index: np.ndarray,
    values: np.ndarray,
    energies: np.ndarray,
    own: float,
    level: float,
) -> None:
    """Multiply c by ``v / (v + n)``, for ``v = own |c|^2 + (1 - own) e``, or by 1 if n is 0."""
    size = table.shape[1]
    for chunk in range(start, stop):
        powers, part = table[index[chunk]], values[chunk * size : (chunk + 1) * size]
        local = energies[chunk * size :]
        for i in range(len(part)):
            noise, variance = level * powers[i], own * _energy(part[i]) + (_ONE - own) * local[i]
            part[i] *= variance / (variance + noise) if noise > 0 else _ONE


@benchkit.kernel
def extrapolate_holes(
    start: int,
    stop: int,
    previous: np.ndarray,
    image: np.ndarray,
    momentum: float,
    known: np.ndarray,
    observed: np.ndarray,
) -> None:
    """Replace `previous` by `observed` where `known`, and else by ``x + momentum (x - it)``."""
    previous, image = previous[start:stop], image[start:stop]
    known, observed = known[start:stop], observed[start:stop]
    for i in range(len(image)):
        measured, extrapolated = observed[i], image[i] + momentum * (image[i] - previous[i])
        previous[i] = measured if known[i] else extrapolated
