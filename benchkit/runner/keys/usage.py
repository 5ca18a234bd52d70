"""What workers saw each plugin use: the files and folders it used, and the plugins it built from.

No reading of source code can find a file at a computed path, or tell a plugin's data from its log.
"""

from __future__ import annotations

import contextlib
import glob
import json
import os
import time
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Literal, NamedTuple

from benchkit.atomic import write_atomically

# A plugin that reads this many files of one type from a folder is taken to read them all.
_FILES_OF_A_SERIES = 3
_MOST_FILES_OF_A_SERIES = 1000  # More would take seconds to digest in every run.
_WORKING_FOLDER = "./"  # Starts a stored path that a plugin gave from the working folder.
# What a plugin writes in these formats may be a cache that it reads on another day.
_NEVER_LOGS = {".py", ".npy", ".npz", ".mat", ".pkl", ".pickle", ".pt", ".pth", ".h5"}


class Use(NamedTuple):
    """One thing that a plugin did. `target` is a path, or an installed plugin's name."""

    plugin: str
    action: Literal["read", "wrote", "listed", "built"]
    target: str


class Usage:
    """The uses seen in this run, and in earlier runs into the same folder.

    Losing them is safe: every stored key covers the files that its cell read, so a key that
    lacks one of those matches no record.
    """

    def __init__(self, folder: Path | None) -> None:
        self._file = folder and folder / "plugin-usage.json"
        self._uses: set[tuple[str, str, str]] = set()
        with contextlib.suppress(OSError, ValueError, TypeError):
            stored = json.loads(self._file.read_bytes()) if self._file else ()
            self._uses = {(str(plugin), str(verb), str(target)) for plugin, verb, target in stored}
        self._saved, self._started = set(self._uses), time.time()
        self._reported: set[Use] = set()
        self._made_in_this_run: set[tuple[str, str, str]] = set()

    def add(self, uses: Iterable[Use]) -> bool:
        """Take in what a worker saw, and return whether any of it is new."""
        before = len(self._uses)
        seen = set(uses)
        for plugin, action, target in seen - self._reported:
            name, folder = _name_and_folder(plugin)
            path = Path(target)
            stored = path.relative_to(folder).as_posix() if path.is_relative_to(folder) else target
            if action != "built" and not path.is_absolute():
                stored = f"{_WORKING_FOLDER}{path.as_posix()}"
            is_elsewhere = path.is_absolute() and not path.is_relative_to(folder)
            if is_elsewhere and Use(plugin, "wrote", target) in seen and not path.exists():
                continue  # A temporary file.
            if (use := (name, action, stored)) not in self._uses:
                self._uses.add(use)
                with contextlib.suppress(OSError):
                    if action == "read" and path.stat().st_mtime >= self._started:
                        self._made_in_this_run.add(use)  # Or there might be no end of new ones.
        self._reported |= seen
        return len(self._uses) > before

    def save(self) -> None:
        """Keep the uses for the next run, if the results folder has been made."""
        if self._file and self._uses != self._saved and self._file.parent.is_dir():
            write_atomically(self._file, json.dumps(sorted(self._uses)).encode())
            self._saved = set(self._uses)

    def inputs(self, plugin: str) -> set[Path]:
        """Return the files that a plugin reads."""
        read = self._paths(plugin, "read")
        # The same type in one folder, or the same name in neighbouring folders.
        series = Counter((path.parent, f"*{path.suffix}") for path in read if path.suffix)
        series += Counter((path.parent.parent, f"*/{glob.escape(path.name)}") for path in read)
        others: set[Path] = set()
        for (folder, pattern), count in series.items():
            if count >= _FILES_OF_A_SERIES and not pattern.endswith(".py"):
                others.update(sorted(folder.glob(pattern))[:_MOST_FILES_OF_A_SERIES])
        return read | set(filter(self._is_older, others - self.outputs(plugin)))

    def listed(self, plugin: str) -> set[Path]:
        """Return the folders whose list of files a plugin asks for."""
        return self._paths(plugin, "listed")

    def outputs(self, plugin: str) -> set[Path]:
        """Return the files that a plugin writes."""
        return self._paths(plugin, "wrote")

    def logs(self, plugins: Iterable[str]) -> set[Path]:
        """Return the files that some plugins write, and that none of them reads."""
        written, read = (
            {path for plugin in plugins for path in self._paths(plugin, action)}
            for action in ("wrote", "read")
        )
        return {path for path in written - read if path.suffix not in _NEVER_LOGS}

    def built(self, plugin: str) -> list[str]:
        """Return the plugins whose components a plugin builds by spec: files, or module names."""
        _, folder = _name_and_folder(plugin)
        targets = self._targets(plugin, "built")
        return [str(folder / each) if (folder / each).is_file() else each for each in targets]

    def _targets(self, plugin: str, action: str) -> list[str]:
        wanted = (_name_and_folder(plugin)[0], action)
        return [use[2] for use in self._uses - self._made_in_this_run if use[:2] == wanted]

    def _paths(self, plugin: str, action: str) -> set[Path]:
        _, folder = _name_and_folder(plugin)
        targets, working = self._targets(plugin, action), Path.cwd().resolve()
        return {(working if t.startswith(_WORKING_FOLDER) else folder) / t for t in targets}

    def _is_older(self, path: Path) -> bool:
        return path.is_file() and path.stat().st_mtime < self._started


def _name_and_folder(plugin: str) -> tuple[str, Path]:
    """Return what a plugin is stored under, and where its paths start, so that both can move."""
    if os.path.isabs(plugin):  # noqa: PTH117 (it may be no path at all)
        return Path(plugin).name, Path(plugin).parent
    return plugin, Path.cwd().resolve()
