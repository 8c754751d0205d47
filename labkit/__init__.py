"""X-ray CT on a production line: few views, limited angles, short detectors.

Lengths are in mm, angles in radians, and images in attenuation per mm.
"""

from labkit import datasets, metrics, phantoms
from labkit.errors import InputError, ScanWarning, collecting_warnings
from labkit.geometry import (
    ArcFanGeometry,
    ConveyorGeometry,
    FanGeometry,
    Geometry,
    InlineGeometry,
    MultiScanGeometry,
    ParallelGeometry,
    VectorGeometry,
    coverage,
    from_astra,
    to_astra,
)
from labkit.grid import Grid
from labkit.kernels import describe_device
from labkit.methods.fbp import fbp, rebinned_fbp
from labkit.methods.hfbp import hfbp
from labkit.methods.sirt import sirt
from labkit.methods.tv import tv
from labkit.phantoms import add_noise, simulate
from labkit.projection import backproject, project
from labkit.resample import resample
from labkit.scan import Scan
from labkit.sweep import distribute, sweep

__version__ = "0.1.0"
