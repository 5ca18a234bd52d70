"""The classical block transforms: cosine, Fourier and Hartley."""

from collections.abc import Callable

import benchkit
from benchkit_baselines.transforms import dct, dft, dht


@benchkit.hookimpl
def benchkit_transforms() -> dict[str, Callable[..., benchkit.Transform]]:
    """Return the transforms."""
    return {"dct": dct, "dft": dft, "dht": dht}
