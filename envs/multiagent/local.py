"""What each agent sees of the observation, and which entries of the action it sets."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from ...grid.devices import Bus
from ...grid.features import AnyScenario
from ...support.arrays import Array, all_finite
from ...support.checks import one_of
from ...support.errors import InputError
from ..actions.catalog import mode_class
from ..calibration import make_observer
from ..observations.observer import Observer
from ..observations.relative import FIELDS
from .clusters import Clusters
from .ownership import Owners, audiences, members, within_reach

VIEW_OPTIONS = ("observation", "clusters", "owners", "public", "identity", "pad")
_ZERO, _ONE = -2, -1  # where `observe` puts these constants, after the observation
_CONSTANTS = np.array([0, 1], np.float32)


class LocalViews:
    """Splits observations among agents and joins their actions, for a batch of any shape.

    `fields` gives the slice of each field of an agent's padded observation:

    | Field | Entries |
    |---|---|
    | `level` | its own storages |
    | `other_level` | with `neighbours`: the other storages at its buses and one branch away |
    | `disturbance` | those of its buses, then of its neighbours, then the public ones |
    | `clock`, `remaining` | as in the whole observation |
    | `forecast` | the same disturbances but for outages, for each period ahead |
    | `peak` and the other `extras` | all but those of other agents' storages |
    | `previous`, `errors` | those of the same disturbances |
    | `reference`, `spread`, `price`, `recent`, `outlook` | in relative mode: its own storages' |
    | `identity` | 1 for this agent and 0 for each other |

    A `global` view is the whole observation in its own order, and then `identity`.

    Args:
        observation: `local`, `neighbours` or `global`.
        clusters: One agent a cluster of buses that holds a storage, in place of one a storage.
        public: More disturbances that all agents see. Market prices are always public, and so is
            whatever does not belong to one bus, like a system's load.
        identity: Whether an agent is told which one it is, so that a shared policy can differ.
        pad: Whether `observation_space`, `action_space`, `split` and `join` give all agents the
            same shape. Padding is observed as 0 and ignored in actions.
        action_mode: The environment's.
        owners: One agent an owner of storages, which may stand at any buses.
    """

    def __init__(
        self,
        scenario: AnyScenario,
        observation: str = "local",
        clusters: Clusters | None = None,
        public: Iterable[str] | None = None,
        identity: bool = True,
        pad: bool = True,
        action_mode: str = "power",
        owners: Owners | None = None,
    ) -> None:
        one_of("observation", observation, ("local", "neighbours", "global"))
        one_of("identity", identity, (False, True))
        one_of("pad", pad, (False, True))
        storages = scenario.storages
        if not storages:
            raise InputError(f"Scenario {scenario.name!r} has no storage to operate")
        self.observer: Observer = make_observer(scenario, action_mode)
        self.pad = pad
        agents = members(scenario, clusters, owners)
        self.agents = list(agents)
        self.buses, self.storages = zip(*agents.values(), strict=True)

        private, shared = audiences(self.observer, public)
        if observation == "global":
            whole = np.tile(np.arange(self.observer.size), (len(agents), 1))
            blocks = {name: whole[:, at] for name, at in self.observer.fields.items()}
        else:
            near = [
                within_reach(scenario.network, own) if observation != "local" else set()
                for own in self.buses
            ]
            blocks = self._local_blocks(near, private, shared)
        if identity:
            blocks["identity"] = np.where(np.eye(len(agents), dtype=bool), _ONE, _ZERO)
        ends = np.cumsum([0, *(block.shape[1] for block in blocks.values())]).tolist()
        self.fields = {name: slice(*ends[i : i + 2]) for i, name in enumerate(blocks)}
        self.index = np.hstack(list(blocks.values()))  # [agent, entry] of the whole observation
        self._shown = (self.index != _ZERO) | pad
        self._shown[:, self.fields.get("identity", slice(0))] = True

        self._own_storages = _padded(self.storages)
        each = mode_class(action_mode).per_storage
        self._entries = [[s * each + k for s in own for k in range(each)] for own in self.storages]
        self.slots = _padded(
            self._entries
        )  # [agent, slot] the action's entry, or a negative number
        self._places = np.argsort(self.slots, axis=None)[-each * len(storages) :]

    def observe(self, observation: Array) -> Array:
        """From `[..., entry]` to the agents' padded observations `[..., agent, entry]`."""
        observation = self.observer.check(observation)
        constants = _CONSTANTS
        if observation.ndim > 1:
            constants = np.broadcast_to(constants, (*observation.shape[:-1], 2))
        source = np.concatenate([observation, constants], axis=-1, dtype=np.float32)
        return source.take(self.index, axis=-1)

    def act(self, actions: Array) -> Array:
        """From the agents' padded actions `[..., agent, slot]` to the action `[..., entry]`."""
        return actions.reshape(*actions.shape[:-2], -1).take(self._places, axis=-1)

    def share(self, values: Array) -> Array:
        """From `[..., storage]` or from actions to `[..., agent, slot]`, padded with 0."""
        slots = self.slots if values.shape[-1] == len(self._places) else self._own_storages
        return np.where(slots >= 0, values.take(np.maximum(slots, 0), axis=-1), 0)

    def actions_of(self, action: Array) -> dict[str, Array]:
        """Each agent's part of one action. The reverse of `join`."""
        parts = zip(self.agents, self._entries, self.share(action), strict=True)
        return {agent: part[: None if self.pad else len(own)] for agent, own, part in parts}

    def split(self, observation: Array) -> dict[str, Array]:
        """Each agent's observation, or batch of them, by name."""
        seen = self.observe(observation)
        if self.pad:
            by_agent = np.moveaxis(seen, -2, 0) if seen.ndim > 2 else seen
            return dict(zip(self.agents, by_agent, strict=False))
        return {agent: seen[..., i, self._shown[i]] for i, agent in enumerate(self.agents)}

    def join(self, actions: Any, batch: tuple[int, ...] = ()) -> Array:
        """The action `[*batch, entry]`, from each agent's by name."""
        if not hasattr(actions, "keys"):
            raise InputError(f"The actions must map each agent to its action, not be {actions!r}")
        try:  # all at once, if nothing is amiss
            stacked = np.array([actions[agent] for agent in self.agents], float)
        except (KeyError, TypeError, ValueError):
            stacked = np.zeros(0)
        fits = stacked.shape == (len(actions), *batch, self.slots.shape[1])
        if self.pad and fits and all_finite(stacked):
            return self.act(np.moveaxis(stacked, 0, -2)) if batch else stacked.take(self._places)
        for agent in actions:
            one_of("agent", agent, self.agents)
        joined = np.empty((*batch, len(self._places)))
        for i, (agent, own) in enumerate(zip(self.agents, self._entries, strict=True)):
            if agent not in actions:
                raise InputError(f"There is no action for {agent}")
            joined[..., own] = self.checked(i, actions[agent], batch)[..., : len(own)]
        return joined

    def checked(self, agent: int, action: Any, batch: tuple[int, ...] = ()) -> Array:
        """A copy of the action, if it suits the agent at this position."""
        name, count = self.agents[agent], len(self._entries[agent])
        shape = (*batch, self.slots.shape[1] if self.pad else count)
        try:
            action = np.array(action, dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"The action of {name} must be an array of numbers") from None
        if action.shape != shape:
            raise InputError(f"The action of {name} has shape {action.shape}, not {shape}")
        if not np.isfinite(action[..., :count]).all():
            raise InputError(f"The action of {name} is NaN or infinite")
        return action

    def observation_space(self, agent: int = 0) -> Box:
        """A new observation space for the agent at this position."""
        whole = self.observer.space()
        reach = np.array([np.maximum(-whole.low, whole.high), whole.high])  # below 0, and above
        reach = np.hstack([reach, np.ones((2, 2), np.float32)])[:, self.index]
        below, above = reach.max(axis=1) if self.pad else reach[:, agent, self._shown[agent]]
        return Box(-below, above, dtype=np.float32)

    def action_space(self, agent: int = 0) -> Box:
        """A new action space for the agent at this position."""
        size = self.slots.shape[1] if self.pad else len(self._entries[agent])
        return Box(-1.0, 1.0, (size,), np.float32)

    def names(self, agent: int = 0) -> list[str]:
        """A name for each entry of that agent's observation."""
        known = [*self.observer.names, "padding", "padding"]
        names = [known[i] for i in self.index[agent]]
        if "identity" in self.fields:
            names[self.fields["identity"]] = [f"identity/{name}" for name in self.agents]
        return [name for name, shown in zip(names, self._shown[agent], strict=True) if shown]

    def _local_blocks(
        self, near: list[set[Bus]], private: dict[int, Bus], shared: list[int]
    ) -> dict[str, Array]:
        observer, agents = self.observer, list(zip(self.buses, self.storages, near, strict=True))
        homes = [storage.bus for storage in observer.scenario.storages]
        others = [
            [s for s, b in enumerate(homes) if b in n and s not in own] for _, own, n in agents
        ]
        seen = np.hstack([
            _padded([[d for d, b in private.items() if b in own] for own, _, _ in agents]),
            _padded([[d for d, b in private.items() if b in n - {*own}] for own, _, n in agents]),
            _padded([shared] * len(agents)),
        ])  # fmt: skip
        at = {name: np.arange(observer.size)[span] for name, span in observer.fields.items()}
        place = {int(d): k for k, d in enumerate(observer.forecasted)}
        later = np.vectorize(lambda d: place.get(d, _ZERO), otypes=[int])(seen)
        later = later[:, (later >= 0).any(axis=0)]
        firsts = at["forecast"][:: max(len(place), 1)]
        ahead = [np.where(later < 0, later, later + first) for first in firsts]
        late = {"previous": observer.delayed, "errors": observer.tracked}
        return {
            "level": _padded(self.storages),
            "other_level": _padded(others),
            "disturbance": np.where(seen < 0, seen, seen + len(homes)),
            **{name: np.tile(at[name], (len(agents), 1)) for name in ("clock", "remaining")},
            "forecast": np.hstack([seen[:, :0], *ahead]),
            **{name: self._extra(at[name], each.owners) for name, each in observer.extras.items()},
            **{name: _of_series(at[name], own, seen) for name, own in late.items() if name in at},
            **{name: self._own(at[name].reshape(len(homes), -1)) for name in FIELDS if name in at},
        }

    def _extra(self, entries: Array, owners: Array | None) -> Array:
        """Entries that belong to storages are their agents' alone. All see the others."""
        if owners is None:
            return np.tile(entries, (len(self.storages), 1))
        owned = list(zip(entries.tolist(), owners, strict=True))
        return _padded([[entry for entry, s in owned if s in own] for own in self.storages])

    def _own(self, entries: Array) -> Array:
        """From entries `[storage, entry]` to those of each agent's storages."""
        return _padded([entries[list(own)].ravel().tolist() for own in self.storages])


def _of_series(entries: Array, series: Array, seen: Array) -> Array:
    """Of the `entries` that these series have in turn, those of the ones that each agent sees."""
    own = dict(zip(series.tolist(), entries.reshape(len(series), -1).tolist(), strict=True))
    return _padded([[entry for d in row for entry in own.get(d, ())] for row in seen.tolist()])


def _padded(rows: Sequence[Sequence[int]]) -> Array:
    table = np.full((len(rows), max(map(len, rows))), _ZERO)
    for out, row in zip(table, rows, strict=True):
        out[: len(row)] = row
    return table
