"""How the scans of a multi-scan share the lines through an object, and where to put them."""

import math
from typing import Any

import numpy as np

from labkit import checks
from labkit.errors import InputError
from labkit.geometry import Geometry, MultiScanGeometry, as_geometry, orbits


def plan_offsets(
    radius: float, *, scans: int | None = None, overlap: float = 0.05, one_sided: bool = False, **scanner: Any
) -> np.ndarray:
    """Evenly spaced `offsets` in mm with which a `MultiScanGeometry` sees all within `radius` mm of the axis.

    Args:
        scans: How many. None takes the fewest that will do; any room to spare goes into the overlaps.
        overlap: The least share of the detector that neighbours have in common. Half as much is left
            for air beyond `radius`.
        one_sided: Cover one side of the axis, and let the other half turn supply the rest. That halves
            the scans, and the rays through each pixel.
        scanner: `source_object`, `object_detector`, `cells` and `cell_size`.
    """
    centred = MultiScanGeometry(views=1, offsets=[0], **scanner)
    overlap = checks.number("overlap", overlap, min(3 / centred.cells, 0.9), 0.9)
    half = centred.cells * centred.ray_spacing / 2
    # An offset h moves a scan's band of lines by h · reach / half, and leaves its width alone.
    last = max(checks.positive("radius", radius) * half / centred.reach - half * (1 - overlap), 0)
    bands = 1 + math.ceil(last / (half * (1 - overlap)))
    fewest = math.ceil(bands / 2) if one_sided else bands
    scans = fewest if scans is None else checks.whole("scans", scans)
    if scans < fewest:
        raise InputError(f"A radius of {radius:g} mm takes {fewest} scans with this detector, not {scans}.")
    return np.linspace(-last, last, 2 * scans)[scans:] if one_sided else np.linspace(-last, last, scans)


def bands(geometry: Geometry) -> np.ndarray:
    """(scans, 2): the lowest and the highest offset l in mm that each scan measures in all its views."""
    return np.array([(orbit.edges[0].max(), orbit.edges[1].min()) for orbit in orbits(as_geometry(geometry))])


def refuse_gaps(geometry: Geometry) -> None:
    """Raise if full turns miss some lines, or meet too narrowly for a derivative across the seam."""
    own = bands(geometry)
    low, high = np.array(sorted([*own.tolist(), *(-own[:, ::-1]).tolist()])).T
    reached = np.maximum.accumulate(high)[:-1]
    widths = low[1:] - reached
    worst = len(widths) - 1 - int(np.argmax(widths[::-1]))
    if widths[worst] > -1.05 * geometry.ray_spacing:
        fault = f"leave a gap of {widths[worst]:.1f} mm" if widths[worst] >= 0.05 else "only just touch"
        raise InputError(
            f"The scans {fault}, between the lines {reached[worst]:.1f} and {low[worst + 1]:.1f} mm from the "
            "axis, but BPF needs them to overlap by more than a cell. Move them closer or add one; "
            "lk.plan_offsets gives offsets that work."
        )


def smooth_step(z: np.ndarray) -> np.ndarray:
    """Rises from 0 at z = -½ to 1 at z = ½, with every derivative continuous: the paper's k_ε."""
    rise, fall = (np.exp(-1 / np.maximum(0.5 + sign * z, 0.01)) * (sign * z > -0.5) for sign in (1, -1))
    return rise / (rise + fall)


def seam_weights(geometry: Geometry, l: Any, epsilon: float | None = None) -> np.ndarray:
    """(scans, len(l)): each scan's weight for the lines at offsets `l`.

    Over a full turn a line is met at l and at -l, and its weights there add up to one. With `epsilon`, one
    scan hands over to the next within that many mm in the middle of their overlap, as in the paper. Without,
    it takes the whole overlap.
    """
    l = checks.series("l", l)
    # A difference of two cells lies between them, so half a cell is lost at each end.
    low, high = (bands(geometry) + np.array([0.5, -0.5]) * geometry.ray_spacing).T[:, :, None]
    margin, mirrored = (np.minimum(at - low, high - at) for at in (l, -l))
    trust, other = (np.sin(np.pi / 2 * (4 * m / (high - low)).clip(0, 1)) ** 2 for m in (margin, mirrored))
    total = np.maximum(trust.sum(axis=0) + other.sum(axis=0), 1e-300)
    if epsilon is None or len(margin) == 1:
        return trust / total
    second, best = np.sort(margin, axis=0)[-2:]
    rival = np.where(margin == best, second, best)
    width = (margin + rival).clip(1e-9, checks.number("epsilon", epsilon, 1e-9))
    share = smooth_step((margin - rival) / (2 * width))
    return share / share.sum(axis=0) * trust.sum(axis=0) / total
