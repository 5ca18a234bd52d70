"""Leaderboards in a terminal."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from itertools import islice
from textwrap import TextWrapper

from benchkit.cli.terminal import print_table, say
from benchkit.ranking.leaderboard import Leaderboard, Row
from benchkit.report import columns
from benchkit.text import count, listing, printable

WIDTH = 120  # Characters: a wide terminal.
MOST_TASKS, MOST_ROWS, MOST_NAMES = 60, 60, 8  # More would only scroll away; exports have all.
_SHORT_HEADINGS = {"redundancy": "red.", "capped": "cap"}
_SEE_EXPORT = "'benchkit leaderboard DIR --format csv' lists them all"


def print_leaderboards(boards: Sequence[Leaderboard], highlight: Collection[str] = ()) -> None:
    """Print each task's table, and where the transforms with these labels rank in it."""
    highlight = set(highlight)
    for index, board in enumerate(boards[:MOST_TASKS]):
        if index:
            say()
        say(board.task)
        print_paragraph(columns.caption(board))
        _print_rows(board, highlight)
        notes = [*columns.unranked_lines(board, MOST_NAMES), *columns.notes_of(board)]
        for text in [*notes, *islice(_verdicts(board, highlight), MOST_NAMES)]:
            print_paragraph(text)
    if len(boards) > MOST_TASKS:
        say()
        say(f"... and {count(len(boards) - MOST_TASKS, 'more task')}; {_SEE_EXPORT}.")
    if any(len(board.rows) > 1 and len(board.images) > 1 for board in boards):
        say()
        say(f"Entries with the same rank do not differ significantly. {columns.RANK_INTERVAL}")


def print_paragraph(text: str, lead: str = "") -> None:
    """Print wrapped text. It starts with `lead`, and later lines are indented to match."""
    wrapper = TextWrapper(WIDTH, lead, " " * len(lead), break_long_words=False)
    wrapper.break_on_hyphens = False
    for line in wrapper.wrap(printable(text)):
        say(line)


def _print_rows(board: Leaderboard, highlight: Collection[str]) -> None:
    rows, rest = board.rows[:MOST_ROWS], board.rows[MOST_ROWS:]
    wanted = (r for r in rest if r.entrant == board.baseline or r.entrant.transform in highlight)
    rows += list(wanted)[:MOST_NAMES]
    if not rows:
        return
    for rank_intervals, headings in ((True, {}), (False, {}), (False, _SHORT_HEADINGS)):
        shown = columns.columns_of(board, rank_intervals)
        header = [headings.get(column.heading, column.heading) for column in shown]
        cells = [[column.text(row) for column in shown] for row in rows]
        if sum(2 + max(map(len, texts)) for texts in zip(header, *cells, strict=True)) <= WIDTH + 2:
            break
    print_table(header, cells, left=[i for i, column in enumerate(shown) if column.is_name])
    if hidden := len(board.rows) - len(rows):
        say(f"... and {count(hidden, 'more entry')}; {_SEE_EXPORT}.")


def _verdicts(board: Leaderboard, highlight: Collection[str]) -> Iterator[str]:
    for row in board.rows:
        if row.entrant.transform in highlight:
            yield _verdict(board, row)
    for entrant, reason in board.unranked.items():
        if entrant.transform in highlight:
            yield f"{entrant} has no rank: {reason}."


def _verdict(board: Leaderboard, row: Row) -> str:
    """Return a sentence on where an entry ranks."""
    text = f"{row.entrant} ranks {row.rank} of {len(board.rows)}"
    if peers := [r.entrant for r in board.rows if r.rank == row.rank and r is not row]:
        position = 1 + sum(other.psnr > row.psnr for other in board.rows)
        text += f", shared with {listing(peers, 3)} (number {position} by mean PSNR)"
    if row.difference is not None:
        text += f": {columns.signed(row.difference)} dB against {board.baseline}"
        text += f", 95% interval {columns.interval_text(row.interval)}" if row.interval else ""
        text += f", ahead on {row.wins} of {count(len(board.images), 'image')}"
    if row.rank_interval and row.rank_interval[0] < row.rank_interval[1]:
        text += f". Its rank interval is {columns.span(row.rank_interval)}"
    return f"{text}."
