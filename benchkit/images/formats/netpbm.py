"""PBM, PGM and PPM. Pillow rounds unusual maxvals and 16-bit colour to 8 bits."""

import math
import os
import re
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from benchkit.images.picture import Picture
from benchkit.images.request import Request

MAGIC = re.compile(rb"P[1-6][\s#]")


@dataclass(frozen=True)
class _Header:
    kind: int  # The digit after "P".
    shape: tuple[int, int, int]
    maxval: int
    start: int

    @property
    def is_plain(self) -> bool:
        return self.kind <= 3

    @property
    def is_bitmap(self) -> bool:
        return self.kind in (1, 4)

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(np.uint8 if self.maxval < 256 else np.uint16)

    @property
    def binary_bytes(self) -> int:
        if self.is_bitmap:
            return self.shape[0] * math.ceil(self.shape[1] / 8)
        return math.prod(self.shape) * self.dtype.itemsize


def read(file: BinaryIO, request: Request) -> Picture:
    """Decode a plain or binary Netpbm file with any maxval."""
    headers = _find_pages(file, request)
    header = headers[request.choose_page(len(headers))]
    request.check_size(*header.shape[:2])
    file.seek(header.start)
    samples = _read_plain(file, header, request) if header.is_plain else _read_binary(file, header)
    if samples.min() < 0 or samples.max() > header.maxval:
        raise request.refusal(f"damaged: it has samples outside 0 to its maxval, {header.maxval}")
    samples = samples.astype(header.dtype).reshape(header.shape)
    return Picture(request.name, samples, header.maxval, is_inverted=header.is_bitmap)


def _find_pages(file: BinaryIO, request: Request) -> list[_Header]:
    """Read every header: binary images may follow one another in a file."""
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    headers: list[_Header] = []
    end = 0
    while MAGIC.match(magic := file.read(3)):
        file.seek(end + 2)
        headers.append(header := _read_header(file, int(magic[1:2]), request))
        if header.is_plain:
            break
        end = header.start + header.binary_bytes
        if end > size:
            request.check_size(*header.shape[:2])
            raise request.truncation()
        file.seek(end)
    return headers


def _read_header(file: BinaryIO, kind: int, request: Request) -> _Header:
    width, height = _read_number(file, request), _read_number(file, request)
    maxval = 1 if kind in (1, 4) else _read_number(file, request)
    if not 0 < maxval < 65536:
        raise request.refusal(f"damaged: its maxval, {maxval}, is not from 1 to 65535")
    return _Header(kind, (height, width, 3 if kind in (3, 6) else 1), maxval, file.tell())


def _read_number(file: BinaryIO, request: Request) -> int:
    """Read a header's next number, and the one space or comment that ends it."""
    digits = b""
    while character := file.read(1):
        if character.isdigit() and len(digits) < 20:
            digits += character
            continue
        if character == b"#":
            while file.read(1) not in b"\r\n":
                pass
        elif not character.isspace():
            raise request.refusal("damaged: its header holds something other than numbers")
        if digits:
            return int(digits)
    raise request.truncation()


def _read_binary(file: BinaryIO, header: _Header) -> np.ndarray:
    samples = np.frombuffer(file.read(header.binary_bytes), header.dtype.newbyteorder(">"))
    if header.is_bitmap:
        return np.unpackbits(samples.reshape(header.shape[0], -1), axis=1, count=header.shape[1])
    return samples


def _read_plain(file: BinaryIO, header: _Header, request: Request) -> np.ndarray:
    text, *later = re.split(rb"P(?=[1-6]\s)", re.sub(rb"#[^\r\n]*", b"", file.read()), maxsplit=1)
    if later:
        request.notices.append(f"{request.name} holds more than one image: using the first")
    if header.is_bitmap:  # Its digits need no space between them.
        samples = np.frombuffer(b"".join(text.split()), np.uint8) - ord("0")
    else:
        samples = np.fromstring(text.strip(), np.int64, sep=" ")
    count = math.prod(header.shape)
    if samples.size < count:
        raise request.truncation()
    return samples[:count]
