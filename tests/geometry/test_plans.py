import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import labkit as lk
from labkit.methods.seams import refuse_gaps

CHEN = {"source_object": 1100, "object_detector": 400, "cells": 1022, "cell_size": 0.35}


@given(st.floats(10, 1000), st.floats(0, 0.6), st.booleans(), st.integers(0, 2))
def test_planned_scans_overlap_and_reach_the_radius(radius, overlap, one_sided, spare):
    options = {"overlap": overlap + 0.005, "one_sided": one_sided, **CHEN}
    fewest = len(lk.plan_offsets(radius, **options))
    offsets = lk.plan_offsets(radius, scans=fewest + spare, **options)
    geometry = lk.MultiScanGeometry(views=4, offsets=offsets, **CHEN)
    refuse_gaps(geometry)
    assert len(offsets) == fewest + spare
    assert geometry.reach > radius


def test_the_papers_head_takes_three_scans_or_two_on_one_side():
    assert len(lk.plan_offsets(335.48, **CHEN)) == 3
    assert len(lk.plan_offsets(335.48, one_sided=True, **CHEN)) == 2
    assert lk.plan_offsets(50, **CHEN).tolist() == [0]
    with pytest.raises(lk.InputError, match="takes 3 scans"):
        lk.plan_offsets(335.48, scans=2, **CHEN)


@given(st.floats(300, 1600), st.floats(150, 900))
def test_the_outer_views_just_hold_the_object(length, height):
    belt = lk.plan_conveyor(length, 5, source_height=height)
    edges = np.abs(belt.rays()[1][:, [0, -1]]).min(axis=1)
    assert edges[[0, -1]] == pytest.approx(42, abs=0.4)
    assert (edges[1:-1] > 42).all()


def test_a_detector_shorter_than_the_shadow_is_refused():
    with pytest.raises(lk.InputError, match="shadow is 104 mm"):
        lk.plan_conveyor(90, 25)
