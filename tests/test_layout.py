"""Imports point one way, and form no circle."""

import ast
import graphlib
import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
LAYERS = [  # each may import only itself and those before it
    "interrupts",
    "drawing",
    *("version", "errors", "output", "features", "cost", "actions"),
    *("tables", "scenario", "ridership"),
    *("task", "engine", "views", "trace", "envs", "gtfs"),
    *("policies", "registry", "evaluation", "records", "positions"),
    *("viewer", "reports"),
    *("baselines", "agents", "cli"),
]
DOOR = "busenv.drawing"  # the one way from what computes to what draws


def name_of(path):
    parts = path.relative_to(ROOT).with_suffix("").parts
    return ".".join(parts if parts[0] == "busenv" else ("busenv", *parts)).removesuffix(".__init__")


FILES = {
    name_of(path): path
    for folder in ("busenv", "baselines", "agents")
    for path in (ROOT / folder).rglob("*.py")
}


def imported_by(module):
    """Every import of our own code, the late ones and those for type checkers too."""
    package = module.split(".") + ["__init__"] * (FILES[module].stem == "__init__")
    for node in ast.walk(ast.parse(FILES[module].read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names if alias.name in FILES)
        elif isinstance(node, ast.ImportFrom):
            source = ".".join([*package[: -node.level or 0], *filter(None, [node.module])])
            for alias in node.names if source in FILES else ():
                yield inner if (inner := f"{source}.{alias.name}") in FILES else source


IMPORTS = {module: set() if module == DOOR else set(imported_by(module)) for module in FILES}


def test_imports_point_one_way():
    def layer(module):
        return LAYERS.index(module.split(".")[1])

    inner = {a: targets for a, targets in IMPORTS.items() if not re.match(r"busenv($|\.__)", a)}
    assert "busenv.engine.kernel" in inner["busenv.envs.batch"]
    assert [(a, b) for a in inner for b in inner[a] if layer(b) > layer(a)] == []


def test_nothing_that_computes_imports_what_draws():
    """The paper's figures and the study's map stand beside their data. Only commands use them."""
    library = re.compile(r"^\s*(from|import) (matplotlib|pygame|PIL)\b", re.MULTILINE)
    draws = {name for name, path in FILES.items() if library.search(path.read_text("utf-8"))}
    draws = draws - {DOOR} | {n for n in FILES if re.match(r"busenv\.(viewer|reports)", n)}
    users = {name for name in FILES if draws & set(imported_by(name))} - draws
    assert {name for name in users if not name.startswith("busenv.cli.")} == {DOOR}


def test_every_page_is_in_reports():
    tag = re.compile(r"</(html|div|table|p|h\d)>")
    found = {name for name, path in FILES.items() if tag.search(path.read_text("utf-8"))}
    assert {name.split(".")[1] for name in found} == {"reports"}


def test_imports_form_no_circle():
    assert len(list(graphlib.TopologicalSorter(IMPORTS).static_order())) == len(FILES)


def test_only_the_registry_and_gymnasium_find_code_by_strings():
    pattern = re.compile(r'"busenv(\.\w+)+:')
    found = {module for module, path in FILES.items() if pattern.search(path.read_text("utf-8"))}
    assert found == {"busenv", "busenv.policies.registry"}


def test_every_command_is_in_cli():
    users = {module for module, path in FILES.items() if "argparse" in path.read_text("utf-8")}
    assert {module.split(".")[1] for module in users} == {"cli"}


def test_only_the_engine_reaches_into_its_arrays():
    pattern = re.compile(r"state\.(envs|stops|buses|agendas|riders|trips|disruption)\b")
    found = {module for module, path in FILES.items() if pattern.search(path.read_text("utf-8"))}
    assert {module.split(".")[1] for module in found} == {"engine"}


def test_no_two_public_classes_share_a_name():
    texts = (path.read_text("utf-8") for path in FILES.values())
    names = [name for text in texts for name in re.findall(r"^class ([A-Z]\w*)", text, re.M)]
    assert {name for name in names if names.count(name) > 1} == set()
