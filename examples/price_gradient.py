"""A learner of your own that uses nodal prices as gradients: a table of values by hour and level.

`info["price"]` is the derivative of the period's cost by the power drawn at each bus. One more MWh
in a storage changes nothing until the storage is full, when it saves a purchase, or empty, when it
makes a sale. So a walk backward through an episode gives a target for every period.
"""

import gymnasium as gym
import numpy as np

import storagegym as sg

ID, BINS, TRACE = "Colocated-v1", 10, 0.9


class Table(sg.Controller):
    """Offers a stored MWh at the value in its table."""

    values = np.zeros((24, BINS))

    def cell(self, observation):
        share = self.observer.level(observation)[:, 0] / self.observer.capacity[0]
        return self.observer.slot(observation), np.minimum(share * BINS, BINS - 1).astype(int)

    def value(self, observation):
        return self.values[self.cell(observation)][:, None]


envs = gym.make_vec(f"storagegym/{ID}", 256, action_mode="price", random_start=True)
policy, [storage] = Table(envs.scenario, "price"), envs.scenario.storages
for rollout in range(12):
    observation, steps = envs.reset(seed=10**9 + 256 * rollout)[0], []  # far from the test's seeds
    for _ in range(envs.scenario.horizon):
        cell = policy.cell(observation)
        observation, _, _, _, info = envs.step(policy.predict(observation)[0])
        steps.append((cell, info["price"][:, 0], info["level"][:, 0]))

    target, sums, counts = 0.0, np.zeros((24, BINS)), np.zeros((24, BINS))
    for cell, price, level in reversed(steps):
        np.add.at(sums, cell, target)
        np.add.at(counts, cell, 1)
        later = (1 - TRACE) * policy.values[cell] + TRACE * target
        buying, selling = price / storage.charge_efficiency, price * storage.discharge_efficiency
        later = np.where(level > storage.capacity - 1e-6, np.minimum(later, buying), later)
        target = storage.retention * np.where(level < 1e-6, np.maximum(later, selling), later)
    policy.values = np.where(counts > 0, sums / np.maximum(counts, 1), policy.values)

idle, best = sg.evaluate(ID, "idle", 20), sg.clairvoyant(ID, 20)
for name, entry in (("table", policy), ("greedy", "greedy")):
    print(f"{name}: {sg.evaluate(ID, entry, 20).score(idle, best):.3f}")
