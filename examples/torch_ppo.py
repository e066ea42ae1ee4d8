"""PPO in one file of plain PyTorch, on Gymnasium's vector API, and its place on a leaderboard."""

import gymnasium as gym
import numpy as np
import torch
from torch import nn

import storagegym as sg

ID, MODE = "OneBus-v1", "power"
COPIES, ROLLOUT, UPDATES = 64, 32, 40
EPOCHS, BATCHES, CLIP = 4, 4, 0.2
GAMMA, LAMBDA, LEARNING_RATE = 0.97, 0.9, 3e-3
SEED = 10_000  # far from the seeds of the test episodes

torch.manual_seed(SEED)
# A copy that ends starts again in the same step, so every step is one to learn from.
envs = gym.make_vec(
    f"storagegym/{ID}", COPIES, action_mode=MODE, random_start=True, autoreset_mode="SameStep"
)
(inputs,), (outputs,) = envs.single_observation_space.shape, envs.single_action_space.shape


def network(outputs):
    layers = nn.Linear(inputs, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh(), nn.Linear(64, outputs)
    return nn.Sequential(*layers)


actor, critic = network(outputs), network(1)
log_deviation = nn.Parameter(torch.full((outputs,), -1.0))
parameters = [*actor.parameters(), *critic.parameters(), log_deviation]
optimizer = torch.optim.Adam(parameters, LEARNING_RATE)


def policy(observation):
    return torch.distributions.Normal(actor(observation), log_deviation.exp())


def value(observation):
    return critic(torch.as_tensor(observation)).squeeze(-1)


@torch.no_grad()
def collect(observation):
    """Run the policy. Return the last observation, and a table with a row for each step."""
    steps = []
    for _ in range(ROLLOUT):
        seen = torch.as_tensor(observation)
        choice = policy(seen)
        action = choice.sample()
        observation, reward, terminated, truncated, info = envs.step(action.numpy())
        # After a time limit the problem goes on, so its last state still has a value.
        following = observation.copy()
        for i in np.flatnonzero(truncated):
            following[i] = info["final_obs"][i]
        later = value(following) * torch.as_tensor(~terminated)
        target = torch.as_tensor(reward, dtype=torch.float32) + GAMMA * later
        goes_on = torch.as_tensor(~(terminated | truncated))
        steps.append((seen, action, choice.log_prob(action).sum(-1), target, goes_on))
    seen, actions, log_probs, targets, goes_on = map(torch.stack, zip(*steps, strict=True))

    values = value(seen)
    advantages = targets - values
    for t in reversed(range(ROLLOUT - 1)):
        advantages[t] += GAMMA * LAMBDA * goes_on[t] * advantages[t + 1]
    columns = seen, actions, log_probs, advantages, advantages + values
    return observation, [column.flatten(0, 1) for column in columns]


def learn(seen, actions, old_log_probs, advantages, returns):
    """One gradient step on the clipped objective."""
    ratio = (policy(seen).log_prob(actions).sum(-1) - old_log_probs).exp()
    advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)
    gain = torch.min(ratio * advantages, ratio.clamp(1 - CLIP, 1 + CLIP) * advantages)
    loss = 0.5 * (value(seen) - returns).square().mean() - gain.mean()
    optimizer.zero_grad()
    loss.backward()
    nn.utils.clip_grad_norm_(parameters, 0.5)
    optimizer.step()


observation, _ = envs.reset(seed=SEED)
for update in range(UPDATES):
    optimizer.param_groups[0]["lr"] = LEARNING_RATE * (1 - update / UPDATES)
    observation, table = collect(observation)
    for _ in range(EPOCHS):
        for batch in torch.randperm(COPIES * ROLLOUT).chunk(BATCHES):
            learn(*(column[batch] for column in table))

agent = sg.Agent(actor, trained_on=envs)  # which tells its action mode and its scales
print(sg.compare(ID, {"my PPO": agent, "greedy": "greedy", "tesm": "tesm"}, episodes=5))
