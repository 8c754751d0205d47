import pytest

import labkit as lk
from tests.support import COMPLETE, fan, parallel, turn

astra = pytest.importorskip("astra")


def test_astras_own_geometries_have_our_rays():
    for theirs, ours in (
        (astra.create_proj_geom("parallel", 0.6, 150, turn(7)), parallel(turn(7))),
        (astra.create_proj_geom("fanflat", 0.9, 160, turn(7), 200, 100), fan(turn(7))),
    ):
        assert lk.from_astra(theirs) == ours
        shifted = lk.from_astra(astra.geom_postalignment(theirs, 2.5))
        assert shifted.same_rays(ours.replace(detector_shift=2.5))
        assert not shifted.same_rays(ours.replace(detector_shift=2.4))


@pytest.mark.parametrize("name", ["parallel", "fan", "belt, logged"])
def test_round_trip(name):
    assert lk.from_astra(lk.to_astra(COMPLETE[name])).same_rays(COMPLETE[name])


def test_grids():
    grid = lk.Grid((4, 6), 0.5, (1, 2))
    assert lk.to_astra(grid) == astra.create_vol_geom(4, 6, -0.5, 2.5, 1, 3)
    assert lk.from_astra(lk.to_astra(grid)) == grid


def test_what_one_side_lacks_is_refused():
    with pytest.raises(lk.InputError, match="curved"):
        lk.to_astra(COMPLETE["arc"])
    with pytest.raises(lk.InputError, match="'cone'"):
        lk.from_astra({"type": "cone"})
    with pytest.raises(lk.InputError, match="square"):
        lk.from_astra(astra.create_vol_geom(4, 4, 0, 1, 0, 2))
