"""Numbers that are no image, such as filters and kernels, from NumPy and MATLAB files."""

from __future__ import annotations

import contextlib
import os
from pathlib import Path
from typing import BinaryIO

import numpy as np

from benchkit.images.formats import matlab
from benchkit.images.loading import decoding, open_file
from benchkit.images.request import Request


def load_array(path: str | os.PathLike[str], variable: str | None = None) -> np.ndarray:
    """Read an array of numbers as it is stored, without scaling. Nothing is ever unpickled.

    Parameters
    ----------
    path : path
        A .npy, .npz or .mat file. MATLAB's axes keep their order, in format 7.3 too, and a cell
        array becomes an array of objects.
    variable : str, optional
        The array's name, or ``name{3}`` for one cell, counted from 1. By default the only matrix
        or larger array; single numbers and vectors beside it do not count.

    Raises
    ------
    InputError
        With one line that names the file and the cause, or lists the choices.

    Examples
    --------
    >>> np.savez("blur.npz", kernel=[[1, 2], [3, 4]], sigma=5)
    >>> benchkit.load_array("blur.npz")
    array([[1, 2],
           [3, 4]])
    """
    request, suffix = Request(os.fspath(path), variable=variable), Path(path).suffix.lower()
    if suffix not in (".npy", ".npz", ".mat"):
        raise request.refusal("it is not a .npy, .npz or .mat file")
    with (
        open_file(Path(path), request) as file,
        decoding(f"{suffix} file", request),
        matlab.variables(file, request)
        if suffix == ".mat"
        else contextlib.nullcontext(_numpy_variables(file, request)) as found,
    ):
        return matlab.choose(found, request, "variable={}")[1].read()


def _numpy_variables(file: BinaryIO, request: Request) -> dict[str, matlab.Variable]:
    try:
        found = np.load(file, allow_pickle=False)
        arrays = {"": found} if isinstance(found, np.ndarray) else dict(found)
    except Exception:  # A damaged file raises errors of many kinds.
        raise request.refusal(
            "it is damaged, or holds pickled objects, which are never loaded; save one array of"
            " numbers with numpy.save"
        ) from None
    if request.variable is not None and "" in arrays:
        raise request.refusal("it holds one array, which has no name; leave out variable")
    return {
        name: matlab.Variable.of(array)
        for name, array in arrays.items()
        if isinstance(array, np.ndarray) and array.dtype.kind in "biufc"
    }
