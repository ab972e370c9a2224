"""How the engine is compiled."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from inspect import getfile
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from busenv import features

F = TypeVar("F", bound=Callable[..., Any])

# Kernels never allocate, so they can do without reference counting, which would otherwise put
# two atomic operations around every array that a function receives.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def part(function: F) -> F:
    """Compile a piece of the kernel, to be inlined where it is called."""
    return cast(F, numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function))


def entry(function: F) -> F:
    """Compile a function that Python calls, cached on disk wherever a folder is writable."""
    # Numba's cache watches only the function's own file. A digest of the whole engine in the
    # name makes it notice the others.
    files = {
        *Path(__file__).parent.glob("*.py"),
        *Path(getfile(function)).parent.glob("*.py"),
        Path(features.__file__),
    }
    sources = b"".join(path.read_bytes() for path in sorted(files))
    function.__qualname__ += "_" + hashlib.sha256(sources).hexdigest()[:10]
    try:
        return cast(F, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    except RuntimeError:  # nowhere to write: compile in each process
        return cast(F, numba.njit(nogil=True, **_OPTIONS)(function))
