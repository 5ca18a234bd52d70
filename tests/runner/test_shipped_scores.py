"""Shipped scores stand only for the very cells that they were computed for."""

from dataclasses import replace

import numpy as np
import pytest

import benchkit
from benchkit.ranking.leaderboard import build
from benchkit.runner.execute import Execution, execute
from benchkit.runner.shipped_scores import shipped_text
from benchkit.store.merge import merge

IMAGES = [np.random.default_rng(seed).random((32, 32)) for seed in range(4)]
SUITE = benchkit.Suite(
    ["dct:block=4..8"],
    degradations=["noise"],
    solvers=["threshold:k=1..4"],
    references=["first-estimate"],
    data=IMAGES[:2],
    tuning_data=IMAGES[2:3],
)


def run(suite, out=None, recompute=False, **options):
    return execute(
        suite, benchkit.Suite(**options), Execution(out=out, jobs=1, recompute=recompute)
    )


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scores")
    records = run(SUITE).records
    (folder / "arrays.json").write_text(shipped_text(records))
    return replace(SUITE, scores=folder), records


def test_only_an_added_entry_is_computed_and_shipped_times_are_set_apart(made):
    suite, computed = made
    finished = run(suite, transforms=["dht"])
    assert (finished.computed, finished.shipped, finished.trials) == (2, 4, 9)
    shipped = [record for record in finished.records if record["transform"] != "dht"]
    for name in ("psnr", "ssim", "first_estimate_psnr", "redundancy", "iterations"):
        assert [r[name] for r in shipped] == pytest.approx([r[name] for r in computed], abs=1e-4)
    assert [r["tuned"] for r in shipped] == [r["tuned"] for r in computed]
    (board,) = build(finished.records)
    comparable = [str(row.entrant) for row in board.table if board.is_comparable(row)]
    assert comparable == ["dht"]


@pytest.mark.parametrize(
    ("options", "shipped"),
    [
        ({"data": [IMAGES[0], np.nextafter(IMAGES[1], 1)]}, 2),
        ({"seeds": 2}, 4),
        ({"tuning_data": IMAGES[3:]}, 2),
        ({"degradations": ["noise:sigma=24"]}, 0),
        ({"solvers": ["threshold:k=1..5"]}, 2),
        ({"dtype": "float32"}, 0),
        ({"colour": "y"}, 0),
        ({"metrics": ["psnr-8bit"]}, 0),
    ],
)
def test_anything_else_is_computed(made, options, shipped):
    assert run(made[0], **options).shipped == shipped


def test_recompute_uses_nothing_that_was_known_and_its_results_win(made, tmp_path):
    suite, _ = made
    assert run(suite, tmp_path / "a").shipped == run(suite, tmp_path / "b").shipped == 4
    for _ in range(2):
        finished = run(suite, tmp_path / "a", recompute=True)
        assert (finished.computed, finished.trials) == (4, 3 + 9)
    assert run(suite, tmp_path / "a").reused == 4
    assert not merge([tmp_path / "b", tmp_path / "a"], tmp_path / "c").conflicts
    assert "shipped" not in (tmp_path / "c" / "results.csv").read_text()
    (tmp_path / "a" / "recomputing").write_text("1.0")  # As an interrupted recomputation leaves it.
    assert run(suite, tmp_path / "a", recompute=True).reused == 4
