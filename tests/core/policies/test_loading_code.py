"""Each "module:attr" is the code in the file that it names."""

import copy
import json
import os
import pickle
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import busenv
from busenv.evaluation.score import Protocol, score

HOLDING = "busenv/BusHolding-v0"
SHORT = ("--episodes", 1, "--horizon", 900, "--warmup", 0)


@pytest.fixture(autouse=True)
def fresh_imports(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    for name in ("pol", "helper", "pack", "pack.pol", "pack.helper"):
        sys.modules.pop(name, None)


def write(path, text):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text)


def constant(value):
    return f"def f(view):\n    return [{value}]\nf.env_settings = {{'env': 'holding'}}\n"


def made(spec):
    return busenv.make_policy(spec, gym.make(HOLDING))


def answer(policy):
    return policy.predict(np.zeros(25, np.float32))[0][0]


def true_cost(value, **settings):
    env, over = gym.make(HOLDING, horizon=900, **settings), False
    env.reset(seed=0)
    while not over:
        *_, over, info = env.step([value])
    return (info["waiting_time"] + info["held_time"]) / info["arrived"]


def test_files_of_one_name_each_get_their_own_cost(command):
    write("v1/pol.py", constant(-1))
    write("v2/pol.py", constant(-0.8))
    out = command("bench", "--policy", "v1/pol.py:f", "--policy", "v2/pol.py:f", *SHORT, "--json")
    costs = [result["cost"] for result in json.loads(out[1])["results"]]
    assert costs == pytest.approx([true_cost(-1), true_cost(-0.8)])


@pytest.mark.parametrize(
    ("file", "spec"),
    [
        ("test.py", "test.py:f"),
        ("test.py", "test:f"),
        ("json.py", "json:f"),
        ("numpy.py", "numpy.py:f"),
        ("code/pol.py", "code.pol:f"),
        ("random.py", "random:f:env=holding"),
        ("bunched.py", "bunched:f:max_hold=300"),
        ("pol.v2.py", "pol.v2.py:f"),
        ("lr=0.1/pol.py", "lr=0.1/pol.py:f"),
        ("run:lr=1,g=2/pol.py", "run:lr=1,g=2/pol.py:f:env=holding"),
    ],
)
def test_a_file_is_found_whatever_it_is_called(file, spec):
    write(file, "import json, numpy, random\njson.dumps(numpy.pi * random.random())\n")
    write(file, Path(file).read_text() + constant(0.25))
    libraries = [sys.modules[name] for name in ("json", "numpy", "random")]
    assert answer(made(spec)) == 0.25
    assert [sys.modules[name] for name in ("json", "numpy", "random")] == libraries


USES_HELPER = {
    "at the top": "import helper\ndef f(view): return [helper.VALUE]",
    "when it plays": "def f(view):\n    import helper\n    return [helper.VALUE]",
    "by a string": "import importlib as i\ndef f(view): return [i.import_module('helper').VALUE]",
    "by pickle": "import pickle\ndef f(view): return [pickle.loads(b'chelper\\nVALUE\\n.')]",
}


@pytest.mark.parametrize("how", USES_HELPER)
def test_each_file_imports_the_helper_beside_it(how):
    for folder, value in (("v1", 0.1), ("v2", 0.2)):
        write(f"{folder}/{folder}_pol.py", USES_HELPER[how])
        write(f"{folder}/helper.py", f"VALUE = {value}")
    first, second = made("v1/v1_pol.py:f"), made("v2/v2_pol.py:f")
    assert [answer(policy) for policy in (first, second, first)] == [0.1, 0.2, 0.1]


def test_folders_that_a_file_puts_on_the_path_stay_its_own():
    for folder, value in (("v1", 0.1), ("v2", 0.2)):
        insert = "import os, sys\nsys.path.insert(0, os.path.dirname(__file__) + '/lib')\n"
        write(f"{folder}/pol.py", insert + USES_HELPER["when it plays"])
        write(f"{folder}/lib/helper.py", f"VALUE = {value}")
    first, second = made("v1/pol.py:f"), made("v2/pol.py:f")
    assert [answer(policy) for policy in (first, second, first)] == [0.1, 0.2, 0.1]


@pytest.mark.parametrize("spec", ["{}/pack/pol.py:f", "{}/pack.pol:f"])
@pytest.mark.parametrize("line", ["from . import helper", "from pack import helper"])
def test_packages_of_one_name_stay_apart(spec, line):
    for folder, value in (("v1", 0.1), ("v2", 0.2)):
        write(f"{folder}/pack/__init__.py", "")
        write(f"{folder}/pack/pol.py", f"{line}\ndef f(view): return [helper.VALUE]")
        write(f"{folder}/pack/helper.py", f"VALUE = {value}")
    assert [answer(made(spec.format(folder))) for folder in ("v1", "v2")] == [0.1, 0.2]


DATACLASS = """
from __future__ import annotations
import dataclasses, pickle

@dataclasses.dataclass
class Hold:
    value: float = {}
    def predict(self, view):
        return [pickle.loads(pickle.dumps(self)).value], None

f = Hold()
"""


def test_dataclasses_pickle_as_their_own_files_class():
    write("v1/pol.py", DATACLASS.format(0.1))
    write("v2/pol.py", DATACLASS.format(0.2))
    first, second = made("v1/pol.py:f"), made("v2/pol.py:f")
    assert [answer(first), answer(second)] == [0.1, 0.2]
    first.value = 0.3
    assert [answer(pickle.loads(pickle.dumps(first))), answer(copy.deepcopy(first))] == [0.3, 0.3]


@pytest.mark.parametrize("spec", ["pol.py:f", "pol:f"])
def test_an_edit_shows_in_the_next_load(spec):
    write("pol.py", USES_HELPER["at the top"])
    answers = []
    for value in (0.1, 0.2):
        write("helper.py", f"VALUE = {value}")
        os.utime("helper.py", (1e9, 1e9))  # the same size and time, as a cache sees it
        answers.append(answer(made(spec)))
    assert answers == [0.1, 0.2]


def test_a_module_that_the_caller_imported_is_used_and_left_alone():
    write("helper.py", "VALUE = 0.1\ndef f(view): return [VALUE]")
    write("v2/helper.py", "VALUE = 0.2")
    write("v2/pol.py", USES_HELPER["at the top"])
    sys.path.insert(0, os.getcwd())
    import helper

    helper.VALUE = 0.5
    assert [answer(made("helper:f")), answer(made("v2/pol.py:f"))] == [0.5, 0.2]
    assert sys.modules["helper"] is helper


def test_a_helper_that_a_library_hides_is_reported():
    write("pol.py", "import statistics\n" + constant(0.25))
    write("statistics.py", "")
    with pytest.warns(UserWarning, match="statistics.py; rename"):
        assert answer(made("pol.py:f")) == 0.25


def test_a_missing_file_is_not_replaced_by_a_module():
    with pytest.raises(busenv.BusEnvError, match="there is no v1/math.py"):
        made("v1/math.py:sqrt")


@pytest.mark.parametrize("line", ["1 / 0", "raise SystemExit(2)"])
def test_an_error_while_loading_keeps_its_cause(line):
    write("pol.py", line)
    with pytest.raises(busenv.BusEnvError, match="cannot load") as caught:
        made("pol.py:f")
    assert isinstance(caught.value.__cause__, ZeroDivisionError | SystemExit)


def test_a_run_folder_with_a_built_in_name_is_pointed_out():
    write("ppo/agent.npz", "")
    with pytest.warns(UserWarning, match=r"write \./ppo"):
        busenv.make_policy("ppo", gym.make("busenv/BusLoop-v0"))


def test_code_under_a_wrapper_that_changes_observations_gets_a_warning():
    write("pol.py", constant(0.25))
    with pytest.warns(UserWarning, match="plays under NormalizeObservation"):
        busenv.make_policy("pol.py:f", gym.wrappers.NormalizeObservation(gym.make(HOLDING)))


def test_a_misspelt_name_with_parameters_is_not_taken_for_code():
    with pytest.raises(busenv.BusEnvError, match="Did you mean 'min-headway'"):
        made("min-hedway:fraction=1")


def test_code_takes_settings_after_its_name():
    write("pol.py", "def f(view): return [0.5]")
    result = score("pol.py:f:max_hold=20,env=holding", Protocol.make("paper-mixed", 1, 0, 0, 900))
    assert result["cost"] == pytest.approx(true_cost(0.5, max_hold=20))


def test_a_bench_wide_clock_does_not_overrule_a_policys_own(command):
    write("pol.py", "def f(view): return [0, 0]\nf.env_settings = {'decision_interval': 5}")
    status, _, error = command("bench", "--policy", "pol.py:f", "--decision-interval", 20, *SHORT)
    assert status == 2
    assert "decision_interval=5, and this env has decision_interval=20" in error


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("maxhold=3", "Did you mean 'max_hold'"),
        ("max_hold=long", "cannot read max_hold=long"),
        ("max_hold=-1", "max_hold must be"),
        ("max_hold=1,max_hold=2", "twice"),
        ("env=loop,max_hold=3", "loop env has no max_hold"),
        ("env=holding,decision_interval=3", "holding env has no decision_interval"),
        ("hold_levels=0+5,max_hold=9", "leave max_hold out"),
        ("env=pettingzoo", "unknown env"),
        ("frames=0", "frames must be"),
        ("stats=absent.pkl", "no statistics at"),
    ],
)
def test_a_bad_setting_gets_a_message(settings, message):
    write("pol.py", "def f(view): return [0.5]")
    with pytest.raises(busenv.BusEnvError, match=message):
        made(f"pol.py:f:{settings}")
