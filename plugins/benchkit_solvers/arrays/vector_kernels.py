"""The loops of `benchkit_solvers.arrays.vectors`, on flat real arrays."""

import numpy as np

import benchkit


@benchkit.kernel
def combine_parts(
    start: int, stop: int, target: np.ndarray, own: float, other: np.ndarray, factor: float
) -> None:
    """Replace `target` by ``own * target + factor * other``."""
    target, other = target[start:stop], other[start:stop]
    for i in range(len(target)):
        target[i] = own * target[i] + factor * other[i]


@benchkit.kernel
def squared_differences(
    start: int,
    stop: int,
    left: np.ndarray,
    right: np.ndarray,
    factor: float,
    stride: int,
    width: int,
    sums: np.ndarray,
) -> None:
    """Sum ``(left - factor * right)^2`` over the first `width` of each `stride` numbers."""
    for row in range(start, stop):
        first, second = left[row * stride : row * stride + width], right[row * stride :]
        total = factor - factor
        for i in range(len(first)):
            difference = first[i] - factor * second[i]
            total += difference * difference
        sums[row] = total


@benchkit.kernel
def products(
    start: int, stop: int, left: np.ndarray, right: np.ndarray, width: int, sums: np.ndarray
) -> None:
    """Sum ``left * right`` over each `width` numbers."""
    for row in range(start, stop):
        first, second = left[row * width : (row + 1) * width], right[row * width :]
        total = left.dtype.type(0)
        for i in range(len(first)):
            total += first[i] * second[i]
        sums[row] = total


@benchkit.kernel
def fold_rows(start: int, stop: int, image: np.ndarray, signs: np.ndarray, out: np.ndarray) -> None:
    """Store in row k of `out` the signed sum of the image's rows k, k + len(out), and so on."""
    for group in range(start, stop):
        sums = out[group]
        for i in range(len(sums)):
            sums[i] = 0
        for row in range(group, len(signs), len(out)):
            pixels, sign = image[row], signs[row]
            for i in range(len(sums)):
                sums[i] += sign * pixels[i]
