"""The stand-in proves something only if it refuses what CuPy does, and offers nothing that CuPy lacks."""

import inspect
import operator
import re

import numpy as np
import pytest

from tests.gpu import strict

SOURCE = 'extern "C" __global__ void shift(const float* a, float* b, int by) { b[threadIdx.x + by] = a[0]; }'


def parameters(function):
    """Compiled functions give theirs only in the first line of their documentation."""
    try:
        return list(inspect.signature(function).parameters)
    except ValueError:
        listed = re.search(r"\((.*)\)", function.__doc__)[1].replace("()", "")
        return [part.partition("=")[0].split()[-1] for part in listed.split(",")]


def test_offers_only_what_cupy_has(real_cupy):
    for name, listed in strict.FUNCTIONS.items():
        assert parameters(operator.attrgetter(name)(real_cupy))[: len(listed.split())] == listed.split(), name
    for name, listed in strict.METHODS.items():
        real = [each for each in parameters(getattr(real_cupy.ndarray, name)) if each != "self"]
        real = ["*"] if listed == "*" else [each for each in real if each not in ("casting", "subok")]
        assert real[: len(listed.split())] == listed.split(), name
    for name in strict.UFUNCS.split():
        assert isinstance(getattr(real_cupy, name), real_cupy.ufunc), name
    assert set(vars(strict.ndarray)) - set(dir(real_cupy.ndarray)) <= {
        "__dict__",
        "__weakref__",
        "__module__",
    }
    assert parameters(real_cupy.RawKernel)[:2] == ["code", "name"]
    assert callable(real_cupy.RawKernel.compile)
    assert callable(real_cupy.cuda.runtime.getDeviceCount)


@pytest.mark.parametrize(
    "misuse",
    [
        "a + np.ones(4)",
        "np.ones(4) * a",
        "a * [1, 2, 3, 4]",
        "np.asarray(a)",
        "np.ones(4).__setitem__(slice(None), a)",
        "a.__setitem__(slice(None), np.ones(4))",
        "cupy.concatenate([a, np.ones(4)])",
        "cupy.fft.rfft(np.ones(4))",
        "cupy.fft.rfft(a, workers=2)",
        "cupy.add(a, a, where=a > 0)",
        "a.max(initial=0)",
        "a.astype('int32').__imul__(0.5)",
    ],
)
def test_refuses_what_cupy_does(cupy, misuse):
    with pytest.raises((TypeError, ValueError, AttributeError)):
        eval(misuse, {"np": np, "cupy": cupy, "a": cupy.ones(4, "float32")})


def test_a_launch_is_held_to_its_c_signature_and_its_arrays(stand_in):
    kernel, a, b = (
        stand_in.RawKernel(SOURCE, "shift"),
        stand_in.ones(4, "float32"),
        stand_in.empty(4, "float32"),
    )
    kernel((1,), (3,), (a, b, np.int32(1)))
    np.testing.assert_array_equal(b.get(), [np.nan, 1, 1, 1])
    for wrong in a.astype("float64"), a[::2], a.get():
        with pytest.raises(TypeError, match="Argument 0"):
            kernel((1,), (3,), (wrong, b, np.int32(0)))
    for wrong in 0, np.int64(0), np.float32(0):
        with pytest.raises(TypeError, match="Argument 2"):
            kernel((1,), (3,), (a, b, wrong))
    for grid, block in ((0,), (1,)), ((1, 65536), (1,)), ((1,), (1025,)):
        with pytest.raises(ValueError, match="cannot launch"):
            kernel(grid, block, (a, b, np.int32(0)))
    with pytest.raises(IndexError, match="outside"):
        kernel((1,), (4,), (a, b, np.int32(1)))
