"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

PluginFiles = Annotated[
    list[Path] | None,
    typer.Option("--plugin", metavar="FILE.py", help="Load a plugin file. Repeatable."),
]
Jobs = Annotated[
    int | None,
    typer.Option("--jobs", "-j", metavar="N", help="Worker processes.  [default: every core]"),
]
Timeout = Annotated[
    float | None,
    typer.Option(metavar="SECONDS", help="Kill a cell after this long. Compiling does not count."),
]
Scheduler = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Run on this dask.distributed scheduler's workers."),
]
Baseline = Annotated[
    str | None,
    typer.Option(metavar="SPEC", help="The entry that differences are taken from.  [default: dct]"),
]
Band = Annotated[
    int | None, typer.Option(metavar="N", help="The band of a height x width x bands cube, from 0.")
]
ArrayName = Annotated[
    str | None, typer.Option(metavar="NAME", help="The array to read from a MATLAB file.")
]
