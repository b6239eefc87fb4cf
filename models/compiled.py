"""The decorators for compiled kernels."""

import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., object])


def compiled(function: Function) -> Function:
    """Compile on first use, free of the GIL. Numba caches beside the source, or for the user if that is read-only."""
    return _jit(function)


def hot(function: Function) -> Function:
    """As `compiled`, for inner loops that allocate nothing: with no reference counting, calls cost far less."""
    return _jit(function, _nrt=False)


def _jit(function: Function, **options: bool) -> Function:
    function.__qualname__ += f"_{_digest(Path(function.__code__.co_filename).parent):08x}"
    try:
        kernel = numba.njit(cache=True, nogil=True, error_model="numpy", **options)(function)
    except RuntimeError:  # no folder can be written, so each process compiles for itself
        kernel = numba.njit(nogil=True, error_model="numpy", **options)(function)
    return cast(Function, kernel)


@cache
def _digest(package: Path) -> int:
    """Goes into a kernel's name in the cache, since numba would not notice a change to a function that it calls."""
    return zlib.crc32(
        b"".join(
            source.read_bytes()
            for source in sorted(
                [*package.glob("*.py"), *package.parent.glob("evaluator/*.py"), *package.parent.glob("problem.py")]
            )
        )
    )


def inner(function: Function) -> Function:
    """For a function that only `hot` code calls. It gets no entry from Python, so it compiles sooner."""
    jit = numba.njit(_nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True, error_model="numpy")
    return cast(Function, jit(function))
