"""Playing runs on a Dask cluster. Whatever fails there plays on this machine afterwards."""

from __future__ import annotations

import contextlib
import os
import threading
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from busenv.errors import BusEnvError, UnknownName
from busenv.evaluation import provenance
from busenv.evaluation.entrants import Player, text_of
from busenv.evaluation.known_scores import KnownScores, as_plain
from busenv.evaluation.score import Protocol, score
from busenv.evaluation.workers import Workers
from busenv.policies.base import PolicySetup
from busenv.policies.lookup import find_with

_FOLDER = threading.Lock()  # a worker's threads share its working folder


def _scored(
    policy: PolicySetup | str, protocol: Protocol, settings: Any, folder: str, code: str
) -> dict[str, Any]:
    """On a worker. A setup is plain data; a name is looked up in the command's own folder."""
    if provenance.busenv_digest() != code:
        raise BusEnvError("a worker's busenv differs from this one")
    files: provenance.Stamps = {}
    with contextlib.ExitStack() as stack:
        if isinstance(policy, str):
            stack.enter_context(_FOLDER)
            stack.enter_context(contextlib.chdir(folder))
            stack.enter_context(provenance.watching(policy, files))
        try:
            result = score(policy, protocol, "", **settings)
        except SystemExit as error:  # it would end the worker
            raise BusEnvError("the policy called exit") from error
    return {"score": as_plain(result), "files": files}


def play_on_cluster(
    runs: Iterable[tuple[Player, Protocol]],
    settings: Mapping[str, Any],
    workers: Workers,
    known: KnownScores,
    finished: Callable[[str], object],
) -> None:
    """Add the runs' scores to `known`, as each comes."""
    asked, jobs, here = {}, {}, (os.getcwd(), provenance.busenv_digest())
    for run, protocol in runs:
        if not known.name(run) or known.get(run, protocol):
            continue
        try:
            with known.watching(run):
                setup = find_with(run.policy, protocol.scenario, settings)
        except UnknownName:
            raise
        except BusEnvError:
            continue
        sent = setup if setup.share else text_of(run.policy) or setup
        asked[key := known.key(run, protocol)] = run, protocol
        jobs[key] = partial(_scored, sent, protocol, dict(settings), *here)
    causes = []
    for key, outcome in replace(workers, journal=None).outcomes(jobs):
        run, protocol = asked[key]
        if isinstance(outcome, Exception):
            causes.append(f"{run.name}: {outcome}")
        elif not provenance.unchanged(outcome["files"]):
            causes.append(f"{run.name}: a worker's files differ from those here")
        else:
            known.keep(run, protocol, outcome["score"], outcome["files"])
            finished(f"{protocol.scenario.name}: {run.name}")
    if causes:
        warnings.warn(
            f"{len(causes)} of {len(jobs)} scores could not be made on the cluster, so they are "
            f"tried on this machine. The first was {causes[0]}",
            stacklevel=2,
        )
