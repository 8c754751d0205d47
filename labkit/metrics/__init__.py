"""How far an image is from the truth."""

from labkit.metrics.distances import mse, rmse, snr
from labkit.metrics.distortion import mad
from labkit.metrics.features import fsim

__all__ = ["fsim", "mad", "mse", "rmse", "snr"]
