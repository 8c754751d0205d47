"""The one error and the one warning that labkit raises about its input."""

import difflib
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType


class InputError(ValueError):
    """Bad input. The message says what was given, what was expected and what to do."""


class ScanWarning(UserWarning):
    """The input can be used, but the image is probably not the one you are after."""


_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """Gather this thread's `ScanWarning`s in a list instead of raising them."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)


def warn(message: str) -> None:
    """Raise a `ScanWarning` at the line outside labkit that caused it."""
    if (messages := _collected.get()) is not None:
        messages += [] if message in messages else [message]
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] == "labkit":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ScanWarning, stacklevel=level)


def suggest(given: object, known: Iterable[str]) -> str:
    """A sentence that names the nearest of `known`, or nothing if none is near."""
    nearest = difflib.get_close_matches(str(given).lower(), list(known), n=1)
    return f" Did you mean {nearest[0]!r}?" if nearest else ""
