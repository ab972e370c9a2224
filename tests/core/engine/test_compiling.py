"""The disk cache, the notice of a compile, and running without one."""

import multiprocessing
import os
import pickle
import runpy
import shutil
import subprocess
import sys
import time
import warnings
from functools import partial
from pathlib import Path
from unittest.mock import Mock

import numba
import numpy as np
import pytest

from busenv import Scenario
from busenv.engine import caching
from busenv.engine.jit import will_compile
from busenv.engine.simulation import Simulation
from busenv.evaluation.cores import meanwhile, started
from busenv.evaluation.playing import _compile_own
from busenv.evaluation.score import Protocol
from busenv.policies.lookup import find_policy
from busenv.task import Task

TINY = """
from busenv.engine.jit import entry, entry_for

@entry_for("twice")
def double(x):
    return 2 * x

@entry
def quadruple(x):
    return double(double(x))
"""


@pytest.fixture
def compiling_in_silence():
    """These tests are about what is said."""


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Define two tiny entries anew, as another process would."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "tiny_entries.py").write_text(TINY)
    monkeypatch.syspath_prepend(tmp_path)

    def define():
        sys.modules.pop("tiny_entries", None)
        return __import__("tiny_entries")

    yield define
    sys.modules.pop("tiny_entries", None)


def test_each_compile_says_what_it_is_and_a_later_run_says_nothing(fresh, capsys):
    assert fresh().quadruple(3) == 12
    out, error = capsys.readouterr()
    assert out == ""
    assert [line.split(";")[0] for line in error.splitlines()] == [
        "busenv: compiling tiny_entries.quadruple",
        "busenv: compiling twice",
    ]
    assert fresh().quadruple(3) == 12
    assert numba.njit(lambda x: x)(1) == 1  # a user's own function is none of our business
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("name", "disruption", "words"),
    [("campus", 0, " for loops"), ("branches", 1, " for timetables with incidents or orders")],
)
def test_the_notice_names_the_kind_of_route(name, disruption, words):
    arrays = Simulation(Task.make(Scenario.load(name).with_disruption(disruption))).arrays
    assert caching._form(tuple(map(numba.typeof, arrays))) == words


forks = pytest.mark.skipif(sys.platform != "linux", reason="only there is forking safe")


def doubled(tiny, value):
    return tiny.double(value), len(tiny.double.stats.cache_misses)


@forks
def test_workers_that_start_together_compile_each_signature_once_and_keep_both(fresh):
    tiny, together = fresh(), multiprocessing.get_context("fork").Barrier(4)

    def job(value):
        together.wait(60)
        return doubled(tiny, value)

    with started([partial(job, value) for value in (3, 3, 0.25, 0.25)], 4) as results:
        assert sorted(result() for result in results) == [(0.5, 0), (0.5, 1), (6, 0), (6, 1)]
    assert [doubled(fresh(), value) for value in (3, 0.25)] == [(6, 0), (0.5, 0)]


@forks
def test_what_a_helper_compiles_meanwhile_is_loaded_and_its_other_chores_do_no_harm(fresh):
    tiny, done = fresh(), multiprocessing.get_context("fork").Event()
    assert will_compile(tiny.double, 3)
    with meanwhile([lambda: 1 / 0, lambda: tiny.double(3), done.set, lambda: time.sleep(600)]):
        assert done.wait(60)
    assert (will_compile(tiny.double, 3), will_compile(tiny.double, 0.5)) == (False, True)
    assert doubled(tiny, 3) == (6, 0)


@pytest.mark.parametrize("policy", ["min-headway", "generalist"])
def test_a_policy_reaches_its_own_compiled_code_without_the_engine(policy, monkeypatch):
    for name in ("_kernel", "address"):
        monkeypatch.delattr(Simulation, name)
    reached = Mock(side_effect=InterruptedError)
    monkeypatch.setattr("busenv.baselines.compiled_rule.follow", reached)
    monkeypatch.setattr("busenv.views.general._compiled", reached)
    scenario = Scenario.load("branches")
    with pytest.raises(InterruptedError):
        _compile_own(find_policy(policy, scenario), Protocol.make(scenario), {})


@pytest.fixture
def stuck(fresh):
    """Another process, which has begun to compile `double` for whole numbers and never ends."""
    tiny, forking = fresh(), multiprocessing.get_context("fork")
    begun = forking.Event()

    def begin():
        tiny.double._compiler.compile = lambda *_: (begun.set(), time.sleep(600))
        tiny.double(3)

    process = forking.Process(target=begin)
    with warnings.catch_warnings(action="ignore"):  # of forking beside idle threads
        process.start()
    assert begun.wait(60)
    yield process
    process.kill()
    process.join()


@forks
def test_a_process_that_waits_takes_over_from_a_killed_compiler(fresh, stuck, monkeypatch):
    said = []
    monkeypatch.setattr(caching, "_say", lambda news: (said.append(news), stuck.kill()))
    assert doubled(fresh(), 3) == (6, 1)
    assert [news.split()[0] for news in said] == ["waiting", "compiling"]
    assert doubled(fresh(), 3) == (6, 0)


@forks
def test_nobody_waits_for_ever_for_a_suspended_compiler(fresh, stuck, monkeypatch):
    monkeypatch.setattr(caching, "PATIENCE", 0.05)
    assert doubled(fresh(), 3) == (6, 1)


def test_a_compile_that_fails_gives_up_its_turn(fresh, capsys):
    for tiny in (fresh(), fresh()):
        with pytest.raises(numba.TypingError):
            tiny.double(None)
    assert "waiting" not in capsys.readouterr().err


def test_a_folder_that_is_gone_is_made_again_and_one_that_cannot_be_costs_a_compile(
    fresh, tmp_path
):
    first, second, cache = fresh(), fresh(), tmp_path / "cache"
    shutil.rmtree(cache)
    assert [doubled(first, 3), doubled(fresh(), 3)] == [(6, 1), (6, 0)]
    shutil.rmtree(cache)
    cache.touch()
    assert doubled(second, 3) == (6, 1)


def test_with_nowhere_to_write_the_notice_gives_the_remedy(fresh, monkeypatch, capsys):
    monkeypatch.setattr("tempfile.TemporaryFile", Mock(side_effect=PermissionError))
    assert doubled(fresh(), 3) == (6, 1)
    assert "set NUMBA_CACHE_DIR" in capsys.readouterr().err


def test_only_old_files_of_other_sources_are_deleted(fresh, tmp_path):
    fresh().double(3)
    (mine,) = tmp_path.rglob("*.nbi")
    names = ("double_0123456789-4.nbi", "double_abcdef0123-4.nbi", "double_own-4.nbi")
    stale, recent, foreign = (mine.with_name(f"tiny_entries.{name}") for name in names)
    for file in (stale, recent, foreign):
        file.touch()
    for file in (mine, stale, foreign):
        os.utime(file, (0, time.time() - caching.KEPT_FOR - 60))
    fresh().double(0.5)
    assert [file.exists() for file in (mine, stale, recent, foreign)] == [True, False, True, True]


@pytest.mark.parametrize("suffix", [".nbi", ".nbc"])
@pytest.mark.parametrize("kept", [0, 0.01, 0.5, 0.999])
def test_a_cut_cache_file_is_compiled_again_and_replaced(fresh, tmp_path, suffix, kept):
    fresh().double(3)
    (file,) = tmp_path.rglob(f"*{suffix}")
    os.truncate(file, int(kept * file.stat().st_size))
    assert fresh().double(3) == 6
    mended = fresh().double
    assert mended(3) == 6
    assert (len(mended.stats.cache_hits), len(mended.stats.cache_misses)) == (1, 0)


EPISODES = """
import pickle, sys
import numpy as np
from random_scenarios import HOLDING, LOOP, make, random_scenario

def numbers(scenario, env_id, seed):
    env = make(scenario, env_id, record=True)
    env.action_space.seed(0)
    rows = list(env.reset(seed=seed)[0])
    for _ in range(12):
        seen, reward, _, over, info = env.step(env.action_space.sample())
        rows += [*seen, reward, *info.values()]
        if over:
            rows += list(env.reset()[0])
    return np.array([*rows, len(env.trace().visits)], float)

scenarios = ["paper-capacity", "campus", *map(random_scenario, range(6))]
results = [numbers(s, env_id, 2**64 - 5) for s in scenarios for env_id in (LOOP, HOLDING)]
if __name__ == "__main__":
    pickle.dump(results, sys.stdout.buffer)
"""


@pytest.mark.slow
def test_the_engine_gives_the_same_results_as_plain_python(tmp_path):
    script = tmp_path / "episodes.py"
    script.write_text(EPISODES)
    paths = [str(Path(__file__).parents[2]), *filter(None, [os.environ.get("PYTHONPATH")])]
    variables = {**os.environ, "NUMBA_DISABLE_JIT": "1", "PYTHONPATH": os.pathsep.join(paths)}
    done = subprocess.run([sys.executable, script], env=variables, capture_output=True)
    assert done.stderr.decode() == ""
    compiled = runpy.run_path(str(script))["results"]
    for mine, theirs in zip(pickle.loads(done.stdout), compiled, strict=True):
        np.testing.assert_allclose(mine, theirs, rtol=1e-9, atol=1e-9)
