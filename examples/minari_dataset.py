"""Record a controller as a Minari dataset, and learn a policy from it. Needs the extra `minari`.

Minari keeps datasets under MINARI_DATASETS_PATH, by default ~/.minari.
"""

import subprocess
import sys

import minari
import numpy as np

import storagegym as sg

NAME = "storagegym/ieee14-v1/omg-v0"

if NAME not in minari.list_local_datasets():
    command = "storagegym dataset IEEE14-v1 omg --episodes 10"
    subprocess.run([sys.executable, "-m", *command.split()], check=True)
dataset = minari.load_dataset(NAME)

# The recorded actions give the recorded rewards again.
episode, env = dataset[0], dataset.recover_environment()
env.reset(seed=int(next(iter(dataset.storage.get_episode_metadata([0])))["seed"]))
np.testing.assert_allclose([env.step(action)[1] for action in episode.actions], episode.rewards)


def features(observation):
    """The levels, the present disturbances and a constant."""
    fields = env.unwrapped.observer.fields
    shown = [observation[:, fields[name]] for name in ("level", "disturbance")]
    return np.hstack([*shown, np.ones((len(observation), 1))])


# Behaviour cloning at its plainest: a linear fit of the actions.
observations = np.vstack([each.observations[:-1] for each in dataset])
actions = np.vstack([each.actions for each in dataset])
weights = np.linalg.lstsq(features(observations), actions)[0]
clone = sg.Agent(lambda observation: features(observation) @ weights, action_mode="power")

for name, policy in {"omg": "omg", "its clone": clone, "idle": "idle"}.items():
    print(f"Mean test cost of {name}: {sg.evaluate('IEEE14-v1', policy).mean:.2f}")
