"""Ranking takes time in step with the cells, whichever way they are laid out."""

import itertools
import time
import tracemalloc

import numpy as np
import pytest

from benchkit.cli.leaderboards import print_leaderboards
from benchkit.ranking.leaderboard import build

# Tasks, entries, images and seeds, from the length of the long axis.
LAYOUTS = {
    "images": lambda cells: (1, 10, cells // 10, 1),
    "seeds": lambda cells: (1, 5, 4, cells // 20),
    "tasks": lambda cells: (cells // 10, 2, 5, 1),
    "entries on 100 images": lambda cells: (1, cells // 100, 100, 1),
    "entries on 4 images": lambda cells: (1, cells // 4, 4, 1),
}


def records_of(layout):
    scores = np.random.default_rng(0).normal(30, 1, np.prod(layout)).tolist()
    same = {"dataset": "d", "boundary": "none", "solver": "s", "status": "ok", "ssim": 0.9}
    same |= {"seconds": 0.1, "redundancy": 1.0, "threads": 1, "machine": "m", "metrics": {}}
    cells = zip(itertools.product(*map(range, layout)), scores, strict=True)
    return [
        same
        | {"degradation": f"noise:sigma={task}", "transform": f"t{entry}"}
        | {"image": f"{image}.png", "seed": seed, "psnr": psnr}
        for (task, entry, image, seed), psnr in cells
    ]


def seconds_to_rank(records):
    start = time.process_time()
    print_leaderboards(build(records))
    return time.process_time() - start


@pytest.mark.parametrize("axis", LAYOUTS)
def test_ranking_100000_cells(benchmark, figure, axis):
    tenth, whole = (records_of(LAYOUTS[axis](cells)) for cells in (10_000, 100_000))
    short = min(seconds_to_rank(tenth) for _ in range(3))
    long = benchmark.pedantic(seconds_to_rank, (whole,), rounds=1)
    tracemalloc.start()
    build(whole)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    text = f"{long:.2f} s, {long / short:.1f}x a tenth of them, {peak / 1e6:.0f} MB"
    figure(f"ranking 100,000 cells, many {axis}", text)
