import os
import sys
import threading
from types import SimpleNamespace

import numpy as np
import pytest

import benchkit
from benchkit.kernels.threads import core_count, limit_threads, take_peak

QUOTA, PERIOD = "cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"


@pytest.fixture
def cgroup(tmp_path, monkeypatch):
    """An empty cgroup folder, for a process that may run on 6 of 16 cores."""
    monkeypatch.setattr("benchkit.kernels.threads._CGROUP", tmp_path)
    monkeypatch.setattr(os, "cpu_count", lambda: 16)
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: set(range(6)), raising=False)
    (tmp_path / "cpu").mkdir()
    return tmp_path


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({}, 6),
        ({"cpu.max": "max 100000"}, 6),
        ({"cpu.max": "250000 100000"}, 3),
        ({"cpu.max": "1000 100000"}, 1),
        ({"cpu.max": "900000 100000"}, 6),
        ({"cpu.max": ""}, 6),
        ({"cpu.max": "1000 0"}, 6),
        ({QUOTA: "-1", PERIOD: "100000"}, 6),
        ({QUOTA: "100000", PERIOD: "50000"}, 2),
        ({QUOTA: "100000"}, 6),
    ],
)
def test_the_core_count_is_the_lesser_of_affinity_and_quota(cgroup, files, expected):
    for name, text in files.items():
        (cgroup / name).write_text(text + "\n")
    assert core_count.__wrapped__() == expected


@pytest.mark.parametrize(
    ("psutil", "expected"),
    [
        (SimpleNamespace(Process=lambda: SimpleNamespace(cpu_affinity=lambda: [0, 2])), 2),
        (SimpleNamespace(Process=object), 16),
        (None, 16),
    ],
    ids=["Windows", "macOS", "no psutil"],
)
def test_the_core_count_on_other_systems(cgroup, monkeypatch, psutil, expected):
    monkeypatch.delattr(os, "sched_getaffinity")
    monkeypatch.setitem(sys.modules, "psutil", psutil)
    assert core_count.__wrapped__() == expected


def test_only_large_work_is_spread_and_every_item_is_done_once():
    def work(start, stop, counts, threads):
        counts[start:stop] += 1
        threads.add(threading.get_ident())

    for elements, expected in [(512 * 512, 1), (4096 * 4096, 2)]:
        counts, threads = np.zeros(7), set()
        take_peak()
        with limit_threads(2):
            benchkit.spread(work, 7, elements, counts, threads)
        assert (set(counts), len(threads), take_peak()) == ({1}, expected, expected)
