"""Reading the file that `Model.save` writes."""

from labkit import archive, checks
from labkit.errors import InputError
from labkit.geometry import from_dict
from labkit.grid import Grid
from labkit.methods.nnhfbp import Model, basis
from labkit.methods.nnhfbp.network import Network
from labkit.methods.nnhfbp.perceptron import Perceptron
from labkit.methods.nnhfbp.refined import INPUTS, Refined
from labkit.methods.nnhfbp.training import MODES


def load_model(path: archive.PathLike) -> Model:
    """Open a saved NN-hFBP model. The file holds only numbers and text, so opening it runs no code."""
    with archive.reading(path, "model") as (header, arrays):
        geometry, mode = from_dict(header["geometry"]), checks.choice("its mode", header["mode"], MODES)
        shapes = checks.choice("its basis", header["basis"], basis.BASES)
        parts = [checks.real(f"its array {name}", arrays[name]) for name in Perceptron._fields]
        stages, nodes = parts[1].shape
        inputs = INPUTS if mode == "refined" else basis.count(shapes, geometry.cells)
        wanted = [(nodes, inputs), (nodes,), (nodes,), (inputs,), ()]
        if not stages * nodes or [part.shape for part in parts] != [(stages, *shape) for shape in wanted]:
            raise InputError("its weights do not fit its mode and geometry.")
        nets = tuple(Perceptron(*values) for values in zip(*parts, strict=True))
        kind, unit = Refined if mode == "refined" else Network, checks.positive("its unit", header["unit"])
        return kind(geometry, Grid(**header["grid"]), mode, shapes, unit, nets, arrays["curves"])
