import numpy as np
import pytest

import labkit as lk


def test_the_walnut_is_small_and_its_geometry_is_right():
    assert (lk.datasets.folder("data") / "walnut.npz").stat().st_size <= 6e6
    scan, grid = lk.datasets.walnut(24), lk.Grid(200, 0.2)
    assert abs(scan.sinogram[:, :3].mean()) < 0.003

    def misfit(**changes):
        geometry = scan.geometry.replace(**changes)
        image = lk.fbp(lk.Scan(scan.sinogram, geometry), grid).clip(0)
        return lk.metrics.rmse(lk.project(image, geometry, grid).sinogram, scan.sinogram)

    assert misfit() < min(
        misfit(angles=-scan.geometry.angles), misfit(detector_shift=1), misfit(detector_shift=-1)
    )


def test_slices_are_picked_by_index():
    assert np.array_equal(lk.datasets.walnut([3, 40]).sinogram, lk.datasets.walnut().sinogram[[3, 40]])
    with pytest.raises(lk.InputError, match="0 to 47"):
        lk.datasets.walnut(48)
