"""Who takes part in a benchmark: a policy, a group of runs, or runs for each task."""

from __future__ import annotations

import hashlib
import os
import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from busenv.errors import BusEnvError
from busenv.evaluation import patterns
from busenv.policies.lookup import PolicyLike
from busenv.policies.own_settings import split_settings
from busenv.policies.registry import builtin_name

Policies = Sequence[PolicyLike] | Mapping[str, PolicyLike]
SPECIALISTS, GENERALIST = "ppo", "generalist"
MOST_RUNS = 1000


class Player(NamedTuple):
    """One policy to play. `key` says all that a setup was made from, so that it can be stored."""

    name: str
    policy: PolicyLike
    key: str = ""


def numbered(labels: Sequence[str]) -> list[str]:
    """Labels that differ, even for a policy that is given twice."""
    repeats = [labels[:index].count(label) for index, label in enumerate(labels)]
    return [f"{a} #{n + 1}" if n else a for a, n in zip(labels, repeats, strict=True)]


def text_of(source: PolicyLike) -> str:
    return os.fspath(source) if isinstance(source, str | os.PathLike) else ""


def _expanded(source: PolicyLike, task: str) -> list[PolicyLike]:
    if isinstance(source, Mapping):
        return _expanded(source.get(task, []), task)
    if isinstance(source, list | tuple):
        return [policy for each in source for policy in _expanded(each, task)]
    if patterns.has_task(spec := text_of(source)):
        spec = spec.replace(patterns.TASK, patterns.folder_name(task))
        return [spec] if patterns.is_literal(spec) else patterns.matches(spec)
    return patterns.matches(spec) if patterns.has_wildcard(spec) else [source]


def _identity(policy: PolicyLike) -> Hashable:
    """The same for a link to a run, or a copy of it. Copies of code may load other weights."""
    if not (spec := text_of(policy)) or builtin_name(spec):
        return spec or id(policy)
    target, settings = split_settings(spec)
    file = Path(target, "agent.npz") if os.path.isdir(target) else Path(target)
    if os.path.isfile(file):
        return hashlib.sha256(file.read_bytes()).digest(), settings
    code, _, attribute = target.rpartition(":")
    return (
        os.path.realpath(code.removesuffix(".py") + ".py" if code else target),
        attribute,
        settings,
    )


@dataclass(frozen=True)
class Entrant:
    """One row of a table. Its `source` is a policy, a pattern, a list, or any of those by task."""

    label: str
    source: PolicyLike

    @property
    def _parts(self) -> Sequence[PolicyLike]:
        return self.source if isinstance(self.source, list | tuple) else [self.source]

    @property
    def by_task(self) -> bool:
        """Whether it has other runs on each task."""
        return any(isinstance(p, Mapping) or patterns.has_task(text_of(p)) for p in self._parts)

    @property
    def is_group(self) -> bool:
        listed = isinstance(self.source, list | tuple)
        return listed or self.by_task or patterns.has_wildcard(text_of(self.source))

    def runs(self, task: str) -> list[Player]:
        """Its runs on a task. One that goes `by_task` may have none."""
        if not self.is_group:
            return [Player(self.label, self.source)]
        found = [_expanded(part, task) for part in self._parts]
        for part, own in zip(self._parts, found, strict=True):
            if not own and not Entrant("", part).by_task:
                raise Entrant(self.label, part).nothing_found(task)
        policies = [policy for own in found for policy in own]
        if len(policies) > MOST_RUNS:
            raise BusEnvError(f"'{self.label}' has over {MOST_RUNS} runs; narrow its pattern")
        runs = [Player(text_of(p) or f"run {n + 1}", p) for n, p in enumerate(policies)]
        seen: dict[Hashable, Player] = {}
        for run in runs:
            if (first := seen.setdefault(_identity(run.policy), run)) is not run:
                raise BusEnvError(
                    f"'{self.label}' has the same run twice, as {first.name} and {run.name}, "
                    "which would make its interval too narrow; leave one out"
                )
        return runs

    def nothing_found(self, task: str) -> BusEnvError:
        spec = text_of(next(iter(self._parts), None))
        if not spec:
            return BusEnvError(f"'{self.label}' has no run for {task}; give it at least one")
        return BusEnvError(
            f"'{self.label}' has no run: nothing matches "
            f"{spec.replace(patterns.TASK, patterns.folder_name(task))}; check the path"
        )


def _named(spec: PolicyLike) -> tuple[str, PolicyLike]:
    """The two parts of "name=policy". A path that has '=' in its first part is no name."""
    found = re.fullmatch(r"([^=:/\\]+)=(.+)", spec) if isinstance(spec, str) else None
    if not found or patterns.is_literal(spec):
        return "", spec
    if patterns.matches(re.split(r"[/\\]", spec)[0].replace(patterns.TASK, "*")):
        return "", spec
    name = found[1].strip() or found[1]
    if builtin_name(name) and name not in (SPECIALISTS, GENERALIST):
        raise BusEnvError(f"'{name}' is a built-in policy; choose another name in '{spec}'")
    return name, found[2].strip()


def entrants(policies: Policies) -> list[Entrant]:
    """Policies that are given the same name, as in "mine=a" and "mine=b", are one group."""
    if isinstance(policies, Mapping):
        return [Entrant(label, source) for label, source in policies.items()]
    specs = [policies] if isinstance(policies, str) else policies
    rows: dict[str | int, list[PolicyLike]] = {}
    for place, (name, source) in enumerate(map(_named, specs)):
        rows.setdefault(name or place, []).append(source)
    labels = numbered([key if isinstance(key, str) else str(own[0]) for key, own in rows.items()])
    return [
        Entrant(label, own if len(own) > 1 else own[0])
        for label, own in zip(labels, rows.values(), strict=True)
    ]
