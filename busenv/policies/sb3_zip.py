"""Loading a `.zip` of Stable-Baselines3 or sb3-contrib."""

from __future__ import annotations

import importlib
import json
import zipfile
import zlib
from pathlib import Path
from typing import Any

from busenv.errors import BusEnvError, require
from busenv.policies.normalisation import warn_of_code

_CORE, _CONTRIB = "stable_baselines3", "sb3_contrib"
# The keys that tell each algorithm's file from those after it. DDPG's file loads as TD3's.
_ALGORITHMS = (
    ({"n_delta"}, _CONTRIB, "ARS"),
    ({"cg_damping"}, _CONTRIB, "TRPO"),
    ({"n_quantiles", "exploration_rate"}, _CONTRIB, "QRDQN"),
    ({"top_quantiles_to_drop_per_net"}, _CONTRIB, "TQC"),
    ({"target_entropy", "policy_delay"}, _CONTRIB, "CrossQ"),
    ({"clip_range"}, _CORE, "PPO"),
    ({"exploration_rate"}, _CORE, "DQN"),
    ({"target_entropy"}, _CORE, "SAC"),
    ({"policy_delay"}, _CORE, "TD3"),
    ({"vf_coef"}, _CORE, "A2C"),
)
# These have PPO's keys, and differ in the class of their network.
_KINDS_OF_PPO = {
    "RecurrentActorCriticPolicy": "RecurrentPPO",
    "MaskableActorCriticPolicy": "MaskablePPO",
}


def _algorithm(data: dict[str, Any], package: str, name: str) -> Any:
    from stable_baselines3.common.save_util import json_to_data

    network = json_to_data(json.dumps({"class": data["policy_class"]}))["class"]
    for parent in network.__mro__:
        if parent.__name__ in _KINDS_OF_PPO:
            package, name = _CONTRIB, _KINDS_OF_PPO[parent.__name__]
    return getattr(importlib.import_module(package), name)


def load_model(path: Path) -> Any:
    """The model, as the algorithm that saved it."""
    try:
        with zipfile.ZipFile(path) as archive:
            data = json.loads(archive.read("data"))
        package, name = next((p, n) for keys, p, n in _ALGORITHMS if keys <= set(data))
    except (zipfile.BadZipFile, zlib.error, KeyError, ValueError, TypeError, StopIteration):
        raise BusEnvError(
            f"{path} is not a PPO, DQN, SAC or other model saved by Stable-Baselines3 or "
            "sb3-contrib; load other models yourself and pass them as module:attr"
        ) from None
    require("train", _CORE, "torch")
    warn_of_code(path)
    try:
        return _algorithm(data, package, name).load(path, device="cpu")
    except Exception as error:  # the file's own code can raise anything
        if isinstance(error, ModuleNotFoundError) and str(error.name).startswith(_CONTRIB):
            raise BusEnvError(
                f"{path} was saved by sb3-contrib. Install it with: pip install sb3-contrib"
            ) from None
        raise BusEnvError(
            f"Stable-Baselines3 could not load {path}: {type(error).__name__}: {error}. "
            "Install the versions that saved it"
        ) from error
