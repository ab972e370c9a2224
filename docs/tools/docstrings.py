"""Three ways of documenting a name that mkdocstrings does not read by itself."""

from __future__ import annotations

import importlib
import inspect
from functools import reduce
from typing import Any

import griffe


class Docstrings(griffe.Extension):
    def on_attribute_instance(
        self, *, attr: griffe.Attribute, agent: griffe.Visitor | griffe.Inspector, **_: Any
    ) -> None:
        """A comment at the end of a field's line describes that field."""
        if isinstance(agent, griffe.Visitor) and attr.lineno and not attr.docstring:
            comment = agent.code.splitlines()[attr.lineno - 1].partition("  # ")[2]
            if comment == "its released name":
                comment = f"Another name for `{attr.value}`."
            if comment and not comment.startswith(("type:", "noqa")):
                attr.docstring = griffe.Docstring(comment, parent=attr)

    def on_class(self, *, cls: griffe.Class, **_: Any) -> None:
        """`__doc__ = Base.__doc__` takes the docstring of that base class."""
        if "__doc__" in cls.members and cls.resolved_bases:
            name = str(cls.attributes["__doc__"].value).partition(".")[0]
            cls.docstring = next(base for base in cls.mro() if base.name == name).docstring

    def on_function_instance(self, *, func: griffe.Function, **_: Any) -> None:
        """`@takes` spells out `**arguments` only when it runs, so ask the function itself."""
        if not any(each.callable_path.endswith(".takes") for each in func.decorators):
            return
        names = func.path.removeprefix(f"{func.module.path}.").split(".")
        function = reduce(getattr, names, importlib.import_module(func.module.path))
        del func.parameters["arguments"]
        for name, each in inspect.signature(function).parameters.items():
            if name not in func.parameters:
                kind, default = griffe.ParameterKind.keyword_only, repr(each.default)
                func.parameters.add(
                    griffe.Parameter(name, annotation=each.annotation, kind=kind, default=default)
                )
