"""The recurrent network, multi-scan BPF and DART at their papers' sizes, each beside a peer."""

import time
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np

import labkit as lk


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The least seconds of some runs, and the result."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return min(seconds), result


def row(job: str, ours: Any, peer: str, theirs: Any, error: Any, target: str) -> dict[str, Any]:
    """Ours is the best of three runs, so compiling and planning are left out. The slow peer runs once."""
    (seconds, image), (peer_seconds, other) = timed(ours, 3), timed(theirs)
    return {
        "job": job, "seconds": seconds, "peer": peer, "peer_seconds": peer_seconds, "error": error(image),
        "peer_error": float("nan") if other is None else error(other), "target": target,
    }  # fmt: skip


def astra_run(scan: lk.Scan, grid: lk.Grid, algorithm: str, iterations: int = 1, **options: Any) -> Any:
    """One of ASTRA's CPU algorithms on a fan-beam scan."""
    import astra

    rays, volume = lk.to_astra(scan.geometry), lk.to_astra(grid)
    projector = astra.create_projector("line_fanflat", rays, volume)
    data, image = astra.data2d.create("-sino", rays, scan.sinogram), astra.data2d.create("-vol", volume, 0)
    ids = {"ProjectorId": projector, "ProjectionDataId": data, "ReconstructionDataId": image}
    job = astra.algorithm.create({"type": algorithm, **ids, "option": options})
    astra.algorithm.run(job, iterations)
    result = astra.data2d.get(image)
    astra.algorithm.delete(job)
    astra.data2d.delete([data, image])
    astra.projector.delete(projector)
    return result


def recurrent() -> dict[str, Any]:
    head, grid = lk.phantoms.shepp_logan(size=64, scale=1), lk.Grid(129, 1)
    scan = lk.simulate(head, lk.ParallelGeometry(cells=171, cell_size=1, angles=lk.grid_friendly_angles(129)))
    solve = partial(lk.recurrent, scan, grid, device="cpu")
    return row(
        "Recurrent network, 129², 256 views (point MSE)", solve,
        "the paper's 30,000 Euler steps, by FFT", partial(solve, 30_000, "euler"),
        partial(lk.metrics.mse, truth=head.image(grid, "point")), "under 0.5 s",
    )  # fmt: skip


def bpf() -> dict[str, Any]:
    head = lk.phantoms.shepp_logan(size=364.65, scale=1, steps=[3, -2, -0.5, -0.5] + [0.5] * 6)
    grid, offsets = lk.Grid(1024, 2 * 364.65 / 1024), np.array([-255, 0, 255])
    geometry = lk.MultiScanGeometry(
        source_object=1100, object_detector=400, cells=1022, cell_size=0.35, views=720, offsets=offsets
    )
    scan, truth = lk.simulate(head, geometry), head.image(grid, "point")

    def backprojection() -> None:  # not a reconstruction, so it has no error
        astra_run(scan, grid, "BP")

    return row(
        "Multi-scan BPF, 1024², 3 × 720 views (d)", partial(lk.bpf, scan, grid, device="cpu"),
        "one ASTRA CPU backprojection", backprojection,
        lambda image: lk.metrics.picture_distances(image, truth).d, "under 3 s, and faster than the peer",
    )  # fmt: skip


def dart() -> dict[str, Any]:
    pear, grid = lk.phantoms.pear(0), lk.Grid(128, 100 / 128)
    scan = lk.simulate(pear, lk.plan_conveyor(600, 25))
    return row(
        "DART, 128², 25 views, 60 cm (RMSE)", partial(lk.dart, scan, grid, [0, 0.02], device="cpu"),
        "ASTRA CPU SIRT-500 within the levels, the usual first stage of DART",
        partial(astra_run, scan, grid, "SIRT", 500, MinConstraint=0, MaxConstraint=0.02),
        partial(lk.metrics.rmse, truth=pear.image(grid)), "under 2 s",
    )  # fmt: skip


def rows() -> list[dict[str, Any]]:
    """One row a speed target. Those whose peer is ASTRA are left out where it is not installed."""
    return [job() for job in ([recurrent, bpf, dart] if find_spec("astra") else [recurrent])]
