"""Running jobs on this machine or on a Dask cluster, and keeping what has finished.

A job is a function without arguments, under a key. It gives the same result wherever and however
often it runs, so the jobs of a worker that dies can simply run again. Its result is plain values
that JSON can hold, and not None. For a cluster it must pickle, and should need no file.
"""

from __future__ import annotations

import contextlib
import json
import warnings
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import BrokenExecutor, as_completed
from dataclasses import dataclass
from functools import partial
from typing import Any

from busenv.errors import BusEnvError, require
from busenv.evaluation.cores import submitted
from busenv.evaluation.journal import Journal
from busenv.version import __version__

Jobs = Mapping[str, Callable[[], Any]]
Outcomes = Generator[tuple[str, Any], None, None]  # a key, and its job's result or error
CONNECT_SECONDS = 10
DEATHS = 3  # of local workers with no job finishing in between, before the rest is given up


def _outcome(job: Callable[[], Any]) -> Any:
    try:
        return job()
    except Exception as error:
        return error


def _locally(jobs: Jobs, count: int, spawn: bool) -> Outcomes:
    if min(count, len(jobs)) < 2 and not spawn:
        yield from ((key, _outcome(job)) for key, job in jobs.items())
        return
    left, deaths = dict(jobs), 0
    while left and deaths < DEATHS:
        with (
            contextlib.suppress(BrokenExecutor),
            submitted([*left.values()], count, spawn) as futures,
        ):
            keys = dict(zip(futures, left, strict=True))
            for future in as_completed(keys):
                if not isinstance(outcome := _outcome(future.result), BrokenExecutor):
                    del left[keys[future]]
                    deaths = 0
                    yield keys[future], outcome
        deaths += 1
    cause = "its worker process keeps dying, perhaps for want of memory; try fewer --jobs"
    yield from ((key, BusEnvError(f"'{key}' cannot finish: {cause}")) for key in left)


def _if_version(wanted: str, job: Callable[[], Any]) -> Any:
    if __version__ != wanted:
        raise BusEnvError(
            f"a Dask worker has busenv {__version__}, so its results might differ; "
            f"install {wanted} on every worker"
        )
    return job()


def _on_dask(jobs: Jobs, address: str) -> Outcomes:
    """Dask itself reruns the jobs of a worker that dies."""
    require("dask", "distributed")
    import distributed

    try:
        distributed.comm.get_address_host_port(address)  # a malformed one makes the client hang
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise BusEnvError(
            f"cannot reach a Dask scheduler at '{address}' ({error}); start one with "
            "'dask scheduler', or leave out --scheduler to use this machine"
        ) from None
    with client:
        if not client.nthreads():
            warnings.warn(
                f"waiting for a worker; start one with 'dask worker {address}'", stacklevel=2
            )
        keys = {
            client.submit(partial(_if_version, __version__, job), pure=False, priority=-place): key
            for place, (key, job) in enumerate(jobs.items())
        }
        for future in distributed.as_completed(list(keys), loop=client.loop):
            outcome = _outcome(future.result)
            future.release()  # or Dask would compute it again if its worker died
            if isinstance(outcome, distributed.KilledWorker):
                outcome = BusEnvError(
                    f"'{keys[future]}' cannot finish: its Dask workers keep dying; see their logs"
                )
            yield keys[future], outcome


@dataclass(frozen=True)
class Workers:
    """Where jobs run, and where their results are kept.

    Args:
        count: How many run at once on this machine.
        scheduler: The address of a Dask scheduler, to run them there instead.
        journal: Keeps each result as it comes. A job whose key is in it does not run.
        spawn: Whether local workers are new processes, which torch needs. Jobs must then pickle.
    """

    count: int = 1
    scheduler: str | None = None
    journal: Journal | None = None
    spawn: bool = False

    def outcomes(self, jobs: Jobs) -> Outcomes:
        """Each key as its job ends, with the result or the error. Those in the journal come first.

        Jobs start in the order given. A result is what JSON makes of it, so tuples become lists.
        """
        left = {}
        for key, job in jobs.items():
            if self.journal is not None and (result := self.journal.load(key)) is not None:
                yield key, result
            else:
                left[key] = job
        if not left:
            return
        if self.scheduler:
            running = _on_dask(left, self.scheduler)
        else:
            running = _locally(left, self.count, self.spawn)
        with contextlib.closing(running):
            for key, outcome in running:
                if isinstance(outcome, Exception):
                    yield key, outcome
                    continue
                if self.journal is not None:
                    self.journal.save(key, outcome)
                yield key, json.loads(json.dumps(outcome))

    def results(self, jobs: Jobs) -> Iterator[tuple[str, Any]]:
        """As `outcomes`, but the first error stops the other jobs and is raised."""
        with contextlib.closing(self.outcomes(jobs)) as outcomes:
            for key, outcome in outcomes:
                if isinstance(outcome, Exception):
                    raise outcome
                yield key, outcome
