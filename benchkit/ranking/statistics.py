"""Paired t tests and intervals over images, corrected for the number of comparisons.

The t distribution comes from `scipy.special`, which is what `scipy.stats` calls: importing the
latter would take longer than all the rest of a run whose cells are stored.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

LEVEL = 0.05
# Two ways to compute one transform differ by rounding, however steadily: that is a tie (in dB).
RESOLUTION = 1e-3
# The matrix of all pairs grows with the square of the entries, so it has a limit.
MOST_PAIRED = 1500


@dataclass(frozen=True)
class Ranking:
    """Ranks of entries that are in order of mean score.

    Attributes
    ----------
    ranks : list of int
        Shared as in a race: 1, 1, 3.
    places : list of (int, int) or None
        The best and worst true position that the tests leave open to each entry. All hold at
        once, at the stated level. None beyond `MOST_PAIRED` entries.
    """

    ranks: list[int]
    places: list[tuple[int, int]] | None


def critical_value(images: int, comparisons: int | np.ndarray) -> np.ndarray:
    """Return the t that one of so many two-sided paired tests must pass (Bonferroni)."""
    from scipy.special import stdtrit

    return -stdtrit(images - 1, LEVEL / (2 * comparisons))


def half_widths(differences: np.ndarray, comparisons: int) -> np.ndarray:
    """Return half the width of a simultaneous interval for the mean of each row."""
    images = differences.shape[1]
    return critical_value(images, comparisons) * differences.std(axis=1, ddof=1) / images**0.5


def _t_values(gaps: np.ndarray, variances: np.ndarray, images: int) -> np.ndarray:
    errors = np.sqrt(np.maximum(variances, 1e-30) / images)
    return np.where(gaps > RESOLUTION, gaps / errors, 0.0)


def beats(scores: np.ndarray) -> np.ndarray:
    """Return whether row i is significantly above row j, by Holm's method over all pairs.

    Parameters
    ----------
    scores : ndarray, shape (entries, images)
        At least two of each.
    """
    entries, images = scores.shape
    # Taking out each image's difficulty first keeps the variances of differences accurate.
    centred = scores - scores.mean(axis=0)
    means = centred.mean(axis=1)
    centred -= means[:, None]
    covariance = centred @ centred.T / (images - 1)
    own = covariance.diagonal()
    t = _t_values(means[:, None] - means, own[:, None] + own - 2 * covariance, images)

    # Each rejection lowers the bar for the rest, until no further pair clears it.
    ascending, pairs, rejected = np.sort(t[t > 0]), entries * (entries - 1) // 2, 0
    while True:
        bar = critical_value(images, pairs - rejected)
        cleared = ascending.size - int(np.searchsorted(ascending, bar, side="right"))
        if cleared in (rejected, pairs):
            return t > bar
        rejected = cleared


def rank(scores: np.ndarray) -> Ranking:
    """Rank rows that are in descending order of their means.

    Going down the table, an entry shares the current rank unless one that holds this rank is
    significantly better. So no rank contradicts the means, no two entries that share one can be
    told apart, and a single erratic entry cannot merge the whole table.
    """
    entries, images = scores.shape
    if entries < 2 or images < 2:
        return Ranking([1] * entries, [(1, entries)] * entries)
    if entries > MOST_PAIRED:
        return Ranking(_rank_against_leaders(scores), None)
    better = beats(scores)
    ranks, leader = [], 0
    for index in range(entries):
        if better[leader:index, index].any():
            leader = index
        ranks.append(leader + 1)
    best, worst = 1 + better.sum(axis=0), entries - better.sum(axis=1)
    return Ranking(ranks, list(zip(best.tolist(), worst.tolist(), strict=True)))


def _rank_against_leaders(scores: np.ndarray) -> list[int]:
    """Rank in linear time: test against the first of each rank only, at Bonferroni's bar."""
    entries, images = scores.shape
    bar = critical_value(images, entries * (entries - 1) // 2)
    ranks, leader = [], 0
    for index, row in enumerate(scores):
        gaps = scores[leader] - row
        if _t_values(gaps.mean(), gaps.var(ddof=1), images) > bar:
            leader = index
        ranks.append(leader + 1)
    return ranks
