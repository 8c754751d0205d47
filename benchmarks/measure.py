"""The stopwatch, the peer, and the shape of a row of results."""

import time
from collections.abc import Callable
from typing import Any

import astra
import numpy as np

import labkit as lk

Row = dict[str, Any]


def seconds(job: Callable[[], Any], budget: float = 1.5) -> float:
    """The least time of a job, over three runs or as many as fit the budget."""
    job()
    times: list[float] = []
    while len(times) < 3 or sum(times) < budget:
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return min(times)


def row(job: str, ours: float, peer: str, theirs: float, target: str, errors: tuple[float, float]) -> Row:
    names = "job", "seconds", "peer", "peer_seconds", "target", "error", "peer_error"
    return dict(zip(names, (job, ours, peer, theirs, target, *errors), strict=True))


def astra_job(
    kind: str, scan: lk.Scan, grid: lk.Grid, steps: int = 1, **options: float
) -> Callable[[], np.ndarray]:
    """An ASTRA CPU algorithm with all its set-up done, on its fastest fan-beam projector."""
    rays, volume = lk.to_astra(scan.geometry), lk.to_astra(grid)
    image, config = astra.data2d.create("-vol", volume), astra.astra_dict(kind)
    config["ProjectorId"] = astra.create_projector("line_fanflat", rays, volume)
    config["ProjectionDataId"] = astra.data2d.create("-sino", rays, scan.sinogram)
    config["ReconstructionDataId"] = image
    config["option"] = options
    algorithm = astra.algorithm.create(config)

    def run() -> np.ndarray:
        astra.data2d.store(image, 0)
        astra.algorithm.run(algorithm, steps)
        return astra.data2d.get(image)

    return run
