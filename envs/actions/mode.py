"""What an action mode is."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from gymnasium.spaces import Box

from ...grid.features import AnyScenario
from ...support.arrays import MINUS_ONE, ONE, Array
from ...support.errors import InputError
from .intent import Intent


class ActionMode:
    """The meaning of a scenario's actions, in both directions.

    A `scale` is the running reference and spread of the prices. Only a mode that `follows_prices`
    reads it.

    Attributes:
        name: As the option `action_mode` has it.
        sets_power: Whether an action asks for a change of each level. If not, it gives a stored
            MWh a value, and the dispatch chooses the changes.
        follows_prices: Whether an action is measured from the running prices. The observation
            then shows those too.
        per_storage: How many of an action's numbers each storage has, side by side.
        blocks: In how many blocks each way the dispatch is offered a storage.
        knots: The numbers that the compiled step is handed, and the values that they mean there.
    """

    name: ClassVar[str]
    sets_power: ClassVar[bool] = False
    follows_prices: ClassVar[bool] = False
    per_storage: ClassVar[int] = 1
    blocks: ClassVar[int] = 1
    knots: Array = np.zeros((2, 0))

    def __init__(self, scenario: AnyScenario) -> None:
        self.size = self.per_storage * len(scenario.storages)

    def space(self) -> Box:
        """A new action space for one copy."""
        return Box(-1.0, 1.0, (self.size,), np.float32)

    def of_storages(self, storages: Sequence[int]) -> Array:
        """For each of an action's numbers, whether it is one of these storages'."""
        return np.isin(np.arange(self.size) // self.per_storage, storages)

    def meaning(self, action: Array, scale: Any = None) -> Array:
        """The changes, MW, or the values that actions `[..., storage]` stand for."""
        raise NotImplementedError

    def action(self, intent: Intent, scale: Any = None) -> Array:
        """The actions that come nearest to an intent."""
        if intent.action is not None:
            return intent.action
        needed = "change" if self.sets_power else "value"
        if (numbers := getattr(intent, needed)) is None:
            raise InputError(f"In {self.name} mode a decision needs a {needed}, and this has none")
        action = self.express(numbers, scale)
        return np.minimum(np.maximum(action, MINUS_ONE), ONE).astype(np.float32)

    def express(self, numbers: Array, scale: Any = None) -> Array:
        """Changes or values as actions, before those are rounded. The reverse of `meaning`."""
        raise NotImplementedError

    def for_step(self, action: Array, scale: Any = None) -> Array:
        """The numbers that the compiled step is handed for these actions."""
        return action
