import numpy as np
import pytest
from scipy.optimize import minimize

import labkit as lk
from tests.support import BODY, GRID, belt, parallel, relative, turn


@pytest.mark.parametrize("weight", [0.001, 0.02, 0.2])
def test_tv_reaches_the_minimum_that_a_general_optimiser_finds(weight):
    grid, geometry = lk.Grid(32, 2.5), parallel(turn(10, np.pi), cells=45, cell_size=2)
    scan = lk.simulate(BODY, geometry, photons=1e4)
    matrix = (
        lk.project(np.eye(1024).reshape(-1, 32, 32), geometry, grid)
        .sinogram.reshape(1024, -1)
        .T.astype(float)
    )
    strength = weight * scan.sinogram.max() * grid.pixel_size

    def objective(x):
        misfit, image = matrix @ x - scan.sinogram.ravel(), x.reshape(32, 32)
        down, right = np.diff(image, axis=0, append=image[-1:]), np.diff(image, axis=1, append=image[:, -1:])
        slope = np.sqrt(down**2 + right**2 + 1e-12)
        bend = np.diff(down / slope, axis=0, prepend=0) + np.diff(right / slope, axis=1, prepend=0)
        return misfit @ misfit / 20 + strength * slope.sum(), matrix.T @ misfit / 10 - strength * bend.ravel()

    options = {"maxiter": 3000, "ftol": 1e-13, "gtol": 0}
    best = minimize(objective, np.zeros(1024), jac=True, bounds=[(0, None)] * 1024, options=options)
    image = lk.tv(scan, grid, weight).ravel()
    assert objective(image.astype(float))[0] < 1.01 * best.fun
    assert relative(image, best.x) < 0.02


def test_tv_beats_sirt_on_few_views_and_ignores_the_scale_of_the_data():
    scan, truth = lk.simulate(BODY, belt(16), photons=2e4), BODY.image(GRID)
    image = lk.tv(scan, GRID)
    assert lk.metrics.rmse(image, truth) < 0.7 * lk.metrics.rmse(lk.sirt(scan, GRID, minimum=0), truth)
    assert relative(lk.tv(lk.Scan(8 * scan.sinogram, scan.geometry), GRID) / 8, image) < 1e-4
