"""Ways to treat an image's border: three extensions and atom termination."""

from collections.abc import Callable

import benchkit

from .extensions import Mean, Periodic, Symmetric
from .termination import Terminate


@benchkit.hookimpl
def benchkit_boundaries() -> dict[str, Callable[..., benchkit.Boundary]]:
    """Offer the boundaries."""
    return {"periodic": Periodic, "symmetric": Symmetric, "mean": Mean, "terminate": Terminate}
