"""Each entry's PSNR on each image."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchkit.ranking import tasks
from benchkit.ranking.leaderboard import Leaderboard
from benchkit.ranking.tasks import Cells, Entrant, TaskRecords
from benchkit.report.figures import style

MOST_ENTRIES = 40
MOST_IMAGES = 70
MOST_NUMBERED = 14


@dataclass(frozen=True)
class ScoreMatrix:
    """PSNR by entry and image, less the baseline's if there is one. NaN stands for no score."""

    entrants: list[Entrant]
    images: list[str]
    values: np.ndarray
    baseline: Entrant | None
    is_whole: bool

    @property
    def has_gaps(self) -> bool:
        """Whether some entry lacks a score on some image."""
        return bool(np.isnan(self.values).any())


def _scores(cells: Cells, wanted: dict[str, list[tasks.ImageSeed]]) -> list[float]:
    def score(draws: list[tasks.ImageSeed]) -> float:
        if draws and all(draw in cells and tasks.is_scored(cells[draw]) for draw in draws):
            return tasks.image_psnr([cells[draw] for draw in draws])
        return np.nan

    return [score(draws) for draws in wanted.values()]


def score_grid(board: Leaderboard, field: TaskRecords) -> ScoreMatrix | None:
    """Return the scores of the leading entries, with those of unranked ones that have any."""
    draws = defaultdict(list)
    for draw in tasks.required_draws(field, notes=[]):
        draws[draw[0]].append(draw)
    images = sorted(board.images or draws, key=tasks.natural_order)
    wanted = {image: draws[image] for image in images[:MOST_IMAGES]}
    rows = {entrant: _scores(field[entrant], wanted) for entrant in board.leading(MOST_ENTRIES)}
    rows = {entrant: row for entrant, row in rows.items() if not np.isnan(row).all()}
    if not rows:
        return None
    baseline = board.baseline if len(rows) > 1 else None
    values = np.array(list(rows.values())) - (np.array(rows[baseline]) if baseline else 0)
    working = sum(not tasks.is_skipped(cells) for cells in field.values())
    is_whole = working <= MOST_ENTRIES and len(images) <= MOST_IMAGES
    return ScoreMatrix(list(rows), list(wanted), values, baseline, is_whole)


def draw_heatmap(grid: ScoreMatrix) -> Figure:
    """Draw entries down and images across."""
    entries, images = grid.values.shape
    names = [style.label(image, 20) for image in grid.images]
    slant, size = (40, 7.5) if images <= 24 else (90, 7.5 if images <= 40 else 5)
    below = 0.01 * size * max(map(len, names)) * np.sin(np.radians(slant))
    figure = style.new_figure(max(entries * (0.155 if entries > 10 else 0.26), 0.9) + below + 0.3)
    axes = figure.subplots()
    if grid.baseline:
        # One extreme cell must not wash out the rest.
        sizes = np.abs(grid.values[np.isfinite(grid.values)])
        high = max(float(np.quantile(sizes, 0.96)), 0.05)
        low, colours, extend = -high, "RdBu", "both" if sizes.max() > high else "neither"
    else:
        low, high = np.nanmin(grid.values) - 0.5, np.nanmax(grid.values) + 0.5
        colours, extend = "Blues", "neither"
    shades = colormaps[colours].with_extremes(bad=style.GREY)
    drawn = axes.imshow(
        grid.values, cmap=shades, vmin=low, vmax=high, aspect="auto", interpolation="none"
    )
    bar = figure.colorbar(drawn, extend=extend, pad=0.015, aspect=max(10, entries))
    bar.set_label("difference (dB)" if grid.baseline else "PSNR (dB)")
    axes.set_xticks(range(images))
    level = "center" if slant == 90 else "top"
    axes.set_xticklabels(
        names, size=size, rotation=slant, rotation_mode="anchor", ha="right", va=level
    )
    axes.set_yticks(range(entries), map(style.label, grid.entrants), size=7.5)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    if images <= MOST_NUMBERED:
        _write_numbers(axes, grid, drawn.to_rgba(grid.values)[..., :3].mean(axis=-1))
    return figure


def _write_numbers(axes: Axes, grid: ScoreMatrix, brightness: np.ndarray) -> None:
    for (row, column), value in np.ndenumerate(grid.values):
        if np.isfinite(value) and grid.entrants[row] != grid.baseline:
            text = f"{value:+z.1f}" if grid.baseline else f"{value:.1f}"
            colour = "white" if brightness[row, column] < 0.5 else "black"
            axes.text(
                column, row, text, ha="center", va="center", size=6.5, c=colour, in_layout=False
            )
