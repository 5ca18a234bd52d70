"""What went wrong in a run, and what it ran on."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from benchkit.report.tasks import Entrant, Field, Record, Task, cause, is_scored


@dataclass
class Fault:
    """An entry's cells that have no score for one cause."""

    status: str
    entrant: Entrant
    cause: str
    cells: int = 0
    tasks: dict[Task, None] = field(default_factory=dict)
    images: dict[str, None] = field(default_factory=dict)


@dataclass
class Environment:
    """The cells that ran on one machine with one set of versions."""

    machine: str
    platform: str
    versions: dict[str, str]
    cells: int
    threads: list[int]
    first: str
    last: str


def status_of(record: Record) -> str:
    """Return a cell's status, where one that ended without a score has failed."""
    return "failed" if record["status"] == "ok" and not is_scored(record) else record["status"]


def count_statuses(records: Iterable[Record]) -> dict[str, int]:
    """Return how many cells have each status."""
    return dict(sorted(Counter(map(status_of, records)).items(), key=lambda item: -item[1]))


def find_faults(fields: Mapping[Task, Field]) -> list[Fault]:
    """Return the cells without a score, grouped, with the skipped ones last."""
    faults: dict[tuple[str, Entrant, str], Fault] = {}
    for task, entries in fields.items():
        for entrant, cells in entries.items():
            for record in (cells[draw] for draw in sorted(cells) if not is_scored(cells[draw])):
                key = (status_of(record), entrant, cause(record))
                fault = faults.setdefault(key, Fault(*key))
                fault.cells += 1
                fault.tasks[task] = fault.images[record["image"]] = None
    return sorted(faults.values(), key=lambda fault: (fault.status == "skipped", fault.entrant))


def find_environments(records: Iterable[Record]) -> list[Environment]:
    """Return the machines and versions behind the records, the most used first."""
    groups = defaultdict(list)
    for record in records:
        about = record.get("provenance") or {}
        machine = about.get("machine") or record.get("machine") or "unknown"
        versions = tuple(sorted((about.get("versions") or {}).items()))
        key = (machine, about.get("platform") or "unknown", versions)
        groups[key].append((str(about.get("date") or ""), record.get("threads")))
    found = []
    for (machine, platform, versions), cells in groups.items():
        dates = sorted(date for date, _ in cells if date) or ["unknown"]
        threads = sorted({threads for _, threads in cells if threads})
        found.append(
            Environment(machine, platform, dict(versions), len(cells), threads, dates[0], dates[-1])
        )
    return sorted(found, key=lambda environment: -environment.cells)
