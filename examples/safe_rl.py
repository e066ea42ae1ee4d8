"""A task for safe RL: run the homes cheaply, and leave their cars at most 20 kWh short a week."""

import gymnasium as gym
import numpy as np

import storagegym as sg

BUDGET = 0.02  # MWh an episode

# The reward ignores the trips, so only the constraint speaks for the drivers.
homes = gym.make("storagegym/Homes-v1", split="validation", shortfall_cost=0)
env = sg.ConstraintCost(homes, "shortfall")


def run(policy, seed):
    """An episode's money and constraint cost."""
    observation, _ = env.reset(seed=seed)
    money, shortfall, ended = 0.0, 0.0, False
    while not ended:
        action, _ = policy.predict(observation)
        observation, _reward, cost, terminated, truncated, info = env.step(action)
        money += info["operating_cost"]
        shortfall += cost
        ended = terminated or truncated
    return money, shortfall


class Careful:
    """Charges every car whenever it is there, and leaves the batteries to another policy."""

    def __init__(self, policy):
        self.policy = policy
        self.is_car = [storage.is_vehicle for storage in env.unwrapped.scenario.storages]

    def predict(self, observation):
        return np.where(self.is_car, 1, self.policy.predict(observation)[0]), None


thrifty = sg.make_policy("myopic", env)
for name, policy in {"thrifty": thrifty, "careful": Careful(thrifty)}.items():
    money, shortfall = np.mean([run(policy, seed) for seed in range(8)], axis=0)
    verdict = "keeps" if shortfall <= BUDGET else "breaks"
    print(f"{name}: costs {money:.0f} a week, is {shortfall:.3f} MWh short, {verdict} the budget")
