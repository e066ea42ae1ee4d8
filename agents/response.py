"""An owner's trained response to a policy that runs everyone else."""

from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from ..controllers.base import Context
from ..envs.calibration import TRAINING_SEED
from ..envs.multiagent.rewards import Rewards
from ..envs.simulation.results import DONE, REWARD
from ..envs.vector import StorageVectorEnv
from ..envs.views.catalog import make_view
from ..support.arrays import Array
from ..support.errors import NotApplicable
from .recipes import choose_recipe
from .training import require_training_extra

_COPIES = 32


class _Responding(StorageVectorEnv):
    """The owner sees its storages' views and the policy's offer for them, and adds to that."""

    def __init__(self, scenario: Any, policy: Any, storages: list[int], recipe: Any) -> None:
        copies = min(_COPIES, policy.needs.largest_batch or _COPIES)
        super().__init__(scenario, copies, action_mode=recipe.action_mode, split="fit", income=True)
        self._policy, self._storages, mode = policy, storages, self.simulator.mode
        self._own = np.flatnonzero(mode.of_storages(storages))
        self.view = make_view(recipe.view, scenario, self.observer, mode.name)
        self._rewards = Rewards(self.simulator, "income", None, False)
        self._scale, self._terminates = recipe.reward_scale / len(storages), True
        width = len(storages) * len(self.view.names) + len(self._own)
        seen = Box(-np.inf, np.inf, (width,), np.float32)
        self._lay_out(1, seen, Box(-1.0, 1.0, self._own.shape, np.float32))

    def seen(self, observation: Array, offer: Array) -> Array:
        """What the owner sees, given the policy's action for all."""
        rows = self.view(observation).reshape(len(observation), self.view.agents, -1)
        own = rows[:, self._storages].reshape(len(observation), -1)
        return np.hstack([own, offer[:, self._own]], dtype=np.float32)

    def changed(self, offer: Array, response: Array) -> Array:
        """That action with the owner's response."""
        action = np.array(offer, float)
        action[:, self._own] = (action[:, self._own] + response).clip(-1, 1)
        return action

    def _start(self, seed: Any, options: Any, mask: Array | None) -> tuple[Array, Array]:
        self._memory = None
        return self._ask(*self.simulator.reset(seed, options, mask))

    def _advance(self, actions: Any) -> tuple[Array, Array]:
        action = self.changed(self._offer, actions)
        observation, results = self.simulator.step(action)
        rewards = self._rewards(self._observation, self._level, action, observation, results)
        results[:, REWARD] = self._scale * rewards[:, self._storages].sum(axis=1)
        return self._ask(observation, results)

    def _ask(self, observation: Array, results: Array) -> tuple[Array, Array]:
        self._observation, self._level = observation, self.simulator.info(results)["level"]
        if not results[0, DONE]:
            context = Context(self.simulator.periods == 0, detail=False)
            intent = self._policy.decide(observation, self._memory, context)
            self._offer, self._memory = self.simulator.action_for(intent), intent.memory
        return self.seen(observation, self._offer), results


def train_response(
    scenario: Any, policy: Any, storages: list[int], steps: int
) -> Callable[[Array, Array], Array]:
    """A function from observations and the policy's actions to those with the owner's response."""
    require_training_extra()
    from stable_baselines3 import PPO

    from .torch_state import one_thread
    from .vec_env import StorageVecEnv

    if policy.needs.wrappers:
        raise NotApplicable("No response can be trained to an agent that acts behind wrappers")
    recipe = choose_recipe(scenario, "ippo", {"action_mode": policy.action_mode})
    game = _Responding(scenario, policy, storages, recipe)
    settings: dict[str, Any] = {
        "learning_rate": lambda left: left * recipe.learning_rate,
        "n_steps": 32,
        "batch_size": 8 * game.num_envs,
        "gamma": recipe.gamma,
        "policy_kwargs": {"log_std_init": -1.5},
    }
    with one_thread():
        model = PPO("MlpPolicy", env := StorageVecEnv(game), seed=0, device="cpu", **settings)
        env.seed(TRAINING_SEED)
        model.learn(steps)

    def respond(observation: Array, offer: Array) -> Array:
        response = model.predict(game.seen(observation, offer), deterministic=True)[0]
        return game.changed(offer, response)

    return respond
