"""Write a tutorial as a Jupyter notebook: its Python blocks as code cells, and the rest as text."""

from __future__ import annotations

import json
import re
from pathlib import Path
from typing import Any

PAGE = Path(__file__).parents[1] / "tutorials" / "score-a-policy.md"
NOTEBOOK = PAGE.with_suffix(".ipynb")
CODE = re.compile(r"^```python\n(.*?)^```\n", re.MULTILINE | re.DOTALL)


def notebook(markdown: str) -> dict[str, Any]:
    cells = []
    for index, part in enumerate(CODE.split(markdown)):
        kind: dict[str, Any] = {"cell_type": "markdown"}
        if index % 2:
            kind = {"cell_type": "code", "execution_count": None, "outputs": []}
        if source := part.strip().splitlines(keepends=True):
            cells.append({**kind, "id": f"cell-{index}", "metadata": {}, "source": source})
    kernel = {"display_name": "Python 3", "language": "python", "name": "python3"}
    return {"cells": cells, "metadata": {"kernelspec": kernel}, "nbformat": 4, "nbformat_minor": 5}


if __name__ == "__main__":
    text = json.dumps(notebook(PAGE.read_text("utf-8")), indent=1, ensure_ascii=False)
    NOTEBOOK.write_text(text + "\n", "utf-8")
