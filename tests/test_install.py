"""What a newcomer gets from pip: a fresh virtual environment, an empty folder, and no ASTRA, CuPy or Dask."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat

ROOT = Path(__file__).parents[1]
SHIPPED = "labkit", "data", "notebooks", "pyproject.toml", "README.md", "LICENSE"
PROBE = """
import importlib.util, sys, labkit.cli
from pathlib import Path
package = Path(labkit.__file__).parent
assert package.is_relative_to(sys.prefix) and (package / "kernels" / "kernels.cu").is_file()
assert not any(map(importlib.util.find_spec, ["astra", "cupy", "dask"]))
print(*(notebook.name for notebook in labkit.cli.course()))
"""


def call(*command, cwd, **variables):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"} | variables
    result = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout[-3000:] + result.stderr[-3000:]
    return result.stdout


def test_the_tour_runs_from_a_wheel_and_from_a_git_url(tmp_path):
    (source := tmp_path / "source").mkdir()
    for name in SHIPPED:
        if (ROOT / name).is_dir():
            shutil.copytree(
                ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__", "results")
            )
        else:
            shutil.copy(ROOT / name, source)
    shutil.copy(ROOT / ".gitignore", source)
    git = "git", "-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"
    for step in ["init"], ["add", "."], ["commit", "--no-verify", "-m", "Snapshot"]:
        call(*git, *step, cwd=source)
    call(
        sys.executable, "-m", "build", "--outdir", tmp_path, source, cwd=tmp_path
    )  # the wheel, by way of the sdist
    call(sys.executable, "-m", "venv", "venv", cwd=tmp_path)
    programs = tmp_path / "venv" / ("Scripts" if os.name == "nt" else "bin")
    pip = programs / "python", "-m", "pip", "--disable-pip-version-check"

    # The second route reuses the first one's dependencies.
    for route, origin in ("wheel", next(tmp_path.glob("*.whl"))), ("git", f"git+{source.as_uri()}"):
        (folder := tmp_path / route).mkdir()
        call(*pip, "install", "--no-compile", origin, cwd=folder)
        names = call(programs / "python", "-c", PROBE, cwd=folder).split()
        assert names == sorted(notebook.name for notebook in (ROOT / "notebooks").glob("[0-9]*.ipynb"))
        call(programs / "labkit", "run", "0", cwd=folder, NUMBA_CACHE_DIR=str(tmp_path / "compiled"))
        results = folder / "results" / "00_start_here"
        cells = nbformat.read(results / "00_start_here.ipynb", 4).cells
        assert all(cell.execution_count for cell in cells if cell.cell_type == "code")
        assert list(results.glob("*.png"))
        call(*pip, "uninstall", "--yes", "labkit", cwd=folder)
    shutil.rmtree(tmp_path / "venv")
