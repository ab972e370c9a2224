"""Each kind of action: its space, its check and its meaning agree with one another."""

import numpy as np
import pytest

from busenv import BusEnvError
from busenv.actions import HoldingTime, HoldLevels, HoldOrGo

KINDS = [HoldOrGo(3), HoldingTime(120.0), HoldLevels((0.0, 45.0, 20.0))]


def written(kind, actions, batch=()):
    out = np.zeros((*(batch or (1,)), kind.width))
    kind.write(actions, batch, out)
    kind.check(out)
    return out


@pytest.mark.parametrize("kind", KINDS)
def test_what_the_space_or_the_kind_draws_is_taken_as_it_is(kind):
    space = kind.space()
    space.seed(0)
    assert all((written(kind, action := space.sample()) == action).all() for _ in range(20))
    drawn = kind.sample(np.random.default_rng(0), (50, kind.width))
    assert all(action in space for action in drawn) and len(np.unique(drawn)) >= 2
    assert (written(kind, drawn, (50,)).ravel() == drawn.ravel()).all()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("value", [-2, 3, 1.5, np.nan, np.inf, "1", None])
def test_anything_else_is_refused(kind, value):
    with pytest.raises(BusEnvError, match="the action must be"):
        written(kind, [value] * kind.width)
    with pytest.raises(BusEnvError, match="shape"):
        written(kind, [0] * (kind.width + 1))


def test_a_holding_time_becomes_the_nearest_action():
    _, time, levels = KINDS
    wanted = np.array([-5, 0, 15, 40, 500])
    assert [time.hold_of(a) for a in time.answers(wanted)] == pytest.approx([0, 0, 15, 40, 120])
    assert [levels.hold_of(a) for a in levels.answers(wanted)] == pytest.approx([0, 0, 20, 45, 45])


def test_going_is_always_open_and_a_time_has_no_mask():
    flags, time, levels = KINDS
    say = np.array([[True, False, True]])
    assert flags.masks(say).tolist() == [[[True, True], [True, False], [True, True]]]
    assert levels.masks(say[:, :1]).tolist() == [[[True] * 3]]
    with pytest.raises(BusEnvError, match="hold_levels"):
        time.masks(say)
