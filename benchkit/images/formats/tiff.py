"""TIFF by tifffile, which gives the stored samples and leaves their meaning to us."""

import struct
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np

from benchkit.images.picture import Picture
from benchkit.images.request import Request

_COLOUR_CHANNELS = {
    "MINISWHITE": 1,
    "MINISBLACK": 1,
    "PALETTE": 1,
    "RGB": 3,
    "YCBCR": 3,
    "SEPARATED": 4,
}
_PREMULTIPLIED_ALPHA, _PLAIN_ALPHA = 1, 2  # Values of the tag ExtraSamples.
_JPEG_COMPRESSIONS = (6, 7)  # Values of the tag Compression: old-style and new JPEG.
# Depths, strip sizes, the palette, tile sizes, extra samples, sample formats and JPEG tables.
_VITAL_TAGS = {258, 279, 320, 325, 338, 339, 347}
# ITU-R BT.601, from luma and the blue and red differences.
_YCBCR_TO_RGB = np.array([[1, 0, 1.402], [1, -0.344136, -0.714136], [1, 1.772, 0]])


def read(file: BinaryIO, request: Request) -> Picture:
    """Decode one page of a TIFF. Thumbnails and transparency masks are not pages."""
    import tifffile

    with tifffile.TiffFile(file) as tiff:
        every: list[Any] = [page.aspage() for page in tiff.pages]
        if not every or _has_lost_pages(tiff):
            raise request.truncation()
        pages = [page for page in every if not (page.is_reduced or page.is_mask)] or every
        page = pages[request.choose_page(len(pages))]
        request.check_size(page.imagelength, page.imagewidth)
        request.review_stack((len(pages), page.imagelength, page.imagewidth))
        is_cut = any(_data_end(each) > tiff.filehandle.size for each in every)
        if is_cut or _has_lost_tags(tiff, page):
            raise request.truncation()
        if page.imagedepth > 1:
            raise request.refusal("it holds a volume; save its slices as pages or as files")
        if len(pages) == 1 and (tiff.imagej_metadata or {}).get("images", 1) > 1:
            request.notices.append(f"{request.name} holds an ImageJ stack: using its first image")
        return _interpret(page, request).upright(page.tags.valueof("Orientation"))


def _has_lost_pages(tiff: Any) -> bool:
    """Tell whether the last directory that was found points past the end of the file."""
    tiff.filehandle.seek(tiff.pages.next_page_offset)
    pointer = tiff.filehandle.read(tiff.tiff.offsetsize)
    if len(pointer) < tiff.tiff.offsetsize:
        return True
    return struct.unpack(tiff.tiff.offsetformat, pointer)[0] != 0


def _has_lost_tags(tiff: Any, page: Any) -> bool:
    """Tell whether a tag that decides the pixels was cut off: tifffile would assume a default."""
    layout, file = tiff.tiff, tiff.filehandle
    file.seek(page.offset)
    (count,) = struct.unpack(layout.tagnoformat, file.read(layout.tagnosize))
    listed = {
        struct.unpack_from(f"{tiff.byteorder}H", file.read(layout.tagsize))[0] for _ in range(count)
    }
    return any(code not in page.tags for code in listed & _VITAL_TAGS)


def _data_end(page: Any) -> float:
    """Return where a page's pixels end; nowhere, if the tags that say so were cut off."""
    if "StripOffsets" not in page.tags and "TileOffsets" not in page.tags:
        return np.inf
    return max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=False)))


def _interpret(page: Any, request: Request) -> Picture:
    model = _colour_model(page, request)
    stored = page.asarray(squeeze=False, maxworkers=1)  # (planes, 1, height, width, samples)
    stored = np.moveaxis(stored[:, 0], 0, -1).reshape(page.imagelength, page.imagewidth, -1)
    if stored.dtype.kind == "b":
        stored = stored.astype(np.uint8)
    if stored.dtype.kind not in "uif":
        raise request.refusal(f"it holds values of type {stored.dtype}, not real numbers")
    # tifffile widens samples of unequal depth, as in RGB565, to fill their type.
    bits = page.bitspersample if isinstance(page.bitspersample, int) else 8 * stored.itemsize
    peak = 2**bits - 1 if stored.dtype.kind == "u" and bits <= 16 else None

    if model == "MINISBLACK" and request.band is not None:
        return Picture(request.name, stored[..., [request.choose_band(stored.shape[2])]], peak)
    count = _COLOUR_CHANNELS[model]
    picture = Picture(request.name, stored[..., :count], peak, is_inverted=model == "MINISWHITE")
    picture = _with_alpha(picture, stored[..., count:], page.extrasamples, request)
    if model == "PALETTE":
        return _look_up(picture, page.colormap).grey_if_colourless()
    if model == "SEPARATED":
        return _from_inks(picture, request)
    if model == "YCBCR" and page.compression not in _JPEG_COMPRESSIONS:  # JPEG decodes to RGB.
        return from_ycbcr(picture, request)
    return picture


def _colour_model(page: Any, request: Request) -> str:
    if "PhotometricInterpretation" not in page.tags:
        return "RGB" if page.samplesperpixel >= 3 else "MINISBLACK"
    model = getattr(page.photometric, "name", str(page.photometric))
    if page.samplesperpixel < _COLOUR_CHANNELS.get(model, np.inf):
        raise request.refusal(f"the TIFF colour model {model} is not supported; save it as RGB")
    return model


def _with_alpha(
    picture: Picture, extra: np.ndarray, meanings: tuple[int, ...], request: Request
) -> Picture:
    meaning = meanings[0] if meanings else _PLAIN_ALPHA
    has_alpha = extra.shape[2] > 0 and meaning in (_PREMULTIPLIED_ALPHA, _PLAIN_ALPHA)
    if unknown := extra.shape[2] - has_alpha:
        request.notices.append(f"{request.name}: ignoring {unknown} extra channel(s)")
    if not has_alpha:
        return picture
    picture = replace(picture, alpha=extra[..., 0])
    if meaning == _PLAIN_ALPHA or picture.is_opaque:
        return picture
    opacity = extra[..., :1] / (picture.peak or 1)
    return _with_values(picture, picture.samples / np.where(opacity > 0, opacity, 1))


def _with_values(picture: Picture, values: np.ndarray) -> Picture:
    """Replace the samples by computed ones, at the same depth."""
    if picture.peak is not None:
        values = np.rint(values).clip(0, picture.peak)
    return replace(picture, samples=values.astype(picture.samples.dtype))


def _look_up(indices: Picture, colormap: np.ndarray) -> Picture:
    # Writers put 8-bit colours in the 16-bit table as they are, times 256 or times 257.
    if colormap.max() < 256:
        colormap = colormap.astype(np.uint8)
    elif not (colormap % 256).any() or not (colormap % 257).any():
        colormap = (colormap >> 8).astype(np.uint8)
    picture = Picture.of(indices.name, colormap.T[indices.samples[..., 0]])
    if indices.alpha is None:
        return picture
    alpha = np.rint(indices.alpha / (indices.peak or 1) * np.iinfo(colormap.dtype).max)
    return replace(picture, alpha=alpha.astype(colormap.dtype))


def _from_inks(picture: Picture, request: Request) -> Picture:
    if picture.peak is None and picture.samples.dtype.kind != "f":
        raise request.refusal(f"CMYK of type {picture.samples.dtype} is not supported")
    full = picture.peak or 1
    paper = full - picture.samples.astype(np.float64)
    return _with_values(picture, paper[..., :3] * paper[..., 3:] / full)


def from_ycbcr(picture: Picture, request: Request) -> Picture:
    """Convert full-range YCbCr samples to RGB."""
    if picture.peak is None:
        raise request.refusal(f"YCbCr of type {picture.samples.dtype} is not supported")
    neutral = np.array([0, 1, 1]) * (picture.peak + 1) / 2
    return _with_values(picture, (picture.samples - neutral) @ _YCBCR_TO_RGB.T)
