"""``benchkit reproduce``."""

from pathlib import Path
from typing import Annotated

import typer

from benchkit.cli.options import Jobs, PluginFiles, Scheduler, Timeout
from benchkit.cli.outcome import print_outcome, resumable
from benchkit.cli.terminal import say, warn
from benchkit.errors import InputError, one_line


def command(
    suite: Annotated[str, typer.Argument(metavar="SUITE", help="See 'benchkit list suites'.")],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Where results are kept.  [default: out/SUITE]"),
    ] = None,
    plugins: PluginFiles = None,
    jobs: Jobs = None,
    timeout: Timeout = None,
    scheduler: Scheduler = None,
) -> None:
    """Run a paper's experiment, and print its figures and claims beside ours.

    A claim that fails is a finding, not an error: the exit status stays 0.
    """
    from benchkit.cli.reproduction import as_markdown, print_reproduction
    from benchkit.runner.api import Execution, execute
    from benchkit.runner.plan import load_suite
    from benchkit.runner.table import to_dataframe
    from benchkit.suite import Suite
    from benchkit.writing import write_atomically

    found, _, _ = load_suite(suite, plugins or ())
    if found.review is None:
        raise InputError(f"suite '{suite}' reproduces no paper; use 'benchkit run {suite}'")
    out = out or Path("out", "".join(c if c.isalnum() else "-" for c in suite))
    with resumable():
        finished = execute(found, Suite(), Execution(plugins or (), out, jobs, timeout, scheduler))
    unfinished = [record for record in finished.records if record["status"] != "ok"]
    if unfinished:
        print_outcome(finished, out)
        warn(f"no claim is judged without every cell; the first missing: {unfinished[0]['error']}")
        raise typer.Exit(1)
    try:
        reproduction = found.review(to_dataframe(finished.records))
        page = as_markdown(reproduction, f"Made by `benchkit reproduce {suite}`.")
    except Exception as error:
        print_outcome(finished, out)
        warn(f"error: the review of suite '{suite}' failed: {one_line(error)}")
        raise typer.Exit(1) from None
    write_atomically(out / "reproduction.md", page.encode())
    print_reproduction(reproduction)
    say()
    print_outcome(finished, out)
