"""`cupy.RawKernel` on the CPU: g++ compiles the same CUDA source, and a loop plays the threads."""

import ctypes
import re
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

from tests.gpu.strict import ndarray

PRELUDE = """
#include <math.h>
#define __global__
#define __device__
struct Index { unsigned x, y, z; };
static thread_local Index gridDim, blockDim, blockIdx, threadIdx;
static inline float atomicAdd(float* place, float value) { float old = *place; *place += value; return old; }
// Backwards, since a kernel may not count on any order.
#define EACH(i, n) for (i.z = n.z; i.z--;) for (i.y = n.y; i.y--;) for (i.x = n.x; i.x--;)
"""
LAUNCHER = """
extern "C" void launch_{name}(const Index* sizes, void** arguments) {{
    gridDim = sizes[0], blockDim = sizes[1];
    EACH(blockIdx, gridDim) EACH(threadIdx, blockDim) {name}({arguments});
}}
"""
TYPES = {"float": np.float32, "int": np.int32, "long long": np.int64}
MOST_BLOCKS, MOST_THREADS = (2**31 - 1, 65535, 65535), 1024
FENCE, FENCE_BITS = 4096, 0x7FC0BEEF
"""Each array lies between this many NaNs, so that reading or writing beside it shows."""


def signatures(source):
    """For each kernel, the (C type, whether it is a pointer) of each parameter."""
    kernels = re.findall(r'extern "C" __global__ void (\w+)\((.*?)\)', source, re.DOTALL)
    pattern = re.compile(r"\s*(?:const )?([\w ]+?)(\*?) \w+")
    return {
        name: [pattern.fullmatch(part).groups() for part in listed.split(",")] for name, listed in kernels
    }


@cache
def _library(source):
    launchers = [
        LAUNCHER.format(
            name=name,
            arguments=", ".join(
                f"{'' if pointer else '*'}({kind}*)arguments[{k}]" for k, (kind, pointer) in enumerate(listed)
            ),
        )
        for name, listed in signatures(source).items()
    ]
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        path = str(Path(folder, "kernels.so"))
        command = [
            "g++",
            "-O2",
            "-Wall",
            "-Wdouble-promotion",
            "-Werror",
            "-shared",
            "-fPIC",
            "-xc++",
            "-",
            "-o",
        ]
        subprocess.run([*command, path], input="".join([PRELUDE, source, *launchers]), text=True, check=True)
        return ctypes.CDLL(path)


class RawKernel:
    """CuPy passes whatever bytes it is given, so what would be garbage there is an error here."""

    def __init__(self, code, name):
        self.code, self.name, self._signature = code, name, signatures(code)[name]

    def compile(self):
        _library(self.code)

    def __call__(self, grid, block, args):
        if not all(type(part) is tuple for part in (grid, block, args)):
            raise TypeError("grid, block and args must be tuples.")
        sizes = np.array([(*part, 1, 1)[:3] for part in (grid, block)])
        if sizes.min() < 1 or (sizes[0] > MOST_BLOCKS).any() or sizes[1].prod() > MOST_THREADS:
            raise ValueError(f"CUDA cannot launch {grid} blocks of {block} threads.")
        sizes = sizes.astype(np.uint32)
        values = [self._value(k, *pair) for k, pair in enumerate(zip(args, self._signature, strict=True))]
        fence = np.full(FENCE, FENCE_BITS, np.int32)
        fenced = [np.concatenate([fence, value.ravel().view(np.int32), fence]) for value in values]
        pointers = (ctypes.c_void_p * len(args))(*(memory[FENCE:].ctypes.data for memory in fenced))
        getattr(_library(self.code), f"launch_{self.name}")(ctypes.c_void_p(sizes.ctypes.data), pointers)
        for value, memory in zip(values, fenced, strict=True):
            if (memory[:FENCE] != fence).any() or (memory[-FENCE:] != fence).any():
                raise IndexError(f"{self.name} wrote outside an array.")
            value[...] = memory[FENCE:-FENCE].view(value.dtype).reshape(value.shape)

    def _value(self, index, given, parameter):
        kind, pointer = parameter
        if not isinstance(given, ndarray if pointer else np.generic) or given.dtype != TYPES[kind]:
            found = f"{type(given)} of {getattr(given, 'dtype', 'no dtype')}"
            raise TypeError(f"Argument {index} of {self.name} must be {kind}{pointer}, but is {found}.")
        if pointer and not given.memory.flags.c_contiguous:
            raise TypeError(f"Argument {index} of {self.name} is not contiguous.")
        return given.memory if pointer else np.array(given)
