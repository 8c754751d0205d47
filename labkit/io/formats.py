"""Tells the formats apart by their first bytes, whatever a file is called."""

import zipfile
from contextlib import ExitStack
from pathlib import Path

from labkit import archive
from labkit.errors import InputError
from labkit.geometry import from_dict
from labkit.io import beamlines, folders, matlab, pictures, variables
from labkit.io.source import SINOGRAMS, Source
from labkit.scan import Scan


def opened(
    path: Path, files: ExitStack, variable: str | None, pattern: str | None, given: list[Path]
) -> Source:
    """The scan in a file or folder. What must stay open while it is read is left on `files`."""
    if path.is_dir():
        return folders.read(path, pattern, given)
    with path.open("rb") as file:
        magic = file.read(16)
    if magic.startswith(b"\x93NUMPY"):
        return Source(variables.npy(path))
    if magic.startswith((pictures.PNG, *pictures.TIFF)):
        return Source(pictures.picture(path))
    if magic.startswith(b"PK"):
        members = files.enter_context(zipfile.ZipFile(path))
        return (
            _own(path)
            if archive.HEADER in members.namelist()
            else variables.source(variables.npz(members), variable)
        )

    import h5py

    if magic.startswith(b"\x89HDF") or h5py.is_hdf5(path):
        tree = files.enter_context(h5py.File(path))
        if magic.startswith(b"MATLAB"):
            return variables.source(variables.hdf5(tree, matlab=True), variable)
        return beamlines.read(tree, variable)
    if magic.startswith(b"MATLAB") or (
        path.suffix.lower() == ".mat" and 0 in magic[:4]
    ):  # version 4 has no name
        return variables.source(matlab.read(path), variable)
    raise InputError(
        f"it is cut off, or in a format that labkit does not know: it starts with {magic[:8]!r}. labkit "
        "reads its own files, .npy, .npz, .mat, HDF5, TIFF, PNG, and folders of TIFF or PNG projections."
    )


def _own(path: Path) -> Source:
    with archive.reading(path, "scan") as (header, arrays):
        scan = Scan(arrays["sinogram"], from_dict(header["geometry"]))
    return Source(scan.sinogram, SINOGRAMS if scan.stacked else SINOGRAMS[1:], geometry=scan.geometry)
