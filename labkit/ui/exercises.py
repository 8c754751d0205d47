"""Marks a student's answer by trying it out."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Mark:
    """The outcome of an exercise, which shows itself as a sentence."""

    passed: bool
    sentence: str

    def __repr__(self) -> str:
        return self.sentence

    def _repr_markdown_(self) -> str:
        return f"> {self.sentence}"


def check(answer: Any, test: Callable[[Any], Any], hint: str) -> Mark:
    """Whether `test(answer)` is true. An answer of `...`, or a function that returns it, is not yet given."""
    waiting = Mark(False, "✎ Replace the `...` with your answer, and run this cell again.")
    if answer is ...:
        return waiting

    def attempt(*arguments: Any, **options: Any) -> Any:
        result = answer(*arguments, **options)
        if result is ...:
            raise NotImplementedError
        return result

    try:
        passed = bool(test(attempt if callable(answer) else answer))
    except NotImplementedError:
        return waiting
    except Exception as error:
        return Mark(False, f"✗ Trying your answer gave {type(error).__name__}: {error} Hint: {hint}")
    return Mark(passed, "✓ Correct." if passed else f"✗ Not yet. Hint: {hint}")
