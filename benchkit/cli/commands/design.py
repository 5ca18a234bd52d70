"""``benchkit design``."""

import json
import re
from pathlib import Path
from typing import Annotated

import typer

from benchkit.cli.options import PluginFiles
from benchkit.cli.terminal import say
from benchkit.errors import InputError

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

    Give parameters in the spec (nsolt:order=2) or as options (nsolt --order 2).
    """
    from benchkit.atomic import write_atomically
    from benchkit.components.registry import Registry

    component = Registry(plugins or ()).component("design", ":".join([spec, *_pairs(context.args)]))
    if out is not None:
        if out.is_dir():
            raise InputError(f"--out {out} is a folder; name a file")
        out.parent.mkdir(parents=True, exist_ok=True)
    design = component.build()
    for line in design.summary.splitlines():
        say(line)
    if out is None and design.filename is not None:
        out = _unused(Path(Path(design.filename).name))
    if out is not None:
        write_atomically(out, json.dumps(design.data, indent=1).encode() + b"\n")
        say(f"Saved {out}")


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
