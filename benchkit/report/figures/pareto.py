"""PSNR against time, with the Pareto front."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from benchkit.ranking.rows import Leaderboard
from benchkit.ranking.tasks import Entrant
from benchkit.report.figures import style

# Chosen by eye, for a figure 7 inches wide: dots, dots with a name, and colours in the legend.
MOST_POINTS, MOST_LABELS, MOST_FAMILIES = 300, 12, 16
_LABEL_SIZE = 7  # Points, of which an inch has 72.
_LABEL_RISES = (7, -7, 0, 16, -16, 25, -25, 34, -34)  # Vertical offsets to try, in points.


class Point(NamedTuple):
    """An entry's cost and score."""

    milliseconds: float
    psnr: float
    entrant: Entrant


def pareto_front(points: Sequence[Point]) -> list[Point]:
    """Return, fastest first, the points that have a higher PSNR than all that are faster."""
    front: list[Point] = []
    for point in sorted(points, key=lambda point: (point.milliseconds, -point.psnr)):
        if not front or point.psnr > front[-1].psnr:
            front.append(point)
    return front


def draw_pareto(board: Leaderboard, palette: style.Palette) -> Figure | None:
    """Draw PSNR against time, or return None if no entry has a comparable time."""
    points = [
        Point(row.seconds * 1e3, row.psnr, row.entrant)
        for row in board.rows
        if row.seconds and board.is_comparable(row)
    ]
    if not points:
        return None
    figure = style.new_figure(3.5)
    axes = figure.subplots()
    front = pareto_front(points)
    points = list(dict.fromkeys([*points[:MOST_POINTS], *front[:MOST_POINTS]]))
    fastest, slowest = front[0].milliseconds, max(point.milliseconds for point in points)
    # The last step runs on to the slowest entry, so that a front of one point shows too.
    times, scores, _ = zip(*front, front[-1]._replace(milliseconds=slowest), strict=True)
    (steps,) = axes.step(times, scores, where="post", color="#555b63", linewidth=0.9)
    style.add_legend(figure, {steps: "Pareto front"} | _scatter(axes, points, palette))
    style.logarithmic_x(axes, fastest, slowest)
    axes.margins(0.14)
    axes.set(xlabel="time of one solve (ms)", ylabel="mean PSNR (dB)")
    axes.grid()
    others = (p for p in points if len(points) <= MOST_LABELS or p.entrant == board.baseline)
    _name_points(axes, list(dict.fromkeys([*front[::-1][:MOST_LABELS], *others])), points)
    return figure


def _scatter(axes: Axes, points: Sequence[Point], palette: style.Palette) -> dict:
    families: dict[str | None, list[Point]] = {}
    for point in points:
        name = style.family(point.entrant)
        has_colour = name in families or len(families) < MOST_FAMILIES
        families.setdefault(name if has_colour else None, []).append(point)
    handles = {}
    for key, members in families.items():
        times, scores, entrants = zip(*members, strict=True)
        look = palette(entrants[0]) if key else {"color": style.GREY, "marker": ".", "zorder": 1}
        (dots,) = axes.plot(times, scores, linestyle="", markersize=5.5, alpha=0.9, **look)
        handles[dots] = style.label(key or "others", 24)
    return handles


def _name_points(axes: Axes, named: Sequence[Point], points: Sequence[Point]) -> None:
    """Put each name at the nearest spot that is inside the axes and covers nothing."""
    figure = axes.figure
    assert isinstance(figure, Figure)
    figure.draw_without_rendering()
    figure.set_layout_engine(None)
    pixels = figure.dpi / 72
    spots = axes.transData.transform([point[:2] for point in points])
    taken = [Bbox([spot, spot]).padded(3 * pixels) for spot in spots]
    for point in named:
        name = style.label(point.entrant, 36)
        text = axes.text(0, 0, name, size=_LABEL_SIZE)
        width, height = text.get_window_extent().size
        text.remove()
        x, y = axes.transData.transform(point[:2])
        for rise, side in itertools.product(_LABEL_RISES, (-1, 1)):
            shift = side * (6 + abs(rise) / 2)
            left = x + shift * pixels - (width if side < 0 else 0)
            box = Bbox.from_bounds(left, y + rise * pixels - height / 2, width, height)
            if axes.bbox.count_contains(box.corners()) == 4 and not box.count_overlaps(taken):
                taken.append(box.padded(pixels))
                _annotate(axes, name, point, shift, rise)
                break


def _annotate(axes: Axes, name: str, point: Point, shift: float, rise: int) -> None:
    leader = {"arrowstyle": "-", "color": "#8a9099", "linewidth": 0.5, "shrinkA": 0}
    axes.annotate(
        name,
        point[:2],
        (shift, rise),
        textcoords="offset points",
        size=_LABEL_SIZE,
        ha="right" if shift < 0 else "left",
        va="center",
        bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.6, "pad": 0},
        arrowprops=leader | {"relpos": (float(shift < 0), 0.5)},
    )
