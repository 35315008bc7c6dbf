"""How kernels are compiled, and how their machine code is kept on disk.

numba has no public way to stamp or load its cache, so `_KernelCache` uses its private one, and its version is pinned.
"""

from __future__ import annotations

import sys
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from functools import cache, cached_property
from hashlib import sha256
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit, typeof
from numba.core import event
from numba.core.caching import FunctionCache, IndexDataCacheFile, NullCache
from numba.extending import is_jitted

Function = TypeVar("Function", bound=Callable[..., Any])

_ALWAYS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
_CALLED_BY_KERNELS = _ALWAYS | {"no_cpython_wrapper": True, "forceinline": True}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep the machine code on disk."""
    return _cached(function, makes_arrays=True)


def summing_kernel(function: Function) -> Function:
    """Compile a `kernel` whose sums may be reordered, which lets them use vector instructions."""
    return _cached(function, makes_arrays=True, fastmath={"reassoc"})


def inner(function: Function) -> Function:
    """Compile a function that only kernels may call.

    Without a Python entry it compiles sooner, and inlined it need not pass its tuples of arrays.
    """
    return cast(Function, njit(**_CALLED_BY_KERNELS)(function))


def shared(function: Function) -> Function:
    """Compile an `inner` function that is long and has several callers. It is not inlined, and so compiles once."""
    return cast(Function, njit(**_ALWAYS, no_cpython_wrapper=True)(function))


def summing(function: Function) -> Function:
    """Compile an `inner` function whose sums may be reordered, as those of a `summing_kernel`."""
    return cast(Function, njit(**_CALLED_BY_KERNELS, fastmath={"reassoc"})(function))


def in_place_kernel(function: Function) -> Function:
    """Compile a `kernel` that makes no array and returns none, but works in those that it is given.

    It need not count the references to them, which on a small grid takes longer than the arithmetic.
    """
    return _cached(function, makes_arrays=False, _nrt=False)


def in_place(function: Function) -> Function:
    """Compile an `inner` function that makes no array and returns none."""
    return cast(Function, njit(**_CALLED_BY_KERNELS, _nrt=False)(function))


def compiled_for(function: Function, *arguments: object) -> Function:
    """A kernel's machine code for arguments of exactly these types, which the caller must keep to.

    numba otherwise works out the types at every call, which for tuples of arrays can take as long as the kernel.
    """
    if not is_jitted(function):  # NUMBA_DISABLE_JIT is set
        return function
    return cast(Function, cast(Any, function).compile(tuple(map(typeof, arguments))))


def watching_the_compiler(starts: Callable[[], None], took: Callable[[float], None]) -> AbstractContextManager[Any]:
    """Within it, each compilation of a kernel is announced, and then its seconds are given."""
    return event.install_listener("numba:compile", _Stopwatch(starts, took))  # type: ignore[no-any-return]


def _cached(function: Function, *, makes_arrays: bool, **options: Any) -> Function:
    compiled = njit(**_ALWAYS, **options, nogil=True)(function)
    compiled._cache = _KernelCache(function, makes_arrays)
    return cast(Function, compiled)


class _KernelCache(NullCache):  # type: ignore[misc]
    """numba's cache, in files named after all that is compiled into the kernel. numba looks only at its own file.

    Where no folder can be written, or the disk is full, the kernel is compiled for this run alone.
    """

    def __init__(self, function: Callable[..., Any], makes_arrays: bool) -> None:
        self._function = function
        self._makes_arrays = makes_arrays
        self._name = f"{function.__module__}.{function.__name__}.{sys.implementation.cache_tag}"

    @cached_property
    def _files(self) -> Any:
        try:
            files = FunctionCache(self._function)
        except RuntimeError as error:
            raise OSError("numba found no folder that it can write") from error
        stamp = _stamp(self._function.__module__)
        files._cache_file = IndexDataCacheFile(files.cache_path, f"{self._name}.{stamp}", stamp)
        return files

    def load_overload(self, signature: object, target_context: Any) -> object:
        """Starting numba's compiler takes a tenth of a short run. Only the allocation of arrays needs it."""
        if self._makes_arrays:
            target_context.refresh()
        with suppress(OSError):
            return self._files._load_overload(signature, target_context)
        return None

    def save_overload(self, signature: object, compiled: object) -> None:
        with suppress(OSError):
            for file in Path(self._files.cache_path).glob(f"{self._name}.*"):
                if _stamp(self._function.__module__) not in file.name:
                    file.unlink(missing_ok=True)
            self._files.save_overload(signature, compiled)


@cache
def _stamp(module_name: str) -> str:
    """A digest of the module's source, and of the kernels, constants and named tuples that it imports."""
    module = sys.modules[module_name]
    parts = [Path(__file__).read_bytes(), Path(str(module.__file__)).read_bytes()]
    for value in vars(module).values():
        if is_jitted(value) and value.__module__ != module_name:
            parts.append(_stamp(value.__module__).encode())
        elif isinstance(value, ModuleType) and value.__name__.startswith("tepga."):
            parts.append(_stamp(value.__name__).encode())
        elif isinstance(value, int | float | np.number | np.ndarray):
            parts.append(np.asarray(value).tobytes())
        elif isinstance(value, type) and issubclass(value, tuple):
            parts.append(repr(getattr(value, "_fields", ())).encode())
    return sha256(b"\0".join(parts)).hexdigest()[:16]


class _Stopwatch(event.Listener):  # type: ignore[misc]
    def __init__(self, starts: Callable[[], None], took: Callable[[float], None]) -> None:
        self._starts, self._took = starts, took
        self._since: list[float] = []  # a kernel compiles those that it calls

    def on_start(self, _: event.Event) -> None:
        self._since.append(time.monotonic())
        self._starts()

    def on_end(self, _: event.Event) -> None:
        if len(self._since) == 1:
            self._took(time.monotonic() - self._since[0])
        del self._since[-1:]
