"""Grey TIFF and PNG files, of one page or many."""

import logging
import math
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from labkit.errors import InputError
from labkit.io.source import Index, Lazy, blaming, existing, must_fit

PNG = b"\x89PNG"
TIFF = b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"
_ADVICE = "Crop or bin it."


def picture(path: Path) -> Lazy:
    """A file as (rows, columns), or (pages, rows, columns) if it has several."""
    with blaming(path):
        with existing(path).open("rb") as file:
            magic = file.read(4)
        if magic != PNG and magic not in TIFF:
            raise InputError("it is neither a TIFF nor a PNG picture.")
        opened = _png(path) if magic == PNG else _tiff(path)

    def read(index: Index) -> np.ndarray:
        with blaming(path):
            return opened[index]

    return Lazy(opened.shape, read)


@contextmanager
def tiff_file(path: Path) -> Iterator[Any]:
    """An open TIFF file. Damage is raised as an error here, so tifffile need not log it too."""
    import tifffile

    def drop(_: logging.LogRecord) -> bool:
        return False

    tifffile.logger().addFilter(drop)
    try:
        with tifffile.TiffFile(path) as file:
            yield file
    finally:
        tifffile.logger().removeFilter(drop)


def _png(path: Path) -> Lazy:
    from PIL.PngImagePlugin import PngImageFile

    with PngImageFile(path) as image:
        shape = image.height, image.width
        if image.mode in ("RGB", "RGBA") and ";16" in str(image.tile[0][3]):
            raise InputError("it has several channels of 16 bits. Save it as one grey channel.")

    def read(index: Index) -> np.ndarray:
        must_fit(shape, _ADVICE)
        with PngImageFile(path) as image:
            image.verify()
        with PngImageFile(path) as image:
            return _grey(np.asarray(image.convert("RGB") if image.mode == "P" else image))[index]

    return Lazy(shape, read)


def _tiff(path: Path) -> Lazy:
    with tiff_file(path) as file:
        pages, first = len(file.pages), file.pages.first
        file.filehandle.seek(file.pages.next_page_offset)
        if struct.unpack(file.tiff.offsetformat, file.filehandle.read(file.tiff.offsetsize))[0]:
            raise InputError(f"it is cut off or damaged after page {pages}.")
        if first.photometric == 3:
            raise InputError("it has a colour palette. Save the measured values as one grey channel.")
        # Older writers store a stack of three or four pages as the planes of one colour page.
        planes = first.shape[0] if first.axes == "SYX" else 1
        count = max(pages * planes, (file.imagej_metadata or {}).get("images", 1))
        frame = first.imagelength, first.imagewidth
        shape = (count, *frame) if count > 1 else frame
        series, dtype = file.series[0], np.dtype(file.byteorder + first.dtype.char)
        offset = series.dataoffset if math.prod(series.shape) == math.prod(shape) else None
        offset = offset if first.axes in ("YX", "SYX") else None

    def read(index: Index) -> np.ndarray:
        if offset is not None:
            return np.array(np.memmap(path, dtype, "r", offset, shape)[index])
        must_fit(frame, _ADVICE)
        with tiff_file(path) as file:
            numbers = range(count)[index[0]] if count > 1 else [0]
            parts = [_page(file, path, *divmod(n, planes), frame)[index[-2:]].copy() for n in numbers]
        return np.stack(parts) if count > 1 else parts[0]

    return Lazy(shape, read)


def _page(file: Any, path: Path, number: int, plane: int, frame: tuple[int, int]) -> np.ndarray:
    page = file.pages[number].aspage()
    if (page.imagelength, page.imagewidth) != frame:
        raise InputError(f"page {number + 1} has shape {page.shape}, but the first has {frame}.")
    if max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))) > file.filehandle.size:
        raise InputError(f"it is cut off in page {number + 1}.")
    try:
        values = page.asarray()
    except (ValueError, ImportError) as error:
        if "imagecodecs" not in str(error):
            raise
        from PIL import Image  # it has LZW, for which tifffile needs another package

        with Image.open(path) as image:
            image.seek(number)
            values = np.asarray(image)
    return values[plane] if page.axes == "SYX" else _grey(values)


def _grey(values: np.ndarray) -> np.ndarray:
    if values.ndim == 3 and values.shape[2] > 2 and (values[..., 1:3] != values[..., :1]).any():
        raise InputError("it is in colour. Save the measured values as one grey channel.")
    return values[..., 0] if values.ndim == 3 else values
