"""``benchkit report``."""

from pathlib import Path
from typing import Annotated

import typer

from benchkit.cli.options import Baseline, PluginFiles
from benchkit.cli.terminal import say
from benchkit.text import count


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The --out folder of a run.")],
    baseline: Baseline = None,
    task: Annotated[
        list[str] | None,
        typer.Option(metavar="TEXT", help="Only tasks whose title contains TEXT. Repeatable."),
    ] = None,
    plugins: PluginFiles = None,
) -> None:
    """Write DIR/report.html, and its figures as PDFs in DIR/figures."""
    from benchkit.report.html.document import write_report
    from benchkit.store.folder import read_records

    page, figures = write_report(read_records(folder), folder, baseline, task or ())
    beside = f" and {count(len(figures), 'PDF')} in {figures[0].parent}" if figures else ""
    say(f"Wrote {page} ({page.stat().st_size / 1e6:.1f} MB){beside}")
