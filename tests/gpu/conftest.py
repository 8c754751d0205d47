import shutil
import sys
from contextlib import contextmanager

import pytest

from labkit import kernels
from tests.gpu import emulator, strict
from tests.support import lacking


@contextmanager
def _in_place_of_cupy(module):
    """Let labkit meet `module` as if it had never seen another CuPy, and forget it afterwards."""
    before = {name: sys.modules.pop(name, None) for name in ("cupy", "labkit.kernels.cuda")}
    sys.modules["cupy"] = module
    kernels.gpu_problem.cache_clear()
    try:
        yield module
    finally:
        kernels.gpu_problem.cache_clear()
        for name, old in before.items():
            sys.modules.pop(name, None)
            sys.modules.update({name: old} if old else {})


@pytest.fixture
def stand_in():
    """The strict stand-in, installed as CuPy."""
    if not shutil.which("g++"):
        lacking("running the CUDA source on the CPU needs g++")
    with _in_place_of_cupy(strict.module(emulator.RawKernel)) as module:
        yield module


@pytest.fixture
def no_cupy():
    with _in_place_of_cupy(None):
        yield


@pytest.fixture
def real_cupy():
    """The installed CuPy, with or without a GPU."""
    try:
        import cupy
    except ImportError:
        lacking("CuPy is not installed: install the extra `nvrtc`")
    return cupy


@pytest.fixture
def nvrtc(real_cupy):
    from cupy.cuda import nvrtc

    try:
        nvrtc.getVersion()
    except (OSError, RuntimeError) as error:
        lacking(f"NVRTC does not load ({error}): install the extra `nvrtc`")
    return nvrtc


@pytest.fixture(params=["stand_in"] if kernels.gpu_problem() else ["stand_in", "real_cupy"])
def cupy(request):
    """The stand-in, and a real GPU too where there is one."""
    return request.getfixturevalue(request.param)
