"""The part of a traceback that concerns a user's own policy."""

from __future__ import annotations

import sysconfig
import traceback
from itertools import dropwhile

from busenv.errors import BusEnvError

_LIBRARIES = ("<frozen", *(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")))


def _users_part(error: BaseException) -> list[traceback.FrameSummary]:
    """The frames from where busenv called into other code."""
    modules = [
        frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_tb(error.__traceback__)
    ]
    frames = zip(modules, traceback.extract_tb(error.__traceback__), strict=True)
    ours = ("busenv", "importlib", "pkgutil")
    return [frame for _, frame in dropwhile(lambda f: f[0].partition(".")[0] in ours, frames)]


def user_traceback(error: BaseException) -> str:
    """Where a policy's own code failed. Empty for bad input, whose message says all."""
    explained = isinstance(error, BusEnvError)
    cause = (error.__cause__ or error) if explained else error
    frames = _users_part(cause)
    if not frames or (explained and all(f.filename.startswith(_LIBRARIES) for f in frames)):
        return ""
    report = traceback.TracebackException.from_exception(cause)
    report.stack = traceback.StackSummary.from_list(frames)
    return "".join(report.format())
