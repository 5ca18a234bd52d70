"""``benchkit time``."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from benchkit.cli.options import PluginFiles
from benchkit.cli.terminal import print_table, say, warn
from benchkit.errors import InputError

if TYPE_CHECKING:
    from benchkit.components.registry import Registry
    from benchkit.timing.selection import Case

_CASE_COLUMNS = ("transform", "boundary", "size", "operation")
_FIGURE_COLUMNS = ("median ms", "IQR ms", "Mpixel/s", "rounds", "note")


def command(
    more: Annotated[list[str] | None, typer.Argument(metavar="VALUE", hidden=True)] = None,
    transform: Annotated[
        list[str] | None,
        typer.Option("--transform", "-t", metavar="SPEC...", help="By default every transform."),
    ] = None,
    boundary: Annotated[
        list[str] | None,
        typer.Option("--boundary", "-b", metavar="SPEC...", help="By default each one's first."),
    ] = None,
    size: Annotated[
        list[str] | None,
        typer.Option(metavar="N...", help="A side, or ROWSxCOLUMNS.  [default: 512]"),
    ] = None,
    dtype: Annotated[str, typer.Option(metavar="TYPE", help="float64 or float32.")] = "float64",
    threads: Annotated[int, typer.Option(metavar="N", help="The most threads to use.")] = 1,
    seconds: Annotated[
        float, typer.Option(metavar="S", help="Time to spend on each operation.")
    ] = 0.5,
    json: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save for 'pytest-benchmark compare'.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Add the timings to this leaderboard.")
    ] = None,
    plugin: PluginFiles = None,
) -> None:
    """Time forward, adjoint and inverse with pytest-benchmark.

    Compilation and set-up are left out. A transform that fails the quick checks is not timed.
    """
    from benchkit.components.registry import Registry
    from benchkit.contracts import BOUNDARY_KINDS
    from benchkit.operators import float_type
    from benchkit.ranking.timings import NOISY_MEANS
    from benchkit.timing.selection import SIZE, Selection, cases_for, defaults_of
    from benchkit.timing.session import time_selection

    if not 1 <= threads <= 1024 or not 0 < seconds <= 3600:
        raise InputError("--threads must be from 1 to 1024, and --seconds above 0, up to 3600")
    registry = Registry(plugin or ())
    transforms, boundaries, sizes = list(transform or ()), list(boundary or ()), list(size or ())
    boundary_words = {"none", *BOUNDARY_KINDS, *registry.names("boundary")}
    for word in more or ():  # The further values of "-t a b" and "--size 256 512".
        is_boundary = boundaries and word.partition(":")[0] in boundary_words
        (sizes if SIZE.fullmatch(word) else boundaries if is_boundary else transforms).append(word)
    cases = cases_for(registry, transforms, boundaries, sizes or ["512"])
    plugins = [str(path) for path in registry.plugin_files]
    selection = Selection(cases, str(float_type(dtype)), threads, seconds, plugins)
    targets = _targets(json, out)
    versions = _versions(cases, registry, out) if targets else {}

    say(f"timing {3 * len(cases)} operations in {selection.dtype}, threads: {threads}")
    timings = time_selection(selection)
    if timings.document is not None:
        rows = list(map(_row, timings.document["benchmarks"]))
        print_table(_CASE_COLUMNS + _FIGURE_COLUMNS, rows, left=range(len(_CASE_COLUMNS)))
        if any(row[-1] for row in rows):
            say(f"noisy: {NOISY_MEANS}, so do not use it; repeat it when the machine is idle")
        _save(
            timings.document | {"defaults": defaults_of(cases, registry), "versions": versions},
            targets,
        )
    for case, status, reason in timings.problems:
        warn(f"{status}: {case.transform}, boundary {case.boundary}, {case.size}: {reason}")
    if any(status == "failed" for _, status, _ in timings.problems):
        raise typer.Exit(1)
    if timings.document is None:
        raise InputError("nothing could be timed")


def _versions(cases: list[Case], registry: Registry, out: Path | None) -> dict[str, list[str]]:
    """Digest each entry's code, so that a leaderboard drops its timing after an edit."""
    from benchkit.ranking.tasks import Entrant
    from benchkit.runner.keys.keyed_specs import NO_BOUNDARY, Keys, entry_versions

    keys, versions = Keys(registry, out), {}
    for entrant in {Entrant(case.transform, case.boundary) for case in cases}:
        transform, boundary = (
            NO_BOUNDARY if spec == "none" else keys.keyed(registry.component(kind, spec))
            for kind, spec in entrant._asdict().items()
        )
        versions[str(entrant)] = entry_versions(transform, boundary, keys.framework)
    return versions


def _targets(json: Path | None, out: Path | None) -> list[Path]:
    """Return the files to write, having made sure now that there is a place for them."""
    import time
    import uuid

    from benchkit.store.folder import check_format

    if json is not None and json.is_dir():
        raise InputError(f"--json {json} is a folder; name a file")
    targets = [] if json is None else [json]
    if out is not None:
        check_format(out, must_exist=False)
        stamp = time.strftime("%Y%m%dT%H%M%S", time.gmtime())
        targets.append(out / "timings" / f"{stamp}-{uuid.uuid4().hex[:8]}.json")
    for target in targets:
        target.parent.mkdir(parents=True, exist_ok=True)
    return targets


def _save(document: dict[str, Any], targets: list[Path]) -> None:
    import json

    from benchkit.atomic import write_atomically

    for target in targets:
        write_atomically(target, json.dumps(document).encode())
        say(f"saved {target}")


def _row(benchmark: dict[str, Any]) -> list[str]:
    about, stats = benchmark["extra_info"], benchmark["stats"]
    rows, columns = about["size"] if isinstance(about["size"], list) else [about["size"]] * 2
    return [
        *(about["transform"], about["boundary"], f"{rows}x{columns}", about["operation"]),
        *(f"{1e3 * stats[key]:.3f}" for key in ("median", "iqr")),
        f"{rows * columns / 1e6 / stats['median']:.1f}",
        str(stats["rounds"]),
        "noisy" if about.get("noisy") else "",
    ]
