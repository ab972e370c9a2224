import subprocess
import sys

import pytest

from busenv import errors
from busenv.cli.main import COMMANDS
from busenv.output import atomic, csv_text
from busenv.policies.registry import POLICIES


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_help(command, name, capsys):
    with pytest.raises(SystemExit) as stop:
        command(name, "--help")
    assert stop.value.code == 0
    assert f"usage: busenv {name}" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("bnech", "Did you mean 'bench'"),
        ("bench campsu", "campus"),
        ("bench --policy synchronized --policy A", "Did you mean 'synchronised'"),
        ("bench --policy min-headway:fration=1", "Did you mean 'fraction'"),
        ("bench --policy min-headway:fraction=-1", "fraction must be finite"),
        ("bench --policy min-headway:fraction=x", "name:key=number"),
        ("bench --policy no_such_module:thing", "cannot load"),
        ("bench --policy runs/missing", "no run folder"),
        ("bench --horizon nan", "horizon must be finite"),
        ("bench --horizon 1e9 --policy A", "can be recorded"),
        ("bench --horizon 100 --warmup 200", "leaves nothing"),
        ("bench --out report.pdf", "kind of file"),
        ("bench --suite --episodes 3", "a suite fixes the episodes"),
        ("bench campus --policy planner", "deterministic"),
        ("bench campus-no-trains --policy B", "has none"),
        ("tune --policy bunched", "tunable rule"),
        ("train --resume nowhere", "no run to resume"),
        ("train --learning-rate -1", "learning_rate"),
        ("study --spike-sizes -3", "spike_size"),
        ("policies pop", "Did you mean 'ppo'"),
    ],
)
def test_bad_input_gets_one_line(command, words, message, tmp_path):
    status, _, error = command(*words.split())
    assert status == 2
    assert message in error
    assert error.count("\n") == 1
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["train", "demo"])
def test_a_missing_extra_gets_the_line_that_installs_it(command, name, monkeypatch):
    monkeypatch.setattr(errors.importlib.util, "find_spec", lambda module: None)
    status, _, error = command(name)
    assert status == 2
    assert 'pip install "busenv[train]"' in error


def test_every_policy_is_listed_and_described(command):
    listing = command("policies")[1]
    for name in POLICIES:
        assert name in listing
        assert len(command("policies", name)[1]) > 50
    assert "busenv train paper-mixed" in command("policies", "ppo")[1]


@pytest.mark.slow
def test_a_shipped_agent_runs_without_torch_or_pygame():
    script = (
        "import sys, gymnasium, busenv; env = gymnasium.make('busenv/BusLoop-v0');"
        "env.step(busenv.make_policy('ppo', env).predict(env.reset()[0])[0]);"
        "print({'torch', 'pygame', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_a_failed_write_leaves_the_old_file(tmp_path):
    file = tmp_path / "result.txt"
    file.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic(file, overwrite=True) as draft:
        draft.write_text("half")
        raise KeyboardInterrupt
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_text_in_a_csv_is_no_formula():
    assert csv_text(["a", "b"], [["=1+1", -2]]) == "a,b\n'=1+1,-2\n"
