"""Handing a named tuple from part to part as one pointer.

Numba would spell out every field of every array in it at each call, which is most of the work of
compiling. The pointer is gone again once the parts are inlined.
"""

from __future__ import annotations

import hashlib
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, models, overload, register_model


class _Pointer(types.Type):  # type: ignore[misc]
    """To a named tuple on the stack, in which any other named tuple is a pointer too."""

    def __init__(self, whole: Any) -> None:
        self.fields = whole.fields
        self.types = [_Pointer(t) if isinstance(t, types.BaseNamedTuple) else t for t in whole]
        digest = hashlib.sha256(f"{self.fields} {whole}".encode()).hexdigest()[:16]
        super().__init__(f"{whole.instance_class.__name__}_{digest}")


@register_model(_Pointer)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Pointer) -> None:
        struct = manager.lookup(types.Tuple(kind.types)).get_value_type()
        super().__init__(manager, kind, struct.as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _Pointer

    def generic_resolve(self, kind: _Pointer, name: str) -> Any:
        return kind.types[kind.fields.index(name)] if name in kind.fields else None


@lower_getattr_generic(_Pointer)  # type: ignore[untyped-decorator]
def _load(context: Any, builder: Any, kind: _Pointer, pointer: Any, name: str) -> Any:
    return builder.load(cgutils.gep_inbounds(builder, pointer, 0, kind.fields.index(name)))


def _store(context: Any, builder: Any, kind: _Pointer, whole: Any) -> Any:
    pointer = cgutils.alloca_once(builder, context.get_value_type(kind).pointee)
    for index, member in enumerate(kind.types):
        value = builder.extract_value(whole, index)
        value = _store(context, builder, member, value) if isinstance(member, _Pointer) else value
        builder.store(value, cgutils.gep_inbounds(builder, pointer, 0, index))
    return pointer


@intrinsic  # type: ignore[untyped-decorator]
def _point_to(typing: Any, whole: Any) -> Any:
    kind = _Pointer(whole)
    return kind(whole), lambda context, builder, _, given: _store(context, builder, kind, given[0])


def by_pointer(whole: Any) -> Any:
    """The same fields, while the calling function runs. Only a `pasted` one may return them."""
    return whole


overload(by_pointer, {"_nrt": False}, inline="always")(lambda whole: lambda whole: _point_to(whole))
