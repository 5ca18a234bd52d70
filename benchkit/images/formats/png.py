"""PNG by libpng, since Pillow reads 16-bit colour as 8-bit."""

import os
import struct
from typing import BinaryIO

from benchkit.images.formats import pillow
from benchkit.images.picture import Picture
from benchkit.images.request import Request

_SIGNATURE_BYTES, _CHECKSUM_BYTES = 8, 4  # From the PNG specification.
_COLOUR_TYPE_AT, _PALETTE = 9, 3  # Its place in the chunk IHDR, and one of its values.


def read(file: BinaryIO, request: Request) -> Picture:
    """Decode a PNG of any depth and colour type. No gamma is applied."""
    from imagecodecs import png_decode

    chunks = _read_chunks(file, request)
    file.seek(0)
    if b"acTL" in chunks and request.page:
        return pillow.read_animated_png(file, request)
    request.choose_page(int.from_bytes(chunks.get(b"acTL", b"\1")[:4]))
    picture = Picture.of(request.name, png_decode(file.read()))
    if chunks[b"IHDR"][_COLOUR_TYPE_AT] == _PALETTE:
        picture = picture.grey_if_colourless()
    return picture.upright(pillow.exif_orientation(chunks.get(b"eXIf", b"")))


def _read_chunks(file: BinaryIO, request: Request) -> dict[bytes, bytes]:
    """Walk to the closing chunk, checking the size and keeping what describes the image."""
    file.seek(_SIGNATURE_BYTES)
    chunks = {}
    while len(head := file.read(8)) == 8:
        length, kind = struct.unpack(">I4s", head)
        if kind in (b"IHDR", b"acTL", b"eXIf", b"IEND"):
            chunks[kind] = file.read(length + _CHECKSUM_BYTES)
            if len(chunks[kind]) < length + _CHECKSUM_BYTES:
                break
        else:
            file.seek(length + _CHECKSUM_BYTES, os.SEEK_CUR)
        if kind == b"IHDR":
            width, height = struct.unpack_from(">II", chunks[kind])
            request.check_size(height, width)
        elif kind == b"IEND":
            return chunks
    raise request.truncation()
