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
from busenv.features import N_DISPATCH, N_FEATURES, N_GENERAL, Feature
from busenv.features import GeneralFeature as G
from busenv.policies.own_settings import NONE

Array = NDArray[Any]
_SIGNED = [Feature.TRAIN_IN, Feature.TRAIN_SLACK, Feature.TIMETABLE]  # in a timetable's view
_ROUNDING = 1e-4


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


def _are_flags(values: Array, tolerance: float) -> bool:
    """Flags have no rounding error, and scaling takes a constant 1 nearer and nearer to 0."""
    return bool((np.minimum(abs(values), abs(values - 1)) <= tolerance - _ROUNDING).all())


def _looks_general(view: Array, tolerance: float) -> bool:
    return (
        _are_flags(view[..., [G.SAY, G.READY, G.MET_TRAIN, G.AT_STATION]], tolerance)
        and bool((view[..., G.STEP] > 0).all())
        and bool((view[..., G.SHARED : N_GENERAL] > -tolerance).all())
    )


def _looks_standard(view: Array, tolerance: float) -> bool:
    circle = view[..., Feature.SIN] ** 2 + view[..., Feature.COS] ** 2
    unsigned = np.delete(view[..., :N_FEATURES], _SIGNED, axis=-1)
    progress = view[..., Feature.PROGRESS]
    with_trips = (unsigned > -tolerance).all(axis=-1) & (progress < 1 + tolerance)
    flags = view[..., [Feature.STANDING, Feature.READY, Feature.AT_STATION]]
    return _are_flags(flags, tolerance) and bool(((abs(circle - 1) < tolerance) | with_trips).all())


def raw_view(observations: Array, tolerance: float = _ROUNDING) -> str | None:
    """The view whose identities the start of each row keeps. Scaling would break them."""
    size = observations.shape[-1]
    if size % N_DISPATCH == 0 and _looks_general(observations, tolerance):
        return "general" if size % N_GENERAL == 0 else "dispatch"
    if size % N_GENERAL == 0 and _looks_general(observations, tolerance):
        return "general"
    return "standard" if size >= N_FEATURES and _looks_standard(observations, tolerance) else None


def looks_raw(observations: Array, tolerance: float = _ROUNDING) -> bool:
    """Whether these are an env's own observations, in any view."""
    return raw_view(observations, tolerance) is not None
