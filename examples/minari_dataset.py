"""Record a controller as a Minari dataset. docs/examples.md says what to install.

Minari keeps it under MINARI_DATASETS_PATH, by default ~/.minari, and never overwrites one.
"""

import gymnasium as gym
import minari
import numpy as np

import storagegym as sg

NAME = "storagegym/ieee14/omg-v0"

env = minari.DataCollector(gym.make("storagegym/IEEE14-v1"), record_infos=True)
policy = sg.make_policy("omg", env)
for seed in range(10):
    observation, _ = env.reset(seed=seed)
    ended = False
    while not ended:
        observation, _, terminated, truncated, _ = env.step(policy.predict(observation)[0])
        ended = terminated or truncated
env.create_dataset(NAME, algorithm_name="omg", description="OMG on IEEE14-v1's training weeks")
env.close()

dataset = minari.load_dataset(NAME)
print(f"{dataset.total_episodes} episodes, {dataset.total_steps} steps")

# The recorded actions give the recorded rewards again.
episode, again = dataset[0], dataset.recover_environment()
again.reset(seed=0)
np.testing.assert_allclose([again.step(action)[1] for action in episode.actions], episode.rewards)
print(f"Mean cost of the first episode: {episode.infos['cost'][1:].mean():.2f}")
