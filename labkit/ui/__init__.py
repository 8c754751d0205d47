"""What the notebooks keep out of sight: parameters, figures, widgets and the marking of exercises."""

from labkit.ui.exercises import check
from labkit.ui.figures import COLOURS, Figure, curves, images, panels, sinograms
from labkit.ui.run import Run, begin, say
from labkit.ui.scanner import draw_coverage, draw_view, times_measured
from labkit.ui.timing import timed
from labkit.ui.widgets import Explorer, choice, slider

__all__ = [
    "COLOURS",
    "Explorer",
    "Figure",
    "Run",
    "begin",
    "check",
    "choice",
    "curves",
    "draw_coverage",
    "draw_view",
    "images",
    "panels",
    "say",
    "sinograms",
    "slider",
    "timed",
    "times_measured",
]
