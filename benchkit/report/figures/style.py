"""What the figures share: fonts, each entry's colour, and labels."""

from __future__ import annotations

import io
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from benchkit.ranking.tasks import Entrant
from benchkit.text import printable, shorten

WIDTH = 7.0  # Inches: two columns of a paper.
GREY = "#c4c9d0"
_COLOURS = (  # The first six are from the Okabe-Ito palette, for colour-blind readers.
    *("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a3d9a"),
    *("#8c564b", "#999933", "#b2182b", "#17becf", "#332288", "#7fbc41"),
    *("#222222", "#ee3377", "#117733", "#778899"),
)
_NARROW_RATIO, _WIDE_RATIO = 4, 1000  # Between these, a log axis reads best with ticks 1, 2, 5.
_MARKERS = "osD^vPX<>ph"
_WIDE_FONTS = ("Noto Sans CJK JP", "Hiragino Sans", "Microsoft YaHei", "Arial Unicode MS")
_SETTINGS = {
    "text.parse_math": False,
    "font.size": 8.5,
    "legend.fontsize": 7.5,
    "legend.frameon": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#555b63",
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e8eaed",
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "pdf.fonttype": 42,  # Publishers refuse Type 3 fonts.
    "svg.fonttype": "none",
    "svg.hashsalt": "benchkit",
}


@contextmanager
def report_style() -> Iterator[None]:
    """Draw with our settings, whatever the user's, and keep quiet about missing glyphs."""
    installed = {font.name for font in fontManager.ttflist}
    fonts = ["sans-serif", *(name for name in _WIDE_FONTS if name in installed)]
    settings = _SETTINGS | {"font.family": fonts}
    with matplotlib.style.context(["default", settings]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        yield


def label(name: object, most: int = 40) -> str:
    """Return a name that fits in a figure."""
    return shorten(printable(name), most)


def family(entrant: Entrant) -> str:
    """Return the name that an entry shares with its variants."""
    return entrant.transform.partition(":")[0]


class Palette:
    """A colour and a marker for each transform, the same in every figure of a report."""

    def __init__(self, entrants: Iterable[Entrant]) -> None:
        self._numbers = {name: n for n, name in enumerate(sorted({*map(family, entrants)}))}

    def __call__(self, entrant: Entrant) -> dict[str, Any]:
        """Return the keywords with which to plot an entry."""
        number = self._numbers[family(entrant)]
        return {
            "color": _COLOURS[number % len(_COLOURS)],
            "marker": _MARKERS[number % len(_MARKERS)],
        }

    def featured(
        self, entrants: Sequence[Entrant], baseline: Entrant | None, most: int = 9
    ) -> dict[Entrant, dict[str, Any]]:
        """Choose the lines that get a colour: all if few, else each transform's best entry."""
        chosen = list(entrants)
        if len(chosen) > most:
            best = {family(entrant): entrant for entrant in reversed(chosen)}
            wanted = sorted(chosen, key=lambda e: (e != baseline, e != best[family(e)]))[:most]
            chosen = [entrant for entrant in chosen if entrant in wanted]
        dashes = ["-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1))]
        styles = {}
        for index, entrant in enumerate(chosen):
            variant = sum(family(other) == family(entrant) for other in chosen[:index])
            styles[entrant] = self(entrant) | {"linestyle": dashes[variant % len(dashes)]}
        return styles


def new_figure(height: float) -> Figure:
    """Return an empty figure, without touching pyplot's state."""
    return Figure(figsize=(WIDTH, height), layout="constrained")


def logarithmic_x(axes: Axes, low: float, high: float) -> None:
    """Give the x axis a logarithmic scale whose ticks are plain numbers."""
    axes.set_xscale("log")
    axis = axes.xaxis
    if high < _NARROW_RATIO * low:
        axis.set_major_locator(MaxNLocator(5))
    else:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < _WIDE_RATIO * low else (1,)))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))


def add_legend(figure: Figure, handles: dict[Any, str]) -> None:
    """Put a legend to the right of the axes."""
    # The space keeps matplotlib from dropping a name that starts with an underscore.
    figure.legend(handles, [f" {text}" for text in handles.values()], loc="outside right upper")


def export(figure: Figure, format: str) -> bytes:
    """Return a figure as "pdf" or "svg" with no date in it, and freeze its layout for reuse."""
    content, date_key = io.BytesIO(), "CreationDate" if format == "pdf" else "Date"
    figure.savefig(content, format=format, metadata={date_key: None})
    figure.set_layout_engine(None)
    return content.getvalue()
