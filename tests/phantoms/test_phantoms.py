import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import labkit as lk
from tests.support import BODY, belt, parallel, relative, turn

GRID = lk.Grid(200, 0.46)
MAKERS = [lk.phantoms.apple, lk.phantoms.bell_pepper, lk.phantoms.pear, lk.phantoms.shepp_logan]


@pytest.mark.parametrize("make", MAKERS)
def test_the_seed_decides(make):
    assert np.array_equal(make(seed=3).image(GRID), make(seed=3).image(GRID))
    assert not np.array_equal(make(seed=3).image(GRID), make(seed=4).image(GRID))


@pytest.mark.parametrize("make", MAKERS)
@settings(max_examples=8)
@given(seed=st.integers(0, 10**6))
def test_image_and_scan_hold_the_same_matter_within_the_beam(make, seed):
    phantom = make(seed)
    image, scan = phantom.image(GRID), lk.simulate(phantom, parallel(turn(5), cells=500, cell_size=0.2))
    assert np.allclose(scan.sinogram.sum(axis=1) * 0.2, image.sum() * 0.46**2, rtol=0.002)
    assert relative(phantom.image(GRID, "point"), image) < 0.2
    assert not image[~GRID.disc(42.5)].any()


def test_a_painted_disc_matches_exact_integrals():
    disc = lk.phantoms.Ellipse(0.02, 30, 20, 3, -4, 0.5)
    painted = lk.phantoms.Painted((lk.phantoms.painted.Layer("body", disc),))
    assert relative(painted.integrals(belt(16)), lk.phantoms.Ellipses([disc]).integrals(belt(16))) < 0.002


@pytest.mark.parametrize("variety", lk.phantoms.VARIETIES)
def test_each_defect_has_its_mask(variety):
    apple = lk.phantoms.apple(1, variety=variety, holes=3, browning=2, texture=0).with_defect("stone", 2)
    masks, image = apple.masks(GRID), apple.image(GRID, "point") / apple.flesh
    assert [len(apple.parts(name)) for name in ("hole", "browning", "stone", "core")] == [3, 2, 1, 5]
    for name, value in {"hole": 0, "core": 0, "seed": 1.25, "browning": 0.85, "stone": 3}.items():
        assert np.median(image[masks[name]]) == pytest.approx(value, abs=1e-5)
        assert masks["body"][masks[name]].all()
    assert masks["stone"].sum() * 0.46**2 == pytest.approx(4 * np.pi, rel=0.1)
    assert "stone" not in apple.without("stone").masks(GRID)


def test_the_head_has_the_published_densities():
    head = lk.phantoms.shepp_logan(size=64, scale=1)
    assert np.unique(head.image(lk.Grid(129, 1), "point").round(3)).tolist() == pytest.approx(
        [0, 1, 1.01, 1.02, 1.03, 1.04, 2]
    )
    assert set(head.masks(lk.Grid(129, 1))) == {"body", "brain", "ventricle", "tumour"}


def test_photon_noise_has_poissons_spread():
    clean = lk.simulate(BODY, belt(200))
    noisy = lk.simulate(BODY, belt(200), photons=1e4, seed=1).sinogram
    scaled = (noisy - clean.sinogram) * np.sqrt(1e4 * np.exp(-clean.sinogram))
    assert scaled.std() == pytest.approx(1, abs=0.01)
    assert np.array_equal(noisy, lk.add_noise(clean, 1e4, seed=1).sinogram)
    assert np.isfinite(lk.add_noise(clean, 1).sinogram).all()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: lk.simulate(np.ones((4, 4)), belt(4)), "Picture"),
        (lambda: lk.simulate(BODY, belt(4), photons=0), "photons"),
        (lambda: lk.phantoms.apple(variety="jonagol"), "Did you mean 'jonagold'"),
        (lambda: lk.phantoms.apple(-1), "seed"),
        (lambda: lk.phantoms.apple().with_defect("stone", 30), "room for a radius"),
    ],
)
def test_bad_requests_are_refused(call, cause):
    with pytest.raises(lk.InputError, match=cause):
        call()
