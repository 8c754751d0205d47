"""A picture that follows its controls: off the kernel's main thread, remembered, and never stale."""

import html
import threading
import time
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import CancelledError
from functools import lru_cache
from typing import Any

import ipywidgets

from labkit import progress
from labkit.errors import InputError, collecting_warnings
from labkit.ui.figures import Figure

_STYLE = {"description_width": "15em"}


def slider(label: str, options: Iterable[Any] | Mapping[str, Any], value: Any = None) -> Any:
    """A slider over some values, or over {text: value}. `value` is the start, and is added if it is not there."""
    return ipywidgets.SelectionSlider(
        **_options(options, value), description=label, style=_STYLE, layout={"width": "38em"}
    )


def choice(label: str, options: Iterable[Any] | Mapping[str, Any], value: Any = None) -> Any:
    """A row of buttons, of which one is pressed."""
    control = ipywidgets.ToggleButtons(
        **_options(options, value), description=label, style={**_STYLE, "button_width": "auto"}
    )
    return control.add_class("widget-inline-hbox")


def _options(options: Iterable[Any] | Mapping[str, Any], value: Any) -> dict[str, Any]:
    def text(option: Any) -> str:
        return (
            f"{option:,g}"
            if isinstance(option, float)
            else f"{option:,}"
            if type(option) is int
            else str(option)
        )

    pairs = (
        list(options.items()) if isinstance(options, Mapping) else [(text(each), each) for each in options]
    )
    if value is not None and value not in [option for _, option in pairs]:
        pairs.insert(sum(option is not None and option < value for _, option in pairs), (text(value), value))
    return {"options": pairs, "value": pairs[0][1] if value is None else value}


class Explorer(ipywidgets.VBox):
    """Shows `draw(**values)` for the values of its controls.

    One thread draws. When a control moves, long work for the old values stops at its next step, and only
    the newest values are drawn. Warnings and refusals appear as sentences below the picture.
    """

    def __init__(self, draw: Callable[..., Figure], controls: Mapping[str, Any]) -> None:
        self._draw, self.controls = draw, dict(controls)
        self._render = lru_cache(maxsize=256)(self._render_anew)
        self._lock, self._busy = threading.Lock(), False
        with collecting_warnings() as self.first_notes:
            self.first = draw(**dict(zip(controls, self._values(), strict=True))).png()
        self.picture = ipywidgets.Image(
            value=self.first, layout={"max_width": "100%", "align_self": "flex-start"}
        )
        self.status = ipywidgets.HTML(_sentences(self.first_notes), layout={"min_height": "2.2em"})
        super().__init__([*controls.values(), self.picture, self.status])
        self.add_class("labkit-explorer")
        for control in controls.values():
            control.observe(self._changed, "value")

    def wait(self) -> None:
        """Return once the picture belongs to the controls' values."""
        while self._busy:
            time.sleep(0.005)

    def _values(self) -> tuple[Any, ...]:
        return tuple(control.value for control in self.controls.values())

    def _changed(self, _: Any) -> None:
        with self._lock:
            if not self._busy:
                self._busy = True
                threading.Thread(target=self._catch_up, daemon=True).start()

    def _catch_up(self) -> None:
        while True:
            values = self._values()
            try:
                self.picture.value, self.status.value = self._render(*values)
                self.picture.layout.visibility = "visible"
            except CancelledError:
                continue
            except Exception as error:
                cause = (
                    ""
                    if isinstance(error, InputError)
                    else f"This failed unexpectedly ({type(error).__name__}): "
                )
                self.status.value, self.picture.layout.visibility = _sentences([f"{cause}{error}"]), "hidden"
            with self._lock:
                if self._values() == values:
                    self._busy = False
                    return

    def _render_anew(self, *values: Any) -> tuple[bytes, str]:
        due = time.monotonic() + 0.25  # a quick redraw is finished and shown, even if the slider moves on

        def report(label: str, done: int, total: int) -> None:
            nonlocal due
            if time.monotonic() > due:
                if self._values() != values:
                    raise CancelledError
                due = time.monotonic() + 0.1
                self.status.value = (
                    f'<progress value="{done}" max="{total}"></progress> {html.escape(label)}…'
                )

        with progress.reporting_to(report), collecting_warnings() as notes:
            figure = self._draw(**dict(zip(self.controls, values, strict=True)))
        return figure.png(small=False), _sentences(notes)


def _sentences(notes: list[str]) -> str:
    return "".join(f'<p style="line-height:1.4;max-width:60em">⚠ {html.escape(note)}</p>' for note in notes)
