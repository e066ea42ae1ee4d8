"""What every simulator offers to the Gymnasium, vector and PettingZoo environments."""

import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box

from ...grid.features import AnyScenario
from ...grid.periods.splits import SPLITS
from ...grid.uncertainty.process import seed_word
from ...support.arrays import Array, all_finite
from ...support.checks import number, one_of, whole
from ...support.errors import InputError, NotApplicable
from ...support.jit.compiled import floats, records
from ..actions.catalog import mode_class
from ..actions.intent import Intent
from ..observations.observer import Observer
from ..observations.relative import Prices, RelativeObserver
from .incomes import Incomes
from .results import ARRAYS, COST, CURTAILED, DONE, FALLBACKS, REWARD, SETTLEMENT, SHED
from .running_prices import RunningPrices

_COPY = records(
    [], seed="u8", key="u8", **dict.fromkeys(("episode", "t", "row", "slot", "situation"), "i8")
).dtype
REWARDS = ("cost", "savings", "shaped")


class Scales(NamedTuple):
    """What a simulator takes from the training data."""

    cost: float = 1.0  # which a reward is divided by
    prices: Prices = Prices(0.0, 1.0)  # for a shaped reward, and for a mode that follows prices


@dataclass(frozen=True)
class Settings:
    """The options of an environment, as against those of its scenario.

    Args:
        action_mode: `power`, the share of each rate limit; `price`, the value of a stored MWh;
            `relative`, that value measured from a running reference price; or `bids`, four such
            values each way.
        reward: `cost`; `savings` against idle storage; or `shaped`, those savings with stored
            energy credited as it comes and goes. Version 1 has `shaped` by default.
        split: The part of recorded data that episodes come from. `fit` and `validation` divide
            `train`. A scenario without recorded data is the same in every split.
        random_start: Start from random levels and a random hour, as suits training.
        solver: `compiled`, or `library` for HiGHS and Clarabel alone.
        outputs: Add each generator's and market's output, and the emissions, to the info.
        squash_reward: Give asinh of the reward, which tames price spikes and changes the objective.
        accounts: Add the period's cost by line to the info: energy, reserves, peaks, fixed charges,
            wear, lost load and settlement, and then any line of the scenario's other terms.
        income: Add each storage's `income` to the info, and as `incomes` the same by line.
    """

    action_mode: str = "power"
    reward: str = "cost"
    split: str = "train"
    random_start: bool = False
    solver: str = "compiled"
    outputs: bool = False
    squash_reward: bool = False
    accounts: bool = False
    income: bool = False

    def __post_init__(self) -> None:
        mode_class(self.action_mode)
        one_of("reward", self.reward, REWARDS)
        one_of("split", self.split, SPLITS)
        one_of("random_start", self.random_start, (False, True))
        one_of("outputs", self.outputs, (False, True))
        one_of("squash_reward", self.squash_reward, (False, True))
        one_of("accounts", self.accounts, (False, True))
        one_of("income", self.income, (False, True))
        one_of("solver", self.solver, ("compiled", "library"))


class Simulator:
    """Copies of one scenario. With `copies=None` there is one, and arrays have no batch axis.

    `reset` and `step` return new arrays: the observations, and the results, whose entries
    `columns` names. A copy that has ended starts its next episode at its next step.

    Attributes:
        mode: Gives the actions their meaning.
        state_options: The options of `reset` beyond `start` and `level`, with their unit and the
            labels of their numbers. The results have each under the same name.
        lines: The names of the lines of the `accounts`.
        measures: The results that the terms want measured, each with its rule for an episode.
    """

    fallbacks = 0  # the solves that went to the library solver

    def __init__(
        self, scenario: AnyScenario, settings: Settings, copies: int | None, scales: Scales
    ) -> None:
        self.scenario, self.settings = scenario, settings
        self.copies = 1 if copies is None else whole("The environment", "num_envs", copies, 1)
        self.mode = mode_class(settings.action_mode)(scenario)
        plain = Observer(scenario)
        self.observer: Any = plain
        self._prices: RunningPrices | None = None
        if self.mode.follows_prices:
            self.observer = RelativeObserver(plain, scales.prices, self.mode.name)
            self._prices = RunningPrices(self.observer, self.copies)
        # Whether nothing follows the horizon, as against a time limit.
        settles = scenario.conventions.settlement_terminates and scenario.end_matters
        self.terminates = settles or scenario.step_discount < 1
        self.cost_scale = scales.cost
        count, batch = len(scenario.storages), () if copies is None else (self.copies,)
        self.columns: dict[str, Any] = {
            "cost": COST,
            "settlement": SETTLEMENT,
            "shed": SHED,
            "curtailed": CURTAILED,
            "fallbacks": FALLBACKS,
        }
        width = ARRAYS
        sizes = dict.fromkeys(("level", "power", "clipped", "cut_back"), count)
        sizes |= {"price": len(scenario.network.buses), "flow": len(scenario.network.branches)}
        for name, size in sizes.items():
            self.columns[name], width = slice(width, width + size), width + size
        entries = self.observer.terms.entries.values()
        more = {
            each.name: each.size for each in entries if each.reported and each.name not in sizes
        }
        self.lines = tuple(self.observer.terms.lines)
        more |= self._optional() | ({"accounts": len(self.lines)} if settings.accounts else {})
        if settings.income:
            more |= {"income": count, "incomes": count * len(self.lines)}
        for name, size in more.items():
            at = slice(width, width + size) if name != "emissions" else width
            self.columns[name], width = at, width + size
        self._options = {each.name: each for each in entries if each.option}
        self.state_options = {
            name: (each.unit, each.labels)
            for name, each in self._options.items()
            if name != "level"
        }
        self.measures = {each.name: each.measure for each in entries if each.measure}
        self._action_shape = (*batch, self.mode.size)
        self._shapes = (*batch, plain.size), (*batch, width)
        self._started = np.zeros(self.copies, dtype=bool)
        self._ready = False
        self._incomes = Incomes(self, plain) if settings.income else None

    def _optional(self) -> dict[str, int]:
        """The sizes of the results that only some scenarios and settings have."""
        return {}

    def action_space(self) -> Box:
        """A new action space for one copy."""
        return self.mode.space()

    def action_for(self, intent: Intent) -> Array:
        """The actions that carry out a decision in the present period."""
        return self.mode.action(intent, self._prices and self._prices.scale)

    def info(self, results: Array) -> dict[str, Any]:
        """The results by name."""
        return {name: results[..., at] for name, at in self.columns.items()}

    def labels(self) -> dict[str, Array]:
        """The info that is text, `[copy]`. It stays the same throughout an episode."""
        return {}

    def reset(
        self,
        seeds: int | Sequence[int | None] | None = None,
        options: Mapping[str, Any] | None = None,
        mask: Array | None = None,
    ) -> tuple[Array, Array]:
        """Start new episodes, in the copies of `mask` or in all. One seed gives copy i `seed + i`.

        The options are `start`, an hour; `level`, in MWh; and the `state_options`. Each is for all
        copies or for each.
        """
        options = dict(options or {})
        for key in options:
            one_of("reset option", key, ("start", *self._options))
        words = self._seed_words(seeds)
        given = self._given_state(options)
        start = self._starts(options.get("start"))
        mask = np.ones(self.copies, bool) if mask is None else np.array(mask, dtype=bool)
        if mask.shape != (self.copies,):
            raise InputError(f"The reset mask has shape {mask.shape}, not ({self.copies},)")
        copy = self._copy
        copy["episode"][mask] += 1
        if seeds is not None or not self._ready:
            for i in np.flatnonzero(mask):
                if words[i] is not None or not self._started[i]:
                    word = secrets.randbits(63) if words[i] is None else words[i]
                    copy[i]["seed"], copy[i]["episode"] = word, 0
            self._started |= mask
            self._ready = bool(self._started.all())
        observation, results = np.empty(self._shapes[0], np.float32), np.empty(self._shapes[1])
        self._begin(mask, start, given, observation.ravel(), results.ravel())
        if self._incomes:
            self._incomes.begin(mask, np.atleast_2d(observation), np.atleast_2d(results))
        if self._prices:
            level = np.atleast_2d(results)[:, self.columns["level"]]
            shown = self._prices.restart(np.atleast_2d(observation), level, mask)
            observation = shown.reshape(*observation.shape[:-1], -1)
        return observation, results

    def step(self, action: Any) -> tuple[Array, Array]:
        """Act for one period. A bad action raises an error and changes nothing."""
        try:
            action = np.array(action, np.float64)
        except (TypeError, ValueError):
            raise InputError(f"The action must be an array of numbers, not {action!r}") from None
        if action.shape != self._action_shape:
            raise InputError(
                f"The action has shape {action.shape}, and must have shape {self._action_shape}"
            )
        if not self._ready:
            raise InputError("Call reset before step")
        observation, results = np.empty(self._shapes[0], np.float32), np.empty(self._shapes[1])
        if self._prices and all_finite(action):  # any other is refused as it is
            action = self.mode.for_step(action, self._prices.scale)
        if not self._advance(action.ravel(), observation.ravel(), results.ravel()):
            self._explain(action.reshape(self.copies, -1))
        if self._incomes:
            self._incomes.add(np.atleast_2d(observation), np.atleast_2d(results))
        if self._prices:
            shown = self._follow(self._prices, np.atleast_2d(observation), np.atleast_2d(results))
            observation = shown.reshape(*observation.shape[:-1], -1)
        if self.settings.squash_reward:
            results[..., REWARD] = np.arcsinh(results[..., REWARD])
        return observation, results

    @property
    def periods(self) -> Array:
        """How many periods of its episode each copy has run."""
        return self._copy["t"]

    def end(self, mask: Array) -> None:
        """End these copies' episodes early, without a settlement."""
        self._copy["t"][mask] = self.scenario.horizon

    def resample(self, seed: int | None = None) -> None:
        """Keep each copy's present, and draw its future anew, unlike that of any reset."""
        if self.scenario.recorded_periods:
            raise NotApplicable(
                f"{self.scenario.name} replays recorded data, which has only one future, so it "
                "cannot be resampled. A copy of this environment sees that future: plan on the "
                "forecast in the observation"
            )
        if not self._ready:
            raise InputError("Call reset before resample")
        entropy = None if seed is None else whole("resample", "seed", seed)
        self._copy["key"] = np.random.SeedSequence(entropy).generate_state(self.copies, np.uint64)

    def _follow(self, prices: RunningPrices, plain: Array, results: Array) -> Array:
        """The observations with the running prices, at which a shaped reward credits energy."""
        level, discount = results[:, self.columns["level"]], self.scenario.step_discount
        observation = prices.advance(plain, level, self.periods == 0)
        if self.settings.reward == "shaped":
            shaping = prices.shaping(level, results[:, DONE] > 0, discount)
            results[:, REWARD] += shaping / self.cost_scale
            if discount < 1:
                results[:, REWARD] *= discount ** (self.periods - 1)
        return observation

    def _explain(self, action: Array) -> None:
        for copy, entry in np.argwhere(~np.isfinite(action)):
            value = "NaN" if np.isnan(action[copy, entry]) else "infinite"
            storage = entry // self.mode.per_storage
            place = f" of copy {copy}" if self.copies > 1 else ""
            raise InputError(f"The action for storage {storage}{place} is {value}")
        raise InputError(
            f"Scenario {self.scenario.name!r}: no dispatch is feasible, even with shedding. "
            "Phase shifts or angle limits force a flow beyond a line's rating"
        )

    def _seed_words(self, seeds: int | Sequence[int | None] | None) -> list[int | None]:
        if seeds is None:
            return [None] * self.copies
        if not isinstance(seeds, Sequence | np.ndarray):
            first = whole("reset", "seed", seeds)
            seeds = range(first, first + self.copies)
        if len(seeds) != self.copies:
            raise InputError(f"reset: {len(seeds)} seeds were given for {self.copies} copies")
        return [None if s is None else seed_word(whole("reset", "seed", s)) for s in seeds]

    def _for_each(self, field: str, value: Any, shape: tuple[int, ...]) -> Array:
        try:
            return floats(np.array(value, dtype=float), shape)
        except (TypeError, ValueError):
            raise InputError(f"reset: {field} must be numbers that fit shape {shape}") from None

    def _given_state(self, options: Mapping[str, Any]) -> Array:
        """The state `[copy, number]` that was asked for, with NaN for the rest, or no rows."""
        terms, storages = self.observer.terms, self.scenario.storages
        asked = [each for name, each in self._options.items() if options.get(name) is not None]
        given = np.full((self.copies if asked else 0, terms.size), np.nan)
        for entry in asked:
            numbers = self._for_each(entry.name, options[entry.name], (self.copies, entry.size))
            is_sound = (entry.low <= numbers) & (numbers <= entry.high) & np.isfinite(numbers)
            for copy, k in () if is_sound.all() else np.argwhere(~is_sound):
                low, high = (np.broadcast_to(end, entry.size)[k] for end in (entry.low, entry.high))
                owner = "" if entry.owners is None else f": {storages[entry.owners[k]].place}"
                number(f"reset{owner}", entry.name, numbers[copy, k], low, high)
            given[:, terms.places[entry.name]] = numbers
        return given

    def _new_copies(self) -> Array:
        return np.zeros(self.copies, _COPY)

    @property
    def _copy(self) -> Array:
        """Each copy's seed, episode and time."""
        raise NotImplementedError

    def _starts(self, start: Any) -> Array:
        """The first periods `[copy]` that were asked for, or none."""
        raise NotImplementedError

    def _begin(self, mask: Array, start: Array, given: Array, seen: Array, results: Array) -> None:
        raise NotImplementedError

    def _advance(self, action: Array, seen: Array, results: Array) -> bool:
        raise NotImplementedError
