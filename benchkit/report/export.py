"""Leaderboards as CSV, Markdown and LaTeX, with special characters in names escaped."""

from __future__ import annotations

import csv
import io
import re
import unicodedata
from collections.abc import Iterator, Sequence
from typing import Any

from benchkit.errors import InputError, suggest
from benchkit.ranking.rows import Leaderboard, Row
from benchkit.ranking.tasks import Task
from benchkit.report import columns
from benchkit.store.records import spreadsheet_safe
from benchkit.text import printable

_CSV_COLUMNS = (
    *("dataset", "degradation", "solver", "dtype", "rank", "transform", "boundary", "psnr", "ssim"),
    *("baseline", "difference", "interval_low", "interval_high", "wins", "images", "seeds"),
    *("best_place", "worst_place", "redundancy", "seconds", "threads", "machine", "tuned"),
    *("tuned_at_edge", "capped", "cells", "note"),
    *("reference", "first_estimate", "below_first_estimate"),
)
_OVERALL_COLUMNS = (
    *("dataset", "dtype", "rank", "transform", "boundary", "psnr", "baseline", "difference"),
    *("interval_low", "interval_high", "wins", "images", "best_place", "worst_place"),
    *("redundancy", "seconds", "machine", "note"),
)
_MARKDOWN_SPECIAL = re.compile(r"[\\`*\[\]<>|&~$#@]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.")
_LATEX_ESCAPES = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        '"': r"\texttt{\char34}",
    }
)
_LATEX_ACCENTED = re.compile("[A-Za-z][\u0300-\u0303\u0308]")
_LAST_LATIN_1 = 0xFF  # pdfLaTeX has the accented letters up to this code point.
_TABLES_IN_A_BATCH = 12  # Older LaTeX stops with an error at more than 18 unplaced floats.
_ROWS_ON_A_PAGE = 40  # What fits on a page in \footnotesize, with a caption and notes.


def render(boards: Sequence[Leaderboard], format: str) -> str:
    """Return the leaderboards as ``"csv"``, ``"markdown"`` or ``"latex"`` (booktabs)."""
    writers = {"csv": _csv, "markdown": _markdown, "latex": _latex}
    if format not in writers:
        raise InputError(f"unknown format '{format}'; {suggest(format, writers)}")
    return writers[format](boards)


def _csv_ranked_cells(board: Leaderboard, row: Row) -> dict[str, Any]:
    same = ("rank", "psnr", "ssim", "difference", "wins", "redundancy", "seconds", "tuned")
    cells = {name: getattr(row, name) for name in (*same, "tuned_at_edge", "capped", "cells")}
    cells |= dict(zip(("interval_low", "interval_high"), row.interval or (), strict=False))
    cells |= dict(zip(("best_place", "worst_place"), row.rank_interval or (), strict=False))
    cells |= {f"{operation}_seconds": seconds for operation, seconds in row.timing.items()}
    if board.timed and row.timing:
        cells |= {f"timed_{key}": value for key, value in board.timed._asdict().items()}
    for spec, value in row.metrics.items():
        cells[f"metric:{spec}" if spec in _CSV_COLUMNS else spec] = value
    return cells | {
        "baseline": str(board.baseline),
        "difference": row.difference or 0.0,
        "images": len(board.images),
        "seeds": board.seeds,
        "threads": " and ".join(map(str, row.threads)),
        "machine": " and ".join(row.machines),
        "note": " ".join(board.notes),
        "first_estimate": board.first_estimate,
        "below_first_estimate": board.is_below_first_estimate(row),
    }


def _board_name(task: Task) -> str:
    return f"{task.degradation} by {task.solver}"


def _csv_rows(boards: Sequence[Leaderboard]) -> Iterator[dict[str, Any]]:
    for board in boards:
        task = board.task._asdict()
        for row in board.table:
            names = row.entrant._asdict()
            if row.is_reference:
                names = {"transform": "none", "boundary": "none", "reference": str(row.entrant)}
            gains = {_board_name(each): gain for each, gain in row.gains.items()}
            yield task | names | _csv_ranked_cells(board, row) | gains
        for entrant, reason in board.unranked.items():
            yield task | entrant._asdict() | {"note": f"Not ranked: {reason}."}


def _csv_cell(value: Any) -> Any:
    if isinstance(value, float):
        return f"{value:z.6g}"
    return spreadsheet_safe(printable(value)) if isinstance(value, str) else value


def _csv(boards: Sequence[Leaderboard]) -> str:
    further = {name for row in _csv_rows(boards) for name in row} - set(_CSV_COLUMNS)
    header = [*_CSV_COLUMNS, *sorted(further)]
    if parts := [_board_name(each.task) for board in boards for each in board.boards]:
        header = [*_OVERALL_COLUMNS, *dict.fromkeys(parts)]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_csv_cell, header))
    writer.writerows([_csv_cell(row.get(name)) for name in header] for row in _csv_rows(boards))
    return text.getvalue()


def markdown_text(text: object) -> str:
    """Return text that Markdown shows as it is."""
    return _MARKDOWN_SPECIAL.sub(r"\\\g<0>", printable(text))


def _markdown_board(board: Leaderboard) -> Iterator[str]:
    yield f"### {markdown_text(board.title)}"
    yield markdown_text(columns.caption(board))
    if shown := columns.columns_of(board, rank_intervals=True):
        shown += columns.board_columns(board)
        lines = [
            [markdown_text(column.heading) for column in shown],
            [":--" if column.is_name else "--:" for column in shown],
        ]
        for row in board.table:
            lines.append([markdown_text(c.text(row)) if c.is_name else c.text(row) for c in shown])
        yield "\n".join(f"| {' | '.join(line)} |" for line in lines)
    if notes := [*columns.unranked_lines(board), *columns.notes_of(board)]:
        yield "\n".join(f"- {markdown_text(note)}" for note in notes)


def _markdown(boards: Sequence[Leaderboard]) -> str:
    blocks = [block for board in boards for block in _markdown_board(board)]
    return "\n\n".join([*blocks, columns.METHOD]) + "\n"


def _latex_letter(match: re.Match[str]) -> str:
    """Write a non-ASCII letter so that pdfLaTeX, which may lack it, prints its code point."""
    letter = match[0]
    if ord(letter) <= _LAST_LATIN_1 and _LATEX_ACCENTED.fullmatch(
        unicodedata.normalize("NFD", letter)
    ):
        return letter
    return rf"\ifdefined\Umathcode {letter}\else(U+{ord(letter):04X})\fi{{}}"


def latex_text(text: object) -> str:
    """Return text that LaTeX sets as it is."""
    escaped = unicodedata.normalize("NFC", printable(text)).translate(_LATEX_ESCAPES)
    without_ligatures = re.sub(r"([-',])(?=\1)", r"\1{}", escaped)
    return re.sub(r"[^\x00-\x7f]", _latex_letter, without_ligatures)


def _latex_cell(column: columns.Column, row: Row) -> str:
    text = column.text(row)
    return latex_text(text) if column.is_name else re.sub(r"(?<![\de])[-+]", r"$\g<0>$", text)


def _latex_tabular(shown: Sequence[columns.Column], rows: Sequence[Row]) -> Iterator[str]:
    # A table wider than the text stays centred, instead of running off the page.
    yield r"\smallskip\makebox[\linewidth]{%"
    yield rf"\begin{{tabular}}{{{''.join('l' if c.is_name else 'r' for c in shown)}}}"
    yield r"\toprule"
    yield " & ".join(latex_text(column.heading) for column in shown) + r" \\"
    yield r"\midrule"
    for row in rows:
        yield " & ".join(_latex_cell(column, row) for column in shown) + r" \\"
    yield r"\bottomrule"
    yield r"\end{tabular}}"


def _latex_tables(board: Leaderboard) -> Iterator[str]:
    """Yield a task's table, in parts if it would pass the end of a page."""
    shown, starts = columns.columns_of(board), range(0, len(board.table) or 1, _ROWS_ON_A_PAGE)
    if board.boards:  # With the boards' columns, these would not fit on a page.
        dropped = ("PSNR", "wins", "time", "capped")
        shown = [c for c in shown if c.heading not in dropped] + columns.board_columns(board)
    for start in starts:
        caption = f"{board.title}{', continued' if start else ''}. {columns.caption(board)}"
        lines = [
            r"\begin{table}[htbp]",
            r"\centering\footnotesize\setlength{\tabcolsep}{3pt}",
            rf"\caption{{{latex_text(caption)}}}",
        ]
        if rows := board.table[start : start + _ROWS_ON_A_PAGE]:
            lines += _latex_tabular(shown, rows)
        if start == starts[-1]:
            notes = [*columns.unranked_lines(board), *columns.notes_of(board)]
            lines += [r"\par\smallskip\raggedright", *map(latex_text, notes)]
        yield "\n".join([*lines, r"\end{table}"])


def _latex(boards: Sequence[Leaderboard]) -> str:
    blocks = [f"% Needs \\usepackage{{booktabs}}.\n% {columns.METHOD}"]
    for index, table in enumerate(table for board in boards for table in _latex_tables(board)):
        if index and index % _TABLES_IN_A_BATCH == 0:
            blocks.append(r"\clearpage")
        blocks.append(table)
    return "\n\n".join(blocks) + "\n"
