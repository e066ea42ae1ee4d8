"""What a training run does, and the tuned default for each scenario."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any

from ..evaluation.saved.agent import ALGORITHMS
from ..grid.features import AnyScenario
from ..support.checks import number, one_of, whole
from ..support.errors import InputError

CENTRAL_VIEWS, SHARED_VIEWS = ("full", "compact"), ("local", "neighbours", "summary")


@dataclass(frozen=True)
class Recipe:
    """The settings of a run. docs/training.md describes each."""

    algorithm: str = "ppo"
    action_mode: str = "price"
    view: str = "compact"
    price_range: tuple[float, float] | None = None
    stored_value: float | None = None
    reward_scale: float = 1.0
    steps: int = 3_000_000
    checkpoints: int = 15
    copies: int = 128
    layers: tuple[int, ...] = (64, 64)
    gamma: float = 0.97
    learning_rate: float = 1e-3
    batch: int = 2048
    noise: float = 0.3
    rollout: int = 64
    epochs: int = 4
    gae_lambda: float = 0.9

    def __post_init__(self) -> None:
        one_of("algorithm", self.algorithm, ALGORITHMS)
        one_of("action_mode", self.action_mode, ("power", "price"))
        views = SHARED_VIEWS if self.algorithm == "mappo" else CENTRAL_VIEWS
        one_of(f"view of {self.algorithm}", self.view, views)
        for name in ("steps", "checkpoints", "copies", "batch", "rollout", "epochs"):
            whole("The recipe", name, getattr(self, name), 2 if name == "batch" else 1)
        for name in ("reward_scale", "learning_rate", "noise"):
            number("The recipe", name, getattr(self, name), positive=True)
        for name in ("gamma", "gae_lambda"):
            number("The recipe", name, getattr(self, name), 0, 1)
        if self.stored_value is not None:
            number("The recipe", "stored_value", self.stored_value)
        if not isinstance(self.layers, list | tuple):
            raise InputError(f"The recipe: layers must be a list of widths, not {self.layers!r}")
        widths = tuple(whole("The recipe", "layers", width, 1) for width in self.layers)
        object.__setattr__(self, "layers", widths)

    @property
    def on_policy(self) -> bool:
        """Whether it is a form of PPO."""
        return self.algorithm in ("ppo", "mappo")


_OFF_POLICY = {"steps": 300_000, "copies": 32, "batch": 256, "rollout": 3, "epochs": 1}
_OF_ALGORITHM: dict[str, dict[str, Any]] = {
    "ppo": {},
    "mappo": {"view": "local", "copies": 64, "batch": 4096, "steps": 1_500_000},
    "sac": _OFF_POLICY,
    "td3": _OFF_POLICY | {"noise": 0.2},
}
# Tuned on validation episodes, for PPO unless they name another algorithm.
# fmt: off
_GENERATION = {"price_range": (10, 100), "stored_value": 50, "reward_scale": 5, "noise": 0.15}
_TUNED: dict[str, dict[str, Any]] = {
    "Balancing": {"steps": 500_000},
    "DayNight": {"price_range": (0.4, 1.6), "noise": 0.25, "gae_lambda": 0.7},
    "Star": {"algorithm": "mappo", "price_range": (0, 1.5), "gamma": 0.95, "noise": 0.15,
             "steps": 1_000_000},
    "Arbitrage": {"price_range": (20, 45), "stored_value": 32, "reward_scale": 10, "gamma": 0.99,
                  "noise": 0.4, "gae_lambda": 0.7},
    "Colocated": {"price_range": (0, 50), "stored_value": 25, "reward_scale": 3, "noise": 0.2,
                  "gae_lambda": 0.7},
    "FlexibleDemand": {"price_range": (0, 100), "reward_scale": 3, "noise": 0.2},
    "OneBus": {"action_mode": "power", "stored_value": 45, "gamma": 0.99},
    "IEEE6": _GENERATION,
    "IEEE9": _GENERATION,
    "IEEE14": {"price_range": (15, 65), "reward_scale": 5, "gamma": 0.995, "noise": 0.5,
               "gae_lambda": 0.95},
    "RTS": {"price_range": (0, 45), "reward_scale": 10, "gamma": 0.98},
    "Feeder": {"price_range": (0, 45), "stored_value": 20, "reward_scale": 5, "noise": 0.15,
               "gae_lambda": 0.3},
    "Reliability": {"action_mode": "power", "noise": 0.15, "steps": 1_000_000},
}
# fmt: on
# What an algorithm takes over from another's recipe.
_OF_THE_PROBLEM = ("action_mode", "price_range", "stored_value", "reward_scale", "gamma")


def choose_recipe(
    scenario: AnyScenario, algorithm: str | None = None, changes: Mapping[str, Any] | None = None
) -> Recipe:
    """The scenario's recipe for an algorithm, by default its best, with any `changes`."""
    tuned = dict(_TUNED.get(scenario.name, {}))
    best = tuned.pop("algorithm", "ppo")
    algorithm = algorithm or best
    one_of("algorithm", algorithm, (*ALGORITHMS, "sddp"))
    if {algorithm, best} - {"ppo", "mappo"} and algorithm != best:
        tuned = {name: value for name, value in tuned.items() if name in _OF_THE_PROBLEM}
    elif algorithm != best:
        tuned.pop("view", None)
    if scenario.step_discount < 1:
        tuned["gamma"] = scenario.step_discount
    for name in changes or ():
        one_of("recipe setting", name, [field.name for field in fields(Recipe)][1:])
    return Recipe(algorithm, **(_OF_ALGORITHM[algorithm] | tuned | dict(changes or {})))


def as_json(recipe: Recipe) -> dict[str, Any]:
    """The recipe as JSON holds it."""
    return {k: list(v) if isinstance(v, tuple) else v for k, v in asdict(recipe).items()}
