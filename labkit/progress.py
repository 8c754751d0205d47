"""Progress of long work: a bar by default, or calls to a listener such as a widget."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")
Listener = Callable[[str, int, int], None]
"""Called with (label, done, total) before each step. It may raise, to stop the work."""

QUIET_SECONDS = 1.0
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def reporting_to(listener: Listener) -> Iterator[None]:
    """Send the progress of the work inside to `listener`, and draw no bar."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def track(items: Iterable[T], total: int, label: str, show: bool | None = None) -> Iterator[T]:
    """Yield `items`, with a bar at once (`show=True`), never (False) or once the work proves long (None)."""
    listener, bar, start = _listener.get(), None, time.monotonic()
    try:
        for done, item in enumerate(items):
            if listener is not None:
                listener(label, done, total)
            elif bar is not None:
                bar.update()
            elif show or (show is None and time.monotonic() - start > QUIET_SECONDS):
                from tqdm.auto import tqdm

                bar = tqdm(total=total, initial=done, desc=label, leave=False)
            yield item
    finally:
        if bar is not None:
            bar.close()
