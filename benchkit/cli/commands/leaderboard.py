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
) -> None:
    """Rank everything that is stored in a folder."""
    from benchkit.atomic import write_atomically
    from benchkit.cli.leaderboards import print_leaderboards, print_verdicts
    from benchkit.ranking.leaderboard import build
    from benchkit.ranking.overall import overall_tables
    from benchkit.report.export import render
    from benchkit.store.folder import read_records

    chosen = format_ or (_FORMATS.get(out.suffix.lower(), "text") if out else "text")
    if chosen not in _FORMATS.values():
        raise InputError(f"unknown format '{chosen}'; {suggest(chosen, _FORMATS.values())}")
    if out is not None and chosen == "text":
        raise InputError(f"cannot tell a format from {out}; end it in .csv, .md or .tex")
    if out is not None and out.resolve() == (folder / "results.csv").resolve():
        raise InputError(f"{out} is the run's own table; choose another name")
    records = read_records(folder)
    if not records:
        raise InputError(f"{folder} holds no finished cell yet")
    boards = build(records, baseline, folder)
    tables = overall_tables(boards, baseline, of_any_suite=overall)
    if chosen == "text":
        print_leaderboards([] if overall else boards, overall=tables)
        print_verdicts(tables)
        return
    content = render(tables if overall else boards, chosen).encode("utf-8", "backslashreplace")
    if out is None:
        sys.stdout.buffer.write(content)
    else:
        out.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(out, content)
