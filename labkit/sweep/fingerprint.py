"""A digest of a value and of all the code and data that it can reach, the same in every process.

The user's own functions, classes and modules are followed through. An installed library counts by its name
and version, and a file by its size and the time of its last change.
"""

import contextlib
import copyreg
import dis
import functools
import hashlib
import importlib
import inspect
import os
import sys
import threading
import types
import weakref
from collections.abc import Iterator
from typing import Any

import numpy as np

from labkit import checks
from labkit.errors import InputError
from labkit.sweep.sources import release

_PLAIN = type(None), type(...), bool, int, float, complex, range
_STATELESS = (
    type(threading.Lock()),
    type(threading.RLock()),
    types.GetSetDescriptorType,
    types.MemberDescriptorType,
)
_BOOKKEEPING = {"_abc_impl", "__slotnames__", "__firstlineno__", "__annotations__", "__annotations_cache__"}
_remembered: "weakref.WeakKeyDictionary[Any, bytes]" = weakref.WeakKeyDictionary()


def fingerprint(name: str, value: Any) -> str:
    """The digest of `value`. If some part of it cannot be compared, the error names the way there."""
    return _Walk(name).digest(value).hex()


class _Walk:
    def __init__(self, name: str) -> None:
        self._way = [name]
        self._seen: dict[int, tuple[Any, bytes]] = {}  # holds the value too, so that its id stays its own

    def digest(self, value: Any) -> bytes:
        if type(value) in _PLAIN:
            return hashlib.sha256(repr(value).encode()).digest()
        if id(value) not in self._seen:
            self._seen[id(value)] = value, b"cycle %d" % len(self._way)
            total = hashlib.sha256(type(value).__qualname__.encode())
            for part in self._parts(value):
                total.update(hashlib.sha256(part).digest())
            self._seen[id(value)] = value, total.digest()
        return self._seen[id(value)][1]

    def _each(self, *values: Any) -> Iterator[bytes]:
        return map(self.digest, values)

    def _named(self, values: dict[str, Any]) -> Iterator[bytes]:
        for name in sorted(values):
            self._way.append(name)
            yield name.encode() + self.digest(values[name])
            self._way.pop()

    def _parts(self, value: Any) -> Iterator[Any]:
        kind = type(value)
        if kind is bytes:
            yield value
        elif kind is str or isinstance(value, os.PathLike):
            yield os.fsdecode(value).encode(errors="surrogatepass")
            if os.path.isfile(value):
                yield from self._each(os.stat(value).st_size, os.stat(value).st_mtime_ns)
        elif kind in (list, tuple):
            yield from self._each(*value)
        elif kind in (dict, types.MappingProxyType):
            yield from self._each(*value.items())
        elif kind in (set, frozenset):
            yield from sorted(self._each(*value))
        elif kind in (np.ndarray, np.memmap) or (kind.__name__ == "ndarray" and checks.on_gpu(value)):
            yield repr((value.dtype, value.shape)).encode()
            for slab in checks.host(value) if value.ndim > 2 else [checks.host(value)]:
                yield self.digest(slab.tolist()) if slab.dtype.hasobject else slab.tobytes()
        elif kind is types.CodeType:
            fields = (
                "code consts names varnames freevars argcount posonlyargcount kwonlyargcount exceptiontable"
            )
            flags = value.co_flags & (inspect.CO_VARARGS | inspect.CO_VARKEYWORDS)
            yield from self._each(flags, *(getattr(value, f"co_{f}") for f in fields.split()))
        elif isinstance(value, types.ModuleType):
            yield from self._each(value.__name__, release(value.__name__))
            if release(value.__name__) is None:
                yield from self._named({k: v for k, v in vars(value).items() if not k.startswith("__")})
        elif (library := _from_library(value)) is not None:
            yield library.encode()
        elif kind is types.FunctionType:
            yield from self._function(value)
        elif isinstance(value, type):
            yield from self._each(value.__qualname__, value.__bases__, release(value.__module__))
            if release(value.__module__) is None or value.__module__ == "types":  # as from make_dataclass
                yield from self._named({k: v for k, v in vars(value).items() if k not in _BOOKKEEPING})
        elif not isinstance(value, _STATELESS):
            yield from self._object(value)

    def _function(self, function: types.FunctionType) -> Iterator[bytes]:
        code, space, used = function.__code__, function.__globals__, {}
        library = release(space.get("__name__"))
        for step in _instructions(code) if library is None else ():
            name = step.argval
            if step.opname == "IMPORT_NAME":
                for module in filter(None, (name, space.get("__package__") and f".{name}")):
                    with contextlib.suppress(ImportError):
                        used[f"import {module}"] = importlib.import_module(module, space.get("__package__"))
            elif step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and name in space:
                used[name] = space[name]
            elif step.opname == "LOAD_GLOBAL" and name in ("globals", "eval", "exec"):
                raise self._refusal(f"calls {name}(), which hides what it uses")
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with contextlib.suppress(ValueError):  # a cell that is not filled yet
                used[name] = cell.cell_contents
        defaults = function.__defaults__, function.__kwdefaults__
        yield from self._each(function.__name__, library, code, defaults, vars(function))
        yield from self._named(used)

    def _object(self, value: Any) -> Iterator[bytes]:
        kind = type(value)
        yield self.digest(kind)
        if kind is types.MethodType:
            yield from self._each(value.__func__, value.__self__)
        elif isinstance(value, property):
            yield from self._each(value.fget, value.fset)
        elif kind.__module__.startswith("h5py") and hasattr(value, "file"):
            yield from self._each(value.file.filename, value.name)
        elif isinstance(value, staticmethod | classmethod):
            yield self.digest(value.__func__)
        elif kind.__module__.startswith("numba") and hasattr(value, "py_func"):
            yield from self._each(value.py_func, value.targetoptions)
        elif isinstance(value, functools._lru_cache_wrapper):
            now = self.digest(value.__wrapped__)
            if _remembered.get(value, now) != now:  # what it remembers came from other code or data
                value.cache_clear()
            _remembered[value] = now
            yield now
        else:
            yield from self._each(*self._pickled(value))

    def _pickled(self, value: Any) -> list[Any]:
        """What pickle would keep of `value`, less the properties that it works out when first asked."""
        kind = type(value)
        try:
            reducer: Any = copyreg.dispatch_table.get(kind)
            recipe = reducer(value) if reducer else value.__reduce_ex__(4)
        except Exception as error:
            raise self._refusal(f"is a {kind.__name__}, whose state cannot be read") from error
        if isinstance(recipe, str):
            return [recipe, getattr(value, "__module__", None)]
        make, arguments, state, items, pairs = (*recipe, None, None, None)[:5]
        if isinstance(state, dict):
            lazy = functools.cached_property
            state = {
                k: v for k, v in state.items() if not isinstance(getattr(kind, str(k), None), lazy)
            } or None
        if isinstance(value, set | frozenset):
            arguments = set(value)
        return [make, arguments, state, list(items or ()), list(pairs or ())]

    def _refusal(self, reason: str) -> InputError:
        return InputError(
            f"The cache cannot tell when a result is stale, because {' → '.join(self._way)} {reason}. "
            "Make that inside the function, pass it as a plain value, or sweep with cache=None."
        )


def _from_library(value: Any) -> str | None:
    """The full name and version of a function or class that an installed library offers by that name."""
    module, name = getattr(value, "__module__", None), getattr(value, "__qualname__", None)
    if not (isinstance(module, str) and isinstance(name, str)) or release(module) is None:
        return None
    found = functools.reduce(
        lambda outer, part: getattr(outer, part, None), name.split("."), sys.modules.get(module)
    )
    return f"{module}.{name} {release(module)}" if found is value else None


def _instructions(code: types.CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _instructions(constant)
