"""Records sorted into tasks and entries, and the cells on which a task's entries are compared."""

from __future__ import annotations

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from benchkit.text import count, listing

Record = Mapping[str, Any]
ImageSeed = tuple[str, int]  # An image and a seed.
Cells = dict[ImageSeed, Record]

# An error of 1e-5 is less than one 16-bit grey level. Beyond that, PSNR measures only rounding.
EXACT_PSNR = 100.0


class Task(NamedTuple):
    """What a leaderboard's entries all had to do."""

    dataset: str
    degradation: str
    solver: str
    dtype: str

    def __str__(self) -> str:
        precision = "" if self.dtype == "float64" else f" in {self.dtype}"
        return f"{self.degradation} by {self.solver} on {self.dataset}{precision}"


class Entrant(NamedTuple):
    """A transform under one boundary."""

    transform: str
    boundary: str

    def __str__(self) -> str:
        return self.transform if self.boundary == "none" else f"{self.transform}/{self.boundary}"


TaskRecords = dict[Entrant, Cells]


def natural_order(text: str) -> list[Any]:
    """Return a sort key that puts ``sigma=5`` before ``sigma=10``."""
    parts = re.split(r"([0-9]+(?:\.[0-9]+)?)", text)
    return [float(part) if index % 2 else part for index, part in enumerate(parts)]


def group(records: Iterable[Record]) -> dict[Task, TaskRecords]:
    """Sort records into tasks and entries. The tasks' order does not depend on the records'."""
    fields: dict[tuple[str, ...], dict[tuple[str, str], Cells]]
    fields = defaultdict(lambda: defaultdict(dict))
    for record in records:
        dtype = record.get("dtype") or "float64"
        field = fields[record["dataset"], record["degradation"], record["solver"], dtype]
        cells = field[record["transform"], record.get("boundary") or "none"]
        cells[record["image"], record["seed"]] = record
    return {
        Task(*task): {Entrant(*entrant): cells for entrant, cells in sorted(fields[task].items())}
        for task in sorted(fields, key=lambda task: ([*map(natural_order, task)], task))
    }


def is_scored(record: Record) -> bool:
    """Return whether a cell ended with a PSNR, which may be infinite but not NaN."""
    return record["status"] == "ok" and record["psnr"] is not None and record["psnr"] > -math.inf


def is_skipped(cells: Cells) -> bool:
    """Return whether all of an entry's cells were skipped."""
    return all(record["status"] == "skipped" for record in cells.values())


def cause(record: Record) -> str:
    """Return why a cell has no score, on one line."""
    return " ".join((record.get("error") or "no score was recorded").split())


def required_draws(field: TaskRecords, notes: list[str]) -> dict[ImageSeed, None]:
    """Return, in order, the draws that an entry needs to be ranked.

    These are all that any entry met, except those that defeated every entry: they are left out
    for all alike, with a note. A lone entry's failure is its own.
    """
    scored: set[ImageSeed] = set()
    unscored: dict[ImageSeed, Record] = {}
    working = 0
    for cells in field.values():
        own = {draw for draw, record in cells.items() if is_scored(record)}
        scored |= own
        if own:
            working += 1
            unscored.update((draw, cells[draw]) for draw in cells.keys() - own)
    impossible = {
        draw: unscored[draw]
        for draw in sorted(unscored.keys() - scored)
        if working > 1 or unscored[draw]["status"] == "skipped"
    }
    if impossible:
        partly = {image for image, _ in scored}
        names = (f"{image} seed {seed}" if image in partly else image for image, seed in impossible)
        why = cause(next(iter(impossible.values())))
        notes.append(f"Left out, as no entry has a score there: {listing(names)} ({why}).")
    return dict.fromkeys(sorted(scored | (unscored.keys() - impossible.keys())))


def shortfall(cells: Cells, required: Mapping[ImageSeed, None]) -> str | None:
    """Return why an entry cannot be ranked, or None if it has every required score."""
    own = [cells[draw] for draw in sorted(cells) if draw in required]
    if not any(map(is_scored, cells.values())):
        own = [cells[draw] for draw in sorted(cells)]
    lost = [record for record in own if not is_scored(record)]
    absent = len(required) - sum(draw in required for draw in cells)
    if not lost and not absent:
        return None
    words = {"skipped": "skipped", "timeout": "timed out"}
    tally = Counter(words.get(record["status"], "failed") for record in lost)
    tally["missing"] = absent
    total = count(len(own) + absent, "cell")
    summary = " and ".join(f"{n} of {total} {word}" for word, n in tally.items() if n)
    if lost:
        where = f"{lost[0]['image']}: " if len(lost) < len(own) else ""
        return f"{summary} ({where}{cause(lost[0])})"
    image, seed = next(draw for draw in required if draw not in cells)
    return f"{summary} (first: {image}, seed {seed})"


def by_image(cells: Cells, draws: Iterable[ImageSeed]) -> dict[str, list[Record]]:
    """Return the records of some draws, with the seeds of each image together."""
    images = defaultdict(list)
    for draw in draws:
        images[draw[0]].append(cells[draw])
    return images


def image_psnr(seeds: list[Record]) -> float:
    """Return an image's PSNR: the mean over its seeds, each counted up to `EXACT_PSNR`."""
    return sum(min(record["psnr"], EXACT_PSNR) for record in seeds) / len(seeds)


def without_exact_images(
    field: TaskRecords, draws: Iterable[ImageSeed], notes: list[str]
) -> list[ImageSeed]:
    """Leave out the odd image that an entry restores exactly, such as a flat one.

    Its differences in PSNR are unbounded, and would drown those of every other image. Where
    exact results are the rule, they stay, and count as `EXACT_PSNR`.
    """
    draws = list(draws)
    exact = {
        draw[0] for cells in field.values() for draw in draws if cells[draw]["psnr"] >= EXACT_PSNR
    }
    if not exact:
        return draws
    if 2 * len(exact) > len({image for image, _ in draws}):
        notes.append(f"Exact results, and any PSNR above {EXACT_PSNR:g} dB, count as that figure.")
        return draws
    odd = [draw for draw in draws if draw[0] in exact]
    who = [
        str(entrant)
        for entrant, cells in field.items()
        if any(cells[draw]["psnr"] >= EXACT_PSNR for draw in odd)
    ]
    notes.append(
        f"Left out for all entries, as restored exactly ({EXACT_PSNR:g} dB or more) by "
        f"{'each' if len(who) == len(field) else listing(who)}: {listing(sorted(exact))}."
    )
    return [draw for draw in draws if draw[0] not in exact]
