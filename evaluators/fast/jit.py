"""How kernels are compiled."""

from __future__ import annotations

import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, TypeVar, cast

from numba import njit
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep the machine code on disk.

    numba renews that copy only when the function's own file changes: after editing a kernel that another
    file calls, run `make clean`.
    """
    return cast(Function, njit(cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function))


def inner(function: Function) -> Function:
    """Compile a function that only kernels may call.

    Without a Python entry it compiles sooner, and inlined it need not pass its tuples of arrays.
    """
    return cast(
        Function, njit(error_model="numpy", no_cfunc_wrapper=True, no_cpython_wrapper=True, forceinline=True)(function)
    )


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
