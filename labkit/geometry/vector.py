"""Any flat-detector scan, given view by view."""

from dataclasses import dataclass

import numpy as np

from labkit import checks
from labkit.errors import InputError
from labkit.geometry.base import Geometry, handedness


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class VectorGeometry(Geometry):
    """ASTRA's "fanflat_vec" rows in mm: source x, y, detector middle x, y, and the step x, y to the next cell.

    With `beam="parallel"` they are "parallel_vec" rows, which start with the beam's direction instead.
    """

    vectors: np.ndarray
    beam: str = "fan"

    def _check(self) -> None:
        checks.choice("beam", self.beam, ("fan", "parallel"))
        vectors = checks.host(checks.real("vectors", self.vectors, np.float64)).copy()
        if vectors.ndim != 2 or vectors.shape[1] != 6 or not vectors.size:
            raise InputError(f"vectors must have shape (views, 6), but has {vectors.shape}.")
        flat = np.flatnonzero(handedness(vectors, self.parallel) == 0)
        if flat.size:
            raise InputError(f"In row {flat[0]} of vectors the cell step is zero or lies along the beam.")
        vectors.flags.writeable = False
        object.__setattr__(self, "vectors", vectors)

    @property
    def views(self) -> int:
        """The number of rows."""
        return len(self.vectors)

    @property
    def parallel(self) -> bool:
        return self.beam == "parallel"

    def to_vectors(self) -> np.ndarray:
        return self.vectors
