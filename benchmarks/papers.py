"""The recurrent network, multi-scan BPF and DART at their papers' sizes, each beside a peer."""

import time
from functools import partial
from typing import Any

import numpy as np
from measure import Row, astra_job, row, seconds

import labkit as lk


def contest(job: str, ours: Any, peer: str, theirs: Any, error: Any, target: str) -> Row:
    """Time both sides. The peers here take seconds, so each runs once."""
    start = time.perf_counter()
    other = theirs()
    taken = time.perf_counter() - start
    return row(
        job, seconds(ours), peer, taken, target, (error(ours()), np.nan if other is None else error(other))
    )


def recurrent() -> Row:
    head, grid = lk.phantoms.shepp_logan(size=64, scale=1), lk.Grid(129, 1)
    scan = lk.simulate(head, lk.ParallelGeometry(cells=171, cell_size=1, angles=lk.grid_friendly_angles(129)))
    solve = partial(lk.recurrent, scan, grid, device="cpu")
    return contest(
        "Recurrent network, 129², 256 views (point MSE)", solve,
        "the paper's 30,000 Euler steps, by FFT", partial(solve, 30_000, "euler"),
        partial(lk.metrics.mse, truth=head.image(grid, "point")), "0.5 s",
    )  # fmt: skip


def bpf() -> Row:
    head = lk.phantoms.shepp_logan(size=364.65, scale=1, steps=[3, -2, -0.5, -0.5] + [0.5] * 6)
    grid, offsets = lk.Grid(1024, 2 * 364.65 / 1024), np.array([-255, 0, 255])
    geometry = lk.MultiScanGeometry(
        source_object=1100, object_detector=400, cells=1022, cell_size=0.35, views=720, offsets=offsets
    )
    scan, truth = lk.simulate(head, geometry), head.image(grid, "point")

    def backprojection() -> None:  # not a reconstruction, so it has no error
        astra_job("BP", scan, grid)()

    return contest(
        "Multi-scan BPF, 1024², 3 × 720 views (d)", partial(lk.bpf, scan, grid, device="cpu"),
        "one ASTRA backprojection", backprojection,
        lambda image: lk.metrics.picture_distances(image, truth).d, "3 s, and 1 ×",
    )  # fmt: skip


def dart() -> Row:
    pear, grid = lk.phantoms.pear(0), lk.Grid(128, 100 / 128)
    scan = lk.simulate(pear, lk.plan_conveyor(600, 25))
    return contest(
        "DART, 128², 25 views, 60 cm (RMSE)", partial(lk.dart, scan, grid, [0, 0.02], device="cpu"),
        "ASTRA's bounded SIRT-500",
        astra_job("SIRT", scan, grid, 500, MinConstraint=0, MaxConstraint=0.02),
        partial(lk.metrics.rmse, truth=pear.image(grid)), "2 s",
    )  # fmt: skip
