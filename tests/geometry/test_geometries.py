import json
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import labkit as lk
from labkit.geometry import from_dict
from tests.support import COMPLETE, belt, fan, parallel, turn

SIZES = {"source_object": 300, "object_detector": 50, "cells": 9, "cell_size": 4}
EVERY = {
    **COMPLETE,
    "multi-scan": lk.MultiScanGeometry(**SIZES, views=5, offsets=[-20, 0, 25]),
    "conveyor": lk.ConveyorGeometry(**SIZES, positions=[-30, 0, 10], rotation=1),
}


@given(st.floats(-np.pi, 2 * np.pi), st.floats(100, 900))
def test_inline_rays_are_equations_3_and_4(rotation, travel):
    geometry = belt(7, rotation, travel=travel)
    h, u = np.linspace(1, -1, 7)[:, None] * travel / 2, (np.arange(287) - 143) * 0.508
    theta, l = geometry.rays()
    assert np.allclose(l, (u * 900 + h * 84.5) / np.hypot(984.5, u - h))
    assert np.allclose(np.exp(1j * theta), np.exp(1j * (-h * rotation / travel + np.arctan((u - h) / 984.5))))


def test_equiangular_views_are_equally_far_apart_as_seen_from_the_object():
    source = belt(9, 2.0, sampling="equiangular").to_vectors()[:, :2]
    steps = np.diff(np.unwrap(np.arctan2(source[:, 1], source[:, 0])))
    assert np.allclose(steps, (2 + 2 * np.arctan(250 / 900)) / 8)


def test_multi_scan_rays_are_chens_13_and_14():
    theta, l = EVERY["multi-scan"].rays()
    u, h = (np.arange(9) - 4) * 4 * 300 / 350, np.repeat([-20, 0, 25], 5)[:, None]
    assert np.allclose(l, 300 * (u + h) / np.hypot(300, u))
    assert np.allclose(np.exp(1j * theta), np.exp(1j * (np.tile(turn(5), 3)[:, None] + np.arctan(u / 300))))


def test_arc_rays_are_evenly_spread_in_angle():
    theta, l = lk.ArcFanGeometry(source_object=110, cells=5, cell_angle=0.2, angles=[0.3]).rays()
    beta = np.arange(-2, 3) * 0.2
    assert np.allclose([theta[0], l[0]], [0.3 - beta, 110 * np.sin(beta)])


def test_an_object_to_the_right_casts_its_shadow_to_the_right():
    geometry = lk.ConveyorGeometry(
        source_object=300, object_detector=60, cells=401, cell_size=1, positions=[100]
    )
    assert lk.simulate(lk.phantoms.Ellipses([(1, 0.6, 0.6)]), geometry).sinogram.argmax() == 200 + 120


@given(st.floats(-np.pi, 2 * np.pi).filter(lambda rotation: abs(rotation + 0.54) > 0.1), st.integers(8, 64))
def test_a_belt_covers_its_turn_plus_its_sweep(rotation, views):
    assert lk.coverage(belt(views, rotation)) == pytest.approx(abs(rotation + 2 * np.arctan(250 / 900)))


@pytest.mark.parametrize(
    ("geometry", "degrees"),
    [
        (fan(turn(8)), 360),
        (belt(3, np.pi - 2 * np.arctan(250 / 900) + np.pi / 6), 210),
        (fan(np.deg2rad(np.arange(721) / 2)), 360),
        (fan(np.deg2rad(np.r_[300:360, 0:31])), 90),
        (fan(np.deg2rad(np.r_[0:61, 180:241])), 120),
        (parallel(turn(6, np.pi)), 180),
        (parallel(np.deg2rad(np.arange(150))), 150),
        (parallel(np.deg2rad(np.r_[0:60, 180:240])), 60),
    ],
)
def test_coverage_of_turntables(geometry, degrees):
    assert np.rad2deg(lk.coverage(geometry)) == pytest.approx(degrees)


@pytest.mark.parametrize("name", EVERY)
def test_geometries_are_frozen_values(name):
    geometry = EVERY[name]
    for copy in from_dict(json.loads(json.dumps(geometry.to_dict()))), pickle.loads(pickle.dumps(geometry)):
        assert copy == geometry
        assert hash(copy) == hash(geometry)
    assert geometry.replace(cells=8) != geometry
    with pytest.raises(AttributeError):
        geometry.cells = 3


def test_a_geometry_keeps_its_own_angles():
    angles = turn(4)
    geometry = fan(angles)
    angles[:] = 0
    assert geometry == fan(turn(4))


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: parallel(np.arange(180)), "degrees"),
        (lambda: belt(32, 180), "degrees"),
        (lambda: lk.ArcFanGeometry(source_object=9, cells=99, cell_angle=0.5, angles=[0]), "degrees"),
        (lambda: parallel([0, np.nan, 1]), r"1 NaN .* index \(1\)"),
        (lambda: parallel([]), "one or more"),
        (lambda: parallel(180), "list"),
        (lambda: fan([0], source_object=-5), "source_object must be above zero"),
        (lambda: fan([0], cells=True), "cells"),
        (lambda: belt(1), "views must be at least 2"),
        (lambda: belt(10**10), "memory limit"),
        (lambda: belt(8, sampling="equiangle"), "Did you mean 'equiangular'"),
        (lambda: lk.InlineGeometry.from_log(positions=[0, 1, 2], turns=[0, 1], **SIZES), "one turn for each"),
        (lambda: lk.VectorGeometry(vectors=np.ones((3, 12)), cells=4), r"\(views, 6\)"),
        (lambda: lk.VectorGeometry(vectors=[[0, 9, 0, -9, 0, 1]], cells=4), "along the beam"),
    ],
)
def test_bad_geometries_are_refused(build, cause):
    with pytest.raises(lk.InputError, match=cause):
        build()
