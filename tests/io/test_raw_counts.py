"""Scans that come with flats and darks: folders of projections, Data Exchange and NXtomo."""

import tracemalloc

import h5py
import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

import labkit as lk

DEGREES = np.arange(12) * 15.0
BEAM = lk.ParallelGeometry(cells=20, cell_size=0.5, angles=np.deg2rad(DEGREES))
_random = np.random.default_rng(0)
TRUE = _random.random((6, 12, 20)) * np.hanning(20)
DARK, FLAT = _random.integers(90, 110, (6, 20)), _random.integers(40_000, 60_000, (6, 20))
VIEWS = (DARK + (FLAT - DARK) * np.exp(-TRUE.transpose(1, 0, 2))).round().astype("uint16")
FLATS, DARKS = np.uint16([FLAT - 500, FLAT + 500]), np.uint16([DARK - 50, DARK + 50])


def write(folder, name, frames):
    for number, frame in enumerate(frames):
        path = folder / name.format(number)
        path.parent.mkdir(exist_ok=True)
        Image.fromarray(frame).save(path)


def assert_right(scan, rows=slice(None)):
    assert scan.geometry.same_rays(BEAM)
    np.testing.assert_allclose(scan.sinogram, TRUE[rows], atol=1e-4)


@given(
    views=st.sampled_from(["p{}.tif", "scan_{:06}.TIFF", "disc 2 ({}).png", "iodine{}.tif", "{}.PNG"]),
    fields=st.sampled_from(
        [
            ("flat{}.tif", "dark{}.tif"),
            ("io{:06}.tif", "di{:06}.tif"),
            ("FlatField_{}.PNG", "DARK_{}.tiff"),
            ("tomo_white_{}.tif", "tomo_dark_{}.tif"),
            ("Flats/{}.tif", "Darks/{}.tif"),
        ]
    ),
    shouted=st.integers(0, 11),
    rows=st.sampled_from([slice(None), 4, [5, 0]]),
)
def test_a_folder_is_read_whatever_its_names(tmp_path_factory, views, fields, shouted, rows):
    folder = tmp_path_factory.mktemp("scan")
    for name, frames in zip((views, *fields), (VIEWS, FLATS, DARKS), strict=True):
        write(folder, name, frames)
    (folder / views.format(shouted)).rename(folder / views.format(shouted).swapcase())
    for other in "settings.txt", "Thumbs.db", "._p1.tif", "preview.png":
        (folder / other).write_text("not a projection")
    notes = []
    assert_right(lk.load_scan(folder, BEAM, rows=rows, report=notes.append), rows)
    for taken in (
        "Projections: 12 files",
        "Ignored: preview.png",
        *(name.format(1).split("/")[-1] for name in fields),
    ):
        assert taken in " ".join(notes)


def test_flats_and_darks_can_be_given(tmp_path):
    write(tmp_path, "p{}.tif", VIEWS)
    write(tmp_path, "ref{}.tif", FLATS)
    write(tmp_path, "flat_stale.tif", FLATS[:1] // 2)
    tifffile.imwrite(tmp_path / "off.tif", DARKS)
    assert_right(lk.load_scan(tmp_path, BEAM, flats="REF*", darks=tmp_path / "off.tif"))
    assert_right(lk.load_scan(tmp_path, BEAM, flats=FLATS, darks=DARK, pattern="p*", rows=2), 2)
    with pytest.raises(lk.InputError, match="not swapped"):
        lk.load_scan(tmp_path, BEAM, flats="off.tif", darks=["ref0.tif", "ref1.tif"])


def test_angles_in_names_are_sorted_by_value(tmp_path):
    for number, frame in enumerate(VIEWS):
        write(tmp_path, f"at_{number / 4:g}.tif", [frame])
    assert_right(lk.load_scan(tmp_path, BEAM, flats=FLATS, darks=DARKS))


def test_what_is_wrong_in_a_folder_is_named(tmp_path):
    with pytest.raises(lk.InputError, match="no TIFF or PNG"):
        lk.load_scan(tmp_path, BEAM)
    write(tmp_path, "p{}.tif", VIEWS)
    write(tmp_path, "slice{}.tif", VIEWS[:5])
    with pytest.raises(lk.InputError, match=r"several series.*pattern='p\*.tif'"):
        lk.load_scan(tmp_path, BEAM)
    write(tmp_path, "p7.tif", [VIEWS[7, :3]])
    with pytest.raises(lk.InputError, match=r"p7.tif has shape \(3, 20\)"):
        lk.load_scan(tmp_path, BEAM, pattern="p*")
    (tmp_path / "p7.tif").write_bytes((tmp_path / "p6.tif").read_bytes()[:200])
    with pytest.raises(lk.InputError, match=r"p7\.tif.*cut off"):
        lk.load_scan(tmp_path, BEAM, pattern="p*")
    (tmp_path / "p7.tif").unlink()
    with pytest.warns(lk.ScanWarning, match="p6.tif to p8.tif"):
        lk.load_scan(tmp_path, pattern="p*", flats=FLATS, degrees=(0, 165), cell_size=1, beam="parallel")


@pytest.mark.parametrize("compression", [None, "tiff_lzw", "tiff_adobe_deflate"])
def test_a_multi_page_tiff_of_projections(tmp_path, compression):
    first, *rest = map(Image.fromarray, VIEWS)
    first.save(tmp_path / "a.tif", save_all=True, append_images=rest, compression=compression)
    assert_right(lk.load_scan(tmp_path / "a.tif", BEAM, flats=FLATS, darks=DARKS, rows=[1, 2]), [1, 2])


def test_colour_is_refused_unless_it_is_grey(tmp_path):
    grey = (TRUE[0] * 40).astype("uint8")
    for name in "a.png", "a.tif":
        Image.fromarray(np.dstack([grey] * 3)).save(tmp_path / name)
        np.testing.assert_array_equal(lk.load_scan(tmp_path / name, BEAM).sinogram, grey)
        Image.fromarray(np.dstack([grey, grey, 0 * grey])).save(tmp_path / name)
        with pytest.raises(lk.InputError, match="in colour"):
            lk.load_scan(tmp_path / name, BEAM)


def test_only_the_rows_asked_for_are_held(tmp_path):
    frame = np.zeros((40_000, 20), "uint16")
    for view in range(12):
        tifffile.imwrite(tmp_path / f"{view}.tif", frame)
    tracemalloc.start()
    lk.load_scan(tmp_path, BEAM, rows=3)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < frame.nbytes / 2


def stored(file, name, values, **attributes):
    file[name] = values
    file[name].attrs.update(attributes)


@pytest.mark.parametrize(("unit", "per_degree"), [("deg", 1), (np.bytes_("radians"), np.pi / 180), ("", 1)])
@pytest.mark.parametrize(("axes", "order"), [("theta:y:x", (0, 1, 2)), ("y:theta:x", (1, 0, 2))])
def test_data_exchange(tmp_path, unit, per_degree, axes, order):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        for name, frames in ("data", VIEWS), ("data_white", FLATS), ("data_dark", DARKS):
            stored(file, f"exchange/{name}", frames.transpose(order), axes=axes)
        stored(file, "exchange/theta", DEGREES * per_degree, units=unit)
    with pytest.raises(lk.InputError, match=r"Pass cell_size= \([^;]*$"):
        lk.load_scan(tmp_path / "a.h5")
    assert_right(lk.load_scan(tmp_path / "a.h5", cell_size=0.5, rows=slice(2, 5)), slice(2, 5))


def nxtomo(file, entry, unit="degree"):
    frames = [DARKS, FLATS[:1], VIEWS[:5], 0 * VIEWS[:1], VIEWS[5:], FLATS[1:]]
    keys = np.repeat([2, 1, 0, 3, 0, 1], [len(part) for part in frames])
    angles = np.zeros(len(keys))
    angles[keys == 0] = DEGREES
    file[f"{entry}/instrument/detector/data"] = np.concatenate(frames)
    file[f"{entry}/instrument/detector/image_key"] = keys
    stored(file, f"{entry}/instrument/detector/x_pixel_size", 500, units="µm")
    stored(file, f"{entry}/sample/rotation_angle", angles, units=unit)


def test_nxtomo(tmp_path):
    path = tmp_path / "a.nxs"
    with h5py.File(path, "w") as file:
        nxtomo(file, "entry1/tomo_entry")
    assert_right(lk.load_scan(path))
    with h5py.File(path, "a") as file:
        nxtomo(file, "entry2", unit="rad")
        stored(file, "entry2/instrument/source/distance", -0.2, units="m")
        stored(file, "entry2/instrument/detector/distance", 30, units="cm")
    with pytest.raises(lk.InputError, match=r"2 scans.*variable="):
        lk.load_scan(path)
    with pytest.raises(lk.InputError, match="angle_unit='degrees'"):
        lk.load_scan(path, variable="entry2")
    fan = lk.load_scan(path, variable="entry2", angle_unit="degrees").geometry
    assert (fan.source_object, fan.object_detector) == (200, 300)
    assert_right(lk.load_scan(path, variable="entry2", angle_unit="degrees", beam="parallel", rows=1), 1)


def test_a_link_to_a_file_that_was_left_behind(tmp_path):
    with h5py.File(tmp_path / "a.nx", "w") as file:
        nxtomo(file, "entry")
        del file["entry/instrument/detector/data"]
        file["entry/instrument/detector/data"] = h5py.ExternalLink("frames.h5", "/data")
    with pytest.raises(lk.InputError, match="links to a file"):
        lk.load_scan(tmp_path / "a.nx")
