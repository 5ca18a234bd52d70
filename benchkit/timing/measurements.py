"""The figures of one timed operation, read from pytest-benchmark's JSON."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from benchkit.ranking.timings import is_noisy
from benchkit.timing.selection import Case, parse_size


@dataclass(frozen=True)
class Measurement:
    """One operation of one case. Times are in seconds.

    Attributes
    ----------
    fastest, lower_quartile, median, iqr : float
        Of its rounds.
    running : float
        The time of a call less its wait for a free core; infinite if that is not known.
    control : float
        The time of a fixed loop that ran between its turns; 0 if there was none.
    """

    case: Case
    operation: str
    dtype: str
    threads: int
    machine: str
    fastest: float
    lower_quartile: float
    median: float
    iqr: float
    running: float
    control: float
    rounds: int
    is_noisy: bool

    @classmethod
    def of(cls, benchmark: dict[str, Any]) -> Measurement:
        """Read one benchmark. Raise KeyError, TypeError or ValueError if it is malformed."""
        about, stats = benchmark["extra_info"], benchmark["stats"]
        size = about["size"]
        shape = parse_size("x".join(map(str, size)) if isinstance(size, list) else str(size))
        fastest, quartile, median, iqr = (float(stats[k]) for k in ("min", "q1", "median", "iqr"))
        running = float(stats.get("running", math.inf))
        if not all(0 < time < math.inf for time in (fastest, quartile, median)) or not running > 0:
            raise ValueError("a time is not a positive number")
        return cls(
            Case(str(about["transform"]), str(about["boundary"] or "none"), *shape),
            operation=str(about["operation"]),
            dtype=str(about["dtype"]),
            threads=int(about["threads"]),
            machine=str(about["machine"]),
            fastest=fastest,
            lower_quartile=quartile,
            median=median,
            iqr=iqr,
            running=running,
            control=float(stats.get("control", 0)),
            rounds=int(stats["rounds"]),
            is_noisy=is_noisy(stats),
        )

    @property
    def names(self) -> tuple[str, str, str, str]:
        """Its transform, boundary, size and operation."""
        return self.case.transform, self.case.boundary, self.case.size, self.operation

    @property
    def mpixels_per_second(self) -> float:
        """Its speed, at the median."""
        return self.case.rows * self.case.columns / 1e6 / self.median
