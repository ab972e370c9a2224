"""A run folder of RL Baselines3 Zoo: its model, and the env that its files describe."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from busenv.errors import BusEnvError, require
from busenv.policies.own_settings import OF_THE_ENV
from busenv.policies.training_record import OWN_OBSERVATION, TrainingRecord
from busenv.policies.wrapping import HARMLESS
from busenv.scenario import Scenario
from busenv.scenario.builtin import DEFAULT
from busenv.task import ARGUMENTS, ENV_IDS

_PYTHON_TAG = "tag:yaml.org,2002:python/"
_LIBRARIES = ("gymnasium.", "stable_baselines3.")
_STACKER = "FrameStackObservation"
_VEC_STACKER = "VecFrameStack"


class _Object:
    """Stands for a Python object in a YAML file. It is never built."""


def _inert(loader: Any, tag: str, node: Any) -> Any:
    if tag == "object/apply:collections.OrderedDict":
        return dict(loader.construct_sequence(node, deep=True)[0])
    if tag == "tuple":
        return loader.construct_sequence(node, deep=True)
    return tag.removeprefix("name:") if tag.startswith("name:") else _Object()


def _read_yaml(path: Path) -> dict[str, Any]:
    """Zoo writes Python tags. They are read as plain data, and nothing is imported or called."""
    require("train", "yaml")
    import yaml  # type: ignore[import-untyped, unused-ignore]

    loader: Any = type("Loader", (yaml.SafeLoader,), {})
    loader.add_multi_constructor(_PYTHON_TAG, _inert)
    try:
        return dict(yaml.load(path.read_bytes(), loader))
    except (yaml.YAMLError, OSError, ValueError, TypeError, IndexError, RecursionError) as error:
        raise BusEnvError(
            f"cannot read {path}: {' '.join(str(error).split())}. Restore the file, or copy the "
            "zip out of the folder and give its settings after it"
        ) from None


def files_in(folder: Path) -> Path | None:
    """The subfolder, named after the env, in which Zoo describes a run."""
    found = sorted(path.parent for path in folder.glob("*/args.yml"))
    return next((path for path in found if (path / "config.yml").exists()), None)


def model_in(files: Path) -> Path:
    """The run's final model or, if it was stopped before that, its best."""
    for name in (f"{files.name}.zip", "best_model.zip"):
        if (files.parent / name).exists():
            return files.parent / name
    raise BusEnvError(
        f"{files.parent} has no {files.name}.zip and no best_model.zip; name one of its zips"
    )


def _wrappers(config: dict[str, Any]) -> list[tuple[str, dict[str, Any]]]:
    """Each wrapper's dotted name and keywords."""
    found = []
    for key in ("env_wrapper", "vec_env_wrapper"):
        entries = config.get(key) or []
        for entry in entries if isinstance(entries, list) else [entries]:
            name, keywords = next(iter(entry.items())) if isinstance(entry, dict) else (entry, {})
            found.append((str(name), keywords or {}))
    return found


def _scenario(name: Any) -> Scenario | None:
    try:
        return Scenario.load(name) if isinstance(name, str) else None
    except (BusEnvError, OSError):
        return None


def _record(files: Path, args: dict[str, Any], config: dict[str, Any]) -> TrainingRecord:
    env_id = str(args["env"]).rpartition(":")[2]
    env = next((kind for kind, known in ENV_IDS.items() if known == env_id), None)
    keywords = config.get("env_kwargs") or args.get("env_kwargs") or {}
    names = ("view", *OF_THE_ENV)
    settings = {name: keywords[name] for name in names if keywords.get(name) is not None}
    if env is not None:
        settings = {"env": env} | {k: v for k, v in settings.items() if k in ARGUMENTS[env]}
    if (files / "vecnormalize.pkl").exists():
        settings["stats"] = files / "vecnormalize.pkl"
    if config.get("frame_stack"):
        settings["frames"] = config["frame_stack"]
    foreign = [OWN_OBSERVATION] if keywords.get("observation") else []
    for path, given in _wrappers(config):
        name = path.rpartition(".")[2] if path.startswith(_LIBRARIES) else ""
        if name == _STACKER:
            padding = given.get("padding_type", "reset")
            settings |= {"frames": given["stack_size"], "padding": padding}
        elif name == _VEC_STACKER:
            settings["frames"] = given["n_stack"]
        elif name not in HARMLESS and not path.startswith("busenv."):
            foreign.append(path)
    scenario = _scenario(keywords.get("scenario", DEFAULT)) if env else None
    scenario = scenario and scenario.with_cost(keywords.get("cost"))
    scenario = scenario and scenario.with_disruption(keywords.get("disruption"))
    return TrainingRecord(settings, scenario, " and ".join(foreign))


def record_in(files: Path) -> TrainingRecord:
    args, config = _read_yaml(files / "args.yml"), _read_yaml(files / "config.yml")
    try:
        return _record(files, args, config)
    except (KeyError, TypeError, AttributeError, StopIteration) as error:
        raise BusEnvError(
            f"the files in {files} are not as RL Zoo writes them ({error!r}); restore them, or "
            "copy the zip out of the folder and give its settings after it"
        ) from None
