"""Sharing work among the machine's cores."""

from __future__ import annotations

import contextlib
import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from typing import Any, TypeVar

T = TypeVar("T")
_inherited: Sequence[Callable[[], Any]] = ()  # in a worker: the jobs of the process that forked it


def count_cores() -> int:
    """Those that this process may use."""
    allowed = getattr(os, "sched_getaffinity", None)
    return len(allowed(0)) if allowed else os.cpu_count() or 1


def follow_parent() -> None:
    """In a worker: leave Ctrl-C to the parent, and do not outlive it if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = multiprocessing.parent_process()

    def watch() -> None:
        assert parent is not None
        parent.join()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextlib.contextmanager
def stopping(pool: Executor) -> Iterator[None]:
    """Shut a pool down after the block; at once, if the block raises."""
    others = set(multiprocessing.active_children())
    try:
        yield
    except BaseException:
        for worker in set(multiprocessing.active_children()) - others:
            worker.terminate()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _inherit(jobs: Sequence[Callable[[], Any]]) -> None:
    global _inherited
    _inherited = jobs
    warnings.simplefilter("ignore")  # the parent has given them
    follow_parent()


def _run_inherited(index: int) -> Any:
    return _inherited[index]()


@contextlib.contextmanager
def submitted(
    jobs: Sequence[Callable[[], T]], workers: int, spawn: bool = False
) -> Iterator[list[Future[T]]]:
    """Start the jobs, and give a future for each. With `spawn` the workers are new processes.

    Otherwise they are forked on Linux, so they start at once and the jobs need not be pickled.
    Elsewhere forking is not safe, and they are threads.
    """
    workers = min(workers, len(jobs))
    pool: Executor
    if spawn:
        pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), follow_parent)
    elif _can_fork():
        pool = ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), _inherit, (jobs,))
        jobs = [partial(_run_inherited, index) for index in range(len(jobs))]
    else:
        pool = ThreadPoolExecutor(workers)
    with stopping(pool):
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            futures = [pool.submit(job) for job in jobs]  # it warns of forking beside idle threads
        yield futures


def _can_fork() -> bool:
    return sys.platform == "linux" and not multiprocessing.current_process().daemon


@contextlib.contextmanager
def meanwhile(chores: Sequence[Callable[[], object]]) -> Iterator[None]:
    """During the block, a forked process does what it can of chores that only save time."""

    def work() -> None:
        _inherit(())
        for chore in chores:
            with contextlib.suppress(Exception):
                chore()

    with contextlib.ExitStack() as ending:
        if chores and _can_fork():
            helper = multiprocessing.get_context("fork").Process(target=work, daemon=True)
            with warnings.catch_warnings(action="ignore"):  # of forking beside idle threads
                helper.start()
            ending.callback(helper.join)
            ending.callback(helper.kill)
        yield


@contextlib.contextmanager
def started(jobs: Sequence[Callable[[], T]], workers: int) -> Iterator[list[Callable[[], T]]]:
    """Start the jobs, and give for each a function that returns its result or raises its error."""
    if min(workers, len(jobs)) < 2:
        yield list(jobs)
    else:
        with submitted(jobs, workers) as futures:
            yield [future.result for future in futures]
