"""A folder of projections, with its flats and darks."""

import fnmatch
import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from labkit import progress
from labkit.errors import InputError, warn
from labkit.io.pictures import picture
from labkit.io.source import PROJECTIONS, Index, Lazy, Source

_FORMATS = {".tif": "tif", ".tiff": "tif", ".png": "png"}
_FIELDS = {
    "flats": re.compile(r"^flat|^io(?![a-z])|(?<![a-z])(flat|white)(s|_?fields?)?(?![a-z])"),
    "darks": re.compile(r"^dark|^di(?![a-z])|(?<![a-z])dark(s|_?fields?)?(?![a-z])"),
}
_DIGITS = r"(\d+(?:\.\d+)?)"


def read(folder: Path, pattern: str | None, given: list[Path]) -> Source:
    """The pictures that match `pattern`, or else the one numbered series. `given` are flats and darks."""
    every, spoken_for = listed(folder), {file.resolve() for file in given}
    free = [file for file in every if file.resolve() not in spoken_for]
    chosen = [file for file in listed(folder, pattern) if file.resolve() not in spoken_for] if pattern else []
    fields: dict[str, list[Path]] = {}
    for kind, name in _FIELDS.items():
        inner = [
            each for each in sorted(folder.iterdir()) if each.is_dir() and name.search(each.name.lower())
        ]
        fields[kind] = [file for file in free if name.search(file.stem.lower())]
        fields[kind] += [file for each in inner for file in listed(each)]
    set_aside = {*fields["flats"], *fields["darks"]}
    if pattern:  # "*.tif" means the projections among them, and "flatfish*" means the fish
        views = [file for file in chosen if file not in set_aside] or chosen
    else:
        views = _series([file for file in free if file not in set_aside])
    if not views:
        what = f"none matches {pattern!r}" if pattern else "all are named like flats or darks"
        found = f"of its {len(every)} TIFF and PNG files, {what}" if every else "it has no TIFF or PNG files"
        raise InputError(
            f"it holds no projections: {found}. Give the file or folder of one scan, or pass a pattern such "
            "as pattern='proj_*.tif'."
        )
    taken = set(views)
    fields = {kind: [file for file in files if file not in taken] for kind, files in fields.items()}
    if both := set(fields["flats"]) & set(fields["darks"]):
        raise InputError(f"{min(both).name} is named like both a flat and a dark. Rename it.")
    _warn_of_gaps(views)
    notes = [f"Projections: {describe(views)}."]
    if others := [file for file in free if file not in taken and file not in set_aside]:
        notes.append(f"Ignored: {describe(others)}.")
    return Source(stacked(views), PROJECTIONS, fields["flats"], fields["darks"], notes=notes)


def listed(folder: Path, pattern: str | None = None) -> list[Path]:
    """The visible TIFF and PNG files in natural order, whatever their letter case: p2 comes before P10."""
    files = [
        file
        for file in folder.iterdir()
        if file.suffix.lower() in _FORMATS and not file.name.startswith(".") and not file.is_dir()
        if fnmatch.fnmatchcase(file.name.lower(), (pattern or "*").lower())
    ]
    # 0.25 comes before 0.5. But where 1.1 and 1.10 both occur, the point is not a decimal one.
    digits = _DIGITS if len({_key(file, _DIGITS) for file in files}) == len(files) else r"(\d+)"
    return sorted(files, key=lambda file: (_key(file, digits), file.name))


def describe(files: list[Path]) -> str:
    """Some files in a few words."""
    names = [file.name for file in files]
    return ", ".join(names) if len(names) < 4 else f"{len(names)} files, {names[0]} to {names[-1]}"


def stacked(files: list[Path]) -> Lazy:
    """Pictures of one size as (files, rows, columns). Only the rows asked for are kept."""
    frame = picture(files[0]).shape
    if len(frame) != 2:
        raise InputError(f"{files[0].name} has {frame[0]} pages. Give that file instead of its folder.")

    def read(index: Index) -> np.ndarray:
        wanted = files[index[0]]
        sizes = [len(range(size)[part]) for size, part in zip(frame, index[1:], strict=True)]
        result = np.empty((len(wanted), *sizes), np.float32)
        for place, file in enumerate(progress.track(wanted, len(wanted), "Reading")):
            if (one := picture(file)).shape != frame:
                raise InputError(
                    f"{file.name} has shape {one.shape}, but {files[0].name} has {frame}. Remove it, or "
                    "pass a pattern that leaves it out."
                )
            result[place] = one[index[1:]]
        return result

    return Lazy((len(files), *frame), read)


def _key(file: Path, digits: str) -> tuple[str | float, ...]:
    return tuple(float(part) if i % 2 else part for i, part in enumerate(re.split(digits, file.stem.lower())))


def _series(files: list[Path]) -> list[Path]:
    """The files whose names differ only in their numbers, if just a few others lie among them."""
    groups = defaultdict(list)
    for file in files:
        groups[re.sub(_DIGITS, "*", file.stem.lower()), _FORMATS[file.suffix.lower()]].append(file)
    ranked = sorted(groups.values(), key=len, reverse=True)
    if len(ranked) > 1 and len(ranked[1]) > max(1, len(ranked[0]) // 10) - (len(ranked[0]) == 1):
        example = re.sub(_DIGITS, "*", ranked[0][0].stem) + ranked[0][0].suffix
        raise InputError(
            f"it holds several series of pictures: {'; '.join(map(describe, ranked[:4]))}. Give one file, or "
            f"say which are the projections, as with pattern={example!r}."
        )
    return ranked[0] if ranked else []


def _warn_of_gaps(files: list[Path]) -> None:
    numbers = [_key(file, _DIGITS)[1::2] for file in files]
    if len(files) < 4 or len(set(map(len, numbers))) > 1:
        return
    steps = np.diff(np.array(numbers, float), axis=0)
    counter = steps[:, steps.any(axis=0)]
    if counter.shape[1] == 1 and (counter % 1 == 0).all():
        usual = np.median(counter)
        odd = np.flatnonzero(counter != usual)
        if 0 < len(odd) < len(counter) / 2:
            warn(
                f"The projections' numbers go up by {usual:g}, but not from {files[odd[0]].name} to "
                f"{files[odd[0] + 1].name}. If a file is missing or extra, so must its angle be."
            )
