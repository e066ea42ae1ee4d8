"""The cheap ways in which one owner may change what a policy offers for it."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ...dispatch.dispatcher import Dispatcher
from ...envs.actions.catalog import mode_class
from ...envs.calibration import make_observer, usual_prices
from ...grid.features import AnyScenario
from ...grid.scenario import Scenario
from ...support.arrays import Array

Deviation = Callable[[Array, Array], Array]  # from observations and actions to other actions
NONE = "none"

# The shares of what it was to charge, and to discharge.
_SHARES = ((0.9, 0.9), (0.8, 0.8), (0.65, 0.65), (0.5, 0.5), (0, 0), (1.25, 1.25))
_ONE_SIDED = ((0.8, 1), (0.5, 1), (1, 0.8), (1, 0.5))
_SHADES = (0.25, 0.5, 0.75, 0.9)  # of the way from its value to the price with idle storage
_SHIFTS = (-0.3, -0.1, 0.1, 0.3)  # in usual spreads of the price


class Deviations:
    """Those that suit an action mode. `of` gives them by name, for one owner."""

    def __init__(self, scenario: AnyScenario, action_mode: str) -> None:
        self._mode = mode_class(action_mode)(scenario)
        if self._mode.sets_power:
            self._named = {_in_words(*s): partial(_scaled, *s) for s in _SHARES + _ONE_SIDED}
            return
        self._observer: Any = make_observer(scenario, action_mode)
        self._spread = usual_prices(scenario).spread
        self._named = {
            f"shifts its values by {shift:+g} spreads": partial(self._revalued, 0.0, shift)
            for shift in _SHIFTS
        }
        if isinstance(scenario, Scenario):
            self._dispatcher = Dispatcher(scenario.public())
            self._named |= {
                f"shades its bids by {shade:.0%}": partial(self._revalued, shade, 0.0)
                for shade in _SHADES
            }

    def of(self, storages: Sequence[int]) -> dict[str, Deviation]:
        """The deviations of the owner of these storages."""
        own = self._mode.of_storages(storages)

        def alone(change: Deviation) -> Deviation:
            return lambda seen, action: np.where(own, change(seen, action), action)

        return {name: alone(change) for name, change in self._named.items()}

    def _revalued(self, shade: float, shift: float, observation: Array, action: Array) -> Array:
        scale = self._observer.scale(observation) if self._mode.follows_prices else None
        value = self._mode.meaning(np.asarray(action, float), scale)
        if shade:
            price = self._idle_price(observation)
            value = value + shade * ((price[:, None] if value.ndim == 3 else price) - value)
        return self._mode.express(value + shift * self._spread, scale).clip(-1, 1)

    def _idle_price(self, observation: Array) -> Array:
        """The price at each storage's bus that is to be expected if all of them rest."""
        plain = self._observer
        if self._mode.follows_prices:
            plain, observation = plain.plain, plain.to_plain(observation)
        return self._dispatcher.idle_prices(plain.disturbance(observation)[:, None])[..., 0]


def _scaled(charge: float, discharge: float, observation: Array, action: Array) -> Array:
    return (action * np.where(action > 0, charge, discharge)).clip(-1, 1)


def _in_words(charge: float, discharge: float) -> str:
    if charge == discharge:
        return f"carries out {charge:.0%}" if charge else "rests"
    return f"charges {charge:.0%}" if discharge == 1 else f"discharges {discharge:.0%}"
