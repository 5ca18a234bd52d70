"""From ``--data`` to named images with their digests."""

from __future__ import annotations

import functools
import os
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from benchkit.components.registry import Registry
from benchkit.contracts import Dataset
from benchkit.errors import InputError, Notice, one_line, suggest
from benchkit.images.folders import find_images
from benchkit.images.loading import image_from_array, image_from_object, load_image
from benchkit.images.objects import is_image_object
from benchkit.observation import image_digest

_KEPT_BYTES = 128 * 2**20  # Enough for BSD68. Further images are read again when needed.
_PREVIEWS_A_DATASET = 2  # More would make the report too large to mail.


@dataclass(frozen=True)
class ReadOptions:
    """Options for reading the user's image files; see `benchkit.load_image`."""

    value_range: tuple[float, float] | None = None
    page: int | None = None
    max_megapixels: float = 100


@dataclass(frozen=True, eq=False)
class Image:
    """A named image, whose pixels are read again when needed if there are too many to keep."""

    dataset: str
    name: str
    digest: str
    size: int
    has_preview: bool
    pixels: Callable[[], np.ndarray] = field(repr=False)
    published: Mapping[str, str] = field(default_factory=dict)  # By a degradation's canonical spec.


class ImageFinder:
    """Reads every image once before any work starts, so that a bad file stops nothing half-way."""

    def __init__(self, registry: Registry, reading: ReadOptions, out: Path | None) -> None:
        self._registry, self._reading, self._out = registry, reading, out
        self.files: set[Path] = set()  # Those that were read as images.
        self._kept_bytes = 0
        self._found: dict[tuple[Any, ...], list[Image]] = {}

    def find(self, data: Sequence[Any]) -> list[Image]:
        """Return the images of some dataset names, files, folders and arrays."""
        key = tuple(item if isinstance(item, str | Path) else id(item) for item in data)
        if key not in self._found:
            self._found[key] = [
                replace(
                    self._read(label, name, source, reading, index < _PREVIEWS_A_DATASET),
                    published=published,
                )
                for label, dataset, reading in self._datasets(data)
                for published in [self._published(dataset)]
                for index, (name, source) in enumerate(dataset.images.items())
            ]
        return self._found[key]

    def _published(self, dataset: Dataset) -> dict[str, str]:
        quoted = dataset.published.items()
        return {
            self._registry.component("degradation", spec).canonical: text for spec, text in quoted
        }

    def _datasets(self, data: Sequence[Any]) -> Iterator[tuple[str, Dataset, ReadOptions]]:
        named: dict[str, Any] = {}
        paths: dict[Path, Path] = {}
        arrays: dict[str, Any] = {}
        for item in data:
            if isinstance(item, Mapping):
                arrays.update({str(name): source for name, source in item.items()})
            elif isinstance(item, np.ndarray) or is_image_object(item):
                arrays[f"array-{len(arrays) + 1}"] = item
            elif isinstance(item, Dataset) or callable(item) or self.is_name(item):
                named.update({part.label: part for part in self._registry.grid("dataset", item)})
            else:
                path = self._existing(item)
                paths.setdefault(path.resolve(), Path(os.path.abspath(path)))  # noqa: PTH100 (keeps a link's name)
        for label, component in named.items():
            yield (
                label,
                _built(component),
                ReadOptions(max_megapixels=self._reading.max_megapixels),
            )
        files = _short_names([path for path in paths.values() if not path.is_dir()])
        loose = {label: found for label, found in (("files", files), ("arrays", arrays)) if found}
        folders = _short_names([path for path in paths.values() if path.is_dir()], {*named, *loose})
        for label, folder in folders.items():
            yield label, Dataset(find_images(folder, self._out)), self._reading
        for label, found in loose.items():
            yield label, Dataset(found), self._reading

    def is_name(self, item: Any, base: Path = Path()) -> bool:
        """Say whether an item names a dataset, and not a path from the folder `base`."""
        name = item.partition(":")[0] if isinstance(item, str) else ""
        if name not in self._registry.names("dataset"):
            return False
        if self._registry.gives_way("dataset", name) and item == name and (base / name).is_dir():
            hint = f"for the bundled dataset of that name, write '{name}:'"
            warnings.warn(f"'{name}' is taken as your folder; {hint}", Notice, stacklevel=2)
            return False
        return True

    def _existing(self, item: Any) -> Path:
        if not isinstance(item, str | os.PathLike):
            raise InputError(
                f"data takes names, paths, arrays and PIL images, not {type(item).__name__}"
            )
        path = Path(item).expanduser()
        if not str(item) or not path.exists():
            hint = suggest(path.name, self._registry.names("dataset"))
            raise InputError(f"data '{item}' is no file, folder or dataset; {hint}")
        return path

    def _read(
        self, dataset: str, name: str, source: Any, reading: ReadOptions, preview: bool
    ) -> Image:
        load = functools.partial(_load, name, source, reading)
        if isinstance(source, str | os.PathLike):
            self.files.add(Path(source).resolve())
        pixels = load()
        digest = image_digest(pixels)
        self._kept_bytes += pixels.nbytes
        if self._kept_bytes <= _KEPT_BYTES:
            return Image(dataset, name, digest, pixels.size, preview, lambda: pixels)
        again = functools.partial(_reload, load, name, digest)
        return Image(dataset, name, digest, pixels.size, preview, again)


def _built(component: Any) -> Dataset:
    try:
        dataset: Dataset = component.build()
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"dataset {component.label} failed: {one_line(error)}") from error
    if not dataset.images:
        raise InputError(f"dataset {component.label} holds no image")
    return dataset


def _load(name: str, source: Any, reading: ReadOptions) -> np.ndarray:
    if isinstance(source, str | os.PathLike):
        return load_image(Path(source), **vars(reading))
    try:
        array = source() if callable(source) else source
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{name} could not be made: {one_line(error)}") from error
    if is_image_object(array):
        return image_from_object(array, name, **vars(reading))
    return image_from_array(
        array, name, value_range=reading.value_range, max_megapixels=reading.max_megapixels
    )


def _reload(load: Callable[[], np.ndarray], name: str, digest: str) -> np.ndarray:
    with warnings.catch_warnings(action="ignore", category=Notice):
        pixels = load()
    if image_digest(pixels) != digest:
        raise InputError(f"{name} changed during the run; repeat the command")
    return pixels


def _short_names(paths: list[Path], taken: set[str] | None = None) -> dict[str, Path]:
    """Name each path by as few of its last parts as tell it from the others."""
    names: dict[Path, str] = {}
    depth = 0
    while pending := [path for path in paths if path not in names]:
        depth += 1
        tails = {path: Path(*path.parts[-depth:]).as_posix() for path in pending}
        counts = Counter([*tails.values(), *(taken or ())])
        names.update({path: tail for path, tail in tails.items() if counts[tail] == 1})
    return {names[path]: path for path in paths}
