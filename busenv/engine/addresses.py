"""Reaching compiled functions and their arguments through their addresses.

An entry that calls another by name compiles all of it again, and all of a batch's arrays must have
one shape. Addresses avoid both. Nothing checks them, so whoever takes one must keep its object
alive, and use it with the types that it was taken for. Plain Python uses the objects themselves.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic

from busenv.engine.jit import F
from busenv.engine.layout import Records

_WORDS = 448  # in a row of `new_pins`


def address_of(function: Any, *example: Any) -> Any:
    """Of an entry, compiled for arguments of these types."""
    if numba.config.DISABLE_JIT:
        return function
    function.compile(signature := tuple(map(numba.typeof, example)))
    result = function.overloads[signature]
    return result.library.get_pointer_to_function(result.fndesc.llvm_func_name)


def new_pins(count: int) -> Records:
    """Room for that many tuples of arrays."""
    return np.zeros(count, object) if numba.config.DISABLE_JIT else np.zeros((count, _WORDS), "u8")


def _compiled_as(typed: Callable[..., Any]) -> Callable[[F], F]:
    return lambda plain: plain if numba.config.DISABLE_JIT else intrinsic(typed)


def _call(typing: Any, address: Any, arguments: Any) -> Any:
    kinds = [types.unliteral(kind) for kind in arguments]

    def lower(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        convention = context.call_conv
        pointer = convention.get_function_type(types.int64, kinds).as_pointer()
        values = [builder.extract_value(given[1], index) for index in range(len(kinds))]
        function = builder.inttoptr(given[0], pointer)
        return convention.call_function(builder, function, types.int64, kinds, values)[1]

    return types.int64(types.int64, arguments), lower


def _row(context: Any, builder: Any, signature: Any, given: Any) -> Any:
    """A pointer to the first argument's type, in the given row of the pins."""
    kind = context.get_data_type(signature.args[0])
    assert context.get_abi_sizeof(kind) <= 8 * _WORDS
    data = context.make_array(signature.args[1])(context, builder, given[1]).data
    row = builder.gep(data, [builder.mul(given[2], given[2].type(_WORDS))])
    return builder.bitcast(row, kind.as_pointer())


def _store(typing: Any, value: Any, pins: Any, index: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, given: Any) -> None:
        context.pack_value(builder, value, given[0], _row(context, builder, signature, given))

    return types.void(value, pins, types.int64), lower


def _load(typing: Any, example: Any, pins: Any, index: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return context.unpack_value(builder, example, _row(context, builder, signature, given))

    return example(example, pins, types.int64), lower


@_compiled_as(_call)
def call_at(address: Any, arguments: tuple[Any, ...]) -> Any:
    """In compiled code, call an entry that returns a whole number or nothing."""
    return address(*arguments)


@_compiled_as(_store)
def pin(value: Any, pins: Records, index: int) -> None:
    """In compiled code, note where the arrays of a tuple are."""
    pins[index] = value


@_compiled_as(_load)
def recall(example: Any, pins: Records, index: int) -> Any:
    """In compiled code, the tuple that was pinned there. It must have the `example`'s type."""
    return pins[index]
