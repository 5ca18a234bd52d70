"""The steps of the primal-dual iteration on pixels. Comparisons let a NaN come through."""

import math

import numpy as np

import benchkit

# Single precision, so that they leave float32 arithmetic as it is.
_ZERO, _ONE = np.float32(0), np.float32(1)


@benchkit.kernel
def descend_in_box(
    start: int,
    stop: int,
    image: np.ndarray,
    slope: np.ndarray,
    fixed: np.ndarray,
    step: float,
    relaxation: float,
) -> None:
    """Move towards ``target = clip(image - step * slope)``; leave ``2 target - image`` in `slope`.

    Pixels stay where `fixed` is set. It may have one row, which then serves for all.
    """
    for row in range(start, stop):
        pixels, slopes, stays = image[row], slope[row], fixed[row % len(fixed)]
        for i in range(len(pixels)):
            target = pixels[i] - step * slopes[i]
            target = _ONE if target > _ONE else target
            target = _ZERO if target < _ZERO else target
            move = _ZERO if stays[i] else target - pixels[i]
            slopes[i] = pixels[i] + move + move
            pixels[i] += relaxation * move


@benchkit.kernel
def ascend_variation(
    start: int,
    stop: int,
    dual: np.ndarray,
    image: np.ndarray,
    limits: np.ndarray,
    step: float,
    relaxation: float,
) -> None:
    """Move each pixel's dual pair towards ``dual + step * differences``, cut to its limit.

    The rows of `limits` repeat down the image. Differences across the far edges are 0.
    """
    height, last = image.shape[0], image.shape[1] - 1
    for row in range(start, stop):
        here, below, right = image[row], image[min(row + 1, height - 1)], image[row, 1:]
        downs, acrosses, radii = dual[0, row], dual[1, row], limits[row % len(limits)]
        for i in range(last):
            down = downs[i] + step * (below[i] - here[i])
            across = acrosses[i] + step * (right[i] - here[i])
            length = math.sqrt(down * down + across * across)
            scale = radii[i] / length if length > radii[i] else _ONE
            downs[i] += relaxation * (scale * down - downs[i])
            acrosses[i] += relaxation * (scale * across - acrosses[i])
        down = downs[last] + step * (below[last] - here[last])
        downs[last] += relaxation * (min(max(down, -radii[last]), radii[last]) - downs[last])


@benchkit.kernel
def add_variation_adjoint(start: int, stop: int, dual: np.ndarray, slope: np.ndarray) -> None:
    """Add the adjoint of the forward differences, for a dual that is 0 across the far edges."""
    for row in range(start, stop):
        # Row -1 is the last, whose downward dual is 0.
        slopes, downs, above, acrosses = slope[row], dual[0, row], dual[0, row - 1], dual[1, row]
        slopes[0] += above[0] - downs[0] - acrosses[0]
        for i in range(len(slopes) - 1):
            slopes[i + 1] += above[i + 1] - downs[i + 1] + acrosses[i] - acrosses[i + 1]
