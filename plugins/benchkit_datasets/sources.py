"""Where a manifest's files are: in BENCHKIT_DATA, or in the download cache."""

import functools
import hashlib
import os
import warnings
from pathlib import Path

import benchkit

_PACKAGE = Path(__file__).resolve().parent
# A wheel carries the manifests inside the package; a checkout has them at its top.
_PACKAGED = _PACKAGE / "manifests"
MANIFESTS = _PACKAGED if _PACKAGED.is_dir() else _PACKAGE.parents[1] / "datasets"


@functools.cache
def registry() -> dict[str, tuple[str, str]]:
    """Return the SHA-256 checksum and the address of each file that is not shipped."""
    lines = (MANIFESTS / "registry.txt").read_text("utf-8").splitlines()
    rows = (line.split() for line in lines if line and not line.startswith("#"))
    return {file: (checksum, address) for file, checksum, address in rows}


def checked_file(file: str, dataset: str) -> Path:
    """Return a file of the registry, with its checksum verified.

    It is taken from the folder ``BENCHKIT_DATA`` if that is set, and else downloaded once.
    """
    if folder := os.environ.get("BENCHKIT_DATA"):
        return _local_file(Path(folder).expanduser() / file, file, dataset)
    import pooch

    path = Path(pooch.os_cache("benchkit")) / file
    if not (os.access(path, os.R_OK) and path.is_file() and _is_intact(path, file)):
        _download(path, file, dataset)
    return path


def _is_intact(path: Path, file: str) -> bool:
    return hashlib.sha256(path.read_bytes()).hexdigest() == registry()[file][0]


def _local_file(path: Path, file: str, dataset: str) -> Path:
    address = registry()[file][1]
    if not path.is_file():
        raise benchkit.InputError(
            f"dataset '{dataset}': {file} is not in BENCHKIT_DATA; put it at {path} (from"
            f" {address}), or unset BENCHKIT_DATA to download the set"
        )
    if not _is_intact(path, file):
        raise benchkit.InputError(
            f"dataset '{dataset}': {path} has the wrong checksum; replace it from {address},"
            " or give your own copy's folder to --data"
        )
    return path


def _download(path: Path, file: str, dataset: str) -> None:
    from benchkit_datasets.download import DownloadError, download

    checksum, address = registry()[file]
    if mirror := os.environ.get("BENCHKIT_MIRROR"):
        address = f"{mirror.rstrip('/')}/{file}"
    try:
        download(address, checksum, path)
    except DownloadError as cause:
        raise benchkit.InputError(
            f"dataset '{dataset}': cannot download {address} ({cause}); put the set's files in"
            f" {path.parent}, or set BENCHKIT_DATA to a folder that holds {file} and the rest"
        ) from None
    warnings.warn(
        f"downloading dataset '{dataset}' into {path.parents[1]}; its terms allow research"
        " use only, not redistribution",
        benchkit.Notice,
        stacklevel=2,
    )
