"""Train PPO with RLlib, and evaluate it. docs/examples.md says what to install."""

import gymnasium as gym
import torch
from ray.rllib.algorithms.ppo import PPOConfig
from ray.tune import register_env

import storagegym as sg

ray = sg.connect_ray(cpus=2)  # a Ray that stays on loopback; `ray.init()` serves too

# RLlib's workers do not see Gymnasium's registry. The prefix has them import storagegym.
register_env("OneBus", lambda options: gym.make("storagegym:storagegym/OneBus-v1", **options))
algorithm = (
    PPOConfig()
    .environment("OneBus", env_config={"random_start": True, "horizon": 240})
    .env_runners(num_env_runners=1, num_envs_per_env_runner=16)
    .training(lr=1e-3, lambda_=0.95, num_epochs=8, minibatch_size=256)
    .rl_module(model_config={"fcnet_hiddens": [64, 64]})
    .debugging(seed=10_000)  # far from the seeds of the test episodes
    .build_algo()
)
for _ in range(10):
    print(f"Mean return: {algorithm.train()['env_runners']['episode_return_mean']:.1f}")


class Agent:
    """An RLlib module with the batched `predict` that storagegym evaluates."""

    def __init__(self, module):
        self.module = module

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        output = self.module.forward_inference({"obs": torch.as_tensor(observation)})
        mean, _log_std = output["action_dist_inputs"].chunk(2, dim=-1)
        return mean.clamp(-1, 1).numpy(), state


for name, policy in {"PPO": Agent(algorithm.get_module()), "idle": "idle"}.items():
    print(f"Mean cost of {name}: {sg.evaluate('OneBus-v1', policy, episodes=5).mean:.0f}")
algorithm.stop()
ray.shutdown()
