"""PSNR against a swept parameter, and against a solver's iterations."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchkit.ranking.leaderboard import Leaderboard
from benchkit.ranking.sweeps import Sweep
from benchkit.ranking.tasks import EXACT_PSNR, Entrant, TaskRecords
from benchkit.report.figures import style
from benchkit.text import count

MOST_LINES = 60
MOST_POINTS = 80
Line = Mapping[float, float]


def _thinned(line: Line) -> Line:
    """Return a line with no more points than a page can show."""
    points = list(line.items())
    return dict([*points[:: 1 + len(points) // (2 * MOST_POINTS)], points[-1]])


def _plot_lines(
    axes: Axes, lines: Mapping[Entrant, Line], looks: Mapping[Entrant, dict], ends_only: bool
) -> dict[Any, str]:
    """Plot the featured entries in colour over the rest in grey, and return the legend."""
    lines = {entrant: _thinned(line) for entrant, line in lines.items()}
    handles, rest = {}, [entrant for entrant in lines if entrant not in looks]
    for entrant, look in looks.items():
        line = lines[entrant]
        marks = [len(line) - 1] if ends_only else 1 + len(line) // 25
        (drawn,) = axes.plot(list(line), list(line.values()), markevery=marks, **look)
        handles[drawn] = style.label(entrant, 32)
    for entrant in rest[:MOST_LINES]:
        line = lines[entrant]
        (drawn,) = axes.plot(list(line), list(line.values()), color=style.GREY, lw=0.7, zorder=1)
    if rest:
        handles[drawn] = count(len(rest[:MOST_LINES]), "other entry")
    axes.grid()
    return handles


def draw_sweep(sweep: Sweep, palette: style.Palette) -> Figure:
    """Draw mean PSNR and, since the parameter moves it far more than the entry does, the gain."""
    panels = {"mean PSNR (dB)": sweep.lines}
    if sweep.reference and len(sweep.lines) > 1:
        base = sweep.lines[sweep.reference]
        panels[f"difference from {style.label(sweep.reference, 20)} (dB)"] = {
            entrant: {value: psnr - base[value] for value, psnr in line.items()}
            for entrant, line in sweep.lines.items()
        }
    figure = style.new_figure(3.1)
    looks = palette.featured(list(sweep.lines), sweep.reference)
    values = sorted({value for line in sweep.lines.values() for value in line})
    for index, (title, lines) in enumerate(panels.items()):
        axes = figure.add_subplot(1, len(panels), index + 1)
        handles = _plot_lines(axes, lines, looks, ends_only=False)
        axes.set(xlabel=style.label(sweep.parameter), ylabel=title)
        if values[0] > 0 and values[-1] >= 15 * values[0]:
            style.logarithmic_x(axes, values[0], values[-1])
        if len(values) <= 5:
            axes.set_xticks(values)
    style.add_legend(figure, handles)
    return figure


def mean_curve(curves: Sequence[Sequence[Sequence[float]]]) -> Line:
    """Average curves of (iteration, PSNR). One that has ended holds its last value."""
    arrays = [np.array(curve, dtype=float) for curve in curves]
    steps = np.unique(np.concatenate([array[:, 0] for array in arrays]))
    if len(steps) > MOST_POINTS:
        steps = steps[np.unique(np.geomspace(1, len(steps), MOST_POINTS).round().astype(int)) - 1]
    scores = [np.interp(steps, a[:, 0], np.clip(a[:, 1], -EXACT_PSNR, EXACT_PSNR)) for a in arrays]
    means = np.mean(scores, axis=0)
    known = np.isfinite(means)
    return dict(zip(steps[known].tolist(), means[known].tolist(), strict=True))


def convergence_lines(board: Leaderboard, field: TaskRecords) -> tuple[dict[Entrant, Line], int]:
    """Return the ranked entries' mean curves, and the number of cells behind each."""
    images = set(board.images)
    traced = {
        entrant: {d for d, cell in field[entrant].items() if cell.get("curve") and d[0] in images}
        for entrant in board.leading(MOST_LINES)
        if entrant not in board.unranked
    }
    traced = {entrant: draws for entrant, draws in traced.items() if draws}
    shared = sorted(set.intersection(*traced.values())) if traced else []
    if not shared:
        return {}, 0
    lines = {e: mean_curve([field[e][draw]["curve"] for draw in shared]) for e in traced}
    if all(len(line) < 2 for line in lines.values()):
        return {}, 0
    return {entrant: line for entrant, line in lines.items() if line}, len(shared)


def draw_convergence(
    lines: Mapping[Entrant, Line], baseline: Entrant | None, palette: style.Palette
) -> Figure:
    """Draw PSNR against iterations, with a marker where each entry's last cell stopped."""
    figure = style.new_figure(3.5)
    axes = figure.subplots()
    looks = palette.featured(list(lines), baseline)
    style.add_legend(figure, _plot_lines(axes, lines, looks, ends_only=True))
    axes.set(xlabel="iteration", ylabel="mean PSNR (dB)")
    first, last = min(map(min, lines.values())), max(map(max, lines.values()))
    if last > 20:
        style.logarithmic_x(axes, max(first, 1), last)
    # A poor starting point would squeeze the part that matters into a sliver.
    floor = min(line[max(line)] for line in lines.values()) - 6
    if axes.get_ylim()[0] < floor:
        axes.set_ylim(floor, max(max(line.values()) for line in lines.values()) + 0.4)
    return figure
