"""How far an image is from the truth."""

from labkit.metrics.distances import mse, rmse

__all__ = ["mse", "rmse"]
