"""What, beside their specs, cells must have in common before their scores are compared."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

_COLOUR_NAMES = {"y": "luma", "rgb": "RGB"}


class Conditions(NamedTuple):
    """How a cell's image was read and scored. A record that lacks a field has its default.

    Attributes
    ----------
    colour : str
        ``"grey"``, ``"y"`` or ``"rgb"``.
    measured : str
        The name of the user's own measurements; empty if the degradation was simulated.
    crop : int
        The image's sides were cropped to a multiple of this.
    shave : int
        The width of the border that the columns ``psnr`` and ``ssim`` leave out.
    """

    colour: str = "grey"
    measured: str = ""
    crop: int = 1
    shave: int = 0

    @classmethod
    def of(cls, record: Mapping[str, Any]) -> Conditions:
        """Return the conditions of a record, or of a row of a table."""
        get = record.get
        colour, measured = get("colour") or "grey", get("measured") or ""
        return cls(colour, str(measured), int(get("crop") or 1), int(get("shave") or 0))

    @property
    def of_reading(self) -> Conditions:
        """Only those that decide which pixels an image's name stands for."""
        return Conditions(self.colour, self.measured)

    @property
    def words(self) -> list[str]:
        """A word or two for each that is not at its default."""
        colour = _COLOUR_NAMES.get(self.colour, self.colour)
        texts = (colour, f"measured in {self.measured}", f"crop {self.crop}", f"shave {self.shave}")
        return [text for text, own, usual in zip(texts, self, USUAL, strict=True) if own != usual]

    @property
    def suffix(self) -> str:
        """What follows a dataset's name in a title, such as `` (luma, shave 2)``."""
        return "" if self == USUAL else f" ({', '.join(self.words)})"


USUAL = Conditions()


def condition_columns(found: Iterable[Conditions]) -> list[str]:
    """Return the columns that a table needs: those in which some row is not at the default."""
    distinct = set(found)
    return [
        name
        for index, name in enumerate(Conditions._fields)
        if any(each[index] != USUAL[index] for each in distinct)
    ]
