"""The networks at the paper's sizes, with default settings, on fruit that neither they nor their design saw."""

from functools import cache

import numpy as np
import pytest
from PIL import Image

import labkit as lk

PHOTONS = 20_000
GRID = lk.datasets.paper_grid()


def study(known, unseen, geometry, grid):
    """A function that trains a mode once, the unseen scans, and their truth."""
    scans, targets = lk.simulate(known, geometry, PHOTONS, seed=1), [each.image(grid) for each in known]
    model = cache(lambda mode: lk.train_nnhfbp(scans, targets, grid, mode=mode))
    return (
        model,
        lk.simulate(unseen, geometry, PHOTONS, seed=2),
        np.stack([each.image(grid) for each in unseen]),
    )


@cache
def apples(views):
    known, unseen = ([lk.phantoms.apple(seed) for seed in seeds] for seeds in (range(16), range(900, 904)))
    return study(known, unseen, lk.datasets.paper_belt(views), GRID)


@pytest.mark.parametrize(("views", "share"), [(32, 0.6), (128, 0.45)])
def test_apples(views, share):
    model, scans, truth = apples(views)
    sirt = lk.metrics.rmse(lk.sirt(scans, GRID, 500, minimum=0), truth)
    weighted, refined = (
        lk.metrics.rmse(model(mode).reconstruct(scans), truth) for mode in ("weighted", "refined")
    )
    # TV gets the weight that is best on the very apples it is scored on, which can only favour it.
    weights = np.array([0.6, 1, 1.6]) * {32: 0.0014, 128: 0.0008}[views]
    tv = [lk.metrics.rmse(lk.tv(scans, GRID, weight), truth) for weight in weights]
    print(
        f"apples, {views} views: weighted {weighted / sirt:.2f}, refined {refined / sirt:.2f}, TV {min(tv) / sirt:.2f}"
    )
    assert np.argmin(tv) == 1
    assert weighted <= share * sirt
    assert refined < min(tv)


@pytest.mark.parametrize(("views", "shares"), [(32, (1.0, 0.8)), (128, (0.78, 0.78))])
def test_unseen_real_walnuts(views, shares, shared):
    def walnuts(numbers):
        files = sorted((shared / "walnut-slices").glob(f"walnut0[{numbers}]_*.png"))
        return [lk.phantoms.Picture(np.asarray(Image.open(file)) * 1e-5, 0.1) for file in files]

    geometry, grid = lk.datasets.paper_belt(views, scanner="real"), lk.datasets.paper_grid("real")
    model, scans, truth = study(walnuts("1-5"), walnuts("6-8")[:8], geometry, grid)
    sirt = lk.metrics.rmse(lk.sirt(scans, grid, 500, minimum=0), truth)
    errors = [
        lk.metrics.rmse(model(mode).reconstruct(scans), truth) / sirt for mode in ("weighted", "refined")
    ]
    print(f"walnuts, {views} views: weighted {errors[0]:.2f}, refined {errors[1]:.2f}")
    assert errors[0] <= shares[0]
    assert errors[1] <= shares[1]


def pairs(kind, radius):
    sound = [lk.phantoms.apple(seed) for seed in range(900, 906)]
    return sound, [apple.with_defect(kind, radius) for apple in sound]


@pytest.mark.parametrize(
    ("mode", "kind", "radius", "least", "most"),
    [
        ("weighted", "stone", 2, 0, 0.35),
        ("refined", "stone", 2, 0.6, 1.15),
        ("refined", "browning", 4, 0.8, 1.15),
    ],
)
def test_share_of_a_defects_contrast(mode, kind, radius, least, most):
    model, kept = apples(64)[0](mode), []
    for sound, flawed in zip(*pairs(kind, radius), strict=True):
        defect = flawed.parts(kind)[-1]
        inside = GRID.disc(radius, (defect.x, defect.y))
        without, with_it = model.reconstruct(lk.simulate([sound, flawed], model.geometry, PHOTONS))
        kept.append(
            (with_it - without)[inside].mean() / (flawed.image(GRID) - sound.image(GRID))[inside].mean()
        )
    print(f"{mode}, {kind}: {np.mean(kept):.2f}")
    assert least <= np.mean(kept) <= most


def test_the_unexplained_flags_and_locates_a_stone_that_was_painted_over():
    model, (sound, flawed) = apples(64)[0], pairs("stone", 2)
    scans = lk.simulate(sound + flawed, lk.datasets.paper_belt(64), PHOTONS)
    found = lk.unexplained(scans, model("weighted").reconstruct(scans), GRID)
    assert found.flagged.tolist() == [False] * 6 + [True] * 6
    for apple, lacking in zip(flawed, found.map[6:], strict=True):
        stone = apple.parts("stone")[0]
        assert GRID.disc(1, (stone.x, stone.y)).ravel()[lacking.argmax()]
    assert not lk.unexplained(scans, model("refined").reconstruct(scans), GRID).flagged.any()
