"""Cut walnut.npz from the binned cone-beam scan that README.md in this folder describes.

Usage: python data/cut_walnut.py path/to/walnut_cone.npz
"""

import sys
from pathlib import Path

import numpy as np

ROWS = np.arange(104, 152)
"""The 48 rows around the central plane, which lies between rows 127 and 128."""


def cut(source: Path, target: Path) -> None:
    """Keep the measurements as they are, without the last view, which repeats the first."""
    with np.load(source) as scan:
        sinogram, angles = scan["sinogram"][:-1, ROWS].transpose(1, 0, 2), -scan["angles"][:-1]
    np.savez_compressed(target, sinogram=sinogram, angles=angles, rows=ROWS)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    cut(Path(sys.argv[1]), Path(__file__).with_name("walnut.npz"))
