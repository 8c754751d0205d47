"""The command line: `labkit lab` opens the course, and `labkit run` runs it without a browser."""

import ast
import itertools
import os
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from labkit import __version__, archive, datasets
from labkit.errors import InputError, suggest


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (InputError, OSError) as error:
            raise click.ClickException(str(error)) from error


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="labkit")
def main() -> None:
    """A JupyterLab course and toolkit for X-ray CT on a production line."""


@main.command(context_settings={"ignore_unknown_options": True, "help_option_names": ["--help"]})
@click.argument("words", nargs=-1, type=click.UNPROCESSED, metavar="[FOLDER] [JUPYTERLAB OPTIONS]...")
def lab(words: tuple[str, ...]) -> None:
    """Copy the notebooks to FOLDER, and open the first in JupyterLab.

    FOLDER is labkit-notebooks unless given. A notebook that is there already is left as it is. Further
    options, such as --no-browser or --port 8899, go to JupyterLab.
    """
    from jupyter_server.serverapp import aliases
    from jupyterlab.labapp import LabApp

    takes_value = {f"--{name}" for name in (*LabApp.aliases, *aliases)}
    bare = [
        index
        for index, (before, word) in enumerate(itertools.pairwise(("", *words)))
        if not word.startswith("-")
        and before not in takes_value
        and not (before.startswith("--") and "." in before and "=" not in before)
    ]
    if len(bare) > 1:
        raise InputError(f"lab takes one FOLDER, but got {' and '.join(words[index] for index in bare)}.")
    folder = Path(words[bare[0]] if bare else "labkit-notebooks").expanduser().resolve()
    for notebook in course():
        if not os.path.lexists(folder / notebook.name):
            with archive.replacing(folder / notebook.name) as scratch:
                scratch.write_bytes(notebook.read_bytes())
    click.echo(f"The notebooks are in {folder}")
    os.chdir(folder)
    options = [word for index, word in enumerate(words) if index not in bare]
    if not any("default_url" in option for option in options):
        options.append(f"--LabApp.default_url=/lab/tree/{course()[0].name}")
    if not any("allow" in option and "root" in option for option in options):
        options.append("--allow-root")  # containers have no other user
    with this_python():
        LabApp.launch_instance(options)


@main.command()
@click.argument("notebooks", nargs=-1, metavar="[NOTEBOOK]...")
@click.option(
    "-p", "--parameter", "pairs", nargs=2, multiple=True, metavar="NAME VALUE", help="Set a parameter."
)
@click.option("--out", metavar="FOLDER", help="Keep the results in FOLDER/<notebook>/.  [default: results]")
def run(notebooks: tuple[str, ...], pairs: tuple[tuple[str, str], ...], out: str | None) -> None:
    """Run notebooks, each given by number, name or path, or else all of the course.

    Each leaves the executed notebook, its figures and its numbers. A parameter goes to every notebook that
    has it, as in: labkit run 1 3 -p views 64 -p rotation -pi/2
    """
    paths, given = list(dict.fromkeys(map(find, notebooks))) or course(), dict(pairs)
    if len({path.stem for path in paths}) < len(paths):
        raise InputError("Two of these notebooks have one name, so their results would mix. Run them apart.")
    if out is not None and "output_dir" in given:
        raise InputError("--out and -p output_dir both say where the results go. Give one of them.")
    names = {path: parameters_of(path) for path in paths}
    _check_names(given, [name for own in names.values() for name in own])
    root, failures = Path(out or given.get("output_dir") or "results").expanduser(), 0
    with this_python() as scratch:
        for path in paths:
            folder = root if "output_dir" in given and len(paths) == 1 else root / path.stem
            values = {name: given[name] for name in given if name in names[path]}
            values |= {"output_dir": str(folder)} if "output_dir" in names[path] else {}
            failures += not _execute(path, folder, values, scratch)
    sys.exit(1 if failures else 0)


def course() -> list[Path]:
    """The shipped notebooks, in reading order."""
    return sorted(datasets.folder("notebooks").glob("[0-9]*.ipynb"))


def find(word: str) -> Path:
    """The notebook at that path, or the shipped one of that number or name."""
    if (path := Path(word).expanduser()).is_file():
        return path.resolve()
    for notebook in course():
        number, _, title = notebook.stem.partition("_")
        if word.zfill(2) == number or word.removesuffix(".ipynb") in (notebook.stem, title):
            return notebook
    names = [notebook.stem for notebook in course()]
    raise InputError(
        f"There is no notebook {word!r}.{suggest(word, names)} The course has {', '.join(names)}."
    )


def parameters_of(path: Path) -> list[str]:
    """The names that the notebook's cell tagged "parameters" sets."""
    import nbformat
    from IPython.core.inputtransformer2 import TransformerManager

    try:
        cells = [c for c in nbformat.read(path, 4).cells if "parameters" in c.metadata.get("tags", ())]
        tree = ast.parse(TransformerManager().transform_cell(cells[0].source if cells else ""))
    except (ValueError, AttributeError, SyntaxError, nbformat.ValidationError) as error:
        raise InputError(f"Cannot read {path} as a notebook: {error!s:.200}") from error
    return [n.id for n in ast.walk(tree) if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)]


@contextmanager
def this_python() -> Iterator[Path]:
    """Make Jupyter's kernel "python3" this very interpreter, through the scratch folder that it yields."""
    from ipykernel.kernelspec import write_kernel_spec

    before = os.environ.copy()
    with tempfile.TemporaryDirectory(prefix="labkit-") as folder:
        write_kernel_spec(Path(folder, "kernels", "python3"))
        for name, first in ("JUPYTER_PATH", folder), ("PATH", str(Path(sys.executable).parent)):
            os.environ[name] = os.pathsep.join(filter(None, [first, before.get(name)]))
        try:
            yield Path(folder)
        finally:
            os.environ.clear()
            os.environ.update(before)


def _check_names(given: dict[str, str], known: Sequence[str]) -> None:
    for name in given:
        if name not in known:
            listed = ", ".join(dict.fromkeys(known)) or "none"
            raise InputError(f"There is no parameter {name!r}.{suggest(name, known)} There are: {listed}.")


def _execute(path: Path, folder: Path, values: dict[str, str], scratch: Path) -> bool:
    """Run one notebook in the current folder, and say how it went."""
    import papermill
    from traitlets.config import Config

    target, start = folder / path.name, time.monotonic()
    folder.mkdir(parents=True, exist_ok=True)
    converts = b"ui.begin(" in path.read_bytes()
    # Local sockets keep the kernel off the network. Their paths may have about a hundred bytes.
    private = os.name == "posix" and len(bytes(scratch)) < 90
    sockets = {"transport": "ipc", "ip": str(scratch / "kernel")} if private else {}
    try:
        papermill.execute_notebook(
            *(str(file.absolute()).replace("{", "{{").replace("}", "}}") for file in (path, target)),
            parameters={k: v if converts or k == "output_dir" else _literal(v) for k, v in values.items()},
            kernel_name="python3",
            language="python",
            config=Config(KernelManager=Config(sockets)),
            progress_bar=sys.stderr.isatty() and {"desc": path.stem, "leave": False},
        )
    except papermill.PapermillExecutionError as error:
        reason = f"in cell {error.exec_count}: {error.ename}: {error.evalue}"
    except RuntimeError as error:
        reason = f"with its kernel, perhaps for lack of memory: {error}"
    else:
        click.echo(f"{path.stem}: {time.monotonic() - start:.0f} s, results in {folder}")
        return True
    click.echo(f"{path.stem} failed {reason}\nSee {target}", err=True)
    return False


def _literal(text: str) -> Any:
    """`text` as a Python value if it is one, for a notebook that does not convert its own parameters."""
    try:
        return ast.literal_eval({"true": "True", "false": "False"}.get(text, text))
    except (ValueError, SyntaxError):
        return text
