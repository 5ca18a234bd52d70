"""Rewrite this folder from real runs: ``make results``.

The runs are kept in ``out/results``, so a second call resumes, and redoes only what changed.
"""

import subprocess
import sys
from pathlib import Path

from benchkit.report.export import render
from benchkit.report.leaderboard import build
from benchkit.runner.store import read_records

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


def benchkit(*arguments: str, out: Path) -> str:
    """Run a command, and return a line on how and where its results were made."""
    command = " ".join(["benchkit", *arguments])
    print(command, flush=True)
    done = subprocess.run(
        [sys.executable, "-m", *command.split(), "--out", out], stdout=subprocess.PIPE
    )
    if done.returncode:
        sys.exit(f"'{command}' ended with status {done.returncode}")
    sources = {
        f"{made['machine']} ({made['platform']}), with "
        + ", ".join(
            f"{name} {made['versions'][name]}" for name in ("python", "numpy", "scipy", "numba")
        )
        for made in (record["provenance"] for record in read_records(out))
    }
    return f"Made by `{command}` on {'; '.join(sorted(sources))}."


def leaderboard(suite: str, dataset: str) -> None:
    """Write one suite's leaderboards on one dataset, as Markdown and CSV."""
    out = RUNS / suite  # Shared by the datasets, which are then tuned for once.
    origin = benchkit("run", suite, "--data", dataset, out=out)
    boards = build([record for record in read_records(out) if record["dataset"] == dataset])
    page = f"# {suite} on {dataset}\n\n{origin}\n\n{render(boards, 'markdown')}"
    (HERE / f"{suite}-{dataset}.md").write_text(page, encoding="utf-8")
    (HERE / f"{suite}-{dataset}.csv").write_text(render(boards, "csv"), encoding="utf-8")


def paper(suite: str) -> None:
    """Write one paper's reproduction."""
    origin = benchkit("reproduce", suite, out=RUNS / suite)
    page = (RUNS / suite / "reproduction.md").read_text(encoding="utf-8")
    page = page.replace(f"Made by `benchkit reproduce {suite}`.", origin)
    (HERE / f"{suite}.md").write_text(page, encoding="utf-8")


if __name__ == "__main__":
    for suite, datasets in LEADERBOARDS.items():
        for dataset in datasets:
            leaderboard(suite, dataset)
    for suite in PAPERS:
        paper(suite)
