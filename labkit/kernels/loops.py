"""The CPU kernels, compiled by Numba.

Each works on a tile of points or rays. It first finds the table entries and weights of a few steps in a
loop that vectorises, and then hands them to `simd`.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numpy import float32, ndarray

from labkit.kernels.layout import TILE
from labkit.kernels.simd import gather, scatter

STEPS = 16
"""Views, or image rows, whose entries and weights fit in the first-level cache together."""
Lanes = tuple[int, ...]
ZERO, ONE = float32(0), float32(1)


def _compiled(function: Callable[..., Any]) -> Any:
    options: dict[str, Any] = {"nogil": True, "fastmath": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the package's folder nor the user's cache can be written
        return numba.njit(**options)(function)


@_compiled
def pack(data: ndarray, table: ndarray, first: int, last: int, lanes: Lanes) -> None:
    """Fill rows of a table from (lanes, rows, width) data. Entry j holds samples j - 1 and j, or zeros."""
    width, n = data.shape[2], len(lanes)
    for row in range(first, last):
        line = table[row].reshape(-1)
        for k in range(2 * n):
            line[k] = line[2 * n * width + k] = line[2 * n * (width + 1) + k] = 0
        for j in range(width):
            at = np.uint64(2 * n * j)
            for lane in range(n):
                value = data[lane, row, j]
                line[at + np.uint64(2 * lane + 1)] = value
                line[at + np.uint64(2 * (n + lane))] = value


@_compiled
def smear(
    table: ndarray, maps: ndarray, power: int, signed: bool, x: ndarray, y: ndarray, slot: ndarray,
    out: ndarray, first: int, last: int, lanes: Lanes,
) -> None:  # fmt: skip
    """Backproject every view onto tiles `first` to `last` of the points."""
    views, entries = table.shape[:2]
    entry, weight = np.empty((STEPS, TILE), np.int32), np.empty((STEPS, 2 * TILE), float32)
    sums, end = np.empty((TILE, len(lanes), 2), float32), float32(entries - 1)
    for tile in range(first, last):
        xs, ys = x[tile * TILE : (tile + 1) * TILE], y[tile * TILE : (tile + 1) * TILE]
        sums[:] = 0
        for block in range(0, views, STEPS):
            steps = min(STEPS, views - block)
            for step in range(steps):
                view = block + step
                a, b, c = maps[view, 0], maps[view, 1], maps[view, 2]
                d, e, f = maps[view, 3], maps[view, 4], maps[view, 5]
                g, h, k = maps[view, 6], maps[view, 7], maps[view, 8]
                base = np.int32(view * entries)
                for i in range(len(xs)):
                    depth = d * xs[i] + e * ys[i] + f
                    near = ONE / depth if depth > float32(1e-3) else ZERO
                    place = min(max((a * xs[i] + b * ys[i] + c) * near + ONE, ZERO), end)
                    gain = near if power else (ONE if near > ZERO else ZERO)
                    gain *= near if power == 2 else ONE
                    if signed:
                        gain *= min(max(g * xs[i] + h * ys[i] + k, -ONE), ONE)
                    cell = np.int32(place)
                    right = (place - float32(cell)) * gain
                    entry[step, i] = base + cell
                    weight[step, 2 * i], weight[step, 2 * i + 1] = gain - right, right
            gather(table, entry, weight, sums, steps, lanes)
        for i in range(TILE):
            to = slot[tile * TILE + i]
            if to >= 0:
                for lane in range(len(lanes)):
                    out[lane, to] = sums[i, lane, 0] + sums[i, lane, 1]


@_compiled
def _trace(
    start: ndarray, slope: ndarray, row: int, steps: int, entries: int, entry: ndarray, weight: ndarray
) -> None:
    end = float32(entries - 1)
    for step in range(steps):
        base, along = np.int32((row + step) * entries), float32(row + step)
        for i in range(len(start)):
            place = min(max(start[i] + slope[i] * along + ONE, ZERO), end)
            column = np.int32(place)
            right = place - float32(column)
            entry[step, i] = base + column
            weight[step, 2 * i], weight[step, 2 * i + 1] = ONE - right, right


@_compiled
def project(
    table: ndarray, start: ndarray, slope: ndarray, length: ndarray, slot: ndarray, spans: ndarray,
    out: ndarray, first: int, last: int, lanes: Lanes,
) -> None:  # fmt: skip
    """Integrate the image in `table` along tiles `first` to `last` of the rays."""
    entry, weight = np.empty((STEPS, TILE), np.int32), np.empty((STEPS, 2 * TILE), float32)
    sums = np.empty((TILE, len(lanes), 2), float32)
    for tile in range(first, last):
        starts, slopes = start[tile * TILE : (tile + 1) * TILE], slope[tile * TILE : (tile + 1) * TILE]
        sums[:] = 0
        for row in range(spans[tile, 0], spans[tile, 1], STEPS):
            steps = min(STEPS, spans[tile, 1] - row)
            _trace(starts, slopes, row, steps, table.shape[1], entry, weight)
            gather(table, entry, weight, sums, steps, lanes)
        for i in range(TILE):
            ray = tile * TILE + i
            if slot[ray] >= 0:
                for lane in range(len(lanes)):
                    out[lane, slot[ray]] = (sums[i, lane, 0] + sums[i, lane, 1]) * length[ray]


@_compiled
def adjoint(
    table: ndarray, start: ndarray, slope: ndarray, length: ndarray, slot: ndarray, spans: ndarray,
    data: ndarray, out: ndarray, top: int, bottom: int, lanes: Lanes,
) -> None:  # fmt: skip
    """Spread `data` along the rays into rows `top` to `bottom` of `out`, with `table` as scratch."""
    entry, weight = np.empty((STEPS, TILE), np.int32), np.empty((STEPS, 2 * TILE), float32)
    values = np.empty((TILE, len(lanes), 2), float32)
    table[top:bottom].reshape(-1)[:] = 0
    for tile in range(len(spans)):
        first, last = max(spans[tile, 0], top), min(spans[tile, 1], bottom)
        if first >= last:
            continue
        starts, slopes = start[tile * TILE : (tile + 1) * TILE], slope[tile * TILE : (tile + 1) * TILE]
        for i in range(TILE):
            ray = np.uint64(tile * TILE + i)
            for lane in range(len(lanes)):  # padding has no length, so any slot will do for it
                values[i, lane, 0] = values[i, lane, 1] = (
                    data[lane, np.uint32(max(slot[ray], 0))] * length[ray]
                )
        for row in range(first, last, STEPS):
            steps = min(STEPS, last - row)
            _trace(starts, slopes, row, steps, table.shape[1], entry, weight)
            scatter(table, entry, weight, values, steps, lanes)
    for row in range(top, bottom):
        for lane in range(len(lanes)):
            for j in range(out.shape[2]):
                out[lane, row, j] = table[row, j, lane, 1] + table[row, j + 1, lane, 0]
