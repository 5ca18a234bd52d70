"""PSNR against a swept parameter, and against a solver's iterations."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchkit.ranking.rows import Leaderboard
from benchkit.ranking.sweeps import Sweep
from benchkit.ranking.tasks import EXACT_PSNR, Entrant, TaskRecords
from benchkit.report.figures import style
from benchkit.text import count

# All chosen by eye, for a figure 7 inches wide.
MOST_LINES, MOST_POINTS, _MOST_MARKERS, _MOST_TICKS = 60, 80, 25, 5
_LOG_SWEEP_RATIO, _LOG_ITERATIONS = 15, 20  # The x axis is logarithmic beyond these.
_DB_BELOW, _DB_ABOVE = 6, 0.4  # A convergence plot's margins, below and above the scores.
Line = Mapping[float, float]


def _thinned(line: Line) -> Line:
    """Return a line with no more points than a page can show."""
    points = list(line.items())
    return dict([*points[:: 1 + len(points) // (2 * MOST_POINTS)], points[-1]])


def _plot_lines(
    axes: Axes, lines: Mapping[Entrant, Line], styles: Mapping[Entrant, dict], ends_only: bool
) -> dict[Any, str]:
    """Plot the featured entries in colour over the rest in grey, and return the legend."""
    lines = {entrant: _thinned(line) for entrant, line in lines.items()}
    handles, rest = {}, [entrant for entrant in lines if entrant not in styles]
    for entrant, line_style in styles.items():
        line = lines[entrant]
        marks = [len(line) - 1] if ends_only else 1 + len(line) // _MOST_MARKERS
        (drawn,) = axes.plot(list(line), list(line.values()), markevery=marks, **line_style)
        handles[drawn] = style.label(entrant, 32)
    for entrant in rest[:MOST_LINES]:
        line = lines[entrant]
        (drawn,) = axes.plot(list(line), list(line.values()), color=style.GREY, lw=0.7, zorder=1)
    if rest:
        handles[drawn] = count(len(rest[:MOST_LINES]), "other entry")
    axes.grid()
    return handles


def draw_sweep(sweep: Sweep, palette: style.Palette) -> Figure:
    """Draw the mean PSNR, and beside it the much smaller differences from the baseline."""
    panels = {"mean PSNR (dB)": sweep.lines}
    if sweep.reference and len(sweep.lines) > 1:
        base = sweep.lines[sweep.reference]
        panels[f"difference from {style.label(sweep.reference, 20)} (dB)"] = {
            entrant: {value: psnr - base[value] for value, psnr in line.items()}
            for entrant, line in sweep.lines.items()
        }
    figure = style.new_figure(3.1)
    styles = palette.featured(list(sweep.lines), sweep.reference)
    values = sorted({value for line in sweep.lines.values() for value in line})
    for index, (title, lines) in enumerate(panels.items()):
        axes = figure.add_subplot(1, len(panels), index + 1)
        handles = _plot_lines(axes, lines, styles, ends_only=False)
        axes.set(xlabel=style.label(sweep.parameter), ylabel=title)
        if values[0] > 0 and values[-1] >= _LOG_SWEEP_RATIO * values[0]:
            style.logarithmic_x(axes, values[0], values[-1])
        if len(values) <= _MOST_TICKS:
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


def convergence_lines(board: Leaderboard, entries: TaskRecords) -> tuple[dict[Entrant, Line], int]:
    """Return the ranked entries' mean curves, and the number of cells in each mean."""
    images = set(board.images)
    traced = {
        entrant: {s for s, cell in entries[entrant].items() if cell.get("curve") and s[0] in images}
        for entrant in board.leading(MOST_LINES)
        if entrant not in board.unranked
    }
    traced = {entrant: samples for entrant, samples in traced.items() if samples}
    shared = sorted(set.intersection(*traced.values())) if traced else []
    if not shared:
        return {}, 0
    lines = {e: mean_curve([entries[e][sample]["curve"] for sample in shared]) for e in traced}
    if all(len(line) < 2 for line in lines.values()):
        return {}, 0
    return {entrant: line for entrant, line in lines.items() if line}, len(shared)


def draw_convergence(
    lines: Mapping[Entrant, Line], baseline: Entrant | None, palette: style.Palette
) -> Figure:
    """Draw PSNR against iterations, with a marker where each entry's last cell stopped."""
    figure = style.new_figure(3.5)
    axes = figure.subplots()
    styles = palette.featured(list(lines), baseline)
    style.add_legend(figure, _plot_lines(axes, lines, styles, ends_only=True))
    axes.set(xlabel="iteration", ylabel="mean PSNR (dB)")
    first, last = min(map(min, lines.values())), max(map(max, lines.values()))
    if last > _LOG_ITERATIONS:
        style.logarithmic_x(axes, max(first, 1), last)
    # Cut off the low PSNR of the first iterations, so that the final values can be told apart.
    floor = min(line[max(line)] for line in lines.values()) - _DB_BELOW
    if axes.get_ylim()[0] < floor:
        axes.set_ylim(floor, max(max(line.values()) for line in lines.values()) + _DB_ABOVE)
    return figure
