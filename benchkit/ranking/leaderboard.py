"""From records to a leaderboard for each task."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from benchkit.components.registry import installed_registry
from benchkit.errors import InputError, suggest
from benchkit.ranking import statistics, tasks
from benchkit.ranking.caveats import caveats
from benchkit.ranking.tasks import Entrant, Record, Task, TaskRecords
from benchkit.ranking.timings import SavedTimings, TimingSetting, choose_setting, read_timings
from benchkit.text import listing

_LONGEST_HINT = 200  # Characters: about two lines of a terminal.
_SORT_DECIMALS = 9  # Means that differ only by rounding error keep their alphabetical order.


@dataclass(slots=True)
class Row:
    """A ranked entry's row. Means are over images, after each image's seeds are averaged.

    Attributes
    ----------
    rank_interval : (int, int) or None
        The best and worst rank that the data allow.
    difference, interval : float, (float, float) or None
        Mean PSNR above the baseline's, and its simultaneous 95% interval.
    wins : int or None
        Images on which the PSNR is above the baseline's.
    seconds : float or None
        Mean time of one solve, on `machines` with `threads`.
    capped : int
        How many of its `cells` reached the solver's iteration limit before converging.
    timing : mapping of str to float
        Seconds of each operation that ``benchkit time`` measured.
    """

    entrant: Entrant
    psnr: float
    ssim: float | None
    metrics: Mapping[str, float | None]
    redundancy: float | None
    seconds: float | None
    machines: tuple[str, ...]
    threads: tuple[int, ...]
    tuned: str
    tuned_at_edge: bool
    capped: int
    cells: int
    rank: int = 1
    rank_interval: tuple[int, int] | None = None
    difference: float | None = None
    interval: tuple[float, float] | None = None
    wins: int | None = None
    timing: Mapping[str, float] = field(default_factory=dict)


@dataclass(slots=True)
class Leaderboard:
    """One task's entries.

    Attributes
    ----------
    rows : list of Row
        The ranked entries, highest mean PSNR first.
    unranked : dict of Entrant to str
        The others, each with the reason.
    images : list of str
        The images over which the means are taken.
    seeds : int
        The largest number of seeds that any image has.
    machine : str or None
        The machine on which most entries ran. Only times from it are compared.
    timed : TimingSetting or None
        The setting of the rows' `timing`.
    notes : list of str
        What a reader must know about this task: images left out, a change of baseline.
    """

    task: Task
    rows: list[Row] = field(default_factory=list)
    unranked: dict[Entrant, str] = field(default_factory=dict)
    images: list[str] = field(default_factory=list)
    seeds: int = 0
    baseline: Entrant | None = None
    machine: str | None = None
    timed: TimingSetting | None = None
    notes: list[str] = field(default_factory=list)

    def is_comparable(self, row: Row) -> bool:
        """Return whether an entry's time was taken wholly on this leaderboard's machine."""
        return row.seconds is not None and row.machines == (self.machine,)

    def leading(self, most: int) -> list[Entrant]:
        """Return the first `most` entries of the table, always including the baseline."""
        entrants = [*(row.entrant for row in self.rows), *self.unranked][:most]
        if self.baseline and self.baseline not in entrants:
            entrants[-1] = self.baseline
        return entrants


def build(
    records: Iterable[Record], baseline: str | None = None, folder: Path | None = None
) -> list[Leaderboard]:
    """Rank the entries of each task.

    Parameters
    ----------
    records : iterable of mapping
        One for each cell, as read from the results folder.
    baseline : str, optional
        A transform's name or spec, or ``TRANSFORM/BOUNDARY``. The default is the DCT.
    folder : Path, optional
        The run's folder, for the timings in it.
    """
    return rank_tasks(tasks.group(records), baseline, folder)


def rank_tasks(
    by_task: Mapping[Task, TaskRecords], baseline: str | None, folder: Path | None
) -> list[Leaderboard]:
    """Do the work of `build` on records that are already grouped."""
    entrants = {entrant for entries in by_task.values() for entrant in entries}
    check_baseline(baseline, entrants)
    timings = read_timings(folder, entrants)
    return [_build_one(task, entries, baseline, timings) for task, entries in by_task.items()]


def _named(name: str, entrants: Sequence[Entrant]) -> list[int]:
    """Return the indices of the entries labelled `name`, or else of those like ``name:k=v``."""
    exact = [i for i, entrant in enumerate(entrants) if name in (entrant.transform, str(entrant))]
    return exact or [
        i for i, entrant in enumerate(entrants) if entrant.transform.startswith(f"{name}:")
    ]


def check_baseline(name: str | None, entries: Iterable[tuple[str, str]]) -> None:
    """Raise `InputError` unless `name` matches one of the (transform, boundary) pairs."""
    if name is None:
        return
    entrants = [Entrant(*entry) for entry in set(entries)]
    if not _named(name, entrants):
        known = {entrant.transform for entrant in entrants}
        hint = suggest(name, {*map(str, entrants)} if "/" in name else known)
        if len(hint) > _LONGEST_HINT:
            hint = f"choose from {listing(sorted(known), 8)}"
        raise InputError(f"the baseline '{name}' is not among the entries; {hint}")


def _build_one(
    task: Task, entries: TaskRecords, baseline: str | None, timings: SavedTimings
) -> Leaderboard:
    board = Leaderboard(task)
    required = tasks.required_samples(entries, board.notes)
    # Skipped entries come last, so that a shortened list still shows the real failures.
    for entrant in sorted(entries, key=lambda entrant: tasks.is_skipped(entries[entrant])):
        if reason := tasks.why_unranked(entries[entrant], required):
            board.unranked[entrant] = reason
    complete = {entrant: entries[entrant] for entrant in entries if entrant not in board.unranked}
    if not complete:
        return board

    samples = tasks.without_exact_images(complete, required, board.notes)
    seeds = Counter(image for image, _ in samples)
    board.images, board.seeds = list(seeds), max(seeds.values())
    rows = [_summarise(entrant, tasks.by_image(complete[entrant], samples)) for entrant in complete]
    rows.sort(key=lambda row: -round(row[0].psnr, _SORT_DECIMALS))
    board.rows = [row for row, _ in rows]
    scores = np.array([scores for _, scores in rows])

    ranking = statistics.rank(scores)
    for index, row in enumerate(board.rows):
        row.rank = ranking.ranks[index]
        row.rank_interval = ranking.intervals[index] if ranking.intervals else None
    _compare_with_baseline(board, scores, baseline)
    _join_times(board, timings)
    board.notes += caveats(complete)
    return board


def _mean(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None and not math.isnan(value)]
    return sum(known) / len(known) if known else None


def _summarise(entrant: Entrant, images: dict[str, list[Record]]) -> tuple[Row, list[float]]:
    """Return an entry's row, not yet ranked, and its PSNR on each image."""
    records = [record for seeds in images.values() for record in seeds]
    scores = [tasks.image_psnr(seeds) for seeds in images.values()]

    def mean(key: str) -> float | None:
        return _mean(_mean([record.get(key) for record in seeds]) for seeds in images.values())

    def mean_metric(spec: str) -> float | None:
        values = [[(r.get("metrics") or {}).get(spec) for r in seeds] for seeds in images.values()]
        # If some cells lack the metric, its mean cannot be compared with other entries' means.
        return None if any(None in seeds for seeds in values) else _mean(map(_mean, values))

    def distinct(key: str) -> tuple:
        return tuple(sorted({record.get(key) for record in records} - {None, ""}))

    specs = sorted({spec for record in records for spec in record.get("metrics") or ()})
    row = Row(
        entrant,
        psnr=sum(scores) / len(scores),
        ssim=mean("ssim"),
        metrics={spec: mean_metric(spec) for spec in specs},
        redundancy=mean("redundancy"),
        seconds=mean("seconds"),
        machines=distinct("machine") or ("an unknown machine",),
        threads=distinct("threads"),
        tuned=listing(distinct("tuned"), 2),
        tuned_at_edge=any(record.get("tuned_at_edge") for record in records),
        capped=sum(record.get("converged") is False for record in records),
        cells=len(records),
    )
    return row, scores


def _baseline_candidates(board: Leaderboard, asked: str | None) -> Sequence[int]:
    """Return the rows that could be the baseline, of which the highest is taken."""
    name = asked or installed_registry().default("baseline")
    ranked = [row.entrant for row in board.rows]
    named = _named(name, [*ranked, *board.unranked])
    if usable := [index for index in named if index < len(ranked)]:
        return usable
    if len(ranked) > 1:
        state = "is not ranked" if named else "did not run"
        board.notes.append(f"As {name} {state} here, the top entry is the baseline.")
    return range(len(ranked))


def _compare_with_baseline(board: Leaderboard, scores: np.ndarray, asked: str | None) -> None:
    candidates = _baseline_candidates(board, asked)
    entries, images = scores.shape
    board.baseline = board.rows[candidates[0]].entrant
    differences = scores - scores[candidates[0]]
    means = differences.mean(axis=1).tolist()
    wins = (differences > statistics.RESOLUTION).sum(axis=1).tolist()
    # The baseline was chosen by its score, so correct for every pair that includes a candidate.
    comparisons = math.comb(entries, 2) - math.comb(entries - len(candidates), 2)
    halves = (
        statistics.half_widths(differences, comparisons) if comparisons and images > 1 else None
    )
    for index, row in enumerate(board.rows):
        if row.entrant != board.baseline:
            row.difference, row.wins = means[index], wins[index]
            if halves is not None:
                half = float(halves[index])
                row.interval = (means[index] - half, means[index] + half)


def _join_times(board: Leaderboard, timings: SavedTimings) -> None:
    machines = Counter(row.machines[0] for row in board.rows if len(row.machines) == 1)
    board.machine = min(machines, key=lambda name: (-machines[name], name), default=None)
    entrants = [row.entrant for row in board.rows]
    board.timed = choose_setting(timings, entrants, board.task.dtype)
    if board.timed:
        for row in board.rows:
            row.timing = timings[board.timed].get(row.entrant, {})
