"""The wrappers round one of our envs, and what each does to observations and actions."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import gymnasium
from gymnasium import spaces

from busenv.envs.batch import Batch
from busenv.errors import BusEnvError

# Classes of the libraries that hand valid observations and actions on as they are.
HARMLESS = frozenset(
    {
        *("Wrapper", "VectorWrapper", "VecEnvWrapper", "SyncVectorEnv", "DummyVecEnv", "VecEnv"),
        *("RewardWrapper", "VectorRewardWrapper", "NormalizeReward", "DictInfoToList"),
        *("TransformReward", "ClipReward", "ClipAction", "FlattenObservation", "VecCheckNan"),
        *("TimeLimit", "Autoreset", "OrderEnforcing", "PassiveEnvChecker"),
        *("Monitor", "VecMonitor", "RecordEpisodeStatistics"),
        *("RecordVideo", "VecVideoRecorder", "RenderCollection", "HumanRendering"),
    }
)
_LIBRARIES = ("gymnasium", "stable_baselines3")
_CHANGING = (
    gymnasium.ObservationWrapper,
    gymnasium.ActionWrapper,
    gymnasium.vector.VectorObservationWrapper,
    gymnasium.vector.VectorActionWrapper,
)
_REPEATING = ("MaxAndSkipObservation", "RepeatAction")
_STEPPING = ("reset", "step", "step_async", "step_wait")
_DEEPEST = 100


def _inside(layer: Any) -> list[Any]:
    known = getattr(layer, "__dict__", {})
    if isinstance(known.get("batch"), Batch):
        return [known["batch"]]
    inner: Any = next((known[name] for name in ("env", "venv", "envs") if name in known), [])
    return inner if isinstance(inner, list) else [inner]


def layers_of(env: Any, depth: int = 0) -> Iterator[Any]:
    """The env and all that it wraps, from the outside in."""
    yield env
    for inner in _inside(env) if depth < _DEEPEST else ():
        yield from layers_of(inner, depth + 1)


def batches_of(env: Any) -> list[Batch]:
    """The `Batch` under any wrappers: one, or one for each env in a list of envs."""
    batches = [layer for layer in layers_of(env) if isinstance(layer, Batch)]
    if not batches:
        raise BusEnvError(
            f"{env!r} is not a busenv env in this process; pass one from gym.make, gym.make_vec, "
            "busenv.sb3_env, busenv.parallel_env or busenv.aec_env"
        )
    return batches


def space_of(env: Any, kind: str) -> Any:
    """The "observation" or "action" space of one sub-env or agent."""
    space = getattr(env, f"single_{kind}_space", None)
    if space is None:
        space = getattr(env, f"{kind}_space", None)
    return space(env.possible_agents[0]) if callable(space) else space


def is_parallel(env: Any) -> bool:
    """Whether each bus is an agent of its own, and all act at once."""
    agents = any("possible_agents" in getattr(layer, "__dict__", {}) for layer in layers_of(env))
    return agents and not batches_of(env)[0].task.event_driven


def _harmless(kind: type) -> bool:
    package = kind.__module__.partition(".")[0]
    return package == "busenv" or (package in _LIBRARIES and kind.__name__ in HARMLESS)


def _changes(layer: Any) -> bool | None:
    """Whether a wrapper changes observations or actions. None if only its steps can tell."""
    kind = type(layer)
    if _harmless(kind):
        return False
    if isinstance(layer, _CHANGING) or kind.__name__ in _REPEATING:
        return True
    if "norm_obs" in getattr(layer, "__dict__", {}):  # VecNormalize
        return bool(layer.norm_obs)
    for inner in _inside(layer)[:1]:
        outer, under = (space_of(each, "observation") for each in (layer, inner))
        if isinstance(outer, spaces.Space) and not isinstance(inner, Batch):
            if outer.shape != getattr(under, "shape", None):
                return True
            if space_of(layer, "action") != space_of(inner, "action"):
                return True
    authors = [next((c for c in kind.__mro__ if name in vars(c)), None) for name in _STEPPING]
    return False if all(_harmless(author) for author in authors if author) else None


def changing_layers(env: Any) -> list[Any]:
    """The wrappers that are known to change observations or actions."""
    return [layer for layer in layers_of(env) if _changes(layer)]


def unknown_layers(env: Any) -> list[Any]:
    """The wrappers that step in a way of their own, which may or may not change either."""
    return [layer for layer in layers_of(env) if _changes(layer) is None]


def masking_layers(env: Any) -> list[Any]:
    """The wrappers that give action masks of their own."""
    others = (layer for layer in layers_of(env) if not _harmless(type(layer)))
    return [layer for layer in others if hasattr(type(layer), "action_masks")]


def names_of(layers: list[Any]) -> str:
    return " and ".join(dict.fromkeys(type(layer).__name__ for layer in layers))
