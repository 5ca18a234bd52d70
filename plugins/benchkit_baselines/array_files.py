"""Reading filters or atoms from a NumPy or MATLAB file, without guessing and without pickle."""

import math
from pathlib import Path
from typing import Any, Literal

import numpy as np

import benchkit

Layout = Literal["count-first", "count-last", "rows", "columns"]

_RESAVE = "in MATLAB or Octave, save it again with save(file, name, '-v7')"


def read_bank(file: Path, variable: str | None, layout: Layout | None) -> np.ndarray:
    """Return a file's filters or atoms in an array of shape (count, height, width)."""
    file = Path(file)
    is_matlab = file.suffix.lower() == ".mat"
    try:
        array = _chosen(_read_matlab(file) if is_matlab else _read_numpy(file), variable)
        if array.dtype == object:
            return _stacked(array, layout)
        if array.ndim == 4 and np.squeeze(array).ndim == 3:  # A network's layer, with one channel.
            array = np.squeeze(array)
        return _arranged(array, layout or _evident_layout(array.shape, is_matlab))
    except benchkit.InputError as error:
        raise benchkit.InputError(f"{file.name} {error}") from None


def _read_numpy(file: Path) -> dict[str, Any]:
    if file.suffix.lower() not in (".npy", ".npz"):
        raise benchkit.InputError("is not a .npy, .npz or .mat file")
    with file.open("rb") as stream:
        try:
            found = np.load(stream, allow_pickle=False)
            return {"": found} if isinstance(found, np.ndarray) else dict(found)
        except Exception as error:  # A damaged file raises errors of many kinds.
            raise benchkit.InputError(
                "is damaged, or holds pickled objects, which are never loaded; save one array of"
                " numbers with numpy.save"
            ) from error


def _read_matlab(file: Path) -> dict[str, Any]:
    from scipy.io import loadmat

    with file.open("rb") as stream:
        try:
            found = loadmat(stream)
        except NotImplementedError:
            raise benchkit.InputError(
                f"has MATLAB's format 7.3, which is HDF5; {_RESAVE}"
            ) from None
        except Exception as error:
            raise benchkit.InputError(f"is damaged, or no binary MATLAB file; {_RESAVE}") from error
    return {name: value for name, value in found.items() if not name.startswith("__")}


def _chosen(variables: dict[str, Any], name: str | None) -> np.ndarray:
    arrays = {
        key: value
        for key, value in variables.items()
        if isinstance(value, np.ndarray) and value.dtype.kind in "biufcO"
    }
    if name is not None and "" in variables:
        raise benchkit.InputError("holds one array, which has no name; leave out variable")
    # MATLAB stores even a number as a matrix, and a file often has a few beside its bank.
    banks = [key for key, value in arrays.items() if _may_be_bank(value)] or list(arrays)
    if name is None and len(banks) == 1:
        return arrays[banks[0]]
    if name in arrays:
        return arrays[name]
    if not arrays:
        raise benchkit.InputError("holds no full array of numbers, outside any struct")
    problem = "holds several arrays" if name is None else f"has no array '{name}'"
    choices = " or ".join(f"variable={key} {arrays[key].shape}" for key in banks)
    raise benchkit.InputError(f"{problem}; choose {choices}")


def _may_be_bank(array: np.ndarray) -> bool:
    if array.dtype == object:
        return all(isinstance(cell, np.ndarray) and _may_be_bank(cell) for cell in array.flat)
    return array.ndim > 2 or np.squeeze(array).ndim == 2


def _stacked(cells: np.ndarray, layout: Layout | None) -> np.ndarray:
    if layout is not None:
        raise benchkit.InputError("holds a cell array, which has no layout; leave that out")
    if [len(shape) for shape in {np.shape(cell) for cell in cells.flat}] != [2]:
        raise benchkit.InputError(
            "has cells that are not matrices of one size; pad them with zeros"
        )
    return np.stack(list(cells.ravel(order="F")))


def _evident_layout(shape: tuple[int, ...], is_matlab: bool) -> Layout:
    """Return the documented layout, unless the array may well be in another."""
    if len(shape) == 2:
        raise benchkit.InputError(
            f"holds a flat array of {shape}, not (count, height, width); add layout=rows if it is"
            " (count, pixels), as in scikit-learn, or layout=columns if it is (pixels, count)"
        )
    if len(shape) == 3:
        first, middle, last = shape
        is_evident = middle == last != first if is_matlab else middle == last or first != middle
        if not is_evident:
            raise benchkit.InputError(
                f"holds an array of {shape}, which may be in MATLAB's order; add layout=count-last"
                " if it is (height, width, count), or layout=count-first if (count, height, width)"
            )
    return "count-first"


def _arranged(array: np.ndarray, layout: Layout) -> np.ndarray:
    axes = 2 if layout in ("rows", "columns") else 3
    if array.ndim != axes:
        raise benchkit.InputError(f"holds an array of {array.shape}, but {layout} has {axes} axes")
    if axes == 3:
        return array if layout == "count-first" else np.moveaxis(array, 2, 0)
    flat = array if layout == "rows" else array.T
    side = math.isqrt(flat.shape[1])
    if side**2 != flat.shape[1]:
        raise benchkit.InputError(
            f"has {layout} of {flat.shape[1]} numbers, which make no square patch; save an array of"
            " shape (count, height, width)"
        )
    patches = flat.reshape(len(flat), side, side)
    return patches if layout == "rows" else patches.swapaxes(1, 2)
