"""A measured blur kernel, or point spread function, from an image, an array or text."""

import codecs
import warnings
from pathlib import Path

import numpy as np

import benchkit

_ARRAYS, _TEXT = (".npy", ".npz", ".mat"), (".txt", ".csv", ".tsv", ".dat", ".dlm", ".asc")
_ROUNDING = 1e-6  # Of a sum; above that of a kernel which was normalised in float32.


def read_kernel(path: Path, variable: str | None = None) -> np.ndarray:
    """Return a file's kernel as a matrix that sums to 1."""
    stored = _numbers(path, variable)
    if stored.dtype == object:
        name = variable or "NAME"
        choices = f"variable={name}{{1}} to {name}{{{stored.size}}}"
        raise _refusal(path, f"is a cell array; choose from {choices}")
    if stored.dtype.kind == "c":
        raise _refusal(path, "is complex; give the point spread function, not its spectrum")
    # Spare axes go from the end first, so that a column of shape (n, 1, 1) stays a column.
    spare = [axis for axis in reversed(range(stored.ndim)) if stored.shape[axis] == 1]
    kernel = np.atleast_2d(stored.squeeze(tuple(spare[: max(stored.ndim - 2, 0)]))).astype(float)
    if kernel.ndim > 2 or not kernel.size:
        raise _refusal(path, f"has shape {stored.shape}; save one matrix")
    if not np.isfinite(kernel).all():
        raise _refusal(path, "holds NaN or infinity")
    total = kernel.sum()
    if not total > _ROUNDING * np.abs(kernel).sum():
        raise _refusal(path, f"sums to {total:.3g}, so it is no blur; its sum must be above 0")
    if abs(total - 1) > _ROUNDING:
        message = f"the kernel {path.name} sums to {total:.7g}: it is normalised to sum to 1"
        warnings.warn(message, benchkit.Notice, stacklevel=2)
    return kernel / total


def _numbers(path: Path, variable: str | None) -> np.ndarray:
    suffix = path.suffix.lower()
    if suffix in _ARRAYS:
        return benchkit.load_array(path, variable)
    if variable is not None:
        raise _refusal(path, "has no named arrays; leave out variable")
    if suffix in _TEXT:
        return _from_text(path)
    try:
        return benchkit.load_image(path)
    except benchkit.InputError as error:
        if "the range is ambiguous" in str(error):
            return _without_range(path, error)
        try:  # Text goes by many extensions.
            return _from_text(path)
        except benchkit.InputError:
            raise error from None


def _without_range(path: Path, error: benchkit.InputError) -> np.ndarray:
    """Read a TIFF of floats or signed integers: a kernel needs no black and white."""
    import tifffile

    try:
        return tifffile.imread(path, key=0)
    except tifffile.TiffFileError:
        raise error from None


def _from_text(path: Path) -> np.ndarray:
    """Read a row from each line. Spaces, commas or semicolons part the numbers."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise _refusal(path, f"cannot be read: {error.strerror}") from None
    is_wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))  # As from Excel.
    # A comment may be in any encoding.
    lines = content.decode("utf-16" if is_wide else "utf-8-sig", "replace").splitlines()
    rows: list[list[float]] = []
    for number, line in enumerate(lines, 1):
        line = line.partition("#")[0].partition("%")[0].strip().rstrip(",;")
        if not line:
            continue
        # One separator for the line, so that a decimal comma is an error and not two numbers.
        separator = next((mark for mark in ";," if mark in line), None)
        try:
            rows.append([float(word.strip(' "')) for word in line.split(separator)])
        except ValueError:
            raise _refusal(path, f"has something other than numbers on line {number}") from None
        if len(rows[-1]) != len(rows[0]):
            counts = f"{len(rows[-1])} on line {number}, but {len(rows[0])} on the first"
            raise _refusal(path, f"has rows of unequal length: {counts}")
    if not rows:
        raise _refusal(path, "holds no numbers")
    return np.array(rows)


def _refusal(path: Path, cause: str) -> benchkit.InputError:
    return benchkit.InputError(f"the kernel {path.name} {cause}")
