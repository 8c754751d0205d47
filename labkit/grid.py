"""The pixels that an image is reconstructed on."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from labkit import checks
from labkit.errors import InputError


@dataclass(frozen=True, init=False)
class Grid:
    """Square pixels, with x to the right, y up, and row 0 at the top.

    Args:
        shape: One size, or (rows, columns).
        pixel_size: In mm.
        centre: (x, y) of the grid's middle in mm, for odd and even sizes alike.
    """

    shape: tuple[int, int]
    pixel_size: float
    centre: tuple[float, float]

    def __init__(self, shape: Any, pixel_size: float, centre: Any = (0, 0)) -> None:
        sizes = (shape, shape) if np.ndim(shape) == 0 else tuple(shape)
        if len(sizes) != 2:
            raise InputError(f"shape must be one size or (rows, columns), but is {shape!r}.")
        if np.shape(centre) != (2,):
            raise InputError(f"centre must be (x, y) in mm, but is {centre!r}.")
        rows, columns = (checks.whole("shape", size) for size in sizes)
        # An image, its coordinates and the kernels' tables come to about twelve floats a pixel.
        checks.fits(f"A grid of {rows} × {columns}", 48.0 * rows * columns, "Use fewer, larger pixels.")
        object.__setattr__(self, "shape", (rows, columns))
        object.__setattr__(self, "pixel_size", checks.positive("pixel_size", pixel_size))
        object.__setattr__(self, "centre", tuple(checks.number("centre", value) for value in centre))

    @property
    def x(self) -> np.ndarray:
        """The x of each column's centre, in mm."""
        return self.centre[0] + (np.arange(self.shape[1]) - (self.shape[1] - 1) / 2) * self.pixel_size

    @property
    def y(self) -> np.ndarray:
        """The y of each row's centre, in mm, falling from the top."""
        return self.centre[1] - (np.arange(self.shape[0]) - (self.shape[0] - 1) / 2) * self.pixel_size

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """The outer edges (left, right, bottom, top) in mm, as matplotlib's `imshow` takes them."""
        (x, y), (rows, columns), half = self.centre, self.shape, self.pixel_size / 2
        return x - columns * half, x + columns * half, y - rows * half, y + rows * half

    def disc(self, radius: float, centre: tuple[float, float] = (0, 0)) -> np.ndarray:
        """The mask of the pixels whose centres lie within `radius` mm of `centre`."""
        return np.hypot(self.x - centre[0], self.y[:, None] - centre[1]) <= radius

    def widened(self, radius: float) -> tuple["Grid", tuple[slice, slice]]:
        """This grid with pixels added until it holds a disc about the origin, and the crop that undoes it."""
        left, right, bottom, top = self.extent
        lacking = np.array([left + radius, radius - right, bottom + radius, radius - top])
        west, east, south, north = np.ceil(lacking / self.pixel_size).clip(0).astype(int).tolist()
        (x, y), (rows, columns), half = self.centre, self.shape, self.pixel_size / 2
        centre = x + (east - west) * half, y + (north - south) * half
        wide = Grid((rows + north + south, columns + west + east), self.pixel_size, centre)
        return wide, (slice(north, north + rows), slice(west, west + columns))


def as_grid(grid: Any) -> Grid:
    """`grid`, if it is one."""
    if not isinstance(grid, Grid):
        raise InputError(f"grid must be lk.Grid(shape, pixel_size), but is {type(grid).__name__}.")
    return grid
