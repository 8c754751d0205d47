import importlib
import sys

import h5py
import numpy as np
import pytest

import labkit as lk
from labkit.sweep.fingerprint import fingerprint

USES_X = "\ndef f(): return x"
CHANGES = {
    "constant": "def f(): return @",
    "default": "def f(a=@): return a",
    "keyword default": "def f(*, a=@): return a",
    "closure": "f = (lambda k: lambda: k)(@)",
    "global in a comprehension": "k = @\ndef f(): return [k for _ in range(2)]",
    "helper of a helper": "k = @\ndef h(): return k\ndef g(): return h()\ndef f(): return g()",
    "mutual recursion": "def g(n): return f(n - @)\ndef f(n): return n and g(n)",
    "memoised helper": "k = @\nx = functools.lru_cache(lambda: k)" + USES_X,
    "decorated": "import contextlib\ndef g(): yield @\nf = contextlib.contextmanager(g)",
    "compiled helper": "import numba\nx = numba.njit(lambda: @)" + USES_X,
    "vectorised helper": "x = np.vectorize(lambda a: a + @)" + USES_X,
    "partial": "f = functools.partial(lk.sirt, iterations=@)",
    "renamed partial": "f = functools.update_wrapper(functools.partial(lk.sirt, iterations=@), lk.sirt)",
    "default of a made class": "x = dataclasses.make_dataclass('C', [('a', int, @)])" + USES_X,
    "table of methods": "x = {'a': lambda scan: lk.tv(scan, weight=@)}" + USES_X,
    "choice of method": "x = [0, lk.fbp, lk.hfbp][@]" + USES_X,
    "choice of ufunc": "x = [0, np.sin, np.cos][@]" + USES_X,
    "choice of filter": "x = lk.filters.RAMPS[[0, 'hann', 'hamming'][@]]" + USES_X,
    "middle of an array": "x = np.zeros((3, 99, 99)); x[1, 50, 50] = @" + USES_X,
    "shape": "x = np.zeros(4).reshape(@, -1)" + USES_X,
    "type": "x = [0, 1, 1.0][@]" + USES_X,
    "mask": "x = np.ma.masked_equal([1, 2], @)" + USES_X,
    "list that holds itself": "x = [@]; x.append(x)" + USES_X,
    "geometry": "x = lk.FanGeometry(source_object=9, object_detector=9, cells=9, cell_size=1, angles=[0, @])"
    + USES_X,
    "grid": "x = lk.Grid(8, 1, (0, @))" + USES_X,
    "phantom": "x = lk.phantoms.apple().with_defect('hole', @, (0, 0))" + USES_X,
    "picture": "x = lk.phantoms.Picture(np.eye(3) * @, 1)" + USES_X,
    "bound method": "x = lk.Grid(8, @).disc" + USES_X,
    "scan": "x = lk.Scan(np.eye(4, 287, @), lk.datasets.paper_belt(4))" + USES_X,
    "table": "import pandas as pd\nx = pd.DataFrame({'a': ['u', 'v'], 'b': [0, @]})" + USES_X,
    "generator": "x = np.random.default_rng(@)" + USES_X,
    "method": "class C:\n    def m(self): return @\nx = C()" + USES_X,
    "property": "class x:\n    m = property(lambda self: @)" + USES_X,
    "lazy property": "class x:\n    m = functools.cached_property(lambda self: @)" + USES_X,
    "static method": "class B:\n    m = staticmethod(lambda: @)\nclass x(B): pass" + USES_X,
    "dataclass": "x = dataclasses.make_dataclass('C', ['a'], frozen=True)(@)" + USES_X,
    "named tuple": "import collections\nx = collections.namedtuple('C', 'a')(@)" + USES_X,
    "enumeration": "import enum\nclass x(enum.Enum):\n    A = @" + USES_X,
}


@pytest.mark.parametrize("cell", CHANGES.values(), ids=CHANGES)
def test_differs_after_a_change_and_only_then(notebook, cell):
    first, again, changed = (fingerprint("f", notebook(cell.replace("@", k))["f"]) for k in "112")
    assert first == again != changed


def test_ignores_comments_and_what_the_function_does_not_use(notebook):
    first = notebook("shape = 1", "def f(a): return a.shape")
    second = notebook("shape = 2", "\n\ndef f(a):\n    # why\n    return (a).shape")
    assert fingerprint("f", first["f"]) == fingerprint("f", second["f"])


@pytest.mark.parametrize(
    "cell", ["import mine\ndef f(): return mine.g()", "def f():\n    from mine import g"]
)
def test_follows_the_users_own_modules(notebook, tmp_path, monkeypatch, cell):
    monkeypatch.syspath_prepend(tmp_path)
    marks = []
    for value in "1", "22", "1":
        (tmp_path / "mine.py").write_text(f"K = {value}\ndef g(): return K")
        importlib.invalidate_caches()
        marks.append(fingerprint("f", notebook(cell)["f"]))
        del sys.modules["mine"]
    assert marks[0] == marks[2] != marks[1]


def test_sees_a_change_of_a_named_file(tmp_path):
    path, marks = tmp_path / "scan.h5", []
    for size in 10, 1000:
        with h5py.File(path, "w") as file:
            file["data"] = np.ones(size)
        with h5py.File(path) as file:
            marks += [fingerprint("x", value) for value in (path, str(path), file["data"])]
    assert len(set(marks)) == 6


def test_a_memoised_helper_forgets_what_came_from_an_older_variable(notebook, tmp_path):
    variables = notebook("k = 1\n@functools.cache\ndef g(): return k\ndef f(a): return {'b': g()}")
    assert lk.sweep(variables["f"], {"a": [0]}, tmp_path).b[0] == 1
    lk.sweep(variables["f"], {"a": [1]}, tmp_path)
    assert variables["g"].cache_info().hits == 1
    variables["k"] = 2
    assert lk.sweep(variables["f"], {"a": [0]}, tmp_path).b[0] == 2


@pytest.mark.parametrize(
    ("cell", "words"),
    [
        ("x = (k for k in range(3))\ndef g(): return x\ndef f(): return g()", "f → g → x is a generator"),
        ("def f(): return globals()['k']", "calls globals"),
    ],
)
def test_refuses_what_it_cannot_see_into(notebook, cell, words):
    with pytest.raises(lk.InputError, match=words):
        fingerprint("f", notebook(cell)["f"])
