"""Mask files: white, or 1, where a pixel is known."""

import warnings
from pathlib import Path

import numpy as np

import benchkit

_WIDE = 2.0**20  # A range that clips no usual mask, and a power of 2 so that scaling is exact.
_WHITES = (1, 255, 65535)  # What programs write for true, whatever the type of the array.


def read_mask(path: Path, shape: tuple[int, int]) -> np.ndarray:
    """Return which pixels of an image of this shape are known."""
    try:
        mask = _from_grey(benchkit.load_image(path))
    except benchkit.InputError:  # Its type has no white. Any other fault is raised again.
        mask = _from_numbers(path)
    else:
        _notice_unlike_channels(path)
    if mask.shape != shape:
        raise benchkit.Unsupported(
            f"the mask {Path(path).name} is {mask.shape[0]}x{mask.shape[1]},"
            f" but the image is {shape[0]}x{shape[1]}"
        )
    if not mask.any():
        raise benchkit.InputError(
            f"the mask {path} is all black or dark; white, or 1, marks the known pixels"
        )
    return np.ascontiguousarray(mask)


def _notice_unlike_channels(path: Path) -> None:
    with warnings.catch_warnings(action="ignore", category=benchkit.Notice):
        known = _from_grey(np.atleast_3d(benchkit.load_image(path, colour="rgb")))
    if (known != known[..., :1]).any():
        warnings.warn(
            f"the mask {Path(path).name} differs between R, G and B, but all channels share one"
            " mask: a pixel is known where the mask's grey value is bright",
            benchkit.Notice,
            stacklevel=2,
        )


def _from_grey(grey: np.ndarray) -> np.ndarray:
    top = grey.max()
    if 0 < top <= 0.5 and np.isin(grey, (0, top)).all():
        # A sample of 1 was divided by the file's largest value, which is a whole number.
        is_one = abs(1 / top - round(1 / top)) < 1e-6
        if is_one or top == 255 / 65535:
            return grey > 0
    return grey > 0.5  # Mid-grey.


def _from_numbers(path: Path) -> np.ndarray:
    with warnings.catch_warnings(action="ignore", category=benchkit.Notice):
        values = benchkit.load_image(path, value_range=(-_WIDE, _WIDE)) * (2 * _WIDE) - _WIDE
    if not any(np.isin(values, (0, white)).all() for white in _WHITES):
        raise benchkit.InputError(
            f"the mask {path} has values from {values.min():g} to {values.max():g};"
            " use 1 for the known pixels and 0 for the lost ones"
        )
    return values > 0
