"""How long each notebook takes at the quick preset, its peak memory, and how fast its widgets redraw.

Usage: python benchmarks/course.py [NUMBER ...]

Every control is moved to up to three other values. A redraw runs from the move until the new PNG is ready.
"""

import sys
import tempfile
import time

import nbformat
from nbclient import NotebookClient

import labkit as lk
from labkit.cli import this_python

PROBE = """
import gc, resource, statistics, time
megabytes, texts = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, []
for explorer in [each for each in gc.get_objects() if type(each) is ui.Explorer]:
    redraws = []
    for control in explorer.controls.values():
        home, last = control.index, len(control.options) - 1
        for index in [*sorted({0, last // 2, last} - {home}), home]:
            start, control.index = time.perf_counter(), index
            explorer.wait()
            redraws += [1000 * (time.perf_counter() - start)] * (index != home)
            assert "unexpectedly" not in explorer.status.value, explorer.status.value
    texts.append(f"{statistics.median(redraws):,.0f} / {max(redraws):,.0f}")
print(f"{megabytes:,.0f} | {'; '.join(texts)}", end="")
"""

if __name__ == "__main__":
    print("| Notebook | Seconds | MB | Redraw of each widget: median / slowest (ms) |\n|" + " --- |" * 4)
    for path in sorted(lk.datasets.folder("notebooks").glob("*.ipynb")):
        if len(sys.argv) > 1 and path.name[:2] not in [number.zfill(2) for number in sys.argv[1:]]:
            continue
        notebook, starts = nbformat.read(path, 4), [time.perf_counter()]
        notebook.cells.append(nbformat.v4.new_code_cell(PROBE))
        with this_python(), tempfile.TemporaryDirectory() as folder:
            client = NotebookClient(notebook, resources={"metadata": {"path": folder}})
            client.on_cell_start = lambda starts=starts, **_: starts.append(time.perf_counter())
            client.execute()
        print(
            f"| {path.stem} | {starts[-1] - starts[0]:.0f} | {notebook.cells[-1].outputs[-1].text} |",
            flush=True,
        )
