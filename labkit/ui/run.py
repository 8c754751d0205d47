"""One run of a notebook: its checked parameters, and the figures, tables and verdicts that it leaves."""

import base64
import json
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import matplotlib
import numpy as np
import pandas as pd
from IPython import get_ipython
from IPython.display import Markdown, display

from labkit import archive, checks
from labkit.errors import ScanWarning
from labkit.kernels import describe_device
from labkit.ui.figures import STYLE, Figure
from labkit.ui.parameters import understand
from labkit.ui.widgets import Explorer

T = TypeVar("T")


def begin(parameters: dict[str, Any], **kinds: Any) -> "Run":
    """Check and convert a notebook's parameters in place, and say what will run it.

    Args:
        parameters: The notebook's `globals()`, which hold `preset`, `output_dir`, `seed` and those in `kinds`.
        kinds: The kind of each further parameter, as `parameters.understand` takes it.
    """
    for name, kind in {"preset": ("quick", "paper"), "output_dir": Path, "seed": int, **kinds}.items():
        parameters[name] = understand(name, parameters[name], kind)
    checks.whole("seed", parameters["seed"], 0)
    matplotlib.rcParams.update(STYLE)
    _show_warnings_as_notes()
    run = Run(parameters["output_dir"], parameters["preset"])
    run.write("parameters.json", _json({name: parameters[name] for name in ("preset", "seed", *kinds)}))
    say(f"Preset **{run.preset}**, running on: **{describe_device()}**.")
    return run


def say(text: str) -> None:
    """Show a sentence of Markdown whose numbers come from this run."""
    display(Markdown(text))


class Run:
    """Shows results, and keeps each in the output folder."""

    def __init__(self, folder: Path, preset: str) -> None:
        self.folder, self.preset = folder, preset
        self._numbers: dict[str, Any] = {}
        self._claims: dict[str, dict[str, str]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        """To a sweep's cache and workers, a run is its folder and preset, whatever it has shown so far."""
        return Run, (self.folder, self.preset)

    def pick(self, quick: T, paper: T) -> T:
        """The value for this run's preset."""
        return quick if self.preset == "quick" else paper

    def write(self, name: str, content: bytes) -> None:
        """Keep a file."""
        with archive.replacing(self.folder / name) as scratch:
            scratch.write_bytes(content)

    def show(self, name: str, figure: Figure) -> None:
        """Show a figure, and keep it as `name`.png."""
        self._picture(name, figure.png())

    def animate(self, name: str, frames: list[Figure], seconds: float = 4) -> None:
        """Show figures of one size as a loop, and keep it as the animated PNG `name`.png."""
        pictures = [frame.picture() for frame in frames]
        palette = pictures[len(frames) // 2].quantize(48, method=1)
        first, *rest = (picture.quantize(palette=palette, dither=0) for picture in pictures)  # type: ignore[arg-type]
        with archive.replacing(self.folder / f"{name}.png") as scratch:
            first.save(
                scratch, save_all=True, append_images=rest, duration=1000 * seconds / len(frames), loop=0
            )
        display(_bundle(name, (self.folder / f"{name}.png").read_bytes()), raw=True)

    def table(self, name: str, table: pd.DataFrame, *, show: bool = True) -> None:
        """Keep a table as `name`.csv, and show it to three digits. A timing's column name ends in "(s)" or "(ms)"."""
        index = not isinstance(table.index, pd.RangeIndex)
        self.write(f"{name}.csv", table.to_csv(index=index).encode())
        if show:
            text = {
                "index": index,
                "float_format": lambda v: f"{v:,.0f}" if abs(v) >= 1000 else f"{v:.3g}",
                "na_rep": "",
            }
            display(
                {"text/html": table.to_html(border=0, **text), "text/plain": table.to_string(**text)},
                raw=True,
            )

    def numbers(self, **values: Any) -> None:
        """Add to numbers.json. A timing's name ends in "seconds"."""
        self._numbers |= values
        self.write("numbers.json", _json(self._numbers))

    def claim(
        self, claim: str, *, paper: str, ours: str, holds: Any, otherwise: Mapping[str, Any] = {}
    ) -> None:
        """Judge one of a paper's claims, and add it to claims.json.

        Args:
            claim: What the paper says, and where.
            paper, ours: Its figure and this run's.
            holds: Whether this run bears the claim out as stated.
            otherwise: If not, conditions such as "from 64 views on", each with whether it holds under them.
        """
        conditions = [f"holds {condition}" for condition, true in otherwise.items() if true]
        verdict = "holds" if holds else [*conditions, "does not hold"][0]
        self._claims[claim] = {"claim": claim, "paper": paper, "ours": ours, "verdict": verdict}
        self.write("claims.json", _json(list(self._claims.values())))

    def verdicts(self) -> None:
        """Show the claims judged so far."""
        rows = [
            f"| {c['claim']} | {c['paper']} | {c['ours']} | **{c['verdict']}** |"
            for c in self._claims.values()
        ]
        say("\n".join(["| Claim | Paper | This run | Verdict |", "| :-- | :-- | :-- | :-- |", *rows]))

    def explore(self, name: str, draw: Callable[..., Figure], **controls: Any) -> None:
        """Show `draw(**values)` under `slider`s and `choice`s, and keep its first picture as `name`.png.

        Where nobody can move a control, as under papermill, that picture is shown on its own as well.
        """
        explorer = Explorer(draw, controls)
        display(
            {**_bundle(name, explorer.first), **explorer._repr_mimebundle_(), "text/plain": name}, raw=True
        )
        attended = getattr(getattr(get_ipython(), "kernel", None), "_allow_stdin", False)
        self._picture(name, explorer.first, show=not attended)

    def _picture(self, name: str, png: bytes, show: bool = True) -> None:
        self.write(f"{name}.png", png)
        if show:
            display(_bundle(name, png), metadata={"image/png": {"alt": name.replace("_", " ")}}, raw=True)


def _bundle(name: str, png: bytes) -> dict[str, str]:
    return {"image/png": base64.b64encode(png).decode(), "text/plain": f"<Figure: {name}>"}


def _json(value: Any) -> bytes:
    def plain(other: Any) -> Any:
        return other.tolist() if isinstance(other, np.ndarray | np.generic) else str(other)

    return json.dumps(value, indent=1, default=plain, ensure_ascii=False).encode()


def _show_warnings_as_notes() -> None:
    usual = getattr(warnings.showwarning, "usual", warnings.showwarning)

    def show(message: Any, category: type[Warning], *details: Any, **more: Any) -> None:
        if issubclass(category, ScanWarning):
            say(f"> ⚠ {message}")
        else:
            usual(message, category, *details, **more)

    show.usual = usual  # type: ignore[attr-defined]
    warnings.showwarning = show
