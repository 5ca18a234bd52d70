"""The classical block transforms: cosine, Fourier and Hartley."""

from collections.abc import Callable

import benchkit
from benchkit_baselines.transforms import Block, Levels, cosine_matrix, dct, dft, dht

__all__ = ["Block", "Levels", "cosine_matrix"]


@benchkit.hookimpl
def benchkit_transforms() -> dict[str, Callable[..., benchkit.Transform]]:
    """Return the transforms."""
    return {"dct": dct, "dft": dft, "dht": dht}
