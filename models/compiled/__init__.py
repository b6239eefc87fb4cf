"""What all compiled code shares: its decorators and their cache, random numbers, and passing by reference."""

import pickle
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

Function = TypeVar("Function", bound=Callable[..., object])


def compiled(function: Function) -> Function:
    """Compile on first use, free of the GIL. Numba caches beside the source, or for the user if that is read-only."""
    return _jit(function)


def hot(function: Function) -> Function:
    """As `compiled`, for inner loops that allocate nothing: with no reference counting, calls cost far less."""
    return _jit(function, _nrt=False)


def _jit(function: Function, **options: bool) -> Function:
    function.__qualname__ += f"_{_digest(Path(function.__code__.co_filename).parent):08x}"
    kernel = numba.njit(nogil=True, error_model="numpy", **options)(function)
    with suppress(RuntimeError, OSError):  # no folder can be written, so each process compiles for itself
        kernel._cache = _ExpendableCache(function)
    return cast(Function, kernel)


class _ExpendableCache(FunctionCache):  # type: ignore[misc]
    """Numba's own cache fails on a full disk, and on what a power cut leaves of its files. This one compiles again."""

    def __init__(self, function: Callable[..., object]) -> None:
        super().__init__(function)
        self._cache_file: Any = _Checksummed(self._cache_file)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:
            with suppress(OSError):
                self.flush()  # saving reads the index first
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):
            super().save_overload(signature, result)


class _Checksummed:
    """Damaged machine code can still be unpickled, and would then crash the process."""

    def __init__(self, file: Any) -> None:
        self.file, self.flush = file, file.flush

    def save(self, key: Any, data: Any) -> None:
        content = dumps(data)
        self.file.save(key, (zlib.crc32(content), content))

    def load(self, key: Any) -> Any:
        if (entry := self.file.load(key)) is None:
            return None
        checksum, content = entry
        if zlib.crc32(content) != checksum:
            raise ValueError("the cached kernel is damaged")
        return pickle.loads(content)


@cache
def _digest(package: Path) -> int:
    """Goes into a kernel's name in the cache, since numba would not notice a change to a function that it calls."""
    sources = [*package.glob("*.py"), *package.parent.glob("evaluator/*.py"), *package.parent.glob("problem.py")]
    sources += Path(__file__).parent.glob("*.py")
    return zlib.crc32(b"".join(source.read_bytes() for source in sorted(sources)))


def inner(function: Function) -> Function:
    """For a function that only `hot` code calls. It gets no entry from Python, so it compiles sooner."""
    return _for_kernels(function)


def inlined(function: Function) -> Function:
    """As `inner`, for the few functions that run for every run of every move. The call would cost more than they do."""
    return _for_kernels(function, forceinline=True)


def _for_kernels(function: Function, **options: bool) -> Function:
    jit = numba.njit(_nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True, error_model="numpy", **options)
    return cast(Function, jit(function))
