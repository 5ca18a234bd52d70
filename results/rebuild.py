"""Rewrite this folder's tables from real runs: ``make results``.

The runs are kept in ``out/results``, so a second call resumes, and redoes only what changed.
"""

import sys
from pathlib import Path

from benchkit import InputError, Suite
from benchkit.cli.outcome import print_outcome
from benchkit.ranking.leaderboard import build
from benchkit.report.export import render
from benchkit.report.reproduction import as_markdown
from benchkit.runner.execute import Execution, execute
from benchkit.runner.planning.suites import load_suite
from benchkit.store.records import Record, to_dataframe

HERE = Path(__file__).resolve().parent
RUNS = HERE.parent / "out" / "results"
LEADERBOARDS = {
    "denoise": ("set12", "bsd68"),
    "inpaint": ("set12", "bsd68"),
    "sense": ("set12",),
    "deblur": ("set12",),
    "approximate": ("set12",),
}
PAPERS = ("paper-ddct", "paper-dadcf", "paper-mve", "paper-nsolt-at", "paper-nsolt-ista")
_LIBRARIES = ("python", "numpy", "scipy", "numba")


def run(suite: str, options: Suite, command: str) -> tuple[list[Record], str]:
    """Do what a command does, and return its records and a line on their origin."""
    print(command, flush=True)
    finished = execute(suite, options, Execution(out=RUNS / suite))
    if print_outcome(finished, RUNS / suite):
        sys.exit(1)
    sources = {
        f"{made['machine']} ({made['platform']}), with "
        + ", ".join(f"{name} {made['versions'][name]}" for name in _LIBRARIES)
        for made in (record["provenance"] for record in finished.records)
    }
    return finished.records, f"Made by `{command}` on {'; '.join(sorted(sources))}."


def write_leaderboards(suite: str, dataset: str) -> None:
    """Write one suite's leaderboards on one dataset, as Markdown and CSV."""
    records, origin = run(suite, Suite(data=[dataset]), f"benchkit run {suite} --data {dataset}")
    boards = build(records)
    page = f"# {suite} on {dataset}\n\n{origin}\n\n{render(boards, 'markdown')}"
    (HERE / f"{suite}-{dataset}.md").write_text(page, encoding="utf-8")
    (HERE / f"{suite}-{dataset}.csv").write_text(render(boards, "csv"), encoding="utf-8")


def write_reproduction(suite: str) -> None:
    """Write one paper's reproduction."""
    records, origin = run(suite, Suite(), f"benchkit reproduce {suite}")
    reproduction = load_suite(suite, ())[0].review(to_dataframe(records))
    (HERE / f"{suite}.md").write_text(as_markdown(reproduction, origin), encoding="utf-8")


if __name__ == "__main__":
    try:
        for suite, datasets in LEADERBOARDS.items():
            for dataset in datasets:
                write_leaderboards(suite, dataset)
        for suite in PAPERS:
            write_reproduction(suite)
    except InputError as error:
        sys.exit(f"error: {error}")
