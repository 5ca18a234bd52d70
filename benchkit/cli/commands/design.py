"""``benchkit design``."""

import inspect
import json
import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_args

import typer

from benchkit.cli.options import PluginFiles
from benchkit.cli.terminal import say
from benchkit.errors import InputError

if TYPE_CHECKING:
    from benchkit.components.registry import Registry
    from benchkit.components.specs import Component

CONTEXT = {"allow_extra_args": True, "ignore_unknown_options": True}


def command(
    context: typer.Context,
    spec: Annotated[str, typer.Argument(metavar="SPEC", help="See 'benchkit list designs'.")],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the design as JSON.")
    ] = None,
    plugins: PluginFiles = None,
) -> None:
    """Design a filter bank or window.

    Give parameters in the spec (nsolt:order=2) or as options (nsolt --order 2). A design that
    learns from images takes --data NAME|PATH, which may be repeated.
    """
    from benchkit.components.registry import Registry

    component = _component(Registry(plugins or ()), spec, _pairs(context.args))
    if out is not None:
        _prepare(out)
    design = component.build()
    for line in design.summary.splitlines():
        say(line)
    if out is None and design.filename is not None:
        out = _unused(Path(Path(design.filename).name))
    if out is not None:
        _save(out, json.dumps(design.data, indent=1).encode() + b"\n")
        say(f"Saved {out}")


def _prepare(out: Path) -> None:
    """Make the folder of ``--out`` and try writing there, before a long design and not after it."""
    if out.is_dir():
        raise InputError(f"--out {out} is a folder; name a file")
    try:
        if not out.parent.exists():
            out.parent.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=out.parent).close()
    except OSError as error:
        raise InputError(f"--out {out} cannot be written ({error.strerror})") from None


def _save(out: Path, content: bytes) -> None:
    """Write a design. If that fails, keep it in the temporary folder, since it took long."""
    from benchkit.atomic import write_atomically

    try:
        write_atomically(out, content)
    except OSError as error:
        problem = f"{out} cannot be written ({error.strerror})"
        try:
            kept = Path(tempfile.mkdtemp(prefix="benchkit-design-")) / out.name
            write_atomically(kept, content)
        except OSError:
            raise InputError(problem) from None
        raise InputError(f"{problem}; the design is in {kept}") from None


def _component(registry: "Registry", spec: str, pairs: list[str]) -> "Component":
    """Return a design, with the images read if its parameter `data` takes a dataset."""
    from benchkit.contracts import Dataset
    from benchkit.runner.planning.datasets import ImageFinder, ReadOptions

    default = _default_data(registry.find("design", spec.partition(":")[0].strip()).factory)
    if default is None:
        return registry.component("design", ":".join([spec, *pairs]))
    # These stay out of the spec, where a colon or a comma in a path would have a meaning.
    options = [pair for pair in pairs if pair.startswith("data=")]
    if "data=true" in options and not Path("true").exists():  # As `_pairs` reads a bare option.
        raise InputError("--data needs a dataset, an image file or a folder")
    component = registry.component(
        "design", ":".join([spec, *(p for p in pairs if p not in options)])
    )
    given = [str(component.arguments["data"])] if "data" in component.arguments else []
    given += [option.removeprefix("data=") for option in options]
    images = ImageFinder(registry, ReadOptions(), None).find(given or default)
    sources: dict[str, Any] = {f"{image.dataset}/{image.name}": image.pixels for image in images}
    return component.with_arguments({"data": Dataset(sources)})


def _default_data(factory: Callable[..., Any]) -> list[str] | None:
    """Return the names in the default of ``data: Dataset | str``, or None if there is none."""
    from benchkit.contracts import Dataset

    try:
        data = inspect.signature(factory, eval_str=True).parameters["data"]
    except Exception:  # No such parameter, no signature, or an annotation that is prose.
        return None
    takes_images = Dataset in get_args(data.annotation) and isinstance(data.default, str)
    return data.default.split() if takes_images else None


def _pairs(words: list[str]) -> list[str]:
    """Turn ``--order 2 --seed=1`` into ``order=2``, ``seed=1``."""
    pairs = []
    remaining = list(words)
    while remaining:
        word = remaining.pop(0)
        if not re.match(r"--[A-Za-z]", word):
            raise InputError(f"cannot read '{word}'; give a parameter as --key value")
        has_value = "=" not in word and remaining and not remaining[0].startswith("--")
        value = f"={remaining.pop(0)}" if has_value else "" if "=" in word else "=true"
        pairs.append(word[2:] + value)
    return pairs


def _unused(path: Path) -> Path:
    """Return a name like `path` that overwrites nothing."""
    candidate, count = path, 1
    while candidate.exists():
        count += 1
        candidate = path.with_stem(f"{path.stem}-{count}")
    return candidate
