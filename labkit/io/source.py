"""What every reader returns: arrays that are still on disk, and all that the file says about them."""

import math
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from labkit import checks
from labkit.errors import InputError
from labkit.geometry import Geometry

Index = tuple[slice, ...]
Report = Callable[[str], object] | None
"""Is told, in a sentence each, what a reader chose."""

PROJECTIONS = "views", "rows", "cells"
SINOGRAMS = "rows", "views", "cells"


@dataclass(frozen=True)
class Lazy:
    """An array of which `read` fetches a part, given one slice for each axis."""

    shape: tuple[int, ...]
    read: Callable[[Index], Any]

    def __getitem__(self, index: Index) -> Any:
        return self.read(index)


@dataclass
class Source:
    """An opened scan.

    Attributes:
        data, flats, darks: Arrays, HDF5 datasets or `Lazy`s. The last two are lists of them, or of files.
        axes: The order of the data's axes, if the file fixes it.
        scanner: What the file knows of the geometry, by the names of `load_scan`'s arguments.
        geometry: The whole geometry, if the file holds one.
        notes: What the reader chose.
    """

    data: Any
    axes: tuple[str, ...] | None = None
    flats: list[Any] = field(default_factory=list)
    darks: list[Any] = field(default_factory=list)
    scanner: dict[str, Any] = field(default_factory=dict)
    geometry: Geometry | None = None
    notes: list[str] = field(default_factory=list)


def existing(path: Any) -> Path:
    """`path`, if it is a folder or a file with something in it."""
    if not isinstance(path, str | os.PathLike) or not str(path):
        raise InputError(f"path must name a file or a folder, but is {type(path).__name__} {path!r:.40}.")
    with blaming(path):
        found = Path(path).expanduser()
        if not found.exists():
            raise InputError(f"there is no such file or folder. Relative paths start from {Path.cwd()}.")
        if not found.is_dir() and not found.stat().st_size:
            raise InputError("it is empty.")
    return found


@contextmanager
def blaming(path: Any) -> Iterator[None]:
    """Turn whatever goes wrong inside into an `InputError` that names the file.

    The libraries that parse these formats answer a damaged file with errors of every kind.
    """
    try:
        yield
    except InputError as error:
        if str(error).startswith("Cannot read"):
            raise
        raise InputError(f"Cannot read {path}: {error}") from error
    except (PermissionError, FileNotFoundError, IsADirectoryError, BlockingIOError) as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from error
    except MemoryError as error:
        limit = f"{checks.memory_limit() / 1e9:.1f} GB"
        raise InputError(f"Cannot read {path}: it needs more than the memory limit here, {limit}.") from error
    except Warning:
        raise
    except Exception as error:
        raise InputError(f"Cannot read {path}: it is cut off or damaged ({error}).") from error


def must_fit(shape: tuple[int, ...], advice: str, each: int = 8) -> None:
    """Refuse to read an array that takes `each` bytes a value, if memory cannot hold it."""
    checks.fits(f"an array of shape {shape}", float(each * math.prod(map(int, shape))), advice)


def tell(report: Report, notes: list[str]) -> None:
    """Pass on what was chosen."""
    if report is not None:
        for note in notes:
            report(note)
