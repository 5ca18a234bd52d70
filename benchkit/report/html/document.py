"""The report: one HTML file that needs nothing else, and its figures as PDFs."""

from __future__ import annotations

import base64
import hashlib
from collections.abc import Mapping, Sequence
from importlib import resources
from pathlib import Path
from typing import Any, TypeVar

import jinja2
from markupsafe import Markup
from matplotlib import colormaps

from benchkit import text as wording
from benchkit.atomic import write_atomically
from benchkit.errors import InputError
from benchkit.ranking import tasks
from benchkit.ranking.leaderboard import Leaderboard, rank_tasks
from benchkit.ranking.sweeps import find_sweeps
from benchkit.ranking.tasks import Record, Task, TaskRecords
from benchkit.report import columns
from benchkit.report.figures.crops import fitting_share, load_comparisons
from benchkit.report.figures.pictures import ERROR_COLOURS
from benchkit.report.figures.style import house_style
from benchkit.report.html import inventory
from benchkit.report.html.sections import FigureWriter, file_stem
from benchkit.text import printable

# These bound the page's size, and the time to draw it, whatever the run's.
MOST_TASKS = 100
MOST_ROWS = 2000
MOST_DETAILED = 10
MOST_SWEEPS = 8
MOST_FAULTS = 300
MOST_ENVIRONMENTS = 20
LONGEST_TEXT = 600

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
        If given, report only the tasks whose title holds one of these texts.
    """
    fields = _select(tasks.group(records), only)
    boards = rank_tasks(fields, baseline, folder)
    studio = FigureWriter(boards)
    with house_style():
        content = _results(folder, boards, fields, studio)
    page = _render(name=folder.resolve().name, only=only, **content, **_inventory(fields))
    figures = {folder / "figures" / name: pdf for name, pdf in studio.pdfs.items()}
    for path, data in {folder / "report.html": page.encode(), **figures}.items():
        path.parent.mkdir(exist_ok=True)
        write_atomically(path, data)
    return folder / "report.html", list(figures)


def _select(fields: dict[Task, TaskRecords], only: Sequence[str]) -> dict[Task, TaskRecords]:
    if not fields:
        raise InputError("there are no results to report; run a suite first")
    for text in only:
        if not any(text in str(task) for task in fields):
            raise InputError(f"no task's title holds '{text}'; one is '{next(iter(fields))}'")
    return {t: fields[t] for t in fields if not only or any(text in str(t) for text in only)}


def _spaced(items: Sequence[Item], most: int) -> list[Item]:
    """Return at most so many items, spread evenly so that every kind of task gets a turn."""
    if len(items) <= most:
        return list(items)
    return [items[index * (len(items) - 1) // (most - 1)] for index in range(most)]


def _results(
    folder: Path,
    boards: list[Leaderboard],
    fields: Mapping[Task, TaskRecords],
    studio: FigureWriter,
) -> dict[str, Any]:
    listed = _spaced(boards, MOST_TASKS)
    sections = {board.task: _section(board, MOST_ROWS // len(listed)) for board in listed}
    drawable = [board for board in listed if board.rows] or listed
    detailed = _spaced(drawable, MOST_DETAILED)
    crops = [load_comparisons(folder, board, fields[board.task]) for board in detailed]
    share = fitting_share([comparison for own in crops for comparison in own])
    for board, comparisons in zip(detailed, crops, strict=True):
        sections[board.task]["plates"] = studio.plates(board, fields[board.task])
        if comparisons:
            sections[board.task]["viewer"] = studio.viewer(board, comparisons, share)
    sweeps = find_sweeps(boards)
    return {
        "sections": list(sections.values()),
        "tasks": len(boards),
        "detailed": len(detailed),
        "is_whole": len(listed) == len(boards) and len(detailed) == len(drawable),
        "sweeps": [studio.sweep(sweep) for sweep in _spaced(sweeps, MOST_SWEEPS)],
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
        "columns": columns.columns_of(board, places=True),
        "scale": (min(ends), max(max(ends) - min(ends), 0.01)),
        "caption": columns.caption(board),
        "notes": columns.notes_of(board),
        "unranked": columns.unranked_lines(board, most=12),
        "plates": [],
        "viewer": None,
    }


def _inventory(fields: Mapping[Task, TaskRecords]) -> dict[str, Any]:
    records = [r for field in fields.values() for cells in field.values() for r in cells.values()]
    faults, environments = inventory.find_faults(fields), inventory.find_environments(records)
    return {
        "entries": len({entrant for field in fields.values() for entrant in field}),
        "images": len({(record["dataset"], record["image"]) for record in records}),
        "statuses": inventory.count_statuses(records),
        "faults": faults[:MOST_FAULTS],
        "all_faults": len(faults),
        "environments": environments[:MOST_ENVIRONMENTS],
        "all_environments": len(environments),
    }


def _as_text(value: Any) -> Any:
    """Make whatever the template prints printable and of bounded length, before it is escaped."""
    return (
        value if isinstance(value, Markup) else printable(wording.shorten(str(value), LONGEST_TEXT))
    )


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
        count=wording.count,
        listing=wording.listing,
        signed=columns.signed,
        interval=columns.interval_text,
        percent=lambda value, low, width: f"{100 * (value - low) / width:.1f}%",
    )
    return environment.get_template("report.html").render(
        script=Markup(script),
        script_digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        sheet=Markup(sheet),
        error_colours=colormaps[ERROR_COLOURS](range(256), bytes=True).tolist(),
        method=f"{columns.METHOD} {columns.PLACES}",
        **content,
    )
