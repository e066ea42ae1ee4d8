"""The gradient of a smooth value function, fitted backward in time, for the penalty of a bound.

Cuts would serve too, but with several storages their gradients jump about, and a clairvoyant makes
money from every such error.
"""

from collections.abc import Callable

import numpy as np

from ...controllers.sddp.stages import Calendar, scattered, stratified
from ...dispatch.dispatcher import Dispatcher
from ...grid.process import Process
from ...support.compiled import Array

Worth = Callable[[Array], Array]  # from levels `[case, storage]` to the value of a MWh in each

_KNOTS = (1 - np.cos(np.linspace(0, np.pi, 13))) / 2  # closer together near empty and full
_DAYS, _SAMPLES, _ROUNDS = 4, 16, 8


def look_ahead(
    dispatcher: Dispatcher, worth: Worth, values: Array, level: Array
) -> tuple[Array, Array]:
    """Act on the `worth` at the period's end. Return the levels then, and the worth before."""
    problem, storage = dispatcher.problem, dispatcher.storage
    low, high = dispatcher.limits(level)
    kept, hours = storage["retention"] * level, problem.tables.period
    after = kept
    for done in range(_ROUNDS):  # the worth depends on where the level ends, and the reverse
        found = dispatcher.solve(values, low, high, worth(after), detail=True)
        after = after + (kept + hours * found.change - after) / (done + 1)
    # Unless a rate limit binds, one more MWh is used at the margin or kept, whichever is better.
    change, tiny = found.change, 1e3 * problem.tables.tolerance
    price = found.price[:, problem.bus[problem.charge]]
    buying = price / storage["charge_efficiency"] + storage["wear_cost"]
    selling = price * storage["discharge_efficiency"] - storage["wear_cost"]
    least = np.where(change > tiny, buying, selling)
    most = np.where(change < -tiny, selling, buying)
    least[change < tiny - storage["discharge_rate"]] = -np.inf
    most[change > storage["charge_rate"] - tiny] = np.inf
    return after, storage["retention"] * np.minimum(np.maximum(worth(after), least), most)


class FittedWorth:
    """A MWh's worth is a piecewise-linear function of its storage's share full, plus one of all
    the storages' share, plus a linear function of each one's.
    """

    def __init__(self, dispatcher: Dispatcher) -> None:
        scenario, storage = dispatcher.problem.scenario, dispatcher.storage
        self._low, self._size = storage["min_level"], storage["capacity"] - storage["min_level"]
        self._calendar, count = Calendar.of(scenario, _DAYS), len(storage)
        process, generator = (
            Process(scenario.disturbances, scenario.period),
            np.random.default_rng(0),
        )
        points = 96 if count == 1 else 256 + 16 * count
        self._fits = np.zeros((self._calendar.stages, count, 2 * len(_KNOTS) + count))
        self._fits[-1, :, : len(_KNOTS)] = scenario.settlement_price or 0.0
        for stage in range(len(self._fits) - 1, 0, -1):
            level = self._low + self._size * scattered(generator, points, count)
            values = stratified(process, self._calendar.slot(stage), (points, _SAMPLES), generator)
            cases = values.reshape(points * _SAMPLES, -1), level.repeat(_SAMPLES, axis=0)
            worth = look_ahead(dispatcher, self._of_stage(stage), *cases)[1]
            worth = worth.reshape(points, _SAMPLES, count).mean(axis=1)
            worth *= scenario.discount**scenario.period
            share, total = self._shares(level)
            for s in range(count):
                basis = np.hstack([_hats(share[:, s]), _hats(total), share])
                self._fits[stage - 1, s] = np.linalg.lstsq(basis, worth[:, s], rcond=1e-3)[0]

    def __call__(self, slot: int, remaining: int) -> Worth:
        """The worth at the end of the period at this slot, with `remaining` periods from it on."""
        return self._of_stage(int(self._calendar.stage(slot, remaining)))

    def _shares(self, level: Array) -> tuple[Array, Array]:
        held = level - self._low
        return held / np.maximum(self._size, 1e-12), held.sum(axis=1) / max(self._size.sum(), 1e-12)

    def _of_stage(self, stage: int) -> Worth:
        own, common, linear = np.split(self._fits[stage], [len(_KNOTS), 2 * len(_KNOTS)], axis=1)

        def worth(level: Array) -> Array:
            share, total = self._shares(level)
            out = share @ linear.T
            for s in range(len(own)):
                out[:, s] += np.interp(share[:, s], _KNOTS, own[s])
                out[:, s] += np.interp(total, _KNOTS, common[s])
            return out

        return worth


def _hats(share: Array) -> Array:
    return np.column_stack([np.interp(share, _KNOTS, peak) for peak in np.eye(len(_KNOTS))])
