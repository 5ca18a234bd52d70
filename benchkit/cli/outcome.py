"""Printing how a run went."""

from __future__ import annotations

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING

from benchkit.cli.terminal import say, warn

if TYPE_CHECKING:
    from benchkit.runner.api import Finished

_MOST_REASONS = 10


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
    statuses = Counter(record["status"] for record in records)
    counts = ", ".join(f"{count} {status}" for status, count in statuses.most_common())
    trials = f" (and {finished.trials} for tuning)" if finished.trials else ""
    say(
        f"{len(records)} cells: {counts}. Computed {finished.computed}{trials},"
        f" reused {finished.reused}. Table: {out / 'results.csv'}"
    )
    return 1 if faults else 0
