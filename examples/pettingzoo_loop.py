"""Let each storage act on its own observation, in a PettingZoo loop."""

import numpy as np

import storagegym as sg

env = sg.parallel_env("Star-v1", action_mode="price", horizon=200)


def bid(observation):
    """The emptier the storage, the more it bids for energy. Its level is the first entry."""
    return np.float32(-0.6 - 0.3 * observation[..., :1])


observations, infos = env.reset(seed=0)
costs = []
while env.agents:
    actions = {agent: bid(observations[agent]) for agent in env.agents}
    observations, rewards, terminations, truncations, infos = env.step(actions)
    costs.append(infos["storage_0"]["cost"])
print(f"Mean cost in the loop: {np.mean(costs):.4f}")

# As a team, the agents are one policy that `evaluate` and the leaderboard take.
for name, policy in {"the team": sg.Team(bid, env), "idle": "idle"}.items():
    print(f"Mean cost of {name}: {sg.evaluate('Star-v1', policy, 1, horizon=200).mean:.4f}")
