"""Which axis of a file's array is which, and reading only the detector rows that were asked for."""

import itertools
import re
from typing import Any

import numpy as np

from labkit import checks
from labkit.errors import InputError
from labkit.io.source import PROJECTIONS, SINOGRAMS, must_fit

Axes = tuple[str, ...]


def axes_of(
    shape: tuple[int, ...], given: Any, fixed: Axes | None, views: int | None, cells: int | None
) -> Axes:
    """The order that was given, that the format fixes, or else the one usual order that fits the geometry."""
    if len(shape) not in (2, 3) or not all(shape):
        raise InputError(
            f"it holds an array of shape {shape}, but a scan has 2 or 3 axes, none of them empty."
        )
    usual: list[Axes] = [SINOGRAMS[1:]] if len(shape) == 2 else [SINOGRAMS, PROJECTIONS]
    if given is not None:
        fixed = tuple(re.findall("[a-z]+", str(given).lower().replace("slices", "rows")))
        if sorted(fixed) != sorted(usual[0]):
            raise InputError(
                f"axes must put {', '.join(usual[0])} in the order of its shape {shape}, but is {given!r}."
            )

    def fits(axes: Axes) -> bool:
        return views in (None, shape[axes.index("views")]) and cells in (None, shape[axes.index("cells")])

    def options(orders: list[Axes]) -> str:
        return " or ".join(f"axes={','.join(axes)!r}" for axes in orders)

    found = list(filter(fits, [fixed] if fixed else usual))
    if len(found) > 1:
        raise InputError(f"its shape {shape} could be sinograms or projections. Pass {options(found)}.")
    if not found:
        swapped = list(filter(fits, itertools.permutations(usual[0])))
        wanted = f"(views, cells) = {(views, cells)}" if cells else f"{views} views"
        advice = f"Its axes are swapped: to read the transpose, pass {options(swapped)}."
        raise InputError(
            f"its array has shape {shape}, but the geometry has {wanted}. "
            + (advice if swapped else "Check that the angles and the cells are those of this scan.")
        )
    return found[0]


def chosen_rows(rows: Any, count: int) -> tuple[Any, bool]:
    """The indices that `rows` means among `count`, and whether they make a stack."""
    if isinstance(rows, str):
        text = rows.strip().lower()
        if text in ("all", "middle"):
            rows = None if text == "all" else count // 2
        elif re.fullmatch(r"(-?\d+)?(:(-?\d+)?)(:-?[1-9]\d*)?", text):
            rows = slice(*(int(part) if part else None for part in text.split(":")))
        elif re.fullmatch(r"\[?-?\d+(\s*,\s*-?\d+)*\]?", text):
            listed = [int(part) for part in re.findall(r"-?\d+", text)]
            rows = listed if re.search(r"[,\[]", text) else listed[0]
        else:
            raise InputError(f"rows must be like 7, '10:20', [3, 5], 'middle' or 'all', but is {rows!r}.")
    indices: Any
    if rows is None or isinstance(rows, slice):
        indices, stack = range(count)[rows or slice(None)], True
    else:
        listed = [checks.whole("rows", row, -(2**53)) for row in np.ravel(rows).tolist()]
        indices = [row % count for row in listed] if all(-count <= row < count for row in listed) else []
        stack = np.ndim(rows) > 0
    if not indices:
        raise InputError(f"it has rows 0 to {count - 1}, but rows is {rows!r}.")
    return indices, stack


def sinograms(array: Any, axes: Axes, rows: Any) -> np.ndarray:
    """Some rows of an array as (rows, views, cells). An axis that it lacks has length one."""
    size = dict(zip(axes, array.shape, strict=True))
    # What was read, its float32 copy and the corrected result are in memory together.
    must_fit((len(rows), size.get("views", 1), size["cells"]), "Pass rows= to read fewer detector rows.", 12)

    def read(part: slice) -> np.ndarray:
        values = np.asarray(array[tuple(part if axis == "rows" else slice(None) for axis in axes)])
        lacking = [axis for axis in SINOGRAMS if axis not in axes]
        order = [(*axes, *lacking).index(axis) for axis in SINOGRAMS]
        return values.reshape(values.shape + (1,) * len(lacking)).transpose(order)

    steps = set(np.diff(rows).tolist()) or {1}
    if len(steps) == 1 and min(steps) > 0:
        return read(slice(rows[0], rows[-1] + 1, min(steps)))
    return np.concatenate([read(slice(row, row + 1)) for row in rows])


def looks_transposed(sinogram: np.ndarray) -> bool:
    """Whether the even margins, where a detector sees air, lie along the first and last view instead."""
    if min(sinogram.shape) < 16:
        return False
    cells, views = (max(edge.std() for edge in data[[0, -1]]) for data in (sinogram.T, sinogram))
    return bool(views < 0.2 * cells and cells > 0.3 * sinogram.std())
