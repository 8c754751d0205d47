"""The measures of Cierniak (2011) and of Chen et al. (2008), who take theirs from Herman."""

from typing import Any, NamedTuple

import numpy as np

from labkit import checks
from labkit.errors import InputError
from labkit.metrics.distances import pair


class PictureDistances(NamedTuple):
    """Three ways to be wrong."""

    d: float
    """The root of the squared error over the truth's variance: a few large errors."""
    r: float
    """The absolute error over the absolute truth: many small errors."""
    e: float
    """The worst error of a mean over 2 × 2 pixels, in the image's unit."""


def picture_distances(image: Any, truth: Any) -> PictureDistances:
    """d, r and e of an image or a stack. An odd last row or column takes no part in e."""
    image, truth = pair(image, truth)
    if truth.ndim < 2 or min(truth.shape[-2:]) < 2:
        raise InputError(f"e needs images of at least 2 × 2 pixels, but they have shape {truth.shape}.")
    error, (rows, columns) = image - truth, (size // 2 for size in truth.shape[-2:])
    blocks = error[..., : 2 * rows, : 2 * columns].reshape(-1, rows, 2, columns, 2).mean(axis=(2, 4))
    d = _over_spread(image, truth, "The truth is the same everywhere, so d is undefined. Use rmse.")
    return PictureDistances(d, float(np.abs(error).sum() / np.abs(truth).sum()), float(np.abs(blocks).max()))


def window(image: Any, centre: float, width: float) -> np.ndarray:
    """The grey values 0 to 255 that a screen shows for `centre` ± `width`/2: Cierniak's (40)."""
    values = checks.host(checks.real("image", image, np.float64)) - checks.number("centre", centre)
    return np.floor((values / checks.positive("width", width) + 0.5).clip(0, 1) * 255).astype(np.uint8)


def windowed_error(image: Any, truth: Any, centre: float, width: float) -> float:
    """Cierniak's Error (39): the distance d between image and truth as they look through a `window`."""
    image, truth = (window(each, centre, width).astype(np.float64) for each in pair(image, truth))
    advice = f"The window {centre:g} ± {width / 2:g} shows the truth in one grey. Centre it on the object."
    return _over_spread(image, truth, advice)


def _over_spread(image: np.ndarray, truth: np.ndarray, advice: str) -> float:
    if not np.ptp(truth):
        raise InputError(advice)
    return float(np.sqrt(np.mean((image - truth) ** 2) / truth.var()))
