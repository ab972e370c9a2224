"""Two ways of documenting a name that mkdocstrings does not read by itself."""

from __future__ import annotations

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
        """`__doc__ = Base.__doc__` takes the docstring of the base class."""
        if "__doc__" in cls.members and cls.resolved_bases:
            cls.docstring = cls.resolved_bases[0].docstring
