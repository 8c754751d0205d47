import numpy as np
import pytest

import labkit as lk
from labkit import archive
from tests.support import BODY, fan, turn

GEOMETRY = fan(turn(12))
SINOGRAM = lk.simulate(BODY, GEOMETRY).sinogram


@pytest.mark.parametrize(
    ("sinogram", "cause"),
    [
        (SINOGRAM.T, r"\(160, 12\).*\(12, 160\).*transpose, sinogram\.T"),
        (np.stack([SINOGRAM] * 3, axis=1), r"transpose\(1, 0, 2\)"),
        (SINOGRAM[:0, None], "shape"),
        (SINOGRAM[0], "shape"),
        (SINOGRAM + 0j, "real numbers"),
        ("walnut.npy", "real numbers"),
        (np.ma.masked_greater(SINOGRAM, 1), "masked"),
        (np.broadcast_to(SINOGRAM, (10**9, 12, 160)), "memory limit"),
    ],
)
def test_bad_sinograms_are_refused(sinogram, cause):
    with pytest.raises(lk.InputError, match=cause):
        lk.Scan(sinogram, GEOMETRY)


def test_values_that_are_not_finite_are_counted_and_located():
    sinogram = SINOGRAM.copy()
    sinogram[3, 17], sinogram[5, 2] = np.nan, -np.inf
    with pytest.raises(lk.InputError, match=r"2 NaN or infinite values, first at index \(3, 17\), \(5, 2\)"):
        lk.Scan(sinogram, GEOMETRY)


@pytest.mark.parametrize("flat", [1, 4000])
def test_counts_and_transmission_name_the_log_step(flat):
    with pytest.warns(lk.ScanWarning, match="log") as caught:
        lk.Scan(flat * np.exp(-SINOGRAM), GEOMETRY)
    assert caught[0].filename == __file__


def test_a_stack_is_indexed_by_slice():
    stack = lk.Scan(np.stack([SINOGRAM, 2 * SINOGRAM, 3 * SINOGRAM]), GEOMETRY)
    assert np.array_equal(stack[1].sinogram, 2 * SINOGRAM)
    assert stack[1:].slices == 2
    with pytest.raises(lk.InputError, match="single slice"):
        stack[0][0]


def test_an_interrupted_save_leaves_the_old_file_whole(tmp_path, monkeypatch):
    path = tmp_path / "scan.labkit"
    lk.Scan(SINOGRAM, GEOMETRY).save(path)
    before, scan = path.read_bytes(), lk.Scan(2 * SINOGRAM, GEOMETRY)

    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(archive.checks, "host", interrupt)
    with pytest.raises(KeyboardInterrupt):
        scan.save(path)
    assert path.read_bytes() == before
    assert list(tmp_path.iterdir()) == [path]


def test_saving_onto_a_folder_is_refused(tmp_path):
    with pytest.raises(lk.InputError, match="Cannot write"):
        lk.Scan(SINOGRAM, GEOMETRY).save(tmp_path)
