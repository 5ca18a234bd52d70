"""Drawing a subset of an exact size."""

import numpy as np


def choose(count: int, total: int, rng: np.random.Generator) -> np.ndarray:
    """Return a flat mask with `count` of its `total` entries set, every such mask equally likely.

    Independent draws come close to the count and the rest is mended, which is much cheaper than
    shuffling an index for each pixel.
    """
    chosen = rng.random(total, np.float32) < count / total
    surplus = int(np.count_nonzero(chosen)) - count
    candidates = np.flatnonzero(chosen == (surplus > 0))
    chosen[rng.choice(candidates, abs(surplus), replace=False)] = surplus < 0
    return chosen
