"""Observations as `VecNormalize` scales them, and telling those from raw ones."""

from __future__ import annotations

import os
import pickle
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from busenv.errors import BusEnvError, require
from busenv.features import N_FEATURES, Feature
from busenv.policies.own_settings import NONE

Array = NDArray[Any]


@dataclass(frozen=True)
class Statistics:
    """The frozen mean and spread of each observed number."""

    mean: Array
    spread: Array
    clip: float

    def scaled(self, observations: Array) -> Array:
        scaled = np.clip((observations - self.mean) / self.spread, -self.clip, self.clip)
        return np.asarray(scaled, np.float32)

    def unscaled(self, observations: Array) -> Array:
        return np.asarray(observations * self.spread + self.mean)


def warn_of_code(path: Any) -> None:
    warnings.warn(
        f"loading {path} runs code from the file, as every Stable-Baselines3 file can; "
        "load only files that you trust",
        stacklevel=3,
    )


def _unpickled(path: str | os.PathLike[str]) -> Any:
    if not os.path.isfile(path):
        raise BusEnvError(f"there are no statistics at {os.path.abspath(path)}; check the path")
    require("train", "stable_baselines3")
    warn_of_code(path)
    try:
        with open(path, "rb") as file:
            return pickle.load(file)
    except Exception as error:  # the file's own code can raise anything
        raise BusEnvError(
            f"cannot read the statistics in {path}: {type(error).__name__}: {error}. "
            "Give a file from VecNormalize.save"
        ) from error


def statistics_from(source: Any) -> Statistics | None:
    """From a `VecNormalize` or its file. None where observations are left as they are."""
    if source is None or source == NONE:
        return None
    found = _unpickled(source) if isinstance(source, str | os.PathLike) else source
    try:
        known = vars(found)
        if not known["norm_obs"]:
            return None
        running = known["obs_rms"]
        spread = np.sqrt(running.var + known["epsilon"])
        return Statistics(running.mean.copy(), spread, known["clip_obs"])
    except (TypeError, KeyError, AttributeError):
        raise BusEnvError(
            f"stats={source} holds no VecNormalize statistics for a busenv env; give a file from "
            "VecNormalize.save, or stats=none"
        ) from None


def looks_raw(observations: Array, tolerance: float = 1e-4) -> bool:
    """Whether the first view in each row keeps identities that scaling would break."""
    if observations.shape[-1] < N_FEATURES:
        return False
    circle = observations[..., Feature.SIN] ** 2 + observations[..., Feature.COS] ** 2
    flags = observations[..., [Feature.STANDING, Feature.READY, Feature.AT_STATION]]
    is_flag = np.minimum(abs(flags), abs(flags - 1)) < tolerance
    return bool((abs(circle - 1) < tolerance).all() and is_flag.all())
