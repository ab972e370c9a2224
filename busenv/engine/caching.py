"""Compiling an entry once on a machine, however many processes want it, and saying so."""

from __future__ import annotations

import contextlib
import gc
import hashlib
import os
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

PATIENCE = 600.0  # seconds to wait for another compiler, which may have been suspended
KEPT_FOR = 30 * 86_400  # seconds; another version of busenv may share the folder


def _say(news: str) -> None:
    """In one write, since other processes may speak too, and in place of any progress bar."""
    with contextlib.suppress(OSError, ValueError, AttributeError):  # stderr may be closed, or None
        sys.stderr.write("\r\033[K" * sys.stderr.isatty() + f"busenv: {news}\n")
        sys.stderr.flush()


def _form(signature: Any) -> str:
    """Words for the kind of world that some arguments describe, if they do."""
    for kind in signature:
        fields = getattr(kind, "fields", ())
        if "trips" in fields and "disruption" in fields:
            has = {name: str(each) != "none" for name, each in zip(fields, kind, strict=True)}
            routes = " for timetables" if has["trips"] else " for loops"
            return routes + " with incidents or orders" * has["disruption"]
    return ""


class _Shelf(FunctionCache):  # type: ignore[misc]
    """Numba's disk cache, in which a file that cannot be read or written only costs a compile.

    Each signature has an index of its own. Processes that add to a shared one lose each other's
    lines, and can leave a line that points to the code of another signature.
    """

    def place_of(self, signature: Any, context: Any) -> Path:
        """The start of the names of a signature's files."""
        key = f"{signature} {context.codegen().magic_tuple()}".encode()
        name = f"{self._impl.filename_base}.{hashlib.sha256(key).hexdigest()[:10]}"
        return Path(self.cache_path, name)

    def _turn_to(self, signature: Any, context: Any) -> None:
        name, stamp = self.place_of(signature, context).name, self._impl.locator.get_source_stamp()
        self._cache_file = IndexDataCacheFile(self.cache_path, name, stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        self._turn_to(signature, context)
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling a damaged file can raise nearly anything
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        self._turn_to(signature, result.target_context)
        with contextlib.suppress(OSError):
            self.flush()  # the index may be damaged
            super().save_overload(signature, result)
            self._prune()

    def _prune(self) -> None:
        """Delete the old files of this entry that were compiled from other sources."""
        current = self._impl.filename_base.rpartition("-")[0]  # module.function_digest
        for file in Path(self.cache_path).glob(f"{current[:-10]}{'[0-9a-f]' * 10}-*"):
            if not file.name.startswith(current) and time.time() - file.stat().st_mtime > KEPT_FOR:
                file.unlink()


class _Turns:
    """What a dispatcher takes for its cache. After a miss, this process alone is compiling."""

    def __init__(self, function: Callable[..., Any], title: str) -> None:
        self.title, self.held = title, contextlib.ExitStack()
        try:
            self.shelf: _Shelf | None = _Shelf(function)
        except RuntimeError:  # nowhere to write: compile in each process
            self.shelf = None
        self.cache_path = self.shelf and self.shelf.cache_path

    def load_overload(self, signature: Any, context: Any) -> Any:
        what = self.title + _form(signature)
        if self.shelf is None:
            _say(f"compiling {what}; set NUMBA_CACHE_DIR to a writable folder to keep the result")
            return None
        if (found := self.shelf.load_overload(signature, context)) is None:
            self._take_turn(self.shelf.place_of(signature, context), what)
            if (found := self.shelf.load_overload(signature, context)) is None:
                _say(f"compiling {what}; later runs reuse the result")
        return found

    def _take_turn(self, place: Path, what: str) -> None:
        """The system frees the lock of a process that dies. Going without it only wastes work."""
        import filelock

        lock = filelock.FileLock(f"{place}.lock")
        with contextlib.suppress(OSError, NotImplementedError):  # a timeout is an OSError
            place.parent.mkdir(parents=True, exist_ok=True)
            try:
                lock.acquire(timeout=0)
            except filelock.Timeout:
                _say(f"waiting for another process, which is compiling {what}")
                lock.acquire(timeout=PATIENCE)
            self.held.callback(lock.release)

    def save_overload(self, signature: Any, result: Any) -> None:
        if self.shelf is not None:
            self.shelf.save_overload(signature, result)


@contextlib.contextmanager
def _without_collecting() -> Iterator[None]:
    """The compiler keeps most of what it makes, so looking for garbage meanwhile finds little."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


class EntryDispatcher(CPUDispatcher):  # type: ignore[misc]
    """A compiled function that Python calls. Its name must end in ten hexadecimal digits."""

    def keep_as(self, title: str) -> None:
        self._cache = _Turns(self.py_func, title)

    def will_compile(self, signature: Any) -> bool:
        """Whether a call would compile, in a folder through which other processes can help."""
        if signature in self.overloads or self._cache.shelf is None:
            return False
        return not os.path.exists(f"{self._cache.shelf.place_of(signature, self.targetctx)}.nbi")

    def compile(self, signature: Any) -> Any:
        with global_compiler_lock, _without_collecting(), contextlib.ExitStack() as held:
            self._cache.held = held
            return super().compile(signature)

    # CPython maps and unmaps memory whenever its stack of frames crosses the end of a small block,
    # which the compiler's deep calls do all the time. One huge frame gets them a large block.
    compile.__code__ = compile.__code__.replace(co_stacksize=2**17)
