"""What is known of the env that a model was trained in."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

from busenv.envs.batch import Batch
from busenv.envs.mixed import MixedBatch
from busenv.errors import BusEnvError
from busenv.policies.own_settings import OF_THE_ENV, PARALLEL, Settings
from busenv.policies.wrapping import (
    batches_of,
    changing_layers,
    is_parallel,
    masking_layers,
    names_of,
    unknown_layers,
)
from busenv.scenario import Scenario
from busenv.task import Task

OWN_OBSERVATION = "an observation function"


@dataclass(frozen=True)
class TrainingRecord:
    """From an RL Zoo folder, or from the env that a model in memory still holds.

    Attributes:
        settings: The policy settings that it implies. With "env", any left out had its default.
        scenario: Where it was trained, if that is known.
        foreign: Names what changed its observations or actions in a way that no setting repeats.
        notes: What a report should say about it.
    """

    settings: Settings = field(default_factory=dict)
    scenario: Scenario | None = None
    foreign: str = ""
    notes: tuple[str, ...] = ()

    def without_wrappers(self) -> TrainingRecord:
        """For where the user gives its Gymnasium wrappers, which may also stack its frames."""
        theirs = ("frames", "padding") if "padding" in self.settings else ()
        kept = {name: value for name, value in self.settings.items() if name not in theirs}
        return replace(self, settings=kept, notes=())


def _unusual_settings(batch: Batch) -> Settings:
    task, usual = batch.task, Task.make(batch.task.scenario, batch.task.env)
    changed = [name for name in OF_THE_ENV if getattr(task, name) != getattr(usual, name)]
    if isinstance(batch, MixedBatch):  # one route's default need not be the next one's
        changed += [name for name in ("decision_interval", "max_hold") if batch.settings.get(name)]
    settings = {name: getattr(task, name) for name in changed if name in task.arguments}
    if "hold_levels" in settings:
        count = len(settings["hold_levels"])
        if task.but(hold_levels=count).hold_levels == task.hold_levels:
            settings["hold_levels"] = count
    named = task.view != "standard" or task.env == "dispatch"
    return {"env": task.env, **settings} | ({"view": task.view} if named else {})


def record_of(env: Any) -> TrainingRecord:
    """The record in a model's env. It is empty if that is not one of ours, in this process."""
    try:
        batch = batches_of(env)[0]
    except BusEnvError:
        return TrainingRecord()
    settings, foreign = _unusual_settings(batch), []
    if is_parallel(env):
        settings["env"] = PARALLEL
    for layer in changing_layers(env):
        known = vars(layer)
        if "norm_obs" in known:
            settings["stats"] = layer
        elif hasattr(known.get("stacked_obs"), "n_stack"):
            settings["frames"] = known["stacked_obs"].n_stack
        elif known.get("padding_type") in ("zero", "reset"):
            settings |= {"frames": known["stack_size"], "padding": known["padding_type"]}
        else:
            foreign.append(layer)
    notes: tuple[str, ...] = ()
    if suspects := names_of(unknown_layers(env)):
        notes = (f"was trained under {suspects}, and plays without it",)
    if maskers := names_of(masking_layers(env)):
        notes += (f"was trained with the masks of {maskers}, and plays with the env's own",)
    if batch.observation:
        settings |= {"observation": batch.observation, "observation_space": batch.observation_space}
    scenario = None if isinstance(batch, MixedBatch) else batch.task.scenario
    return TrainingRecord(settings, scenario, names_of(foreign), notes)
