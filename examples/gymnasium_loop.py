"""Run a controller for one episode, in a plain Gymnasium loop."""

import gymnasium as gym

import storagegym as sg

env = gym.make("storagegym/IEEE14-v1", split="test", render_mode="ansi")
policy = sg.make_policy("omg", env)

observation, info = env.reset(seed=0)
costs, ended = [], False
while not ended:
    action, _ = policy.predict(observation)  # or env.action_space.sample()
    observation, reward, terminated, truncated, info = env.step(action)
    costs.append(info["cost"])
    ended = terminated or truncated

print(env.render())
print(f"Mean cost over {len(costs)} hours: {sum(costs) / len(costs):.2f}")
env.close()
