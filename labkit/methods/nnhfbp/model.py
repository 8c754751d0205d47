"""What every trained model has: the scanner that it belongs to, its perceptrons, and a file."""

import dataclasses
from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np

from labkit import archive, kernels
from labkit.checks import Array
from labkit.errors import InputError, warn
from labkit.geometry import Geometry, as_geometry, coverage
from labkit.grid import Grid, as_grid
from labkit.kernels import Device
from labkit.methods.nnhfbp.perceptron import Perceptron
from labkit.scan import Scan, as_scan


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Model(ABC):
    """A reconstruction that was learned for one scanner and one kind of product.

    Attributes:
        geometry, grid, mode, basis: As it was trained.
        unit: The attenuation per mm that the perceptrons' result is a multiple of.
        perceptrons: One for the paper's modes; one for each stage of "refined".
        curves: (steps, 2), the RMSE per mm on the training and the validation pixels as training went.
    """

    geometry: Geometry
    grid: Grid
    mode: str
    basis: str
    unit: float
    perceptrons: tuple[Perceptron, ...]
    curves: np.ndarray

    @property
    def hidden_nodes(self) -> int:
        """The number of hidden nodes of a perceptron."""
        return len(self.perceptrons[0].bias)

    def reconstruct(
        self, scan: Scan, grid: Grid | None = None, *, device: str = "auto", out: Any = None
    ) -> Array:
        """Reconstruct a scan of this model's geometry, on its own grid unless another is given.

        The other arguments and the result are as in `fbp`.
        """
        grid = self.grid if grid is None else as_grid(grid)
        return self._reconstruct(self._accepted(scan), grid, kernels.select(device), out)

    def for_geometry(self, geometry: Geometry) -> Self:
        """The same weights for a slightly different scanner, such as the next fruit's encoder log."""
        if as_geometry(geometry).shape != self.geometry.shape:
            raise InputError(
                f"This model was trained on (views, cells) = {self.geometry.shape}, not {geometry.shape}. "
                "Train a new one."
            )
        before, after = ([each.ray_spacing, coverage(each)] for each in (self.geometry, geometry))
        if not np.allclose(after, before, rtol=0.1):
            warn(
                f"This model was trained on rays {before[0]:.3g} mm apart over {np.rad2deg(before[1]):.0f}°, and "
                f"will do badly on {after[0]:.3g} mm over {np.rad2deg(after[1]):.0f}°. Train a new one."
            )
        return dataclasses.replace(self, geometry=geometry)

    def save(self, path: archive.PathLike) -> None:
        """Write the model to one file for `load_model`. An older file stays whole if this fails."""
        header = {name: getattr(self, name) for name in ("mode", "basis", "unit")}
        header |= {"geometry": self.geometry.to_dict(), "grid": dataclasses.asdict(self.grid)}
        arrays = {
            name: np.stack([getattr(net, name) for net in self.perceptrons]) for name in Perceptron._fields
        }
        archive.write(path, "model", header, {**arrays, "curves": self.curves})

    def __repr__(self) -> str:
        weights = sum(part.size for net in self.perceptrons for part in net if part.any())
        return f"<NN-hFBP, {self.mode}: {self.hidden_nodes} hidden nodes, {weights} weights, for {self.geometry}>"

    def _accepted(self, scan: Scan) -> Scan:
        if not self.geometry.same_rays(as_scan(scan).geometry):
            raise InputError(
                f"This model was trained for another geometry, {self.geometry}, but the scan has "
                f"{scan.geometry}. Train a model for it, or use lk.resample(scan, model.geometry). If the two "
                "differ only slightly, model.for_geometry(scan.geometry) keeps the weights."
            )
        return scan

    @abstractmethod
    def _reconstruct(self, scan: Scan, grid: Grid, device: Device, out: Any) -> Array: ...
