"""Notebook 9 on files, steered by nothing but papermill's parameters, all of them given as text."""

import json

import numpy as np
import papermill
import pytest
import scipy.io
from skimage.filters import threshold_otsu

import labkit as lk
from labkit.cli import this_python


def run(folder, **parameters):
    given = {name: str(value) for name, value in {"output_dir": folder, **parameters}.items()}
    notebook = lk.datasets.folder("notebooks") / "09_your_own_scan.ipynb"
    with this_python():
        papermill.execute_notebook(notebook, None, given, kernel_name="python3", progress_bar=False)
    return *lk.io.load_slices(folder / "image.tif"), json.loads((folder / "settings.json").read_text("utf-8"))


def test_the_tooth_from_raw_counts(shared, tmp_path):
    images, grid, settings = run(
        tmp_path, path=shared / "tooth" / "tooth.h5", cell_size=0.01, rows="all", binning=2, method="hfbp"
    )
    assert (len(images), grid) == (2, lk.Grid(320, 0.02))
    assert 2 * settings["geometry"]["detector_shift"] == pytest.approx(24, abs=0.5)
    assert "Flats: 10 frames." in settings["notes"]
    np.testing.assert_allclose(images, lk.hfbp(lk.load_scan(tmp_path / "corrected.labkit"), grid), atol=1e-5)


def test_the_fips_walnut_from_a_png(shared, tmp_path):
    *_, settings = run(
        tmp_path, path=shared / "fips-walnut" / "walnut_sinogram.png", axes="cells,views", degrees="[0, 357]",
        cell_size=0.35, source_object=110, source_detector=300, method="sirt", iterations=10,
    )  # fmt: skip
    assert settings["geometry"]["detector_shift"] == pytest.approx(0.77, abs=0.3)


def test_a_model_is_trained_on_some_discs_saved_and_applied_to_another(shared, tmp_path):
    discs, common = shared / "discs", {"size": 128, "pixel_size": 4 * 0.1483223, "binning": 4}
    run(
        tmp_path / "training", path=discs / "htc2022_tb_full.mat", method="nnhfbp", keep_every=20,
        train_scans=discs / "htc2022_t[bcd]_full.mat", **common,
    )  # fmt: skip
    model = tmp_path / "training" / "model.labkit"
    (image,), *_ = run(tmp_path / "use", path=discs / "htc2022_ta_full.mat", method=model, **common)
    wanted = scipy.io.loadmat(discs / "htc2022_ta_full_recon_fbp_seg.mat")["reconFullFbpSeg"]
    assert lk.load_model(model).geometry.shape == (37, 140)
    assert (
        np.mean((image > threshold_otsu(image)) == (wanted.reshape(128, 4, 128, 4).mean((1, 3)) > 0.5)) > 0.98
    )


def test_a_scan_is_not_replaced_by_the_slice_that_was_taken_from_it(tmp_path):
    lk.datasets.walnut([20, 24, 28]).save(tmp_path / "corrected.labkit")
    images, *_ = run(tmp_path, path=tmp_path / "corrected.labkit", rows=1, size=64)
    assert (len(images), lk.load_scan(tmp_path / "corrected.labkit").slices) == (1, 3)
