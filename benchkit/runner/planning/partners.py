"""Pairing clean images with measured ones, by their relative paths."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from benchkit.errors import InputError
from benchkit.text import listing


def partner_names(
    clean: Mapping[str, Any], measured: Mapping[str, Any], labels: tuple[str, str]
) -> dict[str, str]:
    """Return the name of each clean image's measurement. Extensions do not count.

    `labels` are what messages call the clean images and the measured ones.
    """
    originals, measurements = _by_stem(clean, labels[0]), _by_stem(measured, labels[1])
    sides = (originals, measurements, labels), (measurements, originals, labels[::-1])
    alone = [
        f"no partner in {other_label} for {listing(f'{label}/{name}' for name in names)}"
        for own, other, (label, other_label) in sides
        if (names := [name for stem, name in own.items() if stem not in other])
    ]
    if alone:
        raise InputError(f"{'; '.join(alone)}. Images pair by their path, whatever the extension")
    return {name: measurements[stem] for stem, name in originals.items()}


def _by_stem(sources: Mapping[str, Any], label: str) -> dict[str, str]:
    names: dict[str, str] = {}
    for name, source in sources.items():
        extension = Path(source).suffix if isinstance(source, str | os.PathLike) else ""
        if (first := names.setdefault(name.removesuffix(extension), name)) != name:
            raise InputError(
                f"{label}/{first} and {label}/{name} differ only in their extension, so they would"
                " have the same partner; remove one"
            )
    return names
