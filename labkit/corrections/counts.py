"""Flat, dark and log, with repairs where the log has nothing to work on."""

from typing import Any

import numpy as np

from labkit import checks
from labkit.errors import InputError, warn

DEAD = 0.05
"""A cell that gives less than this share of its neighbours' signal in the open beam is dead."""


def line_integrals(counts: Any, flats: Any, darks: Any = 0) -> np.ndarray:
    """-log((counts - dark) / (flat - dark)), in the shape of `counts`.

    Dead cells, and readings at or below the dark level, are interpolated from their neighbours in the same
    view, with a warning that counts them.

    Args:
        counts: (views, cells) or (slices, views, cells).
        flats: The open beam: frames laid out like `counts`, which are averaged, one frame without the axis of
            views, or one number. "air" takes it from the brighter end of the detector.
        darks: The same with the source off.
    """
    counts = checks.host(checks.real("counts", counts))
    if counts.ndim not in (2, 3) or not counts.size:
        raise InputError(f"counts must be (views, cells) or (slices, views, cells), but is {counts.shape}.")
    stack = counts.reshape(-1, *counts.shape[-2:])
    dark = _field("darks", darks, counts.shape)
    if isinstance(flats, str):
        checks.choice("flats", flats, ["air"])
        beam = (
            np.maximum(*(np.median(end, axis=(1, 2)) for end in ends(stack - dark)))[:, None, None] + 0 * dark
        )
    else:
        beam = _field("flats", flats, counts.shape) - dark
    result, dead_cells, zeros = np.empty_like(stack), [], 0
    for index, out in enumerate(result):
        signal = stack[index] - dark[index]
        dead = _dead(beam[index, 0]) | (signal <= 0).all(axis=0)
        bad = dead | (signal <= 0)
        _refuse_blank(bad, dead, f" of slice {index}" * (counts.ndim == 3))
        out[:] = np.log(np.where(bad, 1, beam[index])) - np.log(np.where(bad, 1, signal))
        for view in np.flatnonzero(bad.any(axis=1)):
            good = np.flatnonzero(~bad[view])
            out[view, bad[view]] = np.interp(np.flatnonzero(bad[view]), good, out[view, good])
        dead_cells += np.flatnonzero(dead).tolist()
        zeros += int((bad & ~dead).sum())
    if dead_cells or zeros:
        listed = ", ".join(map(str, sorted(set(dead_cells))[:5])) + ", …" * (len(set(dead_cells)) > 5)
        where = f" (at {listed})" if dead_cells else ""
        warn(
            f"Repaired {len(dead_cells)} dead cell{'s' * (len(dead_cells) != 1)}{where} and {zeros} zero "
            f"count{'s' * (zeros != 1)}, by interpolating from the neighbouring cells."
        )
    return result.reshape(counts.shape)


def ends(data: np.ndarray, inset: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """The outermost 2% of the cells on either side, or the strips that lie `inset` strips further in."""
    width = max(1, data.shape[-1] // 50)
    strip = slice(inset * width, (inset + 1) * width)
    return data[..., strip], data[..., ::-1][..., strip]


def _field(name: str, frames: Any, shape: tuple[int, ...]) -> np.ndarray:
    """The mean frame as (slices, 1, cells)."""
    field, frame = checks.host(checks.real(name, frames)), (*shape[:-2], shape[-1])
    given = field.shape
    if field.ndim == len(shape) and field.size:
        field = field.mean(axis=-2, dtype=np.float64)
    if field.shape not in ((), shape[-1:], frame):
        several = str((*shape[:-2], "frames", shape[-1])).replace("'", "")
        raise InputError(
            f"{name} has shape {given}, but counts of shape {shape} need {several}, {frame} or one number."
        )
    return np.broadcast_to(field, frame).reshape(-1, 1, shape[-1]).astype(np.float32)


def _dead(beam: np.ndarray) -> np.ndarray:
    from scipy.ndimage import percentile_filter

    return beam <= DEAD * percentile_filter(beam, 75, 31, mode="mirror").clip(0)


def _refuse_blank(bad: np.ndarray, dead: np.ndarray, where: str) -> None:
    if dead.mean() > 0.5:
        raise InputError(
            f"{dead.sum()} of the {len(dead)} cells{where} are no brighter than the darks, in the flats or "
            "in all views. Check that flats and darks are not swapped, and that these are raw counts."
        )
    if (blank := np.flatnonzero(bad.all(axis=1))).size:
        raise InputError(
            f"{len(blank)} of the {len(bad)} views{where} hold no counts above the darks, first view "
            f"{blank[0]}. Remove them, and their angles."
        )
