"""``benchkit merge``."""

from pathlib import Path
from typing import Annotated

import typer

from benchkit.cli.options import PluginFiles
from benchkit.cli.terminal import say, warn


def command(
    folders: Annotated[list[Path], typer.Argument(metavar="DIR...", help="Runs' --out folders.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The joined folder, new or not.")],
    plugins: PluginFiles = None,
) -> None:
    """Join results folders. If records conflict, list them and write nothing."""
    from benchkit.store.merge import merge

    merged = merge(folders, out)
    for conflict in merged.conflicts:
        warn(f"conflict: {conflict}")
    if merged.conflicts:
        warn("nothing was merged; repeat the outdated folder's run, then merge again")
        raise typer.Exit(1)
    say(f"{merged.cells} cells. Table: {out / 'results.csv'}")
