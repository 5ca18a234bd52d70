"""The parts of the report that have figures: a task's details, and the sweeps."""

from __future__ import annotations

import base64
import hashlib
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from benchkit.ranking.rows import Leaderboard
from benchkit.ranking.sweeps import Sweep
from benchkit.ranking.tasks import EXACT_PSNR, TaskRecords
from benchkit.report.figures import curves, heatmap, pareto, pictures, style
from benchkit.report.figures.crops import Comparison, png
from benchkit.text import count, printable

_STEM_LENGTH, _DIGEST_LENGTH = 80, 6  # File names stay well under the usual limit of 255 bytes.


@dataclass(frozen=True)
class PageFigure:
    """A figure as the page shows it, with the name of its PDF."""

    kind: str
    title: str
    caption: str
    source: str
    file: str
    is_wide: bool = False


def data_address(content: bytes, kind: str) -> str:
    """Return a data URL, which embeds an image in the page."""
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


def file_stem(title: str) -> str:
    """Return a file name of plain letters that differs for different titles."""
    words = re.sub(r"[^a-z0-9]+", "-", title.lower())[:_STEM_LENGTH].strip("-")
    digest = hashlib.sha256(title.encode(errors="backslashreplace")).hexdigest()[:_DIGEST_LENGTH]
    return f"{words}-{digest}".lstrip("-")


class FigureWriter:
    """Draws a report's figures in one palette, and collects their PDFs by file name."""

    def __init__(self, boards: Sequence[Leaderboard]) -> None:
        self.palette = style.Palette(row.entrant for board in boards for row in board.rows)
        self.pdfs: dict[str, bytes] = {}

    def _file(self, figure: Figure, subject: object, kind: str) -> str:
        name = f"{file_stem(str(subject))}-{kind}.pdf"
        self.pdfs[name] = style.export(figure, "pdf")
        return name

    def _embed(
        self, figure: Figure, subject: object, kind: str, title: str, caption: str
    ) -> PageFigure:
        file = self._file(figure, subject, kind)
        source = data_address(style.export(figure, "svg"), "svg+xml")
        return PageFigure(kind, title, caption, source, file)

    def sweep(self, sweep: Sweep) -> PageFigure:
        """Return PSNR against a swept parameter."""
        caption = "An entry has a point wherever it is ranked."
        if not sweep.same_images:
            caption += " The means are not all over the same images: see each task's notes."
        figure = curves.draw_sweep(sweep, self.palette)
        subject = f"{sweep.title} {sweep.parameter}"
        title = f"PSNR against {sweep.parameter}: {sweep.title}"
        return self._embed(figure, subject, "sweep", title, caption)

    def figures(self, board: Leaderboard, entries: TaskRecords) -> list[PageFigure]:
        """Return those of a task's figures for which it has the data."""
        figures = []
        if figure := pareto.draw_pareto(board, self.palette):
            caption = (
                "The line joins the Pareto front: the entries that no other beats on both mean "
                "PSNR and time. Only times from one machine are drawn."
            )
            figures.append(self._embed(figure, board.task, "time", "PSNR against time", caption))
        lines, cells = curves.convergence_lines(board, entries)
        if lines:
            figure = curves.draw_convergence(lines, board.baseline, self.palette)
            caption = (
                f"The mean over the same {count(cells, 'cell')} for each entry. A cell that has "
                "stopped keeps its last value, and a marker shows where the last one stopped."
            )
            figures.append(self._embed(figure, board.task, "convergence", "Convergence", caption))
        if matrix := heatmap.score_matrix(board, entries):
            figure, caption = heatmap.draw_heatmap(matrix), _heatmap_caption(matrix)
            embedded = self._embed(figure, board.task, "heatmap", "Image by entry", caption)
            figures.append(replace(embedded, is_wide=len(matrix.images) > heatmap.MOST_NUMBERED))
        return figures

    def viewer(self, board: Leaderboard, comparisons: Sequence[Comparison], share: float) -> dict:
        """Return a task's images for the page's viewer, with this share of each crop's sides."""
        figure = pictures.draw_pictures(comparisons[0], board.baseline)
        shown = [comparison.cropped(share) for comparison in comparisons]
        return {
            "file": self._file(figure, board.task, "images"),
            "baseline": printable(board.baseline),
            "images": [_viewer_image(comparison) for comparison in shown],
        }


def _heatmap_caption(matrix: heatmap.ScoreMatrix) -> str:
    caption = "PSNR on each image."
    if matrix.baseline:
        caption = (
            f"PSNR on each image minus that of {matrix.baseline}: blue is better, red is worse."
        )
    if not matrix.is_whole:
        caption += (
            f" Only {len(matrix.entrants)} entries and {len(matrix.images)} images are drawn."
        )
    return f"{caption} Grey means no score." if np.isnan(matrix.values).any() else caption


def _viewer_image(comparison: Comparison) -> dict[str, Any]:
    def tile(crop: Any, psnr: float | None = None) -> dict[str, str]:
        score = "" if psnr is None else "exact" if psnr >= EXACT_PSNR else f"{psnr:.2f} dB"
        return {"source": data_address(png(crop), "png"), "score": score}

    degraded = comparison.degraded and tile(comparison.degraded, comparison.input_psnr)
    if degraded and comparison.input_psnr is None:  # The measurements are not an image.
        degraded["score"] = "first estimate"
    return {
        "name": printable(comparison.image),
        "limit": pictures.error_limit(comparison),
        "original": tile(comparison.original),
        "degraded": degraded,
        "restored": [
            {"name": printable(entrant), **tile(crop, comparison.psnr[entrant])}
            for entrant, crop in comparison.restored.items()
        ],
    }
