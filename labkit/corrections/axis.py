"""Finds the axis of a turntable from the lines that were measured twice, once from either side.

The ray at angle β that meets the detector u beside the axis's shadow comes back at -u and at the angle
β + π - 2 arctan(u / D), where D is the distance from source to detector. The two readings agree only if the
geometry is right. A half turn of parallel views has such pairs only where its two ends meet.
"""

from typing import Any

import numpy as np

from labkit import checks
from labkit.errors import InputError, warn
from labkit.geometry import orbits
from labkit.scan import Scan, as_scan

DOUBTFUL = 0.1
"""A `mismatch` above this means that the pairs do not show the same object."""


def find_detector_shift(scan: Scan) -> float:
    """The `detector_shift` at which a parallel or fan scan of a half turn or more agrees with itself.

    The axis falls on cell (cells - 1) / 2 - shift, and may lie anywhere but in the detector's outer 5%.
    Of a stack, the mean of up to nine slices is used.
    """
    from scipy.optimize import minimize_scalar

    cells = as_scan(scan).geometry.cells
    step = max(1, cells / 256)
    coarse, fine = _Pairs(scan, step, 48), _Pairs(scan, 1, 360)
    shifts = step * np.arange(-int(0.45 * cells / step), int(0.45 * cells / step) + 1)
    rough = min(shifts, key=coarse.mismatch)
    bounds = rough - 2 * step, rough + 2 * step
    best = minimize_scalar(fine.mismatch, bounds=bounds, method="bounded", options={"xatol": 0.005})
    if best.fun > DOUBTFUL:
        warn(
            f"The axis is uncertain: even at the best detector_shift, {best.x:+.1f} cells, opposite rays "
            f"have a mismatch of {best.fun:.2f}. Check the angles and their direction, and that the slice "
            "shows the object."
        )
    return float(best.x)


def align_axis(scan: Scan) -> Scan:
    """The same sinogram, with `find_detector_shift` in its geometry. Nothing is interpolated."""
    shift = find_detector_shift(scan)
    return Scan(scan.sinogram, scan.geometry.replace(detector_shift=shift))


def mismatch(scan: Scan) -> float:
    """How far opposite rays disagree: their squared difference over their variance, from 0 to about 1."""
    pairs = _Pairs(as_scan(scan), 1, 360)
    return pairs.mismatch(pairs.geometry.detector_shift)


class _Pairs:
    """A sinogram that is blurred over `step` cells, and compared with itself in up to `views` views."""

    def __init__(self, scan: Scan, step: float, views: int) -> None:
        from scipy.ndimage import gaussian_filter1d

        self.geometry: Any = scan.geometry
        if not hasattr(scan.geometry, "detector_shift"):
            raise InputError(
                "The axis can be found for a ParallelGeometry or a FanGeometry, but not for this "
                f"{type(self.geometry).__name__}."
            )
        orbit = orbits(self.geometry)[0]
        chosen = np.unique(np.linspace(0, scan.slices - 1, min(scan.slices, 9)).astype(int)).tolist()
        data = np.mean([checks.host(scan.block(i, i + 1)[0])[orbit.members[:, 0]] for i in chosen], axis=0)
        # Interpolation smooths noise most at half cells, which would attract the search. A blur hides that.
        data, angles = gaussian_filter1d(data, 1.5 * step, mode="nearest"), orbit.heading - orbit.heading[0]
        lacking = np.pi - angles[-1]
        if orbit.closed:
            data, angles = np.vstack([data, data[:1]]), np.r_[angles, 2 * np.pi]
        elif len(angles) < 3 or lacking > 2.05 * np.median(np.diff(angles)):
            raise InputError(
                f"The axis can be found from a half turn or more, but these {len(angles)} views span "
                f"{np.rad2deg(angles[-1]):.0f}°. Give detector_shift yourself."
            )
        elif lacking > 0:  # carry both ends on until they meet
            first = data[0] + (data[0] - data[1]) * min(lacking / 2 / angles[1], 1)
            last = data[-1] + (data[-1] - data[-2]) * min(lacking / 2 / (angles[-1] - angles[-2]), 1)
            data, angles = np.vstack([first, data, last]), np.r_[0, angles + lacking / 2, np.pi]
        self.data, self.angles, self.step = data, angles, step
        beam: Any = scan.geometry
        self.lean = 0 if beam.parallel else beam.cell_size / (beam.source_object + beam.object_detector)
        fan = 2 * np.arctan(self.lean * self.geometry.cells)
        paired = np.flatnonzero(angles <= angles[-1] - np.pi + fan + 1e-6)
        self.views = paired[:: -(-len(paired) // views)]

    def mismatch(self, shift: float) -> float:
        from scipy.ndimage import map_coordinates

        middle = (self.geometry.cells - 1) / 2
        count = int((middle - abs(shift)) / self.step)
        u = self.step * np.arange(-count, count + 1)
        back = self.angles[self.views, None] + np.pi - 2 * np.arctan(u * self.lean)
        views, places = np.nonzero(back <= self.angles[-1] + 1e-6)
        if count < 2 or not len(views):
            return 1.0
        returning = np.interp(back[views, places], self.angles, np.arange(len(self.angles)))
        one, other = (
            map_coordinates(self.data, [rows, middle - shift + side * u[places]], float, 1, "nearest")
            for rows, side in ((self.views[views], 1), (returning, -1))
        )
        floor = 1e-6 * np.ptp(self.data[0]) ** 2 + 1e-30  # air that agrees with air proves nothing
        return float((np.mean((one - other) ** 2) + floor) / (one.var() + other.var() + floor))
