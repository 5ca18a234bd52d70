"""Where an axis ends, so that a few very bad entries do not flatten the rest."""

from __future__ import annotations

import math
from collections.abc import Iterable

# Chosen by eye: a smaller gap in dB costs a plot little, and more entries are not outliers.
_LEAST_GAP, _MOST_OUTLIERS, _LARGEST_SHARE = 2.0, 2, 0.2


def lowest_shown(scores: Iterable[float]) -> float:
    """Return the least value in dB that an axis for these entries should reach.

    The worst few are outliers if the gap above them is wider than the range of all the others.
    The limit is that far below the others, so it also says which reference methods fit.
    """
    ordered = sorted(scores, reverse=True)
    if not ordered:
        return -math.inf
    most = max(_MOST_OUTLIERS, int(_LARGEST_SHARE * len(ordered)))
    for last in range(max(len(ordered) - most, 2) - 1, len(ordered) - 1):
        if ordered[last + 1] < (limit := _limit(ordered[0], ordered[last])):
            return limit
    return _limit(ordered[0], ordered[-1])


def _limit(highest: float, lowest: float) -> float:
    return lowest - max(highest - lowest, _LEAST_GAP)
