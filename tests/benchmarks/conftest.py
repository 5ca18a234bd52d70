"""Benchmarks time our code with pytest-benchmark, and a peer in the same run."""

import statistics
import time

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from benchkit.kernels.threads import limit_threads

LINES = []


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
    """``figure(label, text)`` adds a line to the summary that ends the run."""
    return lambda label, text: LINES.append((label, text))


@pytest.fixture
def versus(benchmark, figure):
    """``versus(label, ours, peer, target=8)`` reports how many times faster ours is.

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

    def compare(label, ours, peer, target=None, rounds=15, calls=5, warm_up=True):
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
        ratio = peer_time / our_time
        benchmark.extra_info.update(peer_seconds=peer_time, ratio=ratio, target=target)
        verdict = (
            ""
            if target is None
            else f", target {target:g}x {'met' if ratio >= target else 'MISSED'}"
        )
        figure(
            label, f"{ratio:.2f}x ({our_time * 1e3:.2f} ms, peer {peer_time * 1e3:.2f} ms){verdict}"
        )
        return ratio

    return compare


def pytest_terminal_summary(terminalreporter):
    terminalreporter.section("ratios")
    for label, text in LINES:
        terminalreporter.line(f"{label:<66} {text}")
