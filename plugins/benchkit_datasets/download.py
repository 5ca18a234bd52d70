"""Fetching one file, with retries while the server is busy."""

import email.utils
import hashlib
import time
import uuid
from pathlib import Path

import pooch
import requests

# Seconds to connect and to wait for data: short, so that being offline is reported soon.
_TIMEOUT = (4, 20)
_BACK_OFF = (1, 2, 4)  # Seconds before each retry.
_LONGEST_WAIT = 60  # Seconds. Rate limits are commonly counted by the minute.
_CAUSES = (
    (requests.exceptions.SSLError, "no secure connection: TLS or its certificate failed"),
    (requests.exceptions.ProxyError, "no connection to the proxy"),
    (requests.Timeout, "the connection timed out"),
    (requests.exceptions.ChunkedEncodingError, "the connection broke part of the way through"),
    (requests.ConnectionError, "no connection, or it was lost"),
    (requests.TooManyRedirects, "too many redirects"),
    (ValueError, "it is not a valid http or https address"),
)


class DownloadError(Exception):
    """A failed download. The message is its cause."""


def download(address: str, checksum: str, path: Path) -> None:
    """Put a file at `path`, whole and with this SHA-256 checksum, or leave nothing."""
    # Not pooch.retrieve: its temporary file, and so the result, is for its owner alone.
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            _fetch(address, partial)
            if hashlib.sha256(partial.read_bytes()).hexdigest() != checksum:
                raise DownloadError("the download has the wrong checksum")
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except requests.RequestException as error:
        causes = (cause for kind, cause in _CAUSES if isinstance(error, kind))
        raise DownloadError(next(causes, type(error).__name__)) from None
    except OSError as error:
        raise DownloadError(f"the cache cannot be written: {error.strerror or error}") from None


def _fetch(address: str, path: Path) -> None:
    for tries, back_off in enumerate([*_BACK_OFF, None], 1):
        try:
            pooch.HTTPDownloader(timeout=_TIMEOUT)(address, str(path), None)
        except requests.HTTPError as error:
            if error.response is None:
                raise
            status = error.response.status_code
            asked = _seconds_from_now(error.response.headers.get("Retry-After", ""))
        else:
            return
        cause = f"HTTP status {status}" + (f" after {tries} tries" if tries > 1 else "")
        if back_off is None or not (status == requests.codes.too_many_requests or status >= 500):
            raise DownloadError(cause)
        if asked > _LONGEST_WAIT:
            raise DownloadError(f"{cause}; the server says to try again in {asked:.0f} s")
        time.sleep(max(asked, back_off))


def _seconds_from_now(retry_after: str) -> float:
    """Read a Retry-After header, which holds seconds or a date."""
    if retry_after.strip().isdecimal():
        return float(retry_after)
    try:
        return email.utils.parsedate_to_datetime(retry_after).timestamp() - time.time()
    except (ValueError, OverflowError):
        return 0.0
