"""Geometries to and from plain values and ASTRA's dictionaries. ASTRA itself is not needed."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from labkit import checks
from labkit.errors import InputError
from labkit.geometry.base import Geometry, as_geometry
from labkit.geometry.belt import ConveyorGeometry, InlineGeometry
from labkit.geometry.circular import ArcFanGeometry, FanGeometry, MultiScanGeometry, ParallelGeometry
from labkit.geometry.vector import VectorGeometry
from labkit.grid import Grid

_KINDS: dict[str, type[Geometry]] = {
    kind.__name__: kind
    for kind in (
        ParallelGeometry, FanGeometry, ArcFanGeometry, MultiScanGeometry,
        InlineGeometry, ConveyorGeometry, VectorGeometry,
    )
}  # fmt: skip


def from_dict(values: Mapping[str, Any]) -> Geometry:
    """The geometry that `Geometry.to_dict` described."""
    arguments = dict(values)
    kind = checks.choice("The geometry's type", arguments.pop("type", None), _KINDS)
    try:
        return _KINDS[kind](**arguments)
    except TypeError as error:
        raise InputError(f"These are not the arguments of a {kind}: {error}.") from error


def to_astra(value: Geometry | Grid) -> dict[str, Any]:
    """ASTRA's projection geometry for a geometry, or its volume geometry for a `Grid`, in mm."""
    if isinstance(value, Grid):
        window = zip(("WindowMinX", "WindowMaxX", "WindowMinY", "WindowMaxY"), value.extent, strict=True)
        return {"GridRowCount": value.shape[0], "GridColCount": value.shape[1], "option": dict(window)}
    if not np.allclose(np.diff(as_geometry(value).cell_places), 1):
        raise InputError("ASTRA has no curved detector in 2D. Use lk.resample to get a FanGeometry first.")
    kind = "parallel_vec" if value.parallel else "fanflat_vec"
    return {"type": kind, "DetectorCount": value.cells, "Vectors": value.to_vectors().copy()}


def from_astra(value: Mapping[str, Any]) -> Any:
    """The geometry for one of ASTRA's 2D projection geometries, or the `Grid` for a volume geometry."""
    if "GridRowCount" in value and "GridSliceCount" not in value:
        left, right, bottom, top = (value["option"][f"Window{e}"] for e in ("MinX", "MaxX", "MinY", "MaxY"))
        rows, columns = value["GridRowCount"], value["GridColCount"]
        width, height = (right - left) / columns, (top - bottom) / rows
        if not np.isclose(width, height):
            raise InputError(f"labkit's pixels are square, but these are {width:g} × {height:g}.")
        return Grid((rows, columns), width, ((left + right) / 2, (bottom + top) / 2))
    kinds = "parallel", "fanflat", "parallel_vec", "fanflat_vec"
    kind = checks.choice("The ASTRA geometry's type", value.get("type"), kinds)
    cells = value["DetectorCount"]
    if kind.endswith("_vec"):
        beam = "parallel" if kind == "parallel_vec" else "fan"
        return VectorGeometry(vectors=value["Vectors"], cells=cells, beam=beam)
    common = {"cells": cells, "cell_size": value["DetectorWidth"], "angles": value["ProjectionAngles"]}
    if kind == "parallel":
        return ParallelGeometry(**common)
    source, detector = value["DistanceOriginSource"], value["DistanceOriginDetector"]
    return FanGeometry(source_object=source, object_detector=detector, **common)
