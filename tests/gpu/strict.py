"""A stand-in for CuPy that computes with NumPy, and refuses at least all that CuPy refuses.

It offers only what is listed here, and test_strict.py holds these lists against the installed CuPy.
"""

import operator
import types
from collections import Counter

import numpy as np
import scipy.fft

UFUNCS = (
    "abs absolute add subtract multiply true_divide power negative maximum minimum sqrt exp log tanh hypot "
    "isfinite"
)
FUNCTIONS = {
    **dict.fromkeys(["empty", "zeros", "ones"], "shape dtype"),
    **dict.fromkeys(["zeros_like", "ascontiguousarray"], "a dtype"),
    **dict.fromkeys(["stack", "concatenate"], "tup axis"),
    **dict.fromkeys(["fft.fft", "fft.ifft", "fft.rfft", "fft.irfft"], "a n axis"),
    "full": "shape fill_value dtype",
    "clip": "a a_min a_max out",
    "where": "condition x y",
}
"""Each name, and the parameters that may be given, in CuPy's order."""
METHODS = {
    **dict.fromkeys(["max", "min", "all", "any"], "axis out keepdims"),
    **dict.fromkeys(["sum", "mean"], "axis dtype out keepdims"),
    **dict.fromkeys(["copy", "ravel"], "order"),
    "astype": "dtype order copy",
    "clip": "min max out",
    "take": "indices axis out",
    "reshape": "*",
    "transpose": "*",
}
ATTRIBUTES = "shape", "dtype", "ndim", "size", "nbytes"

traffic = Counter()
"""The "bytes up" to the device, arrays fetched "down", single "numbers" fetched, and "doubles" computed."""


class ndarray:
    """An array on the pretended device."""

    __module__ = "cupy"
    __hash__ = None

    def __init__(self, memory):
        self.memory = np.asarray(memory)
        traffic["doubles"] += self.memory.dtype in (np.float64, np.complex128)

    def __array__(self, *arguments, **options):
        raise TypeError("Implicit conversion to a NumPy array is not allowed. Use .get().")

    def __array_ufunc__(self, ufunc, method, *arguments, **options):
        if method != "__call__" or ufunc.__name__ not in UFUNCS.split():
            return NotImplemented
        return _ufunc(ufunc)(*arguments, **options)

    def __array_function__(self, *_):
        return NotImplemented

    def __len__(self):
        return len(self.memory)

    def __iter__(self):
        return (self[index] for index in range(len(self)))

    def __getitem__(self, index):
        return ndarray(self.memory[_inside(index)])

    def __setitem__(self, index, value):
        if isinstance(value, list | tuple):
            raise TypeError("Only a device array or a scalar can be assigned.")
        self.memory[_inside(index)] = _inside(value)

    def get(self):
        traffic["down"] += 1
        return self.memory.copy()

    def item(self):
        traffic["numbers"] += 1
        return self.memory.item()

    def __float__(self):
        return float(self.item())

    def __bool__(self):
        return bool(self.item())


def _inside(value):
    """What NumPy needs in place of an argument, which must not be an array of the host's."""
    if isinstance(value, np.ndarray):
        raise TypeError(
            f"Unsupported type numpy.ndarray, of shape {value.shape}. Move it to the device first."
        )
    if isinstance(value, list | tuple):
        return type(value)(map(_inside, value))
    return value.memory if isinstance(value, ndarray) else value


def _checked(function, parameters, skip=0):
    def call(*arguments, **options):
        names = parameters.split()
        if set(options) - set(names) or (len(arguments) - skip > len(names) and names != ["*"]):
            raise TypeError(f"{function.__name__} takes only: {parameters}")
        result = function(*_inside(arguments), **{name: _inside(value) for name, value in options.items()})
        return options["out"] if options.get("out") is not None else ndarray(result)

    return call


def _ufunc(function):
    checked = _checked(function, " ".join(["_"] * getattr(function, "nin", 2) + ["out"]))

    def call(*arguments, **options):
        if any(isinstance(each, list | tuple) for each in arguments):
            raise TypeError("Unsupported type list or tuple.")
        return checked(*arguments, **options)

    return call


def _define(name, function):
    apply = _ufunc(function)
    setattr(ndarray, f"__{name}__", lambda self, *other: apply(self, *other))
    if hasattr(operator, f"i{name}"):
        setattr(ndarray, f"__r{name}__", lambda self, other: apply(other, self))
    if hasattr(operator, f"i{name}") and name != "matmul":
        setattr(ndarray, f"__i{name}__", lambda self, other: apply(self, other, out=self))


for _name, _function in {
    "add": np.add, "sub": np.subtract, "mul": np.multiply, "truediv": np.divide, "pow": np.power,
    "matmul": np.matmul, "and": np.bitwise_and, "or": np.bitwise_or, "invert": np.invert, "neg": np.negative,
    "abs": np.abs, "lt": np.less, "le": np.less_equal, "gt": np.greater, "ge": np.greater_equal,
    "eq": np.equal, "ne": np.not_equal,
}.items():  # fmt: skip
    _define(_name, _function)
for _name, _parameters in METHODS.items():
    setattr(ndarray, _name, _checked(getattr(np.ndarray, _name), _parameters, skip=1))
for _name in ATTRIBUTES:
    setattr(ndarray, _name, property(operator.attrgetter(f"memory.{_name}")))


def asarray(a):
    if isinstance(a, ndarray):
        return a
    traffic["bytes up"] += np.asarray(a).nbytes
    return ndarray(np.array(a))


def _empty(shape, dtype=float):
    """Fresh device memory holds anything, so here it holds NaN."""
    return np.full(shape, np.nan if np.dtype(dtype).kind in "fc" else 1, dtype)


def module(raw_kernel):
    """The stand-in, for `sys.modules["cupy"]`."""
    cupy = types.ModuleType("cupy")
    cupy.ndarray, cupy.asarray, cupy.RawKernel, cupy.fft = (
        ndarray,
        asarray,
        raw_kernel,
        types.SimpleNamespace(),
    )
    cupy.cuda = types.SimpleNamespace(runtime=types.SimpleNamespace(getDeviceCount=lambda: 1))
    for name in UFUNCS.split():
        setattr(cupy, name, _ufunc(getattr(np, name)))
    for path, parameters in FUNCTIONS.items():
        inner, _, name = path.rpartition(".")
        function = getattr(scipy.fft if inner else np, name)
        function = _empty if name == "empty" else function
        setattr(cupy.fft if inner else cupy, name, _checked(function, parameters))
    return cupy
