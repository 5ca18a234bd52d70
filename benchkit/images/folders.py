"""Finding the images in a folder and its subfolders, among other files."""

import os
from collections import deque
from collections.abc import Iterator
from pathlib import Path

from benchkit.errors import InputError
from benchkit.images.loading import FORMAT_NAMES
from benchkit.images.picture import notice

_READ = {".png", ".apng", ".tif", ".tiff", ".btf", ".pbm", ".pgm", ".ppm", ".pnm", ".bmp"}
_READ |= {".jpg", ".jpeg", ".jpe", ".jfif", ".npy"}
_NOT_READ = {".gif", ".webp", ".heic", ".heif", ".avif", ".jxl", ".jp2", ".j2k", ".psd", ".tga"}
_NOT_READ |= {".exr", ".hdr", ".pfm", ".pam", ".pcx", ".dcm", ".fits", ".nii", ".mat", ".npz"}
_NOT_READ |= {".raw", ".dng", ".cr2", ".cr3", ".nef", ".arw", ".orf", ".raf", ".rw2"}
# Where archivers and file servers keep resource forks, thumbnails and deleted files.
_CLUTTER = {"__MACOSX", "@eaDir", "$RECYCLE.BIN", "System Volume Information", "lost+found"}


def find_images(path: Path, skip: Path | None = None) -> dict[str, Path]:
    """Return the images in a file or folder, sorted, under their relative paths.

    Hidden files, other clutter, the output of earlier runs and the subfolder `skip` are left out.
    """
    if not path.exists():
        raise InputError(f"{path}: no such file or folder")
    if not path.is_dir():
        return {_readable(path.name): path}
    files = sorted(_walk(path, skip), key=lambda file: file.parts)
    images = [file for file in files if file.suffix.lower() in _READ]
    others = [file for file in files if file.suffix.lower() in _NOT_READ]
    kinds = ", ".join(sorted({file.suffix.lower() for file in others}))
    if not images:
        only = f", only {kinds} files" if others else ""
        raise InputError(f"{path}: the folder holds no {FORMAT_NAMES} images{only}")
    if others:
        notice(
            f"{path}: left out {len(others)} file(s) in a format that is not read ({kinds}),"
            f" such as {others[0].relative_to(path)}; convert them to PNG or TIFF"
        )
    return {_readable(file.relative_to(path).as_posix()): file for file in images}


def _walk(root: Path, skip: Path | None) -> Iterator[Path]:
    """Yield the files of each folder once. Links come last, so a folder keeps its own name."""
    seen = set() if skip is None else {skip.resolve()} - {root.resolve()}
    above = set(root.resolve().parents)
    pending = deque([root])
    while pending:
        folder = pending.popleft()
        if (real := folder.resolve()) in seen or real in above:
            continue
        seen.add(real)
        entries = _entries(folder)
        if folder != root and _is_earlier_run(entries):
            continue
        for entry in entries:
            if not entry.is_dir():
                yield entry
            elif entry.is_symlink():
                pending.append(entry)
            else:
                pending.appendleft(entry)


def _entries(folder: Path) -> list[Path]:
    try:
        entries = sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"{folder}: {str(error.strerror).lower()}") from None
    return [each for each in entries if each.name[0] != "." and each.name not in _CLUTTER]


def _is_earlier_run(entries: list[Path]) -> bool:
    # A user's own folder of pictures may be called records too.
    return any(
        entry.name == "store.json" or (entry.name == "records" and any(entry.glob("*.json*")))
        for entry in entries
    )


def _readable(name: str) -> str:
    """Spell out the bytes of a name that are not UTF-8, so that it can be written anywhere."""
    return os.fsencode(name).decode("utf-8", "backslashreplace")
