"""From records to a leaderboard for each task."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from benchkit.errors import InputError, suggest
from benchkit.ranking import statistics, tasks
from benchkit.ranking.tasks import Entrant, Record, Task, TaskRecords
from benchkit.ranking.timings import Timings, TimingSetting, choose_setting, read_timings
from benchkit.text import listing

DEFAULT_BASELINE = "dct"


@dataclass(slots=True)
class Row:
    """A ranked entry's row. Means are over images, after each image's seeds are averaged.

    Attributes
    ----------
    places : (int, int) or None
        The best and worst true position that the tests leave open.
    difference, interval : float, (float, float) or None
        Mean PSNR above the baseline's, and its simultaneous 95% interval.
    wins : int or None
        Images on which the PSNR is above the baseline's.
    seconds : float or None
        Mean time of one solve, on `machines` with `threads`.
    capped : int
        How many of its `cells` stopped at the solver's cap before converging.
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
    places: tuple[int, int] | None = None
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
        Those behind the means.
    seeds : int
        The most that any image has.
    machine : str or None
        Where most entries ran. Only times from there are compared.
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
        """Return up to so many entries in the table's order, the baseline always among them."""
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
        One a cell, as the store gives them.
    baseline : str, optional
        A transform's name or spec, or ``TRANSFORM/BOUNDARY``. The default is the DCT.
    folder : Path, optional
        The run's folder, for the timings in it.
    """
    return rank_tasks(tasks.group(records), baseline, folder)


def rank_tasks(
    fields: Mapping[Task, TaskRecords], baseline: str | None, folder: Path | None
) -> list[Leaderboard]:
    """Do the work of `build` on records that are already grouped."""
    entrants = {entrant for field in fields.values() for entrant in field}
    check_baseline(baseline, entrants)
    timings = read_timings(folder, entrants)
    return [_build_one(task, field, baseline, timings) for task, field in fields.items()]


def _named(name: str, entrants: Sequence[Entrant]) -> list[int]:
    """Return the positions of the entries spelled so or, failing that, of the name's variants."""
    exact = [i for i, entrant in enumerate(entrants) if name in (entrant.transform, str(entrant))]
    return exact or [
        i for i, entrant in enumerate(entrants) if entrant.transform.startswith(f"{name}:")
    ]


def check_baseline(name: str | None, entries: Iterable[tuple[str, str]]) -> None:
    """Refuse a baseline that names none of these pairs of transform and boundary labels."""
    if name is None:
        return
    entrants = [Entrant(*entry) for entry in set(entries)]
    if not _named(name, entrants):
        known = {entrant.transform for entrant in entrants}
        hint = suggest(name, {*map(str, entrants)} if "/" in name else known)
        if len(hint) > 200:
            hint = f"choose from {listing(sorted(known), 8)}"
        raise InputError(f"the baseline '{name}' is not among the entries; {hint}")


def _build_one(
    task: Task, field: TaskRecords, baseline: str | None, timings: Timings
) -> Leaderboard:
    board = Leaderboard(task)
    required = tasks.required_draws(field, board.notes)
    # Entries that were never meant to work come last, so that real failures are not cut off.
    for entrant in sorted(field, key=lambda entrant: tasks.is_skipped(field[entrant])):
        if reason := tasks.shortfall(field[entrant], required):
            board.unranked[entrant] = reason
    complete = {entrant: field[entrant] for entrant in field if entrant not in board.unranked}
    if not complete:
        return board

    draws = tasks.without_exact_images(complete, required, board.notes)
    seeds = Counter(image for image, _ in draws)
    board.images, board.seeds = list(seeds), max(seeds.values())
    rows = [_summarise(entrant, tasks.by_image(complete[entrant], draws)) for entrant in complete]
    rows.sort(key=lambda row: -round(row[0].psnr, 9))
    board.rows = [row for row, _ in rows]
    scores = np.array([scores for _, scores in rows])

    ranking = statistics.rank(scores)
    for index, row in enumerate(board.rows):
        row.rank = ranking.ranks[index]
        row.places = ranking.places[index] if ranking.places else None
    _compare_with_baseline(board, scores, baseline)
    _join_times(board, timings)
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
        # A metric that was asked for in only some of the runs would be a mean of other cells.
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
    name = asked or DEFAULT_BASELINE
    ranked = [row.entrant for row in board.rows]
    named = _named(name, [*ranked, *board.unranked])
    if usable := [index for index in named if index < len(ranked)]:
        return usable
    if len(ranked) > 1:
        state = "is not ranked" if named else "did not run"
        board.notes.append(f"As {name} {state} here, differences are from the top entry.")
    return range(len(ranked))


def _compare_with_baseline(board: Leaderboard, scores: np.ndarray, asked: str | None) -> None:
    candidates = _baseline_candidates(board, asked)
    entries, images = scores.shape
    board.baseline = board.rows[candidates[0]].entrant
    differences = scores - scores[candidates[0]]
    means = differences.mean(axis=1).tolist()
    wins = (differences > statistics.RESOLUTION).sum(axis=1).tolist()
    # A baseline picked by its score could have been any candidate, so all their pairs count.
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


def _join_times(board: Leaderboard, timings: Timings) -> None:
    machines = Counter(row.machines[0] for row in board.rows if len(row.machines) == 1)
    board.machine = min(machines, key=lambda name: (-machines[name], name), default=None)
    entrants = [row.entrant for row in board.rows]
    board.timed = choose_setting(timings, entrants, board.task.dtype)
    if board.timed:
        for row in board.rows:
            row.timing = timings[board.timed].get(row.entrant, {})
