"""How the engine is compiled."""

from __future__ import annotations

import functools
import hashlib
from collections.abc import Callable
from inspect import getfile
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import overload, register_jitable

from busenv import actions, cost, features
from busenv.engine.caching import EntryDispatcher
from busenv.engine.deferring import ENTRY_COMPILER, PART_COMPILER, SEPARATE_COMPILER, PartDispatcher
from busenv.scenario import incidents, streams

F = TypeVar("F", bound=Callable[..., Any])

# Kernels never allocate, so they can do without reference counting, which would otherwise put
# two atomic operations around every array that a function receives.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_INLINED = {"forceinline": True, "no_cpython_wrapper": True, **_OPTIONS}
_PART = {"pipeline_class": PART_COMPILER, **_INLINED}


def _with_attributes(value: Any) -> Any:
    """An argument whose records have their fields as attributes, as they do in compiled code."""
    if isinstance(value, np.ndarray) and value.dtype.names:
        return value.view(np.recarray)
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map(_with_attributes, value))
    return value


def _interpreted(function: F) -> F:
    """An entry as plain Python, for NUMBA_DISABLE_JIT."""

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        with np.errstate(all="ignore"):  # compiled code wraps round and divides by zero silently
            return function(*_with_attributes(arguments))

    return cast(F, call)


def part(function: F, compiler: Any = PART_COMPILER) -> F:
    """Compile a piece of the kernel, to be inlined where it is called."""
    if numba.config.DISABLE_JIT:
        return function
    return cast(
        F, PartDispatcher(function, {}, {"nopython": True, **_INLINED}, pipeline_class=compiler)
    )


def separate(function: F) -> F:
    """A part whose arguments share no memory, so that writing to one changes no other."""
    return part(function, SEPARATE_COMPILER)


def anywhere(function: F) -> F:
    """A part that Python can call too, as it is."""
    return cast(F, register_jitable(**_PART)(function))


def pasted(function: F) -> F:
    """A part that is inlined before its types are known, as one that returns records must be."""
    return cast(F, numba.njit(inline="always", **_OPTIONS)(function))


def either(without: F, with_it: F, field: str = "trips") -> F:
    """One of two parts, by whether the first argument has a `field`. The compiler chooses."""

    def chosen(world: Any, *arguments: Any) -> Any:
        return (without if getattr(world, field) is None else with_it)(world, *arguments)

    def compiled(world: Any, *arguments: Any) -> Any:
        has_none = isinstance(world.types[world.fields.index(field)], numba.types.NoneType)
        function = without if has_none else with_it
        return getattr(function, "py_func", function)

    overload(chosen, _PART, strict=False)(compiled)
    return cast(F, chosen)


def optional(otherwise: Any = None) -> Callable[[F], F]:
    """A part for incidents and orders. In a world without them it only returns `otherwise`."""

    def skipped(world: Any, *arguments: Any) -> Any:
        return otherwise

    return lambda function: either(cast(Any, skipped), function, "disruption")


def entry(function: F, title: str = "") -> F:
    """Compile a function that Python calls, cached on disk wherever a folder is writable."""
    if numba.config.DISABLE_JIT:
        return _interpreted(function)
    # Numba's cache watches only the function's own file. A digest of the whole engine in the
    # name makes it notice the others.
    engine, own = Path(__file__).parent, Path(getfile(function)).parent
    files = {*engine.rglob("*.py"), *own.glob("*.py")}
    files |= {Path(getfile(module)) for module in (actions, cost, features, incidents, streams)}
    if own != engine:  # it may read views
        files.add(engine.parent / "views" / "standard.py")
    sources = b"".join(path.read_bytes() for path in sorted(files))
    function.__qualname__ += "_" + hashlib.sha256(sources).hexdigest()[:10]
    options = {"nopython": True, "nogil": True, **_OPTIONS}
    dispatcher = EntryDispatcher(function, {}, options, pipeline_class=ENTRY_COMPILER)
    dispatcher.keep_as(title or f"{function.__module__}.{function.__name__}")
    return cast(F, dispatcher)


def entry_for(title: str) -> Callable[[F], F]:
    """An `entry`, with the words by which people are told that it is being compiled."""
    return lambda function: entry(function, title)


def direct(function: F, *example: Any) -> F:
    """An entry without Numba's dispatch, which takes longer to type records than a step takes.

    It trusts its arguments to have the types of the `example` ones.
    """
    if numba.config.DISABLE_JIT:
        return function
    return cast(F, cast(Any, function).compile(tuple(map(numba.typeof, example))))


def will_compile(function: Any, *example: Any) -> bool:
    """Whether an entry has yet to be compiled into the cache for arguments of these types."""
    return isinstance(function, EntryDispatcher) and function.will_compile(
        tuple(map(numba.typeof, example))
    )
