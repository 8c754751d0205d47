"""Measures that compare pixel with pixel."""

from typing import Any

import numpy as np

from labkit import checks
from labkit.errors import InputError


def pair(image: Any, truth: Any) -> tuple[np.ndarray, np.ndarray]:
    """Both in main memory as float64, if they are finite and of one shape."""
    image, truth = (
        checks.host(checks.real(*given, np.float64)) for given in (("image", image), ("truth", truth))
    )
    if image.shape != truth.shape or not image.size:
        raise InputError(f"image has shape {image.shape} and truth {truth.shape}, but they must be the same.")
    return image, truth


def selection(mask: Any, shape: tuple[int, ...]) -> np.ndarray:
    """`mask` as booleans of `shape`. One image's mask serves a whole stack, and None selects all."""
    chosen = np.ones(shape, bool) if mask is None else checks.host(checks.real("mask", mask)) != 0
    if chosen.shape not in (shape, shape[-2:]):
        raise InputError(f"mask has shape {chosen.shape}, but the image has {shape}.")
    if not chosen.any():
        raise InputError("mask selects no pixel.")
    return np.broadcast_to(chosen, shape)


def mse(image: Any, truth: Any, mask: Any = None) -> float:
    """The mean squared error, over all pixels or those in `mask`."""
    image, truth = pair(image, truth)
    return float(np.mean((image - truth)[selection(mask, truth.shape)] ** 2))


def rmse(image: Any, truth: Any, mask: Any = None) -> float:
    """The root of `mse`. Janssens et al. call it global without a mask, and local with the fruit's."""
    return mse(image, truth, mask) ** 0.5


def snr(image: Any, mask: Any) -> float:
    """The mean over the standard deviation in `mask`, which should hold flat flesh and keep off all edges.

    Janssens et al. do not define theirs. This one gives FBP from 32 views 5 to 6, where they report 4.9.
    """
    image = checks.host(checks.real("image", image, np.float64))
    chosen = selection(mask, image.shape)
    if mask is not None and not np.isin(checks.host(mask), (0, 1)).all():
        raise InputError("snr takes a mask of flat flesh, of True and False, and not the true image.")
    mean, spread = image[chosen].mean(), image[chosen].std()
    return float(mean / spread) if spread else float("inf") * float(mean)
