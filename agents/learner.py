"""A Stable-Baselines3 model built from a recipe, and its state as plain arrays."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO, SAC, TD3
from stable_baselines3.common.logger import configure
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.utils import ConstantSchedule, set_random_seed

from ..envs.calibration import TRAINING_SEED, make_simulator
from ..envs.features import make_features
from ..envs.simulator import Settings
from ..grid import margins
from ..grid.features import AnyScenario
from ..support.compiled import Array
from .recipes import Recipe
from .training_env import TrainingEnv

_BUFFER = ("observations", "next_observations", "actions", "rewards", "dones", "timeouts")


@contextmanager
def _one_thread() -> Iterator[None]:
    """Networks this small gain nothing from threads, and one thread gives the same run anywhere."""
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before)


class Learner:
    """Trains in legs. Each is seeded afresh, so a resumed run ends as an unbroken one would."""

    def __init__(self, scenario: AnyScenario, recipe: Recipe, seed: int) -> None:
        self.recipe, self.seed = recipe, seed
        stored_value = recipe.stored_value
        if recipe.price_range and "price_range" in scenario.options:
            same: Any = {"cost_scale": margins.cost_scale(scenario)}
            scenario = replace(scenario, **same | {"price_range": recipe.price_range})
        self._prices = margins.price_range(scenario)
        stored_value = scenario.settlement_price if stored_value is None else stored_value
        settings = Settings(recipe.action_mode, "savings", "fit", random_start=True)
        self._view = make_features(recipe.view, scenario)
        simulator = make_simulator(scenario, settings, recipe.copies)
        self.env = TrainingEnv(simulator, self._view, stored_value or 0.0, recipe.reward_scale)
        self.model = self._build()

    @_one_thread()  # the first weights' rounding depends on the threads too
    def _build(self) -> Any:
        r, set_up = self.recipe, {"net_arch": list(self.recipe.layers)}
        common: dict[str, Any] = {"gamma": r.gamma, "batch_size": r.batch, "device": "cpu"}
        common |= {"policy": "MlpPolicy", "env": self.env, "seed": self.seed % 2**32}
        if r.on_policy:
            rollout = r.rollout * self.env.num_envs
            common["batch_size"] = math.gcd(rollout, r.batch) if rollout < r.batch else r.batch
            return PPO(
                n_steps=r.rollout,
                n_epochs=r.epochs,
                gae_lambda=r.gae_lambda,
                policy_kwargs=set_up | {"log_std_init": math.log(r.noise)},
                **common,
            )
        common |= {"policy_kwargs": set_up, "n_steps": r.rollout, "gradient_steps": r.epochs}
        common |= {
            "buffer_size": min(r.steps, 10**6),
            "learning_starts": r.steps // 50,
            "tau": 0.02,
        }
        if r.algorithm == "sac":
            return SAC(ent_coef="auto_0.05", **common)
        shape = self.env.action_space.shape or ()
        noise = NormalActionNoise(np.zeros(shape), np.full(shape, r.noise))
        return TD3(action_noise=noise, target_policy_noise=r.noise / 2, **common)

    def log_to(self, folder: Path) -> None:
        """Write TensorBoard's logs there."""
        self.model.set_logger(configure(str(folder), ["tensorboard"]))

    @property
    def steps(self) -> int:
        """The periods that have been simulated."""
        return self.model.num_timesteps * self.recipe.copies // self.env.num_envs

    @_one_thread()
    def train_leg(self, leg: int) -> None:
        """Train up to checkpoint `leg + 1`. The learning rate falls linearly from leg to leg."""
        recipe, model = self.recipe, self.model
        words = np.random.SeedSequence([self.seed, leg]).generate_state(2).tolist()
        set_random_seed(words[0])
        model.action_space.seed(words[0])
        self.env.seed(TRAINING_SEED + (words[1] << 24))
        model.set_env(self.env, force_reset=True)
        model.lr_schedule = ConstantSchedule(recipe.learning_rate * (1 - leg / recipe.checkpoints))
        if not recipe.on_policy and model.num_timesteps:
            buffer = model.replay_buffer  # no multi-step return may run on into the new episodes
            cut = buffer.dones[buffer.pos - 1] == 0
            buffer.dones[buffer.pos - 1, cut] = buffer.timeouts[buffer.pos - 1, cut] = 1
        periods = max(recipe.steps * (leg + 1) // recipe.checkpoints - self.steps, 0)
        model.learn(periods * self.env.num_envs // recipe.copies, reset_num_timesteps=False)

    def actor(self) -> dict[str, Array]:
        """The deterministic policy, as `SavedAgent` takes it."""
        policy = self.model.policy
        if self.recipe.on_policy:
            parts = [*policy.mlp_extractor.policy_net, policy.action_net]
        elif self.recipe.algorithm == "sac":
            parts = [*policy.actor.latent_pi, policy.actor.mu]
        else:
            parts = list(policy.actor.mu)
        arrays = {"view": self._view.matrix, "view_offset": self._view.offset}
        for i, layer in enumerate(part for part in parts if isinstance(part, torch.nn.Linear)):
            arrays[f"weight_{i}"] = layer.weight.detach().numpy().T.copy()
            arrays[f"bias_{i}"] = layer.bias.detach().numpy().copy()
        if self.recipe.action_mode == "price":
            arrays["price_range"] = np.array(self._prices)
        return arrays

    def state(self) -> dict[str, Array]:
        """All that training goes on from: networks, optimizers, counters and replay buffer."""
        model = self.model
        tensors: dict[str, Any] = {}
        for owner, state in model.get_parameters().items():
            if owner == "policy":
                tensors |= {f"policy/{name}": tensor for name, tensor in state.items()}
            else:
                for index, moments in state["state"].items():
                    tensors |= {f"{owner}/{index}/{name}": t for name, t in moments.items()}
        if self.recipe.algorithm == "sac":
            tensors["log_ent_coef"] = model.log_ent_coef
        arrays = {name: tensor.detach().numpy() for name, tensor in tensors.items()}
        arrays["counters"] = np.array([model.num_timesteps, model._n_updates])
        if not self.recipe.on_policy:
            buffer = model.replay_buffer
            arrays |= {f"buffer/{name}": getattr(buffer, name)[: buffer.size()] for name in _BUFFER}
            arrays["buffer/position"] = np.array([buffer.pos, buffer.full])
        return arrays

    def restore(self, arrays: Mapping[str, Array]) -> None:
        """Go on from a `state`."""
        model, parameters = self.model, self.model.get_parameters()
        for key, array in arrays.items():
            owner, *rest = key.split("/")
            if owner == "policy":
                parameters[owner][rest[0]] = torch.tensor(array)
            elif owner in parameters:
                moments = parameters[owner]["state"].setdefault(int(rest[0]), {})
                moments[rest[1]] = torch.tensor(array)
            elif owner == "buffer" and rest[0] in _BUFFER:
                getattr(model.replay_buffer, rest[0])[: len(array)] = array
        model.set_parameters(parameters)
        model.num_timesteps, model._n_updates = arrays["counters"].tolist()
        if self.recipe.algorithm == "sac":
            model.log_ent_coef.data = torch.tensor(arrays["log_ent_coef"])
        if not self.recipe.on_policy:
            position, full = arrays["buffer/position"].tolist()
            model.replay_buffer.pos, model.replay_buffer.full = position, bool(full)
