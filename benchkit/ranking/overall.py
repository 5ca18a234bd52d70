"""One table over several leaderboards: each entry's PSNR, averaged over them for each image."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from benchkit.ranking.caveats import untuned_sizes
from benchkit.ranking.leaderboard import rank_rows
from benchkit.ranking.rows import Leaderboard, Row, mean_of_known
from benchkit.ranking.tasks import Entrant, Task
from benchkit.text import count, listing


def overall_tables(
    boards: Sequence[Leaderboard], baseline: str | None = None, of_any_suite: bool = False
) -> list[Leaderboard]:
    """Return an overall table for each dataset whose boards a suite has given tracks.

    With `of_any_suite`, every other dataset gets one too, over all its boards.
    """
    groups: dict[Task, list[Leaderboard]] = defaultdict(list)
    for board in boards:
        groups[Task(board.task.dataset, "overall", "", board.task.dtype)].append(board)
    tables = []
    for task, own in groups.items():
        if any(map(_has_track, own)):
            tables.append(_overall(task, [board for board in own if board.part], baseline))
        elif of_any_suite:
            tables.append(_overall(task, own, baseline))
    return tables


def averaged_boards(table: Leaderboard) -> list[Leaderboard]:
    """Return the boards in an overall table's mean. Any others are only shown beside them."""
    return list(filter(_has_track, table.boards)) or table.boards


def _has_track(board: Leaderboard) -> bool:
    return bool(board.part and board.part["track"])


def _overall(task: Task, boards: list[Leaderboard], baseline: str | None) -> Leaderboard:
    table = Leaderboard(task, boards=boards)
    averaged = averaged_boards(table)
    rows = {board.task: {row.entrant: row for row in board.rows} for board in boards}
    entrants = {each for board in averaged for each in (*rows[board.task], *board.unranked)}
    for entrant in sorted(entrants):
        if lacking := [board for board in averaged if entrant not in rows[board.task]]:
            reason = lacking[0].unranked.get(entrant, "it was not run")
            where = f"{len(lacking)} of {count(len(averaged), 'board')}"
            first = lacking[0].name or lacking[0].task
            table.unranked[entrant] = f"it has no rank on {where} ({first}: {reason})"
    table.images = [i for i in averaged[0].images if all(i in b.images for b in averaged)]
    complete = sorted(entrants - table.unranked.keys())
    if not complete or not table.images:
        return table

    table.seeds = max(board.seeds for board in averaged)
    own = {each: [(b, rows[b.task][each]) for b in averaged] for each in complete}
    rank_rows(table, [_mean_row(own[each], table.images) for each in complete], baseline)
    for row in table.rows:
        row.gains = _gains(table, row.entrant, rows)
    if left_out := sorted({i for board in averaged for i in board.images} - set(table.images)):
        table.notes.append(f"Left out because not every board has them: {listing(left_out)}.")
    table.notes += untuned_sizes(table.rows) + _references_note(table, averaged)
    return table


def _on_images(board: Leaderboard, row: Row, images: Sequence[str]) -> list[float]:
    scores = dict(zip(board.images, row.scores, strict=True))
    return [scores[image] for image in images]


def _mean_row(rows: Sequence[tuple[Leaderboard, Row]], images: Sequence[str]) -> Row:
    scores = np.mean([_on_images(board, row, images) for board, row in rows], axis=0)
    own = [row for _, row in rows]
    return Row(
        own[0].entrant,
        psnr=float(scores.mean()),
        ssim=None,
        metrics={},
        redundancy=mean_of_known(row.redundancy for row in own),
        seconds=mean_of_known(row.seconds for row in own),
        machines=tuple(sorted({machine for row in own for machine in row.machines})),
        threads=tuple(sorted({number for row in own for number in row.threads})),
        tuned="",
        tuned_at_edge=False,
        capped=sum(row.capped for row in own),
        cells=sum(row.cells for row in own),
        scores=scores.tolist(),
        is_added=any(row.is_added for row in own),
        is_sized=all(row.is_sized for row in own),
        is_shipped=any(row.is_shipped for row in own),
    )


def _gains(
    table: Leaderboard, entrant: Entrant, rows: dict[Task, dict[Entrant, Row]]
) -> dict[Task, float]:
    gains = {}
    for board in table.boards:
        pair = [rows[board.task].get(each) for each in (entrant, table.baseline) if each]
        images = [image for image in table.images if image in board.images]
        if all(pair) and images:
            own, base = (np.mean(_on_images(board, row, images)) for row in pair if row)
            gains[board.task] = float(own - base)
    return gains


def _references_note(table: Leaderboard, boards: Sequence[Leaderboard]) -> list[str]:
    """State the overall difference of each reference method that is on every board."""
    by_name: dict[str, dict[Task, tuple[Leaderboard, Row]]] = defaultdict(dict)
    for board in boards:
        for row in board.references:
            by_name[row.entrant.transform.partition(":")[0]].setdefault(board.task, (board, row))
    baseline = next(row.psnr for row in table.rows if row.entrant == table.baseline)
    differences = {
        name: _mean_row(list(found.values()), table.images).psnr - baseline
        for name, found in by_name.items()
        if len(found) == len(boards)
    }
    scores = [f"{name} {differences[name]:+z.2f} dB" for name in sorted(differences)]
    return [f"Without a transform, against the same baseline: {', '.join(scores)}."] * bool(scores)
