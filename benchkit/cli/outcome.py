"""Printing how a run went."""

from __future__ import annotations

import contextlib
import signal
import threading
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from benchkit.cli.terminal import say, warn

if TYPE_CHECKING:
    from benchkit.runner.execute import Finished

_MOST_REASONS = 10  # So that the leaderboard above them stays on the screen.


@contextlib.contextmanager
def resumable() -> Iterator[None]:
    """End a run in good order on Ctrl-C, or on the SIGTERM of a batch system's time limit."""
    from benchkit.runner.pools.pool import Stopped

    cause = signal.SIGINT

    def interrupt(*_: object) -> None:
        nonlocal cause
        cause = signal.SIGTERM
        raise KeyboardInterrupt

    with contextlib.ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            stack.callback(signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, interrupt))
        try:
            yield
        except Stopped:
            warn("stopped at the first failure: finished cells are kept")
            raise typer.Exit(1) from None
        except KeyboardInterrupt:
            warn("interrupted: finished cells are kept, and the same command resumes")
            raise typer.Exit(128 + cause) from None


def print_outcome(finished: Finished, out: Path) -> int:
    """Print the counts and each distinct failure, and return the exit status."""
    records = finished.records
    faults = Counter(
        (record["status"], record["transform"], record["solver"], record["error"])
        for record in records
        if record["status"] in ("failed", "timeout")
    )
    for (status, transform, solver, error), count in faults.most_common(_MOST_REASONS):
        warn(f"{status} ({count} of {transform} with {solver}): {error}")
    if len(faults) > _MOST_REASONS:
        warn(f"and {len(faults) - _MOST_REASONS} more kinds of failure")
    if any("traceback" in record for record in records):
        warn(f"tracebacks: {out / 'tracebacks.log'}; to debug one, run again with --pdb")
    statuses = Counter(record["status"] for record in records)
    counts = ", ".join(f"{count} {status}" for status, count in statuses.most_common())
    trials = f" (and {finished.trials} for tuning)" if finished.trials else ""
    shipped = f" {finished.shipped} scores ship with benchkit." if finished.shipped else ""
    say(
        f"{len(records)} cells: {counts}. Computed {finished.computed}{trials},"
        f" reused {finished.reused}.{shipped} Table: {out / 'results.csv'}"
    )
    return 1 if faults else 0
