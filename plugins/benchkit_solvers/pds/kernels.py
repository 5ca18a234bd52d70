"""The steps of the primal-dual iteration on pixels. Comparisons let a NaN come through."""

import math

import numpy as np

import benchkit

# Single precision, so that they leave float32 arithmetic as it is.
_ZERO, _ONE = np.float32(0), np.float32(1)


@benchkit.kernel
def primal_update(
    start: int,
    stop: int,
    image: np.ndarray,
    direction: np.ndarray,
    fixed: np.ndarray,
    factors: np.ndarray,
    tau: float,
    rho: float,
) -> None:
    """Set ``p = clip(x - tau T direction)``, ``direction = 2 p - x`` and ``x += rho (p - x)``.

    T holds the `factors`, and pixels stay where `fixed` is set. Either may have one row, which then
    serves for all.
    """
    tau, rho = image.dtype.type(tau), image.dtype.type(rho)
    for row in range(start, stop):
        pixels, directions, stays = image[row], direction[row], fixed[row % len(fixed)]
        scales = factors[row % len(factors)]
        for i in range(len(pixels)):
            prox = pixels[i] - tau * scales[i] * directions[i]
            prox = _ONE if prox > _ONE else prox
            prox = _ZERO if prox < _ZERO else prox
            move = _ZERO if stays[i] else prox - pixels[i]
            directions[i] = pixels[i] + move + move
            pixels[i] += rho * move


@benchkit.kernel
def tv_dual_update(
    start: int,
    stop: int,
    dual: np.ndarray,
    image: np.ndarray,
    limits: np.ndarray,
    sigma: float,
    rho: float,
) -> None:
    """Set ``z += rho (project(z + sigma D image) - z)``, on discs whose radii are `limits`.

    The rows of `limits` repeat vertically. Differences that would leave the image are 0.
    """
    height, last = image.shape[0], image.shape[1] - 1
    for row in range(start, stop):
        here, below, right = image[row], image[min(row + 1, height - 1)], image[row, 1:]
        dual_v, dual_h, radii = dual[0, row], dual[1, row], limits[row % len(limits)]
        for i in range(last):
            vertical = dual_v[i] + sigma * (below[i] - here[i])
            horizontal = dual_h[i] + sigma * (right[i] - here[i])
            length = math.sqrt(vertical * vertical + horizontal * horizontal)
            scale = radii[i] / length if length > radii[i] else _ONE
            dual_v[i] += rho * (scale * vertical - dual_v[i])
            dual_h[i] += rho * (scale * horizontal - dual_h[i])
        vertical = dual_v[last] + sigma * (below[last] - here[last])
        dual_v[last] += rho * (min(max(vertical, -radii[last]), radii[last]) - dual_v[last])


@benchkit.kernel
def add_tv_adjoint(start: int, stop: int, dual: np.ndarray, direction: np.ndarray) -> None:
    """Add ``D* z``, for a dual z that is 0 where a difference would leave the image."""
    for row in range(start, stop):
        # Row -1 is the last, whose vertical dual is 0.
        out, dual_v, above, dual_h = direction[row], dual[0, row], dual[0, row - 1], dual[1, row]
        out[0] += above[0] - dual_v[0] - dual_h[0]
        for i in range(len(out) - 1):
            out[i + 1] += above[i + 1] - dual_v[i + 1] + dual_h[i] - dual_h[i + 1]
