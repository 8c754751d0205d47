"""A stopwatch for the notebooks' tables."""

import time
from collections.abc import Callable
from typing import Any, TypeVar

T = TypeVar("T")


def timed(function: Callable[..., T], *arguments: Any, **options: Any) -> tuple[T, float]:
    """A call's result and its milliseconds. A short call is repeated, so that set-up and compiling drop out."""
    times: list[float] = []
    while len(times) < 4 and sum(times) < 400:
        start = time.perf_counter()
        result = function(*arguments, **options)
        times.append(1000 * (time.perf_counter() - start))
    return result, min(times)
