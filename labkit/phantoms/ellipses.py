"""Sums of ellipses, whose line integrals are exact, and the Shepp-Logan head."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from labkit import checks
from labkit.errors import InputError
from labkit.geometry import Geometry
from labkit.grid import Grid
from labkit.phantoms.base import Phantom


class Ellipse(NamedTuple):
    """Adds `value` within half-axes `a` and `b` about (x, y), with `a` turned `angle` radians from x."""

    value: float
    a: float
    b: float
    x: float = 0
    y: float = 0
    angle: float = 0

    def window(self, grid: Grid, scale: float = 1) -> tuple[tuple[slice, slice], np.ndarray, np.ndarray]:
        """The pixels around the ellipse, `scale` times as large, and their places along its two axes."""
        reach = max(self.a, self.b) * scale + grid.pixel_size
        rows = slice(*np.searchsorted(-grid.y, [-self.y - reach, reach - self.y]))
        columns = slice(*np.searchsorted(grid.x, [self.x - reach, self.x + reach]))
        x, y = (grid.x[columns] - self.x).astype(np.float32), (grid.y[rows, None] - self.y).astype(np.float32)
        cos, sin = float(np.cos(self.angle)), float(np.sin(self.angle))
        return (rows, columns), x * cos + y * sin, y * cos - x * sin


@dataclass(frozen=True)
class Ellipses(Phantom):
    """The sum of some `Ellipse`s, or of tuples (value, a, b, x, y, angle). `names` label their masks."""

    parts: Any
    names: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        parts = tuple(Ellipse(*(checks.number("An ellipse's entry", v) for v in part)) for part in self.parts)
        for part in parts:
            checks.positive("An ellipse's half-axis", min(part.a, part.b))
        object.__setattr__(self, "parts", parts)

    def integrals(self, geometry: Geometry) -> np.ndarray:
        theta, l = geometry.rays()
        cos, sin, total = np.cos(theta), np.sin(theta), np.zeros_like(l)
        for value, a, b, x, y, angle in self.parts:
            along = cos * np.cos(angle) + sin * np.sin(angle)
            width = b * b + (a * a - b * b) * along**2  # the shadow's half-width, squared
            total += 2 * value * a * b / width * np.sqrt(np.maximum(width - (l - x * cos - y * sin) ** 2, 0))
        return total

    def masks(self, grid: Grid) -> dict[str, np.ndarray]:
        masks: dict[str, np.ndarray] = {}
        for name, part in zip(self.names, self.parts, strict=False):
            masks[name] = masks.get(name, False) | (
                Ellipses([part._replace(value=1)]).image(grid, "point") > 0
            )
        return super().masks(grid) | masks

    def _points(self, grid: Grid) -> np.ndarray:
        image = np.zeros(grid.shape)
        for part in self.parts:
            window, u, v = part.window(grid)
            image[window] += part.value * ((u / part.a) ** 2 + (v / part.b) ** 2 <= 1)
        return image

    def _means(self, grid: Grid) -> np.ndarray:
        count = 8 if max(grid.shape) <= 300 else 4
        shifts = ((np.arange(count) + 0.5) / count - 0.5) * grid.pixel_size
        centres = [(grid.centre[0] + dx, grid.centre[1] + dy) for dx in shifts for dy in shifts]
        return (
            sum((self._points(Grid(grid.shape, grid.pixel_size, c)) for c in centres), np.zeros(()))
            / count**2
        )


# Shepp and Logan (1974): value, half-axes, centre, angle in degrees. The last two columns, the half-axis and
# centre along z, are those of the usual three-dimensional extension.
_HEAD = np.array([
    [2.00, 0.6900, 0.920, 0.00, 0.0000, 0, 0.81, 0.00],
    [-0.98, 0.6624, 0.874, 0.00, -0.0184, 0, 0.78, 0.00],
    [-0.02, 0.1100, 0.310, 0.22, 0.0000, -18, 0.22, 0.00],
    [-0.02, 0.1600, 0.410, -0.22, 0.0000, 18, 0.28, 0.00],
    [0.01, 0.2100, 0.250, 0.00, 0.3500, 0, 0.41, -0.15],
    [0.01, 0.0460, 0.046, 0.00, 0.1000, 0, 0.05, 0.25],
    [0.01, 0.0460, 0.046, 0.00, -0.1000, 0, 0.05, 0.25],
    [0.01, 0.0460, 0.023, -0.08, -0.6050, 0, 0.05, 0.00],
    [0.01, 0.0230, 0.023, 0.00, -0.6050, 0, 0.02, 0.00],
    [0.01, 0.0230, 0.046, 0.06, -0.6050, 0, 0.02, 0.00],
])  # fmt: skip
_NAMES = np.array(["body", "brain", "ventricle", "ventricle"] + ["tumour"] * 6)


def shepp_logan(
    seed: int = 0, *, size: float = 44, scale: float = 0.02, steps: Any = None, plane: float | None = None
) -> Ellipses:
    """The Shepp-Logan head. Seed 0 is the standard one; other seeds move its tumours a little.

    Args:
        size: The mm of one unit. The head is 1.84 units tall, so the default fits the papers' belts.
        scale: Attenuation per mm of density 1. The skull has density 2.
        steps: Ten density steps to use instead of the original 2, -0.98, -0.02, -0.02 and six of 0.01.
        plane: A height z in units, to cut the three-dimensional head there.
    """
    table, random = _HEAD.copy(), checks.generator(seed)
    if steps is not None:
        if len(checks.series("steps", steps)) != len(table):
            raise InputError(
                f"steps must hold one density for each of the 10 ellipses, but has {len(steps)}."
            )
        table[:, 0] = steps
    if seed:
        table[4:, 3:5] += random.uniform(-0.03, 0.03, (6, 2))
    if plane is not None:
        height = (checks.number("plane", plane) - table[:, 7:]) / table[:, 6:7]
        table[:, 1:3] *= np.sqrt(np.maximum(1 - height**2, 0))
    units = [checks.positive("scale", scale), *[checks.positive("size", size)] * 4, np.pi / 180]
    cut = table[:, 1] > 0
    return Ellipses(table[cut, :6] * units, tuple(_NAMES[cut].tolist()))
