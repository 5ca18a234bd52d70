"""An example plugin. ``make run`` ranks it in the suite ``standard``."""

from scipy.linalg import hadamard

import benchkit


def walsh(block: int = 8) -> benchkit.Transform:
    """Block Walsh-Hadamard transform."""
    return benchkit.BlockTransform(hadamard(block) / block**0.5)


@benchkit.hookimpl
def benchkit_transforms() -> dict:
    """Offer the transform under the name ``walsh``."""
    return {"walsh": walsh}
