"""How kernels are compiled."""

from __future__ import annotations

import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, TypeVar, cast

from numba import njit, typeof
from numba.core import event
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])

_ALWAYS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
_CALLED_BY_PYTHON = _ALWAYS | {"cache": True, "nogil": True}
_CALLED_BY_KERNELS = _ALWAYS | {"no_cpython_wrapper": True, "forceinline": True}


class _CacheWithoutCompiler(FunctionCache):  # type: ignore[misc]
    """Loads machine code without first starting numba's compiler, which takes a tenth of a short run.

    That start also sets up the allocation of arrays, so only a kernel that makes none can do without it.
    """

    def load_overload(self, signature: object, target_context: object) -> object:
        try:
            return self._load_overload(signature, target_context)
        except OSError:
            return super().load_overload(signature, target_context)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep the machine code on disk.

    numba renews that copy only when the function's own file changes: after editing a kernel that another
    file calls, run `make clean`.
    """
    return cast(Function, njit(**_CALLED_BY_PYTHON)(function))


def inner(function: Function) -> Function:
    """Compile a function that only kernels may call.

    Without a Python entry it compiles sooner, and inlined it need not pass its tuples of arrays.
    """
    return cast(Function, njit(**_CALLED_BY_KERNELS)(function))


def in_place_kernel(function: Function) -> Function:
    """Compile a `kernel` that makes no array and returns none, but works in those that it is given.

    It need not count the references to them, which on a small grid takes longer than the arithmetic.
    """
    compiled = njit(**_CALLED_BY_PYTHON, _nrt=False)(function)
    if isinstance(getattr(compiled, "_cache", None), FunctionCache) and hasattr(FunctionCache, "_load_overload"):
        compiled._cache = _CacheWithoutCompiler(function)
    return cast(Function, compiled)


def in_place(function: Function) -> Function:
    """Compile an `inner` function that makes no array and returns none."""
    return cast(Function, njit(**_CALLED_BY_KERNELS, _nrt=False)(function))


def compiled_for(function: Function, *arguments: object) -> Function:
    """A kernel's machine code for arguments of exactly these types, which the caller must keep to.

    numba otherwise works out the types at every call, which for tuples of arrays can take as long as the kernel.
    """
    if not hasattr(function, "compile"):  # NUMBA_DISABLE_JIT is set
        return function
    return cast(Function, function.compile(tuple(map(typeof, arguments))))


def watching_the_compiler(starts: Callable[[], None], took: Callable[[float], None]) -> AbstractContextManager[Any]:
    """Within it, each compilation of a kernel is announced, and then its seconds are given."""
    return event.install_listener("numba:compile", _Stopwatch(starts, took))  # type: ignore[no-any-return]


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
