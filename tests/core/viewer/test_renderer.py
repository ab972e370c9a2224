import copy
import os
import subprocess
import sys

import gymnasium as gym
import imageio_ffmpeg
import numpy as np
import pygame
import pytest

from busenv.task import ENV_IDS
from busenv.viewer.timeline import Timeline
from busenv.viewer.windows.renderer import Renderer
from busenv.viewer.windows.window import DisplayWindow

IDS = list(ENV_IDS.values())


def started(env_id=IDS[0], mode="rgb_array", steps=0, **settings):
    env = gym.make(env_id, render_mode=mode, **settings).unwrapped
    env.reset(seed=1)
    env.action_space.seed(0)
    for _ in range(steps):
        env.step(env.action_space.sample())
    return env


def fresh_frame(env, number=0):
    return Renderer("rgb_array", 30).render(env.batch, number)


@pytest.mark.parametrize("scenario", ["campus", "corridor"])
@pytest.mark.parametrize("env_id", IDS)
def test_frames_read_step_by_step_equal_one_read_at_once(env_id, scenario, no_screen):
    env = started(env_id, scenario=scenario)
    first = env.render()
    kept = first.copy()
    for _ in range(30):
        env.step(env.action_space.sample())
        frame = env.render()
    assert frame.shape == (544, 960, 3) and frame.dtype == np.uint8 and frame.mean() > 200
    assert (frame == fresh_frame(env)).all() and (frame != first).any() and (first == kept).all()
    assert not pygame.display.get_init() and not pygame.mixer.get_init()


def test_each_row_is_read_once(monkeypatch):
    env, read, extend = started(steps=1, record=True), [], Timeline.extend
    monkeypatch.setattr(Timeline, "extend", lambda *a: (read.append(len(a[1])), extend(*a)))
    for _ in range(20):
        env.step([0, 1])
        env.render()
    assert sum(read) == len(env.trace().stop_rows)


@pytest.mark.parametrize("scenario", ["campus", "branches"])
def test_a_first_frame_in_mid_episode_has_the_whole_episodes_score(scenario):
    late, early = (started(scenario=scenario, steps=70, record=r) for r in (False, True))
    assert (late.render()[:90] == early.render()[:90]).all()


def test_frames_follow_set_state_and_reset():
    env = started()
    opening = env.render()
    env.step([1, 1])
    saved = env.get_state()
    for action, steps in (([0, 0], 8), ([1, 1], 20), ([1, 0], 3)):
        env.set_state(saved)
        for _ in range(steps):
            env.step(action)
        assert (env.render() == fresh_frame(env)).all()
    env.reset(seed=1)
    assert (env.render() == opening).all()


def test_each_env_of_a_batch_survives_the_others_restarts():
    envs = gym.make_vec(IDS[1], num_envs=2, render_mode="rgb_array", horizon=400)
    envs.reset(seed=0)
    envs.action_space.seed(0)
    for _ in range(25):
        envs.render()
        envs.step(envs.action_space.sample())
    frames = envs.render()
    assert (frames[0] != frames[1]).any()
    assert all((frames[n] == fresh_frame(envs.unwrapped, n)).all() for n in range(2))


@pytest.mark.parametrize("mode", ["rgb_array", "human"])
def test_rendering_survives_any_close(screen, mode):
    env, other = started(mode=mode), started(mode="human")
    for close in (other.close, pygame.quit, env.close):
        env.render()
        close()
        frame = env.render()
        if mode == "human":
            frame = pygame.surfarray.array3d(pygame.display.get_surface())
        assert frame.mean() > 200
    copy.deepcopy(env).render()


@pytest.mark.parametrize(("scenario", "step"), [("paper-mixed", 20), ("branches", 90)])
def test_a_window_animates_a_step_and_can_be_dismissed(screen, monkeypatch, scenario, step):
    frames = []
    monkeypatch.setattr(
        DisplayWindow, "show", lambda _, frame, fps: frames.append(frame.get_buffer().raw)
    )
    env = started(mode="human", scenario=scenario, decision_interval=step, steps=1)
    assert len(set(frames)) > 10
    pygame.event.post(pygame.Event(pygame.QUIT))
    for _ in range(2):
        env.step(env.action_space.sample())
    assert pygame.display.get_surface() is None


def test_a_window_with_no_display_warns_once(no_screen):
    with pytest.warns(UserWarning, match="no display.*rgb_array") as caught:
        started(mode="human", steps=2)
    assert len(caught) == 1


@pytest.mark.slow
def test_rendering_prints_nothing():
    code = (
        "import gymnasium, busenv; env = gymnasium.make('busenv/BusLoop-v0', "
        "render_mode='rgb_array'); env.reset(); env.render()"
    )
    bare = {k: v for k, v in os.environ.items() if not k.startswith(("PYGAME", "SDL", "DISPLAY"))}
    done = subprocess.run([sys.executable, "-c", code], env=bare, capture_output=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"")


@pytest.mark.parametrize("env_id", IDS)
def test_record_video(env_id, tmp_path):
    pytest.importorskip("moviepy")
    env = gym.make(env_id, render_mode="rgb_array", horizon=150)
    env, steps, over = gym.wrappers.RecordVideo(env, str(tmp_path / "videos")), 0, False
    env.reset(seed=0)
    while not over:
        steps, over = steps + 1, env.step(np.zeros_like(env.action_space.sample()))[3]
    env.close()
    (video,) = (tmp_path / "videos").glob("*.mp4")
    assert imageio_ffmpeg.count_frames_and_secs(video)[0] >= steps
