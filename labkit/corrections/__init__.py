"""From a detector's counts to line integrals that agree with their geometry."""

from labkit.corrections.axis import align_axis, find_detector_shift, mismatch
from labkit.corrections.counts import line_integrals
from labkit.corrections.sinograms import air_level, binned, subtract_air, suppress_rings

__all__ = [
    "air_level",
    "align_axis",
    "binned",
    "find_detector_shift",
    "line_integrals",
    "mismatch",
    "subtract_air",
    "suppress_rings",
]
