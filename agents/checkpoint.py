"""A run's checkpoint: all that it needs to go on, and a copy of its best agent."""

from __future__ import annotations

import io
import tempfile
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import torch

from busenv.errors import BusEnvError
from busenv.output import atomic

from .agent import AGENT_FILE, SavedAgent
from .run_folder import Point, RunFolder, kept


@dataclass(frozen=True)
class Checkpoint:
    """It is written before the agent's file and the curve's, which can both be made from it."""

    policy: dict[str, Any]
    optimizer: dict[str, Any]
    curve: list[Point]
    agent: bytes  # the agent's file; empty in a checkpoint that has no copy

    def save(self, folder: RunFolder) -> None:
        state = {
            "policy": self.policy,
            "optimizer": self.optimizer,
            "curve": [tuple(point) for point in self.curve],
            "agent": torch.frombuffer(bytearray(self.agent), dtype=torch.uint8),
        }
        packed = io.BytesIO()  # torch would not say why a write failed
        torch.save(state, packed)
        with atomic(folder.checkpoint, overwrite=True) as draft:
            draft.write_bytes(packed.getvalue())

    @classmethod
    def load(cls, folder: RunFolder) -> Checkpoint | None:
        """The folder's checkpoint, or None if the run was stopped before its first."""
        if not folder.checkpoint.exists():
            if folder.agent.exists() or folder.curve.exists():
                raise unusable(folder, "is missing")
            return None
        with folder.checkpoint.open("rb") as file:
            try:
                state = torch.load(file, map_location="cpu", weights_only=True)
                first, *later = (Point(*point) for point in state["curve"])
                agent = state["agent"].numpy().tobytes() if "agent" in state else b""
                return cls(state["policy"], state["optimizer"], [first, *later], agent)
            except Exception:  # what torch raises depends on where the file was cut
                raise unusable(folder, "is damaged") from None


def unusable(folder: RunFolder, fault: str) -> BusEnvError:
    """The error for a checkpoint that a run cannot go on from."""
    kept = ". The folder still works as a policy" if _readable(folder.agent) else ""
    return BusEnvError(
        f"{folder.checkpoint} {fault}, so the run cannot go on; put back a good copy, or start "
        f"a new run in another folder{kept}"
    )


def packed(agent: SavedAgent) -> bytes:
    """The contents of an agent's file."""
    with tempfile.TemporaryDirectory() as scratch:
        agent.save(Path(scratch, AGENT_FILE))
        return Path(scratch, AGENT_FILE).read_bytes()


def _readable(file: Path) -> SavedAgent | None:
    try:
        return SavedAgent.load(file)
    except (BusEnvError, OSError):
        return None


def _trained_on(agent: SavedAgent) -> str | None:
    return agent.task.scenario.fingerprint if agent.task else None


def recover_agent(folder: RunFolder, checkpoint: Checkpoint, last: SavedAgent) -> bytes:
    """Make the folder's agent the best of the curve, and return its file; or refuse.

    `last` is the agent that the checkpoint's own network makes.
    """
    found, wanted = _readable(folder.agent), checkpoint.agent
    if found and _trained_on(found) != _trained_on(last):
        raise BusEnvError(
            f"{folder.agent} was not trained on {folder.path / 'scenario.toml'}; put back "
            "whichever of them has changed, or start a new run in another folder"
        )
    if found and (present := folder.agent.read_bytes()) == (wanted or present):
        return present
    best = kept(checkpoint.curve, folder.routes)
    fault = "is damaged" if folder.agent.exists() else "is missing"
    if not wanted and best is not checkpoint.curve[-1]:
        raise BusEnvError(
            f"{folder.agent} {fault}, and the checkpoint has no copy of that agent, from "
            f"{best.steps:,} steps; put back a good copy, or start a new run in another folder"
        )
    if found:
        fault = f"is not the run's best agent, and is kept as {folder.set_agent_aside().name}"
    wanted = wanted or packed(last)
    folder.write_agent(wanted)
    warnings.warn(
        f"{folder.agent} {fault}; restored the agent at {best.steps:,} steps from the checkpoint",
        stacklevel=2,
    )
    return wanted
