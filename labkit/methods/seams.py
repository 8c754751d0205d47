"""How the scans of a multi-scan share the lines through an object."""

from typing import Any

import numpy as np

from labkit import checks
from labkit.errors import InputError
from labkit.geometry import Geometry, as_geometry, orbits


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
