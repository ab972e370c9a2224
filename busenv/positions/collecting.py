"""Polling a live feed into a log."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from busenv.errors import BusEnvError, number
from busenv.output import PathLike
from busenv.positions.fetching import Failure, Source
from busenv.positions.snapshots import NotPositions, Row, read_snapshot
from busenv.positions.store import PositionStore

LONGEST_PAUSE = 300.0  # seconds after a failure, unless the server asks for more


class FeedWarning(UserWarning):
    """A poll failed, or the feed gave nothing new."""


@dataclass
class Collected:
    """What one call of `collect` has done.

    Attributes:
        polls: The requests that it made.
        failed: Those that gave no positions.
        reports: The positions that it added to the log.
        repeated: Those that it left out, because the log had them.
    """

    polls: int = 0
    failed: int = 0
    reports: int = 0
    repeated: int = 0


def _poll(source: Source) -> list[Row]:
    try:
        return read_snapshot(source.fetch(), int(time.time()))
    except NotPositions as error:
        advice = "give the URL of the agency's vehicle positions"
        raise Failure(f"the reply cannot be used: {error}; {advice}", lasting=True) from None


def collect(
    url: str,
    out: PathLike,
    *,
    every: float = 30,
    hours: float = 4,
    timeout: float = 20,
    key_env: str | None = None,
    key_header: str | None = None,
    key_param: str | None = None,
    progress: Callable[[Collected], None] | None = None,
) -> Collected:
    """Log a GTFS-Realtime feed of vehicle positions. Every poll is saved as it comes.

    A failed poll gives a `FeedWarning`, and doubles the pause. If the very first reply shows that
    the URL or the key is wrong, that is an error.

    Args:
        url: The feed's address. It is never printed or stored, since it may hold a key.
        out: A new folder, or a log to add to.
        every: Seconds between polls.
        hours: How long to go on.
        timeout: Seconds that a whole reply may take.
        key_env: The name of the environment variable that holds the API key.
        key_header: The header in which to send the key, such as "x-api-key".
        key_param: Or the URL's parameter in which to send it, such as "api_key".
        progress: Called after each poll with the totals so far.
    """
    every = number("--every", every, positive=True, most=3600)
    hours = number("--hours", hours, positive=True, most=24 * 366)
    timeout = number("--timeout", timeout, positive=True, most=3600)
    source, store = Source(url, timeout, key_env, key_header, key_param), PositionStore(Path(out))
    done, pause, cause, end = Collected(), every, "", time.monotonic() + 3600 * hours
    while True:
        began = time.monotonic()
        done.polls += 1
        try:
            rows = _poll(source)
        except Failure as failure:
            if failure.lasting and done.polls == 1:
                raise BusEnvError(str(failure)) from None
            done.failed += 1
            cause, pause = str(failure), min(2 * pause, max(LONGEST_PAUSE, every))
            wait = max(pause, failure.retry_after)
            due = time.monotonic() + wait
            later = f". The next is in {round(wait, 1):g} s" * (due < end)
            warnings.warn(f"poll {done.polls} failed: {cause}{later}", FeedWarning, stacklevel=2)
        else:
            new, pause, due = store.add(rows), every, began + every
            done.reports += new
            done.repeated += len(rows) - new
        if progress:
            progress(done)
        if max(due, time.monotonic()) >= end:
            break
        time.sleep(max(due - time.monotonic(), 0))
    if done.failed == done.polls:
        raise BusEnvError(f"no poll worked, so nothing was logged: {cause}")
    if not done.reports:
        warnings.warn("the feed had no new position; are buses running?", FeedWarning, stacklevel=2)
    return done
