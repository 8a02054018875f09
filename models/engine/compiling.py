"""Compiling a kernel, with a cache on disk that can only save time."""

from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar, cast

from numba import njit
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., object])


class _ForgivingCache(FunctionCache):
    """A damaged file, as a power cut leaves, can fail with any error at all. The kernel is then compiled again."""

    def load_overload(self, sig: object, target_context: object) -> object:
        try:
            return super().load_overload(sig, target_context)
        except Exception:
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: object, data: object) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


def compiled(function: Function) -> Function:
    kernel = njit(function, nogil=True, error_model="numpy")
    with suppress(RuntimeError):  # no writable folder for the cache: compile in every process
        kernel._cache = _ForgivingCache(function)
    return cast(Function, kernel)
