"""Train PPO with Stable-Baselines3, and rank it against controllers. Needs the extra `train`."""

from stable_baselines3 import PPO

import storagegym as sg

# 64 copies in one process. PPO seeds them too, so its seed is far from those of the test episodes.
env = sg.vec_env("OneBus-v1", num_envs=64, random_start=True)
settings = {"n_steps": 64, "batch_size": 512, "learning_rate": 1e-3}
model = PPO("MlpPolicy", env, **settings, seed=10_000, device="cpu")
model.learn(60_000)

policies = {"PPO": model, "greedy": "greedy", "tesm": "tesm"}
print(sg.compare("OneBus-v1", policies, episodes=5))
