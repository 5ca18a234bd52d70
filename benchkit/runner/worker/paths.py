"""Where a run's files are in a worker, which may have another disk and another system."""

from __future__ import annotations

import ntpath
import os
import posixpath
from pathlib import Path, PurePosixPath, PureWindowsPath
from urllib.parse import quote, unquote

from benchkit.runner.messages import Bundle


class Paths:
    """Translates the run's paths to the worker's, and back.

    If the bundle holds files, they are written out below the folder `root`.
    """

    def __init__(self, bundle: Bundle, root: Path) -> None:
        self._root = None if bundle.files is None else root
        self._is_windows = bool(PureWindowsPath(bundle.working_folder).drive)
        for path, content in (bundle.files or {}).items():
            self.here(path).parent.mkdir(parents=True, exist_ok=True)
            self.here(path).write_bytes(content)
        if self._root:
            self.here(bundle.working_folder).mkdir(parents=True, exist_ok=True)
            os.chdir(self.here(bundle.working_folder))

    def here(self, path: str) -> Path:
        """Return the worker's path for a full path of the run's."""
        if self._root is None:
            return Path(path)
        if self._is_windows:
            anchor, *parts = PureWindowsPath(ntpath.normpath(path)).parts
        else:
            anchor, *parts = PurePosixPath(posixpath.normpath(path)).parts
        return self._root.joinpath(quote(anchor, safe=""), *parts)

    def in_the_run(self, path: str) -> str:
        """Undo `here`. Any other text is returned as it is."""
        if self._root is None or self._root not in Path(path).parents:
            return path
        anchor, *parts = Path(path).relative_to(self._root).parts
        return str(
            (PureWindowsPath if self._is_windows else PurePosixPath)(unquote(anchor), *parts)
        )
