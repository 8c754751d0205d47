"""Figures with units, colour bars and shared grey scales. They bypass pyplot, so any thread may draw one."""

import io
import math
import threading
from collections.abc import Mapping
from typing import Any

import matplotlib.figure
import numpy as np
from matplotlib.rcsetup import cycler
from matplotlib.ticker import MaxNLocator, NullLocator
from PIL import Image

from labkit import checks
from labkit.grid import Grid
from labkit.scan import Scan

COLOURS = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#666666", "#000000"
"""Okabe and Ito's, which colour-blind readers can tell apart."""
STYLE: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10.5,
    "font.size": 9.5,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "lines.markersize": 4.5,
    "figure.dpi": 96,
}
ATTENUATION = "attenuation (1/mm)"
_drawing = threading.Lock()


class Figure(matplotlib.figure.Figure):
    """A matplotlib figure that shows itself in a notebook as a small PNG."""

    def picture(self) -> Image.Image:
        """The figure's pixels."""
        from matplotlib.backends.backend_agg import FigureCanvasAgg

        with _drawing:
            canvas = FigureCanvasAgg(self)
            canvas.draw()
            return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")

    def png(self, small: bool = True) -> bytes:
        """A PNG file: a `small` one with a palette, for keeping, or one that is quick to make."""
        picture = self.picture()
        if not small:
            return _encoded(picture, compress_level=1)
        for colours in 256, 96:  # noisy images compress badly, and hide the coarser steps
            png = _encoded(picture.quantize(colours, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE))
            if len(png) < 60_000:
                break
        return png

    def _repr_png_(self) -> bytes:
        return self.png()


def _encoded(picture: Image.Image, **options: Any) -> bytes:
    file = io.BytesIO()
    picture.save(file, "png", **options)
    return file.getvalue()


def panels(columns: int = 1, rows: int = 1, *, size: tuple[float, float] = (3.6, 3), **options: Any) -> Any:
    """A figure and its axes, each `size` inches, as `pyplot.subplots` gives them."""
    figure = Figure((size[0] * columns, size[1] * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, **options)


def images(
    pictures: Mapping[str, Any],
    grid: Grid,
    limits: tuple[float, float] | None = None,
    *,
    columns: int | None = None,
    label: str = ATTENUATION,
    cmap: str = "gray",
    unit: str = "mm",
    room: float = 0,
) -> Figure:
    """Titled images on one scale, by default from zero to the first one's brightest values.

    The layout is fixed rather than solved for, which halves the time of a redraw. `figure.axes` holds one
    axes an image, in grid coordinates, then the colour bar and, if you ask for `room` inches on the
    right, an empty axes there for a plot.
    """
    arrays = {title: checks.host(picture) for title, picture in pictures.items()}
    if limits is None:
        limits = 0, 1.1 * float(np.percentile(next(iter(arrays.values())), 99.8)) or 1
    columns = min(columns or (len(arrays) if len(arrays) <= 5 else 4), len(arrays))
    rows, width = math.ceil(len(arrays) / columns), min(3.2, (9.4 - room) / columns)
    height, above = (
        width * min(grid.shape[0] / grid.shape[1], 2),
        0.16 + 0.18 * max(t.count("\n") + 1 for t in arrays),
    )
    total = 0.68 + columns * (width + 0.06) + 1.0 + room, 0.48 + rows * (height + above)
    figure = Figure(total)

    def place(left: float, bottom: float, wide: float, tall: float) -> Any:
        return figure.add_axes((left / total[0], bottom / total[1], wide / total[0], tall / total[1]))

    for index, (title, array) in enumerate(arrays.items()):
        row, column = divmod(index, columns)
        axes = place(
            0.68 + column * (width + 0.06), 0.48 + (rows - 1 - row) * (height + above), width, height
        )
        shown = axes.imshow(
            array, cmap, vmin=limits[0], vmax=limits[1], extent=grid.extent, interpolation_stage="data"
        )
        axes.set_title(title, y=1)
        if column == 0 and row == rows - 1:
            axes.set(xlabel=f"x ({unit})", ylabel=f"y ({unit})")
            axes.locator_params(nbins=4)
        else:
            axes.set_axis_off()
    bar = place(total[0] - 0.96 - room, 0.48, 0.12, total[1] - 0.48 - above)
    figure.colorbar(shown, bar, label=label, ticks=MaxNLocator(5))
    if room:
        place(total[0] - room + 0.7, 0.48, room - 0.85, total[1] - 0.48 - above)
    return figure


def sinograms(scans: Mapping[str, Scan], *, label: str = "line integral") -> Figure:
    """Titled single-slice sinograms on one scale."""
    arrays = [checks.host(scan.block(0, 1)[0]) for scan in scans.values()]
    figure, axes = panels(len(scans), size=(min(5, 10.4 / len(scans)), 3.1), squeeze=False)
    for each, title, array in zip(axes[0], scans, arrays, strict=True):
        shown = each.imshow(array, "gray", aspect="auto", vmin=0, vmax=max(a.max() for a in arrays))
        each.set(title=title, xlabel="detector cell", ylabel="view")
    figure.colorbar(shown, ax=axes, label=label)
    return figure


def curves(
    table: Any, x: str, y: str | list[str], by: str | None = None, *, log_x: bool = False, log_y: bool = False
) -> Figure:
    """One panel for each column `y` of a table against `x`, with a line for each value of `by`.

    Rows that repeat an `x` give the mean and an error bar of one standard deviation. Column names label the
    axes, so put the units in them.
    """
    columns = [y] if isinstance(y, str) else y
    across = len(columns) if len(columns) <= 3 else math.ceil(len(columns) / 2)
    rows = math.ceil(len(columns) / across)
    figure, axes = panels(
        across, rows, size=(min(7.5, 10.4 / across), 3.3 if rows == 1 else 2.8), squeeze=False
    )
    for each, column in zip(axes.flat, columns, strict=False):
        for name, part in table.groupby(by, sort=False) if by else [(None, table)]:
            values = part.groupby(x)[column].agg(["mean", "std"])
            spread = values["std"] if values["std"].gt(0).any() else None
            each.errorbar(values.index, values["mean"], spread, marker="o", capsize=2, label=name)
        each.set(xlabel=x, ylabel=column, yscale="log" if log_y else "linear")
        each.grid(axis="y")
        if log_x:
            ticks = sorted(set(table[x]))
            each.set_xscale("log")
            each.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
            each.xaxis.set_minor_locator(NullLocator())
    for each in axes.flat[len(columns) :]:
        each.set_axis_off()
    if by:
        lines, names = axes.flat[0].get_legend_handles_labels()
        title = None if isinstance(table[by].iloc[0], str) else by
        place, width = ("upper center", 5) if across > 1 else ("right upper", 1)
        figure.legend(lines, names, loc=f"outside {place}", ncols=width, title=title)
    return figure
