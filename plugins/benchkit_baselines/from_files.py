"""Transforms whose filters or atoms are in a file."""

from pathlib import Path
from typing import Annotated

import benchkit
from benchkit_baselines.array_files import Layout, read_bank

Stride = Annotated[int, benchkit.Range(1)]


def filters(
    file: Path, stride: Stride = 1, variable: str | None = None, layout: Layout | None = None
) -> benchkit.Transform:
    """Analysis filters from a file, applied by correlation.

    Parameters
    ----------
    file : Path
        A .npy, .npz or .mat file with an array of shape (count, height, width), or a MATLAB cell
        array of filters.
    stride : int
        The step between two positions of a filter.
    variable : str
        The array's name, if the file holds several.
    layout : str
        The order of the axes. ``count-last`` is MATLAB's (height, width, count). With ``rows``
        each row holds a square filter, row by row; with ``columns`` each column holds one, column
        by column.
    """
    return benchkit.FilterTransform(read_bank(file, variable, layout), stride)


def dictionary(
    file: Path,
    stride: Stride | None = None,
    variable: str | None = None,
    layout: Layout | None = None,
    recondition: bool = True,
) -> benchkit.Transform:
    """Synthesis atoms for patches from a file, analysed by their dual.

    Parameters
    ----------
    file : Path
        As for ``filters``. If the atoms have zero mean, a constant one is added.
    stride : int
        The step between two patches. By default they do not overlap.
    variable, layout : str
        As for ``filters``. scikit-learn's atoms are ``rows``, and those of MATLAB's ``im2col`` are
        ``columns``.
    recondition : bool
        Whether atoms whose dual would amplify noise are centred, and given further atoms for the
        patterns that they miss. A notice says when that happens.
    """
    atoms = read_bank(file, variable, layout)
    return benchkit.DictionaryTransform(atoms, stride, recondition=recondition)
