"""`load_scan`: from any file to line integrals and their geometry."""

import math
import os
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from labkit import checks, corrections
from labkit.archive import PathLike
from labkit.errors import InputError, collecting_warnings, warn
from labkit.io import folders, formats, layout, pictures, scanner, variables
from labkit.io.source import Report, Source, blaming, existing, must_fit, tell
from labkit.scan import Scan

_LOG_STEP = "load_scan takes the log if you pass flats=: files, the open beam's value, or 'air'."


def load_scan(
    path: PathLike,
    geometry: Any = None,
    *,
    rows: Any = None,
    variable: str | None = None,
    axes: str | None = None,
    pattern: str | None = None,
    flats: Any = None,
    darks: Any = None,
    scale: float | None = None,
    report: Report = print,
    **options: Any,
) -> Scan:
    """Read labkit's own file, .npy, .npz, .mat, Data Exchange, NXtomo, TIFF, PNG or a folder of pictures.

    Start with the path alone: where the file leaves a doubt, the error says what to add. With flats the
    values are counts, and go through `corrections.line_integrals`. Without, they are line integrals.

    Args:
        geometry: A geometry, or its `to_dict()`, instead of the file's.
        rows: The detector rows to read: an index or "middle" for one slice; a list, a `slice` or "10:20"
            for a stack. By default all.
        variable: The array or entry, in a file that holds several.
        axes: The order of the file's axes, such as "cells,views" or "views,rows,cells".
        pattern: The projections in a folder, such as "proj_*.tif".
        flats, darks: Instead of the file's: a file, folder or pattern such as "ref*.tif", a list of files,
            an array laid out like the file's, a number, or False for none. `flats="air"` uses the
            detector's ends.
        scale: What to multiply the line integrals by, where they were stored as whole numbers.
        report: Is told which files, variables and units were taken. None keeps it quiet.
        options: What the file lacks of the geometry, or has wrong. Lengths are in mm.

            - The views: `angles` (a file, or radians), `degrees=(first, last)` for even steps, or a belt's
              `encoder_log` (a file). `clockwise=True` reverses the turn. Files take the arguments of
              `load_angles` and `load_encoder_log`, such as `angle_unit`.
            - The detector: `cell_size`, and `detector_shift` in cells.
            - The beam: `beam="parallel"`, or `source_object` with `source_detector` or `object_detector`.
    """
    file, options = existing(path), scanner.checked(options)
    factor = 1 if scale is None else checks.positive("scale", scale)
    given = {"flats": _frames("flats", flats, file), "darks": _frames("darks", darks, file)}
    named = [each for frames in given.values() if isinstance(frames, list) for each in frames]
    with blaming(path), ExitStack() as files:
        source = formats.opened(file, files, variable, pattern, [f for f in named if isinstance(f, Path)])
        shape = tuple(source.data.shape)
        if rows is None or len(shape) == 2:
            must_fit(
                shape, "Pass rows= to read only some detector rows." if len(shape) == 3 else "Bin it.", 12
            )
        known = scanner.Scanner(source, geometry, options)
        order = layout.axes_of(shape, axes, source.axes, known.views, known.cells)
        size = dict(zip(order, shape, strict=True))
        chosen, stack = layout.chosen_rows(rows, size.get("rows", 1))
        if "rows" in size and source.geometry is None:
            source.notes.append(
                f"Read {len(chosen)} of {size['rows']} rows from ({', '.join(order)}) = {shape}."
            )
        data = layout.sinograms(source.data, order, chosen)
        flat, dark = (_field(kind, frames, source, size, chosen) for kind, frames in given.items())
        if not (stack and "rows" in size):
            data, flat, dark = (each[0] if np.ndim(each) == 3 else each for each in (data, flat, dark))
        if flat is not None:
            data = corrections.line_integrals(data, flat, 0 if dark is None else dark)
        elif dark is not None:
            raise InputError(f"it has darks but no flats. {_LOG_STEP} For line integrals, pass darks=False.")
        data = checks.real("The sinogram", data)
        data *= factor
        with collecting_warnings() as doubts:
            scan = Scan(data, known.geometry(size["views"], size["cells"]))
    middle = scan.block(scan.slices // 2, scan.slices // 2 + 1)[0]
    for doubt in doubts:
        warn(f"{doubt} {_LOG_STEP}")
    unsettled = known.views is None or size["views"] == size["cells"]
    if unsettled and axes is None and source.axes is None and layout.looks_transposed(middle):
        swapped = ",".join({"views": "cells", "cells": "views"}.get(axis, axis) for axis in order)
        warn(
            f"The axes of {path} look swapped: it shows air in its first and last view, not at the "
            f"detector's ends. To read the transpose, pass axes={swapped!r}."
        )
    if middle.max() > 50 and not doubts and source.geometry is None:
        source.notes.append(
            f"The values reach {middle.max():.0f}, too high for -log(counts / flat), so the image will be in "
            "arbitrary units. Pass scale= if they are scaled line integrals, or flats= if they are counts."
        )
    tell(report, source.notes)
    return scan


def _frames(kind: str, given: Any, scan: Path) -> Any:
    """Flats or darks as a list of files or arrays, a number, "air", or None for the file's own."""
    if given is None or (kind == "flats" and isinstance(given, str) and given == "air"):
        return given
    if given is False:
        return []
    if isinstance(given, str | os.PathLike):
        beside = scan if scan.is_dir() else scan.parent
        for place in beside / Path(given).expanduser(), Path(given).expanduser():
            if place.is_file():
                return [place]
            folder, pattern = (place, None) if place.is_dir() else (place.parent, place.name)
            if folder.is_dir() and (found := folders.listed(folder, pattern)):
                return found
        raise InputError(
            f"{kind} is {str(given)!r}, but no picture matches that in {beside} or {Path.cwd()}."
        )
    if isinstance(given, list | tuple) and all(isinstance(each, str | os.PathLike) for each in given):
        return [file for each in given for file in _frames(kind, Path(each), scan)]
    return checks.number(kind, given) if np.ndim(given) == 0 else [checks.host(checks.real(kind, given))]


def _field(kind: str, given: Any, source: Source, size: dict[str, int], rows: Any) -> Any:
    """The frames of the flats or darks as (rows, frames, cells), what was given instead, or None."""
    frames = getattr(source, kind) if given is None else given
    if not isinstance(frames, list):
        return frames
    parts, frame = [], {axis: length for axis, length in size.items() if axis != "views"}
    for each in frames:
        array = each
        if isinstance(each, Path):
            with blaming(each):
                array = variables.npy(each) if each.suffix.lower() == ".npy" else pictures.picture(each)
        if math.prod(array.shape) == 1 < size["cells"]:
            return float(variables.whole(array).item())
        if "rows" not in size and math.prod(array.shape) == size["cells"]:
            array = variables.whole(array).ravel()
        axes = tuple(size if len(array.shape) == len(size) else frame)
        if [n for axis, n in zip(axes, array.shape, strict=False) if axis != "views"] != list(frame.values()):
            where = f" in {each.name}" if isinstance(each, Path) else ""
            raise InputError(
                f"the {kind}{where} have shape {array.shape}, but one frame of this scan is "
                f"({', '.join(frame)}) = {tuple(frame.values())}."
            )
        parts.append(layout.sinograms(array, axes, rows))
    if not parts:
        return None
    count = sum(part.shape[1] for part in parts)
    origin = folders.describe(frames) if isinstance(frames[0], Path) else f"{count} frame{'s' * (count > 1)}"
    source.notes.append(f"{kind.capitalize()}: {origin}.")
    return np.concatenate(parts, axis=1)
