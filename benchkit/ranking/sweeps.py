"""Sweeps: series of tasks that differ in one numeric parameter of the degradation or solver."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from benchkit.components.specs import split_spec
from benchkit.errors import InputError
from benchkit.ranking.rows import Leaderboard
from benchkit.ranking.tasks import Entrant

ROLES = ("degradation", "solver")
SweepPoint = tuple[float, Leaderboard]


@dataclass(frozen=True)
class Sweep:
    """Mean PSNR against a parameter.

    Attributes
    ----------
    lines : dict of Entrant to dict of float to float
        An entry has a point wherever it is ranked. The best on average comes first.
    reference : Entrant or None
        A baseline that has every point.
    same_images : bool
        Whether all the means are over the same images.
    """

    title: str
    parameter: str
    lines: dict[Entrant, dict[float, float]]
    reference: Entrant | None
    same_images: bool


def _parse(board: Leaderboard, role: str) -> tuple[str, dict[str, str]]:
    spec = getattr(board.task, role)
    try:
        name, texts = split_spec(spec)
    except InputError:  # A Python object has a label that is not a spec.
        return spec, {}
    return name, {key: ",".join(values) for key, values in texts.items()}


def _numbers(board: Leaderboard, role: str) -> Iterator[tuple[str, float]]:
    for key, text in _parse(board, role)[1].items():
        try:
            if math.isfinite(value := float(text)):
                yield key, value
        except ValueError:
            continue


def _title(boards: Sequence[Leaderboard], swept: tuple[str, str]) -> str:
    """Return the tasks' title without the swept parameter, and with a star for others that vary."""
    specs = {}
    for role in ROLES:
        names, settings = zip(*(_parse(board, role) for board in boards), strict=True)
        pairs = [names[0]]
        for key in dict.fromkeys(key for own in settings for key in own if (role, key) != swept):
            values = {own.get(key) for own in settings}
            pairs.append(f"{key}={values.pop() if len(values) == 1 else '*'}")
        specs[role] = ":".join(pairs)
    return str(boards[0].task._replace(**specs))


def _split(points: list[SweepPoint], swept: tuple[str, str]) -> list[list[SweepPoint]]:
    """Split the tasks by their other parameters if an entry has two scores at one value."""
    met = [(value, row.entrant) for value, board in points for row in board.rows]
    if len(set(met)) == len(met):
        return [points]
    by_rest = defaultdict(list)
    for value, board in points:
        by_rest[_title([board], swept)].append((value, board))
    return list(by_rest.values())


def _sweep(points: list[SweepPoint], swept: tuple[str, str]) -> Sweep | None:
    lines: dict[Entrant, dict[float, float]] = defaultdict(dict)
    gaps_to_top = defaultdict(list)
    for value, board in sorted(points, key=lambda point: point[0]):
        for row in board.rows:
            lines[row.entrant][value] = row.psnr
            gaps_to_top[row.entrant].append(board.rows[0].psnr - row.psnr)
    if all(len(line) < 2 for line in lines.values()):
        return None
    boards = [board for _, board in points]
    values = len({value for value, _ in points})
    baselines = (board.baseline for board in boards if board.baseline)
    order = sorted(lines, key=lambda entrant: sum(gaps_to_top[entrant]) / len(gaps_to_top[entrant]))
    return Sweep(
        title=_title(boards, swept),
        parameter=swept[1],
        lines={entrant: lines[entrant] for entrant in order},
        reference=next((entrant for entrant in baselines if len(lines[entrant]) == values), None),
        same_images=all(board.images == boards[0].images for board in boards),
    )


def find_sweeps(boards: Sequence[Leaderboard]) -> list[Sweep]:
    """Return a sweep for each numeric parameter that varies among a dataset's tasks."""
    families: dict[tuple, list[SweepPoint]] = defaultdict(list)
    for board in boards:
        names = tuple(_parse(board, role)[0] for role in ROLES)
        for role in ROLES if board.rows else ():
            for key, value in _numbers(board, role):
                family = ((role, key), board.task.dataset, board.task.dtype, names)
                families[family].append((value, board))
    found = (
        _sweep(part, swept)
        for (swept, *_), points in families.items()
        for part in _split(points, swept)
    )
    return [sweep for sweep in found if sweep]
