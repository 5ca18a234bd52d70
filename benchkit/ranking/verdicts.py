"""How an added entry compares, task by task, with the best of a suite's own at its redundancy."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from benchkit.ranking import statistics
from benchkit.ranking.rows import Leaderboard, Row
from benchkit.ranking.tasks import Entrant
from benchkit.text import listing

_SAME_REDUNDANCY = 1e-6  # Means over images differ by rounding.
_VERBS = {1: "beats", 0: "ties with", -1: "loses to"}


def added_entries(table: Leaderboard) -> list[Entrant]:
    """Return the entries that the user added to the suite of an overall table."""
    rows = (row for board in table.boards for row in board.rows)
    return list(dict.fromkeys(row.entrant for row in rows if row.is_added))


def verdict(table: Leaderboard, entrant: Entrant) -> list[str]:
    """Return a sentence on an entry's overall rank, then one for each task."""
    by_task = defaultdict(list)
    for board in table.boards:
        by_task[board.part["task"] if board.part else str(board.task)].append(board)
    tasks = (f"{task}: {_at_task(boards, entrant)}." for task, boards in by_task.items())
    return [_overall_rank(table, entrant), *tasks]


def _overall_rank(table: Leaderboard, entrant: Entrant) -> str:
    row = _row_of(table, entrant)
    if row is None:
        return f"{entrant} has no overall rank: {table.unranked.get(entrant, 'it was not run')}."
    text = f"{entrant} ranks {row.rank} of {len(table.rows)} overall"
    if peers := [
        other.entrant for other in table.rows if other.rank == row.rank and other is not row
    ]:
        text += f", shared with {listing(peers, 3)}"
    if row.difference is not None:
        text += f", at {row.difference:+z.2f} dB against {table.baseline}"
    return f"{text}. Against the best bundled entry of no greater redundancy:"


def _row_of(board: Leaderboard, entrant: Entrant) -> Row | None:
    return next((row for row in board.rows if row.entrant == entrant), None)


def _at_task(boards: Sequence[Leaderboard], entrant: Entrant) -> str:
    own = [row for board in boards if (row := _row_of(board, entrant))]
    for board in (board for board in boards if not _row_of(board, entrant)):
        reason = board.unranked.get(entrant, "it was not run")
        return f"no verdict, since it has no rank on the board {board.name} ({reason})"
    others = list(_of_no_greater_redundancy(boards, own))
    if not others:
        return "no bundled entry has so low a redundancy"
    best = max(others, key=lambda rows: sum(row.psnr for row in rows))
    if min(len(board.images) for board in boards) < 2:
        return f"no verdict against {best[0].entrant}, since one image allows no test"
    outcomes = list(map(_outcome, boards, own, best))
    margins = [f"{mine.psnr - other.psnr:+z.2f} dB" for mine, other in zip(own, best, strict=True)]
    tracks = [
        f" on the {b.part['track']} track" if b.part and b.part["track"] else "" for b in boards
    ]
    if len(set(outcomes)) == 1:
        figures = ", ".join(map("".join, zip(margins, tracks, strict=True)))
        return f"it {_VERBS[outcomes[0]]} {best[0].entrant} ({figures})"
    sides = zip(outcomes, tracks, margins, strict=True)
    parts = " but ".join(
        f"{_VERBS[outcome]} it{track} ({margin})" for outcome, track, margin in sides
    )
    return f"the two tracks disagree about {best[0].entrant}: {entrant} {parts}"


def _of_no_greater_redundancy(boards: Sequence[Leaderboard], own: list[Row]) -> Iterator[list[Row]]:
    """Yield the rows of each of the suite's entries that is no more redundant on any board."""
    limits = [(row.redundancy or 0) + _SAME_REDUNDANCY for row in own]
    for first in boards[0].rows:
        rows = [row for board in boards if (row := _row_of(board, first.entrant))]
        is_everywhere = len(rows) == len(boards) and not first.is_added
        if is_everywhere and all(
            (r.redundancy or 0) <= limit for r, limit in zip(rows, limits, strict=True)
        ):
            yield rows


def _outcome(board: Leaderboard, own: Row, other: Row) -> int:
    """Return 1, 0 or -1, by the very test that gave the board its ranks."""
    beats = statistics.beats(np.array([row.scores for row in board.rows]))
    mine, theirs = board.rows.index(own), board.rows.index(other)
    return int(beats[mine, theirs]) - int(beats[theirs, mine])
