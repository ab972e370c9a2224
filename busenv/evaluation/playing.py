"""Playing runs on one protocol, on this machine's cores."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from busenv.envs.batch import Batch
from busenv.errors import BusEnvError, OverloadWarning, UnknownName
from busenv.evaluation.cores import meanwhile, started
from busenv.evaluation.entrants import Player
from busenv.evaluation.episodes import SelfRunning, task_for
from busenv.evaluation.known_scores import KnownScores, as_plain
from busenv.evaluation.score import Measured, Protocol, Score, measuring, summed_up
from busenv.policies.base import PolicySetup
from busenv.policies.building import warn_if_unsuited
from busenv.policies.lookup import find_with
from busenv.policies.tracebacks import user_traceback

Job = Callable[[], Measured]


def _failed(label: str, error: BaseException) -> Score:
    cause = str(error) if isinstance(error, BusEnvError) else f"{type(error).__name__}: {error}"
    return Score(label, error=cause, traceback=user_traceback(error))


def _brief_batch(setup: PolicySetup, protocol: Protocol, settings: Any) -> Batch:
    task = task_for(setup, protocol.scenario, **settings)
    return Batch(replace(task, horizon=min(task.decision_interval, task.horizon)))


def _compile_own(setup: PolicySetup, protocol: Protocol, settings: Any) -> None:
    """Compile a policy's rules and views without the engine, by giving it nothing to decide."""
    batch = _brief_batch(setup, protocol, settings)
    policy, outcome = setup.build(batch), batch.simulation.new_outcome()
    outcome.finished[:] = True
    if not (isinstance(policy, SelfRunning) and policy.run_to_end(batch, outcome)):
        policy.predict(batch.shown(outcome.observations[:0]))


def _beside_the_engine(
    setups: Iterable[PolicySetup], protocol: Protocol, settings: Any
) -> list[Callable[[], None]]:
    """What another core can compile, if the engine has yet to be compiled."""
    shared = [setup for setup in setups if setup.share]
    with contextlib.suppress(Exception), warnings.catch_warnings(action="ignore"):  # both recur
        if shared and _brief_batch(shared[0], protocol, settings).simulation.will_compile:
            return [partial(_compile_own, setup, protocol, settings) for setup in shared]
    return []


def _prepared(setup: PolicySetup, protocol: Protocol, settings: Any) -> list[Job]:
    """A policy's jobs. Its warnings are given and its code is compiled here, before any fork."""
    if setup.share:
        batch = _brief_batch(setup, protocol, settings)
        policy, outcome = setup.build(batch), batch.reset(0)
        if isinstance(policy, SelfRunning):
            policy.run_to_end(batch, outcome)
    return measuring(setup, protocol, **settings)


def play_runs(
    runs: Sequence[Player],
    protocol: Protocol,
    settings: Mapping[str, Any],
    known: KnownScores,
    starting: Callable[[str], object],
    cores: int,
) -> list[Score]:
    """A score for each run. One that raises gets an `error`, and the others keep their results."""
    scores = {n: found for n, run in enumerate(runs) if (found := known.get(run, protocol))}
    setups: dict[int, PolicySetup] = {}
    for n, run in enumerate(runs):  # before any plays, so that a slip costs no waiting
        try:
            if n not in scores:
                with known.watching(run):
                    setups[n] = find_with(run.policy, protocol.scenario, settings)
        except BusEnvError as error:
            if len(runs) == 1 or isinstance(error, UnknownName):
                raise
            scores[n] = _failed(run.name, error)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", OverloadWarning)  # the protocol has said it
        jobs: dict[int, list[Job]] = {}
        ahead = _beside_the_engine(setups.values(), protocol, settings) if cores > 1 else []
        with meanwhile(ahead):
            for n, setup in setups.items():
                try:
                    with known.watching(runs[n]):
                        jobs[n] = _prepared(setup, protocol, settings)
                except Exception as error:
                    scores[n] = _failed(runs[n].name, error)
        shared = [job for n in jobs if setups[n].share for job in jobs[n]]
        with started(shared, cores) as results:
            waiting = dict(zip(shared, results, strict=True))
            for n, own in jobs.items():
                starting(runs[n].name)
                try:
                    with known.watching(runs[n]):
                        parts = [waiting.pop(job, job)() for job in own]
                    scores[n] = summed_up(setups[n], protocol, runs[n].name, parts, **settings)
                except (Exception, SystemExit) as error:  # a user's policy can raise anything
                    scores[n] = _failed(runs[n].name, error)
                if known.name(runs[n]) and not scores[n].error:
                    known.keep(runs[n], protocol, as_plain(scores[n]), {})
    played = {runs[n].name: setup for n, setup in setups.items() if not scores[n].error}
    warn_if_unsuited(played, protocol.scenario)
    return [scores[n] for n in range(len(runs))]
