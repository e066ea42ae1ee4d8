"""Training episodes, for a controller that tunes itself."""

from collections.abc import Callable
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from ..envs.calibration import TRAINING_SEED, make_simulator
from ..envs.simulator import Settings
from ..grid.features import AnyScenario
from ..grid.splits import windows
from ..support.arrays import Array
from ..support.errors import NotApplicable


class Trial(NamedTuple):
    """What some policies did on the same episodes."""

    costs: Array  # [episode, policy], as an evaluation counts them
    prices: Array  # [period, episode, storage] the nodal prices that the first policy met
    peaks: Array  # [episode, market with a peak price] its highest purchases, MW


class TrainingEpisodes:
    """Runs policies on the `train` split of recorded data, and on seeds that no evaluation uses.

    Its `scenario` holds no test data. Build the policies on that, since in version 0 the test data
    has a part in how observations are scaled.
    """

    def __init__(self, name: str, scenario: AnyScenario) -> None:
        if scenario.recorded_periods and not len(windows(scenario, "train").starts):
            raise NotApplicable(
                f"{name} needs training episodes, and the training data of {scenario.name} is "
                "shorter than its horizon"
            )
        self.scenario = scenario.training

    def run(
        self,
        act: Callable[[Array], Array],
        episodes: range,
        policies: int = 1,
        action_mode: str = "power",
        periods: int | None = None,
    ) -> Trial:
        """Run the policies side by side on these episodes, or on their first `periods`.

        `act` maps a batch of observations to actions. Case i belongs to policy `i % policies`.
        """
        scenario, settings = self.scenario, Settings(action_mode, reward="cost", split="train")
        seeds = [TRAINING_SEED + i for i in episodes for _ in range(policies)]
        simulator = make_simulator(scenario, settings, len(seeds))
        buses = [scenario.network.index[storage.bus] for storage in scenario.storages]
        (observation, _), costs, prices = simulator.reset(seeds), np.zeros(len(seeds)), []
        for weight in scenario.weights[:periods]:
            observation, results = simulator.step(act(observation))
            costs += weight * results[:, simulator.columns["cost"]]
            prices.append(results[::policies, simulator.columns["price"]][:, buses])
        peaks = results[::policies, simulator.columns.get("peak", slice(0))]
        return Trial(costs.reshape(-1, policies), np.array(prices), peaks)


@runtime_checkable
class Trainable(Protocol):
    """A controller that is handed training episodes once it is built, if it `searches`."""

    searches: bool

    def train_on(self, episodes: TrainingEpisodes) -> None: ...
