"""How far an image is from the truth."""

from labkit.metrics.distances import mse, rmse, snr
from labkit.metrics.distortion import mad
from labkit.metrics.features import fsim
from labkit.metrics.pictures import picture_distances, window, windowed_error

__all__ = ["fsim", "mad", "mse", "picture_distances", "rmse", "snr", "window", "windowed_error"]
