"""Other people's files, from the path to the image."""

import numpy as np
import pytest
import scipy.io
from PIL import Image
from skimage.filters import threshold_otsu

import labkit as lk


def test_the_tooths_axis(shared):
    scan = lk.load_scan(shared / "tooth" / "tooth.h5", cell_size=1)
    assert scan.sinogram.shape == (2, 181, 640)
    for part in scan, scan[0], scan[1]:
        assert 319.5 - lk.corrections.find_detector_shift(part) == pytest.approx(295.5, abs=0.5)


def test_the_fips_walnuts_shift_and_image(shared):
    scan = lk.load_scan(
        shared / "fips-walnut" / "walnut_sinogram.png",
        axes="cells,views", degrees=(0, 357), cell_size=0.35, source_object=110, source_detector=300,
    )  # fmt: skip
    scan = lk.corrections.align_axis(lk.corrections.subtract_air(scan))
    assert scan.geometry.detector_shift == pytest.approx(0.77, abs=0.3)
    image = lk.fbp(scan, lk.Grid(328, scan.geometry.ray_spacing), "hann")
    reference = np.asarray(Image.open(shared / "fips-walnut" / "walnut.png"))
    assert np.corrcoef(image[::-1].ravel(), reference.ravel())[0, 1] > 0.9


@pytest.mark.parametrize("name", ["solid_disc", "ta", "tb", "tc", "td"])
def test_each_discs_fbp_agrees_with_its_segmentation(shared, name):
    image = lk.fbp(lk.load_scan(shared / "discs" / f"htc2022_{name}_full.mat"), lk.Grid(512, 0.1483223))
    wanted = scipy.io.loadmat(shared / "discs" / f"htc2022_{name}_full_recon_fbp_seg.mat")["reconFullFbpSeg"]
    assert np.mean((image > threshold_otsu(image)) == wanted) > 0.99
    assert np.median(image[wanted > 0]) == pytest.approx(0.035, rel=0.2)


def test_the_walnut_slices(shared):
    images, grid = lk.io.load_slices(shared / "walnut-slices", 0.1, scale=1e-5)
    assert (len(images), grid) == (23, lk.Grid(501, 0.1))
    last = np.asarray(Image.open(shared / "walnut-slices" / "walnut08_slice316.png"))
    np.testing.assert_allclose(images[-1], last * 1e-5, rtol=1e-6)
