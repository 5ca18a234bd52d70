import itertools

import numpy as np
import pytest
from scipy import stats

from benchkit.ranking import statistics
from benchkit.ranking.leaderboard import build


def ranked(scores):
    order = np.argsort(-scores.mean(axis=1))
    ranks = np.empty(len(scores), int)
    ranks[order] = statistics.rank(scores[order]).ranks
    return ranks


def equal_entries(rng, entries, images):
    """Images differ far more than entries, variants move together, and some are erratic."""
    difficulty = rng.normal(30, 4, images)
    families = rng.normal(0, 0.3, (entries // 3 + 1, images))[np.arange(entries) // 3]
    own = rng.normal(0, 1, (entries, images)) * np.geomspace(0.02, 1, entries)[:, None]
    return difficulty + families + own


def at_most_the_level(alarms, trials):
    return stats.binomtest(alarms, trials, statistics.LEVEL, alternative="greater").pvalue > 0.01


@pytest.mark.parametrize("seed", range(5))
def test_pairs_are_those_of_holms_method_on_scipys_paired_test(seed):
    rng = np.random.default_rng(seed)
    scores = equal_entries(rng, 12, 8) + np.linspace(4, 0, 12)[:, None]
    tests = {
        pair: stats.ttest_rel(*scores[list(pair)]) for pair in itertools.combinations(range(12), 2)
    }
    expected = np.zeros((12, 12), bool)
    for done, pair in enumerate(sorted(tests, key=lambda pair: tests[pair].pvalue)):
        if tests[pair].pvalue > 0.05 / (len(tests) - done):
            break
        expected[pair if tests[pair].statistic > 0 else pair[::-1]] = True
    assert 10 < expected.sum() < len(tests)
    np.testing.assert_array_equal(statistics.beats(scores), expected)


@pytest.mark.parametrize(("baseline", "comparisons"), [("dct", 3), ("other", 6)])
def test_intervals_are_scipys_at_the_corrected_level(make_records, baseline, comparisons):
    rng = np.random.default_rng(0)
    scores = dict(zip([baseline, "a", "b", "c"], equal_entries(rng, 4, 7), strict=True))
    (board,) = build(make_records(scores))
    rows = [row for row in board.rows if row.entrant != board.baseline]
    assert len(rows) == 3
    for row in rows:
        test = stats.ttest_rel(scores[row.entrant.transform], scores[board.baseline.transform])
        assert row.interval == pytest.approx(test.confidence_interval(1 - 0.05 / comparisons))


@pytest.mark.parametrize(("entries", "images"), [(2, 3), (2, 68), (6, 5), (25, 12)])
def test_equal_entries_are_called_different_no_more_often_than_the_level(entries, images):
    rng, trials = np.random.default_rng(1), 16000 // entries
    alarms = sum(ranked(equal_entries(rng, entries, images)).max() > 1 for _ in range(trials))
    assert at_most_the_level(int(alarms), trials)


def test_the_level_holds_among_equals_when_others_really_differ():
    rng, trials, alarms = np.random.default_rng(2), 1000, 0
    truth = np.repeat([6.0, 1.0, 0.0], 4)
    for _ in range(trials):
        better = statistics.beats(equal_entries(rng, 12, 12) + truth[:, None])
        alarms += better[truth[:, None] <= truth].any()
    assert at_most_the_level(int(alarms), trials)


def test_seeds_of_one_image_are_not_independent_evidence(make_records):
    rng, trials, alarms, misses = np.random.default_rng(3), 300, 0, 0
    for _ in range(trials):
        scores = equal_entries(rng, 3, 4)[..., None] + rng.normal(0, 0.01, (3, 4, 8))
        (board,) = build(make_records(dict(zip(["dct", "a", "b"], scores, strict=True))))
        alarms += board.rows[-1].rank > 1
        intervals = filter(None, (row.interval for row in board.rows))
        misses += any(low > 0 or high < 0 for low, high in intervals)
    assert at_most_the_level(alarms, trials)
    assert at_most_the_level(misses, trials)


def test_real_gaps_are_found_among_25_entries_on_12_images():
    rng, trials, found = np.random.default_rng(4), 200, 0
    truth = np.repeat([2.0, 1.5, 1.0, 0.5, 0.0], 5)
    for _ in range(trials):
        scores = rng.normal(30, 4, 12) + truth[:, None] + rng.normal(0, 0.15, (25, 12))
        found += np.array_equal(ranked(scores), np.repeat([1, 6, 11, 16, 21], 5))
    assert found > 0.85 * trials


def test_one_erratic_entry_does_not_merge_the_table():
    scores = 30 - np.arange(4.0)[:, None] + np.random.default_rng(5).normal(0, 0.05, (4, 10))
    scores[3, 0] = -20
    ranking = statistics.rank(scores)
    assert ranking.ranks == [1, 2, 3, 3]
    assert ranking.intervals == [(1, 2), (2, 3), (3, 4), (1, 4)]


@pytest.mark.parametrize("most_paired", [2, 100])
def test_a_steady_gap_counts_unless_it_is_rounding(monkeypatch, most_paired):
    monkeypatch.setattr(statistics, "MOST_PAIRED", most_paired)
    scores = np.array([31.0, 27.5, 35.25]) - np.array([[0], [0], [1e-6], [0.5], [0.5], [2]])
    assert statistics.rank(scores).ranks == [1, 1, 1, 4, 4, 6]
