import pytest

import labkit as lk
from tests.support import BODY, GRID, belt

WITHOUT_THE_LUMP = lk.phantoms.Ellipses(BODY.parts[:2]).image(GRID)


@pytest.mark.parametrize(("geometry", "least"), [(belt(64), 0.6), (belt(24, 1), 0.3)])
def test_the_map_shows_what_is_left_out_in_any_geometry(geometry, least):
    scan = lk.simulate(BODY, geometry, photons=2e4)
    wrong, right = (lk.unexplained(scan, image, GRID) for image in (WITHOUT_THE_LUMP, BODY.image(GRID)))
    assert (wrong.flagged, right.flagged) == (True, False)
    assert least * 0.02 < wrong.map[GRID.disc(2, (-8, 14))].mean() < 0.02


def test_noise_alone_is_not_flagged():
    assert not lk.unexplained(lk.simulate(BODY, belt(32), photons=200), BODY.image(GRID), GRID).flagged


def test_a_cropped_image_cannot_be_judged():
    crop = lk.Grid(20, 1)
    with pytest.raises(lk.InputError, match="cuts off"):
        lk.unexplained(lk.simulate(BODY, belt(16)), BODY.image(crop), crop)
