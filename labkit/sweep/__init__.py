"""Many independent runs, here or on a Dask cluster: the points of a sweep, and the blocks of a stack."""

from labkit.sweep.blocks import distribute
from labkit.sweep.points import sweep

__all__ = ["distribute", "sweep"]
