"""Non-separable oversampled lapped transforms: banks, their design, and two papers' suites."""

from collections.abc import Callable
from typing import Any

import benchkit

from . import transforms


@benchkit.hookimpl
def benchkit_transforms() -> dict[str, Callable[..., Any]]:
    """Register the lattice transforms."""
    return {
        "nsolt": transforms.nsolt,
        "dirsowt": transforms.dirsowt,
        "haar": transforms.haar,
        "haar-undecimated": transforms.haar_undecimated,
    }
