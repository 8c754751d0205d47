"""Scans on a turntable."""

from dataclasses import dataclass

import numpy as np

from labkit.errors import InputError
from labkit.geometry.base import Geometry, turned


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Turntable(Geometry):
    """One view at each of `angles`, in radians, in any order."""

    angles: np.ndarray

    @property
    def views(self) -> int:
        """The number of angles."""
        return len(self.angles)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ParallelGeometry(Turntable):
    """Parallel rays, as ASTRA's "parallel".

    `cell_size` is in mm. `detector_shift` is in cells, as in `astra.geom_postalignment`: the axis
    falls on cell (cells - 1) / 2 - detector_shift.
    """

    cell_size: float
    detector_shift: float = 0

    @property
    def parallel(self) -> bool:
        return True

    def to_vectors(self) -> np.ndarray:
        return turned(self.angles, (0, -1), (self.detector_shift * self.cell_size, 0), (self.cell_size, 0))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FanGeometry(Turntable):
    """A point source and a flat detector, as ASTRA's "fanflat": at angle 0 the source is below the object.

    Lengths are in mm, and `cell_size` is measured on the detector. `detector_shift` is as in
    `ParallelGeometry`.
    """

    source_object: float
    object_detector: float
    cell_size: float
    detector_shift: float = 0

    def to_vectors(self) -> np.ndarray:
        middle = self.detector_shift * self.cell_size, self.object_detector
        return turned(self.angles, (0, -self.source_object), middle, (self.cell_size, 0))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ArcFanGeometry(Turntable):
    """A fan whose rays are `cell_angle` radians apart. The source is placed as in `FanGeometry`."""

    source_object: float
    cell_angle: float

    def _check(self) -> None:
        if self.cells * self.cell_angle >= np.pi:
            raise InputError(
                f"{self.cells} cells of cell_angle {self.cell_angle:g} make a fan of "
                f"{np.rad2deg(self.cells * self.cell_angle):.0f}°, but it must be under 180°. "
                "Give cell_angle in radians, not degrees."
            )

    @property
    def cell_places(self) -> np.ndarray:
        return np.tan(super().cell_places * self.cell_angle) / self.cell_angle

    def to_vectors(self) -> np.ndarray:
        return turned(
            self.angles, (0, -self.source_object), (0, 0), (self.source_object * self.cell_angle, 0)
        )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MultiScanGeometry(Geometry):
    """Full turns of `views` views each, with the turntable moved sideways in between (Chen et al. 2008).

    In scan k, source and detector stand `offsets[k]` mm to the side of the axis. At the first view the
    source is above the object. The sinogram's rows hold scan after scan.
    """

    source_object: float
    object_detector: float
    cell_size: float
    views: int
    offsets: np.ndarray

    @property
    def passes(self) -> int:
        return len(self.offsets)

    def to_vectors(self) -> np.ndarray:
        beta = np.tile(np.arange(self.views) * 2 * np.pi / self.views, self.passes)
        h = np.repeat(self.offsets, self.views)
        return turned(beta, (h, self.source_object), (h, -self.object_detector), (self.cell_size, 0))
