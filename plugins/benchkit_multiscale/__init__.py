"""The multiscale rivals: wavelets, stationary wavelets and curvelets."""

from collections.abc import Callable

import benchkit

from .curvelet import Curvelet
from .decimated import DecimatedWavelet
from .stationary import StationaryWavelet


@benchkit.hookimpl
def benchkit_transforms() -> dict[str, Callable[..., benchkit.Transform]]:
    """Offer the transforms."""
    return {"dwt": DecimatedWavelet, "swt": StationaryWavelet, "curvelet": Curvelet}
