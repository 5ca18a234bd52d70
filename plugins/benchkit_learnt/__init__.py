"""A Parseval lattice frame that is learnt from photographs, and its training."""

from collections.abc import Callable
from typing import Any

import benchkit

from . import design, transform


@benchkit.hookimpl
def benchkit_transforms() -> dict[str, Callable[..., Any]]:
    """Register the frame."""
    return {"learnt": transform.learnt}


@benchkit.hookimpl
def benchkit_designs() -> dict[str, Callable[..., Any]]:
    """Register its training."""
    return {"learnt": design.design_learnt}
