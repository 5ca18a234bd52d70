"""The report: one HTML file that needs nothing else, and its figures as PDFs."""

from __future__ import annotations

import base64
import hashlib
from collections import Counter
from collections.abc import Mapping, Sequence
from importlib import resources
from pathlib import Path
from typing import Any, TypeVar

import jinja2
from markupsafe import Markup
from matplotlib import colormaps

from benchkit.atomic import write_atomically
from benchkit.errors import InputError
from benchkit.ranking import tasks
from benchkit.ranking.leaderboard import Leaderboard, rank_tasks
from benchkit.ranking.sweeps import find_sweeps
from benchkit.ranking.tasks import Record, Task, TaskRecords
from benchkit.report import columns
from benchkit.report.figures.crops import fitting_share, load_comparisons
from benchkit.report.figures.pictures import ERROR_COLOURS
from benchkit.report.figures.style import report_style
from benchkit.report.html import inventory
from benchkit.report.html.sections import FigureWriter, file_stem
from benchkit.text import count, listing, printable, shorten

# Together these keep the page under 15 MB, so that it can be mailed, and quick to draw.
MOST_TASKS, MOST_ROWS, MOST_DETAILED, MOST_SWEEPS = 100, 2000, 10, 8
MOST_FAULTS, MOST_ENVIRONMENTS, MOST_UNRANKED, LONGEST_TEXT = 300, 20, 12, 600
_LEAST_SCALE = 0.01  # dB: the precision of the table, and the shortest axis for its intervals.

Item = TypeVar("Item")


def write_report(
    records: Sequence[Record], folder: Path, baseline: str | None = None, only: Sequence[str] = ()
) -> tuple[Path, list[Path]]:
    """Write ``report.html`` and ``figures/*.pdf`` in a run's folder, and return their paths.

    Parameters
    ----------
    baseline : str, optional
        As for the leaderboard.
    only : sequence of str
        If given, report only the tasks whose title contains one of these texts.
    """
    by_task = _select(tasks.group(records), only)
    boards = rank_tasks(by_task, baseline, folder)
    writer = FigureWriter(boards)
    with report_style():
        content = _results(folder, boards, by_task, writer)
    page = _render(name=folder.resolve().name, only=only, **content, **_inventory(by_task))
    figures = {folder / "figures" / name: pdf for name, pdf in writer.pdfs.items()}
    for path, data in {folder / "report.html": page.encode(), **figures}.items():
        path.parent.mkdir(exist_ok=True)
        write_atomically(path, data)
    return folder / "report.html", list(figures)


def _select(by_task: dict[Task, TaskRecords], only: Sequence[str]) -> dict[Task, TaskRecords]:
    if not by_task:
        raise InputError("there are no results to report; run a suite first")
    for text in only:
        if not any(text in str(task) for task in by_task):
            raise InputError(f"no task's title contains '{text}'; one is '{next(iter(by_task))}'")
    return {t: by_task[t] for t in by_task if not only or any(text in str(t) for text in only)}


def _spaced(items: Sequence[Item], most: int) -> list[Item]:
    """Return at most `most` items, evenly spaced so that every kind of task is represented."""
    if len(items) <= most:
        return list(items)
    return [items[index * (len(items) - 1) // (most - 1)] for index in range(most)]


def _results(
    folder: Path,
    boards: list[Leaderboard],
    by_task: Mapping[Task, TaskRecords],
    writer: FigureWriter,
) -> dict[str, Any]:
    listed = _spaced(boards, MOST_TASKS)
    sections = {board.task: _section(board, MOST_ROWS // len(listed)) for board in listed}
    drawable = [board for board in listed if board.rows] or listed
    detailed = _spaced(drawable, MOST_DETAILED)
    crops = [load_comparisons(folder, board, by_task[board.task]) for board in detailed]
    share = fitting_share([comparison for own in crops for comparison in own])
    for board, comparisons in zip(detailed, crops, strict=True):
        sections[board.task]["figures"] = writer.figures(board, by_task[board.task])
        if comparisons:
            sections[board.task]["viewer"] = writer.viewer(board, comparisons, share)
    sweeps = find_sweeps(boards)
    return {
        "sections": list(sections.values()),
        "tasks": len(boards),
        "detailed": len(detailed),
        "is_whole": len(listed) == len(boards) and len(detailed) == len(drawable),
        "sweeps": [writer.sweep(sweep) for sweep in _spaced(sweeps, MOST_SWEEPS)],
        "all_sweeps": len(sweeps),
    }


def _section(board: Leaderboard, most_rows: int) -> dict[str, Any]:
    shown = set(board.leading(most_rows))
    rows = [row for row in board.rows if row.entrant in shown]
    ends = [0.0, *(end for row in rows for end in row.interval or ())]
    return {
        "anchor": f"task-{file_stem(str(board.task))}",
        "board": board,
        "rows": rows,
        "columns": columns.columns_of(board, rank_intervals=True),
        "scale": (min(ends), max(max(ends) - min(ends), _LEAST_SCALE)),
        "caption": columns.caption(board),
        "notes": columns.notes_of(board),
        "unranked": columns.unranked_lines(board, MOST_UNRANKED),
        "figures": [],
        "viewer": None,
    }


def _inventory(by_task: Mapping[Task, TaskRecords]) -> dict[str, Any]:
    records = [
        r for entries in by_task.values() for cells in entries.values() for r in cells.values()
    ]
    faults, environments = inventory.find_faults(by_task), inventory.find_environments(records)
    return {
        "entries": len({entrant for entries in by_task.values() for entrant in entries}),
        "images": len({(record["dataset"], record["image"]) for record in records}),
        "statuses": dict(Counter(map(inventory.status_of, records)).most_common()),
        "faults": faults[:MOST_FAULTS],
        "all_faults": len(faults),
        "environments": environments[:MOST_ENVIRONMENTS],
        "all_environments": len(environments),
    }


def _as_text(value: Any) -> Any:
    """Make whatever the template prints printable and of bounded length, before it is escaped."""
    return value if isinstance(value, Markup) else printable(shorten(str(value), LONGEST_TEXT))


def _render(**content: Any) -> str:
    files = resources.files(__package__)
    script, sheet = ((files / name).read_text("utf-8") for name in ("report.js", "report.css"))
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        finalize=_as_text,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        count=count,
        listing=listing,
        signed=columns.signed,
        interval=columns.interval_text,
        percent=lambda value, low, width: f"{100 * (value - low) / width:.1f}%",
    )
    return environment.get_template("report.html").render(
        script=Markup(script),
        script_digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        sheet=Markup(sheet),
        error_colours=colormaps[ERROR_COLOURS](range(256), bytes=True).tolist(),
        method=columns.METHOD,
        **content,
    )
