"""Corrections of line integrals. Each takes a `Scan` and returns a new one, on the same device."""

from collections.abc import Callable
from typing import Any

import numpy as np

from labkit import checks
from labkit.corrections.counts import ends
from labkit.errors import InputError, warn
from labkit.geometry import Geometry
from labkit.scan import Scan, as_scan


def air_level(scan: Scan) -> Any:
    """What the detector's ends read where they see air: a number, or one for each slice of a stack.

    It should be zero. It is not if the source has drifted since the flats were taken. Where the object
    covers both ends it cannot be measured, and is given as zero with a warning.
    """
    passes = as_scan(scan).geometry.passes
    levels = [_air(checks.host(scan.block(i, i + 1)[0]), passes) for i in range(scan.slices)]
    return np.array(levels) if scan.stacked else levels[0]


def subtract_air(scan: Scan) -> Scan:
    """The scan less its `air_level`, which would otherwise raise a bright rim in the image."""
    passes = as_scan(scan).geometry.passes
    return _each_slice(scan, lambda sinogram: sinogram - _air(sinogram, passes), scan.geometry)


def binned(scan: Scan, cells: int, slices: int = 1) -> Scan:
    """The mean of each `cells` neighbouring cells and `slices` neighbouring slices, with its geometry.

    Cells that are left over are dropped equally from both ends, so nothing moves. Slices that are left over
    are dropped from the end.
    """
    geometry = as_scan(scan).geometry
    cells, slices = checks.whole("cells", cells), checks.whole("slices", slices)
    if cells > geometry.cells or slices > scan.slices:
        raise InputError(
            f"Cannot bin {cells} cells and {slices} slices: the scan has {geometry.cells} and {scan.slices}."
        )
    count, spare = divmod(geometry.cells, cells)

    def work(sinogram: np.ndarray) -> np.ndarray:
        if spare % 2:  # the new cells' edges fall in the middle of old cells
            sinogram = (sinogram[:, 1:] + sinogram[:, :-1]) / 2
        return sinogram[:, spare // 2 :][:, : count * cells].reshape(-1, count, cells).mean(axis=2)

    factors = {"cell_size": cells, "cell_angle": cells, "detector_shift": 1 / cells}
    scaled = factors | {"vectors": np.array([1, 1, 1, 1, cells, cells])}
    changes = {name: getattr(geometry, name) * by for name, by in scaled.items() if hasattr(geometry, name)}
    return _each_slice(scan, work, geometry.replace(cells=count, **changes), slices)


def suppress_rings(scan: Scan, width: int = 4) -> Scan:
    """Take out stripes of up to `width` cells that run through all views, and would draw rings.

    A stripe is what a cell has and its neighbours lack, alike in each of 24 groups of views. The object's
    edges move from group to group, and are spared. A thin wall centred on the axis does not, and fades.
    """
    from scipy.ndimage import gaussian_filter1d, median_filter

    size = 2 * checks.whole("width", width) + 1

    def work(sinogram: np.ndarray) -> np.ndarray:
        groups = np.stack([part.mean(axis=0) for part in np.array_split(sinogram, min(len(sinogram), 24))])
        # On a slope a median returns its input, so the slope goes first.
        steps = median_filter(np.diff(groups, prepend=groups[:, :1]), (1, size), mode="mirror")
        detail = groups - gaussian_filter1d(steps, 1).cumsum(axis=1)
        detail -= median_filter(detail, (1, size), mode="mirror")
        stripes = np.median(detail, axis=0).astype(np.float64)
        doubt = np.median(np.abs(detail - stripes), axis=0)
        return sinogram - stripes**3 / (stripes**2 + doubt**2 + 1e-30)

    return _each_slice(as_scan(scan), work, scan.geometry)


def _air(sinogram: np.ndarray, passes: int) -> float:
    parts = np.split(sinogram, passes)
    outer, inner = (
        np.array([np.median(end) for part in parts for end in ends(part, inset)])
        for inset in (0, min(1, sinogram.shape[1] - 1))
    )
    lowest, top = outer.argmin(), np.percentile(sinogram, 99)
    contrast = top - outer[lowest]
    if outer[lowest] > 0.05 * top and inner[lowest] - outer[lowest] > 0.015 * contrast:
        warn(
            "The object covers both ends of the detector, so the air level cannot be measured and is left in."
        )
        return 0.0
    return float(outer[outer <= outer[lowest] + 0.02 * abs(contrast)].mean())


def _each_slice(
    scan: Scan, work: Callable[[np.ndarray], np.ndarray], geometry: Geometry, merged: int = 1
) -> Scan:
    shape = scan.slices // merged, *geometry.shape
    checks.fits(
        f"A scan of shape {shape}", 4.0 * np.prod(shape), "Correct some slices at a time: scan[0:100]."
    )
    result = np.empty(shape, np.float32)
    for index in range(len(result)):
        result[index] = work(checks.host(scan.block(index * merged, (index + 1) * merged)).mean(axis=0))
    return Scan(checks.beside(scan.sinogram, result if scan.stacked else result[0]), geometry)
