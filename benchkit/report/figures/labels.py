"""Names beside the points of a plot, placed so that they cover as little as they can."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.transforms import Bbox

_SIZE = 7  # Points, of which an inch has 72.
# Offsets to try, in points, nearest first.
_OFFSETS = sorted(
    itertools.product((7, -7, 18, -18, 36, -36, 60, -60), range(-48, 49, 4)),
    key=lambda offset: (abs(offset[0]) + 1.5 * abs(offset[1]), offset[0] < 0),
)


class PointLabel(NamedTuple):
    """A name, and the point in data coordinates that it belongs to."""

    text: str
    at: tuple[float, float]
    colour: str
    is_bold: bool = False
    prefers_left: bool = False


def place_labels(
    axes: Axes, labels: Sequence[PointLabel], points: Sequence[tuple[float, float]]
) -> None:
    """Put each label at the nearest free spot, the first ones first. The layout must be final."""
    pixels = axes.figure.dpi / 72
    taken = [Bbox([spot, spot]).padded(3.5 * pixels) for spot in axes.transData.transform(points)]
    taken += [text.get_window_extent() for text in axes.texts]
    for label in labels:
        font: dict[str, Any] = {"size": _SIZE, "weight": "bold" if label.is_bold else "normal"}
        text = axes.text(0, 0, label.text, fontdict=font)
        width, height = text.get_window_extent().size
        text.remove()
        x, y = axes.transData.transform(label.at)
        tried = []
        for across, rise in _OFFSETS:
            shift = -across if label.prefers_left else across
            left = x + shift * pixels - (width if shift < 0 else 0)
            box = Bbox.from_bounds(left, y + rise * pixels - height / 2, width, height)
            faults = (4 - axes.bbox.count_contains(box.corners()), box.count_overlaps(taken))
            tried.append((faults, box, (shift, rise)))
            if not any(faults):
                break
        _, box, offset = min(tried, key=lambda each: each[0])
        taken.append(box.padded(0.5 * pixels))
        leader = {"arrowstyle": "-", "color": label.colour, "linewidth": 0.4, "shrinkA": 0}
        axes.annotate(
            label.text,
            label.at,
            offset,
            textcoords="offset points",
            color=label.colour,
            ha="right" if offset[0] < 0 else "left",
            va="center",
            bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 0},
            arrowprops=leader | {"relpos": (float(offset[0] < 0), 0.5), "shrinkB": 3},
            annotation_clip=False,
            **font,
        )
