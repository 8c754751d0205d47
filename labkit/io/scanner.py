"""A geometry from what the file knows and what the user adds, or else a list of what is still needed."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from labkit import checks
from labkit.errors import InputError, suggest
from labkit.geometry import FanGeometry, Geometry, ParallelGeometry, as_geometry, from_dict
from labkit.io import logs, units
from labkit.io.source import Source

_TURNS = {"angles", "degrees", "encoder_log"}
_LOG = "length_unit", "angle_unit", "columns", "source_position", "decimal"
_DISTANCES = "source_object", "object_detector", "source_detector"
OPTIONS = (*sorted(_TURNS), *_LOG, "column", "clockwise", "beam", "cell_size", *_DISTANCES, "detector_shift")


class Scanner:
    """The geometry as far as it is known before the sinogram's shape is. The user overrules the file.

    Attributes:
        views, cells: What the sinogram must have, or None where it decides.
    """

    views: int | None
    cells: int | None

    def __init__(self, source: Source, geometry: Any, given: dict[str, Any]) -> None:
        self._notes, self._whole, known = source.notes, source.geometry, dict(source.scanner)
        if geometry is not None:
            self._whole = from_dict(geometry) if isinstance(geometry, Mapping) else as_geometry(geometry)
        if self._whole is not None and given:
            if not set(given) <= {"detector_shift", "cell_size", *_DISTANCES[:2]} & set(
                self._whole.to_dict()
            ):
                raise InputError(
                    f"its {type(self._whole).__name__} is complete. Leave out {', '.join(given)}."
                )
            self._whole = self._whole.replace(**given)
        if _TURNS & set(given):
            known.pop("angles", None)
            known["angle_unit"] = (
                None if isinstance(given.get("angles", ""), str | os.PathLike) else "radians"
            )
        if set(_DISTANCES) & set(given):
            known.pop("beam", None)
        if set(_DISTANCES[1:]) & set(given):
            known = {name: value for name, value in known.items() if name not in _DISTANCES[1:]}
        self._facts = {name: value for name, value in (known | given).items() if value is not None}
        self.views, self.cells = (None, None) if self._whole is None else self._whole.shape
        if self._whole is None:
            self._refuse_gaps()
            self.views = None if "degrees" in self._facts else self._build(2, 1).shape[0]

    def geometry(self, views: int, cells: int) -> Geometry:
        """The geometry for a sinogram of this shape."""
        if self._whole is not None:
            return self._whole
        if self.views is None:
            self._whole = self._build(views, cells)
        else:
            self._whole = self._draft.replace(cells=cells)
        self._notes.append(f"Geometry: {self._whole}.")
        return self._whole

    def _refuse_gaps(self) -> None:
        facts, needs = self._facts, []
        if not _TURNS & set(facts):
            needs.append("angles= (a file, or radians), degrees=(first, last) or encoder_log= (a file)")
        if "cell_size" not in facts:
            needs.append("cell_size= (mm on the detector, or 1 to measure in cells)")
        beam = checks.choice("beam", facts.get("beam", "fan"), ("parallel", "fan"))
        if beam == "fan" or "encoder_log" in facts:
            lacking = ["source_object="] * ("source_object" not in facts)
            lacking += ["source_detector="] * (not set(_DISTANCES[1:]) & set(facts))
            either = len(lacking) == 2 and not {"beam", "encoder_log"} & set(facts)
            needs += ["beam='parallel', or for a fan " * either + " and ".join(lacking) + " (mm)"] * bool(
                lacking
            )
        if needs:
            raise InputError(
                f"it does not hold the whole geometry. Pass {'; '.join(needs)}. Or pass all of it, as "
                "geometry=lk.FanGeometry(...) or the like."
            )

    def _build(self, views: int, cells: int) -> Geometry:
        facts = self._facts
        common = {"cells": cells, "cell_size": facts["cell_size"]}
        if facts.get("beam") != "parallel" or "encoder_log" in facts:
            near = checks.positive("source_object", facts["source_object"])
            if "object_detector" not in facts:
                facts["object_detector"] = (
                    checks.number("source_detector", facts["source_detector"], near) - near
                )
            common |= {"source_object": near, "object_detector": facts["object_detector"]}
        sense = -1 if facts.get("clockwise") else 1
        if "encoder_log" in facts:
            belt = logs.load_encoder_log(
                facts["encoder_log"], **{n: facts[n] for n in _LOG if n in facts}, **common
            )
            self._draft: Geometry = belt.replace(turns=sense * belt.gamma, rotation=sense * belt.rotation)
        else:
            kind = FanGeometry if "source_object" in common else ParallelGeometry
            self._draft = kind(
                angles=sense * self._angles(views), detector_shift=facts.get("detector_shift", 0), **common
            )
        return self._draft

    def _angles(self, views: int) -> np.ndarray:
        facts, unit = self._facts, self._facts.get("angle_unit")
        if "degrees" in facts:
            ends = checks.series("degrees", facts["degrees"])
            if len(ends) != 2:
                raise InputError(f"degrees must be the first and the last angle, but has {len(ends)} values.")
            return np.deg2rad(np.linspace(ends[0], ends[1], views))
        if isinstance(facts["angles"], str | os.PathLike):
            how = {name: facts.get(name) for name in ("column", "decimal")}
            return logs.load_angles(facts["angles"], unit, **how, report=self._notes.append)
        return units.to_radians(facts["angles"], unit, self._notes)


def checked(options: dict[str, Any]) -> dict[str, Any]:
    """The options that are set, if they are known and do not contradict each other."""
    for name in options:
        if name not in OPTIONS:
            raise InputError(f"load_scan has no argument {name!r}.{suggest(name, OPTIONS)}")
    given = {name: value for name, value in options.items() if value is not None and value is not False}
    rivals = [_TURNS, set(_DISTANCES[1:]), {"encoder_log", "detector_shift"}]
    rivals += [{"beam", name} for name in (*_DISTANCES, "encoder_log") if given.get("beam") == "parallel"]
    for names in rivals:
        if len(both := sorted(names & set(given))) > 1:
            raise InputError(f"{' and '.join(both)} do not go together. Pass only one of them.")
    return given
