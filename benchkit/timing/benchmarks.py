"""The benchmarks that pytest runs for ``benchkit time``."""

import functools
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pytest

from benchkit.checks.checklist import explain
from benchkit.checks.quick import checked_frame
from benchkit.components.registry import Registry
from benchkit.errors import InputError, one_line
from benchkit.frames.frame import Frame
from benchkit.timing.operation import OPERATIONS, time_operation
from benchkit.timing.selection import Case


def benchmarks_in(folder: Path) -> Callable[..., None]:
    """Return the test function for the selection in a folder, where it also logs what happens."""
    selection = json.loads((folder / "selection.json").read_bytes())
    registry = Registry(selection["plugins"])
    cases = [Case(*case) for case in selection["cases"]]

    def log(case: Case, status: str, reason: str = "") -> None:
        with (folder / "log.jsonl").open("a", encoding="utf-8") as lines:
            lines.write(json.dumps([case, status, reason]) + "\n")

    @functools.lru_cache(maxsize=1)
    def frame_of(case: Case) -> Frame:
        shape = (case.rows, case.columns)
        return checked_frame(case.transform, shape, case.boundary, selection["dtype"], registry)

    @pytest.mark.parametrize("operation", OPERATIONS)
    @pytest.mark.parametrize("case", cases, ids=[f"{c[0]}/{c[1]}-{c.size}" for c in cases])
    def test_time(benchmark: Any, case: Case, operation: str) -> None:
        log(case, "started")
        try:
            time_operation(benchmark, frame_of(case), operation, selection["threads"], *case[:2])
        except InputError as refusal:
            log(case, "skipped", one_line(refusal))
        except (Exception, SystemExit) as error:
            log(case, "failed", explain(error))
        log(case, "ended")

    return test_time
