"""A leaderboard as plain text cells and notes, the same in every format."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from benchkit.ranking.leaderboard import Leaderboard, Row
from benchkit.text import count, duration, listing

RANK_INTERVAL = "Rank interval: the best and worst rank that the data allow."
METHOD = (
    "Every pair of entries is compared by a paired t test over the images, at the 5% level with "
    "Holm's correction. Going down a table, an entry shares the current rank unless an entry of "
    "that rank is significantly better. The 95% intervals hold simultaneously (Bonferroni's "
    "correction). Wins counts the images on which an entry has a higher PSNR than the baseline. "
    f"{RANK_INTERVAL} If two entries' rank intervals overlap, their order may be due to chance."
)


@dataclass(frozen=True)
class Column:
    """A heading, the value that a row is sorted by, and how that value is written.

    Attributes
    ----------
    write : callable
        Returns the text of a row whose value is not None.
    is_name : bool
        Whether the cells are names, which are escaped and left-aligned, rather than numbers.
    """

    heading: str
    value: Callable[[Row], Any]
    write: Callable[[Row], str]
    is_name: bool = False

    def text(self, row: Row) -> str:
        """Return a row's cell."""
        return "" if self.value(row) is None else self.write(row)


def signed(decibels: float) -> str:
    """Return a difference with its sign, and never a negative zero."""
    return f"{decibels:+z.2f}"


def interval_text(interval: tuple[float, float] | None) -> str:
    """Return an interval in brackets."""
    return f"[{signed(interval[0])}, {signed(interval[1])}]" if interval else ""


def span(values: tuple[int, ...] | None) -> str:
    """Return ``1-4`` for ascending numbers, or ``1`` if they are all the same."""
    return "-".join(map(str, dict.fromkeys((values[0], values[-1])))) if values else ""


def _plain(heading: str, value: Callable[[Row], Any], form: Callable[[Any], str]) -> Column:
    return Column(heading, value, lambda row: form(value(row)))


def _name(heading: str, text: Callable[[Row], str]) -> Column:
    return Column(heading, lambda row: text(row) or None, text, is_name=True)


def _metric(spec: str) -> Column:
    return _plain(spec, lambda row: row.metrics.get(spec), "{:#.4g}".format)


def _round_trip(row: Row) -> float | None:
    if {"forward", "inverse"} <= row.timing.keys():
        return row.timing["forward"] + row.timing["inverse"]
    return None


def _all_columns(board: Leaderboard, rank_intervals: bool) -> Iterator[Column]:
    rows, images = board.rows, len(board.images)

    def time(row: Row) -> str:
        text = duration(row.seconds or 0)
        return text if board.is_comparable(row) else f"({text})"

    def difference(row: Row) -> str:
        return "base" if row.difference is None else signed(row.difference)

    yield _plain("rank", lambda row: row.rank, str)
    if rank_intervals and images > 1 and len(rows) > 1:
        yield Column(
            "rank interval",
            lambda row: row.rank_interval and sum(row.rank_interval),
            lambda row: span(row.rank_interval),
        )
    yield _name("transform", lambda row: row.entrant.transform)
    yield _name("boundary", lambda r: "" if r.entrant.boundary == "none" else r.entrant.boundary)
    yield _plain("PSNR", lambda row: row.psnr, "{:.2f}".format)
    yield _plain("SSIM", lambda row: row.ssim, "{:.4f}".format)
    yield from map(_metric, sorted({spec for row in rows for spec in row.metrics}))
    if len(rows) > 1:
        yield Column("diff.", lambda row: row.difference or 0.0, difference)
    yield Column(
        "95% interval", lambda r: r.interval and r.interval[0], lambda r: interval_text(r.interval)
    )
    yield _plain("wins", lambda row: row.wins, lambda wins: f"{wins}/{images}")
    yield _plain("redundancy", lambda row: row.redundancy, "{:.2f}".format)
    yield Column("time", lambda row: row.seconds if board.is_comparable(row) else "", time)
    if len({row.threads for row in rows}) > 1:
        yield Column("threads", lambda r: max(r.threads, default=None), lambda r: span(r.threads))
    yield _plain("fwd+inv", _round_trip, duration)
    yield Column("capped", lambda row: row.capped or None, lambda row: f"{row.capped}/{row.cells}")
    yield _name("tuned", lambda row: row.tuned + ("*" if row.tuned_at_edge else ""))


def columns_of(board: Leaderboard, rank_intervals: bool = False) -> list[Column]:
    """Return the columns in which some row has something to show."""
    return [
        column
        for column in _all_columns(board, rank_intervals)
        if any(column.value(row) is not None for row in board.rows)
    ]


def caption(board: Leaderboard) -> str:
    """Return what a leaderboard's means are over, and what its differences are from."""
    if not board.rows:
        return "No entry can be ranked."
    seeds = f", with {board.seeds} seeds each" if board.seeds > 1 else ""
    baseline = f" Diff. and wins are against {board.baseline}." if len(board.rows) > 1 else ""
    return f"Mean PSNR in dB over {count(len(board.images), 'image')}{seeds}.{baseline}"


def _time_notes(board: Leaderboard) -> Iterator[str]:
    timed = [row for row in board.rows if row.seconds is not None]
    if any(map(board.is_comparable, timed)):
        threads = span(tuple(sorted({number for row in timed for number in row.threads})))
        using = f" with {threads} thread{'' if threads == '1' else 's'}" if threads else ""
        yield f"Time is the mean time to restore one image{using} (machine: {board.machine})."
    if others := [name for row in timed if not board.is_comparable(row) for name in row.machines]:
        yield f"Do not compare times in brackets: they were measured on {listing(sorted(others))}."
    if board.timed:
        size, dtype, number, machine = board.timed
        yield (
            f"Fwd+inv is the time of one forward and one inverse transform at {size}, {dtype}, "
            f"with {count(number, 'thread')} on {machine}."
        )


def notes_of(board: Leaderboard) -> list[str]:
    """Return the sentences that go under a leaderboard."""
    rows, notes = board.rows, list(board.notes)
    if len(board.images) == 1 and len(rows) > 1:
        notes.append("One image is too few for a statistical test, so all entries share rank 1.")
    if any(row.capped for row in rows):
        notes.append("Capped counts the solves that hit the iteration limit before converging.")
    if any(row.tuned_at_edge for row in rows):
        notes.append("* The tuned value is at an end of its search range. Try a wider range.")
    return [*notes, *_time_notes(board)]


def unranked_lines(board: Leaderboard, most: int | None = None) -> list[str]:
    """Return a sentence for each reason that left entries unranked, naming up to `most`."""
    by_reason: dict[str, list[str]] = {}
    for entrant, reason in board.unranked.items():
        by_reason.setdefault(reason, []).append(str(entrant))
    lines = [
        f"Not ranked: {listing(names, most or len(names))}: {reason}."
        for reason, names in by_reason.items()
    ]
    if most and len(lines) > most:
        lines[most:] = [f"Not ranked: others, for {count(len(lines) - most, 'more reason')}."]
    return lines
