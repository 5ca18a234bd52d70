"""NumPy arrays, in a .npy file or in memory."""

import math
import os
from typing import BinaryIO

import numpy as np

from benchkit.images.picture import Picture
from benchkit.images.request import PAGE_OPTION, Request


def read(file: BinaryIO, request: Request) -> Picture:
    """Decode a .npy file, or one page of a stack in it. Nothing is ever unpickled."""
    layout = np.lib.format
    is_first_version = layout.read_magic(file) == (1, 0)
    read_header = layout.read_array_header_1_0 if is_first_version else layout.read_array_header_2_0
    shape, is_fortran, dtype = read_header(file)
    is_stack = len(shape) == 4 or (len(shape) == 3 and shape[2] > 4)
    if is_stack and request.page is None:
        raise request.refusal(
            f"an array of shape {shape} is not one image; put colour channels last, or choose"
            f" along the first axis with {PAGE_OPTION}"
        )
    page = request.choose_page(shape[0] if is_stack else 1)
    check_layout(shape[1:] if is_stack else shape, dtype, request)
    if is_stack:
        request.review_stack(shape[:3])
    if file.tell() + math.prod(shape) * dtype.itemsize > os.fstat(file.fileno()).st_size:
        raise request.truncation()
    stored = np.memmap(file, dtype, "r", file.tell(), shape, "F" if is_fortran else "C")
    return Picture.of(request.name, np.array(stored[page] if is_stack else stored, order="C"))


def check_layout(shape: tuple[int, ...], dtype: np.dtype, request: Request) -> None:
    """Refuse an array that is not one image of real numbers, or is too large."""
    if dtype.kind not in "buif":
        held = "Python objects" if dtype.hasobject else f"values of type {dtype}"
        raise request.refusal(f"it holds {held}, not real numbers")
    if len(shape) != 2 and not (len(shape) == 3 and 1 <= shape[2] <= 4):
        raise request.refusal(
            f"an array of shape {shape} is not an image; use (height, width), or"
            " (height, width, channels) with up to 4 channels"
        )
    request.check_size(*shape[:2])
