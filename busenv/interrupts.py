"""Ctrl-C in the `busenv` command, from before the package's slow imports.

Both ways to start the command import the package first, so the package has to start the guard.
"""

import os
import signal
import sys
from types import FrameType, TracebackType

_COMMANDS = ("busenv", "-mbusenv", "busenv.exe")
# An exception raised inside these may be swallowed, printed, or turned into another by C code.
_FRAGILE = ("importlib._bootstrap", "_frozen_importlib", "numba.", "llvmlite.")


def _is_the_command() -> bool:
    """Whether Python was started on our script or on `-m busenv`."""
    arguments = len(getattr(sys, "argv", ()))
    started = sys.orig_argv[-arguments] if 0 < arguments < len(sys.orig_argv) else ""
    return os.path.basename(started) in _COMMANDS


def _exit_now() -> None:
    try:
        os.write(2, b"busenv: interrupted\n")
        sys.stdout.flush()
    finally:
        os._exit(130)


def _on_signal(number: int, frame: FrameType | None) -> None:
    while frame is not None:
        if str(frame.f_globals.get("__name__")).startswith(_FRAGILE):
            _exit_now()
        frame = frame.f_back
    raise KeyboardInterrupt


def guard_the_command() -> None:
    """End the command on Ctrl-C with one line. In any other program, do nothing.

    While it imports or compiles, it ends at once. At other times it gets the usual
    `KeyboardInterrupt`, and can tidy up.
    """
    if not _is_the_command() or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        return
    show_uncaught, show_unraisable = sys.excepthook, sys.unraisablehook

    def uncaught(kind: type[BaseException], error: BaseException, at: TracebackType | None) -> None:
        if issubclass(kind, KeyboardInterrupt):
            _exit_now()
        show_uncaught(kind, error, at)

    def unraisable(event: "sys.UnraisableHookArgs") -> None:  # as in a `__del__`
        if issubclass(event.exc_type, KeyboardInterrupt):
            _exit_now()
        show_unraisable(event)

    sys.excepthook, sys.unraisablehook = uncaught, unraisable
    signal.signal(signal.SIGINT, _on_signal)
