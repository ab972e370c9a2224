"""Asking the processor for the next environment's state while it steps this one."""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

from busenv.engine.jit import either, part
from busenv.engine.layout import Arrays, Records

_LINE = 64  # bytes in a line of the cache
_SMALLEST = 1024  # a smaller state is read in order, which the processor foresees by itself
_LARGEST = 16_384  # of a larger array, a step uses too little


@intrinsic  # type: ignore[untyped-decorator]
def _hint(typing: Any, array: Any, offset: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, given: Any) -> None:
        data = context.make_array(array)(context, builder, given[0]).data
        address = builder.gep(builder.bitcast(data, cgutils.voidptr_t), [given[1]])
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, *map(cgutils.int32_t, (0, 3, 1))])  # read, keep, data

    return types.void(array, types.intp), lower


def _fetch_line(array: Records, offset: int) -> None:
    """Plain Python has no use for it."""


overload(_fetch_line, {"_nrt": False}, inline="always")(
    lambda array, offset: lambda array, offset: _hint(array, offset)
)


@part
def fetch(array: Records, number: int) -> None:
    """One row of an array."""
    size = array.strides[0]
    for offset in range(number * size, (number + 1) * size if size <= _LARGEST else 0, _LINE):
        _fetch_line(array, offset)


@part
def _no_queues(state: Arrays, number: int) -> None:
    """A loop keeps them in its stops."""


@part
def _own_queues(state: Arrays, number: int) -> None:
    fetch(state.trips.queues, number)


_queues = either(_no_queues, _own_queues)


@part
def prefetch(state: Arrays, number: int) -> None:
    if state.stops.strides[0] < _SMALLEST:
        return
    fetch(state.envs, number)
    fetch(state.agendas, number)
    fetch(state.stops, number)
    fetch(state.buses, number)
    _queues(state, number)
