"""Importing a user's file, with the modules beside it, apart from every other file's.

Python keeps one module for each name, and two policies may both have a `pol.py` and a `helper.py`.
So each load has modules of its own, which are in `sys.modules` only while its code runs.
"""

from __future__ import annotations

import ast
import importlib
import os
import pkgutil
import site
import sys
import sysconfig
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import spec_from_file_location
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from busenv.errors import BusEnvError

_ALIAS = "_busenv_policy"  # for a file or package whose own name is taken, or is no identifier
_LOCK = threading.RLock()


def _is_library(name: str) -> bool:
    """Whether a top-level name belongs to Python, to an installed package or to us."""
    if name in sys.stdlib_module_names or name in ("busenv", "__main__"):
        return True
    places = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    # A .pth file can lend an environment the packages of another.
    places += [place for place in sys.path if place.endswith(("site-packages", "dist-packages"))]
    spec = PathFinder.find_spec(name, places)
    return spec is not None and spec.origin is not None


def _imported_from(name: str, folder: Path) -> bool:
    """Whether the process has already imported `name`, and from this folder."""
    module = sys.modules.get(name)
    places = [getattr(module, "__file__", None), *getattr(module, "__path__", ())]
    ours = [os.path.realpath(folder / file) for file in (name, f"{name}.py")]
    return any(os.path.realpath(place) in ours for place in places if place)


def _top(name: str) -> str:
    return name.partition(".")[0]


class _FreshLoader(SourceFileLoader):
    """Reads the source each time: a cached copy misses an edit made within the same second."""

    def get_code(self, fullname: str) -> CodeType:
        return self.source_to_code(self.get_data(self.path), self.path)


class UserModules:
    """The modules of one load of `file`, which is the module `name` in the folder `root`."""

    def __init__(self, file: Path, root: Path, name: str) -> None:
        self.file, self._root, self._real_name = file, root, name
        self._folders = list(dict.fromkeys(map(str, (root, file.parent))))
        self._added: list[str] = []  # what its own code has put on sys.path
        self._modules: dict[str, ModuleType] = {}
        self._outer_path: list[str] | None = None
        top = _top(name)
        self._aliased = not top.isidentifier() or _is_library(top)
        self.name = _ALIAS + name.removeprefix(top) if self._aliased else name
        importlib.invalidate_caches()
        self._names = {_top(self.name)} | {
            found.name
            for found in pkgutil.iter_modules(self._folders)
            if not _is_library(found.name)
            and not any(_imported_from(found.name, Path(folder)) for folder in self._folders)
        }

    def __reduce__(self) -> tuple[Any, ...]:
        return UserModules, (self.file, self._root, self._real_name)

    def __deepcopy__(self, memo: Any) -> UserModules:
        return self

    def _new_on_path(self) -> list[str]:
        known = (*(self._outer_path or ()), *self._folders)
        return [entry for entry in sys.path if entry not in known]

    def _top_spec(self, name: str) -> ModuleSpec | None:
        if name == _ALIAS:
            package = self._root / _top(self._real_name)
            if "." not in self._real_name:
                return spec_from_file_location(name, self.file)
            if (package / "__init__.py").exists():
                return spec_from_file_location(name, package / "__init__.py")
            spec = ModuleSpec(name, None, is_package=True)
            spec.submodule_search_locations = [str(package)]
            return spec
        if name == self.name:
            return spec_from_file_location(name, self.file)
        found = PathFinder.find_spec(name, [*self._new_on_path(), *self._folders])
        if found is None or _is_library(name):
            return None
        if found.origin is None:  # a plain folder, which gives way to a real package anywhere
            found.submodule_search_locations = list(found.submodule_search_locations or ())
            others = (f.find_spec(name, None) for f in sys.meta_path if f is not self)
            if name != _top(self.name) and any(other and other.origin for other in others):
                return None
        return found

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: Any = None
    ) -> ModuleSpec | None:
        """Python asks this first, for each import, while the modules are in use."""
        if "." not in name:
            spec = self._top_spec(name)
        else:
            spec = PathFinder.find_spec(name, path) if _top(name) in self._names else None
        if spec is not None:
            self._names.add(name)
            if isinstance(spec.loader, SourceFileLoader):
                spec.loader = _FreshLoader(name, spec.loader.path)
        return spec

    def _take_out(self) -> dict[str, ModuleType]:
        return {name: sys.modules.pop(name) for name in self._names if name in sys.modules}

    def _displace(self) -> dict[str, ModuleType]:
        """Take out the process's own modules of the same names, and all inside those."""
        displaced = self._take_out()
        if displaced:
            inner = [name for name in list(sys.modules) if _top(name) in displaced]
            displaced |= {name: sys.modules.pop(name) for name in inner}
        return displaced

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """Within this, the names of the user's modules mean this load's."""
        with _LOCK:
            if self._outer_path is not None:
                yield
                return
            self._outer_path, displaced = list(sys.path), self._displace()
            sys.modules.update(self._modules)
            sys.path[:] = [*self._added, *sys.path, *self._folders]
            sys.meta_path.insert(0, self)
            try:
                yield
            finally:
                sys.meta_path.remove(self)
                self._added, self._modules = self._new_on_path(), self._take_out()
                sys.modules.update(displaced)
                sys.path[:], self._outer_path = self._outer_path, None

    def hidden_files(self) -> list[Path]:
        """Files beside the policy that its code seems to import, but a library has the name."""
        hidden = set()
        for module in self._modules.values():
            file = Path(getattr(module, "__file__", None) or "")
            for node in ast.walk(ast.parse(file.read_bytes() if file.suffix == ".py" else "")):
                names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
                if isinstance(node, ast.ImportFrom) and not node.level:
                    names = [node.module or ""]
                beside = (self.file.with_name(f"{_top(name)}.py") for name in names)
                hidden |= {path for path in beside if path.exists() and _is_library(path.stem)}
        return sorted(hidden - {self.file})


def modules_for(source: str) -> UserModules | None:
    """For "folder/file.py" or "package.module". None if an ordinary import is what it means."""
    if source.endswith(".py"):
        file = Path(os.path.abspath(source))
        if not file.is_file():
            raise FileNotFoundError(f"there is no {source}")
        root, parts = file.parent, [file.stem.replace(".", "-")]
        while (root / "__init__.py").exists() and root.name.isidentifier():
            root, parts = root.parent, [root.name, *parts]
        if len(parts) > 1 and parts[-1] == "__init__":
            parts.pop()
        if len(parts) > 1 and "-" in parts[-1]:  # it cannot be imported as part of its package
            root, parts = file.parent, parts[-1:]
        return UserModules(file, root, ".".join(parts))
    folder, name = os.path.split(source)
    root = Path(os.path.abspath(folder))
    place = root.joinpath(*name.split("."))
    if _imported_from(_top(name), root):
        return None
    for file in (place / "__init__.py", Path(f"{place}.py")):
        if file.is_file():
            return UserModules(file, root, name)
    if folder:
        raise FileNotFoundError(f"there is no {source}.py")
    return None


def load_attribute(target: str) -> tuple[Any, UserModules | None]:
    """What "module:attr" or "file.py:attr" names, and the modules that it was loaded with."""
    source, _, attribute = target.rpartition(":")
    try:
        modules = modules_for(source)
        if modules is None:
            return pkgutil.resolve_name(f"{os.path.basename(source)}:{attribute}"), None
        with modules.in_use():
            return pkgutil.resolve_name(f"{modules.name}:{attribute}"), modules
    except (Exception, SystemExit) as error:  # importing runs the user's code
        raise BusEnvError(
            f"cannot load '{target}': {type(error).__name__}: {error}. Give file.py:attr, or "
            "module:attr for a module that is installed or in the working folder"
        ) from error
