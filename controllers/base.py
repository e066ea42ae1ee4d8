"""What all controllers share: the way from an observation to a decision, and to an action."""

import inspect
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..dispatch.dispatcher import Dispatcher
from ..dispatch.shocks import ShockDispatcher
from ..envs.actions.catalog import mode_class
from ..envs.actions.intent import Intent
from ..envs.actions.mode import ActionMode
from ..envs.observations.observer import Observer
from ..grid.features import AnyScenario, require
from ..grid.money import marginal_costs
from ..grid.scenario import Scenario
from ..support.arrays import Array
from ..support.errors import NotApplicable

_DISPATCHERS: dict[str, Any] = {"period": Dispatcher, "shock": ShockDispatcher}


class Context(NamedTuple):
    """The circumstances of a decision.

    Attributes:
        episode_start: For each case, whether an episode begins.
        endless: Whether operation has no last period to wind down towards, as when it is live.
        detail: Whether more is wanted than the action needs, such as a plan.
        deterministic: As in Stable-Baselines3.
    """

    episode_start: Any = None
    endless: bool = False
    detail: bool = True
    deterministic: bool = True


class Needs(NamedTuple):
    """What a policy needs of the episodes that it is evaluated in."""

    largest_batch: int | None = None
    scenario: AnyScenario | None = None  # to run on, if it has a price range of its own
    wrappers: bool = False  # whether it acts behind those of its training


USUAL = Context()


class Controller:
    """The base class of the built-in controllers, and of any that you write.

    A subclass defines `change`, or `value`, or both. Each takes a batch of observations
    `[case, entry]`. One that defines `value` runs in both action modes, since in power mode it
    solves the dispatch itself. `decide` gives all that the controller means to do, and `predict`
    turns that into an action.

    Args:
        scenario: What it will operate.
        action_mode: `power` or `price`, as in the environment.

    Attributes:
        name: How messages refer to it.
        models: The names among `Scenario.features` that it can handle. On a scenario that has any
            other, it raises `NotApplicable`. With None it applies everywhere.
        ignores: Those of the `models` that it runs with but makes no allowance for. Its `note` says
            so, and an evaluation shows that.
        endless: Set in live operation, which has no last period to wind down towards.
        history: How many past periods bear on a decision, through the state of `predict`.
        scenario: The scenario as a policy may know it, without recorded values.
        observer: Turns observations back into physical units, as in
            `self.observer.level(observation)`.
        charge_rate: Each storage's fastest rise of level, MW.
        discharge_rate: Each storage's fastest fall of level, MW.
        price_range: What the actions −1 and 1 mean in price mode.
    """

    name = "This controller"
    models: tuple[str, ...] | None = None
    ignores: tuple[str, ...] = ()
    note = ""
    endless = False
    history = 0
    needs = Needs()

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        cls._decide = _last_word(cls)

    def __init__(self, scenario: AnyScenario, action_mode: str = "power") -> None:
        mode = mode_class(action_mode)
        if mode.follows_prices:
            raise NotApplicable(
                f"{self.name} acts in power or price mode, not in {mode.name} mode. Leave "
                "action_mode out, and each policy runs in its own"
            )
        ignores = tuple(self.ignores)
        if self.models is not None:
            require(self.name, scenario, self.models)
            ignores += () if "own_cost" in self.models else ("own_cost",)
        if ignored := [words for key, words in scenario.features.items() if key in ignores]:
            self.note = f"{self.name} makes no allowance for the {' or the '.join(ignored)}."
        if not mode.sets_power and type(self).value is Controller.value:
            raise NotApplicable(
                f"{self.name} chooses powers that no value of stored energy expresses. "
                'Use action_mode="power"'
            )
        self.observer, self.action_mode = Observer(scenario), action_mode
        self.scenario = scenario = self.observer.scenario
        self.charge_rate = np.array([s.max_charge for s in scenario.storages], dtype=float)
        self.discharge_rate = np.array([s.max_discharge for s in scenario.storages], dtype=float)
        self.price_range = marginal_costs.price_range(scenario)

    def value(self, observation: Array) -> Array:
        """The value of one more stored MWh, `[case, storage]`."""
        raise NotImplementedError

    def change(self, observation: Array) -> Array:
        """The change of each level, MW, `[case, storage]`. Positive charges."""
        return self._dispatched(observation, self.value(observation))

    def limits(self, observation: Array) -> tuple[Array, Array]:
        """The lowest and the highest change open to each storage, MW."""
        dispatcher, observer = self.dispatcher, self.observer
        values = observer.disturbance(observation) if dispatcher.needs_values else None
        if dispatcher.needs_state:
            return dispatcher.limits(values=values, **observer.state(observation))
        return dispatcher.limits(observer.level(observation), values)

    def decide(self, observation: Array, memory: Any = None, context: Context = USUAL) -> Intent:
        """What it means to do at a batch of observations.

        Args:
            observation: The environment's, as `[case, entry]`.
            memory: That of the last period's decision, or None at the start.
            context: Whether episodes begin, whether they are endless, and how much is wanted.
        """
        if not self._action_meaning.sets_power:
            return Intent(value=self.value(observation), memory=memory)
        intent = Intent(self.change(observation), memory=memory)
        if not context.detail:
            return intent
        with suppress(NotImplementedError):  # it only picks MW
            intent = intent._replace(value=self.value(observation))
        return self._with_reserves(observation, intent)

    _decide = decide

    def predict(
        self,
        observation: Array,
        state: Any = None,
        episode_start: Array | None = None,
        deterministic: bool = True,
    ) -> tuple[Array, Any]:
        """The action for one observation, or for each of a batch, as in Stable-Baselines3.

        Args:
            observation: The environment's, as `[entry]` or `[case, entry]`.
            state: Is handed back as it is, by a controller that keeps none.
            episode_start: For each case, whether an episode begins. Most controllers ignore it.
            deterministic: Is accepted for compatibility.

        Returns:
            The action, from −1 to 1 for each storage, and the state.
        """
        context = Context(episode_start, self.endless, False, deterministic)
        intent = self._act_on(observation, state, context)
        return intent.action.reshape(*np.shape(observation)[:-1], -1), intent.memory

    def remember(
        self, observation: Array, state: Any = None, episode_start: Array | None = None
    ) -> Any:
        """The state that `predict` would return for these observations, without a decision."""
        return state

    def _act_on(self, observation: Array, memory: Any, context: Context) -> Intent:
        """The decision with its action `[case, storage]`, for one observation or a batch."""
        cases = self.observer.check(observation).reshape(-1, self.observer.size)
        intent = self._decide(cases, memory, context)
        return intent._replace(action=self._action_meaning.action(intent))

    def _dispatched(self, observation: Array, value: Any) -> Array:
        """The changes that the dispatch chooses at these values of a stored MWh."""
        values, state = self.observer.disturbance(observation), self.observer.state(observation)
        return self.dispatcher.solve(values, *self.limits(observation), value, **state).change

    def _with_reserves(self, observation: Array, intent: Intent) -> Intent:
        """The decision, with the reserves that its change leaves room for."""
        if intent.change is None or "reserves" not in self.scenario.features:
            return intent
        values, state = self.observer.disturbance(observation), self.observer.state(observation)
        low, high = self.dispatcher.limits(values=values, **state)
        after = self.dispatcher.after(intent.change.clip(low, high), values, **state)
        return intent._replace(reserves=after["reserve"])

    @cached_property
    def _action_meaning(self) -> ActionMode:
        return mode_class(self.action_mode)(self.scenario)

    @cached_property
    def dispatcher(self) -> Dispatcher:
        """The solver of the scenario's one-period problem."""
        return _DISPATCHERS[self.scenario.step_name](self.scenario)


def _last_word(kind: type) -> Any:
    """The `decide` that does what a subclass says.

    A subclass's own `change` or `value` goes before a `decide` that it inherits. A method of that
    name which takes no `context` is the subclass's own business.
    """
    for own in map(vars, kind.__mro__):
        decide = own.get("decide")
        if inspect.isfunction(decide) and "context" in inspect.signature(decide).parameters:
            return decide
        if own.keys() & {"change", "value"}:
            break
    return Controller.decide


class NetworkController(Controller):
    """A controller that is defined for periods on a network."""

    scenario: Scenario
    models: tuple[str, ...] = ("memory", "delay", "fixed")
