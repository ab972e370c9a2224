import json
import os
import signal
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from busenv import Scenario
from busenv.baselines.headway_rules import LoadAware, MinHeadway
from busenv.baselines.parameter_search import Tuner
from busenv.baselines.race import Race
from busenv.baselines.tuning_jobs import TuningJob
from busenv.evaluation.journal import Journal
from busenv.evaluation.score import Protocol

SHORT = replace(Scenario.load("campus"), horizon=1200)
TUNE = "tune short.toml --episodes 4 --policy load-aware --policy schedule:every=6 --out"


@pytest.fixture
def tune(command, monkeypatch):
    """Runs the command with few candidates, and returns the file that it wrote, and its errors."""
    monkeypatch.setattr("busenv.baselines.parameter_search._USUAL_EVENTS", 1)
    SHORT.save("short.toml")

    def run(out, *words):
        status, _, error = command(*TUNE.split(), out, *words)
        return (json.loads(Path(out).read_text()) if status == 0 else None), error

    return run


def after_the_first_result(monkeypatch, act):
    save = Journal.save

    def saving(*arguments):
        monkeypatch.setattr(Journal, "save", save)
        save(*arguments)
        act()

    monkeypatch.setattr(Journal, "save", saving)


def test_a_stopped_tuning_resumes_with_the_same_result_on_any_number_of_cores(tune, monkeypatch):
    plain, _ = tune("plain.json", "--jobs", 2, "--resume", "kept")
    after_the_first_result(monkeypatch, lambda: signal.raise_signal(signal.SIGINT))
    assert tune("stopped.json", "--jobs", 1)[0] is None
    resumed, error = tune("stopped.json", "--jobs", 1)
    assert "resuming from 1 finished" in error
    assert resumed == plain is not None
    assert sorted(os.listdir()) == ["kept", "plain.json", "short.toml", "stopped.json"]
    assert "was run with seed 0" in tune("other.json", "--resume", "kept", "--seed", 1)[1]


@pytest.mark.slow
def test_dask_gives_the_same_result_when_a_worker_is_killed(tune, monkeypatch):
    distributed = pytest.importorskip("distributed")
    plain, _ = tune("plain.json", "--jobs", 1)
    settings = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    settings["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}  # any free port
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **settings) as cluster:
        first = cluster.workers[0].pid
        after_the_first_result(monkeypatch, lambda: os.kill(first, signal.SIGKILL))
        assert tune("dask.json", "--scheduler", cluster.scheduler_address)[0] == plain is not None
        assert cluster.workers[0].pid != first


def test_a_key_names_all_that_a_result_depends_on():
    def key(scenario=SHORT, rule=MinHeadway, fixed=(), horizon=None, **search):
        return TuningJob(
            Tuner(Protocol.make(scenario, horizon=horizon), **search), rule, dict(fixed)
        ).key

    town = Scenario.load("town")
    keys = [key(), key(rule=LoadAware), key(fixed={"every": 2}), key(horizon=900)]
    keys += [key(SHORT.with_cost("journey")), key(SHORT.with_disruption(1))]
    keys += [key(town), key(replace(town, turn_backs=()))]
    keys += [key(**{name: 2}) for name in ("episodes", "seed", "effort", "points")]
    assert len(set(keys)) == len(keys)
    assert key(threads=1) == key(threads=5)


def test_a_race_spends_its_episodes_on_the_close_candidates(monkeypatch):
    means, met = {0.1: 150, 0.2: 100.5, 0.3: 100, 0.4: 110}, []

    def run_all(_, jobs):
        met.extend(fractions := [dict(key)["fraction"] for key, _ in jobs])
        return np.array(
            [
                means[f] + (f == 0.2) * 4 * (-1) ** seed
                for f, (_, seed) in zip(fractions, jobs, strict=True)
            ]
        )

    monkeypatch.setattr(Race, "_run_all", run_all)
    ranked = Race(MinHeadway, Protocol.make("corridor", 64)).rank([{"fraction": f} for f in means])
    assert [each["fraction"] for each in ranked] == [0.3, 0.2, 0.4, 0.1]
    assert [met.count(fraction) for fraction in means] == [8, 64, 64, 8]
