"""Draw the README's picture: a measured walnut from 32 views, by four methods."""

from pathlib import Path

import labkit as lk
from labkit import ui

grid, belt = lk.Grid(220, 0.15), lk.datasets.paper_belt(32, scanner="real")
lessons, test = lk.datasets.walnut(slice(0, 16)), lk.datasets.walnut(44)
targets, truth = (lk.sirt(s, grid, 50, minimum=0, start=lk.fbp(s, grid)) for s in (lessons, test))
model = lk.train_nnhfbp(lk.resample(lessons, belt), targets, grid, mode="refined")
scan = lk.resample(test, belt)
images = {
    "240 views: the reference": truth,
    "32 views: FBP": lk.fbp(scan, grid),
    "32 views: SIRT-500": lk.sirt(scan, grid, minimum=0),
    "32 views: refined NN-hFBP": model.reconstruct(scan),
}
figure = ui.images(images, grid, (0, 0.07), cmap="magma")
figure.set_dpi(130)
(Path(__file__).parents[1] / "docs" / "walnut.png").write_bytes(figure.png(small=False))
