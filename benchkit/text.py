"""Counts, lists and durations as a reader would write them."""

import unicodedata
from collections.abc import Iterable

_ROUNDS_UP = 0.9995  # At three significant figures, this rounds to 1.00.


def count(number: int, noun: str) -> str:
    """Return ``1 entry`` or ``3 entries``."""
    plural = noun[:-1] + "ies" if noun.endswith("y") else noun + "s"
    return f"{number:,} {noun if number == 1 else plural}"


def listing(names: Iterable[object], most: int = 4) -> str:
    """Return the first few distinct names, and how many more there are."""
    distinct = list(dict.fromkeys(map(str, names)))
    more = f" and {len(distinct) - most:,} more" if len(distinct) > most else ""
    separator = "; " if any(", " in name for name in distinct[:most]) else ", "
    return separator.join(distinct[:most]) + more


def duration(seconds: float) -> str:
    """Return a time in seconds or milliseconds, to about three figures."""
    value, unit = (seconds, "s") if seconds >= _ROUNDS_UP else (seconds * 1e3, "ms")
    decimals = 0 if value >= 100 * _ROUNDS_UP else 1 if value >= 10 * _ROUNDS_UP else 2
    return f"{value:.{decimals}f} {unit}"


def shorten(text: str, most: int) -> str:
    """Cut the middle out of a long text, since specs and paths differ at their ends."""
    if len(text) <= most:
        return text
    tail = (most - 3) // 2
    return f"{text[: most - 3 - tail]}...{text[-tail:]}"


def printable(text: object) -> str:
    """Return text with control characters and undecodable bytes spelled out."""
    return "".join(
        ascii(character)[1:-1] if unicodedata.category(character) in ("Cc", "Cs") else character
        for character in str(text)
    )
