import numpy as np
import pytest

from benchkit.ranking import tasks
from benchkit.ranking.leaderboard import build
from benchkit.ranking.sweeps import find_sweeps
from benchkit.ranking.tasks import Entrant
from benchkit.report.figures.curves import convergence_lines, mean_curve
from benchkit.report.figures.heatmap import score_matrix
from benchkit.report.figures.pareto import Point, pareto_front

DCT, MINE = Entrant("dct", "none"), Entrant("mine", "none")


def board_and_entries(records):
    return *build(records), *tasks.group(records).values()


def test_the_front_is_the_points_that_nothing_dominates():
    pairs = np.random.default_rng(0).random((60, 2))
    points = [Point(time, time + score, DCT) for time, score in pairs]
    undominated = [
        point
        for point in points
        if not any(p.milliseconds < point.milliseconds and p.psnr > point.psnr for p in points)
    ]
    assert pareto_front(points) == sorted(undominated)


def test_a_curve_that_has_ended_keeps_its_last_value():
    curves = [[[1, 10], [2, 20]], [[1, 20], [2, 30], [4, np.inf]]]
    assert mean_curve(curves) == {1: 15, 2: 25, 4: 60}


def test_curves_are_averaged_over_the_same_cells_for_every_entry(make_records):
    records = make_records({"dct": [30, 20], "mine": [31, 21]})
    for record in records[:3]:
        record["curve"] = [[1, 5], [9, record["psnr"]]]
    lines, cells = convergence_lines(*board_and_entries(records))
    assert (lines, cells) == ({MINE: {1: 5, 9: 31}, DCT: {1: 5, 9: 30}}, 1)


def test_the_heat_map_shows_gains_and_gaps(make_records):
    matrix = score_matrix(*board_and_entries(make_records({"dct": [30, 20], "mine": [32]})))
    assert matrix.entrants == [DCT, MINE]
    np.testing.assert_array_equal(matrix.values, [[0, 0], [2, np.nan]])


@pytest.fixture
def sweeps(make_records):
    def find(*settings):
        records = []
        for index, (degradation, solver) in enumerate(settings):
            scores = {"dct": [index], "mine": [index + 1]}
            records += make_records(scores, degradation=degradation, solver=solver)
        return {(sweep.parameter, sweep.title): sweep for sweep in find_sweeps(build(records))}

    return find


def test_the_swept_parameter_is_the_number_that_varies(sweeps):
    found = sweeps(("noise:sigma=20", "threshold:k=3"), ("noise:sigma=5", "threshold:k=3"))
    assert list(found) == [("sigma", "noise by threshold:k=3 on photos")]
    (sweep,) = found.values()
    assert (sweep.lines, sweep.reference) == ({MINE: {5: 2, 20: 1}, DCT: {5: 1, 20: 0}}, DCT)


def test_a_grid_gives_a_sweep_along_each_line(sweeps):
    found = sweeps(*((f"noise:sigma={s}", f"nla:keep={k}") for s in (1, 2) for k in (0.1, 0.2)))
    assert sorted(found) == [
        ("keep", "noise:sigma=1 by nla on photos"),
        ("keep", "noise:sigma=2 by nla on photos"),
        ("sigma", "noise by nla:keep=0.1 on photos"),
        ("sigma", "noise by nla:keep=0.2 on photos"),
    ]


def test_a_setting_that_follows_the_parameter_is_starred(sweeps):
    found = sweeps(("blur:width=1", "ista:lam=1..2"), ("blur:width=2", "ista:lam=2..4"))
    assert list(found) == [("width", "blur by ista:lam=* on photos")]


def test_words_and_other_components_are_no_sweep(sweeps):
    assert not sweeps(("noise", "threshold:mode=hard"), ("noise", "threshold:mode=soft"))
    assert not sweeps(("noise:sigma=1", "pds"), ("blur:sigma=2", "pds"))
