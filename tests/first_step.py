"""One decision of a controller, for cases that are solved by hand."""

import gymnasium as gym

import storagegym as sg


def first_power(policy, scenario, level):
    """What each storage draws from its bus in the first period, from these levels."""
    env = gym.make("storagegym/Custom-v1", scenario=scenario)
    observation, _ = env.reset(seed=0, options={"level": level})
    return env.step(sg.make_policy(policy, env).predict(observation)[0])[4]["power"]
