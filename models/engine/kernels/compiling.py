"""Compiling a kernel, with a cache on disk that can only save time."""

from collections.abc import Callable
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from typing import TypeVar, cast

from numba import njit
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., object])

_SOURCES = [*sorted(Path(__file__).parent.glob("*.py")), Path(__file__).parents[1] / "periods.py"]
_ALL_KERNELS = sha256(b"".join(source.read_bytes() for source in _SOURCES)).hexdigest()


class _ForgivingCache(FunctionCache):
    """A damaged file, as a power cut leaves, can fail with any error at all. The kernel is then compiled again."""

    def _index_key(self, sig: object, codegen: object) -> tuple[object, ...]:
        """numba watches a kernel's own file, and would miss a change in another that it calls."""
        return (*super()._index_key(sig, codegen), _ALL_KERNELS)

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
    return _kernel(function)


def uncounted(function: Function) -> Function:
    """For a hot kernel that makes no array. Its views then need no count of references, which is an atomic step."""
    return _kernel(function, _nrt=False)


def inlined(function: Function) -> Function:
    """The same, for one that is called too often to be handed its many arguments."""
    return _kernel(function, _nrt=False, forceinline=True)


def _kernel(function: Function, **options: bool) -> Function:
    """A private kernel is called by kernels alone, and compiles sooner with no way in from Python."""
    options |= {"no_cfunc_wrapper": True, "no_cpython_wrapper": function.__name__.startswith("_")}
    kernel = njit(function, nogil=True, error_model="numpy", **options)
    with suppress(RuntimeError):  # no writable folder for the cache: compile in every process
        kernel._cache = _ForgivingCache(function)
    return cast(Function, kernel)
