"""Under a wrapper a built-in policy plays as in the plain env, or is refused."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from gymnasium.vector import SyncVectorEnv
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv, VecFrameStack, VecNormalize

import busenv
from busenv import DiscreteHolds


def loop(**settings):
    return gym.make("busenv/BusLoop-v0", horizon=600, **settings)


def holding():
    return gym.make("busenv/BusHolding-v0", horizon=600)


def native():
    return gym.make_vec("busenv/BusLoop-v0", 2, horizon=600)


def sb3():
    return busenv.sb3_env(num_envs=2, horizon=600)


class Halved(gym.ObservationWrapper):
    def observation(self, observation):
        return observation / 2


class Counting(gym.Wrapper):
    steps = 0

    def step(self, action):
        self.steps += 1
        return self.env.step(action)


class HalvedInStep(gym.Wrapper):
    def step(self, action):
        observation, *rest = self.env.step(action)
        return observation / 2, *rest


class FlippedInStep(gym.Wrapper):
    def step(self, action):
        return self.env.step(1 - action)


class Twice(gym.Wrapper):
    def step(self, action):
        self.env.step(action)
        return self.env.step(action)


class CountingBatch(gym.vector.VectorWrapper):
    def step(self, actions):
        return self.env.step(actions)


def waits(env, name="synchronised"):
    """The first env's waiting time after each step, through the end of an episode."""
    policy, found = busenv.make_policy(name, env), []
    if isinstance(env, VecEnv):
        env.seed(0)
    observation = env.reset() if isinstance(env, VecEnv) else env.reset(seed=0)[0]
    for _ in range(70):
        observation, _, *over, info = env.step(policy.predict(observation)[0])
        found.append(np.ravel((info[0] if isinstance(info, list) else info)["waiting_time"])[0])
        if isinstance(env, gym.Env) and any(over):
            observation = env.reset()[0]
    return found


CHANGING = {
    "NormalizeObservation": lambda: wrappers.NormalizeObservation(loop()),
    "RescaleAction": lambda: wrappers.RescaleAction(holding(), np.float32(0), np.float32(1)),
    "FrameStackObservation": lambda: wrappers.FrameStackObservation(loop(), 2),
    "TransformObservation": lambda: wrappers.TransformObservation(loop(), np.tanh, None),
    "MaxAndSkipObservation": lambda: wrappers.MaxAndSkipObservation(loop(), 2),
    "Halved": lambda: Halved(loop()),
    "Halved under DiscreteHolds": lambda: DiscreteHolds(Halved(loop())),
    "Halved over DiscreteHolds": lambda: Halved(DiscreteHolds(loop())),
    "Halved in one of a SyncVectorEnv": lambda: SyncVectorEnv([loop, lambda: Halved(loop())]),
    "Halved in a DummyVecEnv": lambda: DummyVecEnv([lambda: Monitor(Halved(loop()))]),
    "NormalizeObservation of a batch": lambda: wrappers.vector.NormalizeObservation(native()),
    "VecNormalize": lambda: VecNormalize(sb3()),
    "VecFrameStack": lambda: VecFrameStack(sb3(), 2),
}


@pytest.mark.parametrize("case", CHANGING)
def test_a_wrapper_that_changes_observations_or_actions_is_refused_by_name(case):
    env = CHANGING[case]()
    for name in ("synchronised", "ppo"):
        with pytest.raises(busenv.BusEnvError, match=f"{case.split()[0]} changes"):
            busenv.make_policy(name, env)


@pytest.mark.parametrize("wrapper", [HalvedInStep, FlippedInStep, Twice])
@pytest.mark.parametrize("batched", [False, True])
def test_a_change_inside_step_is_refused_in_play(wrapper, batched):
    env = SyncVectorEnv([loop, lambda: wrapper(loop())]) if batched else wrapper(loop())
    with pytest.raises(busenv.BusEnvError, match=f"{wrapper.__name__} seems to change"):
        waits(env)


HARMLESS = {
    "Monitor": (loop, Monitor),
    "RecordEpisodeStatistics": (loop, wrappers.RecordEpisodeStatistics),
    "TimeLimit": (loop, lambda env: wrappers.TimeLimit(env, 1000)),
    "NormalizeReward": (loop, wrappers.NormalizeReward),
    "TransformReward": (loop, lambda env: wrappers.TransformReward(env, abs)),
    "FlattenObservation": (loop, wrappers.FlattenObservation),
    "ClipAction": (holding, wrappers.ClipAction),
    "own step": (loop, Counting),
    "own step, holding": (holding, Counting),
    "own step over DiscreteHolds": (loop, lambda env: Counting(DiscreteHolds(env))),
    "own step under DiscreteHolds": (loop, lambda env: DiscreteHolds(Counting(env))),
    "own step of a batch": (native, CountingBatch),
    "statistics of a batch": (native, wrappers.vector.RecordEpisodeStatistics),
    "VecNormalize of rewards": (sb3, lambda env: VecNormalize(env, norm_obs=False)),
    "DummyVecEnv": (sb3, lambda _: DummyVecEnv([lambda: Counting(DiscreteHolds(loop()))] * 2)),
    "SyncVectorEnv": (native, lambda _: SyncVectorEnv([lambda: Counting(loop())] * 2)),
}


@pytest.mark.parametrize("case", HARMLESS)
def test_a_harmless_wrapper_changes_no_result(case):
    make, wrap = HARMLESS[case]
    assert waits(wrap(make())) == waits(make())


def test_a_batch_of_discrete_holds_gets_numbers():
    assert waits(SyncVectorEnv([lambda: DiscreteHolds(loop())] * 2)) == waits(native())


def test_envs_that_differ_get_no_common_policy():
    env = SyncVectorEnv([loop, lambda: loop(scenario="paper-spike")])
    with pytest.raises(busenv.BusEnvError, match="differ in their scenario"):
        busenv.make_policy("synchronised", env)


def test_a_pettingzoo_wrapper_is_judged_by_its_steps():
    from pettingzoo.utils import BaseParallelWrapper

    class Flipped(BaseParallelWrapper):
        def step(self, actions):
            return self.env.step({bus: 1 - action for bus, action in actions.items()})

    def last_wait(env):
        policy, (views, _) = busenv.make_policy("synchronised", env), env.reset(seed=0)
        for _ in range(50):
            views, *_, infos = env.step(policy.predict(views)[0])
        return infos["bus_0"]["waiting_time"]

    assert last_wait(BaseParallelWrapper(busenv.parallel_env(horizon=600))) == waits(loop())[49]
    with pytest.raises(busenv.BusEnvError, match="Flipped seems to change"):
        last_wait(Flipped(busenv.parallel_env()))
