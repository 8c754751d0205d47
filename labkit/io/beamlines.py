"""The two HDF5 layouts of synchrotron beamlines: Data Exchange and NeXus's NXtomo."""

from typing import Any

import numpy as np

from labkit.errors import InputError
from labkit.io import units, variables
from labkit.io.source import PROJECTIONS, Index, Lazy, Source

_EXCHANGE_AXES = {"theta": "views", "y": "rows", "x": "cells"}
_DETECTOR = "instrument/detector"


def read(file: Any, variable: str | None) -> Source:
    """The scan in an HDF5 file. `variable` names an NXtomo entry, an exchange group, or any dataset."""
    groups = _groups(file)
    groups |= {f"{outer}/{name}": g for outer, group in groups.items() for name, g in _groups(group).items()}
    readers: dict[str, Any] = {
        name: _nxtomo for name, group in groups.items() if f"{_DETECTOR}/image_key" in group
    }
    readers = readers or {
        n: _exchange for n, group in groups.items() if n.startswith("exchange") and "data" in group
    }
    asked = str(variable).strip("/")
    found = [n for n in readers if variable is None or asked in (n, f"{n}/data", f"{n}/{_DETECTOR}/data")]
    if len(found) > 1:
        raise InputError(f"it holds {len(found)} scans: {found[:12]}. Pass one as variable={found[0]!r}.")
    if found:
        return readers[found[0]](groups[found[0]])
    return variables.source(variables.hdf5(file, matlab=False), variable)


def _groups(parent: Any) -> dict[str, Any]:
    return {name: item for name, item in parent.items() if hasattr(item, "keys")}


def _exchange(group: Any) -> Source:
    data = _dataset(group, "data")
    named = tuple(_EXCHANGE_AXES.get(axis, "") for axis in units.text(data.attrs.get("axes", "")).split(":"))
    axes = named if sorted(named) == sorted(PROJECTIONS) else PROJECTIONS
    flats, darks = ([_dataset(group, name)] if name in group else [] for name in ("data_white", "data_dark"))
    scanner: dict[str, Any] = {"beam": "parallel"}
    if "theta" in group:
        scanner |= _angles(group["theta"], slice(None))
    for name in "actual_pixel_size_x", "x_actual_pixel_size":
        scanner |= _length("cell_size", group.file.get(f"measurement/{_DETECTOR}/{name}"))
    return Source(data, axes if data.ndim == 3 else None, flats, darks, scanner)


def _nxtomo(entry: Any) -> Source:
    """Frames of all kinds share one stack: `image_key` is 0 for projections, 1 for flats and 2 for darks."""
    data = _dataset(entry, f"{_DETECTOR}/data")
    # The control key also marks, by -1, the frames that were only taken to check the alignment.
    keys = variables.whole(entry.get(f"{_DETECTOR}/image_key_control", entry[f"{_DETECTOR}/image_key"]))
    angles = entry.get("sample/rotation_angle")
    if data.ndim != 3 or keys.shape != data.shape[:1] or (angles is not None and angles.shape != keys.shape):
        raise InputError(
            f"its frames have shape {data.shape}, its image_key {keys.shape} and its rotation_angle "
            f"{getattr(angles, 'shape', None)}, but NXtomo has one key and one angle for each frame."
        )

    def frames(key: int) -> list[Lazy]:
        chosen = np.flatnonzero(keys == key)

        def read(index: Index) -> np.ndarray:
            wanted = chosen[index[0]]
            runs = np.split(wanted, np.flatnonzero(np.diff(wanted) > 1) + 1)
            return np.concatenate([data[(slice(run[0], run[-1] + 1), *index[1:])] for run in runs])

        return [Lazy((len(chosen), *data.shape[1:]), read)] if len(chosen) else []

    if not frames(0):
        raise InputError("its image_key marks no frame as a projection.")
    scanner = {} if angles is None else _angles(angles, keys == 0)
    scanner |= _length("cell_size", entry.get(f"{_DETECTOR}/x_pixel_size"))
    fan = _length("source_object", entry.get("instrument/source/distance"))
    scanner |= (
        fan | _length("object_detector", entry.get(f"{_DETECTOR}/distance")) if fan else {"beam": "parallel"}
    )
    return Source(frames(0)[0], PROJECTIONS, frames(1), frames(2), scanner)


def _dataset(group: Any, name: str) -> Any:
    if (found := group.get(name)) is None:
        raise InputError(
            f"its {group.name}/{name} is missing, or links to a file that is. Copy that file too."
        )
    return found


def _unit(dataset: Any) -> str | None:
    return units.text(dataset.attrs.get("units", dataset.attrs.get("unit", ""))) or None


def _angles(dataset: Any, chosen: Any) -> dict[str, Any]:
    return {"angles": variables.whole(dataset).ravel()[chosen], "angle_unit": _unit(dataset)}


def _length(name: str, dataset: Any) -> dict[str, float]:
    """A length in mm under `name`. One without a known unit is left out, so that the user is asked for it."""
    if dataset is None or (unit := (_unit(dataset) or "").lower()) not in units.LENGTHS:
        return {}
    length = abs(float(variables.whole(dataset).flat[0])) * units.LENGTHS[unit]
    return {name: length} if length > 0 else {}
