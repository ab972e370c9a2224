"""Record a rule's episodes as a Minari dataset, then get the env back from the dataset alone.

It needs: pip install "minari[create,hdf5]"
"""

import os

import gymnasium as gym
import minari
import numpy as np

import busenv

os.environ.setdefault("MINARI_DATASETS_PATH", os.path.abspath("datasets"))

# The second scenario is not built in, so the dataset stores the whole of it.
scenarios = {"campus": "campus", "three-buses": busenv.Scenario.paper(n_buses=3, spike_size=120)}

for name, scenario in scenarios.items():
    dataset_id = f"busenv/{name}/min-headway-v0"
    if dataset_id in minari.list_local_datasets():  # from an earlier run of this script
        minari.delete_dataset(dataset_id)

    env = gym.make("busenv/BusHolding-v0", scenario=scenario)
    rule, recorder = busenv.make_policy("min-headway", env), minari.DataCollector(env)
    for seed in range(3):
        observation, _ = recorder.reset(seed=seed)
        truncated = False
        while not truncated:
            action = rule.predict(observation)[0].astype(np.float32)
            observation, _, _, truncated, _ = recorder.step(action)
    recorder.create_dataset(dataset_id, algorithm_name="min-headway")
    recorder.close()

    # With the same seed and actions, the recovered env repeats a recorded episode exactly.
    dataset = minari.load_dataset(dataset_id)
    recovered, episode = dataset.recover_environment(), dataset[0]
    recovered.reset(seed=0)
    rewards = [recovered.step(action)[1] for action in episode.actions]
    assert rewards == episode.rewards.tolist()
    print(f"{dataset_id}: {dataset.total_steps} steps; the first return is {sum(rewards):.1f}")
