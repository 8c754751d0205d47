"""Where to put an object so that a given detector sees all of it."""

import math
from typing import Any

import numpy as np

from labkit import checks
from labkit.errors import InputError
from labkit.geometry.belt import ConveyorGeometry
from labkit.geometry.circular import MultiScanGeometry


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
    centred = MultiScanGeometry(views=1, offsets=np.zeros(1), **scanner)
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


def plan_conveyor(
    detector_length: float,
    views: int,
    *,
    source_height: float = 300,
    radius: float = 42,
    centre_height: float = 50,
    clearance: float = 5,
    cell_size: float = 0.8,
) -> ConveyorGeometry:
    """The belt of Pereira et al., with views spread evenly for as long as the whole object is in the beam.

    Args:
        detector_length, source_height: The paper's K, and its D above the belt. Like all else they are in mm.
        radius: Of a disc about the origin that holds the object.
        centre_height: Of that origin above the belt.
        clearance: Of the detector below the belt.
    """
    cells = round(
        checks.positive("detector_length", detector_length) / checks.positive("cell_size", cell_size)
    )
    radius = checks.positive("radius", radius)
    centre = checks.number("centre_height", centre_height, radius)
    above = checks.number("source_height", source_height, centre + 1.1 * radius) - centre
    below = centre + checks.number("clearance", clearance, 0)
    slope = cells * cell_size / 2 / (above + below)
    far = above * slope - radius * math.hypot(1, slope)
    if far <= 0:
        shadow = 2 * (above + below) * math.tan(math.asin(radius / above))
        raise InputError(
            f"The object's shadow is {shadow:.0f} mm long even below the source, but detector_length is "
            f"{detector_length:g} mm. Lengthen the detector, or raise the source."
        )
    positions = np.linspace(-far, far, checks.whole("views", views, 2))
    return ConveyorGeometry(
        source_object=above, object_detector=below, cells=cells, cell_size=cell_size, positions=positions
    )
