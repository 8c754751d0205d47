"""Files of named arrays: .npz, MATLAB's .mat in its old and its HDF5 form, and plain HDF5."""

import zipfile
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from labkit.errors import InputError
from labkit.io import units
from labkit.io.source import Index, Lazy, Source, must_fit

Variables = dict[str, Any]
"""Arrays and words by name. A struct's field, or a group's member, is named "outer/inner"."""

_DATA = "sinogram", "sinograms", "sino", "projections", "counts", "data"
_FIELDS = {"flats": ("flats", "flat", "white", "data_white"), "darks": ("darks", "dark", "data_dark")}
_NUMBERS = "cell_size", "source_object", "object_detector", "source_detector", "detector_shift"
_HELSINKI = {
    "cell_size": "pixelSizePost",
    "source_object": "distanceSourceOrigin",
    "source_detector": "distanceSourceDetector",
}
_WHOLE = "This format must be read whole. Save it as .npy or HDF5, and pass rows=."


def npy(path: Path) -> Lazy:
    """A .npy file, of which only the part asked for is read."""
    shape = _declared(lambda: path.open("rb"))
    if shape is None:
        raise InputError("it holds Python objects, text or complex numbers. Save an array of real numbers.")
    return Lazy(shape, lambda index: np.array(np.load(path, "r")[index]))


def npz(file: zipfile.ZipFile) -> Variables:
    """The arrays of real numbers in a .npz file. Pickles are never opened."""

    def read(name: str, shape: tuple[int, ...], index: Index) -> np.ndarray:
        must_fit(shape, _WHOLE)
        with file.open(name) as member:
            return np.lib.format.read_array(member, allow_pickle=False)[index]

    shapes = {name: _declared(partial(file.open, name)) for name in file.namelist() if name.endswith(".npy")}
    return {n[:-4]: Lazy(shape, partial(read, n, shape)) for n, shape in shapes.items() if shape is not None}


def hdf5(file: Any, matlab: bool) -> Variables:
    """The datasets of an HDF5 file. MATLAB stores its arrays with their axes reversed, which is undone."""
    found: Variables = {}

    def visit(name: str, item: Any) -> None:
        if getattr(item, "shape", None) is None or item.dtype.kind not in "biuf" or name.startswith("#"):
            return
        if not matlab:
            found[name] = item
        elif units.text(item.attrs.get("MATLAB_class", "")) == "char":
            found[name] = "".join(map(chr, item[()].ravel())) if item.size < 1000 else ""
        else:
            found[name] = Lazy(item.shape[::-1], lambda index: item[index[::-1]].T)

    file.visititems(visit)
    return found


def source(variables: Variables, variable: str | None) -> Source:
    """The scan among some variables, with the angles, flats, darks and distances that lie beside it."""
    name = _scan_among(variables, variable)
    prefix = name[: name.rfind("/") + 1]
    beside = {key.removeprefix(prefix).lower(): v for key, v in variables.items() if key.startswith(prefix)}
    found = Source(variables[name], notes=[f"Took the variable {name!r}."] * (len(variables) > 1))
    if "parameters/distancesourceorigin" in beside:
        found.scanner = _helsinki(beside)
        return found
    for kind, names in _FIELDS.items():
        setattr(found, kind, [beside[key] for key in names if hasattr(beside.get(key), "shape")][:1])
    lists = {
        key: value for key, value in beside.items() if sum(n > 1 for n in getattr(value, "shape", ())) < 2
    }
    found.scanner = {key: whole(lists[key]).item() for key in _NUMBERS if key in lists}
    for key, value in lists.items():
        words = set(units.words(key)) - set(units.ANGLES)
        if words in ({"angles"}, {"theta"}) and "angles" not in found.scanner and not isinstance(value, str):
            unit = units.named_in(key, units.ANGLES) or getattr(value, "attrs", {}).get("units")
            found.scanner |= {"angles": whole(value).ravel(), "angle_unit": unit}
    return found


def whole(array: Any) -> np.ndarray:
    """All of an array that may still be on disk."""
    must_fit(array.shape, "The file is probably damaged.")
    return np.asarray(array[(slice(None),) * len(array.shape)])


def _declared(opener: Callable[[], AbstractContextManager[IO[bytes]]]) -> tuple[int, ...] | None:
    """The shape in a .npy header, if the array holds real numbers."""
    with opener() as file:
        old = np.lib.format.read_magic(file) == (1, 0)
        shape, _, dtype = (
            np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
        )(file)
    return shape if dtype.kind in "biuf" else None


def _scan_among(variables: Variables, variable: str | None) -> str:
    def last(name: str) -> str:
        return name.rpartition("/")[2].lower()

    shapes = {name: getattr(value, "shape", ()) for name, value in variables.items()}
    images = [
        name for name, shape in shapes.items() if len(shape) in (2, 3) and sum(n > 1 for n in shape) > 1
    ]
    if not images:
        raise InputError(f"it holds no array of real numbers with 2 or 3 axes, only {list(variables)[:12]}.")
    if variable is None:
        rest = [name for name in images if last(name) not in (*_FIELDS["flats"], *_FIELDS["darks"])]
        found = [name for name in rest if last(name) in _DATA] or rest
    else:
        asked = str(variable).replace(".", "/").strip("/")
        found = [name for name in images if name in (variable, asked)]
        found = found or [name for name in images if f"/{asked}/" in f"/{name}/"]
    if len(found) != 1:
        listed = ", ".join(f"{name!r} {shapes[name]}" for name in images[:12])
        cause = (
            "it could be read in several ways"
            if variable is None
            else f"{variable!r} is not one of its arrays"
        )
        raise InputError(f"{cause}. It holds {listed}. Pass one as variable={(found or images)[0]!r}.")
    return found[0]


def _helsinki(struct: Variables) -> dict[str, Any]:
    """The fan beam of the University of Helsinki's CtData. Its `pixelSize` is the cell before binning."""
    mm = units.size("distanceUnit", struct.get("parameters/distanceunit", "mm"), units.LENGTHS)
    keys = {name: f"parameters/{field.lower()}" for name, field in _HELSINKI.items()}
    scanner = {name: mm * whole(struct[key]).item() for name, key in keys.items() if key in struct}
    if "parameters/angles" in struct:
        scanner |= {"angles": whole(struct["parameters/angles"]).ravel(), "angle_unit": "degrees"}
    return scanner
