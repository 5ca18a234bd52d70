"""Benchmarks time our code with pytest-benchmark, and a peer in the same run.

A missed target fails no test. The run ends with every figure, and then the targets it missed.
"""

import json
import os
import statistics
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from benchkit.kernels.threads import limit_threads


class Figure(NamedTuple):
    label: str
    text: str
    met: bool | None  # None without a target.


FIGURES = []


@pytest.fixture(autouse=True, scope="session")
def warm_heap():
    """Free one large array, after which glibc stops giving a peer fresh pages for each result."""
    np.ones(30 * 2**20, np.uint8)


@pytest.fixture(autouse=True)
def one_thread():
    with threadpool_limits(1), limit_threads(1):
        yield


@pytest.fixture
def figure():
    """``figure(label, text)`` adds a line to the summary that ends the run.

    ``figure(label, text, value, at_most=12)``, or ``at_least=``, gives `value` a target.
    """

    def add(label, text, value=None, *, at_least=None, at_most=None):
        met = None
        if at_least is not None:
            met, text = bool(value >= at_least), f"{text}, target {at_least:g}"
        elif at_most is not None:
            met, text = bool(value <= at_most), f"{text}, target at most {at_most:g}"
        if processor := os.environ.get("NUMBA_CPU_NAME"):
            label = f"[{processor}] {label}"
        FIGURES.append(Figure(label, text, met))

    return add


@pytest.fixture
def versus(benchmark, figure):
    """``versus(label, ours, peer, target=8)`` reports how many times faster ours is.

    With ``at_most=1.6`` in place of `target`, it reports and returns our time over the peer's.

    The two take turns, so that a noisy machine slows both alike. A turn is `calls` calls, of
    which the fastest counts; the ratio is of the medians over `rounds` turns.
    """

    def fastest(work, calls):
        times = []
        for _ in range(calls):
            start = time.perf_counter()
            work()
            times.append(time.perf_counter() - start)
        return min(times)

    def compare(label, ours, peer, target=None, rounds=15, calls=5, warm_up=True, *, at_most=None):
        if warm_up:
            ours(), peer()
        ours_times, peer_times = [], []

        def take_turns():
            peer_times.append(fastest(peer, calls))
            if calls > 1:
                ours_times.append(fastest(ours, calls))

        benchmark.pedantic(ours, setup=take_turns, rounds=rounds)
        our_time = statistics.median(ours_times or benchmark.stats.stats.data)
        peer_time = statistics.median(peer_times)
        if at_most is None:
            ratio, unit = peer_time / our_time, "x"
        else:
            ratio, unit = our_time / peer_time, " times as long"
        benchmark.extra_info.update(
            peer_seconds=peer_time, ratio=ratio, target=target, at_most=at_most
        )
        text = f"{ratio:.2f}{unit} ({our_time * 1e3:.2f} ms, peer {peer_time * 1e3:.2f} ms)"
        figure(label, text, ratio, at_least=target, at_most=at_most)
        return ratio

    return compare


def pytest_addoption(parser):
    parser.addoption(
        "--figures",
        type=Path,
        metavar="FILE",
        help="add this run's figures to those in a JSON file, and summarise them all",
    )


@pytest.hookimpl(trylast=True)
def pytest_terminal_summary(terminalreporter, config):
    figures = FIGURES
    if path := config.getoption("figures", None):
        earlier = json.loads(path.read_text()) if path.exists() else []
        figures = [Figure(*fields) for fields in earlier] + figures
        path.write_text(json.dumps(figures, indent=1))

    def show(title, lines):
        terminalreporter.section(title)
        for label, text, met in lines:
            verdict = {None: "", True: ": met", False: ": MISSED"}[met]
            terminalreporter.line(f"{label:<66} {text}{verdict}")

    targets = [line for line in figures if line.met is not None]
    missed = [line for line in targets if not line.met]
    show("figures", figures)
    show("missed targets", missed)
    terminalreporter.line(f"Missed {len(missed) or 'none'} of the {len(targets)} targets measured.")
