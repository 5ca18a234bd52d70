"""``benchkit leaderboard``."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from benchkit.cli.options import Baseline, PluginFiles
from benchkit.errors import InputError, suggest

_FORMATS = {".txt": "text", ".csv": "csv", ".md": "markdown", ".tex": "latex"}


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run's --out folder.")],
    baseline: Baseline = None,
    format_: Annotated[
        str | None, typer.Option("--format", help="text, csv, markdown or latex.  [default: text]")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Save it; .csv, .md or .tex sets the format."),
    ] = None,
    plugins: PluginFiles = None,
    overall: Annotated[
        bool, typer.Option("--overall", help="Only the table over all of a dataset's boards.")
    ] = False,
    per_image: Annotated[
        bool, typer.Option("--per-image", help="Images by entries, with the best marked.")
    ] = False,
    metric: Annotated[
        str, typer.Option(metavar="SPEC", help="The stored metric to rank by, such as ssim.")
    ] = "psnr",
) -> None:
    """Rank everything that is stored in a folder."""
    from benchkit.atomic import write_atomically
    from benchkit.cli.leaderboards import print_by_image, print_leaderboards, print_verdicts
    from benchkit.report.export import render
    from benchkit.report.interface import rank_results

    chosen = format_ or (_FORMATS.get(out.suffix.lower(), "text") if out else "text")
    if chosen not in _FORMATS.values():
        raise InputError(f"unknown format '{chosen}'; {suggest(chosen, _FORMATS.values())}")
    if out is not None and chosen == "text":
        raise InputError(f"cannot tell a format from {out}; end it in .csv, .md or .tex")
    if out is not None and out.resolve() == (folder / "results.csv").resolve():
        raise InputError(f"{out} is the run's own table; choose another name")
    boards, tables = rank_results(folder, baseline, metric, overall)
    asked = tables if overall else boards
    if chosen == "text" and per_image:
        print_by_image(asked)
        return
    if chosen == "text":
        print_leaderboards([] if overall else boards, overall=tables)
        print_verdicts(tables)
        return
    content = render(asked, chosen, per_image).encode("utf-8", "backslashreplace")
    if out is None:
        sys.stdout.buffer.write(content)
    else:
        out.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(out, content)
