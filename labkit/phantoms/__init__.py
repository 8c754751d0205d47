"""Known objects to scan: seeded fruit, sums of ellipses, and pictures."""

from labkit.phantoms.base import Phantom, Picture
from labkit.phantoms.ellipses import Ellipse, Ellipses, shepp_logan
from labkit.phantoms.fruit import VARIETIES, apple, bell_pepper, pear
from labkit.phantoms.painted import Painted
from labkit.phantoms.simulation import add_noise, simulate

__all__ = [
    "VARIETIES",
    "Ellipse",
    "Ellipses",
    "Painted",
    "Phantom",
    "Picture",
    "add_noise",
    "apple",
    "bell_pepper",
    "pear",
    "shepp_logan",
    "simulate",
]
